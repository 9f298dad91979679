"""Table 4 of Yang et al.: days operated without and with the regulation constraint."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bidgym.baselines.programme import optimise
from bidgym.baselines.replay import replay
from bidgym.baselines.sizing.planning import operation
from bidgym.data.horizon import Horizon
from bidgym.envs.core.trace import Trace
from bidgym.envs.markets.operator import SystemOperator
from bidgym.envs.plant import Plant
from bidgym.experiments.papers.result import new_figure
from bidgym.experiments.sizing.days import WEEK_EFFORT, every_day

WAYS = ("without (26)", "with (26)")
_STEEPEST_DAYS = 12
_SHOWN_STEPS = 8
THERMAL_MOVES, LOST = "Change left to thermal units, MW", "Curtailed or not followed, MWh"
# Summed over the eight hours that Table 4 lists.
_PRINTED = {"Change not followed, MWh": (13.0, 1.2), LOST: (45.8, 3.3)}


def _operated(plant: Plant, days: Horizon, *, regulation: bool) -> Trace:
    """Planned with or without (26), and run with it, which measures what is not followed."""
    planned, measured = (operation(plant.with_settings({"market.regulation": on}), days) for on in (regulation, True))
    return replay(measured, optimise(planned, WEEK_EFFORT))


class Steepest(NamedTuple):
    """The days with the steepest change in net load, operated in each of `WAYS`."""

    day_count: int
    totals: pd.DataFrame
    """Those of a mean day, beside the paper's for its one."""
    hardest: int
    """The number of the day on which most goes unfollowed without (26)."""
    steps: dict[str, pd.DataFrame]
    """Of that day."""

    @classmethod
    def of(cls, plant: Plant, year: Horizon) -> "Steepest":
        assert isinstance(plant.market, SystemOperator)
        daily = every_day(year)
        available = plant.in_units(daily.series.actual)
        steepness = np.abs(np.diff(plant.market.net_load(plant, available["load"], available))).max(axis=1)
        numbers = np.argsort(-steepness, kind="stable")[:_STEEPEST_DAYS].tolist()
        days = [daily.row(number) for number in numbers]
        by_way = {
            way: [_steps(plant, _operated(plant, day, regulation=bound), year.hours) for day in days]
            for way, bound in zip(WAYS, (False, True), strict=True)
        }
        hardest = int(np.argmax([steps["not followed"].sum() for steps in by_way[WAYS[0]]]))
        return cls(
            day_count=len(days),
            totals=_totals(by_way, year.hours),
            hardest=numbers[hardest],
            steps={way: steps[hardest] for way, steps in by_way.items()},
        )


def _steps(plant: Plant, trace: Trace, hours: float) -> pd.DataFrame:
    market = plant.market
    parts = {key: values[0] for key, values in trace.parts.items()}
    assert isinstance(market, SystemOperator)
    power = {asset.name: parts[f"{asset.name}.power"] for asset in plant.assets}
    net = market.net_load(plant, trace.position[0], power)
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
    columns = {"change": change, "range": reach, "margin": reach - np.abs(change), "curtailed": trace.curtailed[0]}
    columns |= {"not followed": parts["market.shortage"], "load": trace.position[0], **groups}
    return pd.DataFrame(columns, pd.Index(np.arange(len(net)) * hours, name="Hour"))


def tightest_steps(steps: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """Those with change that is not followed, then those with the most change."""
    free = steps[WAYS[0]].round(1)
    shown = free.assign(size=free["change"].abs()).dropna().nlargest(_SHOWN_STEPS, ["not followed", "size"]).index
    shown = shown.sort_values()
    columns = ("change", "range", "margin", "curtailed")
    labelled = zip(("off", "on"), WAYS, strict=True)
    table = {f"{label}: {name}": steps[way].loc[shown, name] for label, way in labelled for name in columns}
    return pd.DataFrame(table).round(1)


def _totals(by_way: dict[str, list[pd.DataFrame]], hours: float) -> pd.DataFrame:
    def of_day(steps: pd.DataFrame) -> dict[str, float]:
        unfollowed = steps["not followed"].sum() * hours
        curtailed = steps["curtailed"].sum() * hours
        return {
            "Change not followed, MWh": unfollowed,
            "Curtailed, MWh": curtailed,
            LOST: unfollowed + curtailed,
            THERMAL_MOVES: steps["thermal"].diff().abs().sum(),
            "Hydro's fastest change, MW": steps["hydro"].diff().abs().max(),
        }

    table = pd.DataFrame()
    for number, (way, days) in enumerate(by_way.items()):
        table[way] = pd.DataFrame(map(of_day, days)).mean().round(1)
        table[f"{way}, paper"] = pd.Series({name: printed[number] for name, printed in _PRINTED.items()})
    return table.rename_axis("A mean day")


def day_figure(steps: dict[str, pd.DataFrame], hours: float) -> Figure:
    figure, axes = new_figure(2, sharex=True, sharey=True)
    for axis, (way, day) in zip(axes, steps.items(), strict=True):
        edges = np.arange(len(day) + 1) * hours
        below = np.zeros(len(day))
        for name in ("thermal", "hydro", "wind and PV", "curtailed"):
            axis.stairs(below + day[name], edges, baseline=below, fill=True, alpha=0.6, label=name)
            below = below + day[name].to_numpy()
        axis.stairs(day["load"] - day["smelter"], edges, baseline=None, color="black", label="load and smelters")
        axis.stairs(
            day["load"] - day["wind and PV"], edges, baseline=None, color="C3", linestyle="--", label="net load"
        )
        axis.stairs(day["load"], edges, baseline=None, color="black", linestyle=":", label="load")
        axis.set(title=way.capitalize(), ylabel="MW", xlim=(0, edges[-1]))
    axes[-1].set_xlabel("Hour of the day")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=7, frameon=False)
    return figure
