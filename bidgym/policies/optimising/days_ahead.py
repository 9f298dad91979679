"""The days after a midnight, as a problem that says what stored energy is worth then."""

from dataclasses import replace

import jax
import numpy as np

from bidgym.baselines.problem import Problem
from bidgym.data.forecasting.day_ahead import Forecasts
from bidgym.data.horizon import Horizon
from bidgym.envs.assets.base import State
from bidgym.envs.core.ops import SCALAR
from bidgym.envs.plant import Plant
from bidgym.policies.optimising.expected_day import certain_day

_DAYS_FOR_A_STORE = 1
_DAYS_FOR_A_RESERVOIR = 6
"""For a store that holds more than a day of output."""


def days_that_matter(plant: Plant) -> int:
    """How many days after a midnight decide what stored energy is worth then. 0 if the plant carries none.

    Without a market, water is worth nothing until it runs short, and a forecast would talk the plan into wasting it.
    """
    days = [0]
    for asset in plant.assets:
        if plant.traded and (store := asset.store):
            energy = (store.most - store.least) * store.mwh_per_unit
            _, power = asset.offer_range(SCALAR)
            days.append(_DAYS_FOR_A_RESERVOIR if energy > 24 * power else _DAYS_FOR_A_STORE)
    return max(days)


def later_problem(plant: Plant, days: list[Forecasts], state: dict[str, State], hours: float, *, last: bool) -> Problem:
    """Days for which nothing is offered yet, if their forecasts come true. `last` says that they end the episode."""
    plant = replace(plant, products=())
    each_day = [
        certain_day(plant, day.price, day.price_scale, forecast=plant.in_units(day.resources), known={}, products={})
        for day in days
    ]
    series = jax.tree.map(lambda *parts: np.concatenate(parts)[None], *each_day)
    steps = len(days[0].price)
    day_starts = tuple(range(0, steps * len(days), steps))
    levels = {asset.name: getattr(state[asset.name], asset.store.field) for asset in plant.assets if asset.store}
    return Problem(
        plant=plant,
        horizon=Horizon(series=series, hours=hours, probability=np.ones(1), day_starts=day_starts),
        ending="priced" if last else "open",
        start=with_levels(plant, plant.initial_state(hours), levels),
        # Discrete offers would need a search from every level, so those days sell as they deliver.
        position=np.zeros(series.price.shape[1]) if plant.market.discrete_offers else None,
    )


def with_levels(plant: Plant, state: dict[str, State], levels: dict[str, float]) -> dict[str, State]:
    """The state with these levels in the stores of the assets that they name."""
    changed = dict(state)
    for name, level in levels.items():
        changed[name] = state[name]._replace(**{plant[name].store.field: level})
    return changed
