"""Representative days, the run through every hour, and the annual figures of both."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bidgym.baselines.problem import Optimum
from bidgym.baselines.programme import optimise
from bidgym.baselines.replay import replay
from bidgym.baselines.sizing import DAYS_A_YEAR, operation
from bidgym.baselines.solver import Effort
from bidgym.data.horizon import Horizon
from bidgym.data.scenarios import reduce_scenarios, within_range
from bidgym.envs.assets.smelter import Smelter
from bidgym.envs.assets.thermal import Thermal
from bidgym.envs.plant import Plant
from bidgym.errors import InfeasibleError, InputError
from bidgym.progress import track

WEEK_EFFORT = Effort(seconds=10.0, gap=2e-3)
_VIOLATIONS = {"unserved": "unserved_mwh", "dumped": "dumped_mwh", "overload": "overload_mwh"}
_VIOLATIONS |= {"shortage": "regulation_shortage_mwh"}


def whole_days(horizon: Horizon) -> Horizon:
    """One history in days of 24 hours, on which no deviation earns more than an offer would have."""
    steps, series = round(24 / horizon.hours), horizon.series
    if horizon.shape[0] > 1:
        raise InputError("The table holds scenarios, which only `solve` reads. Give one history instead.")
    if not (count := horizon.shape[1] // steps * steps):
        raise InputError(f"Sizing needs a whole day at least, and the table has {horizon.shape[1]} intervals.")
    notes = horizon.notes
    if count < horizon.shape[1]:
        notes += (f"The last {horizon.shape[1] - count} intervals do not fill a day, and are not used.",)
    if count < DAYS_A_YEAR * steps:
        notes += (f"The table has {count // steps} days, which are taken to stand for a whole year.",)
    # With foresight, an offer could otherwise speculate on imbalance prices up to the ceilings.
    series = series._replace(
        price_surplus=np.minimum(series.price_surplus, series.price),
        price_shortfall=np.maximum(series.price_shortfall, series.price),
    )
    return replace(horizon, series=series, day_starts=tuple(range(0, count, steps)), notes=notes).part(slice(count))


def reading_as(horizon: Horizon, sources: Mapping[str, str]) -> Horizon:
    """The horizon, in which each new name reads the series of its source too."""
    actual = horizon.series.actual
    actual = actual | {name: actual[source] for name, source in sources.items() if source in actual}
    return replace(horizon, series=horizon.series._replace(actual=actual, forecast=actual))


def representative_days(plant: Plant, year: Horizon, count: int) -> tuple[Horizon, np.ndarray]:
    """Days that stand for the others, one a row with its weight, and their numbers in the year.

    Each resource is scaled to keep its mean.
    """
    daily = year.series.map(lambda values: values.reshape(len(year.days), -1))
    # A flood is no more use than a high river, so inflow counts by its root.
    features = [np.sqrt(daily.actual[r.name]) if r.kind == "inflow" else daily.actual[r.name] for r in plant.resources]
    distinct = np.unique([daily.price, *features], axis=0)
    kept, weights = reduce_scenarios(np.hstack([values / (values.std() or 1.0) for values in distinct]), count)
    order = np.argsort(kept)
    kept, weights = kept[order], weights[order]
    series, actual = daily.map(lambda values: values[kept]), {}
    for resource in plant.resources:
        # Typical days lack the extremes, so they fall short of a skewed series' mean, such as the wind's.
        values, mean = series.actual[resource.name], daily.actual[resource.name].mean()
        on_days = (weights @ values).mean()
        actual[resource.name] = within_range(values * mean / on_days, resource) if on_days else values
    series = series._replace(actual=actual, forecast=actual)
    return Horizon(series, year.hours, weights, day_ahead_only=year.day_ahead_only), kept


def _totals(plant: Plant, hours: float, values: Mapping[str, np.ndarray]) -> dict[str, np.ndarray]:
    """By row of a horizon. `values` has `profit` by row, and `curtailed` and the parts by step."""
    totals = {"curtailed_mwh": values["curtailed"]}
    power = {asset.name: values[f"{asset.name}.power"] for asset in plant.assets}
    if units := [asset for asset in plant.assets if isinstance(asset, Thermal)]:
        totals["thermal_cost"] = sum(unit.hourly_cost(power[unit.name]) for unit in units)
    if smelters := [asset for asset in plant.assets if isinstance(asset, Smelter)]:
        totals["regulation_cost"] = sum(s.regulation_cost * np.abs(power[s.name] + s.usual_power) for s in smelters)
    if plant.market.has_offers:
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


def run_year(plant: Plant, year: Horizon) -> tuple[dict[str, float], int]:
    """A year, from every week's optimum stepped through the environment, and how many weeks ran out of time."""
    totals: dict[str, float] = {}
    starts, late = year.day_starts[::7], 0
    with track("Running every hour", len(starts)) as advance:
        for number, ends in enumerate(zip(starts, (*starts[1:], None), strict=True), 1):
            # An operator's plan loses next to nothing when the plant rounds its interruptions, and solves far faster.
            problem = operation(plant, year.part(slice(*ends)), relaxed=not plant.market.has_offers)
            try:
                optimum = optimise(problem, WEEK_EFFORT)
            except InfeasibleError as error:
                raise InfeasibleError(f"The chosen capacities fail in week {number} of the table. {error}") from None
            trace, late = replay(problem, optimum), late + optimum.timed_out
            values = trace.parts | {"profit": trace.profit.sum(axis=1), "curtailed": trace.curtailed}
            for name, total in _totals(plant, year.hours, values).items():
                totals[name] = totals.get(name, 0.0) + float(total[0]) * DAYS_A_YEAR / len(year.days)
            advance()
    return totals, late
