"""wind-hydro: the time of a day, and how near the replay is to the bound. CPU time."""

import time

from benchmarks.timing import Row, at_most
from bidgym.baselines.oracle import solve_oracle
from bidgym.baselines.problem import Problem
from bidgym.baselines.programme import optimise
from bidgym.data.horizon import episode_horizon
from bidgym.envs.loading import load_dataset, load_plant

EVERY = 9
"""Days between those that are timed."""


def _slowest_day() -> float:
    plant = load_plant("wind-hydro")
    days, seconds = load_dataset(plant, episode_days=1).all, []
    for day in range(0, len(days), EVERY):
        start = time.process_time()
        optimise(Problem(plant, episode_horizon(days, day)))
        seconds.append(time.process_time() - start)
    return max(seconds)


def _widest_gap() -> float:
    plant = load_plant("wind-hydro")
    oracle = solve_oracle(plant, load_dataset(plant).test, cached=False)
    return float(100 * (1 - oracle.trace.profit.sum(axis=1) / oracle.bounds).max())


def measure() -> list[Row]:
    return [
        at_most("wind-hydro: the slowest day", _slowest_day(), "s", 2),
        at_most("wind-hydro: replay below the bound, in the worst test week", _widest_gap(), "%", 0.05),
    ]
