"""The cases on every day of a table, with its own forecasts and what then happened."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from operator import itemgetter

import numpy as np
import pandas as pd

from bidgym.baselines.sharing.coalitions import coalition_plant
from bidgym.data.episodes import Episodes
from bidgym.data.horizon import Horizon
from bidgym.envs.core.views import Decision, DispatchView
from bidgym.envs.plant import Plant
from bidgym.errors import InputError
from bidgym.experiments.papers.judging import Sample
from bidgym.experiments.papers.wind_hydro.cases import (
    CASE_4,
    CHARGED,
    DAY_AHEAD,
    DEVIATION,
    REAL_TIME,
    SCALES,
    TOTAL,
    Case,
    TwoFarms,
    coalitions,
    outcomes,
    papers_cases,
)
from bidgym.experiments.papers.wind_hydro.inputs import StageScenarios, farm_of, station_of
from bidgym.experiments.papers.wind_hydro.model import FollowPlan, TwoStageOperation, alone, operate, played

SELLING_SURPLUS = "1 without (18)"
_DAYS_AT_ONCE = 16
"""The number of days in one linear programme. Alone, a day would spend most of its time being built."""


def case_5(scale: float, coalition: int | None = None) -> str:
    """The name of case 5's whole alliance at a scale, or of one of its coalitions."""
    return f"5, δ = {scale:g}" + (f", coalition {coalition}" if coalition else "")


class _KeepContract(FollowPlan):
    """Hydro closes the gap as it comes, and a farm curtails what the contract has no room for."""

    def dispatch(self, view: DispatchView) -> Decision:
        now = view.now
        return {farm.name: view.xp.minimum(now.available[farm.name], now.position) for farm in view.plant.renewables}


def _without_foresight(operation: TwoStageOperation, policy: type[FollowPlan]) -> TwoStageOperation:
    """The same day-ahead schedule, delivered by a policy that knows only the present."""
    player = policy.of(operation.plan.position)
    return replace(operation, trace=played(operation.plant, operation.horizon, player, player))


def _batches(plant: Plant, days: Episodes) -> Iterator[StageScenarios]:
    """A row for each day: its forecasts for the first stage, and what happened for the second."""
    for first in range(0, len(days), _DAYS_AT_ONCE):
        series = days.series.outcomes().map(itemgetter(days.starts[first : first + _DAYS_AT_ONCE]))
        # Case 5's two farms have the one farm's weather.
        names = TwoFarms.of(plant, 1.0).farms
        actual, forecast = (
            each | dict.fromkeys(names, each[farm_of(plant).name]) for each in (series.actual, series.forecast)
        )
        series = series._replace(actual=actual, forecast=forecast)
        planned = series._replace(actual=forecast, price_surplus=series.price, price_shortfall=series.price)
        weights = np.full(len(series.price), 1 / len(series.price))
        happened = Horizon(series, days.hours, weights)
        expected = Horizon(planned, days.hours, weights, day_ahead_only=True)
        yield StageScenarios(expected=expected, reduced=happened, drawn=happened)


def _on_every_day(plant: Plant, days: Episodes, cases: Callable[[StageScenarios], dict[str, Case]]) -> pd.DataFrame:
    water_value = station_of(plant).water_value
    rows = pd.concat([outcomes(cases(batch), water_value) for batch in _batches(plant, days)])
    return rows.set_axis(pd.DatetimeIndex(days.dates, name="day"))


def _lone_farm(plant: Plant, scenarios: StageScenarios) -> TwoStageOperation:
    """The farm alone, free to sell what (18) makes it curtail."""
    return operate(coalition_plant(plant, [farm_of(plant).name]), scenarios)


def judge_days(plant: Plant, days: Episodes, advance: Callable[[], None]) -> tuple[Sample, Sample]:
    """Each case's `outcomes` by day: as in the paper, whose second stage knows the whole day, and without foresight."""
    causal = "causal "

    def cases(scenarios: StageScenarios) -> dict[str, Case]:
        found = papers_cases(plant, scenarios)
        farm, (_, station) = _lone_farm(plant, scenarios), found["1"]
        found[SELLING_SURPLUS] = farm, station
        for name in ("1", "2.1", CASE_4):
            found[causal + name] = tuple(_without_foresight(each, _KeepContract) for each in found[name])
        found[causal + SELLING_SURPLUS] = _without_foresight(farm, FollowPlan), found[causal + "1"][1]
        *parts, whole = sorted(coalitions(TwoFarms.of(plant, SCALES[0]).plant, scenarios).items())
        found |= {case_5(SCALES[0], coalition): case for coalition, case in parts} | {case_5(SCALES[0]): whole[1]}
        for scale in SCALES[1:]:
            found[case_5(scale)] = (operate(TwoFarms.of(plant, scale).plant, scenarios, keeps_contract=True),)
        advance()
        return found

    rows = _on_every_day(plant, days, cases)
    is_causal = rows.columns.get_level_values(0).str.startswith(causal)
    without = rows.loc[:, is_causal].rename(columns=lambda name: name.removeprefix(causal), level=0)
    dates = pd.DatetimeIndex(rows.index)
    return Sample.of_days(rows.loc[:, ~is_causal], dates), Sample.of_days(without, dates)


def at_penalty(plant: Plant, days: Episodes, judged: Sample, penalty: float) -> Sample:
    """The same days at another penalty. A kept contract deviates as little as it can, so its schedule stays."""
    rows, rise = judged.rows.copy(), penalty - plant.market.values()["penalty"]
    for case in rows.columns.unique(0):
        rows[case, TOTAL] -= rise * rows[case, DEVIATION]
        for member, column in REAL_TIME.items():
            rows[case, column] -= rise * rows[case, CHARGED[member]]
    # A farm that is free does weigh the penalty, so it is solved again.
    dearer = plant.with_settings({"market.penalty": penalty})
    farm = _on_every_day(dearer, days, lambda scenarios: {"farm": (_lone_farm(dearer, scenarios),)})["farm"]
    station = rows["1", DAY_AHEAD["hydro"]] + rows["1", REAL_TIME["hydro"]]
    rows[SELLING_SURPLUS, TOTAL] = farm[TOTAL] + station
    return judged._replace(rows=rows)


def capacity_for_share(plant: Plant, days: Episodes, wind_share: float) -> float:
    """The MW at which the farm earns this share of what both members earn a day ahead, each alone."""

    def apart(scenarios: StageScenarios) -> dict[str, Case]:
        return {"1": tuple(alone(plant, asset.name, scenarios) for asset in plant.assets)}

    earned = _on_every_day(plant, days, apart)["1"].mean()
    wind, hydro = earned[DAY_AHEAD["wind"]], earned[DAY_AHEAD["hydro"]]
    if min(wind, hydro) <= 0:
        raise InputError(
            f"The study sizes the farm by its share of revenue, but a mean day earns wind {wind:,.0f} and hydro "
            f"{hydro:,.0f}. Give its size with --set {farm_of(plant).name}.capacity=MW."
        )
    return float(farm_of(plant).capacity * wind_share / (1 - wind_share) * hydro / wind)
