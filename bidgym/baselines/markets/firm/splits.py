"""The best split of one day into periods, from a handful of linear programmes.

With the split fixed, a day is an LP. Its duals price every constraint but the delivery of firm power, which
leaves a merit order in each step: what a MW more or less of firm power costs at least. Summing those over
every possible period bounds every split at once. The split with the highest bound is solved next, from the
last basis, until no bound is above the best value.
"""

from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from bidgym.baselines.milp.model import Arrays
from bidgym.baselines.milp.warm import WarmSolver
from bidgym.envs.markets.firm import day_hours
from bidgym.errors import SolverError

_UNDELIVERABLE_COST = 1e5
"""A cost for each MW that cannot be delivered at all. Any finite one leaves the bounds valid."""


class Places(NamedTuple):
    """Where firm power is in a model: column and row numbers, with the step on the last axis."""

    firm: np.ndarray
    change: np.ndarray
    """The firm level's change from the step before."""
    links: np.ndarray
    """The rows that define those changes."""
    balances: np.ndarray
    """The rows delivered + undelivered − variable − firm = 0, by scenario."""


@cache
def splits_of(length: int, periods: int) -> np.ndarray:
    """Every way to cut `length` hours into periods: a row of edges, from 0 to `length`, for each."""
    inner = combinations(range(1, length), min(periods, length) - 1)
    return np.array([(0, *edges, length) for edges in inner])


def verified(solver: WarmSolver) -> np.ndarray:
    """The solver's solution, which must exist."""
    if (values := solver.solve()) is None:
        raise SolverError("A linear programme of the search over firm periods has no verified solution.")
    return values


class SplitSearch:
    """The search over a day's splits. `bounds` has the most that each earns, which is exact where it is `solved`."""

    def __init__(self, arrays: Arrays, places: Places, periods: int, hours: float) -> None:
        self.solver = WarmSolver(arrays)
        self.places = places
        self.per_hour = round(1 / hours)
        self.splits = splits_of(day_hours(len(places.firm), hours), periods)
        self.most = float(arrays.upper[places.firm[0]])
        self._link_weights = arrays.matrix[places.links][:, places.firm].toarray()
        self._columns, self._weights = _suppliers(arrays, places)
        # The search starts from the split that is nearest to equal periods.
        equal = np.linspace(0, self.splits[0, -1], self.splits.shape[1])
        self.best = int(np.abs(self.splits - equal).sum(axis=1).argmin())
        self._forget()

    def _forget(self) -> None:
        self.bounds = np.full(len(self.splits), np.inf)
        self.solved = np.zeros(len(self.splits), bool)
        self.value = -np.inf

    def set_gain(self, gain: np.ndarray) -> None:
        self.solver.set_gain(gain)
        self._forget()

    def run(self, tolerance: float = 0.0, margin: float = 0.0) -> None:
        """Solve until no other split can beat the best by a relative `tolerance`, or come within `margin` of it."""
        if not self.solved.any():
            self._solve(self.best)
        while True:
            waiting = np.where(self.solved, -np.inf, self.bounds)
            if waiting.max() <= self.value + tolerance * max(abs(self.value), 1.0) - margin:
                return
            self._solve(int(waiting.argmax()))

    def allowed_change(self, split: int) -> np.ndarray:
        """The most MW by which firm power may move under a split; shape (steps,)."""
        allowed = np.zeros(len(self.places.firm))
        allowed[self.splits[split, :-1] * self.per_hour] = self.most
        return allowed

    def _solve(self, split: int) -> None:
        allowed = self.allowed_change(split)
        self.solver.set_bounds(self.places.change, -allowed, allowed)
        values = verified(self.solver)
        objective = self.solver.objective
        tightened = np.minimum(self.bounds, objective + self._gains(values))
        self.bounds = np.where(self.solved, self.bounds, tightened)
        self.bounds[split] = objective
        self.solved[split] = True
        if objective > self.value:
            self.best = split
            self.value = objective
            self.values = values

    def _gains(self, values: np.ndarray) -> np.ndarray:
        """The most that each split can earn beyond the solution just found: each period at its best level."""
        by_step = self._gains_by_level(values)
        hourly = np.add.reduceat(by_step, np.arange(0, len(by_step), self.per_hour))
        running = np.concatenate([np.zeros((1, hourly.shape[1])), hourly.cumsum(axis=0)])
        by_period = np.zeros((len(running), len(running)))
        for start in range(len(hourly)):
            by_period[start, start + 1 :] = (running[start + 1 :] - running[start]).max(axis=1)
        starts, ends = self.splits[:, :-1], self.splits[:, 1:]
        return by_period[starts, ends].sum(axis=1)

    def _gains_by_level(self, values: np.ndarray) -> np.ndarray:
        """The most that a step gains if its firm power moves to each level worth trying; shape (steps, levels)."""
        places = self.places
        reduced, duals = self.solver.column_duals, self.solver.row_duals
        firm = values[places.firm]
        worth = reduced[places.firm] + duals[places.links] @ self._link_weights
        fall, fall_slopes = self._merit_order(values, reduced, -1.0)
        rise, rise_slopes = self._merit_order(values, reduced, 1.0)
        # A period's gain is concave and piecewise linear in its level, so it peaks at one of the kinks.
        kinks = np.clip(firm[:, None] + np.hstack([-fall, rise]), 0.0, self.most)
        levels = np.unique(np.append(kinks, (0.0, self.most)))
        cost = _hinges(levels, kinks, np.hstack([fall_slopes, rise_slopes]))
        gain = worth[:, None] * (levels - firm[:, None]) - cost
        # A fall costs slope · (kink − level)⁺, which is the hinge above less this straight line.
        fall_kinks = kinks[:, : fall.shape[1]]
        gain += fall_slopes.sum(axis=1)[:, None] * levels - (fall_slopes * fall_kinks).sum(axis=1)[:, None]
        return gain

    def _merit_order(self, values: np.ndarray, reduced: np.ndarray, sign: float) -> tuple[np.ndarray, np.ndarray]:
        """The MW of a rise (+1) or fall (−1) of firm power at which a step's cost steepens, and by how much."""
        arrays, columns = self.solver.arrays, self._columns
        weights = sign * self._weights
        room = np.maximum((arrays.lower - values)[columns] * weights, (arrays.upper - values)[columns] * weights)
        unit_cost = np.clip(-reduced[columns] / weights, 0.0, _UNDELIVERABLE_COST)
        room[..., -1] = self.most
        unit_cost[..., -1] = _UNDELIVERABLE_COST
        order = unit_cost.argsort(axis=-1)
        room = np.take_along_axis(room.clip(0.0, self.most), order, -1)
        slopes = np.diff(np.take_along_axis(unit_cost, order, -1), prepend=0.0)
        starts = room.cumsum(axis=-1) - room
        # The scenarios go side by side.
        return np.hstack([*starts]), np.hstack([*slopes])


def _hinges(levels: np.ndarray, kinks: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """Σ slope · (level − kink)⁺ for each row and level. Every kink is one of the levels."""
    rows, width = len(kinks), len(levels)
    cells = (np.searchsorted(levels, kinks) + np.arange(rows)[:, None] * width).ravel()

    def up_to_each_level(terms: np.ndarray) -> np.ndarray:
        at_each_level = np.bincount(cells, terms.ravel(), rows * width).reshape(rows, width)
        return at_each_level.cumsum(axis=1)

    return up_to_each_level(slopes) * levels - up_to_each_level(slopes * kinks)


def _suppliers(arrays: Arrays, places: Places) -> tuple[np.ndarray, np.ndarray]:
    """Each balance's columns and their weights. The firm level comes last, and stands for undeliverable power."""
    rows = arrays.matrix[places.balances.ravel()]
    counts = np.diff(rows.indptr)
    is_firm = np.isin(rows.indices, places.firm)
    if counts.min() < counts.max() or np.bincount(rows.indices[~is_firm]).max() > 1:
        raise SolverError(
            "The search over firm periods needs each step's balance to have equally many variables of its own."
        )
    shape = (*places.balances.shape, -1)
    order = is_firm.reshape(shape).argsort(axis=-1, kind="stable")
    columns = np.take_along_axis(rows.indices.reshape(shape), order, -1)
    weights = np.take_along_axis(rows.data.reshape(shape), order, -1)
    return columns, weights
