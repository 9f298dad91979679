"""The days of the wind-csp case study: choosing them, and solving each behind both lines."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bidgym.baselines.assets.csp.block import searched
from bidgym.baselines.blocks import Context
from bidgym.baselines.milp.solver import Effort, solve_model
from bidgym.baselines.problem import Optimum, Problem
from bidgym.baselines.programme import build
from bidgym.baselines.replay import replay
from bidgym.data.horizon import Horizon, episode_horizon
from bidgym.envs.assets.csp import Csp
from bidgym.envs.loading import DataLike, load_dataset, load_horizon, load_table, split_options
from bidgym.envs.plant import Plant
from bidgym.errors import InputError
from bidgym.experiments.papers.judging import Sample

LINES = SMALL, LARGE = 60, 130
EFFORT = Effort(seconds=20.0, gap=1e-6)
_FEWEST_DAYS_TO_CUT = 14
_HOLDING_COST = 1e-5
"""The cost of holding a MWht for an hour, in price levels. It only breaks ties between schedules."""
_NO_SUN = 1e-6
PROFIT, SOLD, LEVELS = "Profit", "Energy sold, MWh", "Energy stored (sum of hourly levels), MWht"
CHARGED, LOST = "Energy charged, MWht", "Wind and sun left unused, MWh"
CHEAP_LEVELS = "Sum of the levels in cheap hours with sun, MWht"
DEAR_OUTPUT, DARK_OUTPUT = "Solar output in dear hours less that in cheap ones, MWh", "Solar output without sun, MWh"
PRINTED = {SMALL: {PROFIT: 83_527, SOLD: 1_259, LEVELS: 6_405}, LARGE: {PROFIT: 95_673, SOLD: 1_544, LEVELS: 6_269}}
"""Table 3."""


class DayOptimum(NamedTuple):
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


def _optimum(problem: Problem, *, stores_most: bool) -> Optimum:
    """The best schedule, with ties broken towards the least stored heat, or the most.

    Heat has no value where the line is full, so equally good schedules store very different amounts.
    """
    context = Context(problem)
    programme = build(context)
    held = sum(context.blocks[csp.name].details["level"] for csp in solar_plants(problem.plant))
    cost = _HOLDING_COST * context.series.price_scale * context.hours * held
    context.model.maximise(cost if stores_most else -cost)
    return programme.optimum(searched(context, EFFORT) or solve_model(context.model, EFFORT))


def run_day(plant: Plant, day: Horizon, line: float, *, stores_most: bool = False) -> DayOptimum:
    """The best schedule behind a line of `line` MW. Among equally good ones, it stores least unless `stores_most`."""
    problem = Problem(plant.with_settings({"grid.capacity": line}), day)
    optimum = _optimum(problem, stores_most=stores_most)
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
            "parasitic": sum(csp.parasitic_load for csp in plants),
            "delivered": trace.delivered[0],
            "unused": trace.curtailed[0] + added("defocused", "field_efficiency"),
            "sun": added("direct") + added("charge") + added("defocused"),
            "charged": added("charge", "charge_efficiency"),
            "level": added("level"),
        },
        pd.Index(np.arange(day.shape[1]) * day.hours, name="hour"),
    )
    solar = schedule.from_field + schedule.from_store
    # Hours at the median price are neither dear nor cheap.
    side = np.sign(schedule.price - schedule.price.median())
    energies = {
        SOLD: schedule.delivered.clip(0),
        LEVELS: schedule.level,
        CHARGED: schedule.charged,
        LOST: schedule.unused,
        CHEAP_LEVELS: schedule.level * ((side < 0) & (schedule.sun > _NO_SUN)),
        DEAR_OUTPUT: solar * side,
        DARK_OUTPUT: schedule.from_store * (schedule.sun <= _NO_SUN),
    }
    totals = {PROFIT: trace.profit.sum()} | {name: values.sum() * day.hours for name, values in energies.items()}
    return DayOptimum(pd.Series(totals), schedule, optimum.gap)


def run_days(plant: Plant, days: list[Horizon], *, stores_most: bool = False) -> tuple[Sample, float]:
    """Each day's `DayOptimum.totals`, with a column for each line and quantity; and the largest gap of any solve."""
    runs = {line: [run_day(plant, day, line, stores_most=stores_most) for day in days] for line in LINES}
    rows = pd.concat({line: pd.DataFrame([run.totals for run in runs[line]]) for line in LINES}, axis=1)
    return Sample.of_days(rows, dates_of(days)), max(run.gap for line in LINES for run in runs[line])


def dates_of(days: list[Horizon]) -> pd.DatetimeIndex:
    """Each day's date, which is that of its noon."""
    noons = [day.times[len(day.times) // 2] for day in days if day.times is not None]
    return pd.DatetimeIndex(noons).normalize().tz_localize(None)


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
