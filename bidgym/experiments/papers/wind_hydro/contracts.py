"""The paper's own cases, in which contracts are kept: on the study's day, and on many real days."""

from collections.abc import Callable
from dataclasses import replace
from operator import itemgetter

import numpy as np
import pandas as pd

from bidgym.baselines.problem import Problem
from bidgym.baselines.replay import horizon_days
from bidgym.baselines.sharing.coalitions import coalition_plant
from bidgym.data.episodes import Episodes
from bidgym.data.horizon import Horizon
from bidgym.envs.core.views import Decision, DispatchView
from bidgym.envs.engines.simulation import Simulation
from bidgym.envs.plant import Plant
from bidgym.experiments.papers.result import with_interval
from bidgym.experiments.papers.wind_hydro.inputs import Scenarios, farm_of, station_of
from bidgym.experiments.papers.wind_hydro.model import FollowPlan, Operation, alone, operate, with_shares
from bidgym.experiments.papers.wind_hydro.tables import ALLIED_CASES, Case, losses

JUDGED_DAYS = 24
SELLING_SURPLUS = "1 without (18)"
FORESIGHT, NO_FORESIGHT = "with foresight", "without foresight"
PROFIT, DEVIATION, CURTAILED, SPILLED = "Profit", "Deviation, MWh", "Curtailed, MWh", "Spilled, MWh"


def papers_cases(plant: Plant, scenarios: Scenarios) -> dict[str, Case]:
    """Alone, each member keeps its own contract, (17) and (18). Allied, hydro keeps the joint one, (13)."""
    apart = tuple(
        alone(plant, asset.name, scenarios, keeps_contract=True) for asset in (farm_of(plant), station_of(plant))
    )
    allied = {
        name: (operate(with_shares(plant, *each), scenarios, keeps_contract=True),)
        for name, each in ALLIED_CASES.items()
    }
    return {"1": apart, **allied}


class _KeepContract(FollowPlan):
    """Hydro closes the gap as it comes, and a farm curtails what the contract has no room for."""

    def dispatch(self, view: DispatchView) -> Decision:
        return {farm.name: min(view.now.available[farm.name], view.now.position) for farm in view.plant.renewables}


def _as_it_comes(operation: Operation, policy: Callable[[np.ndarray], FollowPlan]) -> Operation:
    """The same day-ahead schedule, delivered by a policy that knows only the present."""
    player = policy(operation.plan.position[0])
    horizon = operation.horizon
    days = horizon_days(Problem(operation.plant, horizon))
    return replace(operation, trace=Simulation(operation.plant, days, horizon.hours).run(player, player))


def _real_day(days: Episodes, row: int) -> Scenarios:
    """The table's own forecasts for the first stage, and what happened as the only scenario."""
    series = days.series.outcomes().map(itemgetter([row]))
    planned = series._replace(actual=series.forecast, price_surplus=series.price, price_shortfall=series.price)
    happened = Horizon(series, days.hours, np.ones(1))
    return Scenarios(
        expected=Horizon(planned, days.hours, np.ones(1), day_ahead_only=True), reduced=happened, drawn=happened
    )


def judge_days(plant: Plant, days: Episodes, advance: Callable[[], None]) -> pd.DataFrame:
    """A row for each way of knowing, case and day, on evenly spaced days. Water is counted at its value."""
    rows, farm = {}, coalition_plant(plant, [farm_of(plant).name])
    for row in judged_rows(days):
        scenarios = _real_day(days, row)
        water_price = station_of(plant).water_value * float(days.series.price_scale[row, 0])
        cases = papers_cases(plant, scenarios)
        unaided = {name: tuple(_as_it_comes(each, _KeepContract) for each in case) for name, case in cases.items()}
        free_farm = operate(farm, scenarios)
        cases[SELLING_SURPLUS] = free_farm, cases["1"][1]
        unaided[SELLING_SURPLUS] = _as_it_comes(free_farm, FollowPlan), unaided["1"][1]
        for knowing, each in ((FORESIGHT, cases), (NO_FORESIGHT, unaided)):
            for name, case in each.items():
                profit = sum(one.profit.sum() + water_price * one.mean(one.stored_change) for one in case)
                lost = losses(case)
                rows[knowing, name, row] = {PROFIT: profit} | {
                    key: lost[key] for key in (DEVIATION, CURTAILED, SPILLED)
                }
        advance()
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["knowing", "case", "day"]).sort_index()


def judged_rows(days: Episodes) -> list[int]:
    count = min(JUDGED_DAYS, len(days))
    return [int((number + 0.5) * len(days) / count) for number in range(count)]


def against(judged: pd.DataFrame, knowing: str, case: str, quantity: str, base: str = "1") -> tuple[float, float]:
    """A case's mean day less the base's, and half the width of the paired 95% interval."""
    values = judged.loc[knowing][quantity]
    return with_interval((values[case] - values[base]).to_numpy())


def days_table(judged: pd.DataFrame, knowing: str) -> pd.DataFrame:
    table = judged.loc[knowing].groupby("case").mean().rename_axis("A mean day")
    table[["Gain over 1", "± (95%)"]] = [against(judged, knowing, case, PROFIT) for case in table.index]
    return table.round(1)
