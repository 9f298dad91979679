"""The four cases, planned on days from synthetic years."""

from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from bidgym.baselines.sizing.planning import CapacityPlan, Study, most_megawatts, plan_capacity
from bidgym.baselines.sizing.tracking import Round, Tracking, alternate, capacity_by_kind
from bidgym.data.horizon import Horizon
from bidgym.data.synthesis import synthesise
from bidgym.envs.assets.smelter import Smelter
from bidgym.envs.plant import Plant
from bidgym.experiments.sizing import candidates as sites
from bidgym.experiments.sizing.days import annual_on_days, evenly_spaced_days, every_day

CASES = ("1 hydro only", "2 with smelters", "3 with (26)", "4 with (31)")
INVESTMENT, REGULATION, THERMAL, WIND, PV, TRACKING = COLUMNS = (
    "Investment",
    "Regulation",
    "Thermal",
    "Wind MW",
    "PV MW",
    "F₂",
)
BUILT, CURTAILED, NET_SWING = "Wind and PV MW", "Curtailed, %", "A day's swing of net load, MW"
SMELTERS = "The smelters' mean load, MW"
PRINTED = pd.DataFrame(
    [
        (65.10, 0.0, 20.5, 85.8, 131.4, np.nan),
        (92.78, 23.5, 18.3, 139.7, 166.1, np.nan),
        (77.52, 26.4, 19.8, 113.1, 143.2, np.nan),
        (84.22, 25.1, 19.2, 123.5, 154.8, 0.69),
    ],
    pd.Index(CASES, name="Case"),
    COLUMNS,
)
"""Table 3. Money is in million yuan a year."""
MOST_ROUNDS = 6
_CEILING = 10.0
"""The most of each kind that may be built, in peak loads. It is meant never to bind."""
_THREADS = 2
_MILLION = 1e6
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


def case_plants(plant: Plant) -> list[Plant]:
    """Cases 1 to 3 of Table 2. In case 1 the smelters are there, but stay at their usual load."""
    free, bound = (plant.with_settings({"market.regulation": on}) for on in (False, True))
    return [held_at(free, "usual_power"), free, bound]


def held_at(plant: Plant, load: str) -> Plant:
    """The plant with each smelter at one of its loads all day, such as its `max_power`."""
    fields = ("usual_power", "max_power", "min_power", "interrupted_power")
    smelters = [asset for asset in plant.assets if isinstance(asset, Smelter)]
    return plant.with_settings({f"{each.name}.{field}": getattr(each, load) for each in smelters for field in fields})


def synthetic_days(plant: Plant, year: Horizon, count: int, random: np.random.Generator) -> Horizon:
    """`count` evenly spaced days of a synthetic year, scaled to the observed year's means."""
    observed = every_day(year).series
    # Stations on one river, or farms in one wind, must get the same draws.
    seeds = {kind: random.integers(2**32) for kind in sorted({resource.kind for resource in plant.resources})}
    actual = {
        each.name: synthesise(
            observed.actual[each.name], np.random.default_rng(seeds[each.kind]), daily=each.kind != "wind"
        )
        for each in plant.resources
    }
    return evenly_spaced_days(plant, year, observed._replace(actual=actual, forecast=actual), count)


def candidate_study(plant: Plant, days: Horizon, limit: float | None) -> Study:
    """The plant's wind and PV, sized where they stand: for the most within a limit on losses, or else for cost."""
    ceiling = _CEILING * plant.market.values()["peak_load"]
    renewables = [sites.resized(asset, ceiling) for asset in plant.renewables]
    by_name = {asset.name: asset for asset in renewables}
    return Study(
        plant=replace(plant, assets=tuple(by_name.get(asset.name, asset) for asset in plant.assets)),
        days=days,
        investment={asset.name: sites.default_price(plant, asset) * ceiling for asset in renewables},
        curtailment_limit=limit,
        carries_water=True,
    )


def investment(study: Study, shares: Mapping[str, float]) -> float:
    """The cost of building these shares of the candidates' ceilings, in million yuan a year."""
    return sum(price * shares[name] for name, price in study.investment.items()) / _MILLION


class Planned(NamedTuple):
    """The four cases on one year, under one objective."""

    study: Study
    """The study of case 3, which is also that of case 4."""
    plans: list[CapacityPlan]
    """The plans of cases 1 to 3."""
    rounds: list[Round]
    """Figure 4's alternation. The first is case 3, and the last case 4."""
    converged: bool
    table: pd.DataFrame
    """Table 3, with a row for each case."""

    @classmethod
    def of(cls, plant: Plant, days: Horizon, limit: float | None) -> "Planned":
        studies = [candidate_study(each, days, limit) for each in case_plants(plant)]
        plans = [plan_capacity(study) for study in studies]
        # F₂ has one scale for all the cases: that of case 3's plan.
        tracking = Tracking(studies[2], plans[2])
        rounds, converged = alternate(tracking, plans[2], MOST_ROUNDS, lambda: None, keeps_capacity=False)
        rows = [_row(studies[2], tracking.scored(plan)) for plan in (*plans, rounds[-1].plan)]
        table = pd.DataFrame(rows, PRINTED.index)
        return cls(study=studies[2], plans=plans, rounds=rounds, converged=converged, table=table)

    def rounds_table(self) -> pd.DataFrame:
        rows = [_row(self.study, each) for each in self.rounds]
        return pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="Round"))


def _row(study: Study, planned: Round) -> dict[str, float]:
    plan = planned.plan
    annual = annual_on_days(study.plant, study.days, plan.optimum)
    built = capacity_by_kind(study, plan)
    available = annual["curtailed_mwh"] + annual["wind_and_pv_mwh"]
    weather = sum(plan.optimum.details[f"{asset.name}.power"] for asset in study.plant.renewables)
    net_load = study.plant.in_units(study.days.series.actual)["load"] - weather
    smelters = [asset.name for asset in study.plant.assets if isinstance(asset, Smelter)]
    return {
        INVESTMENT: investment(study, plan.shares),
        REGULATION: annual.get("regulation_cost", 0.0) / _MILLION,
        THERMAL: annual.get("thermal_cost", 0.0) / _MILLION,
        WIND: built.get("wind", 0.0),
        PV: built.get("pv", 0.0),
        TRACKING: planned.tracking,
        BUILT: sum(built.values()),
        CURTAILED: 100 * annual["curtailed_mwh"] / available if available else 0.0,
        SMELTERS: -sum(float(plan.optimum.details[f"{name}.power"].mean()) for name in smelters),
        NET_SWING: float(np.ptp(net_load, axis=1).mean()),
    }


def most_built(plant: Plant, days: Horizon, limit: float) -> pd.DataFrame:
    """The column `BUILT` of Table 3 for cases 1 to 3, which needs no schedule of least cost."""
    built = [most_megawatts(candidate_study(each, days, limit)) for each in case_plants(plant)]
    return pd.DataFrame({BUILT: built}, PRINTED.index[:3])


def in_threads(work: Callable[[_Item], _Result], items: Sequence[_Item], advance: Callable[[], None]) -> list[_Result]:
    """`work` applied to each item, two at a time. Threads suffice, since the solver releases Python's lock."""
    results = []
    with ThreadPoolExecutor(_THREADS) as cores:
        for result in cores.map(work, items):
            results.append(result)
            advance()
    return results
