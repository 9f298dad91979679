"""Capacities that are best over every day, by Benders' decomposition.

Each evaluation adds cuts under the year's cost. The master problem over those cuts proposes the next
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
"""The first radius of the trust region around the best capacities, as a share of each ceiling."""
_GOOD_PROGRESS = 0.5
"""A step that saves this share of what the cuts promised widens the radius. One that costs more narrows it."""
_WIDEN, _NARROW = 2, 0.7
_NOISE = 1e-9
_RANGE_TOLERANCE = 0.03
_MOST_RANGE_EVALUATIONS = 6
_LIMIT_TOLERANCE = 2e-3
_NEGLIGIBLE_SHARE = 2e-3


class Incumbent(NamedTuple):
    """The best capacities that a search for the least total has found."""

    best: Cuts
    value: float
    """The search's total at those capacities."""
    proven: bool
    """Whether the value is within the search's tolerance of the optimum."""


class _Master(NamedTuple):
    """The master problem: a linear programme over the cuts so far."""

    model: Model
    shares: Linear
    total: Linear
    """A lower bound on the total, divided by `unit` to keep the model well scaled."""
    unit: float


class BendersSearch:
    """Minimises a total, or keeps it within a limit.

    total = the days' objective + `per_share` · shares + `constant`

    `shares` is the share of each candidate's ceiling that is built, and `per_share` is the yearly cost of a whole
    ceiling; both have shape (candidates,).
    """

    def __init__(
        self, days: EveryDay, per_share: np.ndarray, constant: float = 0.0, advance: Callable[[], None] = lambda: None
    ) -> None:
        self.days = days
        self.per_share = per_share
        self.constant = constant
        self.advance = advance
        self.seen: list[Cuts] = []

    def evaluate(self, shares: np.ndarray) -> Cuts:
        """Solve every day at these capacities, and keep the cuts."""
        self.seen.append(self.days.at(np.clip(shares, 0.0, 1.0)))
        self.advance()
        return self.seen[-1]

    def total(self, cuts: Cuts) -> float:
        return float(cuts.values.sum() + self.per_share @ cuts.shares + self.constant)

    def least(self, start: np.ndarray) -> Incumbent:
        """The capacities with the least total."""
        best = self.evaluate(start)
        radius = _FIRST_RADIUS
        for _ in range(_MOST_EVALUATIONS):
            best_total = self.total(best)
            size = max(abs(best_total), abs(best.values.sum()), 1.0)
            _, bound = self._lowest(0.0, 1.0)
            if best_total - bound <= _GAP * size:
                return Incumbent(best=best, value=best_total, proven=True)
            shares, promised = self._lowest(best.shares - radius, best.shares + radius)
            tried = self.evaluate(shares)
            saved = best_total - self.total(tried)
            if saved >= _GOOD_PROGRESS * (best_total - promised):
                radius *= _WIDEN
            elif saved < 0:
                radius *= _NARROW
            best = min(best, tried, key=self.total)
        return Incumbent(best=best, value=self.total(best), proven=False)

    def within(self, direction: np.ndarray, limit: float, start: np.ndarray) -> Cuts | None:
        """Capacities whose total is below `limit`, or None if `direction` · shares would be next to nothing."""
        shares = start
        for _ in range(_MOST_EVALUATIONS):
            if shares.any():
                tried = self.evaluate(shares)
                if self.total(tried) < limit:
                    return tried
            shares = self._outermost(direction, limit) / 2 if self.seen else np.full_like(start, _FIRST_RADIUS)
            if direction @ shares < _NEGLIGIBLE_SHARE * direction.max():
                break
        return None

    def furthest(self, direction: np.ndarray, limit: float, inside: Cuts, *, closely: bool = False) -> np.ndarray:
        """Capacities with a total of at most `limit` that make `direction` · shares nearly as large as it can be.

        The cuts give capacities that may be too far out. By convexity, a part of the way from `inside` to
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

    def _master(self, lowest: np.ndarray | float, highest: np.ndarray | float) -> _Master:
        """The master problem, with shares from `lowest` to `highest`.

        day ≥ value + slopes · (shares − evaluated), for each day and each `Cuts` so far

        `day` is the variable for that day's objective. `value` and `slopes` are its value and derivatives at the shares
        `evaluated`.
        """
        model = Model()
        unit = max(np.abs(self.seen[0].values).mean(), 1.0)
        shares = model.variable(self.per_share.shape, np.maximum(lowest, 0.0), np.minimum(highest, 1.0))
        days = model.variable(self.seen[0].values.shape, -np.inf)
        for cuts in self.seen:
            plane = cuts.values + (cuts.slopes * (shares - cuts.shares)).sum(axis=1)
            model.at_most("a cut under a day", plane / unit, days)
        total = days.sum() + ((self.per_share * shares).sum() + self.constant) / unit
        return _Master(model=model, shares=shares, total=total, unit=unit)

    def _lowest(self, lowest: np.ndarray | float, highest: np.ndarray | float) -> tuple[np.ndarray, float]:
        """The shares in this range at which the cuts' total is least, and that total."""
        master = self._master(lowest, highest)
        master.model.maximise(-master.total)
        solution = solve_model(master.model)
        return solution[master.shares], -solution.objective * master.unit

    def _outermost(self, direction: np.ndarray, limit: float) -> np.ndarray:
        """The shares furthest in `direction` at which the cuts' total is within `limit`."""
        master = self._master(0.0, 1.0)
        master.model.at_most("the limit", master.total, limit / master.unit + _NOISE)
        master.model.maximise(direction * master.shares)
        return solve_model(master.model)[master.shares]
