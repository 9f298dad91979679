"""Arrays of linear expressions, with NumPy's broadcasting and indexing."""

from typing import Any

import numpy as np

Numbers = np.ndarray | float
"""Constants that broadcast against an expression."""


class Linear:
    """An array of linear expressions in a model's variables x.

    Each entry is `constant + Σ weight · x[index]`, summed over the last axis of `index` and `weight`.
    """

    __slots__ = ("constant", "index", "weight")
    __array_ufunc__ = None  # so that `array * linear` reaches __rmul__

    def __init__(self, index: np.ndarray, weight: np.ndarray, constant: np.ndarray) -> None:
        self.index, self.weight, self.constant = index, weight, constant

    @staticmethod
    def of(value: "Operand") -> "Linear":
        """Numbers as an expression without variables. An expression stays as it is."""
        if isinstance(value, Linear):
            return value
        constant = np.asarray(value, float)
        return Linear(np.empty((*constant.shape, 0), int), np.empty((*constant.shape, 0)), constant)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.constant.shape

    @property
    def columns(self) -> np.ndarray:
        """The model's column of each entry, for an array of plain variables."""
        return self.index[..., 0]

    def broadcast(self, shape: tuple[int, ...]) -> "Linear":
        if shape == self.shape:
            return self
        terms = (*shape, self.index.shape[-1])
        return Linear(
            np.broadcast_to(self.index, terms),
            np.broadcast_to(self.weight, terms),
            np.broadcast_to(self.constant, shape),
        )

    def __add__(self, other: "Operand") -> "Linear":
        if not isinstance(other, Linear):
            constant = np.asarray(self.constant + other)
            same = self.broadcast(constant.shape)
            return Linear(same.index, same.weight, constant)
        constant = np.asarray(self.constant + other.constant)
        first, second = self.broadcast(constant.shape), other.broadcast(constant.shape)
        index = np.concatenate([first.index, second.index], axis=-1)
        return Linear(index, np.concatenate([first.weight, second.weight], axis=-1), constant)

    def __mul__(self, factor: Numbers) -> "Linear":
        factor = np.asarray(factor, float)
        constant = np.asarray(self.constant * factor)
        same = self.broadcast(constant.shape)
        return Linear(same.index, same.weight * factor[..., None], constant)

    __radd__ = __add__
    __rmul__ = __mul__

    def __neg__(self) -> "Linear":
        return self * -1.0

    def __sub__(self, other: "Operand") -> "Linear":
        return self + -other

    def __rsub__(self, other: "Operand") -> "Linear":
        return -self + other

    def __truediv__(self, divisor: Numbers) -> "Linear":
        return self * (1 / np.asarray(divisor, float))

    def __getitem__(self, key: Any) -> "Linear":
        key = key if isinstance(key, tuple) else (key,)
        terms = (*key, slice(None))
        return Linear(self.index[terms], self.weight[terms], np.asarray(self.constant[key]))

    def sum(self, axis: int | None = None) -> "Linear":
        if axis is None:
            return Linear(self.index.ravel(), self.weight.ravel(), np.asarray(self.constant.sum()))
        axis %= len(self.shape)
        constant = np.asarray(self.constant.sum(axis))
        terms = (*constant.shape, self.shape[axis] * self.index.shape[-1])
        index, weight = (np.moveaxis(part, axis, -2).reshape(terms) for part in (self.index, self.weight))
        return Linear(index, weight, constant)

    def shifted(self, first: "Operand" = 0.0, steps: int = 1) -> "Linear":
        """The array moved `steps` later along its last axis, with `first` (an expression or numbers) in the gap."""
        length = self.shape[-1]
        opening = Linear.of(first).broadcast((*self.shape[:-1], steps))
        return join([opening, self])[..., :length]

    def value(self, solution: np.ndarray) -> np.ndarray:
        """The entries' values, given the value of every column."""
        return self.constant + (self.weight * solution[self.index]).sum(axis=-1)


Operand = Linear | Numbers
"""An expression, or constants in place of one."""


def join(parts: list[Linear]) -> Linear:
    """Concatenate along the last axis."""
    terms = max(part.index.shape[-1] for part in parts)

    def padded(values: np.ndarray) -> np.ndarray:
        filler = np.zeros((*values.shape[:-1], terms - values.shape[-1]), values.dtype)
        return np.concatenate([values, filler], axis=-1)

    return Linear(
        np.concatenate([padded(part.index) for part in parts], axis=-2),
        np.concatenate([padded(part.weight) for part in parts], axis=-2),
        np.concatenate([part.constant for part in parts], axis=-1),
    )
