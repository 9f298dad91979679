"""A wind-csp day against the paper's literal formulation in the same solver. CPU time."""

from functools import partial

import numpy as np

from benchmarks.timing import AS_FAST, Row, at_least, cpu_timed
from bidgym.baselines.problem import Problem
from bidgym.baselines.programme import optimise
from bidgym.data.horizon import episode_horizon
from bidgym.envs.loading import load_dataset, load_plant
from bidgym.experiments.papers.wind_csp.literal import literal_optimum

EVERY = 9
"""Days between those that are timed."""
SPEED_UP = 2


def _speed_up(line: float) -> float:
    """The literal model's time for the median day over ours, both with building, at the same gap and optimum."""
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
        seconds.append((theirs, ours))
    return float(np.divide(*np.median(seconds, axis=0)))


def measure() -> list[Row]:
    name = "wind-csp: the median day at {} MW, against the literal MILP"
    return [at_least(name.format(line), _speed_up(line), AS_FAST, SPEED_UP) for line in (130, 60)]
