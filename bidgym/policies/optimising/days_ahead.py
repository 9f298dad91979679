"""The days after a midnight, as a problem that says what stored energy is worth then."""

from dataclasses import replace

import jax
import numpy as np

from bidgym.baselines.problem import Problem, StoreValue
from bidgym.baselines.store_values import value_stores
from bidgym.data.clock import by_steps_of
from bidgym.data.forecasting.day_ahead import Forecasts
from bidgym.data.horizon import Horizon
from bidgym.data.series import FEE_COLUMNS, MARGINAL, Clearing
from bidgym.envs.assets.base import State
from bidgym.envs.core.ops import SCALAR
from bidgym.envs.core.views import BidView
from bidgym.envs.grid import Known
from bidgym.envs.plant import Plant
from bidgym.policies.optimising.expected_day import certain_day
from bidgym.policies.optimising.planning import PLANNING_EFFORT

_DAYS_FOR_A_STORE = 1
_DAYS_FOR_A_RESERVOIR = 6
"""The later days that are planned for a store that holds more than a day of output."""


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


def later_reserves(view: BidView) -> dict[str, Clearing]:
    """What each reserve pays on the days after a gate's, which is what that gate expects for its own day.

    Those days have no calls. What called energy earns above the day-ahead price is added to the price instead.
    """
    later = {}
    for reserve in view.plant.reserves:
        expected = view.products[reserve.name]
        price = expected.price + reserve.call_sign * expected.activation * (
            expected.energy_price - view.day_ahead_price
        )
        further = {word: price if word == MARGINAL else values for word, values in expected.further.items()}
        later[reserve.name] = expected._replace(price=price, activation=0 * price, further=further)
    return later


def later_problem(
    plant: Plant,
    days: list[Forecasts],
    reserves: dict[str, Clearing],
    state: dict[str, State],
    hours: float,
    known: Known,
    *,
    last: bool,
) -> Problem:
    """Days for which nothing is offered yet, if their forecasts come true. `last` says that they end the episode.

    They sell day-ahead energy, and the `reserves` of `later_reserves`, which need energy ready from midnight on.
    Of what is `known` of the day before them, fees by interval are taken to repeat, and limits and outages to end.
    """
    fees = by_steps_of(days[0].price, {name: known[name] for name in FEE_COLUMNS if name in known}, hours)
    plant = replace(plant, products=tuple(each for each in plant.products if each.name in reserves))
    each_day = [
        certain_day(
            plant, day.price, day.price_scale, forecast=plant.in_units(day.resources), known=fees, products=reserves
        )
        for day in days
    ]
    series = jax.tree.map(lambda *parts: np.concatenate(parts)[None], *each_day)
    steps = len(days[0].price)
    day_starts = tuple(range(0, steps * len(days), steps))
    levels = {
        asset.name: min(max(getattr(state[asset.name], store.field), store.least), store.most)
        for asset in plant.assets
        if (store := asset.store)
    }
    return Problem(
        plant=plant,
        horizon=Horizon(series=series, hours=hours, probability=np.ones(1), day_starts=day_starts),
        ending="priced" if last else "open",
        start=with_levels(plant, plant.initial_state(hours), levels),
        # Discrete offers would need a search from every level, so those days sell as they deliver.
        position=np.zeros(series.price.shape[1]) if plant.market.discrete_offers else None,
    )


def values_if_repeated(view: BidView, state: dict[str, State]) -> dict[str, StoreValue]:
    """What the stores are worth at the end of a gate's day, which begins in `state`, if the next day is the same."""
    plant = view.plant
    if not days_that_matter(plant):
        return {}
    assert view.history is not None
    day = Forecasts(view.day_ahead_price, view.price_scale, plant.per_unit(view.forecast), view.history)
    later = later_problem(plant, [day], later_reserves(view), state, view.hours, view.known, last=False)
    return value_stores(later, 24, PLANNING_EFFORT)


def with_levels(plant: Plant, state: dict[str, State], levels: dict[str, float]) -> dict[str, State]:
    """The state with these levels in the stores of the assets that they name."""
    changed = dict(state)
    for name, level in levels.items():
        changed[name] = state[name]._replace(**{plant[name].store.field: level})
    return changed
