"""What every copy of a Trade environment shares under JAX, worked out once."""

from operator import itemgetter
from typing import NamedTuple

import numpy as np

from bidgym.data.episodes import Episodes
from bidgym.data.series import Array, Series
from bidgym.envs.core.ops import SCALAR
from bidgym.envs.core.trading import DeliveryDay, before_the_start
from bidgym.envs.plant import Plant
from bidgym.envs.trade.observation import OUTLOOK_ENTRIES, price_outlook
from bidgym.envs.trade.sheets import sheet_at
from bidgym.envs.trade.turns import period_count, turns

NO_GATE = -1
_DAYS_AT_ONCE = 128
"""Ranking a day's prices takes memory by the square of its steps."""


class TurnTable(NamedTuple):
    """An episode's `turns` as whole numbers: arrays of shape (steps,), or one step's."""

    gate: Array
    """Its gate's place in the timeline, or `NO_GATE` for an interval."""
    day: Array
    period: Array
    place: Array
    """Its row among its delivery day's in the `outlook_table`."""
    opens_day: Array
    """The day that opens after it, or −1."""


def schedule_of(plant: Plant, days: int, hours: float) -> TurnTable:
    """The steps of an episode of so many days."""
    gates, steps = plant.timeline.gates, round(24 / hours)
    counts = [period_count(plant, gate, hours) for gate in gates]
    first_places = dict(zip((*gates, None), np.cumsum([0, *counts]), strict=True))
    every = turns(plant, days, hours)
    is_midnight = [turn.gate is None and turn.period == steps - 1 and turn.day + 1 < days for turn in every]
    opens_day = np.where(is_midnight, [turn.day + 1 for turn in every], -1)
    opens_day[sum(counts[: len(plant.timeline.day_before)]) - 1] = 0
    return TurnTable(
        gate=np.array([NO_GATE if turn.gate is None else gates.index(turn.gate) for turn in every], np.int32),
        day=np.array([turn.day for turn in every], np.int32),
        period=np.array([turn.period for turn in every], np.int32),
        place=np.array([first_places[turn.gate] + turn.period for turn in every], np.int32),
        opens_day=opens_day.astype(np.int32),
    )


def outlook_table(plant: Plant, episodes: Episodes) -> np.ndarray:
    """The `price_outlook` of each day in turn: a row for each period of each gate, and then for each interval."""
    parts = []
    for first in range(0, len(episodes.midnights), _DAYS_AT_ONCE):
        days = episodes.days_last.map(itemgetter((..., slice(first, first + _DAYS_AT_ONCE))))
        parts.append(_outlooks(plant, days, episodes.hours))
    return np.moveaxis(np.concatenate(parts, axis=-1), -1, 0).reshape(-1, OUTLOOK_ENTRIES)


def _outlooks(plant: Plant, days: Series, hours: float) -> np.ndarray:
    """Shape (steps of the environment in a day, entries, days)."""
    delivery = DeliveryDay.of(np, plant, plant.limits(SCALAR), hours, days, 0, 1)
    seen = before_the_start(np, plant, plant.initial_state(hours), days.price)
    views = [delivery.view(gate, seen, {}) for gate in plant.timeline.gates]
    at_gates = [sheet_at(view, view.price_forecast).outlook() for view in views]
    return np.concatenate([*at_gates, price_outlook(np, days.price, days.price_scale[0], hours)])
