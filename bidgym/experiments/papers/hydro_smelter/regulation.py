"""Table 4 of Yang et al.: one day operated without and with the regulation constraint."""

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
from bidgym.experiments.sizing.days import WEEK_EFFORT

WAYS = ("without (26)", "with (26)")
_STEEPEST_DAYS = 12
_SHOWN_STEPS = 8
# Summed over the eight hours that Table 4 lists.
_PRINTED = {"Change not followed, MWh": (13.0, 1.2), "Curtailed, MWh": (45.8, 3.3)}


def _operated(plant: Plant, days: Horizon, *, regulation: bool) -> Trace:
    """Planned with or without (26), and run with it, which measures what is not followed."""
    planned, measured = (operation(plant.with_settings({"market.regulation": on}), days) for on in (regulation, True))
    return replay(measured, optimise(planned, WEEK_EFFORT))


def hardest_day(plant: Plant, year: Horizon) -> tuple[int, dict[str, pd.DataFrame]]:
    """Of the days with the steepest change in net load, the one on which most goes unfollowed without (26).

    It gives that day's number, and its steps in each of `WAYS`.
    """
    assert isinstance(plant.market, SystemOperator)
    daily = year.series.map(lambda values: values.reshape(len(year.days), -1))
    available = plant.in_units(daily.actual)
    steepness = np.abs(np.diff(plant.market.net_load(plant, available["load"], available))).max(axis=1)

    def operated(days: np.ndarray, *, regulation: bool) -> Trace:
        chosen = Horizon(daily.map(lambda values: values[days]), year.hours, np.full(len(days), 1 / len(days)))
        return _operated(plant, chosen, regulation=regulation)

    steepest = np.argsort(-steepness, kind="stable")[:_STEEPEST_DAYS]
    free = operated(steepest, regulation=False)
    row = int(free.parts["market.shortage"].sum(axis=1).argmax())
    steps = (
        _steps(plant, free, row, year.hours),
        _steps(plant, operated(steepest[[row]], regulation=True), 0, year.hours),
    )
    return int(steepest[row]), dict(zip(WAYS, steps, strict=True))


def _steps(plant: Plant, trace: Trace, day: int, hours: float) -> pd.DataFrame:
    market, parts = plant.market, {key: values[day] for key, values in trace.parts.items()}
    assert isinstance(market, SystemOperator)
    power = {asset.name: parts[f"{asset.name}.power"] for asset in plant.assets}
    net, ranges = market.net_load(plant, trace.position[day], power), np.zeros((2, trace.position.shape[1]))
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
    columns = {"change": change, "range": reach, "margin": reach - np.abs(change), "curtailed": trace.curtailed[day]}
    columns |= {"not followed": parts["market.shortage"], "load": trace.position[day], **groups}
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


def day_totals(steps: dict[str, pd.DataFrame], hours: float) -> pd.DataFrame:
    table = pd.DataFrame(index=pd.Index(_PRINTED, name="Quantity"))
    for number, way in enumerate(WAYS):
        table[way] = (steps[way][["not followed", "curtailed"]].sum().to_numpy() * hours).round(1)
        table[f"{way}, paper"] = [printed[number] for printed in _PRINTED.values()]
    return table


def day_figure(steps: dict[str, pd.DataFrame], hours: float) -> Figure:
    figure, axes = new_figure(2, sharex=True, sharey=True)
    for axis, (way, day) in zip(axes, steps.items(), strict=True):
        edges, below = np.arange(len(day) + 1) * hours, np.zeros(len(day))
        for name in ("thermal", "hydro", "wind and PV", "curtailed"):
            axis.stairs(below + day[name], edges, baseline=below, fill=True, alpha=0.6, label=name)
            below = below + day[name].to_numpy()
        axis.stairs(day["load"] - day["smelter"], edges, baseline=None, color="black", label="load and smelters")
        axis.stairs(day["load"], edges, baseline=None, color="black", linestyle=":", label="load")
        axis.set(title=way.capitalize(), ylabel="MW", xlim=(0, edges[-1]))
    axes[-1].set_xlabel("Hour of the day")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=6, frameon=False)
    return figure
