"""Separate and coordinated offers over a tree of weekly scenarios, for each season of a table."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bidgym.baselines.problem import Problem
from bidgym.baselines.programme import optimise
from bidgym.baselines.replay import replay
from bidgym.data.episodes import Episodes
from bidgym.data.horizon import Horizon
from bidgym.envs.plant import Plant
from bidgym.errors import InputError

WEEKS = 12
"""The number of weeks in the paper's season."""
PROFIT, RISK, OFFER, SURPLUS, SHORTFALL = QUANTITIES = (
    "Profit",
    "Standard deviation",
    "Offer, MWh",
    "Surplus, MWh",
    "Shortfall, MWh",
)
PRINTED = pd.DataFrame(
    {
        "Wind": (143_064.7, 43_808.6, 3_832.8, 2_437.3, 1_761.4),
        "PV": (113_994.8, 7_555.1, 3_200.0, 1_493.7, 465.6),
        "Sum": (257_059.5, 51_363.7, 7_032.8, 3_931.0, 2_227.0),
        "Coordinated": (257_207.5, 44_313.5, 7_758.1, 2_903.5, 1_924.8),
    },
    pd.Index(QUANTITIES, name="Quantity"),
)
"""Table I."""
SAME_OFFER = 1.0
"""MW within which two offers count as equal. An offer is a scenario's output, so they rarely are to the last digit."""
_ROUNDING = 1e-6


class Strategy(NamedTuple):
    """The best offers of wind, of PV or of both over one season."""

    quantities: np.ndarray
    """A column of Table I, in the order of `QUANTITIES`."""
    profit: np.ndarray
    """Each scenario's profit, with an axis for the week of prices and one for each asset's week."""
    offer: np.ndarray
    """The offer in MW; shape (steps of a week,)."""
    first_imbalance: np.ndarray
    """Output less offer in the first scenario, in MW; shape (steps of a week,)."""


class Season(NamedTuple):
    """The paper's case study on one run of weeks."""

    wind: Strategy
    pv: Strategy
    together: Strategy
    hours: float
    """The length of a step, in hours."""

    @classmethod
    def of(cls, plant: Plant, weeks: Episodes) -> "Season":
        wind, pv = (best_offers(replace(plant, assets=(asset,)), weeks) for asset in plant.assets)
        return cls(wind=wind, pv=pv, together=best_offers(plant, weeks), hours=weeks.hours)

    def figures(self) -> pd.Series:
        """The figures that the tables and claims need: Table I by column and quantity, and a few more."""
        columns = {
            "Wind": self.wind.quantities,
            "PV": self.pv.quantities,
            "Sum": self.wind.quantities + self.pv.quantities,
            "Coordinated": self.together.quantities,
        }
        figures = pd.DataFrame(columns, QUANTITIES).unstack().to_dict()
        figures["Both profits added", RISK] = (self.wind.profit[:, :, None] + self.pv.profit[:, None, :]).std()
        higher = self.together.offer - self.wind.offer - self.pv.offer
        for way, tolerance in (("Exactly", _ROUNDING), (f"To {SAME_OFFER:g} MW", SAME_OFFER)):
            sides = {"Above": higher > tolerance, "Below": higher < -tolerance, "Equal": np.abs(higher) <= tolerance}
            figures |= {(way, side): steps.sum() * self.hours for side, steps in sides.items()}
        return pd.Series(figures)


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


def best_offers(plant: Plant, weeks: Episodes) -> Strategy:
    problem = Problem(plant, scenario_tree(plant, weeks))
    trace = replay(problem, optimise(problem))
    profit = trace.profit.sum(axis=1)
    deviation = trace.delivered - trace.position
    energies = (x.sum(axis=1).mean() * weeks.hours for x in (trace.position, deviation.clip(0), (-deviation).clip(0)))
    return Strategy(
        quantities=np.array([profit.mean(), profit.std(), *energies]),
        profit=profit.reshape((len(weeks),) * (1 + len(plant.assets))),
        offer=trace.position[0].copy(),
        first_imbalance=deviation[0].copy(),
    )


def seasons(weeks: Episodes) -> list[Episodes]:
    """All the weeks, in as many runs of twelve or a few more as they make."""
    if len(weeks) < WEEKS:
        raise InputError(f"The case study needs {WEEKS} whole weeks, and the data has {len(weeks)}. Give more days.")
    return [weeks.select(run) for run in np.array_split(np.arange(len(weeks)), len(weeks) // WEEKS)]


def summer_weeks(episodes: Episodes) -> Episodes:
    """Twelve weeks from the first July, as in the paper, or the table's first twelve."""
    first = int((episodes.midnights[episodes.starts[: len(episodes) - WEEKS + 1]].month == 7).argmax())
    return episodes.select(slice(first, first + WEEKS))


class Findings(NamedTuple):
    """`Season.figures` as the mean over the seasons."""

    figures: pd.Series
    without_each: list[pd.Series]
    """`figures` twelve times over, each with a different twelfth of the weeks left out and new offers made."""

    @classmethod
    def of(cls, plant: Plant, runs: list[Episodes]) -> "Findings":
        def mean(runs: list[Episodes]) -> pd.Series:
            return pd.concat([Season.of(plant, run).figures() for run in runs], axis=1).mean(axis=1)

        def without(week: int) -> list[Episodes]:
            return [run.select(np.flatnonzero(np.arange(len(run)) % WEEKS != week)) for run in runs]

        return cls(figures=mean(runs), without_each=[mean(without(week)) for week in range(WEEKS)])


def output_of(quantities: pd.Series) -> float:
    """The mean output in MWh a week, from a column of Table I."""
    return float(quantities[OFFER] + quantities[SURPLUS] - quantities[SHORTFALL])


def with_printed_output(plant: Plant, weeks: Episodes) -> Plant:
    """The plant with wind and PV of the sizes at which these weeks give Table I's mean output."""
    settings = {}
    for asset, column in zip(plant.renewables, ("Wind", "PV"), strict=True):
        full_load_hours = weeks.series.actual[asset.name][weeks.day_numbers].mean() * 7 * 24
        if not full_load_hours:
            raise InputError(f"The case study needs {asset.weather} output, and the data has none. Give some.")
        settings[f"{asset.name}.capacity"] = output_of(PRINTED[column]) / float(full_load_hours)
    return plant.with_settings(settings | {"grid.capacity": sum(settings.values())})


def with_spread_shared(weeks: Episodes, on_shortfall: float) -> Episodes:
    """The weeks with each step's gap between its two imbalance prices kept, and this share of it above the price."""
    series = weeks.series
    gap = series.price_shortfall - series.price_surplus
    shortfall = series.price + on_shortfall * gap
    return replace(weeks, series=series._replace(price_shortfall=shortfall, price_surplus=shortfall - gap))
