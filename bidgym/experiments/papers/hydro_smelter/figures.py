"""The plots of the planning results."""

import pandas as pd
from matplotlib.figure import Figure

from bidgym.experiments.papers.result import new_figure


def _by_case(printed: pd.DataFrame, ours: pd.DataFrame, columns: list[str], unit: str) -> Figure:
    figure, panels = new_figure(1, 2, sharey=True)
    for axes, (title, table) in zip(panels, {"As printed": printed, "Ours, for least cost": ours}.items(), strict=True):
        below = 0 * table[columns[0]]
        for column in (column for column in columns if column in table):
            axes.bar([case[0] for case in table.index], table[column], bottom=below, label=column.removesuffix(" MW"))
            below = below + table[column]
        axes.set(title=title, xlabel="Case")
    panels[0].set_ylabel(unit)
    figure.legend(*panels[1].get_legend_handles_labels(), loc="outside upper center", ncols=len(columns), frameon=False)
    return figure


def cost_figure(printed: pd.DataFrame, ours: pd.DataFrame) -> Figure:
    return _by_case(printed, ours, ["Investment", "Regulation", "Thermal", "Other costs"], "Million yuan a year")


def capacity_figure(printed: pd.DataFrame, ours: pd.DataFrame) -> Figure:
    return _by_case(printed, ours, ["Wind MW", "PV MW"], "Capacity, MW")


def frontier_figure(frontier: pd.DataFrame) -> Figure:
    figure, axes = new_figure()
    axes.plot(frontier["F₂"], frontier["F₁"], marker="o")
    for _, row in frontier.iterrows():
        label = f"{row['Wind MW'] + row['PV MW']:.0f} MW"
        axes.annotate(label, (row["F₂"], row["F₁"]), xytext=(4, 6), textcoords="offset points")
    axes.margins(0.1, 0.15)
    axes.set(xlabel="Tracking coefficient F₂", ylabel="F₁, million yuan a year")
    return figure
