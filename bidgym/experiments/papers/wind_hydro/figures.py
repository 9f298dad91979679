"""The plots of the wind-hydro case study."""

from collections.abc import Mapping

import numpy as np
from matplotlib.figure import Figure

from bidgym.envs.assets.renewable import Wind
from bidgym.experiments.papers.wind_hydro.cases import DAY_AHEAD, REAL_TIME, Case, by_step
from bidgym.experiments.papers.wind_hydro.inputs import FittedDay, StageScenarios, station_of
from bidgym.experiments.papers.wind_hydro.tables import schedule_frame
from bidgym.experiments.sharing.result import Shares
from bidgym.notebook import new_figure

_LINES = (
    ("1", "1: alone", 4.5),
    ("2.1", "2.1: allied", 3.0),
    ("2.2", "2.2: ρ = 0.95", 1.8),
    ("3.2", "3.2: σ = 0.85", 0.9),
)
"""Each case, its label and its line's width. Widths fall, so that cases which coincide can all be seen."""


def forecast_figure(day: FittedDay, scenarios: StageScenarios, farm: Wind) -> Figure:
    figure, (price, speed, power) = new_figure(3, sharex=True)
    edges = np.linspace(0, 24, len(day.speed) + 1)
    for axes, happened, forecast in ((price, day.price_rt, day.inputs.price_rt), (speed, day.speed, day.inputs.speed)):
        axes.stairs(happened, edges, baseline=None, color="C0", label="what happened")
        axes.stairs(forecast, edges, baseline=None, color="C3", label="forecast")
    drawn = scenarios.drawn.series
    low, high = np.quantile(farm.capacity * drawn.actual[farm.name], (0.05, 0.95), axis=0)
    power.stairs(high, edges, baseline=low, fill=True, color="C3", alpha=0.25, label="90% of the draws")
    power.stairs(farm.capacity * drawn.forecast[farm.name][0], edges, baseline=None, color="C3")
    for axes, label in zip(figure.axes, ("Real-time price", "Wind speed, m/s", "Wind, MW"), strict=True):
        axes.set(ylabel=label, xlim=(0, 24))
    power.set(xlabel="Hour")
    figure.legend(handles=[*price.patches, power.patches[0]], loc="outside upper center", ncols=3, frameon=False)
    return figure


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
    """A figure with a panel for each key. All panels have the same named lines, each with shape (steps,)."""
    figure, rows = new_figure(len(panels), sharex=True)
    for axes, (label, lines) in zip(rows, panels.items(), strict=True):
        for name, values in lines.items():
            axes.stairs(values, np.linspace(0, 24, len(values) + 1), baseline=None, label=name)
        axes.set(ylabel=label, xlim=(0, 24))
    rows[-1].set(xlabel="Hour (means over the scenarios)")
    figure.legend(*rows[0].get_legend_handles_labels(), loc="outside upper center", ncols=6, frameon=False)
    return figure


def _expected(case: Case, outcome: str) -> np.ndarray:
    """An entry of `by_step`, as the mean over the scenarios; shape (steps,)."""
    return np.sum([each.mean(by_step(each, 0.0)[outcome]) for each in case], axis=0)


def _curtailed(case: Case) -> np.ndarray:
    return np.sum([power for operation in case for power in operation.curtailed.values()], axis=0)


def revenue_figure(cases: Mapping[str, Case]) -> Figure:
    outcomes = *DAY_AHEAD.values(), *REAL_TIME.values()
    return _by_step({each: {name: _expected(case, each) for name, case in cases.items()} for each in outcomes})


def loss_figure(cases: Mapping[str, Case]) -> Figure:
    spilled = {name: np.sum([each.spilled for each in case], axis=0) for name, case in cases.items()}
    return _by_step({"Curtailed, MW": {name: _curtailed(case) for name, case in cases.items()}, "Spilled, MW": spilled})


def scale_figure(cases: Mapping[str, Case]) -> Figure:
    earned = {name: _expected(case, REAL_TIME["hydro"]) for name, case in cases.items()}
    curtailed = {name: _curtailed(case) for name, case in cases.items()}
    return _by_step({REAL_TIME["hydro"]: earned, "Curtailed, MW": curtailed})
