"""The array namespace `xp` that physics is written against.

Physics never branches on data or on a float parameter, so one function runs on Python floats (`SCALAR`,
several times faster than NumPy scalars), on NumPy arrays with the batch on the last axis, and on JAX
tracers. A step may use only the functions of `SCALAR`, arithmetic, `abs`, comparisons, `&` and `|`.
"""

import math
from typing import Any

import numpy as np

Ops = Any
"""The array namespace: `SCALAR`, `numpy`, `jax.numpy`, or the code generator's `Tape`.

It is `Any` because those are a class, two modules and an object, whose signatures no one protocol matches.
"""
Value = Any
"""One quantity: a float, an array of shape (batch,), a JAX tracer, or the code generator's `Symbol`.

It is `Any` because one formula runs on all of these, and often on the optimiser's linear expressions too. With a union,
mypy would try every pair of operands, and refuse mixtures that never occur.
"""

TINY = 1e-9
"""Keeps a divisor away from zero."""


class SCALAR:
    sqrt = math.sqrt
    floor = math.floor

    @staticmethod
    def minimum(first: float, second: float) -> float:
        return first if first < second else second

    @staticmethod
    def maximum(first: float, second: float) -> float:
        return first if first > second else second

    @staticmethod
    def clip(value: float, low: float, high: float) -> float:
        # As in NumPy, `high` wins where the two cross.
        if value < low:
            value = low
        return high if value > high else value

    @staticmethod
    def where(condition: bool, if_true: float, if_false: float) -> float:
        return if_true if condition else if_false


def is_nothing(value: Value) -> bool:
    """Whether the value is a plain 0, known before any tracing. XLA would work every term with one out in full."""
    return type(value) is float and value == 0


def added(values: list[Value]) -> Value:
    """The sum of the values, without those that are a plain 0."""
    terms = [value for value in values if not is_nothing(value)]
    return sum(terms[1:], terms[0]) if terms else 0.0


def stretch(xp: Ops, action: Value, low: Value, default: Value, high: Value) -> Value:
    """Map -1, 0 and 1 to `low`, `default` and `high`, linearly between."""
    return default + action * xp.where(action > 0, high - default, default - low)


def unstretch(xp: Ops, value: Value, low: Value, default: Value, high: Value) -> Value:
    """The action in [-1, 1] that `stretch` maps to `value`."""
    room = xp.where(value > default, high - default, default - low)
    return xp.clip((value - default) / xp.maximum(room, TINY), -1.0, 1.0)


def coarsen(values: Value, factor: int) -> Value:
    """The mean of every `factor` steps along the first axis."""
    return values if factor == 1 else values.reshape(-1, factor, *values.shape[1:]).mean(axis=1)


def softsign(value: Value) -> Value:
    """Squeeze a value into the range from -1 to 1, and leave small ones nearly as they are."""
    return value / (1 + abs(value))


def sum_from_here_on(values: Value) -> Value:
    """Each step's value plus all later ones, along the first axis. A running sum is slow under JAX."""
    return np.tri(len(values)).T @ values


def highest_from_here_on(xp: Ops, values: Value) -> Value:
    """A running maximum from the end. JAX's own is slow, so this one looks twice as far ahead in each round."""
    if xp is np:
        return np.maximum.accumulate(values[::-1])[::-1]
    ahead = 1
    while ahead < len(values):
        shifted = xp.concatenate([values[ahead:], values[-ahead:]])
        values = xp.maximum(values, shifted)
        ahead *= 2
    return values


def down_first_axis(values: np.ndarray, like: Value) -> np.ndarray:
    """`values` of shape (n,), reshaped to (n, 1, ...) to broadcast against `like`, which has any batch last."""
    return values.reshape(-1, *[1] * (like.ndim - 1))
