"""A good schedule without a search, for a model whose only choices are either-or pairs.

The linear relaxation is solved again and again from its last basis. In each round, the first pair of every run of
pairs that are both positive keeps only its larger side. The rest of the run can then make up for it, as an exact
schedule does by taking turns.
"""

import numpy as np

from bidgym.baselines.milp.model import Exclusion, Model
from bidgym.baselines.milp.solver import Solution
from bidgym.baselines.milp.warm import WarmSolver


def dive(model: Model) -> Solution | None:
    """A schedule with the relaxation's bound, or None if the model has other choices or this finds none."""
    arrays = model.arrays()
    if model.refiners or arrays.integer.any():
        return None
    solver = WarmSolver(arrays)
    bound = None
    while (values := solver.solve()) is not None:
        if bound is None:
            bound = solver.objective
        by_exclusion = [sides_to_close(exclusion, values) for exclusion in model.exclusions]
        columns = np.concatenate([np.empty(0, int), *by_exclusion])
        if not len(columns):
            return Solution(values=values, objective=solver.objective, bound=max(bound, solver.objective))
        solver.set_bounds(columns, 0.0, 0.0)
    return None


def sides_to_close(pairs: Exclusion, values: np.ndarray) -> np.ndarray:
    """The column of the smaller side, in the first pair of each run of pairs that are both positive."""
    broken = pairs.broken(values)
    broken_before = np.pad(broken, ((0, 0), (1, 0)))[:, :-1]
    smaller_side = np.where(pairs.leans_first(values), pairs.second.columns, pairs.first.columns)
    return smaller_side[broken & ~broken_before]
