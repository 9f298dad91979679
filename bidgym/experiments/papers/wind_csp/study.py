"""Days of wind and two solar plants, behind lines of 60 and 130 MW."""

import hashlib
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from bidgym.data.bundled import BUNDLED
from bidgym.data.horizon import Horizon
from bidgym.envs.loading import DataLike, load_plant
from bidgym.envs.plant import Plant
from bidgym.errors import InputError
from bidgym.experiments.papers.judging import Assumption, Sample, assumption_table, with_ranges
from bidgym.experiments.papers.result import INCONCLUSIVE, Claim, Reproduction
from bidgym.experiments.papers.wind_csp.checks import checks, size_table
from bidgym.experiments.papers.wind_csp.claims import correlation_claim, line_claims, rise
from bidgym.experiments.papers.wind_csp.days import (
    CHARGED,
    EFFORT,
    LARGE,
    LEVELS,
    LINES,
    LOST,
    PRINTED,
    PROFIT,
    SMALL,
    SOLD,
    dates_of,
    load_days,
    run_day,
    run_days,
    solar_plants,
    swapped,
    typical_day,
)
from bidgym.experiments.papers.wind_csp.figures import input_figure, schedule_figure, storage_figure, sweep_figure
from bidgym.experiments.sizing.days import evenly_spaced
from bidgym.progress import track

PAPER = (
    "Pousinho, Freire, Esteves, Mendes, Cabrita, Collares-Pereira: "
    "Optimal Generation Scheduling of Wind-CSP Systems in Day-Ahead Electricity Markets"
)
SWEPT_DAYS = 60
"""The most days on which an assumption is varied."""
SWEEP = tuple(range(SMALL, LARGE + 1, 10))
FIELD_SHARES = (0.45, 0.6, 0.75, 1.0, 1.25)
"""The multiples of the plant's own field that are tried: for the preset, 0.9 to 2.5 times what its block takes."""
_TABLE_3 = [PROFIT, SOLD, LEVELS, CHARGED, LOST]
_SCHEDULES = "Figure 3: schedules"


def reproduce(data: DataLike, settings: Mapping[str, Any], *, days: int | None = None, **options: Any) -> Reproduction:
    """Run the wind-csp case study on at most `days` evenly spaced days; on all of them by default."""
    plant = load_plant("wind-csp", settings)
    if "grid.capacity" in settings:
        raise InputError("The case study varies grid.capacity itself. Leave that setting out.")
    if not solar_plants(plant):
        raise InputError("The case study needs a solar plant. Set csp.count to 1 or more.")
    name, every_day, notes = load_days(plant, data, options)
    sample = [every_day[number] for number in evenly_spaced(days or len(every_day), len(every_day))]
    swept = evenly_spaced(SWEPT_DAYS, len(sample))
    readings = {"As printed": plant, "Swapped": swapped(plant)}
    size = solar_plants(plant)[0].field_size
    gaps = []
    with track(f"Solving {len(sample)} days behind each line", len(FIELD_SHARES) + 2) as advance:

        def solved(variant: Plant, numbers: Iterable[int] = swept, *, stores_most: bool = False) -> Sample:
            totals, gap = run_days(variant, [sample[number] for number in numbers], stores_most=stores_most)
            gaps.append(gap)
            advance()
            return totals

        ours = solved(plant, range(len(sample)))
        on_swept_days = Sample(ours.rows.iloc[swept], ours.blocks[swept])
        by_field = {
            round(share * size, 1): on_swept_days if share == 1 else solved(_with_field(plant, share))
            for share in FIELD_SHARES
        }
        storing_most, with_swap = solved(plant, stores_most=True), solved(readings["Swapped"])
    if max(gaps) > 10 * EFFORT.gap:
        notes = (*notes, f"The solver reached its time limit, so a day's profit may be up to {max(gaps):.3%} too low.")
    own = line_claims(ours)
    lost = {each.text for each in line_claims(on_swept_days) if each.verdict == INCONCLUSIVE}
    lost -= {each.text for each in own if each.verdict == INCONCLUSIVE}

    def varied(variant: Sample) -> list[Claim]:
        """The claims, but for those that the fewer days leave inconclusive with the study's own assumptions too."""
        if variant is on_swept_days:
            return own
        return [each for each in line_claims(variant) if each.verdict != INCONCLUSIVE or each.text not in lost]

    assumptions = [
        Assumption("the size of the field", {f"{size:g} MWt": varied(each) for size, each in by_field.items()}),
        Assumption(
            "the store's efficiencies", {"those printed": own, "the two swapped": varied(with_swap)}, is_range=False
        ),
        Assumption(
            "the choice among equally profitable schedules",
            {"those that store least": own, "those that store most": varied(storing_most)},
            is_range=False,
        ),
    ]
    claims = *own, correlation_claim(plant, sample, one_weather=name not in BUNDLED)

    day = typical_day(sample)
    runs = {reading: {line: run_day(each, day, line) for line in SWEEP} for reading, each in readings.items()}
    sweeps = {
        reading: pd.DataFrame({line: run.totals[_TABLE_3] for line, run in by_line.items()}).T.rename_axis("Line, MW")
        for reading, by_line in runs.items()
    }
    schedules = {line: runs["As printed"][line].schedule for line in LINES}
    stored = {"Least": on_swept_days.rows.mean()[:, LEVELS], "Most": storing_most.rows.mean()[:, LEVELS]}
    return Reproduction(
        system="wind-csp",
        paper=PAPER,
        data=name,
        fingerprint=_fingerprint(sample),
        implemented="A day's schedule of wind and two solar plants with heat storage on one line, (1)-(24).",
        checks=checks(),
        claims=with_ranges(claims, assumptions),
        differences=_differences(plant, name, day, len(sample), len(every_day)),
        tables={
            "Table 2": size_table(),
            "Table 3": _beside_the_paper(ours),
            "Table 3 with the two efficiencies swapped": _beside_the_paper(with_swap),
            "Energy stored by equally profitable schedules, MWht": pd.DataFrame(stored).rename_axis("Line, MW"),
            "Sweep of the assumed field": _field_table(by_field),
            "Sweep of the line": sweeps["As printed"],
            "Sweep of the line, swapped": sweeps["Swapped"],
        },
        figures={
            "Figures 1 and 2: the day": input_figure(plant.in_units(day.series.actual), day.series.price[0], day.hours),
            _SCHEDULES: schedule_figure(schedules, day.hours),
            "Figure 4: heat in store": storage_figure(
                schedules, sum(csp.initial_level for csp in solar_plants(plant)), day.hours
            ),
            "Sweep": sweep_figure(sweeps, (PROFIT, SOLD, LEVELS)),
        },
        schedule_figure=_SCHEDULES,
        series={
            **{f"Schedule at {line} MW": schedule for line, schedule in schedules.items()},
            "Days": ours.rows.set_axis(dates_of(sample)).stack(0, future_stack=True).rename_axis(["day", "line_mw"]),
            "Verdicts by assumption": assumption_table(assumptions),
        },
        notes=notes,
        plant=plant.parameters(),
    )


def _with_field(plant: Plant, share: float) -> Plant:
    return plant.with_settings({f"{csp.name}.field_size": share * csp.field_size for csp in solar_plants(plant)})


def _field_table(by_field: Mapping[float, Sample]) -> pd.DataFrame:
    rows = {}
    for size, days in by_field.items():
        small, large = days.rows.mean()[:, PROFIT]
        rows[size] = {f"Profit at {SMALL} MW": small, f"Profit at {LARGE} MW": large, "Rise, %": rise(small, large)}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("Field, MWt")


def _fingerprint(days: list[Horizon]) -> str:
    inputs = [values for day in days for values in (day.series.price, *day.series.actual.values())]
    return hashlib.sha256(np.hstack(inputs).tobytes()).hexdigest()[:16]


def _beside_the_paper(days: Sample) -> pd.DataFrame:
    table = pd.DataFrame(index=pd.Index(_TABLE_3, name=f"A mean day of {len(days.rows)}"))
    for line in LINES:
        table[f"{line} MW"] = days.rows[line].mean()
        table[f"{line} MW, paper"] = pd.Series(PRINTED[line])
    for suffix in ("", ", paper"):
        table[f"Change, %{suffix}"] = list(map(rise, *(table[f"{line} MW{suffix}"] for line in LINES)))
    return table


def _differences(plant: Plant, name: str, day: Horizon, judged: int, available: int) -> tuple[str, ...]:
    csp = solar_plants(plant)[0]
    which = f"{judged} evenly spaced days of the {available}" if judged < available else f"all the days ({judged})"
    return (
        f"Tables and verdicts are for {which} in {name}, each solved alone. The paper has one day, whose prices, wind "
        "and heat survive only as lost figures.",
        *[f"Assumptions are varied on {SWEPT_DAYS} of those days, and so are the tables that show it."]
        * (judged > SWEPT_DAYS),
        f"The figures and the sweeps of the line show {dates_of([day])[0]:%Y-%m-%d}, the most typical of those days in "
        f"price, wind and sun; its mean price is {day.series.price.mean():.0f}.",
        f"Where the table has dni, a field gives an assumed {csp.field_size:g} MWt at 1000 W/m². "
        f"The paper gives no variable cost; ours is {csp.marginal_cost:g}.",
        f"The store's efficiencies are {csp.charge_efficiency:g} in and {csp.discharge_efficiency:g} out. The paper "
        "prints 0.35 and 0.80, which look swapped, since no steam cycle reaches 80%. Both readings are judged.",
        "The paper does not define energy stored. Its size suggests the sum of hourly levels. Where heat has no "
        "value, equally profitable schedules store different amounts; tables and verdicts are for those that store "
        "least.",
    )
