"""The least that every day of a table costs at given capacities, with the slopes that a search needs."""

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial
from itertools import chain, pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bidgym.baselines.milp.linear import Linear
from bidgym.baselines.milp.warm import WarmSolver
from bidgym.baselines.sizing.planning import DAYS_A_YEAR, SizingModel, Study
from bidgym.errors import SolverError

if TYPE_CHECKING:
    from highspy import HighsBasis

Objective = Callable[[SizingModel], Linear]
"""Gives the expression that a mean day's operation minimises."""
Evaluator = Callable[[Linear], np.ndarray]
"""Gives the value of an expression in a model's solution."""
Measure = Callable[[SizingModel, Evaluator], dict[str, float]]
"""Gives further quantities of a mean day, by name, from a model and its solution."""

_THREADS = 4
"""The number of threads is fixed, because which of several optima a day finds depends on its neighbour."""
_DEVEX_PRICING = 1
"""HiGHS's code for Devex pricing. The default first weighs every row, which takes longer than a warm solve."""
_MOST_REFINEMENTS = 30
_ELASTIC_PENALTY = 1e3
"""The price of departing from the given capacity by a whole ceiling, as a multiple of a day's objective."""


class Cuts(NamedTuple):
    """The Benders cuts of one evaluation: a tangent plane under each day's part of the year's objective."""

    shares: np.ndarray
    """The share of each candidate's ceiling at which the days were solved; shape (candidates,)."""
    values: np.ndarray
    """Each day's part of the year's objective; shape (days,)."""
    slopes: np.ndarray
    """The derivative of each value in each share; shape (days, candidates)."""
    totals: dict[str, float]
    """The yearly total of each measured quantity."""


class _DayResult(NamedTuple):
    """One day's part of a `Cuts`."""

    value: float
    slopes: np.ndarray
    measured: dict[str, float]


class _Subproblem:
    """One day as a linear programme, which is kept with its last basis.

    It may depart from the given capacities at a steep price. That keeps it feasible, and tells the search which
    way a hard limit lies.
    """

    def __init__(self, study: Study, weight: float, objective: Objective, measure: Measure, scale: float) -> None:
        sizing = SizingModel(study)
        self.weight = weight * DAYS_A_YEAR
        self.model = sizing.model
        self.measure = partial(measure, sizing)
        self.model.objective = -objective(sizing)
        rows = []
        for size in sizing.sizes.values():
            more, less = self.model.variable(()), self.model.variable(())
            rows.append(self.model.equal("the given capacity", size - more + less, 0.0).numbers)
            self.model.maximise(-_ELASTIC_PENALTY * scale * (more + less))
        self.rows = np.array(rows)
        self.arrays = self.model.arrays()
        self.basis: HighsBasis | None = None

    def solve(self, shares: np.ndarray, like: "_Subproblem") -> _DayResult:
        """Solve the day at these shares. Its first solve starts from the basis of the day `like`."""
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
        """The solver and its solution, started from the last basis or, if that fails, from scratch."""
        for basis in (self.basis, None):
            solver = WarmSolver(self.arrays.relaxed())
            solver.set_row_bounds(self.rows, shares, shares)
            solver.highs.setOptionValue("simplex_dual_edge_weight_strategy", _DEVEX_PRICING)
            if basis is not None:
                solver.highs.setBasis(basis)
            if (values := solver.solve()) is not None:
                self.basis = solver.highs.getBasis()
                return solver, values
        raise SolverError("Some days are infeasible at any capacity. Run with --no-refine to see in which week.")


class EveryDay:
    """A study's days, each solved alone.

    A day's least objective is convex in the capacities, so it stays above every plane that touches it.

    Args:
        study: The study, with every day of the table as a row of its `days`.
        objective: Gives what each day's operation minimises.
        scale: About how large the objective is on one day.
        measure: What else to add up.
    """

    def __init__(self, study: Study, objective: Objective, scale: float, measure: Measure = lambda *_: {}) -> None:
        self.days = [
            _Subproblem(replace(study, days=study.days.row(number)), weight, objective, measure, scale)
            for number, weight in enumerate(study.days.probability)
        ]

    def at(self, shares: np.ndarray) -> Cuts:
        """Solve every day with these shares of the candidates' ceilings."""

        def in_turn(days: list[_Subproblem]) -> list[_DayResult]:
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
