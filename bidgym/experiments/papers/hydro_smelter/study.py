"""Four ways to plan wind and PV beside a cascade and smelters, and what their order hangs on."""

import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bidgym.envs.assets.hydro import Hydro
from bidgym.envs.loading import DataLike, load_plant, load_table, split_options
from bidgym.envs.plant import Plant
from bidgym.errors import InputError
from bidgym.experiments.papers.hydro_smelter import figures
from bidgym.experiments.papers.hydro_smelter.claims import Findings, claims
from bidgym.experiments.papers.hydro_smelter.planning import CASES, Planner, case_plants, megawatts
from bidgym.experiments.papers.hydro_smelter.regulation import Steepest, day_figure, tightest_steps
from bidgym.experiments.papers.result import Reproduction
from bidgym.experiments.sizing.setting import load_year
from bidgym.progress import track

PAPER = (
    "Yang, Yu, Liu, Jia, Yang, Ackom, Dong: Optimal Wind-Solar Capacity Allocation With Coordination of "
    "Dynamic Regulation of Hydropower and Energy Intensive Controllable Load"
)
DAYS = 12
REAL_LIMITS = {
    "hydro.head_step": 4.0,
    "market.shortage_price": 3.0,
    "market.unserved_price": 30.0,
    "market.dumping_price": 30.0,
}
"""All assumed. Unfollowed change now costs more than curtailing it, and imbalance still costs most."""
WEIGHTS = (0.0, 0.03, 0.1, 0.3, 1.0)
"""Of F₂, in units of case 3's F₁."""
CASE_4_WEIGHT = 0.1
HEAD_STEP_FACTORS = (0.25, 1.0, 4.0)
CURTAILMENT_LIMIT = 0.05
_COLUMNS = ("Investment", "Regulation", "Thermal", "Wind MW", "PV MW", "F₂")
_PRINTED = pd.DataFrame(
    [
        (65.10, 0.0, 20.5, 85.8, 131.4, np.nan),
        (92.78, 23.5, 18.3, 139.7, 166.1, np.nan),
        (77.52, 26.4, 19.8, 113.1, 143.2, np.nan),
        (84.22, 25.1, 19.2, 123.5, 154.8, 0.69),
    ],
    pd.Index(CASES, name="Case"),
    _COLUMNS,
)


def reproduce(data: DataLike, settings: Mapping[str, Any], *, days: int = DAYS, **options: Any) -> Reproduction:
    """`days` is the number of representative days from which the search starts."""
    if load_plant("hydro-smelter", settings).traded:
        raise InputError("The case study is an operator's. Leave market.kind as it is.")
    plant = load_plant("hydro-smelter", REAL_LIMITS | dict(settings))
    reading, cutting = split_options(options)
    table = load_table(plant, data, reading)
    year, _ = load_year(plant, plant, list(plant.renewables), table, {"rescale": cutting.rescale, "gaps": cutting.gaps})
    planner = Planner(plant, year, days)
    found, sites = _findings(planner, plant)
    steepest = found.steepest
    tables = {
        "Table 3 as printed (million yuan a year)": _PRINTED,
        "Table 3, ours for least cost": found.least_cost,
        "Case 3: wind and PV that cost within 1% of the least": found.flat_range,
        "Case 4: the frontier of F₁ against F₂": found.frontier,
        "Least cost by the stations' step of head (MW of wind and PV)": found.by_head_step,
        f"Most capacity with {CURTAILMENT_LIMIT:.0%} lost (MW of wind and PV)": found.most_capacity,
        "Table 4: a day's tightest hours, with (26) off and on (MW)": tightest_steps(steepest.steps),
        "Table 4: the steepest days together": steepest.totals,
    }
    return Reproduction(
        system="hydro-smelter",
        paper=PAPER,
        data=table.name,
        fingerprint=hashlib.sha256(table.frame.to_numpy(float).tobytes()).hexdigest()[:16],
        differences=_differences(table.name, plant, planner, steepest),
        tables={title: each for title, each in tables.items() if len(each)},
        claims=claims(found),
        figures={
            "Figure 5: one day": day_figure(steepest.steps, year.hours),
            "Figure 6: cost by case": figures.cost_figure(_PRINTED, found.least_cost),
            "Figure 7: capacity by case": figures.capacity_figure(_PRINTED, found.least_cost),
            "The frontier": figures.frontier_figure(found.frontier),
        },
        series={"Capacity by bus": sites} | {f"One day {way}": each for way, each in steepest.steps.items()},
        notes=year.notes,
        plant=plant.parameters(),
    )


def _findings(planner: Planner, plant: Plant) -> tuple[Findings, pd.DataFrame]:
    """All that the claims are judged on, and each case's MW by site."""
    plants, head_step = case_plants(plant), _head_step(plant)
    with track("Planning the cases, the frontier and the sweeps", 5) as advance:
        rows: list[dict[str, float]] = []
        sites = {}
        for case, each in zip(CASES, (*plants, plants[2]), strict=True):
            weight = CASE_4_WEIGHT * rows[2]["Total"] * 1e6 if case == CASES[3] else 0.0
            planned = planner.least_cost(each, weight=weight)
            rows.append(planned.row)
            sites[case] = pd.Series(planned.shares) * planned.least.study.megawatts()
            if case == CASES[2]:
                flat_range = pd.DataFrame(
                    [planned.least.flat_range()], pd.Index([case], name="Case"), ["Least MW", "Best MW", "Most MW"]
                )
        advance()
        frontier = _frontier(planner, plants[2], rows[2]["Total"] * 1e6)
        advance()
        steps = [head_step * factor for factor in HEAD_STEP_FACTORS] if head_step else []
        by_head_step = [_sampled_cases(planner, plant.with_settings({"hydro.head_step": step})) for step in steps]
        advance()
        ways = {"Curtailment alone": (plants, False), "With added spill": (plants, True)}
        for step in steps[:1]:
            tighter = case_plants(plant.with_settings({"hydro.head_step": step}))
            ways[f"Curtailment alone, at {step:g} m/h"] = (tighter, False)
        most = {
            label: [planner.most_megawatts(each, CURTAILMENT_LIMIT, counts_spill=counted) for each in cases]
            for label, (cases, counted) in ways.items()
        }
        advance()
        steepest = Steepest.of(plant, planner.year)
        advance()
    found = Findings(
        least_cost=pd.DataFrame(rows, _PRINTED.index).round(3),
        flat_range=flat_range.round(1),
        frontier=frontier,
        by_head_step=pd.DataFrame(by_head_step, pd.Index(steps, name="Step of head, m/h"), list(CASES[:3])).round(1),
        most_capacity=pd.DataFrame(most.values(), pd.Index(most, name="Counted as lost"), list(CASES[:3])).round(1),
        steepest=steepest,
    )
    return found, pd.DataFrame(sites).rename_axis("site")


def _head_step(plant: Plant) -> float | None:
    return next((asset.head_step for asset in plant.assets if isinstance(asset, Hydro)), None)


def _sampled_cases(planner: Planner, plant: Plant) -> list[float]:
    return [megawatts(planner.least_cost(each, sampled=True).row) for each in case_plants(plant)]


def _frontier(planner: Planner, plant: Plant, cost: float) -> pd.DataFrame:
    rows = [planner.least_cost(plant, weight=weight * cost, sampled=True).row for weight in WEIGHTS]
    table = pd.DataFrame(rows, pd.Index(np.round(np.array(WEIGHTS) * cost / 1e6, 1), name="Weight of F₂, million"))
    return table.rename(columns={"Total": "F₁"})[["F₁", "F₂", "Wind MW", "PV MW"]].round(3)


def _differences(name: str, plant: Plant, planner: Planner, steepest: Steepest) -> tuple[str, ...]:
    year = planner.year
    assert year.times is not None
    ramps = sample = ""
    if (head_step := _head_step(plant)) is not None:
        ramps = (
            f"Each station's power may change only by what a step of {head_step} m of head an hour gives, (11)-(18). "
        )
    if planner.sample > 1:
        sample = f" The frontier, the sweep and the most capacity use one day in {planner.sample}."
    return (
        f"The series are those of {name}. The paper's, from Hunan, are not given; nor are its load, thermal costs, "
        "reservoirs, heads, delays, ramps, quota or line limits, which are assumed here and not tuned to its results.",
        f"{ramps}Change that goes unfollowed is priced above curtailment, so (26) curtails it where there is output to "
        "curtail.",
        f"Table 3 is planned on {len(year.days[planner.every // 2 :: planner.every])} evenly spaced days of "
        f"{len(year.days)}, each on its own and with interruptions relaxed.{sample} `bidgym size` uses every day.",
        f"Case 4 makes F₁ + w · F₂ least, where w is assumed to be {CASE_4_WEIGHT:g} times case 3's F₁.",
        "The printed cases cannot all be minima of (27), since case 3 has more constraints than case 2 and costs "
        "less. So the most capacity within a limit on losses is planned too, with the plant run to waste the least.",
        "Other costs are curtailment, priced violations and borrowed water, which (27) leaves out, less the "
        "0.02% at most by which tangents understate the thermal cost.",
        f"Table 4 runs the plant's own wind and PV on the {steepest.day_count} days of steepest change. Its hours are "
        "of "
        f"the one from {year.times[year.day_starts[steepest.hardest]]:%Y-%m-%d %H:%M} UTC, which needs (26) most.",
    )
