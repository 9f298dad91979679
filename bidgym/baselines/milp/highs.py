"""One verified call of `scipy.optimize.milp`."""

import math
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp

from bidgym.baselines.milp.model import Arrays

_TOLERANCE = 1e-5
_OPTIMAL, _LIMIT, _INFEASIBLE, _UNBOUNDED = 0, 1, 2, 3
_FAILURES = {_INFEASIBLE: "infeasible", _UNBOUNDED: "the model is unbounded"}


class Attempt(NamedTuple):
    """What one call of the solver found."""

    outcome: str
    """`solved`, `time_limit`, `infeasible`, or the reason for a failure."""
    values: np.ndarray | None = None
    objective: float = -math.inf
    bound: float = math.inf


def violation(arrays: Arrays, values: np.ndarray) -> float:
    """How far a point is outside the constraints, relative to the size of their terms."""
    rows = arrays.matrix @ values
    size = 1 + abs(arrays.matrix) @ np.abs(values)
    outside = [
        np.maximum(arrays.row_lower - rows, rows - arrays.row_upper) / size,
        np.maximum(arrays.lower - values, values - arrays.upper) / (1 + np.abs(values)),
        np.abs(values - np.round(values))[arrays.integer],
    ]
    return float(np.nan_to_num(np.concatenate(outside), nan=np.inf).max(initial=0.0))


def is_feasible(arrays: Arrays, values: np.ndarray) -> bool:
    return violation(arrays, values) <= _TOLERANCE


def solve_arrays(arrays: Arrays, seconds: float = math.inf, gap: float = 0.0) -> Attempt:
    """HiGHS's presolve can return an infeasible point, or wrongly find none: then it runs again without."""
    attempt = _attempt(arrays, seconds, gap, presolve=True)
    if attempt.outcome in ("solved", "time_limit"):
        return attempt
    return _attempt(arrays, seconds, gap, presolve=False)


def _attempt(arrays: Arrays, seconds: float, gap: float, *, presolve: bool) -> Attempt:
    result = milp(
        -arrays.gain * arrays.scale,
        constraints=LinearConstraint(arrays.matrix, arrays.row_lower, arrays.row_upper),
        bounds=Bounds(arrays.lower, arrays.upper),
        integrality=arrays.integer,
        options={"presolve": presolve, "time_limit": seconds, "mip_rel_gap": gap},
    )
    if result.status not in (_OPTIMAL, _LIMIT):
        return Attempt(_FAILURES.get(result.status, result.message))
    solved = result.status == _OPTIMAL
    outcome = "solved" if solved else "time_limit"
    if arrays.integer.any():
        least_cost = result.get("mip_dual_bound")
    elif solved:
        least_cost = result.fun
    else:
        least_cost = None
    bound = math.inf if least_cost is None else arrays.offset - least_cost / arrays.scale
    if result.x is None or not is_feasible(arrays, result.x):
        return Attempt("its solution breaks the constraints") if solved else Attempt(outcome, bound=bound)
    objective = float(arrays.gain @ result.x + arrays.offset)
    return Attempt(outcome=outcome, values=result.x, objective=objective, bound=max(bound, objective))
