"""The order of the Trade task's steps, which the plant's timeline fixes in advance."""

from typing import NamedTuple, cast

import numpy as np

from bidgym.data.series import DAY_AHEAD, Array
from bidgym.envs.core.timeline import Gate
from bidgym.envs.markets.firm import FirmPower
from bidgym.envs.plant import Plant
from bidgym.envs.products.stacked import Blocks, StackedProduct
from bidgym.errors import InputError


class Turn(NamedTuple):
    """One step of an episode."""

    interval: int
    """The number of intervals that are over as it begins."""
    day: int
    """The delivery day that it is for, from 0."""
    gate: Gate | None
    """The gate whose offer it adds to, or None if it runs an interval."""
    period: int
    """The step's number among that gate's steps, or the interval's number in its day."""


def periods_at(plant: Plant, gate: Gate, steps: int, hours: float, clock: Array = None) -> tuple[Blocks, np.ndarray]:
    """The periods of an auction of quantities, and the numbers of those that the gate trades.

    A reserve that is paid as bid has each number twice: for the block's MW, and then for its price.
    """
    if gate.product == DAY_AHEAD:
        blocks = Blocks.of(tuple(step // plant.market.period_steps(hours) for step in range(steps)))
        return blocks, np.arange(len(blocks.steps))
    product = cast(StackedProduct, plant.product(gate.product))
    blocks = product.blocks(steps, hours, clock)
    traded = np.arange(product.blocks_before(steps, hours, clock), len(blocks.steps))
    return blocks, traded.repeat(2) if product.paid_as_bid else traded


def period_count(plant: Plant, gate: Gate, hours: float) -> int:
    """How many offer steps a gate has on a day of 24 hours."""
    if plant.market.offer_form == "firm":
        return cast(FirmPower, plant.market).firm_periods
    _, traded = periods_at(plant, gate, round(24 / hours), hours)
    if not len(traded):
        raise InputError(f"{gate.product} covers no whole step of this data. Give it an earlier delivers_from.")
    return len(traded)


def turns(plant: Plant, days: int, hours: float) -> list[Turn]:
    """Every step of an episode. A gate's steps come before the interval at whose start it closes."""
    steps = round(24 / hours)
    counts = {gate: period_count(plant, gate, hours) for gate in plant.timeline.gates}
    offers = [
        Turn(interval=closing.interval, day=closing.day, gate=closing.gate, period=period)
        for closing in plant.timeline.schedule(days, hours)
        for period in range(counts[closing.gate])
    ]
    intervals = [
        Turn(interval=number, day=number // steps, gate=None, period=number % steps) for number in range(days * steps)
    ]
    return sorted(offers + intervals, key=lambda turn: turn.interval)
