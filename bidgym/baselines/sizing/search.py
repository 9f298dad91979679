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
_GOOD_PROGRESS = 0.5
"""A step that saves this share of what the planes promised widens the radius. One that costs more narrows it."""
_WIDEN, _NARROW = 2, 0.7
_NOISE = 1e-9
_RANGE_TOLERANCE = 0.03
_MOST_RANGE_EVALUATIONS = 6
_LIMIT_TOLERANCE = 2e-3
_NEXT_TO_NOTHING = 2e-3
"""Of a ceiling."""


class Found(NamedTuple):
    """The end of a search for the least total."""

    best: Cuts
    value: float
    """Of the search's objective."""
    proven: bool
    """Whether it is within the search's tolerance of the optimum."""


class _Planes(NamedTuple):
    """A model of the planes seen so far."""

    model: Model
    shares: Linear
    total: Linear
    """From below, in `unit`s of the aim, which keeps the model well scaled."""
    unit: float


class Search:
    """Makes least the days' aim + `per_share` · shares + `constant`, or keeps that within a limit."""

    def __init__(
        self, days: EveryDay, per_share: np.ndarray, constant: float = 0.0, advance: Callable[[], None] = lambda: None
    ) -> None:
        self.days = days
        self.per_share = per_share
        self.constant = constant
        self.advance = advance
        self.seen: list[Cuts] = []

    def evaluate(self, shares: np.ndarray) -> Cuts:
        """Solve every day at these capacities, and keep the planes."""
        self.seen.append(self.days.at(np.clip(shares, 0.0, 1.0)))
        self.advance()
        return self.seen[-1]

    def total(self, cuts: Cuts) -> float:
        return float(cuts.values.sum() + self.per_share @ cuts.shares + self.constant)

    def least(self, start: np.ndarray) -> Found:
        """The capacities with the least total."""
        best = self.evaluate(start)
        radius = _FIRST_RADIUS
        for _ in range(_MOST_EVALUATIONS):
            best_total = self.total(best)
            size = max(abs(best_total), abs(best.values.sum()), 1.0)
            _, bound = self._lowest(0.0, 1.0)
            if best_total - bound <= _GAP * size:
                return Found(best=best, value=best_total, proven=True)
            shares, promised = self._lowest(best.shares - radius, best.shares + radius)
            tried = self.evaluate(shares)
            saved = best_total - self.total(tried)
            if saved >= _GOOD_PROGRESS * (best_total - promised):
                radius *= _WIDEN
            elif saved < 0:
                radius *= _NARROW
            best = min(best, tried, key=self.total)
        return Found(best=best, value=self.total(best), proven=False)

    def within(self, direction: np.ndarray, limit: float, start: np.ndarray) -> Cuts | None:
        """Capacities whose total is below `limit`, or None if `direction` · shares would be next to nothing."""
        shares = start
        for _ in range(_MOST_EVALUATIONS):
            if shares.any():
                tried = self.evaluate(shares)
                if self.total(tried) < limit:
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
        tolerance = _LIMIT_TOLERANCE if closely else _RANGE_TOLERANCE
        tries = _MOST_EVALUATIONS if closely else _MOST_RANGE_EVALUATIONS
        found = inside.shares
        room = limit - self.total(inside)
        for _ in range(tries):
            outer = self._outermost(direction, limit)
            still_open = direction @ (outer - found)
            whole_way = abs(direction @ (outer - inside.shares))
            if still_open <= tolerance * whole_way + _NOISE:
                break
            tried = self.evaluate(outer)
            rise = self.total(tried) - self.total(inside)
            part = 1.0 if rise <= room + _NOISE * abs(limit) else room / rise
            part_way = inside.shares + part * (tried.shares - inside.shares)
            found = max(found, part_way, key=lambda shares: direction @ shares)
        return found

    def _planes(self, lowest: np.ndarray | float, highest: np.ndarray | float) -> _Planes:
        """day ≥ value + slopes · (shares − those evaluated), for each day and evaluation, with shares in this range."""
        model = Model()
        unit = max(np.abs(self.seen[0].values).mean(), 1.0)
        shares = model.variable(self.per_share.shape, np.maximum(lowest, 0.0), np.minimum(highest, 1.0))
        days = model.variable(self.seen[0].values.shape, -np.inf)
        for cuts in self.seen:
            plane = cuts.values + (cuts.slopes * (shares - cuts.shares)).sum(axis=1)
            model.at_most("a plane under a day", plane / unit, days)
        total = days.sum() + ((self.per_share * shares).sum() + self.constant) / unit
        return _Planes(model=model, shares=shares, total=total, unit=unit)

    def _lowest(self, lowest: np.ndarray | float, highest: np.ndarray | float) -> tuple[np.ndarray, float]:
        """The shares in this range at which the planes' total is least, and that total."""
        planes = self._planes(lowest, highest)
        planes.model.maximise(-planes.total)
        solution = solve_model(planes.model)
        return solution[planes.shares], -solution.objective * planes.unit

    def _outermost(self, direction: np.ndarray, limit: float) -> np.ndarray:
        """The shares furthest in `direction` at which the planes' total is within `limit`."""
        planes = self._planes(0.0, 1.0)
        planes.model.at_most("the limit", planes.total, limit / planes.unit + _NOISE)
        planes.model.maximise(direction * planes.shares)
        return solve_model(planes.model)[planes.shares]
