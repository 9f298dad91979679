"""The plots of the wind-hydro case study."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from bidgym.experiments.papers.result import new_figure
from bidgym.experiments.papers.wind_hydro.inputs import station_of
from bidgym.experiments.papers.wind_hydro.tables import Case, schedule_frame
from bidgym.experiments.sharing.result import Shares

_LINES = (
    ("1", "1: alone", 4.5),
    ("2.1", "2.1: allied", 3.0),
    ("2.2", "2.2: ρ = 0.95", 1.8),
    ("3.2", "3.2: σ = 0.85", 0.9),
)
"""Widths fall, so that cases which coincide can all be seen."""


def operation_figure(cases: Mapping[str, Case]) -> Figure:
    figure, (prices, wind, power, volume) = new_figure(4, sharex=True)
    schedules = schedule_frame(cases)
    plant = cases["2.1"][0].plant
    farm = plant.assets[0].name
    hydro = station_of(plant).name
    first = schedules.loc["1"]
    edges = np.linspace(0, 24, len(first) + 1)
    prices.stairs(first["price_da"], edges, baseline=None, color="black", label="day-ahead")
    prices.stairs(first["price_rt"], edges, baseline=None, color="grey", linestyle=":", label="real time")
    for axes, name in ((wind, farm), (power, hydro)):
        axes.stairs(first[f"{name}.sold"], edges, fill=True, color="lightgrey", label="sold at σ = 1")
    for name, label, width in _LINES:
        for axes, column in ((wind, f"{farm}.power"), (power, f"{hydro}.power")):
            values = np.append(schedules.loc[name][column], np.nan)
            axes.plot(edges, values, drawstyle="steps-post", linewidth=width, label=label)
        volume.plot(edges[1:], schedules.loc[name][f"{hydro}.volume"], linewidth=width)
    for axes, label in zip(figure.axes, ("Price", "Wind, MW", "Hydro, MW", "Reservoir, hm³"), strict=True):
        axes.set(ylabel=label, xlim=(0, 24))
    volume.set(xlabel="Hour (means over the scenarios)")
    prices.legend(frameon=False)
    figure.legend(*power.get_legend_handles_labels(), loc="outside upper center", ncols=5, frameon=False)
    return figure


def shapley_figure(games: Mapping[str, Shares]) -> Figure:
    figure, rows = new_figure(len(games), sharex=True)
    for axes, (title, shares) in zip(rows, games.items(), strict=True):
        edges = np.linspace(0, 24, len(shares.by_period) + 1)
        for member, values in shares.by_period.items():
            axes.stairs(values, edges, baseline=None, label=member)
        axes.set(title=title, ylabel="Shapley value a step", xlim=(0, 24))
        axes.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    rows[-1].set(xlabel="Hour")
    return figure


def _by_step(panels: Mapping[str, Mapping[str, np.ndarray]]) -> Figure:
    """By the label of each panel: its lines, which are the same in all."""
    figure, rows = new_figure(len(panels), sharex=True)
    for axes, (label, lines) in zip(rows, panels.items(), strict=True):
        for name, values in lines.items():
            axes.stairs(values, np.linspace(0, 24, len(values) + 1), baseline=None, label=name)
        axes.set(ylabel=label, xlim=(0, 24))
    rows[-1].set(xlabel="Hour (means over the scenarios)")
    figure.legend(*rows[0].get_legend_handles_labels(), loc="outside upper center", ncols=5, frameon=False)
    return figure


def _revenue_of(case: Case, kind: str) -> np.ndarray:
    """By step: what the assets of a kind deliver, at the day-ahead price with any premium."""
    price, earned = case[0].horizon.series.price[0], []
    for operation in case:
        for asset in (asset for asset in operation.plant.assets if asset.kind == kind):
            power = operation.mean(operation.trace.parts[f"{asset.name}.power"])
            earned.append((price - asset.unit_cost(price)) * power * operation.horizon.hours)
    return np.sum(earned, axis=0)


def _curtailed(case: Case) -> np.ndarray:
    return np.sum([power for operation in case for power in operation.curtailed.values()], axis=0)


def revenue_figure(cases: Mapping[str, Case]) -> Figure:
    panels = {
        f"{kind.capitalize()}'s output, in money": {name: _revenue_of(case, kind) for name, case in cases.items()}
        for kind in ("wind", "hydro")
    }
    settled = {name: np.sum([each.mean(each.trace.imbalance) for each in case], axis=0) for name, case in cases.items()}
    return _by_step(panels | {"Real-time settlement": settled})


def loss_figure(cases: Mapping[str, Case]) -> Figure:
    spilled = {name: np.sum([each.spilled for each in case], axis=0) for name, case in cases.items()}
    return _by_step({"Curtailed, MW": {name: _curtailed(case) for name, case in cases.items()}, "Spilled, MW": spilled})


def scale_figure(cases: Mapping[str, Case]) -> Figure:
    earned = {name: _revenue_of(case, "hydro") for name, case in cases.items()}
    return _by_step(
        {"Hydro's output, in money": earned, "Curtailed, MW": {name: _curtailed(case) for name, case in cases.items()}}
    )
