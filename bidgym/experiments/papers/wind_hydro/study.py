"""Cases 1 to 5 of the wind-hydro alliance: alone and allied, under σ and ρ, and its profit shared."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from bidgym.data.episodes import Episodes
from bidgym.envs.loading import DataLike, at_step, load_dataset, load_plant, load_table, split_options
from bidgym.envs.plant import Plant
from bidgym.errors import InputError
from bidgym.experiments.papers.judging import Assumption, Sample, assumption_table, with_ranges
from bidgym.experiments.papers.result import Reproduction
from bidgym.experiments.papers.wind_hydro import tables
from bidgym.experiments.papers.wind_hydro.cases import CASE_4, DAY_AHEAD, SCALES, with_farm_of
from bidgym.experiments.papers.wind_hydro.checks import checks
from bidgym.experiments.papers.wind_hydro.claims import (
    CASE_5_MEMBERS,
    all_claims,
    alliance_claims,
    by_output,
    case_4_values,
    case_5_values,
    covered_days,
)
from bidgym.experiments.papers.wind_hydro.inputs import (
    DRAWS,
    FITTED_VALUES,
    INFLOW_DAYS,
    KEPT,
    farm_of,
    fit_day,
    station_of,
    study_day,
)
from bidgym.experiments.papers.wind_hydro.one_day import SCHEDULES, OneDay
from bidgym.experiments.papers.wind_hydro.real_days import at_penalty, capacity_for_share, judge_days
from bidgym.experiments.sharing.api import share
from bidgym.progress import track

PAPER = (
    "Quan, Jiang, Sun, Yuan, He, Fu: "
    "Coordination Scheduling of Wind-Hydropower Generation and Profit Allocation Based on Shapley Value Method"
)
PENALTIES = (0.0, 10.0, 25.0, 50.0)
"""The penalties for a MWh of deviation that are tried, since the paper gives none."""
_RECOVERED_WATER = "Case 1's use of water, 0.0812 × 10⁸ m³ in the day, as a mean inflow of 94 m³/s."
_RECOVERED_FARM = "Table 4's day-ahead revenues in case 1, as wind's share of 56%, which sets the size of the farm."


def reproduce(
    data: DataLike, settings: Mapping[str, Any], *, day: str | None = None, seed: int = 0, **options: Any
) -> Reproduction:
    """Run the wind-hydro case study. The figures show `day`, as YYYY-MM-DD, and `seed` draws its scenarios."""
    given = load_plant("wind-hydro", settings)
    farm, hydro = farm_of(given), station_of(given)
    if len(given.assets) > 2 or given.market.kind != "real-time" or (hydro.offer_share, hydro.end_share) != (1, 1):
        raise InputError("The cases set the farms, the market rule, σ and ρ themselves. Leave those settings out.")
    table = load_table(given, data, split_options(options)[0])
    cutting = vars(split_options({**options, "episode_days": 1, "split_by": "chronological"})[1])
    dataset = load_dataset(given, table, **cutting)
    study_day(given, dataset.all, tables.WIND_SHARE, day)  # A wrong date is refused before the long work.
    days = load_dataset(given, at_step(table, 60), **cutting).all

    is_resized = f"{farm.name}.capacity" not in settings
    with track("Solving every day", None) as advance:
        plant = with_farm_of(given, capacity_for_share(given, days, tables.WIND_SHARE)) if is_resized else given
        judged, causal = judge_days(plant, days, advance)
        assumptions = _assumptions(plant, days, judged, causal)
        if is_resized:
            sizes = {f"the printed {farm.capacity:g} MW": judge_days(given, days, advance)[0]}
            sizes[f"{farm_of(plant).capacity:.0f} MW"] = judged
            by_size = {size: all_claims(each) for size, each in sizes.items()}
            assumptions.append(Assumption("the size of the farm", by_size, is_range=False))
    row = study_day(plant, dataset.all, tables.WIND_SHARE, day)
    fitted = fit_day(plant, dataset.all, row, to_mean=table.per_unit)
    with track("Solving the paper's scenarios on one day", None):
        one_day = OneDay.of(plant, fitted, seed)

    printed = share(values=tables.TABLE_7_VALUES)
    date = dataset.all.dates[row]
    return Reproduction(
        system="wind-hydro",
        paper=PAPER,
        data=dataset.name,
        fingerprint=dataset.all.fingerprint(),
        implemented="Both stages under σ and ρ, (1)-(18); Figure 1's search; its forecasts; and Shapley values, (19).",
        checks=checks(),
        claims=with_ranges(all_claims(judged), assumptions),
        differences=_differences(plant, dataset.name, judged, date, scaled=table.per_unit),
        recovered=(_RECOVERED_WATER, *[_RECOVERED_FARM] * is_resized),
        tables={
            **_tables(plant, judged),
            "Table 7 from the paper's own three values": tables.share_table(printed, shapley=tables.TABLE_7["shapley"]),
            **one_day.tables(date),
        },
        figures=one_day.figures(),
        schedule_figure=SCHEDULES,
        series={
            "Real days": judged.rows.stack(0, future_stack=True).rename_axis(["day", "case"]),
            **one_day.series(),
            "Verdicts by assumption": assumption_table(assumptions),
        },
        notes=dataset.notes,
        plant=plant.parameters(),
    )


def _assumptions(plant: Plant, days: Episodes, judged: Sample, causal: Sample) -> list[Assumption]:
    own = plant.market.values()["penalty"]
    by_penalty = {
        f"{penalty:g} a MWh": all_claims(judged if penalty == own else at_penalty(plant, days, judged, penalty))
        for penalty in sorted({own, *PENALTIES})
    }
    knowing = {"the whole day known": alliance_claims(judged), "only the present known": alliance_claims(causal)}
    return [Assumption("the penalty", by_penalty), Assumption("foresight in real time", knowing, is_range=False)]


def _tables(plant: Plant, judged: Sample) -> dict[str, pd.DataFrame]:
    """The paper's tables, for a mean day."""
    mean, members = judged.rows.mean(), ("wind", "hydro")
    pair = tables.share_table(tables.shares_of(members, case_4_values(mean)), **tables.TABLE_7)
    pair.insert(1, "By output", [by_output(mean, CASE_4, member) for member in members])
    return {
        "Table 4: revenue in cases 1 to 3": tables.revenue_table(mean),
        "What hydro does for the wind in those cases": tables.cover_table(mean),
        "Table 5: the reservoir's end volume": tables.volume_table(mean, station_of(plant)),
        "Table 6: spillage and curtailment in case 4": tables.loss_table(mean),
        "Table 7: Shapley values in case 4": pair,
        f"Table 8: Shapley values in case 5, δ = {SCALES[0]:g}": tables.share_table(
            tables.shares_of(CASE_5_MEMBERS, case_5_values(mean)), **tables.TABLE_8
        ),
        "Case 5 by scale": tables.scale_table(mean, covered_days(judged).rows.mean()),
    }


def _differences(plant: Plant, name: str, judged: Sample, date: str, *, scaled: bool) -> tuple[str, ...]:
    hydro, alone = station_of(plant), judged.rows["1"].mean()
    wind, water = alone[DAY_AHEAD["wind"]], alone[DAY_AHEAD["hydro"]]
    return (
        f"Tables 4 to 8 and the verdicts are for a mean day of all {len(judged.rows)} in {name}, in hourly steps, with "
        "the table's own forecasts and outcomes. The paper has one day of July 2017, whose series survive only as "
        "figures.",
        f"The farm has {farm_of(plant).capacity:.0f} MW, and earns {wind / (wind + water):.0%} of the day-ahead "
        "revenue. In the paper that is 56% with 60 MW, which would take full output all day at its hydro's prices.",
        "Contracts are kept throughout. (13) cannot always hold at the paper's σ and ρ, so the deviation is made least "
        "first, and revenue most second. The paper's own cases 2 and 3 break (13) to sell more water.",
        "On the values behind the paper's Table 7, the alliance earns less than its members alone, so each loses 703 "
        "by its Shapley value. In its Table 8, hydro loses too.",
        "The level and tailwater curves, the limits and the penalty are assumed, and σ caps the offer. As in the "
        "paper, the second stage knows its whole day.",
        f"The figures show {date}, with the paper's inputs. Wind speed is inferred from output through (23); it and "
        f"the real-time price are forecast a step ahead by the paper's ARIMA models, fitted on the {FITTED_VALUES} "
        f"values before. Each step's gamma inflow is fitted on up to {INFLOW_DAYS} days before, not 20 years"
        f"{f', and scaled to a mean of {hydro.mean_inflow:g} m³/s' if scaled else ''}. {DRAWS:,} draws are reduced to "
        f"{KEPT}, each with its own wind error.",
    )
