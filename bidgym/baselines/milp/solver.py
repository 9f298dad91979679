"""Solving a model: binaries and tangents as they are needed, a proven bound, and errors that name the cause."""

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from bidgym.baselines.milp.diagnosis import conflict
from bidgym.baselines.milp.highs import Attempt, solve_arrays
from bidgym.baselines.milp.linear import Linear, Operand
from bidgym.baselines.milp.model import Arrays, Model
from bidgym.errors import InfeasibleError, InputError, OutOfTimeError, SolverError

_OPTIMAL_GAP = 1e-6
_LAZY_ROUNDS = 3
"""After this many rounds, an either-or that is broken anywhere gets its binaries everywhere."""
_MAX_ROUNDS = 60
_LEAST_SECONDS = 1e-9


@dataclass(frozen=True)
class Effort:
    """When a solve may stop."""

    seconds: float = math.inf
    gap: float = 1e-7
    """The relative gap between the objective and its bound that is good enough."""

    def __post_init__(self) -> None:
        if not self.seconds > 0 or not 0 <= self.gap < 1:
            raise InputError(
                f"The time limit must be above 0 seconds and the gap from 0 to 1, not {self.seconds} and {self.gap}."
            )


@dataclass(frozen=True)
class Solution:
    """A solved model. `solution[expression]` gives an expression's values."""

    values: np.ndarray
    """The value of each variable; shape (columns,)."""
    objective: float
    bound: float
    timed_out: bool = False

    def __getitem__(self, expression: Operand) -> np.ndarray:
        return Linear.of(expression).value(self.values)


def relative_gap(objective: float, bound: float) -> float:
    """How much more the optimum may be, as a share of the objective."""
    return max(bound - objective, 0.0) / max(abs(objective), 1.0)


def status_of(objective: float, bound: float, timed_out: bool) -> str:
    """A solve's status: `optimal`, `within_gap` or `time_limit`."""
    if timed_out:
        return "time_limit"
    return "optimal" if relative_gap(objective, bound) <= _OPTIMAL_GAP else "within_gap"


def solve_model(model: Model, effort: Effort | None = None) -> Solution:
    """Solve a model in rounds, adding binaries and tangents until the solution needs no more.

    Each round solves a relaxation, so each round's bound is valid.
    """
    effort = effort or Effort()
    deadline = time.monotonic() + effort.seconds
    bound = math.inf
    values = None
    for number in range(_MAX_ROUNDS):
        arrays = model.arrays()
        searched = arrays
        if model.breaks_ties and arrays.integer.any():
            searched = replace(arrays, gain=model.gain_vector(model.objective))  # A tie-break slows a search.
        attempt = solve_arrays(searched, max(deadline - time.monotonic(), _LEAST_SECONDS), effort.gap)
        _raise_failure(model, attempt)
        bound = min(bound, attempt.bound)
        if attempt.values is not None:
            values = attempt.values
        if values is None:
            raise OutOfTimeError(
                f"The solver reached its time limit of {effort.seconds:g} s before it had any schedule. "
                "Raise --time-limit, or shorten the horizon."
            )
        if attempt.outcome == "time_limit" or not _tighten(model, values, everywhere=number >= _LAZY_ROUNDS):
            break
        if model.refiners and arrays.integer.any():
            _refine_with_choices_fixed(model, np.flatnonzero(arrays.integer), values, deadline)
    assert values is not None
    is_solved_lp = attempt.outcome == "solved" and not arrays.integer.any()
    final = attempt if is_solved_lp else solve_arrays(with_choices_fixed(model, arrays, values))
    if final.values is None:
        if attempt.outcome != "solved":
            raise OutOfTimeError("The solver reached its time limit without a valid schedule. Raise --time-limit.")
        final = attempt
    assert final.values is not None
    return Solution(
        values=final.values,
        objective=final.objective,
        bound=max(bound, final.objective),
        timed_out=attempt.outcome == "time_limit",
    )


def _tighten(model: Model, values: np.ndarray, *, everywhere: bool) -> bool:
    """Add the tangents and the binaries that a solution shows to be missing. Says whether there were any."""
    changed = model.refine(values)
    for exclusion in model.exclusions:
        if (broken := exclusion.broken(values)).any():
            model.enforce(exclusion, broken | everywhere)
            changed = True
    return changed


def _refine_with_choices_fixed(model: Model, choices: np.ndarray, values: np.ndarray, deadline: float) -> None:
    """Tangents take many rounds, and these are linear programmes, far cheaper than the MILP."""
    for _ in range(_MAX_ROUNDS):
        if time.monotonic() > deadline or len(values) < model.columns:
            return
        fixed = model.arrays().with_fixed(choices, np.round(values[choices]))
        found = solve_arrays(fixed).values
        if found is None or not model.refine(found):
            return


def with_choices_fixed(model: Model, arrays: Arrays, values: np.ndarray) -> Arrays:
    """The linear programme that is left once every either-or is fixed as a solution leans.

    Solving it removes what leaks through a binary's tolerance, and mends a relaxation that time cut short.
    """
    known = np.flatnonzero(arrays.integer[: len(values)])
    arrays = arrays.with_fixed(known, np.round(values[known]))
    for exclusion in model.exclusions:
        leans_first = exclusion.leans_first(values)
        for side, off in ((exclusion.first, ~leans_first), (exclusion.second, leans_first)):
            arrays = arrays.with_fixed(side[off & exclusion.applies].index.ravel(), np.zeros(1))
    return arrays.relaxed()


def _raise_failure(model: Model, attempt: Attempt) -> None:
    if attempt.outcome == "infeasible":
        raise InfeasibleError(f"No schedule is feasible: {conflict(model)}")
    if attempt.outcome not in ("solved", "time_limit"):
        raise SolverError(f"The solver failed, with and without presolve: {attempt.outcome}.")
