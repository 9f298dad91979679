"""Separate against coordinated offers of wind and PV, over a tree of weekly scenarios."""

import time
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from bidgym.baselines.problem import Problem
from bidgym.baselines.programme import optimise, solve_milp
from bidgym.baselines.replay import replay
from bidgym.data.episodes import Episodes
from bidgym.data.horizon import Horizon
from bidgym.envs.loading import DataLike, load_dataset, load_plant
from bidgym.envs.plant import Plant
from bidgym.errors import InputError
from bidgym.experiments.papers.result import Claim, Reproduction, by_construction, tested
from bidgym.experiments.papers.wind_pv.figures import imbalance_figure, offer_figure, scenario_figure

PAPER = (
    "Sánchez de la Nieta, Martins, Catalão, Contreras: "
    "Optimal Coordinated Wind-Photovoltaic Bidding in Electricity Markets"
)
WEEKS = 12
_SAME_OFFER = 1.0
_QUANTITIES = ("Profit", "Standard deviation", "Offer, MWh", "Surplus, MWh", "Shortfall, MWh")
_PRINTED = {
    "Wind": (143_064.7, 43_808.6, 3_832.8, 2_437.3, 1_761.4),
    "PV": (113_994.8, 7_555.1, 3_200.0, 1_493.7, 465.6),
    "Sum": (257_059.5, 51_363.7, 7_032.8, 3_931.0, 2_227.0),
    "Coordinated": (257_207.5, 44_313.5, 7_758.1, 2_903.5, 1_924.8),
}


@dataclass(frozen=True, eq=False)
class Strategy:
    quantities: np.ndarray
    """In the order of Table I."""
    profit: np.ndarray
    """With an axis for the price week and one for each asset's week."""
    offer: np.ndarray
    first_imbalance: np.ndarray
    """MW by step in the first scenario."""
    seconds: float


def scenario_tree(plant: Plant, weeks: Episodes) -> Horizon:
    """Every combination of a week of prices with a week of each asset's output."""
    series = weeks.series._replace(history=None, outlook=None).map(
        lambda x: x[weeks.day_numbers].reshape(len(weeks), -1)
    )
    price_week, *output_weeks = np.indices((len(weeks),) * (1 + len(plant.assets))).reshape(1 + len(plant.assets), -1)
    actual = {
        asset.name: series.actual[asset.name][week] for asset, week in zip(plant.assets, output_weeks, strict=True)
    }
    tree = series._replace(actual={}, forecast={}).map(lambda values: values[price_week])
    day_starts = tuple(range(0, weeks.days * weeks.steps, weeks.steps))
    probability = np.full(len(price_week), 1 / len(price_week))
    return Horizon(
        series=tree._replace(actual=actual, forecast=actual),
        hours=weeks.hours,
        probability=probability,
        day_starts=day_starts,
    )


def _strategy(plant: Plant, weeks: Episodes) -> Strategy:
    problem = Problem(plant, scenario_tree(plant, weeks))
    start = time.perf_counter()
    optimum = optimise(problem)
    seconds = time.perf_counter() - start
    trace = replay(problem, optimum)
    profit = trace.profit.sum(axis=1)
    deviation = trace.delivered - trace.position
    energies = (x.sum(axis=1).mean() * weeks.hours for x in (trace.position, deviation.clip(0), (-deviation).clip(0)))
    by_week = profit.reshape((len(weeks),) * (1 + len(plant.assets)))
    return Strategy(
        quantities=np.array([profit.mean(), profit.std(), *energies]),
        profit=by_week,
        offer=trace.position[0],
        first_imbalance=deviation[0],
        seconds=seconds,
    )


def summer_weeks(episodes: Episodes) -> Episodes:
    """Twelve weeks from the first July, as in the paper, or the table's first twelve."""
    if len(episodes) < WEEKS:
        raise InputError(f"The case study needs {WEEKS} whole weeks, and the data has {len(episodes)}. Give more days.")
    first = int((episodes.midnights[episodes.starts[: len(episodes) - WEEKS + 1]].month == 7).argmax())
    return episodes.select(slice(first, first + WEEKS))


def reproduce(data: DataLike, settings: Mapping[str, Any], **options: Any) -> Reproduction:
    plant = load_plant("wind-pv", {"grid.curtailment": False, **settings})
    dataset = load_dataset(plant, data, **options)
    weeks = summer_weeks(dataset.all)
    alone = [replace(plant, assets=(asset,)) for asset in plant.assets]
    wind, pv, together = (_strategy(each, weeks) for each in (*alone, plant))
    ours = {
        "Wind": wind.quantities,
        "PV": pv.quantities,
        "Sum": wind.quantities + pv.quantities,
        "Coordinated": together.quantities,
    }
    table = pd.DataFrame(index=pd.Index(_QUANTITIES, name="Quantity"))
    for name, values in ours.items():
        table[name], table[f"{name}, paper"] = values, _PRINTED[name]
    risk = _risk_table(wind, pv, together)
    first, last = weeks.times(0)[0], weeks.times(WEEKS - 1)[-1]
    differences = (
        f"Prices and output are {WEEKS} weeks of {dataset.name}, {first:%Y-%m-%d} to {last:%Y-%m-%d}. The paper used "
        "Spanish prices and Navarre's weather of July to September 2014, which survive only as lost figures.",
        f"As in the paper there are {together.profit.size:,} scenarios of {weeks.days * 24} hours. "
        f"Sorting solved them in {together.seconds:.2f} s, where the paper's MILP took 12 minutes.",
    )
    hours = _hours_table(together.offer - wind.offer - pv.offer, weeks.hours)
    offers = pd.DataFrame({"wind": wind.offer, "pv": pv.offer, "coordinated": together.offer}).rename_axis("step")
    imbalances = {
        "wind alone": wind.first_imbalance,
        "PV alone": pv.first_imbalance,
        "coordinated": together.first_imbalance,
    }
    return Reproduction(
        system="wind-pv",
        paper=PAPER,
        data=dataset.name,
        fingerprint=weeks.fingerprint(),
        differences=differences,
        tables={
            "Table I": table,
            "Hours in which one offer is above, below or equal to the two": hours,
            "Cut in the standard deviation": risk,
            "Check of the method": _method_table(plant, alone, weeks),
        },
        claims=_claims(ours["Sum"], together.quantities, risk, hours),
        figures={
            "Figures 3 to 7: the scenarios": scenario_figure(plant, weeks),
            "Figure 8: offers": offer_figure(offers, weeks.hours),
            "Figure 9: imbalances in the first scenario": imbalance_figure(imbalances, weeks.hours),
        },
        series={"Offers": offers},
        notes=dataset.notes,
        plant=plant.parameters(),
    )


def _hours_table(above_the_two: np.ndarray, hours: float) -> pd.DataFrame:
    """An offer is a scenario's output, so two are rarely equal to the last digit: both ways of counting are given."""

    def counted(tolerance: float) -> list[float]:
        sides = above_the_two > tolerance, above_the_two < -tolerance, np.abs(above_the_two) <= tolerance
        return [side.sum() * hours for side in sides]

    columns = {"Exactly": counted(1e-6), f"To {_SAME_OFFER:g} MW": counted(_SAME_OFFER), "Paper": [41, 11, 116]}
    return pd.DataFrame(columns, pd.Index(["Above", "Below", "Equal"], name="One offer is"))


def _risk_table(wind: Strategy, pv: Strategy, together: Strategy) -> pd.DataFrame:
    def cuts(quantities: list[Any], of_sum: float) -> list[float]:
        of_wind, of_pv, coordinated = (each[_QUANTITIES.index("Standard deviation")] for each in quantities)
        return [100 * (1 - coordinated / against) for against in (of_wind + of_pv, np.hypot(of_wind, of_pv), of_sum)]

    of_sum = (wind.profit[:, :, None] + pv.profit[:, None, :]).std()
    against = ("the sum of the two deviations", "the sum's deviation, if independent", "the sum's actual deviation")
    return pd.DataFrame(
        {
            "Ours, %": cuts([each.quantities for each in (wind, pv, together)], of_sum),
            "Paper, %": cuts([_PRINTED[name] for name in ("Wind", "PV", "Coordinated")], np.nan),
        },
        index=pd.Index(against, name="Against"),
    )


def _method_table(plant: Plant, alone: list[Plant], weeks: Episodes) -> pd.DataFrame:
    """The literal MILP beside sorting, at a size that it can solve: one day of three weeks."""
    rows = {}
    for name, each in zip(("Wind", "PV", "Coordinated"), (*alone, plant), strict=True):
        problem = Problem(each, scenario_tree(each, weeks.select(slice(3))).part(slice(weeks.steps)))
        rows[name] = {"Literal MILP": solve_milp(problem).objective, "Sorting": optimise(problem).objective}
    return pd.DataFrame(rows).T.rename_axis("One day of three weeks")


def _claims(separate: np.ndarray, together: np.ndarray, risk: pd.DataFrame, hours: pd.DataFrame) -> tuple[Claim, ...]:
    apart, joined = (dict(zip(_QUANTITIES, values, strict=True)) for values in (separate, together))
    gain = joined["Profit"] - apart["Profit"]
    (summed, _, actual) = risk["Ours, %"]
    imbalance_joined, imbalance_apart = (each["Surplus, MWh"] + each["Shortfall, MWh"] for each in (joined, apart))
    above, below, _ = hours["Exactly"]
    quantiles = (
        "An offer is a quantile of the output. A sum's quantile is nearer to its mean than those of its parts, so one "
        "offer is the higher only where the parts offer less than their means."
    )
    return (
        by_construction(
            "One offer earns more than two.",
            gain >= -1e-9 * abs(apart["Profit"]),
            f"{gain:+,.1f} a week",
            because="A surplus never earns more than a shortfall costs, so netting the two cannot lose.",
        ),
        tested(
            "One offer leaves less imbalance.",
            imbalance_joined < imbalance_apart,
            f"{imbalance_joined:,.0f} against {imbalance_apart:,.0f} MWh",
            else_because="The offers are chosen for profit, and at these prices a larger imbalance on one side pays.",
        ),
        tested(
            "One offer sells more a day ahead.",
            joined["Offer, MWh"] > apart["Offer, MWh"],
            f"{joined['Offer, MWh']:,.0f} against {apart['Offer, MWh']:,.0f} MWh",
            else_because=quantiles,
        ),
        tested(
            "One offer is above the two in more hours than it is below.",
            above > below,
            f"{above:g} against {below:g} hours (paper: 41 and 11)",
            else_because=quantiles,
        ),
        tested(
            "Profit varies less than the two standard deviations added.",
            summed > 0,
            f"a cut of {summed:.1f}% (paper: 13.7%), most of which two separate offers have too",
            else_because="Both profits follow the same weeks of prices, and the one offer takes more risk for its "
            "gain.",
        ),
        tested(
            "Coordination itself cuts risk by over a tenth.",
            actual > 10,
            f"{actual:.2f}% against the sum's actual deviation",
            else_because="Profit varies with prices and output, which one offer does not change. The paper's cut is "
            "against a sum of deviations.",
        ),
    )
