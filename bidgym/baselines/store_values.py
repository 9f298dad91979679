"""What stored energy is worth at the start of a horizon, found by solving it from several levels."""

from dataclasses import replace

import numpy as np

from bidgym.baselines.blocks import Context
from bidgym.baselines.milp.solver import Effort
from bidgym.baselines.milp.warm import WarmSolver
from bidgym.baselines.problem import Problem, StoreValue
from bidgym.baselines.programme import build
from bidgym.envs.assets.base import Asset, Store
from bidgym.envs.core.ops import SCALAR
from bidgym.errors import SolverError

_LEVELS = 9
_NO_ROOM = 1e-6
"""A store whose reachable levels span no more than this many MWh gets no curve of values."""


def value_stores(problem: Problem, hours_until: float, effort: Effort) -> dict[str, StoreValue]:
    """The value of each store's starting level in the relaxed problem, with the other stores' levels unchanged.

    Args:
        problem: The days after a midnight. Its `start` has the stores' levels as they are now.
        hours_until: The time left until that midnight, which limits the levels that need to be tried.
        effort: For each solve.
    """
    context = Context(replace(problem, relaxed=True), rolling=True)
    build(context)
    solver = WarmSolver(context.model.arrays(), effort.seconds, effort.gap)
    first_rows = {(link.part, link.field): link.rows[:, 0] for link in context.links}

    values = {}
    for asset in problem.plant.assets:
        store = asset.store
        if store is None or (asset.name, store.field) not in first_rows:
            continue
        rows = first_rows[asset.name, store.field]
        level_now = getattr(problem.initial[asset.name], store.field)
        levels = _levels_to_try(asset, store, level_now, hours_until)
        energy = (levels - store.reference) * store.mwh_per_unit
        if np.ptp(energy) > _NO_ROOM:
            money = np.array([_optimum_from(solver, rows, level) for level in levels])
            values[asset.name] = StoreValue(energy=energy, money=money - np.interp(level_now, levels, money))
            solver.set_row_bounds(rows, level_now, level_now)
    return values


def _levels_to_try(asset: Asset, store: Store, level: float, hours: float) -> np.ndarray:
    """Evenly spaced levels, in the store's own unit, over the range that it could get to in `hours`."""
    least_power, most_power = asset.offer_range(SCALAR)
    furthest = (most_power - least_power) * hours / store.mwh_per_unit
    return np.linspace(max(level - furthest, store.least), min(level + furthest, store.most), _LEVELS)


def _optimum_from(solver: WarmSolver, rows: np.ndarray, level: float) -> float:
    solver.set_row_bounds(rows, level, level)
    if solver.solve() is None:
        raise SolverError("The solver failed while it worked out what stored energy is worth to later days.")
    return solver.objective
