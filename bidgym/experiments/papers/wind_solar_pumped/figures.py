"""The case study's figures."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bidgym.experiments.papers.wind_solar_pumped.tables import CooperativeCases
from bidgym.notebook import new_figure

_BAR = 0.38


def members_figure(table: pd.DataFrame, rule: str, currency: str) -> Figure:
    """Each member's earnings alone and together, with its gain."""
    figure, axes = new_figure()
    members = table.drop(["All wind", "All solar"])
    places = np.arange(len(members))
    axes.bar(places - _BAR / 2, members.Alone, _BAR, color="0.7", label="alone")
    bars = axes.bar(places + _BAR / 2, members.Together, _BAR, label=rule)
    axes.bar_label(bars, [f"{gain:+.1f}%" for gain in members["Gain, %"]], padding=2)
    axes.set_xticks(places, members.index, parse_math=False)
    axes.set_ylabel(f"Earnings, million {currency} a year".replace("  ", " "), parse_math=False)
    axes.margins(y=0.12)
    figure.legend(loc="outside upper center", ncols=2, frameon=False)
    return figure


def periods_figure(table: pd.DataFrame) -> Figure:
    figure, axes = new_figure()
    for name, colour in (("Fixed", "C1"), ("Free", "C0")):
        axes.plot(table[f"{name}: gain, %"], "o-", color=colour, label=f"{name.lower()} periods")
        axes.plot(table[f"{name}: paper, %"], "x:", color=colour, label=f"{name.lower()}, as printed")
    axes.set(xlabel="Firm periods a day", ylabel="Gain over independent\noperation, %", xticks=table.index)
    figure.legend(loc="outside upper center", ncols=4, frameon=False)
    return figure


def day_figure(study: CooperativeCases) -> Figure:
    """The schedule of the day on which the stations are at the upper quartile of their use."""
    cooperative = study.cooperative
    operation = study.base.operation
    day = np.argsort(operation.running_cost.sum(axis=1))[3 * len(cooperative.days) // 4]
    figure, (power, price) = new_figure(2, sharex=True, height_ratios=(2, 1))
    edges = np.arange(cooperative.days.steps + 1) * cooperative.days.hours
    power.stairs(operation.firm[day], edges, fill=True, alpha=0.7, label="firm power")
    power.stairs(operation.delivered[day], edges, baseline=operation.firm[day], fill=True, alpha=0.7, label="variable")
    power.stairs(operation.produced[day], edges, baseline=None, color="black", label="wind and solar")
    power.set(ylabel="MW", title=f"{cooperative.dates[day]:%Y-%m-%d}")
    price.stairs(cooperative.price[day], edges, baseline=None, color="black")
    price.set(xlabel="Hour", xlim=(0, 24), xticks=range(0, 25, 3))
    price.set_ylabel(f"Price, {cooperative.currency or 'currency'}/MWh", parse_math=False)
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure
