"""Tomorrow's offer for a real plant, with what it can be expected to earn."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bidgym.data.delivery import delivery_day, delivery_times, standard_clock
from bidgym.data.episodes import Dataset, offset_of_midnight
from bidgym.data.reading import ReadOptions, read_table
from bidgym.data.scenarios import ScenarioModel
from bidgym.data.series import Series, map_arrays
from bidgym.data.table import Table
from bidgym.envs.assets.base import State
from bidgym.envs.core.offers import as_offer, ask
from bidgym.envs.core.ops import SCALAR
from bidgym.envs.core.trace import Trace, record, stack_steps
from bidgym.envs.engines.simulation import Simulation
from bidgym.envs.loading import DataLike, SystemLike, at_step, load_dataset, load_plant, load_table, split_options
from bidgym.envs.plant import Plant
from bidgym.envs.products.base import Offer
from bidgym.errors import InputError, unknown
from bidgym.experiments.bid.offers import Offers
from bidgym.policies.base import Policy
from bidgym.policies.registry import make_policy

_DAYS_AHEAD = 7
"""The offer is made as the first of a week, so that the plant is not run down as if nothing followed."""


def bid(
    system: SystemLike,
    forecast: DataLike,
    history: DataLike = None,
    *,
    policy: str | Policy | None = None,
    state: Mapping[str, float] | None = None,
    date: str | None = None,
    settings: Mapping[str, Any] | None = None,
    **options: Any,
) -> Offers:
    """Offers for a local delivery day: `date`, or the last whole day in `forecast`.

    `state` is the plant's as that day begins, as `{"battery.level": 40}`. The policy is `stochastic`
    with history and `forecast-milp` without. `options` are `rescale`, `gaps` and those of `ReadOptions`.
    """
    plant, (reading, cutting) = load_plant(system, settings), split_options(options)
    if not plant.traded:
        raise InputError(f"{plant.name} has no market, so there is nothing to offer.")
    if cutting.rescale and history is None:
        raise InputError("--rescale takes its scale from the history. Add --history, or give the plant's own MW.")
    past = None if history is None else load_table(plant, history, reading)
    ahead = read_table(forecast, reading if past is None or past.per_unit else _forecast_reading(reading))
    ahead = replace(ahead, timezone=ahead.timezone or (past.timezone if past else None))
    times, hours = delivery_times(ahead, date), ahead.step_minutes / 60
    plant.market.check_day(len(times), hours)
    past = None if past is None else at_step(past, ahead.step_minutes)
    dataset = _training(plant, past, times, ahead.step_minutes, rescale=cutting.rescale, gaps=cutting.gaps)
    plant = plant.on_clock(offset_of_midnight(times[0]))
    day, notes = delivery_day(ahead, past, plant.needs, times, dataset.scales if cutting.rescale else None)

    policy = policy or ("forecast-milp" if past is None else "stochastic")
    bidder = policy if isinstance(policy, Policy) else make_policy(policy, plant)
    name = policy if isinstance(policy, str) else type(policy).__name__
    if reason := bidder.unfit_for(plant):
        raise InputError(f"The policy {name!r} does not apply to {plant.name}: {reason}.")
    bidder.fit(plant, dataset.all.copy())
    start = _start(plant, state or {}, hours)
    offer = _offer(plant, bidder, day, start, hours)
    if bidder.fallbacks:
        notes.append("The solver failed, so this is rule's offer.")
    if past is None:
        notes.append(f"No history: the spread, and anything the policy learns, come from {dataset.name}'s errors.")
    trace, probability = _outcomes(plant, dataset, day, offer, start, hours)
    profit = trace.profit.sum(axis=1)
    mean = float(probability @ profit)
    return Offers(
        _table(plant, day, offer, trace, probability, times, ahead.timezone),
        name,
        mean,
        float(np.sqrt(probability @ (profit - mean) ** 2)),
        tuple(_percentiles(profit, probability).tolist()),
        float(probability @ trace.stored[:, -1] - plant.stored(SCALAR, start)),
        ahead.currency or (past.currency if past else None),
        tuple(dict.fromkeys((*ahead.notes, *notes, *(dataset.notes if past else ())))),
    )


def _forecast_reading(reading: ReadOptions) -> ReadOptions:
    """With two tables, `--map` and `--where` are about the history's files."""
    return replace(reading, columns=(), where=())


def _training(plant: Plant, history: Table | None, times: pd.DatetimeIndex, minutes: int, **options: Any) -> Dataset:
    """The days that are over by gate closure."""
    if history is None:
        return load_dataset(plant, at_step(load_table(plant), minutes), episode_days=1)
    over = history.frame[history.frame.index < times[0] - pd.Timedelta(days=1)]
    if over.empty:
        raise InputError(f"{history.name} has no day that is over before these offers close. Give earlier history.")
    return load_dataset(plant, replace(history, frame=over), episode_days=1, split_by="chronological", **options)


def _start(plant: Plant, given: Mapping[str, float], hours: float) -> dict[str, State]:
    state = plant.initial_state(hours)
    fields: dict[str, dict[str, Any]] = {
        asset.name: getattr(state[asset.name], "_asdict", dict)() for asset in plant.assets
    }
    known = [f"{name}.{field}" for name in fields for field, value in fields[name].items() if np.ndim(value) == 0]
    for key, value in given.items():
        if key not in known:
            raise unknown("state", key, known or ["none: this plant stores nothing"])
        if isinstance(value, str) or not np.isfinite(value):
            raise InputError(f"The state {key} is {value!r}, but must be a number.")
        name, _, field = key.partition(".")
        state[name] = state[name]._replace(**{field: float(value)})
    for asset in plant.assets:
        asset.check_state(state[asset.name])
    return state


def _offer(plant: Plant, policy: Policy, day: Series, start: dict[str, State], hours: float) -> Offer:
    view = Simulation(plant, [day] * _DAYS_AHEAD, hours, start).bid_view()
    offer = map_arrays(lambda values: np.asarray(values, float), as_offer(view, ask(policy, view)))
    if not all(np.isfinite(values).all() for values in offer):
        raise InputError("The policy's bid holds NaN or infinity.")
    return offer


def _outcomes(
    plant: Plant, dataset: Dataset, day: Series, offer: Offer, start: dict[str, State], hours: float
) -> tuple[Trace, np.ndarray]:
    model = ScenarioModel(dataset.all.series, plant.resources)
    scenarios, probability = model.draw(day.outcomes(), model.analogues, standard_clock(len(day.price), hours))
    simulation = Simulation(plant, [scenarios.map(np.transpose)] * _DAYS_AHEAD, hours, start)
    each = map_arrays(lambda values: np.repeat(values[..., None], len(probability), axis=-1), offer)
    simulation.open(simulation.bid_view(), each)
    rule = make_policy("rule", plant)
    return stack_steps([record(np, plant, simulation.step_with(rule)) for _ in day.price]), probability


def _percentiles(values: np.ndarray, probability: np.ndarray) -> np.ndarray:
    return np.quantile(values, [0.05, 0.95], axis=0, weights=probability, method="inverted_cdf")


def _table(
    plant: Plant,
    day: Series,
    offer: Offer,
    trace: Trace,
    probability: np.ndarray,
    times: pd.DatetimeIndex,
    zone: str | None,
) -> pd.DataFrame:
    limits, hours = plant.limits(SCALAR), (times[1] - times[0]) / pd.Timedelta(hours=1)
    low, high = _percentiles(trace.delivered, probability)
    columns = {
        "local_time": [time.isoformat(timespec="minutes") for time in times.tz_convert(zone or "UTC")],
        **plant.market.offer_columns(limits, offer, len(times), hours),
        "price_forecast": day.price,
        "output_forecast_mw": plant.output_forecast(np, limits, plant.in_units(day.forecast), day.price),
        "position_at_forecast_mw": plant.market.clear(np, limits, offer, day.price, hours),
        "delivery_mw": probability @ trace.delivered,
        "delivery_p05_mw": low,
        "delivery_p95_mw": high,
    }
    table = pd.DataFrame(columns, times.rename("time")).round(3)
    return table.replace(-0.0, 0.0)
