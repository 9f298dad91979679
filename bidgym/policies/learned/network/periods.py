"""Firm-power periods for a profile of output. Their ends are chosen, not learned, since they have no gradient."""

import numpy as np

from bidgym.data.series import Array
from bidgym.envs.core.ops import Ops
from bidgym.envs.markets.firm import FirmOffer, FirmPower, day_hours


def best_periods(xp: Ops, market: FirmPower, output: Array, price: Array, hours: float) -> FirmOffer:
    """The periods in which the lowest `output` (MW by step, not negative) is worth most, each at that level."""
    length = day_hours(len(price), hours)
    output = output.reshape(length, -1).min(axis=1)
    price = price.reshape(length, -1).sum(axis=1)
    ends = _best_ends(xp, market.firm_periods, output, price) if market.free_ends else market.equal_ends(length)
    edges = xp.stack([0, *ends])
    return FirmOffer(1.0 * edges[1:], _lowest(xp, output, edges[:-1], edges[1:]))


def _lowest(xp: Ops, output: Array, starts: Array, ends: Array) -> Array:
    """The lowest hourly output of each period; 0 for one that is empty."""
    hour = np.arange(len(output))
    inside = (hour >= starts[..., None]) & (hour < ends[..., None])
    return xp.where(starts < ends, xp.where(inside, output, np.inf).min(axis=-1), 0.0)


def _best_ends(xp: Ops, periods: int, output: Array, price: Array) -> list[Array]:
    """By dynamic programming: `best[hour]` is the most that the periods so far are worth if they end then."""
    edge = np.arange(len(output) + 1)
    running = np.tri(len(edge), len(output), -1) @ price
    # `worth[start, end]` is that of one period between these hours.
    worth = _lowest(xp, output, edge[:, None], edge) * (running - running[:, None])
    worth = xp.where(edge[:, None] <= edge, worth, -np.inf)
    best = worth[0]
    best_starts = []
    for _ in range(periods - 1):
        with_one_more = best[:, None] + worth
        best_starts.append(with_one_more.argmax(axis=0))
        best = with_one_more.max(axis=0)
    ends = [len(output)]
    for starts in reversed(best_starts):
        ends.insert(0, starts[ends[0]])
    return ends
