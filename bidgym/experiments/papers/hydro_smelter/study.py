"""Four ways to plan wind and PV beside hydro and smelters, and what their order hangs on."""

import hashlib
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bidgym.baselines.sizing.planning import most_megawatts
from bidgym.data.horizon import Horizon
from bidgym.envs.assets.thermal import Thermal
from bidgym.envs.loading import DataLike, load_plant, load_table, split_options
from bidgym.envs.plant import Plant
from bidgym.errors import InputError
from bidgym.experiments.papers.hydro_smelter import figures
from bidgym.experiments.papers.hydro_smelter.checks import checks
from bidgym.experiments.papers.hydro_smelter.claims import capacity_claims, day_claims, planning_claims
from bidgym.experiments.papers.hydro_smelter.planning import (
    BUILT,
    CASES,
    MOST_ROUNDS,
    NET_SWING,
    PRINTED,
    PV,
    REGULATION,
    SMELTERS,
    THERMAL,
    TRACKING,
    WIND,
    Planned,
    candidate_study,
    case_plants,
    held_at,
    in_threads,
    most_built,
    synthetic_days,
)
from bidgym.experiments.papers.hydro_smelter.regulation import (
    WAYS,
    Operated,
    hardest_day,
    steps_of,
    tightest_steps,
    totals_table,
)
from bidgym.experiments.papers.judging import Assumption, Sample, assumption_table, with_ranges
from bidgym.experiments.papers.result import Claim, Reproduction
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
SHORTAGE_PRICES = (0.25, 1.0)
"""In price levels: other prices of change that is not followed. The first is below that of curtailing."""
CURTAILMENT_LIMIT = 0.05
LIMITS = (0.02, CURTAILMENT_LIMIT, 0.1)
RAMP_SHARES, RIVER_SHARES = (0.5, 1.0, 2.0), (0.9, 1.0, 1.1)
"""Of the plant's own."""
_FIGURE_5 = "Figure 5: a day of case 4"
_RECOVERED = (
    "Figure 5's swing of load, 117.6 MW, sets the peak load.",
    "Figure 5's energy of regulation by the smelters sets their quota.",
    "Case 4's thermal cost, 19.2 million, sets the must-run.",
    "Case 4's cost of regulation, 25.1 million, sets the river, on the bundled data.",
    "Table 4's fastest regulation, 64.9 MW an hour, sets hydro's ramp. That table's curtailment is what is tested.",
)


class Year(NamedTuple):
    """All that is planned on one synthetic year."""

    most: Planned
    least_cost: Planned
    operated: Operated

    @classmethod
    def of(cls, plant: Plant, days: Horizon) -> "Year":
        most = Planned.of(plant, days, CURTAILMENT_LIMIT)
        return cls(most=most, least_cost=Planned.of(plant, days, None), operated=Operated.of(most))


def reproduce(
    data: DataLike, settings: Mapping[str, Any], *, days: int = DAYS, seed: int = 0, **options: Any
) -> Reproduction:
    """`days` is the number that is taken from each synthetic year, and `seed` draws those years."""
    is_networked = _needs_the_network(settings)
    plant = load_plant("hydro-smelter", _NETWORKED | dict(settings)) if is_networked else load_plant(PRESET, settings)
    if plant.traded or not {"hydro", "wind", "pv"} <= {asset.kind for asset in plant.assets}:
        raise InputError("The case study is an operator's, with hydro, wind and PV. Leave those parts as they are.")
    reading, cutting = split_options(options)
    table = load_table(plant, data, reading)
    observed, _ = load_year(
        plant, plant, list(plant.renewables), table, {"rescale": cutting.rescale, "gaps": cutting.gaps}
    )
    count = _NETWORKED_YEARS if is_networked else YEARS
    samples = [synthetic_days(plant, observed, days, np.random.default_rng([seed, each])) for each in range(count)]
    with track("Planning each synthetic year", count) as advance:
        years = in_threads(lambda sample: Year.of(plant, sample), samples, advance)
    most, least_cost = _sample([year.most.table for year in years]), _sample([year.least_cost.table for year in years])
    operated = _sample([year.operated.totals() for year in years])
    with track("Planning again under other assumptions", None) as advance:
        varied = _varied(plant, samples, most, advance)
        at_equal_energy = _with_full_smelters(plant, samples, most, advance)
        by_price = _by_shortage_price(plant, years, operated, advance)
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
    doubt = Caution(f"In {unsettled} plans, case 4's two layers still moved after {MOST_ROUNDS} rounds.")
    most_by_case = _mean_table(most)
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
            "Table 3, ours for least cost": _mean_table(least_cost),
            "Operating figures, for the most capacity": _operating_table(plant, samples, most),
            "Figure 4: the rounds of case 4, in the first year": years[0].most.rounds_table().round(3),
            "Most capacity under other assumptions (MW of wind and PV)": _varied_table(varied),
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
        notes=(*observed.notes, *[doubt] * bool(unsettled)),
        plant=plant.parameters(),
    )


def _needs_the_network(settings: Mapping[str, Any]) -> bool:
    """Whether a setting is for one station of the cascade, or for lines or buses, which the study's preset lacks."""
    return any(
        re.fullmatch(r"hydro[1-4]\..*|.*\.bus|market\.(lines|load_shares|rating_share)", key) for key in settings
    )


def _with_full_smelters(plant: Plant, samples: list[Horizon], own: Sample, advance: Callable[[], None]) -> Sample:
    """The same years, with smelters in case 1 that draw as much as regulating ones could.

    (38) sets only their least energy, so regulating ones may let more be built just by using more.
    """
    full = held_at(case_plants(plant)[1], "max_power")
    rows = own.rows.copy()
    rows[CASES[0], BUILT] = in_threads(
        lambda days: most_megawatts(candidate_study(full, days, CURTAILMENT_LIMIT)), samples, advance
    )
    return own._replace(rows=rows)


def _by_shortage_price(
    plant: Plant, years: list[Year], own: Sample, advance: Callable[[], None]
) -> dict[str, list[Claim]]:
    """The claims of Table 4, by the price of breaking (26)."""
    market = plant.market.values()

    def operated(price: float) -> Sample:
        settings = {"market.shortage_price": price}
        return _sample(in_threads(lambda year: Operated.of(year.most, settings).totals(), years, advance))

    by_price = {price: operated(price) for price in SHORTAGE_PRICES if price < market["shortage_price"]}
    by_price[market["shortage_price"]] = own
    return {f"{price * market['cost_level']:,.0f} a MWh": day_claims(each) for price, each in by_price.items()}


def _sample(tables: Sequence[pd.DataFrame]) -> Sample:
    """A row for each year, with a column for each row and column of its table."""
    return Sample(pd.DataFrame([table.T.unstack() for table in tables]), np.arange(len(tables)))


def _mean_table(years: Sample) -> pd.DataFrame:
    mean = years.rows.mean()
    return pd.DataFrame({case: mean[case] for case in years.rows.columns.unique(0)}).T.rename_axis("Case").round(3)


def _varied(
    plant: Plant, samples: list[Horizon], own: Sample, advance: Callable[[], None]
) -> dict[str, dict[str, Sample]]:
    """By assumption and value: the most capacity in cases 1 to 3."""

    def planned(variant: Plant, limit: float = CURTAILMENT_LIMIT) -> Sample:
        if variant == plant and limit == CURTAILMENT_LIMIT:
            return own
        return _sample(in_threads(lambda days: most_built(variant, days, limit), samples, advance))

    def scaled(fields: tuple[str, ...], shares: tuple[float, ...]) -> dict[str, Sample]:
        stations = {asset.name: asset.values() for asset in plant.assets if asset.kind == "hydro"}
        given = {f"{name}.{field}": each[field] for name, each in stations.items() for field in fields}
        return {
            f"{share:.0%} of it": planned(plant.with_settings({key: share * x for key, x in given.items() if x}))
            for share in shares
        }

    return {
        "hydro's ramp": scaled(("head_step", "ramp"), RAMP_SHARES),
        "the river": scaled(("mean_inflow",), RIVER_SHARES),
        "the limit on losses": {f"{limit:.0%}": planned(plant, limit) for limit in LIMITS},
    }


def _varied_table(varied: Mapping[str, Mapping[str, Sample]]) -> pd.DataFrame:
    rows = {
        f"{name.capitalize()}: {label}": years.rows.mean()[:, BUILT][list(CASES[:3])]
        for name, by_value in varied.items()
        for label, years in by_value.items()
    }
    return pd.DataFrame(rows).T.rename_axis("Assumption").rename_axis(columns=None).round(1)


def _operating_table(plant: Plant, samples: list[Horizon], most: Sample) -> pd.DataFrame:
    """Those that set the system, and those that were left over to check it by."""
    mean = most.rows.mean().round(3)
    swing = np.mean([np.ptp(plant.in_units(days.series.actual)["load"], axis=1) for days in samples])
    rows = {
        "A day's swing of load, MW": (swing, 117.6, "yes"),
        f"{NET_SWING}, case 4": (mean[CASES[3], NET_SWING], 233.28, "no"),
        f"{SMELTERS}, case 4": (mean[CASES[3], SMELTERS], (1680 + 187.0 - 311.6) / 24, "the quota"),
        f"{TRACKING}, case 4": (mean[CASES[3], TRACKING], PRINTED[TRACKING][CASES[3]], "no"),
    }
    for column in (THERMAL, REGULATION):
        for case in CASES[column == REGULATION :]:
            used = "yes" if case == CASES[3] else "no"
            rows[f"{column}, million yuan, case {case[0]}"] = mean[case, column], PRINTED[column][case], used
    return pd.DataFrame(rows.values(), pd.Index(rows, name="Figure"), ["Ours", "Paper", "Set an input"])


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
