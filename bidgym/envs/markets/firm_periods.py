"""Firm-power periods for a profile of output. Their ends are chosen, not learned, since they have no gradient."""

import numpy as np

from bidgym.data.series import Array
from bidgym.envs.core.ops import Ops, down_first_axis
from bidgym.envs.markets.firm import FirmOffer, FirmPower, day_hours


def best_periods(xp: Ops, market: FirmPower, output: Array, price: Array, hours: float) -> FirmOffer:
    """The periods in which the lowest `output` (MW by step, not negative) is worth most, each at that level."""
    length = day_hours(len(price), hours)
    output = output.reshape(length, -1, *output.shape[1:]).min(axis=1)
    price = price.reshape(length, -1, *price.shape[1:]).sum(axis=1)
    ends = _best_ends(xp, market.firm_periods, output, price) if market.free_ends else market.equal_ends(length)
    ends = xp.stack([end + xp.zeros_like(price[0]) for end in ends])
    return FirmOffer(ends, lowest_in(xp, steps_in_periods(xp, ends, length, 1.0), output))


def steps_in_periods(xp: Ops, ends: Array, steps: int, hours: float) -> Array:
    """Whether each step is in each period, for periods that end at these hours; shape (periods, steps)."""
    starts = xp.concatenate([xp.zeros_like(ends[:1]), ends[:-1]])
    hour = down_first_axis(np.arange(steps) * hours, ends)
    return (hour >= starts[:, None]) & (hour < ends[:, None])


def lowest_in(xp: Ops, inside: Array, values: Array) -> Array:
    """Each period's lowest value, or 0 if it is empty. `inside` is from `steps_in_periods`."""
    return xp.where(inside.any(axis=1), xp.where(inside, values, np.inf).min(axis=1), 0.0)


def _best_ends(xp: Ops, periods: int, output: Array, price: Array) -> list[Array]:
    """The periods' ends in hours that are worth most, by dynamic programming.

    `best[hour]` is the most that the periods so far are worth if they end at that hour.
    """
    length = len(output)
    edge = down_first_axis(np.arange(length + 1), output)
    running = np.tri(length + 1, length, -1) @ price
    # Each matrix has a period's start on its first axis, and its end on the second.
    start = edge[:, None]
    up_to_each_hour = xp.minimum.accumulate(xp.where(edge[:-1] >= start, output, np.inf), axis=1)
    lowest = xp.where(start < edge, xp.concatenate([up_to_each_hour[:, :1], up_to_each_hour], axis=1), 0.0)
    worth = xp.where(start <= edge, lowest * (running - running[:, None]), -np.inf)
    best = worth[0]
    best_starts = []
    for _ in range(periods - 1):
        with_one_more = best[:, None] + worth
        best_starts.append(with_one_more.argmax(axis=0))
        best = with_one_more.max(axis=0)
    ends = [length]
    for starts in reversed(best_starts):
        ends.insert(0, (starts * (edge == ends[0])).sum(axis=0))
    return ends
