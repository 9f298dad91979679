"""The best splits of days that storage links, with a proven bound.

With its splits fixed, the whole horizon is an LP, whose value is attained. Its duals price the variables that
two days share, such as the level at midnight. Each day is then searched on its own copy of them, and the sum
bounds the horizon. The combinations of splits that this bound leaves open are solved last, best first.
"""

import time
from typing import NamedTuple

import numpy as np

from bidgym.baselines.blocks import Context
from bidgym.baselines.markets.firm.splits import Places, SplitSearch, verified
from bidgym.baselines.milp.model import Arrays
from bidgym.baselines.milp.solver import Effort, Solution
from bidgym.baselines.milp.warm import WarmSolver

_ROUNDS = 10
_UNDAMPED_ROUNDS = 2
_COMBINATIONS = 200
_DAY_GAP_DIVISOR = 10
"""A day's search is this many times as exact as the horizon's."""


class _DaySubproblem(NamedTuple):
    """One day's search, and the numbers of its rows and columns in the model of the whole horizon."""

    search: SplitSearch
    rows: np.ndarray
    columns: np.ndarray


class _Pricing(NamedTuple):
    """What one set of duals proves: no splits earn more than `constant` plus each day's entry in `bounds`."""

    duals: np.ndarray
    constant: float
    bounds: list[np.ndarray]

    @property
    def bound(self) -> float:
        return self.constant + sum(bounds.max() for bounds in self.bounds)

    def of(self, combinations: np.ndarray) -> np.ndarray:
        """The bound on each row of splits, which has one for each day."""
        by_day = [bounds[splits] for bounds, splits in zip(self.bounds, combinations.T, strict=True)]
        return self.constant + np.sum(by_day, axis=0)


class LinkedDays:
    """The search over the splits of all days. `value`, `values` and `allowed_change` belong to the best so far."""

    def __init__(self, context: Context, places: Places, periods: int, effort: Effort) -> None:
        self.solver = WarmSolver(context.model.arrays())
        self.places = places
        self.effort = effort
        self.deadline = time.monotonic() + effort.seconds
        self.days = _take_apart(context, self.solver.arrays, places, periods)
        self.copies = np.bincount(np.concatenate([day.columns for day in self.days]), minlength=context.model.columns)
        """The number of days that share each variable; shape (columns,)."""
        self.value = -np.inf
        self.tried: set[tuple[int, ...]] = set()

    @property
    def late(self) -> bool:
        return time.monotonic() > self.deadline

    def settles(self, bound: float) -> bool:
        """Whether the best value is within the gap of this bound."""
        return bound <= self.value + self.effort.gap * max(abs(self.value), 1.0)

    def run(self) -> Solution:
        pricings: list[_Pricing] = []
        for _ in range(_ROUNDS):
            self._solve(tuple(day.search.best for day in self.days))
            duals = self.solver.row_duals
            if len(pricings) >= _UNDAMPED_ROUNDS:
                # Splits that answer each other's duals can alternate for ever; the best duals lie between.
                weight = 1 / len(pricings)
                duals = (1 - weight) * pricings[-1].duals + weight * duals
            pricings.append(self._price(duals))
            tightest = min(pricings, key=lambda pricing: pricing.bound)
            if self.late or self.settles(tightest.bound):
                break
        bound = tightest.bound
        if not self.settles(bound) and not self.late:
            sharper = self._price(tightest.duals, margin=bound - self.value)
            bound = self._close_gap([sharper, *pricings])
        timed_out = self.late and not self.settles(bound)
        return Solution(values=self.values, objective=self.value, bound=max(bound, self.value), timed_out=timed_out)

    def _solve(self, splits: tuple[int, ...]) -> None:
        """Solve the whole horizon with one split for each day, and keep the result if it is the best."""
        allowed = np.concatenate([day.search.allowed_change(n) for day, n in zip(self.days, splits, strict=True)])
        self.solver.set_bounds(self.places.change, -allowed, allowed)
        self.latest = verified(self.solver)
        objective = self.solver.objective
        self.tried.add(splits)
        if objective > self.value:
            self.value = objective
            self.values = self.latest
            self.allowed_change = allowed

    def _price(self, duals: np.ndarray, margin: float = 0.0) -> _Pricing:
        """Bound each day's splits at these duals.

        A shared variable's gain is divided so that its copies have equal reduced gains, which holds them alike.
        """
        arrays = self.solver.arrays
        reduced = (arrays.gain - duals @ arrays.matrix) / np.maximum(self.copies, 1)
        for search, rows, columns in self.days:
            search.set_gain(duals[rows] @ search.solver.arrays.matrix + reduced[columns])
            search.run(self.effort.gap / _DAY_GAP_DIVISOR, margin)
        constant = arrays.offset + (arrays.gain * self.latest)[self.copies == 0].sum()
        return _Pricing(duals, constant, [day.search.bounds.copy() for day in self.days])

    def _close_gap(self, pricings: list[_Pricing]) -> float:
        """Solve the combinations that might still win, and return the highest bound that is left."""
        combinations, left_out = _most_promising(pricings[0], self.value)
        bounds = np.min([pricing.of(combinations) for pricing in pricings], axis=0)
        for number in np.argsort(-bounds):
            if self.late or self.settles(bounds[number]):
                return max(float(bounds[number]), left_out)
            if (splits := tuple(combinations[number].tolist())) not in self.tried:
                self._solve(splits)
        return left_out


def _most_promising(pricing: _Pricing, value: float) -> tuple[np.ndarray, float]:
    """The combinations of splits with the highest bounds above `value`, and a bound on all the others."""
    combinations = np.zeros((1, 0), int)
    bounds = np.array([pricing.bound])
    left_out = value
    for by_split in pricing.bounds:
        # Each combination so far with each split of this day, and the best split of every later one.
        extended = (bounds[:, None] + (by_split - by_split.max())).ravel()
        order = np.flatnonzero(extended >= min(value, extended.max()))
        order = order[np.argsort(-extended[order], kind="stable")]
        kept, dropped = order[:_COMBINATIONS], order[_COMBINATIONS:]
        left_out = float(extended[dropped].max(initial=left_out))
        earlier, split = np.divmod(kept, len(by_split))
        combinations = np.column_stack([combinations[earlier], split])
        bounds = extended[kept]
    return combinations, left_out


def _take_apart(context: Context, arrays: Arrays, places: Places, periods: int) -> list[_DaySubproblem]:
    """Split the model into days.

    A row belongs to the last day whose steps it touches, and a day has every column that its rows touch.
    """
    spans = context.horizon.days
    day_of_step = context.horizon.day_of_step
    matrix = arrays.matrix
    # −1 stands for no day. Such a row goes to the last one.
    row_day = np.full(context.model.row_count, -1)
    column_day = np.full(context.model.columns, -1)
    for block in context.model.blocks:
        if block.shape[1:] == day_of_step.shape:
            column_day[block] = day_of_step
    np.maximum.at(row_day, matrix.tocoo().row, column_day[matrix.indices])
    days = []
    for number, span in enumerate(spans):
        rows = np.flatnonzero(row_day % len(spans) == number)
        part = matrix[rows]
        columns = np.unique(part.indices)
        own = Arrays(
            gain=arrays.gain[columns],
            scale=arrays.scale,
            offset=0.0,
            matrix=part[:, columns],
            row_lower=arrays.row_lower[rows],
            row_upper=arrays.row_upper[rows],
            lower=arrays.lower[columns],
            upper=arrays.upper[columns],
            integer=arrays.integer[columns],
        )
        local = Places(
            firm=np.searchsorted(columns, places.firm[span]),
            change=np.searchsorted(columns, places.change[span]),
            links=np.searchsorted(rows, places.links[span]),
            balances=np.searchsorted(rows, places.balances[:, span]),
        )
        days.append(_DaySubproblem(SplitSearch(own, local, periods, context.hours), rows, columns))
    return days
