"""Whole lots over several days, against one search of the whole horizon."""

import numpy as np
import pytest
from support import harsh_table

from bidgym.baselines.blocks import Context
from bidgym.baselines.milp import lots
from bidgym.baselines.milp.highs import is_feasible
from bidgym.baselines.milp.solver import Effort, solve_model
from bidgym.baselines.problem import Problem
from bidgym.baselines.programme import build
from bidgym.envs.loading import load_horizon
from bidgym.envs.plant_file import plant_from_document

RESERVES = [{"name": way, "direction": way, "lot": 3, "block_hours": 8} for way in ("up", "down")]
PLANT = {"version": 1, "grid": {"capacity": 10}, "asset": [{"kind": "battery", "power": 10, "capacity": 20}]}


@pytest.mark.parametrize("seed", [0, 1])
def test_its_schedule_is_near_the_optimum_and_its_bound_is_above_it(seed, monkeypatch):
    plant = plant_from_document(PLANT | {"market": {"imbalance_gains": False}, "reserve": RESERVES})
    problem = Problem(plant, load_horizon(plant, harsh_table(3, seed=seed, plant=plant)))
    model = build(Context(problem)).context.model
    exact = solve_model(model.copy()).objective
    searched = lots.solve_with_lots(model, problem.horizon.day_of_step, Effort())
    monkeypatch.setattr(lots, "_ACCEPTED_GAP", 1.0)
    rounded = lots.solve_with_lots(model, problem.horizon.day_of_step, Effort())
    assert 0.99 * exact <= searched.objective <= exact + 1e-3 <= searched.bound + 2e-3 < rounded.bound
    for found in (rounded, searched):
        assert is_feasible(model.arrays(), found.values) and np.any(found.values[model.lots])
        assert not any(pairs.broken(found.values).any() for pairs in model.exclusions)
