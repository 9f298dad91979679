"""Frozen, validated parameter objects with units. Their floats are JAX leaves, so they can be batched."""

import dataclasses
import math
import numbers
import types
import typing
from collections.abc import Mapping
from functools import cache
from typing import Any, ClassVar, Self

import jax
import numpy as np

from bidgym.errors import InputError, unknown


def parameter(
    default: Any,
    unit: str,
    about: str,
    low: float | None = None,
    high: float | None = None,
    *,
    static: bool = False,
    static_zero: bool = False,
) -> Any:
    """A field with its unit, a line about it and its closed range.

    A `static` float sets shapes, and is no leaf. A `static_zero` one is a leaf, but where it is 0 a rollout is
    compiled for a plain 0, so that physics can leave its terms out: see `static_zeros`.
    """
    metadata = {"unit": unit, "about": about, "low": low, "high": high, "static": static, "static_zero": static_zero}
    return dataclasses.field(default=default, metadata=metadata)


class Parameters:
    """The base of assets, the grid, market rules and products. Subclasses are frozen dataclasses."""

    kind: ClassVar[str]
    """What plant files and settings call this class. A subclass must set it."""
    __dataclass_fields__: ClassVar[dict[str, Any]]

    def __init_subclass__(cls) -> None:
        jax.tree_util.register_pytree_node(cls, _flatten, lambda static, leaves: _rebuild(cls, static, leaves))

    def __post_init__(self) -> None:
        for field in _typed_fields(type(self)):  # type: ignore[arg-type]
            object.__setattr__(self, field.name, self._checked(field))
        self.check()

    @property
    def label(self) -> str:
        """The part's name in `--set` and in error messages."""
        return self.kind

    def check(self) -> None:
        """Raise `InputError` where fields contradict each other. Their types and ranges are checked before."""

    def values(self) -> dict[str, Any]:
        """Every field's value, by name."""
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def with_values(self, values: Mapping[str, Any]) -> Self:
        """A validated copy with these fields changed."""
        return self.from_values({**self.values(), **values}, self.label)

    @classmethod
    def from_values(cls, values: Mapping[str, Any], label: str) -> Self:
        """A part with these fields, and the rest at their defaults. `label` names it if a field is unknown."""
        # `kind` is among a dataclass's fields, but is a class variable.
        settable = cls.__dataclass_fields__.keys() - {"kind"}
        for name in values.keys() - settable:
            raise unknown(f"{label} parameter", name, (field.name for field in dataclasses.fields(cls)))
        return cls(**values)

    def _checked(self, field: dataclasses.Field[Any]) -> Any:
        given = getattr(self, field.name)
        try:
            return _convert(given, field.type, field.metadata.get("low"), field.metadata.get("high"))
        except (TypeError, ValueError, OverflowError):
            raise InputError(f"{self.label}.{field.name} is {given!r}, but must be {allowed(field)}.") from None


def allowed(field: dataclasses.Field[Any]) -> str:
    """The type, range and unit of a field, in words."""
    kind = _without_none(field.type)
    words = {bool: "true or false", str: "text", int: "a whole number", float: "a number"}
    if kind in words:
        text = words[kind]
    else:
        text = "a list of numbers" if typing.get_args(kind)[0] in words else "a list of pairs"
    low, high, unit = (field.metadata.get(key) for key in ("low", "high", "unit"))
    if low is not None:
        text += f" of at least {low:g}" if high is None else f" from {low:g} to {high:g}"
    return f"{text} ({unit})" if unit else text


def static_zeros(tree: Any) -> tuple[bool, ...]:
    """Whether each leaf of a tree of parts is a `static_zero` parameter that is 0, throughout any batch."""
    flags = []
    for part in jax.tree.leaves(tree, is_leaf=lambda node: isinstance(node, Parameters)):
        for name in _float_fields(type(part)):  # type: ignore[arg-type]
            is_marked = part.__dataclass_fields__[name].metadata.get("static_zero", False)
            # An optional float that is None has no leaf.
            flags += [is_marked and not np.any(leaf) for leaf in jax.tree.leaves(getattr(part, name))]
    return tuple(flags)


def _without_none(kind: Any) -> Any:
    return typing.get_args(kind)[0] if isinstance(kind, types.UnionType) else kind


def _convert(value: Any, kind: Any, low: float | None, high: float | None) -> Any:
    """The value as the field's type. Raises `TypeError` or `ValueError` if it is not allowed."""
    if value is None and isinstance(kind, types.UnionType):
        return None
    kind = _without_none(kind)
    if typing.get_origin(kind) is tuple:
        if isinstance(value, str | Mapping):
            raise TypeError
        items = list(value)
        members = typing.get_args(kind)
        if members[-1] is ...:
            members = members[:1] * len(items)
        return tuple(_convert(item, member, low, high) for item, member in zip(items, members, strict=True))
    if kind in (bool, str):
        if not isinstance(value, kind):
            raise TypeError
        return value
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise TypeError
    too_low = low is not None and value < low
    too_high = high is not None and float(value) > high
    if kind(value) != value or too_low or too_high:
        raise ValueError
    return kind(value)


@cache
def _typed_fields(cls: type) -> tuple[dataclasses.Field[Any], ...]:
    """A dataclass's fields, with real types where `from __future__ import annotations` left their names."""
    fields = dataclasses.fields(cls)
    for field in fields:
        if isinstance(field.type, str):
            field.type = typing.get_type_hints(cls)[field.name]
    return fields


@cache
def _float_fields(cls: type) -> tuple[str, ...]:
    floats = (field for field in _typed_fields(cls) if _without_none(field.type) is float)
    return tuple(field.name for field in floats if not field.metadata.get("static"))


def _flatten(part: Any) -> tuple[list[Any], tuple[tuple[str, Any], ...]]:
    floats = _float_fields(type(part))  # type: ignore[arg-type]
    static = tuple((name, value) for name, value in part.values().items() if name not in floats)
    return [getattr(part, name) for name in floats], static


def _rebuild(cls: Any, static: tuple[tuple[str, Any], ...], leaves: Any) -> Any:
    # JAX passes tracers and placeholders here, so validation is skipped.
    part = object.__new__(cls)
    for name, value in (*static, *zip(_float_fields(cls), leaves, strict=True)):
        object.__setattr__(part, name, value)
    return part
