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


class _DayResult(NamedTuple):
    """One day's part of a `Cuts`."""

    value: float
    slopes: np.ndarray
    measured: dict[str, float]


class _Day:
    """One day as a linear programme, which is kept with its last basis.

    It may depart from the given capacities at a steep price. That keeps it feasible, and tells the search which
    way a hard limit lies.
    """

    def __init__(self, study: Study, weight: float, aim: Aim, measure: Measure, scale: float) -> None:
        sizing = SizingModel(study)
        self.weight = weight * DAYS_A_YEAR
        self.model = sizing.model
        self.measure = partial(measure, sizing)
        self.model.objective = -aim(sizing)
        rows = []
        for size in sizing.sizes.values():
            more, less = self.model.variable(()), self.model.variable(())
            rows.append(self.model.equal("the given capacity", size - more + less, 0.0).numbers)
            self.model.maximise(-_STEEPEST * scale * (more + less))
        self.rows = np.array(rows)
        self.arrays = self.model.arrays()
        self.basis: Any = None

    def solve(self, shares: np.ndarray, like: "_Day") -> _DayResult:
        """Its part of the year's aim, the slope of that in each share, and its part of what is measured."""
        if self.basis is None and like.arrays.matrix.shape == self.arrays.matrix.shape:
            self.basis = like.basis
        for _ in range(_MOST_REFINEMENTS):
            solver, values = self._solved(shares)
            if not self.model.refine(values):
                break
            self.arrays = self.model.arrays()
            self.basis = None
        measured = self.measure(lambda expression: expression.value(values))
        return _DayResult(
            value=-self.weight * solver.objective,
            slopes=-self.weight * solver.row_duals[self.rows],
            measured={name: self.weight * each for name, each in measured.items()},
        )

    def _solved(self, shares: np.ndarray) -> tuple[WarmSolver, np.ndarray]:
        """From the last basis, and if that fails from none."""
        for basis in (self.basis, None):
            solver = WarmSolver(self.arrays.relaxed())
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
        """Solve every day with these shares of the candidates' ceilings."""

        def in_turn(days: list[_Day]) -> list[_DayResult]:
            # A neighbour's basis is a far better start than none.
            return [day.solve(shares, like=before) for before, day in pairwise([days[0], *days])]

        length = math.ceil(len(self.days) / _THREADS)
        runs = [self.days[first : first + length] for first in range(0, len(self.days), length)]
        with ThreadPoolExecutor(_THREADS) as cores:
            results = list(chain.from_iterable(cores.map(in_turn, runs)))
        return Cuts(
            shares=shares,
            values=np.array([day.value for day in results]),
            slopes=np.array([day.slopes for day in results]),
            totals={name: sum(day.measured[name] for day in results) for name in results[0].measured},
        )
