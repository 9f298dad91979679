"""A day of hydro-smelter's network dispatch, without binaries, agrees with PyPSA.

PyPSA gets the buses, reactances and costs, and solves the quadratic programme by Kirchhoff's laws; ours uses flow
factors and tangents. Smelters stay at their usual load, (26) is off, and the lines are derated until they bind.
The cascade is one of stores and links, with travel delays written as constraints.
"""

import time
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.peers import run_peer
from benchmarks.timing import AS_FAST
from bidgym.baselines.problem import Problem
from bidgym.baselines.programme import optimise
from bidgym.envs.loading import load_horizon, load_plant
from bidgym.experiments.papers.hydro_smelter.planning import case_plants

DAY = 40
RATING_SHARE = 0.4
TOLERANCE = 1e-5


def _problem() -> Problem:
    # Flat curves leave the head no say in what a station can give, which PyPSA could not express.
    flat = {"hydro.level_curve": [[0, 200]], "hydro.tailwater_curve": [[0, 0]]}
    plant = case_plants(load_plant("hydro-smelter", flat | {"market.rating_share": RATING_SHARE}))[0]
    return Problem(plant, load_horizon(plant, None).part(slice(24 * DAY, 24 * (DAY + 1))))


def _description(problem: Problem) -> dict[str, Any]:
    plant = problem.plant
    series = plant.in_units(problem.horizon.series.actual)
    return {
        "assets": [{"kind": asset.kind, **asset.values()} for asset in plant.assets],
        "market": plant.market.values(),
        "series": {name: values[0].tolist() for name, values in series.items()},
    }


def measure() -> list[dict[str, Any]]:
    problem, start = _problem(), time.perf_counter()
    ours = optimise(problem)
    seconds = time.perf_counter() - start
    theirs = run_peer("pypsa", Path(__file__).with_name("pypsa_network.py"), _description(problem))
    plant: Any = problem.plant
    power = {name: np.array(values) for name, values in theirs["power"].items()}
    # Schedules may tie, so the flows are compared on PyPSA's.
    flows = np.array(plant.market.line_flows(plant, power))
    ratings = RATING_SHARE * np.array([line[3] for line in plant.market.lines])[:, None]
    cost_gap = abs(-ours.objective / theirs["cost"] - 1)
    flow_gap = float(np.abs(flows - theirs["flows"]).max())
    binding = int((np.abs(flows) > ratings - 1e-3).sum())
    rows = [
        ("Network day: cost against PyPSA", cost_gap, "relative", f"≤ {TOLERANCE:g}", cost_gap <= TOLERANCE),
        ("Network day: line flows against PyPSA", flow_gap, "MW", "≤ 0.001", flow_gap <= 1e-3),
        ("Network day: line-hours at their limit", binding, "", "≥ 1", binding >= 1),
        ("Network day against PyPSA", theirs["seconds"] / seconds, AS_FAST, "≥ 1", theirs["seconds"] >= seconds),
    ]
    return [dict(zip(("name", "value", "unit", "target", "met"), row, strict=True)) for row in rows]
