"""Four ways to plan wind and PV beside hydro and smelters, and what their order hangs on."""

import hashlib
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from bidgym.data.horizon import Horizon
from bidgym.envs.assets.thermal import Thermal
from bidgym.envs.loading import DataLike, load_plant, load_table, split_options
from bidgym.errors import InputError
from bidgym.experiments.papers.hydro_smelter import figures
from bidgym.experiments.papers.hydro_smelter.checks import checks
from bidgym.experiments.papers.hydro_smelter.claims import capacity_claims, day_claims, planning_claims
from bidgym.experiments.papers.hydro_smelter.planning import (
    CASES,
    MOST_ROUNDS,
    PRINTED,
    PV,
    SMELTERS,
    WIND,
    in_threads,
    synthetic_days,
)
from bidgym.experiments.papers.hydro_smelter.regulation import WAYS, hardest_day, steps_of, tightest_steps, totals_table
from bidgym.experiments.papers.hydro_smelter.sweeps import (
    CURTAILMENT_LIMIT,
    YearPlans,
    by_shortage_price,
    capacity_by_assumption,
    sample_of_years,
    with_full_smelters,
)
from bidgym.experiments.papers.hydro_smelter.tables import capacity_table, mean_table, operating_table
from bidgym.experiments.papers.judging import Assumption, assumption_table, with_ranges
from bidgym.experiments.papers.result import Reproduction
from bidgym.experiments.sizing.setting import load_year
from bidgym.notes import Caution
from bidgym.progress import track

PAPER = (
    "Yang, Yu, Liu, Jia, Yang, Ackom, Dong: Optimal Wind-Solar Capacity Allocation With Coordination of "
    "Dynamic Regulation of Hydropower and Energy Intensive Controllable Load"
)
PRESET = "hydro-smelter-study"
YEARS, DAYS = 8, 12
_NETWORKED = {"hydro.head_step": 4, "market.shortage_price": 3, "market.unserved_price": 30, "market.dumping_price": 30}
"""Assumed limits for the preset with the cascade and the network. It is far slower, so it gets fewer years."""
_NETWORKED_YEARS = 3
_FIGURE_5 = "Figure 5: a day of case 4"
_RECOVERED = (
    "Figure 5's swing of load, 117.6 MW, sets the peak load.",
    "Figure 5's energy of regulation by the smelters sets their quota.",
    "Case 4's thermal cost, 19.2 million, sets the must-run.",
    "Case 4's cost of regulation, 25.1 million, sets the river, on the bundled data.",
    "Table 4's fastest regulation, 64.9 MW an hour, sets hydro's ramp. That table's curtailment is what is tested.",
)


def reproduce(
    data: DataLike, settings: Mapping[str, Any], *, days: int = DAYS, seed: int = 0, **options: Any
) -> Reproduction:
    """Run the hydro-smelter case study on `days` days of each synthetic year. `seed` draws those years."""
    is_networked = _needs_the_network(settings)
    plant = load_plant("hydro-smelter", _NETWORKED | dict(settings)) if is_networked else load_plant(PRESET, settings)
    if plant.traded or not {"hydro", "wind", "pv"} <= {asset.kind for asset in plant.assets}:
        raise InputError(
            "The case study needs a system operator with hydro, wind and PV. Leave out the settings that change that."
        )
    reading, cutting = split_options(options)
    table = load_table(plant, data, reading)
    observed, _ = load_year(
        plant, plant, list(plant.renewables), table, {"rescale": cutting.rescale, "gaps": cutting.gaps}
    )
    count = _NETWORKED_YEARS if is_networked else YEARS
    samples = [synthetic_days(plant, observed, days, np.random.default_rng([seed, each])) for each in range(count)]
    with track("Planning each synthetic year", count) as advance:
        years = in_threads(lambda sample: YearPlans.of(plant, sample), samples, advance)
    most, least_cost = (
        sample_of_years([year.most.table for year in years]),
        sample_of_years([year.least_cost.table for year in years]),
    )
    operated = sample_of_years([year.operated.totals() for year in years])
    with track("Planning again under other assumptions", None) as advance:
        varied = capacity_by_assumption(plant, samples, most, advance)
        at_equal_energy = with_full_smelters(plant, samples, most, advance)
        by_price = by_shortage_price(plant, years, operated, advance)
    assumptions = [
        Assumption(name, {label: capacity_claims(each) for label, each in by_value.items()})
        for name, by_value in varied.items()
    ]
    assumptions.append(Assumption("the price of change that is not followed", by_price))
    by_load = {"their usual load": capacity_claims(most), "their most all day": capacity_claims(at_equal_energy)}
    assumptions.append(Assumption("what the smelters draw in case 1", by_load, is_range=False))
    units = (asset for asset in plant.assets if isinstance(asset, Thermal))
    must_run_cost = sum(unit.hourly_cost(unit.minimum) for unit in units) * 8760 / 1e6

    hardest = hardest_day([year.operated for year in years])
    case_4 = steps_of(years[0].most.study, years[0].most.rounds[-1].plan)
    typical = sorted(case_4, key=lambda day: day["wind and PV"].sum())[len(case_4) // 2]
    unsettled = sum(not planned.converged for year in years for planned in (year.most, year.least_cost))
    caution = Caution(
        f"Case 4's two layers had not converged after {MOST_ROUNDS} rounds in {unsettled} of the {2 * count} plans."
    )
    most_by_case = mean_table(most)
    return Reproduction(
        system="hydro-smelter",
        paper=PAPER,
        data=table.name,
        fingerprint=hashlib.sha256(table.frame.to_numpy(float).tobytes()).hexdigest()[:16],
        implemented="Hydro's and smelters' regulation, (10)-(26); both layers, (27)-(39); and Figure 4's alternation.",
        checks=checks(),
        claims=with_ranges([*planning_claims(most, least_cost, must_run_cost), *day_claims(operated)], assumptions),
        differences=_differences(table.name, samples, most_by_case, is_networked=is_networked),
        recovered=() if is_networked else _RECOVERED,
        tables={
            "Table 3 as printed (million yuan a year)": PRINTED,
            f"Table 3, ours for the most capacity with {CURTAILMENT_LIMIT:.0%} lost": most_by_case,
            "Table 3, ours for least cost": mean_table(least_cost),
            "Operating figures, for the most capacity": operating_table(plant, samples, most),
            "Figure 4: the rounds of case 4, in the first year": years[0].most.rounds_table().round(3),
            "Most capacity under other assumptions (MW of wind and PV)": capacity_table(varied),
            "Table 4: a day's tightest hours, with (26) off and on (MW)": tightest_steps(hardest),
            "Table 4: all the days together": totals_table(operated.rows.mean()),
        },
        figures={
            _FIGURE_5: figures.day_figure({"Case 4": typical}, observed.hours),
            "Table 4's day": figures.day_figure(hardest, observed.hours),
            "Figure 6: cost by case": figures.cost_figure(PRINTED, most_by_case),
            "Figure 7: capacity by case": figures.capacity_figure(PRINTED, most_by_case),
        },
        schedule_figure=_FIGURE_5,
        series={
            "Most capacity by year": most.rows.stack(0, future_stack=True).rename_axis(["year", "case"]),
            "One day of case 4": typical,
            **{f"One day {way}": hardest[way] for way in WAYS},
            "Verdicts by assumption": assumption_table(assumptions),
        },
        notes=(*observed.notes, *[caution] * bool(unsettled)),
        plant=plant.parameters(),
    )


def _needs_the_network(settings: Mapping[str, Any]) -> bool:
    """Whether a setting is for one station of the cascade, or for lines or buses, which the study's preset lacks."""
    return any(
        re.fullmatch(r"hydro[1-4]\..*|.*\.bus|market\.(lines|load_shares|rating_share)", key) for key in settings
    )


def _differences(name: str, samples: list[Horizon], most: pd.DataFrame, *, is_networked: bool) -> tuple[str, ...]:
    system = (
        "The settings need the cascade or the network, so the plant is the preset hydro-smelter, whose assumed system "
        "is far from the paper's."
        if is_networked
        else f"The plant is the preset {PRESET}. Its stations are one, whose reservoir carries water through the year "
        "and is assumed to hold a year's inflow. It has no line limits, since the paper gives none. Thermal costs are "
        "the IEEE 14-bus case's, and the smelters' ramps are assumed."
    )
    wind, pv = most.loc[CASES[3], [WIND, PV]]
    return (
        f"The paper synthesises a year from Hunan's series, which are not given. Here {len(samples)} years are "
        f"synthesised from {name} in a like way, and each is planned on {len(samples[0].probability)} evenly spaced "
        "days, with interruptions relaxed. Tables give their mean. Intervals cover the luck of the synthesis, and not "
        "that of the one observed year.",
        system,
        "The paper states two aims. Its cases cannot all be minima of (27), because case 3 has more constraints than "
        "case 2 and costs less. So the river is set, and the claims are judged, under the other: the most wind and PV, "
        f"of whose energy an assumed {CURTAILMENT_LIMIT:.0%} may be lost.",
        f"That aim favours what gives least for a MW: case 4 builds {wind:.0f} MW of wind and {pv:.0f} of PV, where "
        "the paper has 123.5 and 154.8. It also gains from any demand, and (38) sets only the smelters' least energy. "
        f"They draw a mean of {most.loc[CASES[3], SMELTERS]:.0f} MW here, and 65 on the day of the paper's Figure 5.",
        "Lost is what is curtailed, the hydro output that it displaces, and any violation at its price. Change that "
        "goes unfollowed is priced above curtailment, so (26) curtails it where there is output to curtail.",
        "Table 4 runs case 2's wind and PV for least cost, without (26) and with it. Its hours are of the day on which "
        "most goes unfollowed.",
    )
