"""Piecewise-linear curves, given as pairs. They run on past their ends, and a single pair is flat."""

from functools import cache
from itertools import pairwise

from bidgym.envs.core.ops import Ops, Value

Pair = tuple[float, float]
Curve = tuple[Pair, ...]

_ROUNDING = 1e-12


@cache
def slopes(curve: Curve) -> tuple[float, ...]:
    """The slope of each segment."""
    return tuple((y1 - y0) / (x1 - x0) for (x0, y0), (x1, y1) in pairwise(curve)) or (0.0,)


@cache
def bends(curve: Curve) -> tuple[tuple[float, float], ...]:
    """The (x, change of slope) of each point at which the slope changes."""
    changes = (after - before for before, after in pairwise(slopes(curve)))
    return tuple((x, change) for (x, _), change in zip(curve[1:], changes, strict=False) if abs(change) > _ROUNDING)


def height(xp: Ops, curve: Curve, at: Value) -> Value:
    """The curve's y at x = `at`."""
    x, y = curve[0]
    value = y + slopes(curve)[0] * (at - x)
    for x, change in bends(curve):
        value = value + change * xp.maximum(at - x, 0.0)
    return value


def slope(xp: Ops, curve: Curve, at: Value) -> Value:
    """The curve's slope at x = `at`. At a bend it is the slope that leads up to it."""
    value = slopes(curve)[0]
    for x, change in bends(curve):
        value = value + xp.where(at > x, change, 0.0)
    return value


def never_falls(curve: Curve) -> bool:
    return bool(curve) and all(x1 > x0 and y1 >= y0 for (x0, y0), (x1, y1) in pairwise(curve))


def knots(curve: Curve, low: float, high: float) -> list[float]:
    """The ends of a range, and the bends within it."""
    return [low, *(x for x, _ in bends(curve) if low < x < high), high]
