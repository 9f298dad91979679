"""One verified call of HiGHS: through `scipy.optimize.milp`, or directly where that cannot pass its options."""

import math
from typing import NamedTuple

import highspy
import numpy as np
from scipy.optimize import Bounds, LinearConstraint, OptimizeResult, milp

from bidgym.baselines.milp.model import Arrays

_TOLERANCE = 1e-5
_OPTIMAL, _LIMIT, _INFEASIBLE, _UNBOUNDED = 0, 1, 2, 3
_FAILURES = {_INFEASIBLE: "infeasible", _UNBOUNDED: "the model is unbounded"}
_STATUSES = {
    highspy.HighsModelStatus.kOptimal: _OPTIMAL,
    highspy.HighsModelStatus.kTimeLimit: _LIMIT,
    highspy.HighsModelStatus.kInfeasible: _INFEASIBLE,
    highspy.HighsModelStatus.kUnbounded: _UNBOUNDED,
}
_PLAIN_SEARCH = (
    "mip_allow_restart",
    "mip_heuristic_run_feasibility_jump",
    "mip_heuristic_run_rens",
    "mip_heuristic_run_rins",
    "mip_heuristic_run_root_reduced_cost",
)
"""Options that are off for lots. A few dozen nodes settle those, and these would take most of the time."""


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
    """One verified solve. It runs again without presolve if that gives an infeasible point, or finds none."""
    attempt = _attempt(arrays, seconds, gap, presolve=True)
    if attempt.outcome in ("solved", "time_limit"):
        return attempt
    return _attempt(arrays, seconds, gap, presolve=False)


def loaded(arrays: Arrays, gap: float) -> highspy.Highs:
    """A silent solver that holds the model, to be maximised with the gain times `arrays.scale`."""
    highs, matrix, count = highspy.Highs(), arrays.matrix, len(arrays.lower)
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("mip_rel_gap", gap)
    highs.addVars(count, arrays.lower, arrays.upper)
    highs.addRows(
        matrix.shape[0], arrays.row_lower, arrays.row_upper, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
    )
    highs.changeObjectiveSense(highspy.ObjSense.kMaximize)
    highs.changeColsCost(count, np.arange(count, dtype=np.int32), arrays.gain * arrays.scale)
    integer = np.flatnonzero(arrays.integer).astype(np.int32)
    highs.changeColsIntegrality(len(integer), integer, np.ones(len(integer), np.uint8))
    return highs


def _by_scipy(arrays: Arrays, seconds: float, gap: float, *, presolve: bool) -> OptimizeResult:
    return milp(
        -arrays.gain * arrays.scale,
        constraints=LinearConstraint(arrays.matrix, arrays.row_lower, arrays.row_upper),
        bounds=Bounds(arrays.lower, arrays.upper),
        integrality=arrays.integer,
        options={"presolve": presolve, "time_limit": seconds, "mip_rel_gap": gap},
    )


def _by_plain_search(arrays: Arrays, seconds: float, gap: float, *, presolve: bool) -> OptimizeResult:
    """Solve as `_by_scipy` does, but without HiGHS's restarts and heuristics."""
    highs = loaded(arrays, gap)
    highs.setOptionValue("time_limit", seconds)
    highs.setOptionValue("presolve", "on" if presolve else "off")
    for option in _PLAIN_SEARCH:
        highs.setOptionValue(option, False)  # An older HiGHS ignores those that it lacks.
    highs.run()
    status, solution = highs.getModelStatus(), highs.getSolution()
    return OptimizeResult(
        status=_STATUSES.get(status),
        message=highs.modelStatusToString(status),
        x=np.array(solution.col_value) if solution.value_valid else None,
        mip_dual_bound=-highs.getInfo().mip_dual_bound,
    )


def _attempt(arrays: Arrays, seconds: float, gap: float, *, presolve: bool) -> Attempt:
    search = _by_plain_search if arrays.has_lots and arrays.integer.any() else _by_scipy
    result = search(arrays, seconds, gap, presolve=presolve)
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
