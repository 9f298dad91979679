"""The Trade observation. An entry means the same in both phases, so one network serves both."""

from collections.abc import Mapping, Sequence
from functools import cache

import numpy as np

from bidgym.data.series import Array
from bidgym.envs.core.ops import SCALAR, TINY, Ops, Value, down_first_axis, highest_from_here_on, softsign
from bidgym.envs.plant import Plant
from bidgym.envs.trade.storage import Size

OUTLOOK_ENTRIES = 13
"""The length of a row of `price_outlook`, with which the observation begins."""
GAIN = 4.0
"""The factor that brings price differences, which are small shares of the price level, near 1."""
_LEAST_SPREAD = 0.02
"""The price levels added to the standard deviation of a day's prices, so that a flat day can be divided by it."""
_RANK_HOURS = (1, 4, 8, 25)
_LONG_HOURS = 4.0
"""The hours of a store's power that scale its distance from the level that it owes. A reservoir may hold weeks."""
_SHORT_HOURS = 2.0
"""The hours of a store's power that scale its spare energy and room. More than that hardly matters."""


@cache
def _later_steps(steps: int, hours: float) -> np.ndarray:
    """Matrices that average over the steps within each of `_RANK_HOURS` after a step; shape (4, steps, steps)."""
    lead = (np.arange(steps) - np.arange(steps)[:, None]) * hours
    inside = np.array([(lead > 0) & (lead <= span) for span in _RANK_HOURS])
    return inside / np.maximum(inside.sum(axis=2, keepdims=True), 1)


def price_outlook(xp: Ops, price: Array, level: Value, hours: float) -> Array:
    """Where each step's price stands in its day, at this price level; shape (steps, OUTLOOK_ENTRIES)."""
    steps = len(price)
    price = price / level
    above = price - price.sum(axis=0) / steps
    spread = xp.sqrt((above * above).sum(axis=0) / steps) + _LEAST_SPREAD
    standard = above / spread
    # From -1 to 1: how much dearer each step is than each other one.
    dearer = softsign(GAIN * (standard[:, None] - standard))
    ranks = xp.einsum("wij,ij...->wi...", _later_steps(steps, hours).copy(), dearer)
    zero = xp.zeros_like(price)
    clock = down_first_axis(np.arange(steps) / steps, price)
    entries = [
        zero + np.sin(2 * np.pi * clock),
        zero + np.cos(2 * np.pi * clock),
        zero + (1 - 2 * clock),
        price - 1,
        2 * softsign(2 * above),
        standard,
        zero + 2 * softsign(2 * spread),
        *ranks,
        2 * softsign(2 * (highest_from_here_on(xp, price) - price)),
        2 * softsign(2 * (price + highest_from_here_on(xp, -price))),
    ]
    return xp.stack(entries, axis=1)


def store_entries(size: Size, level: Value, lowest: Value, highest: Value, low: Value, high: Value) -> list[Value]:
    """The stores' level, the `lowest` and `highest` that it is to reach today, and the MW that they can give now."""
    short = _SHORT_HOURS * size.power
    return [
        2 * (level - size.least) / (size.most - size.least + TINY) - 1,
        2 * softsign((level - size.owed) / (_LONG_HOURS * size.power)),
        softsign((lowest - size.least) / short),
        softsign((size.most - highest) / short),
        low / size.power,
        high / size.power,
    ]


def situation_entries(
    *, offering: float, days_left: Value, output: Value, planned: Value, cost: Value, further: Sequence[Value]
) -> list[Value]:
    """The phase and the plan. `output` is over the rating, `planned` the stores' power, and `cost` the price level."""
    return [offering, 1 / (1 + days_left), 2 * output, planned, 2 * softsign(2 * cost), *further]


def market_entries(plant: Plant, gate: Mapping[str, Value], premium: Value, ready: Sequence[Value]) -> list[Value]:
    """The entries that only a plant with further products or firm power has.

    `gate` marks the product whose gate is open: 1, or -1 at a step for its price. `ready` is the power that is kept for
    reserve, up and down.
    """
    entries: list[Value] = [gate.get(product.name, 0.0) for product in plant.stacked]
    if plant.products or plant.market.offer_form == "firm":
        entries.append(premium)
    return [*entries, *ready] if plant.reserves else entries


def dispatch_entries(gap: Value, spreads: Sequence[Value], states: Sequence[Value]) -> list[Value]:
    """What only a dispatch step knows: the gap over the stores' power, the latest spreads, and the assets' states."""
    return [gap, *(softsign(GAIN * GAIN * spread) for spread in spreads), *states]


def blank_dispatch_entries(xp: Ops, plant: Plant) -> list[float]:
    """The zeros that an offer step has in place of `dispatch_entries`."""
    states = [entry for asset in plant.assets for entry in asset.features(xp, asset.initial_state(1.0))]
    return dispatch_entries(gap=0.0, spreads=(0.0, 0.0), states=[0.0] * len(states))


def observation_size(plant: Plant) -> int:
    """The number of entries, which does not depend on the data."""
    further = market_entries(plant, gate={}, premium=0.0, ready=(0.0, 0.0))
    situation = situation_entries(offering=0.0, days_left=0, output=0.0, planned=0.0, cost=0.0, further=further)
    stores = store_entries(Size._make([1.0] * len(Size._fields)), 0.0, 0.0, 0.0, 0.0, 0.0)
    return OUTLOOK_ENTRIES + len(situation) + len(stores) + len(blank_dispatch_entries(SCALAR, plant))
