"""Four ways to plan wind and PV beside a cascade and smelters, under each of two objectives."""

import hashlib
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bidgym.envs.assets.smelter import Smelter
from bidgym.envs.loading import DataLike, load_plant, load_table, split_options
from bidgym.envs.plant import Plant
from bidgym.errors import InputError
from bidgym.experiments.papers.hydro_smelter.regulation import WAYS, day_figure, day_totals, hardest_day, tightest_steps
from bidgym.experiments.papers.result import Claim, Reproduction, new_figure
from bidgym.experiments.sizing.api import Sized, size
from bidgym.progress import track

PAPER = (
    "Yang, Yu, Liu, Jia, Yang, Ackom, Dong: Optimal Wind-Solar Capacity Allocation With Coordination of "
    "Dynamic Regulation of Hydropower and Energy Intensive Controllable Load"
)
DAYS = 12
CASES = ("1 hydro only", "2 with smelters", "3 with (26)", "4 with (31)")
_AIMS = {"cost": "least cost", "capacity": "most capacity"}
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


def case_plants(plant: Plant) -> list[Plant]:
    """Table 2. In case 1 the smelters are there, but stay at their usual load."""
    free, bound = (plant.with_settings({"market.regulation": on}) for on in (False, True))
    fields = ("max_power", "min_power", "interrupted_power")
    held = {f"{a.name}.{field}": a.usual_power for a in plant.assets if isinstance(a, Smelter) for field in fields}
    return [free.with_settings(held), free, bound, bound]


def reproduce(data: DataLike, settings: Mapping[str, Any], *, days: int = DAYS, **options: Any) -> Reproduction:
    plant = load_plant("hydro-smelter", settings)
    if plant.traded:
        raise InputError("The case study is an operator's. Leave market.kind as it is.")
    reading, cutting = split_options(options)
    table = load_table(plant, data, reading)
    shared: dict[str, Any] = {"days": days, "rescale": cutting.rescale, "gaps": cutting.gaps}
    plans: dict[str, list[Sized]] = {aim: [] for aim in _AIMS.values()}
    with track("Planning four cases under two objectives, and checking case 4", 2 * len(CASES)) as advance:
        for objective, aim in _AIMS.items():
            for case, each in zip(CASES, case_plants(plant), strict=True):
                last = case == CASES[-1]
                plans[aim].append(size(each, table, objective=objective, tracking=last, check=last, **shared))
                advance()
    largest = plans[_AIMS["capacity"]][1]
    day, steps = hardest_day(largest.plant, largest.horizon)
    ours = {aim: _table_three(cases) for aim, cases in plans.items()}
    totals = day_totals(steps, largest.horizon.hours)
    tables = {"Table 3 as printed (million yuan a year)": _PRINTED}
    tables |= {f"Table 3, ours for {aim}": each for aim, each in ours.items()}
    tables |= {
        "Table 4: a day's tightest hours, with (26) off and on (MW)": tightest_steps(steps),
        "Table 4: the whole day": totals,
    }
    tables["Case 4: convergence, and the check over every hour"] = _method_table(plans)
    notes = [note for cases in plans.values() for each in cases for note in each.notes]
    return Reproduction(
        "hydro-smelter",
        PAPER,
        table.name,
        hashlib.sha256(table.frame.to_numpy(float).tobytes()).hexdigest()[:16],
        _differences(table.name, largest, day),
        tables,
        (*(claim for aim in ours for claim in _claims(aim, ours[aim], plans[aim][-1])), *_day_claims(totals)),
        {"Capacity by case": _capacity_figure(ours), "One day": day_figure(steps, largest.horizon.hours)},
        _series(plans) | {f"One day {way}": each for way, each in steps.items()},
        tuple(dict.fromkeys(note for note in notes if "--price" not in note)),
        plant.parameters(),
    )


def _differences(name: str, largest: Sized, day: int) -> tuple[str, ...]:
    assert largest.horizon.times is not None
    start = largest.horizon.times[largest.horizon.day_starts[day]]
    buses = ", ".join(str(bus) for bus in largest.capacities["bus"].dropna().unique())
    return (
        f"The series are those of {name}. The paper's, from Hunan, are not given; nor are its load, thermal costs, "
        "reservoirs, heads, delays, ramps, quota or line limits, which are assumed here and not tuned to its results.",
        f"Wind and PV may go to the buses {buses}. Plans use {len(largest.days)} weighted days with interruptions "
        "relaxed; case 4's capacities are then run through every hour.",
        "The printed cases cannot all be minima of (27), since case 3 has more constraints than case 2 and costs "
        "less. So each is planned twice: for least cost, and for most capacity with at most 5% curtailed.",
        "Other costs are curtailment, priced violations and borrowed water, which (27) leaves out, less the "
        "0.02% at most by which tangents understate the thermal cost.",
        f"Table 4 runs case 2's most capacity on the day from {start:%Y-%m-%d %H:%M} UTC, which needs (26) most among "
        "the days of steepest change. Net load is taken after curtailment, so curtailing early can keep (26).",
    )


def _table_three(cases: list[Sized]) -> pd.DataFrame:
    rows = []
    for each in cases:
        money = [each.annual.get(key, 0.0) / 1e6 for key in ("investment", "regulation_cost", "thermal_cost")]
        built = each.capacities.groupby("kind")["mw"].sum().reindex(["wind", "pv"], fill_value=0.0)
        tracking = np.nan if each.rounds is None else each.rounds["tracking"].iloc[-1]
        total = each.annual["total_cost"] / 1e6
        rows.append([*money, *built, tracking, total - sum(money), total, each.annual["curtailed_mwh"] / 1e3])
    return pd.DataFrame(rows, _PRINTED.index, [*_COLUMNS, "Other costs", "Total", "Curtailed GWh"]).round(3)


def _method_table(plans: dict[str, list[Sized]]) -> pd.DataFrame:
    rows = {}
    for aim, (*_, last) in plans.items():
        assert last.rounds is not None and last.check is not None
        cost = last.check.loc["operating_cost"]
        rows[aim] = {
            "Rounds": len(last.rounds),
            "Converged": "yes" if last.converged else "no",
            "Operating cost on the days, million": cost["representative_days"] / 1e6,
            "Over every hour": cost["every_hour"] / 1e6,
            "Error, %": cost["error_percent"],
        }
    return pd.DataFrame(rows.values(), pd.Index(rows, name="Objective"))


def _series(plans: dict[str, list[Sized]]) -> dict[str, pd.DataFrame]:
    sites = {(aim, case): each.capacities for aim in plans for case, each in zip(CASES, plans[aim], strict=True)}
    return {
        "Capacity by bus": pd.concat(sites, names=["objective", "case"]),
        "Rounds": pd.concat({aim: cases[-1].rounds for aim, cases in plans.items()}, names=["objective"]),
        "Check over every hour": pd.concat({aim: cases[-1].check for aim, cases in plans.items()}, names=["objective"]),
    }


def _claims(aim: str, table: pd.DataFrame, last: Sized) -> list[Claim]:
    assert last.rounds is not None
    built = dict(enumerate((table["Wind MW"] + table["PV MW"]).round(1), 1))
    thermal, tracking = table["Thermal"].round(1).to_numpy(), last.rounds["tracking"].round(3).to_numpy()

    def more(text: str, larger: int, smaller: int) -> Claim:
        evidence = f"case {larger} has {built[larger]} MW, case {smaller} has {built[smaller]}"
        return Claim(f"For {aim}: {text}.", built[larger] > built[smaller], evidence)

    ordered = built[2] > built[4] > built[3] > built[1]
    return [
        more("regulating smelters let more be built", 2, 1),
        more("the regulation constraint holds building back", 2, 3),
        more("load tracking lets more be built", 4, 3),
        Claim(f"For {aim}: capacity ranks 2 > 4 > 3 > 1.", ordered, f"cases 1 to 4 have {[*built.values()]} MW"),
        Claim(
            f"For {aim}: regulating smelters cut the thermal cost.",
            bool(thermal[1] < thermal[0]),
            f"{thermal[1]} against {thermal[0]} million",
        ),
        Claim(
            f"For {aim}: the layers converge on a smaller tracking coefficient.",
            bool(last.converged and tracking[-1] < tracking[0]),
            f"F₂ goes from {tracking[0]} to {tracking[-1]} in {len(tracking)} rounds",
        ),
    ]


def _day_claims(totals: pd.DataFrame) -> list[Claim]:
    texts = "(26) makes hydro and smelters follow more of the net load.", "(26) cuts a day's curtailment."
    pairs = totals[list(WAYS)].to_numpy().tolist()
    return [
        Claim(text, after < before, f"{quantity.lower().removesuffix(', mwh')}: from {before} to {after} MWh")
        for text, quantity, (before, after) in zip(texts, totals.index, pairs, strict=True)
    ]


def _capacity_figure(ours: dict[str, pd.DataFrame]) -> Figure:
    figure, axes = new_figure(1, 3, sharey=True)
    for axis, (title, table) in zip(axes, {"as printed": _PRINTED, **ours}.items(), strict=True):
        cases = [case[0] for case in CASES]
        axis.bar(cases, table["Wind MW"], label="wind")
        axis.bar(cases, table["PV MW"], bottom=table["Wind MW"], label="PV")
        axis.set(title=title.capitalize(), xlabel="Case")
    axes[0].set_ylabel("Capacity, MW")
    figure.legend(*axes[0].get_legend_handles_labels(), loc="outside upper center", ncols=2, frameon=False)
    return figure
