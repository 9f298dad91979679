"""A wind-csp day against the paper's literal formulation in the same solver. CPU time."""

from functools import partial

import numpy as np

from benchmarks.timing import Row, at_most, cpu_timed
from bidgym.baselines.problem import Problem
from bidgym.baselines.programme import optimise
from bidgym.data.horizon import episode_horizon
from bidgym.envs.loading import load_dataset, load_plant
from bidgym.experiments.papers.wind_csp.literal import literal_optimum

EVERY = 9
"""Days between those that are timed."""
SHARE_OF_LITERAL = 0.5


def _share_of_literal(line: float) -> float:
    """The median day's time over the literal model's, both with building, at the same gap and optimum."""
    plant = load_plant("wind-csp", {"grid.capacity": line})
    days, seconds = load_dataset(plant, episode_days=1).all, []
    for day in range(0, len(days), EVERY):
        horizon = episode_horizon(days, day)
        inputs = plant.in_units(horizon.series.actual)
        series = horizon.series.price[0], inputs["wind"][0], inputs["csp1"][0]
        expected, theirs = cpu_timed(partial(literal_optimum, plant, *series))
        optimum, ours = cpu_timed(partial(optimise, Problem(plant, horizon)))
        if abs(optimum.objective - expected) > 1e-6 * abs(expected):
            raise RuntimeError(f"Day {day} at {line} MW: {optimum.objective} against the literal {expected}.")
        seconds.append((ours, theirs))
    return float(np.divide(*np.median(seconds, axis=0)))


def measure() -> list[Row]:
    name, unit = "wind-csp: the median day at {} MW", "× the literal MILP's time"
    return [at_most(name.format(line), _share_of_literal(line), unit, SHARE_OF_LITERAL) for line in (130, 60)]
