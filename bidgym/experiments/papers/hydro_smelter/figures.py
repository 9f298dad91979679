"""The plots of the planning results."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bidgym.notebook import new_figure


def _by_case(printed: pd.DataFrame, ours: pd.DataFrame, columns: list[str], unit: str) -> Figure:
    figure, panels = new_figure(1, 2, sharey=True)
    for axes, (title, table) in zip(
        panels, {"As printed": printed, "Ours, for the most capacity": ours}.items(), strict=True
    ):
        below = 0 * table[columns[0]]
        for column in columns:
            axes.bar([case[0] for case in table.index], table[column], bottom=below, label=column.removesuffix(" MW"))
            below = below + table[column]
        axes.set(title=title, xlabel="Case")
    panels[0].set_ylabel(unit)
    figure.legend(*panels[1].get_legend_handles_labels(), loc="outside upper center", ncols=len(columns), frameon=False)
    return figure


def cost_figure(printed: pd.DataFrame, ours: pd.DataFrame) -> Figure:
    return _by_case(printed, ours, ["Investment", "Regulation", "Thermal"], "Million yuan a year")


def capacity_figure(printed: pd.DataFrame, ours: pd.DataFrame) -> Figure:
    return _by_case(printed, ours, ["Wind MW", "PV MW"], "Capacity, MW")


def day_figure(steps: dict[str, pd.DataFrame], hours: float) -> Figure:
    figure, _ = new_figure(len(steps), sharex=True, sharey=True)
    axes = figure.axes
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
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=4, frameon=False)
    return figure
