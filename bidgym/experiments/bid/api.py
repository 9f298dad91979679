"""Tomorrow's offer for a real plant, with what it can be expected to earn."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bidgym.data.delivery import delivery_day
from bidgym.data.episodes import Dataset, offset_of_midnight
from bidgym.data.local_days import delivery_times, local_times, standard_clock
from bidgym.data.reading import ReadOptions, read_table
from bidgym.data.scenarios import ScenarioModel
from bidgym.data.series import Series, map_arrays
from bidgym.data.table import Table
from bidgym.envs.assets.base import State
from bidgym.envs.core.offers import as_offer, ask
from bidgym.envs.core.ops import SCALAR
from bidgym.envs.core.trace import Trace, record, stack_steps
from bidgym.envs.core.views import BidView
from bidgym.envs.engines.simulation import Simulation
from bidgym.envs.loading import DataLike, SystemLike, at_step, load_dataset, load_plant, load_table, split_options
from bidgym.envs.plant import Plant
from bidgym.envs.products.base import Offer
from bidgym.errors import InputError
from bidgym.experiments.bid.finishing import Finished, finish, tick_for
from bidgym.experiments.bid.offers import Offers
from bidgym.experiments.bid.start import rolled_forward, state_from, state_values
from bidgym.notes import Caution, in_order
from bidgym.policies.base import Policy
from bidgym.policies.optimising.planning import forecast_problem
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
    state_now: Mapping[str, float] | None = None,
    position: DataLike = None,
    tick: float | None = None,
    **options: Any,
) -> Offers:
    """Offers for a local delivery day, checked against what the plant can deliver on its forecast.

    Args:
        system: A preset's name, a plant's TOML file, or a `Plant`.
        forecast: Files or DataFrames with the delivery day's forecasts, and any outages.
        history: Past prices, output and forecasts, on which the policy is fitted.
        policy: Anything that `bench` takes; its offer is only rounded. By default `stochastic`, or `forecast-milp`
            without history, whose offer is also moved to one that the plant can deliver.
        state: The plant as the delivery day begins, such as `{"battery.level": 40}`.
        date: The delivery day, as `2025-03-30`; by default the last whole one in `forecast`.
        settings: `{"part.field": value}`, applied to the plant.
        state_now: In place of `state`: the plant at the gate, which `position` takes on to midnight.
        position: The MW sold for today: a table with `position_mw`, yesterday's offers, or one number.
        tick: The MW that offers are multiples of: 0.1 by default for plants from 2 MW, and 0 for no rounding.
        options: `rescale`, `gaps` and the fields of `ReadOptions`.

    Raises:
        InputError: An input is missing, or looks like a mistake that would give a wrong offer.
    """
    plant, (reading, cutting) = load_plant(system, settings), split_options(options)
    _check_request(plant, history, state, state_now, position, rescale=cutting.rescale)
    tick, notes = tick_for(plant.limits(SCALAR), tick)
    past, ahead = _tables(plant, history, forecast, reading)
    times, hours = delivery_times(ahead, date), ahead.step_minutes / 60
    plant.market.check_day(len(times), hours)
    dataset = _training(plant, past, times, rescale=cutting.rescale, gaps=cutting.gaps, known=reading.known)

    plant = plant.on_clock(offset_of_midnight(times[0]))
    needs, scales = replace(plant.needs, known=reading.known), dataset.scales if cutting.rescale else None
    day = delivery_day(ahead, past, needs, times, scales, notes, with_today=state_now is not None)
    start = state_from(plant, state or state_now or {}, hours)
    if state_now is not None:
        start = rolled_forward(
            _view(plant, day, start, hours), position, times[0], replace(reading, timezone=ahead.timezone)
        )
    notes += _start_notes(start, given=bool(state or state_now), rolled=state_now is not None)

    view = _view(plant, day, start, hours)
    name, offer = _offer(view, policy or ("forecast-milp" if past is None else "stochastic"), dataset, notes)
    finished = finish(forecast_problem(view, Policy()), offer, tick, make_deliverable=policy is None)
    if past is None:
        notes.append(f"No history: the spread, and anything the policy learns, come from {dataset.name}'s errors.")
    trace, probability = _outcomes(plant, dataset, day, finished.offer, start, hours)
    profit = trace.profit.sum(axis=1)
    mean = float(probability @ profit)
    return Offers(
        table=_table(view, finished, trace, probability, local_times(ahead, times)),
        policy=name,
        expected_profit=mean,
        profit_std=float(np.sqrt(probability @ (profit - mean) ** 2)),
        profit_range=tuple(_percentiles(profit, probability).tolist()),
        stored_change_mwh=float(probability @ trace.stored[:, -1] - plant.stored(SCALAR, start)),
        currency=ahead.currency or (past.currency if past else None),
        notes=in_order(*ahead.notes, *notes, *finished.notes, *(dataset.notes if past else ())),
        system=plant.name,
        tick=tick,
        state=state_values(start),
        stored_at_start_mwh=float(plant.stored(SCALAR, start)),
    )


def _check_request(
    plant: Plant, history: DataLike, state: Any, state_now: Any, position: Any, *, rescale: bool
) -> None:
    if not plant.traded:
        raise InputError(f"{plant.name} has no market, so there is nothing to offer.")
    if rescale and history is None:
        raise InputError("--rescale takes its scale from the history. Add --history, or give the plant's own MW.")
    if state and (state_now is not None or position is not None):
        raise InputError("--state is the plant at midnight. For the plant now, give --state-now in its place.")
    if (state_now is None) != (position is None):
        raise InputError(
            "--state-now and --position go together: the state at the gate, and what is still to be delivered today. "
            "If nothing is, give --position 0."
        )
    if state_now is not None and history is None and any(resource.size for resource in plant.resources):
        raise InputError(
            "--state-now needs today's forecasts to reach midnight. Give --history that runs to the end of today."
        )


def _tables(plant: Plant, history: DataLike, forecast: DataLike, reading: ReadOptions) -> tuple[Table | None, Table]:
    """The history and the forecast, at the forecast's step and in one zone."""
    if history is None:
        return None, read_table(forecast, reading)
    past = load_table(plant, history, reading)
    # With two tables, `--map` and `--where` are about the history's files.
    ahead = read_table(forecast, reading if past.per_unit else replace(reading, columns=(), where=()))
    if len({past.currency, ahead.currency} - {None}) > 1:
        raise InputError(
            f"{ahead.name} has prices in {ahead.currency}, and {past.name} in {past.currency}. Give both in one."
        )
    return at_step(past, ahead.step_minutes), replace(ahead, timezone=ahead.timezone or past.timezone)


def _training(plant: Plant, history: Table | None, times: pd.DatetimeIndex, **options: Any) -> Dataset:
    """The days that are over by the gate, and whose imbalance prices are published by then."""
    if history is None:
        minutes = round((times[1] - times[0]) / pd.Timedelta(minutes=1))
        return load_dataset(plant, at_step(load_table(plant), minutes), episode_days=1)
    timeline = plant.on_clock(offset_of_midnight(times[0])).timeline
    known_until = min(timeline.gate().closes - timeline.imbalance_delay, -24)
    over = history.frame[history.frame.index < times[0] + pd.Timedelta(hours=known_until)]
    if over.empty:
        raise InputError(f"{history.name} has no day that is over before these offers close. Give earlier history.")
    return load_dataset(plant, replace(history, frame=over), episode_days=1, split_by="chronological", **options)


def _view(plant: Plant, day: Series, state: dict[str, State], hours: float) -> BidView:
    return Simulation(plant, [day] * _DAYS_AHEAD, hours, state).bid_view()


def _start_notes(start: dict[str, State], *, given: bool, rolled: bool) -> list[str]:
    values = ", ".join(f"{name}={value:.4g}" for name, value in state_values(start).items())
    if values and rolled:
        return [f"Delivering the rest of today's position leaves, at midnight: {values}."]
    if values and not given:
        return [
            Caution(f"No state is given, so the day is taken to begin with {values}. Give --state-now and --position.")
        ]
    return []


def _offer(view: BidView, policy: str | Policy, dataset: Dataset, notes: list[str]) -> tuple[str, Offer]:
    """The policy's name, and its offer once it is fitted."""
    plant = view.plant
    bidder = policy if isinstance(policy, Policy) else make_policy(policy, plant)
    name = policy if isinstance(policy, str) else type(policy).__name__
    if reason := bidder.unfit_for(plant):
        raise InputError(f"The policy {name!r} does not apply to {plant.name}: {reason}.")
    bidder.fit(plant, dataset.all.copy())
    offer = map_arrays(lambda values: np.asarray(values, float), as_offer(view, ask(bidder, view)))
    if not all(np.isfinite(values).all() for values in offer):
        raise InputError("The policy's bid holds NaN or infinity.")
    if bidder.fallbacks:
        notes.append(Caution("The solver failed, so this is rule's offer."))
    return name, offer


def _outcomes(
    plant: Plant, dataset: Dataset, day: Series, offer: Offer, start: dict[str, State], hours: float
) -> tuple[Trace, np.ndarray]:
    model = ScenarioModel(dataset.all.series, plant.resources, gains=plant.market.allows_gains)
    scenarios, probability = model.draw(day.outcomes(), model.analogues, standard_clock(len(day.price), hours))
    simulation = Simulation(plant, [scenarios.map(np.transpose)] * _DAYS_AHEAD, hours, start)
    each = map_arrays(lambda values: np.repeat(values[..., None], len(probability), axis=-1), offer)
    simulation.open(simulation.bid_view(), each)
    rule = make_policy("rule", plant)
    return stack_steps([record(np, plant, simulation.step_with(rule)) for _ in day.price]), probability


def _percentiles(values: np.ndarray, probability: np.ndarray) -> np.ndarray:
    return np.quantile(values, [0.05, 0.95], axis=0, weights=probability, method="inverted_cdf")


def _table(
    view: BidView, finished: Finished, trace: Trace, probability: np.ndarray, times: pd.DatetimeIndex
) -> pd.DataFrame:
    plant, plan = view.plant, finished.plan
    low, high = _percentiles(trace.delivered, probability)
    columns = {
        "local_time": [time.isoformat(timespec="minutes") for time in times],
        **plant.market.offer_columns(view.limits, finished.offer, len(times), view.hours),
        "price_forecast": view.price_forecast,
        "output_forecast_mw": view.output_forecast,
        "position_at_forecast_mw": plan.position,
        "delivery_mw": probability @ trace.delivered,
        "delivery_p05_mw": low,
        "delivery_p95_mw": high,
        **{f"planned_{asset.name}_mw": plan.parts[f"{asset.name}.power"] for asset in plant.assets},
        "planned_stored_mwh": plan.stored,
        "undeliverable_mw": finished.missed,
    }
    table = pd.DataFrame(columns, times.tz_convert("UTC").rename("time")).round(3)
    return table.replace(-0.0, 0.0)
