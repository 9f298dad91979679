"""A day of wind and two solar plants, behind lines of 60 to 130 MW."""

import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bidgym.data.bundled import BUNDLED
from bidgym.data.horizon import Horizon
from bidgym.envs.loading import DataLike, load_plant
from bidgym.envs.plant import Plant
from bidgym.errors import InputError
from bidgym.experiments.papers.result import Reproduction
from bidgym.experiments.papers.wind_csp.claims import RISE, correlation_claim, line_claims, schedule_claims
from bidgym.experiments.papers.wind_csp.days import (
    EFFORT,
    LARGE,
    LEVELS,
    LINES,
    PROFIT,
    SMALL,
    SOLD,
    load_days,
    run_day,
    solar_plants,
    stored_range,
    swapped,
    typical_day,
)
from bidgym.experiments.papers.wind_csp.figures import input_figure, schedule_figure, storage_figure, sweep_figure
from bidgym.progress import track

PAPER = (
    "Pousinho, Freire, Esteves, Mendes, Cabrita, Collares-Pereira: "
    "Optimal Generation Scheduling of Wind-CSP Systems in Day-Ahead Electricity Markets"
)
SWEEP = tuple(range(SMALL, LARGE + 1, 10))
SAMPLED_DAYS = 12
FIELD_SHARES = (0.5, 0.6, 0.7, 0.85, 1.0, 1.2)
"""Of the plant's own field."""
_PRINTED = {SMALL: {PROFIT: 83_527, SOLD: 1_259, LEVELS: 6_405}, LARGE: {PROFIT: 95_673, SOLD: 1_544, LEVELS: 6_269}}


def reproduce(data: DataLike, settings: Mapping[str, Any], **options: Any) -> Reproduction:
    plant = load_plant("wind-csp", settings)
    if "grid.capacity" in settings or not solar_plants(plant):
        raise InputError("The case study varies grid.capacity and needs a solar plant. Leave that --set out.")
    name, days, notes = load_days(plant, data, options)
    day = typical_day(days)
    readings = {"As printed": plant, "Swapped": swapped(plant)}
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
    stored = {line: stored_range(plant, day, line, run.totals[PROFIT]) for line, run in ours.items()}
    fields = _field_table(plant, day)
    mean_title = f"Table 3 as the mean of {len(sample)} days"
    tables = {
        "Table 3": _beside_the_paper({line: run.totals for line, run in ours.items()}),
        "Table 3 with the two efficiencies swapped": _beside_the_paper(dict(sweeps["Swapped"].T)),
        mean_title: _beside_the_paper({line: sampled[line].mean() for line in LINES}),
        "Energy stored by equally profitable schedules, MWht": pd.DataFrame(stored).T.rename_axis("Line, MW"),
        "Sweep of the assumed field": fields,
        "Sweep of the line": sweeps["As printed"],
        "Sweep of the line, swapped": sweeps["Swapped"],
    }
    if len(sample) == 1:
        del tables[mean_title]
    schedules = {line: run.schedule for line, run in ours.items()}
    if (gap := max(run.gap for run in runs.values())) > 10 * EFFORT.gap:
        notes = (*notes, f"A solve reached its time limit, {gap:.3%} below its proven bound.")
    return Reproduction(
        system="wind-csp",
        paper=PAPER,
        data=name,
        fingerprint=_fingerprint([day, *sample]),
        differences=_differences(plant, name, day, len(days)),
        tables=tables,
        claims=(
            *line_claims(ours, sampled, stored, fields),
            *schedule_claims(ours[SMALL].schedule, day.hours),
            correlation_claim(plant, days, one_weather=name not in BUNDLED),
        ),
        figures={
            "Figures 1 and 2: the day": input_figure(plant.in_units(day.series.actual), day.series.price[0], day.hours),
            "Figure 3: schedules": schedule_figure(schedules, day.hours),
            "Figure 4: heat in store": storage_figure(
                schedules, sum(csp.initial_level for csp in solar_plants(plant)), day.hours
            ),
            "Sweep": sweep_figure(sweeps, (PROFIT, SOLD, LEVELS)),
        },
        series={f"Schedule at {line} MW": schedule for line, schedule in schedules.items()},
        notes=notes,
        plant=plant.parameters(),
    )


def _field_table(plant: Plant, day: Horizon) -> pd.DataFrame:
    """The day's profit behind each line, with every field's heat scaled."""
    plants, rows = solar_plants(plant), {}
    for share in FIELD_SHARES:
        scaled = plant.with_settings({f"{csp.name}.field_size": share * csp.field_size for csp in plants})
        small, large = (run_day(scaled, day, line).totals[PROFIT] for line in LINES)
        rise = 100 * (large - small) / max(abs(small), 1.0)
        rows[round(share * plants[0].field_size, 1)] = {
            f"Profit at {SMALL} MW": small,
            f"Profit at {LARGE} MW": large,
            RISE: rise,
        }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("Field, MWt")


def _fingerprint(days: list[Horizon]) -> str:
    inputs = [values for day in days for values in (day.series.price, *day.series.actual.values())]
    return hashlib.sha256(np.hstack(inputs).tobytes()).hexdigest()[:16]


def _beside_the_paper(totals: Mapping[Any, pd.Series]) -> pd.DataFrame:
    table = pd.DataFrame(index=totals[SMALL].index.rename("Quantity"))
    for line in LINES:
        table[f"{line} MW"] = totals[line]
        table[f"{line} MW, paper"] = pd.Series(_PRINTED[line])
    for suffix in ("", ", paper"):
        small, large = (table[f"{line} MW{suffix}"] for line in LINES)
        table[f"Change, %{suffix}"] = 100 * (large - small) / small.abs().where(small.abs() > 1e-6)
    return table


def _differences(plant: Plant, name: str, day: Horizon, days: int) -> tuple[str, ...]:
    assert day.times is not None
    csp = solar_plants(plant)[0]
    chosen = f", the most typical of {days} in price, wind and sun" if days > 1 else ""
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
