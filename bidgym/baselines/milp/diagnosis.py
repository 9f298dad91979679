"""Why a model has no solution, in words that say what a user can change."""

import time
from dataclasses import replace

import numpy as np
from scipy import sparse

from bidgym.baselines.milp.highs import solve_arrays
from bidgym.baselines.milp.model import ConstraintFamily, Model

_SECONDS = 10.0
_GAP = 0.1
_MOST_CAUSES = 3
_NOISE = 1e-6


def conflict(model: Model) -> str:
    """Name the limits that stand in the way: those whose remedy would do alone, or else those that give way least."""
    families = [rows for rows in model.rows if rows.remedy]
    by_remedy: dict[str, list[ConstraintFamily]] = {}
    for rows in families:
        by_remedy.setdefault(rows.remedy, []).append(rows)
    deadline = time.monotonic() + _SECONDS
    alone: list[str] = []
    for sharing in by_remedy.values():
        if time.monotonic() < deadline and len(alone) < _MOST_CAUSES:
            alone += _causes(model, sharing)[:1]
    if alone:
        return " Or else, ".join(alone)
    if together := _causes(model, families)[:_MOST_CAUSES]:
        return " Besides, ".join(together)
    return "the assets' own limits contradict each other. Check their parameters and initial states."


def _causes(model: Model, families: list[ConstraintFamily]) -> list[str]:
    """Let these limits give way, and describe one that does for each remedy."""
    excess = _least_excess(model, families)
    causes: dict[str, str] = {}
    for rows in families:
        broken = np.abs(excess[rows.numbers]) > _NOISE
        if not broken.any():
            continue
        first = tuple(np.argwhere(broken)[0])
        place = f", first in interval {first[1] + 1}" if broken.ndim == 2 else ""
        name, remedy = rows.cause(first, excess[rows.numbers[first]] > 0) if rows.cause else (rows.name, rows.remedy)
        causes.setdefault(rows.remedy, f"{name} cannot hold{place}. {remedy}")
    return list(causes.values())


def _least_excess(model: Model, families: list[ConstraintFamily]) -> np.ndarray:
    """The least violation of each row that makes the model feasible, if only these families may be violated.

    Its shape is (rows,). It is negative below a lower bound, and all 0 if no such violation helps.
    """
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
    values = solve_arrays(elastic, seconds=_SECONDS, gap=_GAP).values
    excess = np.zeros(model.row_count)
    if values is not None:
        below, above = values[model.columns :].reshape(2, count)
        excess[numbers] = above - below
    return excess
