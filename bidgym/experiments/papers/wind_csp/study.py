"""A day of wind and two solar plants, behind lines of 60 to 130 MW."""

import hashlib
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
from bidgym.envs.loading import DataLike, load_dataset, load_horizon, load_plant, load_table, split_options
from bidgym.envs.plant import Plant
from bidgym.errors import InputError
from bidgym.experiments.papers.result import Claim, Reproduction
from bidgym.experiments.papers.wind_csp.figures import schedule_figure, storage_figure, sweep_figure
from bidgym.progress import track

PAPER = (
    "Pousinho, Freire, Esteves, Mendes, Cabrita, Collares-Pereira: "
    "Optimal Generation Scheduling of Wind-CSP Systems in Day-Ahead Electricity Markets"
)
LINES = SMALL, LARGE = 60, 130
SWEEP = tuple(range(SMALL, LARGE + 1, 10))
SAMPLED_DAYS = 12
_EFFORT = Effort(seconds=20.0, gap=1e-6)
_FEWEST_DAYS_TO_CUT = 14
_SAME_PROFIT = 0.01
_PROFIT, _SOLD, _LEVELS = "Profit", "Energy sold, MWh", "Energy stored (sum of hourly levels), MWht"
_CHARGED, _LOST = "Energy charged, MWht", "Wind and sun left unused, MWh"
_PRINTED = {
    SMALL: {_PROFIT: 83_527, _SOLD: 1_259, _LEVELS: 6_405},
    LARGE: {_PROFIT: 95_673, _SOLD: 1_544, _LEVELS: 6_269},
}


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
    optimum = optimise(problem, _EFFORT)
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
        _SOLD: schedule.delivered.clip(0),
        _LEVELS: schedule.level,
        _CHARGED: schedule.charged,
        _LOST: schedule.unused,
    }
    totals = {_PROFIT: trace.profit.sum()} | {name: values.sum() * day.hours for name, values in energies.items()}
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
        ends[end] = sign * solve_model(context.model, replace(_EFFORT, gap=1e-4)).objective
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


def reproduce(data: DataLike, settings: Mapping[str, Any], **options: Any) -> Reproduction:
    plant = load_plant("wind-csp", settings)
    if "grid.capacity" in settings or not solar_plants(plant):
        raise InputError("The case study varies grid.capacity and needs a solar plant. Leave that --set out.")
    name, days, notes = load_days(plant, data, options)
    day, readings = typical_day(days), {"As printed": plant, "Swapped": swapped(plant)}
    sample = (
        [days[int((n + 0.5) * len(days) / SAMPLED_DAYS)] for n in range(SAMPLED_DAYS)]
        if len(days) > SAMPLED_DAYS
        else days
    )
    jobs = [(reading, day, line) for reading in readings for line in SWEEP]
    jobs = list(dict.fromkeys(jobs + [("As printed", each, line) for each in sample for line in LINES]))
    runs = {}
    with track("Solving days", len(jobs)) as advance:
        for reading, each, line in jobs:
            runs[reading, each, line] = run_day(readings[reading], each, line)
            advance()

    ours = {line: runs["As printed", day, line] for line in LINES}
    sweeps = {
        reading: pd.DataFrame({line: runs[reading, day, line].totals for line in SWEEP}).T.rename_axis("Line, MW")
        for reading in readings
    }
    sampled = {line: pd.DataFrame([runs["As printed", each, line].totals for each in sample]) for line in LINES}
    stored = {line: stored_range(plant, day, line, run.totals[_PROFIT]) for line, run in ours.items()}
    mean_title = f"Table 3 as the mean of {len(sample)} days"
    tables = {
        "Table 3": _beside_the_paper({line: run.totals for line, run in ours.items()}),
        "Table 3 with the two efficiencies swapped": _beside_the_paper(dict(sweeps["Swapped"].T)),
        mean_title: _beside_the_paper({line: sampled[line].mean() for line in LINES}),
        "Energy stored by equally profitable schedules, MWht": pd.DataFrame(stored).T.rename_axis("Line, MW"),
        "Sweep of the line": sweeps["As printed"],
        "Sweep of the line, swapped": sweeps["Swapped"],
    }
    if len(sample) == 1:
        del tables[mean_title]
    schedules = {line: run.schedule for line, run in ours.items()}
    if (gap := max(run.gap for run in runs.values())) > 10 * _EFFORT.gap:
        notes = (*notes, f"A solve reached its time limit, {gap:.3%} below its proven bound.")
    return Reproduction(
        "wind-csp",
        PAPER,
        name,
        _fingerprint([day, *sample]),
        _differences(plant, name, day, len(days)),
        tables,
        (
            *_line_claims(ours, sampled, stored),
            *_schedule_claims(ours[SMALL].schedule, ours[LARGE].schedule, day.hours),
        ),
        {
            "Schedules": schedule_figure(schedules, day.hours),
            "Heat in store": storage_figure(
                schedules, sum(csp.initial_level for csp in solar_plants(plant)), day.hours
            ),
            "Sweep": sweep_figure(sweeps, (_PROFIT, _SOLD, _LEVELS)),
        },
        {f"Schedule at {line} MW": schedule for line, schedule in schedules.items()},
        notes,
        plant.parameters(),
    )


def _fingerprint(days: list[Horizon]) -> str:
    inputs = [values for day in days for values in (day.series.price, *day.series.actual.values())]
    return hashlib.sha256(np.hstack(inputs).tobytes()).hexdigest()[:16]


def _beside_the_paper(totals: Mapping[Any, pd.Series]) -> pd.DataFrame:
    table = pd.DataFrame(index=totals[SMALL].index.rename("Quantity"))
    for line in LINES:
        table[f"{line} MW"], table[f"{line} MW, paper"] = totals[line], pd.Series(_PRINTED[line])
    for suffix in ("", ", paper"):
        small, large = (table[f"{line} MW{suffix}"] for line in LINES)
        table[f"Change, %{suffix}"] = 100 * (large - small) / small.abs().where(small.abs() > 1e-6)
    return table


def _differences(plant: Plant, name: str, day: Horizon, days: int) -> tuple[str, ...]:
    assert day.times is not None
    csp, chosen = solar_plants(plant)[0], f", the most typical of {days} in price, wind and sun" * (days > 1)
    return (
        f"The day is {day.times[len(day.times) // 2]:%Y-%m-%d} of {name}{chosen}; its mean price is "
        f"{day.series.price.mean():.0f}. The paper's prices, wind and heat survive only as lost figures.",
        f"Where the table has dni, a field gives an assumed {csp.field_size:g} MWt at 1000 W/m². "
        f"The paper gives no variable cost; ours is {csp.marginal_cost:g}.",
        f"The store's efficiencies are {csp.charge_efficiency:g} in and {csp.discharge_efficiency:g} out. The paper "
        "prints 0.35 and 0.80, which look swapped, since no steam cycle reaches 80%. Both readings are shown.",
        "The paper does not define energy stored. Its size suggests the sum of hourly levels. "
        "Where heat has no value, equally profitable schedules store different amounts.",
    )


def _line_claims(
    ours: dict[int, Run], sampled: dict[int, pd.DataFrame], stored: dict[int, dict[str, float]]
) -> list[Claim]:
    """Judged on the typical day, with a count over the sampled days."""

    def claim(text: str, quantity: str, sign: int = 1) -> Claim:
        small, large = (ours[line].totals[quantity] for line in LINES)
        agree = sign * (sampled[LARGE][quantity] - sampled[SMALL][quantity]) > 0.5
        others = f"; true on {agree.sum()} of {len(agree)} sampled days" * (len(agree) > 1)
        return Claim(
            text, bool(sign * (large - small) > 0.5), f"{small:,.0f} at {SMALL} MW, {large:,.0f} at {LARGE}{others}"
        )

    small, large = (ours[line].totals[_PROFIT] for line in LINES)
    rise = 100 * (large - small) / max(abs(small), 1.0)
    return [
        claim("The larger line earns more.", _PROFIT),
        Claim("It earns about 15% more, taken as 10% to 20%.", bool(10 <= rise <= 20), f"{rise:.1f}% (paper: 14.5%)"),
        claim("The larger line sells more energy.", _SOLD),
        Claim(
            "The smaller line keeps more heat in store, whichever optimal schedule is taken.",
            stored[SMALL]["Least"] > stored[LARGE]["Most"] + 0.5,
            ", ".join(f"{ends['Least']:,.0f} to {ends['Most']:,.0f} at {line} MW" for line, ends in stored.items()),
        ),
        claim("The smaller line leaves more wind and sun unused.", _LOST, -1),
    ]


def _schedule_claims(small: pd.DataFrame, large: pd.DataFrame, hours: float) -> list[Claim]:
    solar, dear = small.from_field + small.from_store, small.price > small.price.median()
    in_the_dark = small.from_store[small.sun < 1e-6].sum() * hours
    varied = large.wind.std() > 0 and large.sun.std() > 0
    correlation = large.wind.corr(large.sun) if varied else 0.0
    return [
        Claim(
            f"At {SMALL} MW, the solar plants give more in dear hours than in cheap ones.",
            bool(solar[dear].sum() > solar[~dear].sum()),
            f"{solar[dear].sum() * hours:,.0f} MWh in the dearer half, {solar[~dear].sum() * hours:,.0f} in the rest",
        ),
        Claim(
            "The store moves output to hours without sun.",
            bool(in_the_dark > 0.5),
            f"{in_the_dark:,.0f} MWh at {SMALL} MW",
        ),
        Claim("Wind and sun are negatively correlated.", bool(correlation < 0), f"r = {correlation:.2f} over the day"),
    ]
