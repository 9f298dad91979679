"""Table 4 of Yang et al.: days operated without and with the regulation constraint."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bidgym.baselines.replay import replay
from bidgym.baselines.sizing.planning import CapacityPlan, Study, operation, plan_capacity
from bidgym.envs.core.trace import Trace
from bidgym.envs.markets.operator import SystemOperator
from bidgym.envs.plant import Plant
from bidgym.experiments.papers.hydro_smelter.planning import Planned

WAYS = ("without (26)", "with (26)")
_SHOWN_STEPS = 8
THERMAL_MOVES, LOST = "Change left to thermal units, MW", "Curtailed or not followed, MWh"
UNFOLLOWED = "Change not followed, MWh"
# Summed over the eight hours that Table 4 lists.
_PRINTED = {UNFOLLOWED: (13.0, 1.2), LOST: (45.8, 3.3)}


class Operated(NamedTuple):
    """A year's days with case 2's wind and PV, run for least cost in each of `WAYS`."""

    days: dict[str, list[pd.DataFrame]]
    """For each of `WAYS`, a table of steps for each day."""
    hours: float
    """The length of a step, in hours."""

    @classmethod
    def of(cls, planned: Planned, settings: Mapping[str, float] | None = None) -> "Operated":
        plant = planned.study.plant.with_settings(settings or {})
        study, days = replace(planned.study, plant=plant, curtailment_limit=None), {}
        for way, is_bound in zip(WAYS, (False, True), strict=True):
            own = replace(study, plant=plant.with_settings({"market.regulation": is_bound}))
            days[way] = steps_of(study, plan_capacity(own, shares=planned.plans[1].shares))
        return cls(days=days, hours=study.days.hours)

    def totals(self) -> pd.DataFrame:
        """A row for each way, with the totals of a mean day."""
        means = {way: pd.DataFrame(map(self._of_day, days)).mean() for way, days in self.days.items()}
        return pd.DataFrame(means).T

    def _of_day(self, steps: pd.DataFrame) -> dict[str, float]:
        unfollowed = steps["not followed"].sum() * self.hours
        curtailed = steps["curtailed"].sum() * self.hours
        return {
            UNFOLLOWED: unfollowed,
            "Curtailed, MWh": curtailed,
            LOST: unfollowed + curtailed,
            THERMAL_MOVES: steps["thermal"].diff().abs().sum(),
            "Hydro's fastest change, MW": steps["hydro"].diff().abs().max(),
        }


def hardest_day(years: Sequence[Operated]) -> dict[str, pd.DataFrame]:
    """The steps, in each of `WAYS`, of the day on which most change goes unfollowed without (26)."""
    days = [dict(zip(WAYS, ways, strict=True)) for year in years for ways in zip(*year.days.values(), strict=True)]
    return max(days, key=lambda day: day[WAYS[0]]["not followed"].sum())


def steps_of(study: Study, plan: CapacityPlan) -> list[pd.DataFrame]:
    """Each day of a plan, stepped through the environment. With (26) on, that measures what is not followed."""
    built = study.megawatts() * np.array(list(plan.shares.values()))
    plant = study.plant.with_settings({f"{name}.capacity": size for name, size in zip(plan.shares, built, strict=True)})
    trace = replay(operation(plant, study.days), plan.optimum)
    return [_steps(plant, trace, row, study.days.hours) for row in range(study.days.shape[0])]


def _steps(plant: Plant, trace: Trace, row: int, hours: float) -> pd.DataFrame:
    market = plant.market
    parts = {key: values[row] for key, values in trace.parts.items()}
    assert isinstance(market, SystemOperator)
    power = {asset.name: parts[f"{asset.name}.power"] for asset in plant.assets}
    net = market.net_load(plant, trace.position[row], power)
    ranges = np.zeros((2, trace.position.shape[1]))
    for asset in plant.assets:
        if asset.regulates:
            details = {key.partition(".")[2]: x for key, x in parts.items() if key.startswith(f"{asset.name}.")}
            ranges += asset.regulating_range(np, power[asset.name], details, market.hydro_ramp * hours)
    change = np.diff(net, prepend=np.nan)
    reach = np.concatenate([[np.nan], np.where(change[1:] >= 0, *ranges[:, :-1])])
    groups = {"thermal": 0.0, "hydro": 0.0, "wind and PV": 0.0, "smelter": 0.0}
    for asset in plant.assets:
        group = "wind and PV" if asset.weather else asset.kind
        groups[group] = groups.get(group, 0.0) + power[asset.name]
    columns = {"change": change, "range": reach, "margin": reach - np.abs(change), "curtailed": trace.curtailed[row]}
    columns |= {"not followed": parts["market.shortage"], "load": trace.position[row], **groups}
    return pd.DataFrame(columns, pd.Index(np.arange(len(net)) * hours, name="Hour"))


def tightest_steps(steps: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Table 4's rows: the steps with change that is not followed, then those with the most change."""
    free = steps[WAYS[0]].round(1)
    shown = free.assign(size=free["change"].abs()).dropna().nlargest(_SHOWN_STEPS, ["not followed", "size"]).index
    shown = shown.sort_values()
    columns = ("change", "range", "margin", "curtailed")
    labelled = zip(("off", "on"), WAYS, strict=True)
    table = {f"{label}: {name}": steps[way].loc[shown, name] for label, way in labelled for name in columns}
    return pd.DataFrame(table).round(1)


def totals_table(mean: Mapping[str, pd.Series]) -> pd.DataFrame:
    """A mean day, by way, beside the paper's one day."""
    table = pd.DataFrame()
    for number, way in enumerate(WAYS):
        table[way] = mean[way].round(1)
        table[f"{way}, paper"] = pd.Series({name: printed[number] for name, printed in _PRINTED.items()})
    return table.rename_axis("A mean day")
