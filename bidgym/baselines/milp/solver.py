"""Solving a model: binaries and tangents as they are needed, a proven bound, and errors that name the cause."""

import math
import time
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import sparse

from bidgym.baselines.milp.highs import Attempt, solve_arrays
from bidgym.baselines.milp.linear import Linear
from bidgym.baselines.milp.model import Arrays, Model, Rows
from bidgym.errors import InfeasibleError, InputError, OutOfTimeError, SolverError

_OPTIMAL_GAP = 1e-6
_LAZY_ROUNDS = 3
_MAX_ROUNDS = 60
_DIAGNOSIS_SECONDS = 10.0
_MOST_CAUSES = 3


@dataclass(frozen=True)
class Effort:
    """When a solve may stop."""

    seconds: float = math.inf
    gap: float = 1e-7
    """Between the objective and its bound, relative."""

    def __post_init__(self) -> None:
        if not self.seconds > 0 or not 0 <= self.gap < 1:
            raise InputError(
                f"The time limit must be above 0 seconds and the gap from 0 to 1, not {self.seconds} and {self.gap}."
            )


@dataclass(frozen=True)
class Solution:
    values: np.ndarray
    objective: float
    bound: float
    timed_out: bool = False

    def __getitem__(self, expression: Any) -> np.ndarray:
        return Linear.of(expression).value(self.values)


def relative_gap(objective: float, bound: float) -> float:
    return max(bound - objective, 0.0) / max(abs(objective), 1.0)


def status_of(objective: float, bound: float, timed_out: bool) -> str:
    if timed_out:
        return "time_limit"
    return "optimal" if relative_gap(objective, bound) <= _OPTIMAL_GAP else "within_gap"


def solve_model(model: Model, effort: Effort | None = None) -> Solution:
    """Each round solves a relaxation, so each bound is valid; the last one's solution needs nothing more."""
    effort = effort or Effort()
    deadline, bound = time.monotonic() + effort.seconds, math.inf
    values = None
    for number in range(_MAX_ROUNDS):
        arrays = model.arrays()
        attempt = solve_arrays(arrays, max(deadline - time.monotonic(), 1e-9), effort.gap)
        _raise_failure(model, attempt)
        bound = min(bound, attempt.bound)
        values = values if attempt.values is None else attempt.values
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
    final = attempt if attempt.outcome == "solved" and not arrays.integer.any() else _settle(model, arrays, values)
    if final.values is None:
        if attempt.outcome != "solved":
            raise OutOfTimeError("The solver reached its time limit without a valid schedule. Raise --time-limit.")
        final = attempt
    assert final.values is not None
    return Solution(final.values, final.objective, max(bound, final.objective), attempt.outcome == "time_limit")


def _tighten(model: Model, values: np.ndarray, *, everywhere: bool) -> bool:
    changed = _refine(model, values)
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
        found = solve_arrays(model.arrays().with_fixed(choices, np.round(values[choices]))).values
        if found is None or not _refine(model, found):
            return


def _refine(model: Model, values: np.ndarray) -> bool:
    return any([refine(values) for refine in model.refiners])  # noqa: C419 (every refiner must run)


def _settle(model: Model, arrays: Arrays, values: np.ndarray) -> Attempt:
    """Fix every either-or as the solution leans, and solve the rest.

    This removes what leaks through a binary's tolerance, and mends a relaxation that time cut short.
    """
    known = np.flatnonzero(arrays.integer[: len(values)])
    arrays = arrays.with_fixed(known, np.round(values[known]))
    for exclusion in model.exclusions:
        leans_first = exclusion.first.value(values) >= exclusion.second.value(values)
        for side, off in ((exclusion.first, ~leans_first), (exclusion.second, leans_first)):
            arrays = arrays.with_fixed(side[off & exclusion.applies].index.ravel(), np.zeros(1))
    return solve_arrays(replace(arrays, integer=np.zeros_like(arrays.integer)))


def _raise_failure(model: Model, attempt: Attempt) -> None:
    if attempt.outcome == "infeasible":
        raise InfeasibleError(f"No schedule is feasible: {_conflict(model)}")
    if attempt.outcome not in ("solved", "time_limit"):
        raise SolverError(f"The solver failed, with and without presolve: {attempt.outcome}.")


def _conflict(model: Model) -> str:
    """Name the limits that stand in the way: those whose remedy would do alone, or else those that give way least."""
    families = [rows for rows in model.rows if rows.remedy]
    by_remedy: dict[str, list[Rows]] = {}
    for rows in families:
        by_remedy.setdefault(rows.remedy, []).append(rows)
    deadline, alone = time.monotonic() + _DIAGNOSIS_SECONDS, list[str]()
    for sharing in by_remedy.values():
        if time.monotonic() < deadline and len(alone) < _MOST_CAUSES:
            alone += _giving_way(model, sharing)[:1]
    if alone:
        return " Or else, ".join(alone)
    if together := _giving_way(model, families)[:_MOST_CAUSES]:
        return " Besides, ".join(together)
    return "the assets' own limits contradict each other. Check their parameters and initial states."


def _giving_way(model: Model, families: list[Rows]) -> list[str]:
    """Let these limits give way, as little as possible, and describe one that does for each remedy."""
    arrays = model.arrays()
    numbers = np.concatenate([np.empty(0, int), *(rows.numbers.ravel() for rows in families)])
    count = len(numbers)
    give = sparse.csr_array((np.ones(count), (numbers, np.arange(count))), shape=(model.row_count, count))
    elastic = replace(
        arrays,
        gain=np.concatenate([np.zeros(model.columns), -np.ones(2 * count)]),
        matrix=sparse.hstack([arrays.matrix, give, -give], format="csr"),
        lower=np.pad(arrays.lower, (0, 2 * count)),
        upper=np.pad(arrays.upper, (0, 2 * count), constant_values=np.inf),
        integer=np.pad(arrays.integer, (0, 2 * count)),
    )
    values = solve_arrays(elastic, seconds=_DIAGNOSIS_SECONDS, gap=0.1).values
    excess = np.zeros(model.row_count)
    if values is not None:
        excess[numbers] = values[model.columns :].reshape(2, count).sum(axis=0)
    causes: dict[str, str] = {}
    for rows in families:
        if (broken := excess[rows.numbers] > 1e-6).any():
            place = f", first in interval {np.argwhere(broken)[0, 1] + 1}" if broken.ndim == 2 else ""
            causes.setdefault(rows.remedy, f"{rows.name} cannot hold{place}. {rows.remedy}")
    return list(causes.values())
