"""Policies as JAX pytrees: attributes that hold arrays are leaves, and all others are compile-time constants."""

import pickle
from typing import Any, NamedTuple

import jax
import numpy as np


class _Constant:
    """An attribute as a key of compiled code. It compares by content, so a change in place is noticed."""

    def __init__(self, value: Any) -> None:
        self.value = value
        try:
            self.key: bytes | int = pickle.dumps(value)
        except (pickle.PicklingError, TypeError, AttributeError):
            self.key = id(value)

    def __hash__(self) -> int:
        return hash(self.key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Constant) and other.key == self.key


class _Layout(NamedTuple):
    """All of a policy but its leaves."""

    traced: tuple[str, ...]
    """The names of the attributes that hold the leaves."""
    constants: tuple[tuple[str, _Constant], ...]


def register_pytree(cls: type, base: type) -> None:
    """Tell JAX how to take a class's objects apart. An attribute that is itself a `base` is taken apart in turn."""

    def holds_arrays(value: Any) -> bool:
        leaves = jax.tree.leaves(value, is_leaf=lambda node: isinstance(node, base))
        return bool(leaves) and all(isinstance(leaf, (np.ndarray, jax.Array, base)) for leaf in leaves)

    def flatten(policy: Any) -> tuple[list[Any], _Layout]:
        attributes = dict(sorted(vars(policy).items()))
        # A rebuilt policy keeps its layout, whatever JAX has put in place of its leaves.
        traced = attributes.pop("_traced", None)
        if not traced:
            traced = tuple(name for name, value in attributes.items() if holds_arrays(value))
        constants = tuple((name, _Constant(value)) for name, value in attributes.items() if name not in traced)
        return [attributes[name] for name in traced], _Layout(traced, constants)

    def rebuild(layout: _Layout, leaves: Any) -> Any:
        policy: Any = object.__new__(cls)
        vars(policy).update(zip(layout.traced, leaves, strict=True), _traced=layout.traced)
        vars(policy).update((name, constant.value) for name, constant in layout.constants)
        return policy

    jax.tree_util.register_pytree_node(cls, flatten, rebuild)
