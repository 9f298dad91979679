"""Capacities that are best over every day, by Benders' decomposition.

Each evaluation adds planes under the year's cost. A small programme over those planes proposes the next
capacities, near the best so far, and proves how far from the optimum those can still be.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bidgym.baselines.milp.linear import Linear
from bidgym.baselines.milp.model import Model
from bidgym.baselines.milp.solver import solve_model
from bidgym.baselines.sizing.every_day import Cuts, EveryDay

_GAP = 2e-5
_MOST_EVALUATIONS = 40
_FIRST_RADIUS = 0.05
"""In shares of a ceiling: how far from the best capacities the next may be."""
_RANGE_TOLERANCE = 0.03
_MOST_RANGE_EVALUATIONS = 6
_LIMIT_TOLERANCE = 2e-3
_NEXT_TO_NOTHING = 2e-3
"""Of a ceiling."""


class Found(NamedTuple):
    best: Cuts
    value: float
    """Of the search's objective."""
    proven: bool
    """Whether it is within the search's tolerance of the optimum."""


class Search:
    """Makes least the days' aim + `per_share` · shares + `constant`, or keeps that within a limit."""

    def __init__(
        self, days: EveryDay, per_share: np.ndarray, constant: float = 0.0, advance: Callable[[], None] = lambda: None
    ) -> None:
        self.days, self.per_share, self.constant, self.advance = days, per_share, constant, advance
        self.seen: list[Cuts] = []

    def evaluate(self, shares: np.ndarray) -> Cuts:
        self.seen.append(self.days.at(np.clip(shares, 0.0, 1.0)))
        self.advance()
        return self.seen[-1]

    def total(self, cuts: Cuts) -> float:
        return float(cuts.values.sum() + self.per_share @ cuts.shares + self.constant)

    def least(self, start: np.ndarray) -> Found:
        """The capacities with the least total."""
        best, radius = self.evaluate(start), _FIRST_RADIUS
        for _ in range(_MOST_EVALUATIONS):
            size = max(abs(self.total(best)), abs(best.values.sum()), 1.0)
            if self.total(best) - self._lowest(0.0, 1.0)[1] <= _GAP * size:
                return Found(best=best, value=self.total(best), proven=True)
            shares, promised = self._lowest(best.shares - radius, best.shares + radius)
            tried = self.evaluate(shares)
            if self.total(best) - self.total(tried) >= 0.5 * (self.total(best) - promised):
                radius *= 2
            elif self.total(tried) > self.total(best):
                radius *= 0.7
            best = min(best, tried, key=self.total)
        return Found(best=best, value=self.total(best), proven=False)

    def within(self, direction: np.ndarray, limit: float, start: np.ndarray) -> Cuts | None:
        """Capacities whose total is below `limit`, or None if `direction` · shares would be next to nothing."""
        shares = start
        for _ in range(_MOST_EVALUATIONS):
            if shares.any() and self.total(tried := self.evaluate(shares)) < limit:
                return tried
            shares = self._outermost(direction, limit) / 2 if self.seen else np.full_like(start, _FIRST_RADIUS)
            if direction @ shares < _NEXT_TO_NOTHING * direction.max():
                break
        return None

    def furthest(self, direction: np.ndarray, limit: float, inside: Cuts, *, closely: bool = False) -> np.ndarray:
        """Capacities with a total of at most `limit` that make `direction` · shares nearly as large as it can be.

        The planes give capacities that may be too far out. By convexity, a part of the way from `inside` to
        those is within the limit.
        """
        tolerance, tries = (
            (_LIMIT_TOLERANCE, _MOST_EVALUATIONS) if closely else (_RANGE_TOLERANCE, _MOST_RANGE_EVALUATIONS)
        )
        found, room = inside.shares, limit - self.total(inside)
        for _ in range(tries):
            outer = self._outermost(direction, limit)
            if direction @ (outer - found) <= tolerance * abs(direction @ (outer - inside.shares)) + 1e-9:
                break
            tried = self.evaluate(outer)
            rise = self.total(tried) - self.total(inside)
            part = 1.0 if rise <= room + 1e-9 * abs(limit) else room / rise
            found = max(found, inside.shares + part * (tried.shares - inside.shares), key=lambda each: direction @ each)
        return found

    def _under_the_total(
        self, lowest: np.ndarray | float, highest: np.ndarray | float
    ) -> tuple[Model, Linear, Linear, float]:
        """A model with the shares, and the planes' total in units of the last number, which keeps it well scaled."""
        model, unit = Model(), max(np.abs(self.seen[0].values).mean(), 1.0)
        shares = model.variable(self.per_share.shape, np.maximum(lowest, 0.0), np.minimum(highest, 1.0))
        days = model.variable(self.seen[0].values.shape, -np.inf)
        for cuts in self.seen:
            plane = cuts.values + (cuts.slopes * (shares - cuts.shares)).sum(axis=1)
            model.at_most("a plane under a day", plane / unit, days)
        return model, shares, days.sum() + ((self.per_share * shares).sum() + self.constant) / unit, unit

    def _lowest(self, lowest: np.ndarray | float, highest: np.ndarray | float) -> tuple[np.ndarray, float]:
        model, shares, total, unit = self._under_the_total(lowest, highest)
        model.maximise(-total)
        solution = solve_model(model)
        return solution[shares], -solution.objective * unit

    def _outermost(self, direction: np.ndarray, limit: float) -> np.ndarray:
        model, shares, total, unit = self._under_the_total(0.0, 1.0)
        model.at_most("the limit", total, limit / unit + 1e-9)
        model.maximise(direction * shares)
        return solve_model(model)[shares]
