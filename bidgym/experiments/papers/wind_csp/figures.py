"""The plots of the wind-csp case study. Schedules are by the line's capacity in MW."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bidgym.notebook import new_figure

_SOURCES = {"wind": "wind", "from_field": "solar, from the field", "from_store": "solar, from the store"}


def input_figure(available: dict[str, np.ndarray], price: np.ndarray, hours: float) -> Figure:
    """The paper's Figures 1 and 2. `available` has one row for each asset."""
    figure, (power, prices) = new_figure(2, sharex=True)
    edges = np.arange(len(price) + 1) * hours
    for name, values in available.items():
        power.stairs(values[0], edges, baseline=None, label=name)
    prices.stairs(price, edges, baseline=None, color="black")
    power.set_ylabel("Wind in MW; heat in MWt")
    prices.set(xlabel="Hour of the day", ylabel="Price per MWh", xlim=(0, edges[-1]), xticks=range(0, 25, 3))
    figure.legend(loc="outside upper center", ncols=len(available), frameon=False)
    return figure


def schedule_figure(schedules: dict[int, pd.DataFrame], hours: float) -> Figure:
    """The paper's Figure 3, above the prices. Output is stacked from below zero, by the plants' own load."""
    figure, (*panels, prices) = new_figure(len(schedules) + 1, sharex=True, height_ratios=[2] * len(schedules) + [1])
    for axes, (line, schedule) in zip(panels, schedules.items(), strict=True):
        edges = np.arange(len(schedule) + 1) * hours
        below = -schedule.parasitic.to_numpy()
        for column, label in _SOURCES.items():
            axes.stairs(below + schedule[column], edges, baseline=below, fill=True, alpha=0.7, label=label)
            below = below + schedule[column].to_numpy()
        axes.stairs(-schedule.parasitic, edges, baseline=None, color="C3", linestyle=":", label="parasitic load")
        axes.stairs(schedule.delivered, edges, baseline=None, color="black", label="net, at the market")
        axes.axhline(line, color="grey", linestyle="--", label="the line")
        axes.set(title=f"A line of {line} MW", ylabel="MW", ylim=(-2 * schedule.parasitic.max(), 1.12 * max(schedules)))
    prices.stairs(schedule.price, edges, baseline=None, color="black")
    prices.set(xlabel="Hour of the day", ylabel="Price per MWh", xlim=(0, edges[-1]), xticks=range(0, 25, 3))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=3, frameon=False)
    return figure


def storage_figure(schedules: dict[int, pd.DataFrame], initial_level: float, hours: float) -> Figure:
    """The paper's Figure 4: the heat in store through the day, behind each line."""
    figure, axes = new_figure()
    for line, schedule in schedules.items():
        axes.plot(np.arange(len(schedule) + 1) * hours, [initial_level, *schedule.level], label=f"a line of {line} MW")
    axes.set(xlabel="Hour of the day", ylabel="Heat in all stores, MWht", ylim=(0, None), xticks=range(0, 25, 3))
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    return figure


def sweep_figure(sweeps: dict[str, pd.DataFrame], quantities: tuple[str, ...]) -> Figure:
    figure, panels = new_figure(1, len(quantities))
    for axes, quantity in zip(panels, quantities, strict=True):
        for reading, sweep in sweeps.items():
            axes.plot(sweep.index, sweep[quantity], marker="o", label=f"efficiencies {reading.lower()}")
        axes.set(xlabel="Line, MW", ylabel=quantity.replace(" (", "\n("))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False)
    return figure
