"""A wind-csp day against the paper's literal formulation in the same solver, and the whole `bench`. CPU time."""

import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import bidgym
from bidgym.baselines.problem import Problem
from bidgym.baselines.programme import optimise
from bidgym.data.horizon import episode_horizon
from bidgym.envs.loading import load_dataset, load_plant
from tests.csp_literal import literal_optimum

EVERY = 9
"""Days between those that are timed."""
SHARE_OF_LITERAL = 0.5
BENCH_SECONDS = 180


def _timed(work: Callable[[], Any]) -> tuple[Any, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def _share_of_literal(line: float) -> float:
    """The median day's time over the literal model's, both with building, at the same gap and optimum."""
    plant = load_plant("wind-csp", {"grid.capacity": line})
    days, seconds = load_dataset(plant, episode_days=1).all, []
    for day in range(0, len(days), EVERY):
        horizon = episode_horizon(days, day)
        inputs = plant.in_units(horizon.series.actual)
        series = horizon.series.price[0], inputs["wind"][0], inputs["csp1"][0]
        expected, theirs = _timed(partial(literal_optimum, plant, *series))
        optimum, ours = _timed(partial(optimise, Problem(plant, horizon)))
        if abs(optimum.objective - expected) > 1e-6 * abs(expected):
            raise RuntimeError(f"Day {day} at {line} MW: {optimum.objective} against the literal {expected}.")
        seconds.append((ours, theirs))
    return float(np.divide(*np.median(seconds, axis=0)))


def _row(name: str, value: float, unit: str, most: float) -> dict:
    return {"name": name, "value": value, "unit": unit, "target": f"≤ {most:g}", "met": value <= most}


def measure() -> list[dict]:
    rows = [
        _row(f"wind-csp: the median day at {line} MW", _share_of_literal(line), "× literal MILP", SHARE_OF_LITERAL)
        for line in (130, 60)
    ]
    _, seconds = _timed(partial(bidgym.bench, "wind-csp", cache=False))
    return [*rows, _row("wind-csp: bench without a cache", seconds, "s", BENCH_SECONDS)]
