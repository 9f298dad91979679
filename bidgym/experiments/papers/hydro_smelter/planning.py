"""The four cases, planned on days from the whole year; and the sweeps that show what their order hangs on."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from bidgym.baselines.sizing.every_day import Value
from bidgym.baselines.sizing.planning import DAYS_A_YEAR, SizingModel, plan_capacity
from bidgym.baselines.sizing.refining import LeastCost, most_capacity
from bidgym.baselines.sizing.tracking import Tracking
from bidgym.data.horizon import Horizon
from bidgym.envs.assets.smelter import Smelter
from bidgym.envs.assets.thermal import Thermal
from bidgym.envs.plant import Plant
from bidgym.experiments.sizing import candidates as sites
from bidgym.experiments.sizing.setting import Setting

CASES = ("1 hydro only", "2 with smelters", "3 with (26)", "4 with (31)")
_MOST_DAYS, _SWEEP_DAYS = 125, 42
"""Table 3 and the sweeps plan on evenly spaced days, about so many at most."""
_MILLION = 1e6


def case_plants(plant: Plant) -> list[Plant]:
    """Cases 1 to 3 of Table 2. In case 1 the smelters are there, but stay at their usual load."""
    free, bound = (plant.with_settings({"market.regulation": on}) for on in (False, True))
    fields = ("max_power", "min_power", "interrupted_power")
    held = {f"{a.name}.{field}": a.usual_power for a in plant.assets if isinstance(a, Smelter) for field in fields}
    return [free.with_settings(held), free, bound]


class Planned(NamedTuple):
    shares: dict[str, float]
    row: dict[str, float]
    """Of Table 3."""
    least: LeastCost


class Planner:
    """Plans variants of one plant on one year. F₂ has one scale for all: that of case 3's first plan."""

    def __init__(self, plant: Plant, year: Horizon, days: int) -> None:
        self.year, self.days = year, days
        self.every, self.sample = (math.ceil(len(year.days) / most) for most in (_MOST_DAYS, _SWEEP_DAYS))
        bound = self.setting(case_plants(plant)[2])
        self.start = plan_capacity(bound.study)
        self.tracking = Tracking(bound.study, self.start)

    def setting(self, plant: Plant, **aims: Any) -> Setting:
        plant, chosen = sites.choose_assets(plant, (), storage=False)
        return Setting.of(plant, sites.list_candidates(plant, chosen, (), {}, {}), self.year, self.days, **aims)

    def least_cost(self, plant: Plant, *, weight: float = 0.0, sampled: bool = False) -> Planned:
        """It starts from the last plan, which is usually near."""
        study = self.setting(plant).on_every_day(self.sample if sampled else self.every)
        least = LeastCost(study=study, start=self.start, tracking=self.tracking, weight=weight, measure=self._measure)
        self.start = self.start._replace(shares=least.shares)
        best = least.found.best
        totals = best.totals
        investment = float(least.search.per_share @ best.shares)
        tracking = totals["tracking"] / DAYS_A_YEAR
        total = least.found.value - weight * tracking
        money = {"Investment": investment, "Regulation": totals["regulation"], "Thermal": totals["thermal"]}
        row = {name: value / _MILLION for name, value in money.items()}
        row |= {
            name: float(study.megawatts([kind]) @ best.shares) for name, kind in (("Wind MW", "wind"), ("PV MW", "pv"))
        }
        row |= {"F₂": tracking, "Other costs": (total - sum(money.values())) / _MILLION, "Total": total / _MILLION}
        return Planned(shares=least.shares, row=row | {"Curtailed GWh": totals["curtailed"] / 1e3}, least=least)

    def _measure(self, sizing: SizingModel, value: Value) -> dict[str, float]:
        plant, blocks = sizing.study.plant, sizing.context.blocks
        power = {name: value(block.power) for name, block in blocks.items()}
        hours = sizing.context.hours
        units = (asset for asset in plant.assets if isinstance(asset, Thermal))
        smelters = (asset for asset in plant.assets if isinstance(asset, Smelter))
        by_step = {
            "thermal": sum(unit.hourly_cost(power[unit.name]) for unit in units),
            "regulation": sum(each.regulation_cost * np.abs(power[each.name] + each.usual_power) for each in smelters),
            "curtailed": sum(value(blocks[asset.name].details["curtailed"]) for asset in plant.renewables),
        }
        totals = {name: float(sizing.daily(values).constant) * hours for name, values in by_step.items()}
        return totals | {"tracking": float(self.tracking.coefficient(sizing.study.days, power))}

    def most_megawatts(self, plant: Plant, limit: float, *, counts_spill: bool) -> float:
        """On the sample of days, with the plant run to waste the least."""
        study = self.setting(plant, curtailment_limit=limit, counts_spill=counts_spill).on_every_day(self.sample)
        return float(study.megawatts() @ np.array(list(most_capacity(study, self.start).values())))


def megawatts(row: Mapping[str, float]) -> float:
    return row["Wind MW"] + row["PV MW"]
