"""The least that every day of a table costs at given capacities, with the slopes that a search needs."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import chain, pairwise
from typing import Any, NamedTuple

import numpy as np

from bidgym.baselines.milp.linear import Linear
from bidgym.baselines.milp.warm import WarmSolver
from bidgym.baselines.sizing.planning import DAYS_A_YEAR, SizingModel, Study
from bidgym.errors import SolverError

Aim = Callable[[SizingModel], Linear]
"""What operation is to make least on a mean day."""
Value = Callable[[Linear], np.ndarray]
Measure = Callable[[SizingModel, Value], dict[str, float]]
"""Further quantities of a mean day, by name, from a model and the value of any expression in its solution."""

_THREADS = 4
"""Fixed, since which of several optima a day finds depends on its neighbour."""
_DEVEX_PRICING = 1
"""The default works out a weight for every row before its first step, which takes longer than the few steps."""
_MOST_REFINEMENTS = 30
_STEEPEST = 1e3
"""How many times the aim's own size a day pays to build a whole ceiling more or less than it is given."""


class Cuts(NamedTuple):
    """One evaluation: a plane under each day's share of the year."""

    shares: np.ndarray
    values: np.ndarray
    """By day."""
    slopes: np.ndarray
    """By day and candidate."""
    totals: dict[str, float]
    """A year of the measured quantities."""


class _Day:
    """One day as a linear programme, which is kept with its last basis.

    It may depart from the given capacities at a steep price. That keeps it feasible, and tells the search which
    way a hard limit lies.
    """

    def __init__(self, study: Study, weight: float, aim: Aim, measure: Measure, scale: float) -> None:
        self.weight, sizing = weight * DAYS_A_YEAR, SizingModel(study)
        self.model, self.measure = sizing.model, partial(measure, sizing)
        self.model.objective = -aim(sizing)
        rows = []
        for size in sizing.sizes.values():
            more, less = self.model.variable(()), self.model.variable(())
            rows.append(self.model.equal("the given capacity", size - more + less, 0.0).numbers)
            self.model.maximise(-_STEEPEST * scale * (more + less))
        self.rows, self.arrays = np.array(rows), self.model.arrays()
        self.basis: Any = None

    def solve(self, shares: np.ndarray, like: "_Day") -> tuple[float, np.ndarray, dict[str, float]]:
        """Its part of the year's aim, the slope of that in each share, and its part of what is measured."""
        if self.basis is None and like.arrays.matrix.shape == self.arrays.matrix.shape:
            self.basis = like.basis
        for _ in range(_MOST_REFINEMENTS):
            solver, values = self._solved(shares)
            if not any([refine(values) for refine in self.model.refiners]):  # noqa: C419 (every refiner must run)
                break
            self.arrays, self.basis = self.model.arrays(), None
        duals = np.array(solver.highs.getSolution().row_dual)[self.rows]
        measured = {name: self.weight * each for name, each in self.measure(lambda part: part.value(values)).items()}
        return -self.weight * solver.objective, -self.weight * duals, measured

    def _solved(self, shares: np.ndarray) -> tuple[WarmSolver, np.ndarray]:
        for basis in (self.basis, None):
            solver = WarmSolver(replace(self.arrays, integer=np.zeros_like(self.arrays.integer)))
            solver.set_row_bounds(self.rows, shares, shares)
            solver.highs.setOptionValue("simplex_dual_edge_weight_strategy", _DEVEX_PRICING)
            if basis is not None:
                solver.highs.setBasis(basis)
            if (values := solver.solve()) is not None:
                self.basis = solver.highs.getBasis()
                return solver, values
        raise SolverError("Some days cannot be operated at any capacity. Try --no-refine, whose check names the week.")


class EveryDay:
    """A study's days, each solved alone.

    A day's least aim is convex in the capacities, so it stays above every plane that touches it.

    Args:
        study: Its `days` are all the table's, one a row.
        aim: What operation makes least.
        scale: About how large the aim is on one day.
        measure: What else to add up.
    """

    def __init__(self, study: Study, aim: Aim, scale: float, measure: Measure = lambda *_: {}) -> None:
        self.days = [
            _Day(replace(study, days=study.days.row(number)), weight, aim, measure, scale)
            for number, weight in enumerate(study.days.probability)
        ]

    def at(self, shares: np.ndarray) -> Cuts:
        def in_turn(days: list[_Day]) -> list[tuple[float, np.ndarray, dict[str, float]]]:
            # A neighbour's basis is a far better start than none.
            return [day.solve(shares, like=before) for before, day in pairwise([days[0], *days])]

        each = math.ceil(len(self.days) / _THREADS)
        with ThreadPoolExecutor(_THREADS) as cores:
            runs = cores.map(in_turn, [self.days[first : first + each] for first in range(0, len(self.days), each)])
        values, slopes, measured = zip(*chain.from_iterable(runs), strict=True)
        totals = {name: sum(each[name] for each in measured) for name in measured[0]}
        return Cuts(shares=shares, values=np.array(values), slopes=np.array(slopes), totals=totals)
