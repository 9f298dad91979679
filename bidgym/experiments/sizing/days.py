"""Representative days, the run through every hour, and the annual figures of both."""

from collections.abc import Mapping
from dataclasses import replace
from operator import itemgetter
from typing import Any

import jax
import numpy as np

from bidgym.baselines.milp.solver import Effort
from bidgym.baselines.oracle import with_second_try
from bidgym.baselines.problem import Optimum, Problem
from bidgym.baselines.programme import optimise
from bidgym.baselines.replay import replay
from bidgym.baselines.sizing.planning import DAYS_A_YEAR, operation, stations_of
from bidgym.data.columns import CAPPED_KINDS
from bidgym.data.forecasting.scenarios import reduce_scenarios, within_range
from bidgym.data.horizon import Horizon
from bidgym.data.series import Series
from bidgym.envs.assets.smelter import Smelter
from bidgym.envs.assets.thermal import Thermal
from bidgym.envs.plant import Plant
from bidgym.envs.products.base import Offer
from bidgym.errors import InfeasibleError, InputError
from bidgym.notes import Caution, counted
from bidgym.progress import track

WEEK_EFFORT = Effort(seconds=10.0, gap=2e-3)
_PEAK_MIXES = (-1.0, -0.5, 0.0, 1.0, 3.0, 100.0)
"""Multiples of one asset's output that are added to the plant's, to find the peaks of other mixes."""
_SCALING_PASSES = 5
_PAYING_FEES = (
    "In some intervals the import fee and the export fee add up to less than 0. The linear programmes that refine the "
    "sizes overrate those intervals, so the sizes may be off. Compare a few with `solve` or `sweep`."
)
_LEAST_SPREAD = 1e-3
"""Money lost on each MWh of deviation, so that none is made where it would merely tie."""
_VIOLATIONS = {"unserved": "unserved_mwh", "dumped": "dumped_mwh", "overload": "overload_mwh"}
_VIOLATIONS |= {"shortage": "regulation_shortage_mwh"}


def part_day_note(intervals: int) -> str:
    return f"The table ends with {counted(intervals, 'interval')} of an incomplete day, which is not used."


def short_table_note(days: int) -> str:
    return f"The table has only {counted(days, 'day')}, so its results are scaled up to a whole year."


def whole_days(plant: Plant, horizon: Horizon) -> Horizon:
    """One history in days of 24 hours, on which no deviation earns more than an offer would have."""
    steps, series = round(24 / horizon.hours), horizon.series
    if horizon.shape[0] > 1:
        raise InputError("The table holds scenarios, which only `solve` reads. Give one history instead.")
    if not (count := horizon.shape[1] // steps * steps):
        raise InputError(f"Sizing needs a whole day at least, and the table has {horizon.shape[1]} intervals.")
    notes = horizon.notes
    if count < horizon.shape[1]:
        notes += (part_day_note(horizon.shape[1] - count),)
    if count < DAYS_A_YEAR * steps:
        notes += (short_table_note(count // steps),)
    if np.any(sum(plant.grid.fee_rates(series.known)) < 0):
        notes += (Caution(_PAYING_FEES),)
    # With foresight, an offer could otherwise speculate on imbalance prices up to the ceilings.
    series = series._replace(
        price_surplus=np.minimum(series.price_surplus, series.price - _LEAST_SPREAD),
        price_shortfall=np.maximum(series.price_shortfall, series.price + _LEAST_SPREAD),
    )
    return replace(horizon, series=series, day_starts=tuple(range(0, count, steps)), notes=notes).part(slice(count))


def reading_as(horizon: Horizon, sources: Mapping[str, str]) -> Horizon:
    """The horizon, in which each new name reads the series of its source too."""
    actual = horizon.series.actual
    actual = actual | {name: actual[source] for name, source in sources.items() if source in actual}
    return replace(horizon, series=horizon.series._replace(actual=actual, forecast=actual))


def every_day(year: Horizon, every: int = 1) -> Horizon:
    """All the days, or one in `every`, one a row and with equal weights."""
    daily = year.series.map(lambda values: values.reshape(len(year.days), -1)[every // 2 :: every])
    count = len(daily.price)
    return Horizon(daily, year.hours, np.full(count, 1 / count), day_ahead_only=year.day_ahead_only)


def representative_days(plant: Plant, year: Horizon, count: int) -> tuple[Horizon, np.ndarray]:
    """Days that stand for the others, one a row with its weight, and their numbers in the year."""
    daily = every_day(year).series
    # A flood is no more use than a high river, so inflow counts by its root.
    features = [np.sqrt(daily.actual[r.name]) if r.kind == "inflow" else daily.actual[r.name] for r in plant.resources]
    distinct = np.unique([daily.price, *features], axis=0)
    kept, weights = reduce_scenarios(np.hstack([values / (values.std() or 1.0) for values in distinct]), count)
    peaks = _peak_days(plant, daily)
    series = jax.tree.map(
        lambda days, year: np.vstack([days, year[peaks]]),
        _scaled(plant, daily.map(itemgetter(kept)), weights, daily),
        daily,
    )
    kept = np.concatenate([kept, peaks])
    weights = np.pad(weights, (0, len(peaks)))
    order = np.argsort(kept, kind="stable")
    days = Horizon(series.map(lambda x: x[order]), year.hours, weights[order], day_ahead_only=year.day_ahead_only)
    return days, kept[order]


def evenly_spaced(count: int, length: int) -> np.ndarray:
    """The middles of `count` equal parts of `range(length)`, or all its numbers if they are fewer."""
    count = min(count, length)
    return ((np.arange(count) + 0.5) * length / count).astype(int)


def evenly_spaced_days(plant: Plant, year: Horizon, daily: Series, count: int) -> Horizon:
    """At most `count` rows of `daily` in their order, with equal weights, and scaled to keep the means of `year`."""
    kept = evenly_spaced(count, len(daily.price))
    weights = np.full(len(kept), 1 / len(kept))
    series, whole = daily.map(itemgetter(kept)), every_day(year).series
    # Output that is scaled up is cut at its capacity, so one pass falls short.
    for _ in range(_SCALING_PASSES):
        series = _scaled(plant, series, weights, whole)
    return Horizon(series, year.hours, weights, day_ahead_only=year.day_ahead_only)


def _scaled(plant: Plant, days: Series, weights: np.ndarray, whole: Series) -> Series:
    """The days' series, each scaled to the mean of `whole`, which a few days miss since they lack the extremes."""

    def factor(few: np.ndarray, every: np.ndarray) -> float:
        on_days = (weights @ np.abs(few)).mean()
        return np.abs(every).mean() / on_days if on_days else 1.0

    actual = {
        each.name: within_range(days.actual[each.name] * factor(days.actual[each.name], whole.actual[each.name]), each)
        for each in plant.resources
    }
    prices = days.map(lambda values: values * factor(days.price, whole.price))
    return prices._replace(price_scale=days.price_scale, actual=actual, forecast=actual, known=days.known)


def _peak_days(plant: Plant, daily: Series) -> np.ndarray:
    """The numbers of the days with peak output, if there is no curtailment and the connection must carry them."""
    if plant.grid.curtailment or not plant.traded:
        return np.zeros(0, int)
    outputs = [daily.actual[r.name] * r.size for r in plant.resources if r.kind in CAPPED_KINDS]
    mixes = [sum(outputs) + extra * each for each in outputs for extra in _PEAK_MIXES]
    return np.unique([mix.max(axis=1).argmax() for mix in mixes]).astype(int)


def usual_offer(plant: Plant, days: Horizon) -> Offer | None:
    """Where offers hold discrete choices, such as firm periods: the best for the mean day, which every day keeps."""
    if not plant.market.discrete_offers:
        return None
    mean = replace(days, series=days.series.map(lambda x: (days.probability @ x)[None]), probability=np.ones(1))
    return optimise(Problem(plant, mean, "priced"), WEEK_EFFORT).offers[0]


def _totals(plant: Plant, hours: float, values: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Money and MWh for each row of a horizon. `values` has `profit` by row, and `curtailed` and the parts by step."""
    totals: dict[str, Any] = {"curtailed_mwh": values["curtailed"]}
    power = {asset.name: values[f"{asset.name}.power"] for asset in plant.assets}
    totals["wind_and_pv_mwh"] = sum((power[asset.name] for asset in plant.renewables), 0 * values["curtailed"])
    if stations := stations_of(plant):
        totals["hydro_mwh"] = sum(power[name] for name in stations)
    if units := [asset for asset in plant.assets if isinstance(asset, Thermal)]:
        totals["thermal_cost"] = sum(unit.hourly_cost(power[unit.name]) for unit in units)
    if smelters := [asset for asset in plant.assets if isinstance(asset, Smelter)]:
        totals["regulation_cost"] = sum(s.regulation_cost * np.abs(power[s.name] + s.usual_power) for s in smelters)
    if plant.traded:
        money = {"operating_profit": values["profit"]}
    else:
        money = {"operating_cost": -values["profit"]}
        totals |= {name: values[f"market.{key}"] + 0 * values["curtailed"] for key, name in _VIOLATIONS.items()}
    return money | {name: by_step.sum(axis=1) * hours for name, by_step in totals.items()}


def annual_on_days(plant: Plant, days: Horizon, optimum: Optimum) -> dict[str, float]:
    """A year, as the weighted days of a plan give it."""
    details = optimum.details
    curtailed = sum((values for key, values in details.items() if key.endswith(".curtailed")), np.zeros(days.shape))
    totals = _totals(plant, days.hours, details | {"curtailed": curtailed})
    return {name: DAYS_A_YEAR * float(days.probability @ values) for name, values in totals.items()}


def run_year(plant: Plant, year: Horizon) -> tuple[dict[str, float], list[str]]:
    """A year, from every week's optimum stepped through the environment, and notes on what went wrong."""
    totals: dict[str, float] = {}
    starts = year.day_starts[::7]
    late, failures = 0, []
    with track("Running every hour", len(starts)) as advance:
        for number, ends in enumerate(zip(starts, (*starts[1:], None), strict=True), 1):
            # An operator's plan loses next to nothing when the plant rounds its interruptions, and solves far faster.
            problem = operation(plant, year.part(slice(*ends)), relaxed=not plant.traded)
            try:
                optimum = with_second_try(problem, WEEK_EFFORT)
            except InfeasibleError as error:
                failures.append(f"The first is week {number}. {error}")
                optimum = with_second_try(replace(problem, ending="priced"), WEEK_EFFORT)
            trace = replay(problem, optimum)
            late += optimum.timed_out
            values = trace.parts | {"profit": trace.profit.sum(axis=1), "curtailed": trace.curtailed}
            for name, total in _totals(plant, year.hours, values).items():
                totals[name] = totals.get(name, 0.0) + float(total[0]) * DAYS_A_YEAR / len(year.days)
            advance()
    notes = [f"In {counted(late, 'week')} of the check the solver reached its time limit."] if late else []
    if failures:
        weeks = counted(len(failures), "week")
        notes.append(f"These capacities break a limit in {weeks}, and pay the penalty. {failures[0]}")
    return totals, notes
