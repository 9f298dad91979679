"""A good schedule without a search, for a model whose only choices are either-or pairs.

The linear relaxation is solved again and again from its last basis. In each round, the first pair of every run of
pairs that are both positive keeps only its larger side. The rest of the run can then make up for it, as an exact
schedule does by taking turns.
"""

import numpy as np

from bidgym.baselines.milp.model import Model
from bidgym.baselines.milp.solver import Solution
from bidgym.baselines.milp.warm import WarmSolver


def dive(model: Model) -> Solution | None:
    """A schedule with the relaxation's bound, or None if the model has other choices or this finds none."""
    arrays = model.arrays()
    if model.refiners or arrays.integer.any():
        return None
    solver, bound = WarmSolver(arrays), None
    while (values := solver.solve()) is not None:
        bound = solver.objective if bound is None else bound
        smaller_sides = [np.empty(0, int)]
        for pair in model.exclusions:
            broken = pair.broken(values)
            first_of_run = broken & ~np.pad(broken, ((0, 0), (1, 0)))[:, :-1]
            leans_first = pair.first.value(values) >= pair.second.value(values)
            smaller_sides.append(
                np.where(leans_first, pair.second.index[..., 0], pair.first.index[..., 0])[first_of_run]
            )
        if not len(columns := np.concatenate(smaller_sides)):
            return Solution(values=values, objective=solver.objective, bound=max(bound, solver.objective))
        solver.set_bounds(columns, 0.0, 0.0)
    return None
