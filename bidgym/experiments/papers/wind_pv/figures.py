"""The plots of the wind-pv case study."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bidgym.data.episodes import Episodes
from bidgym.envs.plant import Plant
from bidgym.notebook import new_figure


def scenario_figure(plant: Plant, weeks: Episodes) -> Figure:
    """Every week of each input, and their mean."""
    series = weeks.series
    inputs = {f"{name}, MW": values for name, values in plant.in_units(series.actual).items()}
    inputs |= {
        "Day-ahead price": series.price,
        "Surplus price": series.price_surplus,
        "Shortfall price": series.price_shortfall,
    }
    figure, panels = new_figure(len(inputs), sharex=True)
    figure.set_figheight(1.5 * len(inputs))
    hours = np.arange(weeks.days * weeks.steps) * weeks.hours
    for axes, (label, values) in zip(panels, inputs.items(), strict=True):
        by_week = values[weeks.day_numbers].reshape(len(weeks), -1)
        axes.plot(hours, by_week.T, color="0.75", linewidth=0.6)
        axes.plot(hours, by_week.mean(axis=0), color="C0")
        axes.set_ylabel(label, parse_math=False)
    panels[-1].set(xlabel="Hour of the week (each week in grey, their mean in blue)", xlim=(0, hours[-1]))
    return figure


def offer_figure(offers: pd.DataFrame, hours: float) -> Figure:
    figure, axes = new_figure()
    edges = np.arange(len(offers) + 1) * hours
    axes.stairs(offers.wind, edges, fill=True, alpha=0.6, label="wind alone")
    axes.stairs(offers.wind + offers.pv, edges, baseline=offers.wind, fill=True, alpha=0.6, label="PV alone")
    axes.stairs(offers.coordinated, edges, baseline=None, color="black", label="coordinated")
    axes.set(xlabel="Hour of the week", ylabel="Offer, MW", xlim=(0, edges[-1]))
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure


def imbalance_figure(imbalances: dict[str, np.ndarray], hours: float) -> Figure:
    figure, axes = new_figure()
    for (label, values), colour in zip(imbalances.items(), ("C0", "C1", "black"), strict=True):
        axes.stairs(values, np.arange(len(values) + 1) * hours, baseline=None, color=colour, label=label)
    axes.set(xlabel="Hour of the week", ylabel="Output less offer, MW", xlim=(0, len(values) * hours))
    figure.legend(loc="outside upper center", ncols=3, frameon=False)
    return figure
