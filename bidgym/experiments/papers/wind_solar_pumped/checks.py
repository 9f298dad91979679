"""What the wind-solar-pumped model must give on any data."""

from dataclasses import replace

import numpy as np

from bidgym.envs.assets.pumped import PumpedStorage
from bidgym.experiments.papers.result import ARITHMETIC, INDEPENDENT, Check
from bidgym.experiments.papers.wind_solar_pumped.data import Cooperative, load_cooperative
from bidgym.experiments.papers.wind_solar_pumped.earnings import DAYS_A_YEAR, independent_earnings, member_earnings
from bidgym.experiments.papers.wind_solar_pumped.literal import LiteralDay, every_split
from bidgym.experiments.papers.wind_solar_pumped.operation import operate, operate_by_season
from bidgym.experiments.papers.wind_solar_pumped.tables import PRINTED, percent_above

_DAY = 256
"""A day of the bundled year on which the stations work."""
_DOLLAR = 1e-6
"""One dollar, in millions."""


def checks() -> tuple[Check, ...]:
    year = load_cooperative()
    members = tuple(each._replace(output=each.output[[_DAY]], price=each.price[[_DAY]]) for each in year.members)
    day = replace(year, days=year.days.select([_DAY]), members=members)
    return *_from_print(day), *_against_the_literal_model(day)


def _from_print(day: Cooperative) -> list[Check]:
    together = member_earnings(day, operate(day))
    reserves = {
        "III": (together.reserve.sum(), independent_earnings(day)),
        "IV": (operate_by_season(day).reserve_cost.sum(), independent_earnings(day, seasonal_reserve=True)),
    }
    stations = [asset for asset in day.plant.assets if isinstance(asset, PumpedStorage)]
    found = [
        Check(
            text=f"Table II: the power of {station.name} before losses, MW",
            ours=station.release_power / station.release_efficiency,
            expected=printed,
            tolerance=5,
        )
        for station, printed in zip(stations, (2000, 1600), strict=True)
    ]
    for table, (pooled, alone) in reserves.items():
        # The share that pooling leaves is the same on any day, so it turns the printed costs alone into the pooled one.
        _, _, _, printed, *_, wind, _, _, solar, _ = PRINTED[table]
        found.append(
            Check(
                text=f"Table {table}: the pooled reserve, from that of the members alone, million $",
                ours=pooled / alone.reserve.sum() * (wind + solar),
                expected=printed,
                tolerance=2 * _DOLLAR,
            )
        )
    found.append(
        Check(
            text="Table III: a year's administration, million $",
            ours=together.administration.sum() * DAYS_A_YEAR * _DOLLAR,
            expected=PRINTED["III"][5],
            tolerance=_DOLLAR,
        )
    )
    for table, printed in (("III", 25.6), ("V", 24.5)):
        *_, earnings, _, _, wind, _, _, solar = PRINTED[table]
        found.append(
            Check(
                text=f"Table {table}: the gain over independent operation, from its earnings, %",
                ours=percent_above(earnings, wind + solar),
                expected=printed,
                tolerance=0.05,
                source=ARITHMETIC,
            )
        )
    return found


def _against_the_literal_model(day: Cooperative) -> list[Check]:
    output = day.plant.in_units(day.days.series.actual)
    literal = LiteralDay(day.plant, day.price[0], output["wind"][0], output["pv"][0])
    splits: dict[str, list[tuple[int, ...]]] = {"fixed": [(0, 8, 16, 24)], "free": every_split(24, 3)}
    found = []
    for name, edges in splits.items():
        expected = max(literal.optimum(each) or -np.inf for each in edges)
        found.append(
            Check(
                text=f"Objective (1) of a day with three {name} periods",
                ours=operate(day, {"market.free_periods": name == "free"}).profit,
                expected=expected,
                tolerance=1e-6 * abs(expected),
                source=INDEPENDENT,
            )
        )
    return found
