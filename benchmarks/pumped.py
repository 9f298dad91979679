"""A pumped-storage day against its 253 splits solved from cold, and a year of such days. CPU time."""

from functools import partial

import numpy as np

from benchmarks.timing import AS_FAST, Row, at_least, at_most, cpu_timed
from bidgym.baselines.problem import Problem
from bidgym.baselines.programme import optimise
from bidgym.experiments.papers.wind_solar_pumped.data import Cooperative, load_cooperative
from bidgym.experiments.papers.wind_solar_pumped.literal import LiteralDay, every_split

EVERY = 30
"""Days between those that are timed."""
SPEED_UP = 20
YEAR_SECONDS = 60


def _from_cold(cooperative: Cooperative, day: int) -> float:
    output = cooperative.plant.in_units(cooperative.days.series.actual)
    literal = LiteralDay(cooperative.plant, cooperative.price[day], output["wind"][day], output["pv"][day])
    return max(literal.optimum(edges) for edges in every_split(24, 3))


def _speed_ups(cooperative: Cooperative) -> list[float]:
    """By day, with building included on both sides, at the same optimum."""
    ratios = []
    for day in range(0, len(cooperative.days), EVERY):
        expected, theirs = cpu_timed(partial(_from_cold, cooperative, day))
        optimum, ours = cpu_timed(partial(optimise, Problem(cooperative.plant, cooperative.horizon(np.array([day])))))
        if abs(optimum.objective - expected) > 1e-7 * abs(expected):
            raise RuntimeError(f"Day {day}: {optimum.objective} against {expected} from the 253 splits.")
        ratios.append(theirs / ours)
    return ratios


def measure() -> list[Row]:
    cooperative = load_cooperative()
    year = Problem(cooperative.plant, cooperative.horizon(np.arange(len(cooperative.days))))
    _, seconds = cpu_timed(partial(optimise, year))
    speed_up = float(np.median(_speed_ups(cooperative)))
    name = "wind-solar-pumped: the median day of three free periods, against solving its 253 LPs from scratch"
    return [
        at_least(name, speed_up, AS_FAST, SPEED_UP),
        at_most("wind-solar-pumped: a year of such days", seconds, "s", YEAR_SECONDS),
    ]
