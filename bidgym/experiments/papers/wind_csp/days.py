"""One day of the wind-csp case study: choosing it, solving it, and what its optimum leaves open."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bidgym.baselines.blocks import Context
from bidgym.baselines.milp.solver import Effort, solve_model
from bidgym.baselines.problem import Problem
from bidgym.baselines.programme import build, optimise
from bidgym.baselines.replay import replay
from bidgym.data.horizon import Horizon, episode_horizon
from bidgym.envs.assets.csp import Csp
from bidgym.envs.loading import DataLike, load_dataset, load_horizon, load_table, split_options
from bidgym.envs.plant import Plant
from bidgym.errors import InputError

LINES = SMALL, LARGE = 60, 130
EFFORT = Effort(seconds=20.0, gap=1e-6)
_FEWEST_DAYS_TO_CUT = 14
_SAME_PROFIT = 0.01
PROFIT, SOLD, LEVELS = "Profit", "Energy sold, MWh", "Energy stored (sum of hourly levels), MWht"
CHARGED, LOST = "Energy charged, MWht", "Wind and sun left unused, MWh"


class Run(NamedTuple):
    """A day's optimum, as replayed. The solar plants are added up."""

    totals: pd.Series
    schedule: pd.DataFrame
    gap: float


def solar_plants(plant: Plant) -> list[Csp]:
    return [asset for asset in plant.assets if isinstance(asset, Csp)]


def swapped(plant: Plant) -> Plant:
    """The plant with η₂ and η₃ in each other's place."""
    settings = {}
    for csp in solar_plants(plant):
        settings[f"{csp.name}.charge_efficiency"] = csp.discharge_efficiency
        settings[f"{csp.name}.discharge_efficiency"] = csp.charge_efficiency
    return plant.with_settings(settings)


def run_day(plant: Plant, day: Horizon, line: float) -> Run:
    problem = Problem(plant.with_settings({"grid.capacity": line}), day)
    optimum = optimise(problem, EFFORT)
    trace, plants = replay(problem, optimum), solar_plants(plant)

    def added(key: str, weight: str | None = None) -> np.ndarray:
        return np.sum(
            [trace.parts[f"{csp.name}.{key}"][0] * (getattr(csp, weight) if weight else 1) for csp in plants], axis=0
        )

    schedule = pd.DataFrame(
        {
            "price": day.series.price[0],
            "wind": sum(values[0] for key, values in trace.parts.items() if key.endswith(".power")) - added("power"),
            "from_field": added("direct", "field_efficiency"),
            "from_store": added("discharge", "discharge_efficiency"),
            "delivered": trace.delivered[0],
            "unused": trace.curtailed[0] + added("defocused", "field_efficiency"),
            "sun": added("direct") + added("charge") + added("defocused"),
            "charged": added("charge", "charge_efficiency"),
            "level": added("level"),
        },
        pd.Index(np.arange(day.shape[1]) * day.hours, name="hour"),
    )
    energies = {
        SOLD: schedule.delivered.clip(0),
        LEVELS: schedule.level,
        CHARGED: schedule.charged,
        LOST: schedule.unused,
    }
    totals = {PROFIT: trace.profit.sum()} | {name: values.sum() * day.hours for name, values in energies.items()}
    return Run(pd.Series(totals), schedule, optimum.gap)


def stored_range(plant: Plant, day: Horizon, line: float, profit: float) -> dict[str, float]:
    """The least and the most energy stored among the schedules that earn this profit."""
    ends = {}
    for end, sign in (("Least", -1.0), ("Most", 1.0)):
        context = Context(Problem(plant.with_settings({"grid.capacity": line}), day))
        earned = build(context, weight=0.0).profit
        context.model.at_most("the best profit", profit - _SAME_PROFIT, earned)
        context.model.maximise(
            sign * day.hours * sum(context.blocks[csp.name].details["level"] for csp in solar_plants(plant))
        )
        ends[end] = sign * solve_model(context.model, replace(EFFORT, gap=1e-4)).objective
    return ends


def load_days(plant: Plant, data: DataLike, options: Mapping[str, Any]) -> tuple[str, list[Horizon], tuple[str, ...]]:
    """The table's name, its whole days and the notes on reading it. One day is enough."""
    reading, cutting = split_options(options)
    table = load_table(plant, data, reading)
    if "scenario" in table.frame:
        raise InputError(f"{table.name} holds scenarios, but the case study takes its days as known. Give one history.")
    if len(table.frame) * table.step_minutes >= _FEWEST_DAYS_TO_CUT * 24 * 60:
        dataset = load_dataset(plant, table, **vars(replace(cutting, episode_days=1)))
        return table.name, [episode_horizon(dataset.all, day) for day in range(len(dataset.all))], dataset.notes
    horizon = load_horizon(plant, table, rescale=cutting.rescale, gaps=cutting.gaps)
    days = [horizon.part(day) for day in horizon.days if (day.stop - day.start) * horizon.hours >= 23]
    if not days:
        raise InputError(f"The case study needs a whole day, and {table.name} is shorter. Give 24 hours or more.")
    rest = ("The hours after the last whole day are left out.",) * (len(days) < len(horizon.days))
    return table.name, days, (*horizon.notes, *rest)


def typical_day(days: list[Horizon]) -> Horizon:
    """The day nearest the mean in price, wind and sun, each in standard deviations."""
    means = np.array([[day.series.price.mean(), *(x.mean() for x in day.series.actual.values())] for day in days])
    means = np.unique(means, axis=1)  # Plants that read one series count once.
    return days[int((((means - means.mean(axis=0)) / (means.std(axis=0) + 1e-9)) ** 2).sum(axis=1).argmin())]
