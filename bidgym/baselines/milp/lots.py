"""Whole lots of reserve over many days, where one search of all the horizon would find little in its time.

The linear relaxation is solved over all the horizon, and its lots are rounded a day at a time, with the next day free
to adapt. Where that leaves a gap, each day's lots are then searched for exactly, twice: between its neighbours for a
better schedule, and with the rows that tie it to them priced at their duals for a better bound.
"""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bidgym.baselines.milp.diving import sides_to_close
from bidgym.baselines.milp.highs import solve_arrays
from bidgym.baselines.milp.model import Arrays, Model
from bidgym.baselines.milp.solver import Effort, Solution, relative_gap, solve_model, with_choices_fixed
from bidgym.baselines.milp.warm import WarmSolver
from bidgym.baselines.milp.windows import Decomposition, solve_in_windows
from bidgym.errors import InfeasibleError

Rounding = Callable[[WarmSolver, int, float], np.ndarray | None]
_WHOLE = 1e-6
_ACCEPTED_GAP = 5e-3
"""A gap that is left as it is. Closing it would take ten times as long as all the rest."""
_SEARCH_GAP = 1e-4


def solve_with_lots(model: Model, day_of_step: np.ndarray, effort: Effort) -> Solution | None:
    """A schedule and a proven bound, or None if this method finds none.

    On/off decisions and curves are relaxed until the lots are settled, and solved for after that.
    """
    deadline = time.monotonic() + effort.seconds
    searched = model.without_tie_break()
    relaxation = WarmSolver(searched.arrays().relaxed(), effort.seconds)
    if (relaxed := relaxation.solve()) is None:
        return None
    bound = relaxation.objective
    days = _LotSearch(searched, Decomposition(searched, day_of_step, relaxation.row_duals), relaxed)
    del relaxation  # Frees the solver's copy of the whole horizon.
    if not days.round_in_turn():
        return None
    if relative_gap(searched.objective_at(days.values), bound) > max(effort.gap, _ACCEPTED_GAP):
        bound -= days.search_each(deadline)
    try:
        found = _solve_with_lots_fixed(
            model.with_lots(np.round(days.values[model.lots])), days.values, day_of_step, effort
        )
    except InfeasibleError:  # These lots fit only the relaxed on/off decisions.
        return None
    return Solution(
        values=found.values[: model.columns],
        objective=found.objective,
        bound=max(bound, found.objective),
        timed_out=found.timed_out or days.timed_out,
    )


def _solve_with_lots_fixed(model: Model, values: np.ndarray, day_of_step: np.ndarray, effort: Effort) -> Solution:
    """Solve a model whose lots are fixed. If it has no other choices, `values` says which side of each pair runs."""
    arrays = model.arrays()
    if not (model.refiners or arrays.integer.any()):
        tidy = solve_arrays(with_choices_fixed(model, arrays, values)).values
        values = values if tidy is None else tidy
        return Solution(values=values, objective=model.objective_at(values), bound=np.inf)
    found = solve_in_windows(model, day_of_step, effort, tighten=False) or solve_model(model, effort)
    return replace(found, objective=model.objective_at(found.values[: len(values)]))


class _LotSearch:
    """A model's days, and in `values` the best solution of it so far."""

    def __init__(self, model: Model, parts: Decomposition, relaxed: np.ndarray) -> None:
        self.pairs = model.exclusions
        self.parts = parts
        self.relaxed = relaxed
        self.values = relaxed.copy()
        self.timed_out = False
        self.count = int(parts.window.max()) + 1
        parts.arrays.integer = np.isin(np.arange(model.columns), model.lots)

    def round_in_turn(self) -> bool:
        """Make each day a schedule with whole lots. Says whether that worked."""
        for day in range(self.count):
            columns = self.parts.columns(day, day + 1)
            part = self.parts.between(columns, self.values)
            if (found := self._dived(part, columns, self.parts.window[columns] == day)) is None:
                return False
            self.values[columns] = found
        return True

    def search_each(self, deadline: float) -> float:
        """Improve `values`. Gives the money by which the relaxation's bound is proven to be too high."""
        parts, too_high = self.parts, 0.0
        for day in range(self.count):
            if not (seconds := (deadline - time.monotonic()) / (2 * (self.count - day))) > 0:
                self.timed_out = True
                break
            own = parts.columns(day)
            priced = solve_arrays(parts.priced(day), seconds, _SEARCH_GAP)
            self.timed_out |= priced.outcome == "time_limit"
            too_high += max(parts.priced_gain[own] @ self.relaxed[own] - priced.bound, 0.0)
            self._search(day, seconds)
        return too_high

    def _search(self, day: int, seconds: float) -> None:
        """Look for better lots on one day. The days on either side keep theirs, but may move their energy."""
        columns = self.parts.columns(day - 1, day, day + 1)
        part, so_far = self.parts.between(columns, self.values), self.values[columns]
        kept = np.flatnonzero(part.integer & (self.parts.window[columns] != day))
        searched = solve_arrays(part.with_fixed(kept, np.round(so_far[kept])), seconds, _SEARCH_GAP)
        self.timed_out |= searched.outcome == "time_limit"
        if searched.values is None or not searched.objective > part.gain @ so_far:
            return
        lots = np.flatnonzero(part.integer)
        found = self._dived(
            part.with_fixed(lots, np.round(searched.values[lots])), columns, np.ones(len(columns), bool)
        )
        if found is not None and part.gain @ found > part.gain @ so_far:
            self.values[columns] = found

    def _dived(self, part: Arrays, columns: np.ndarray, to_settle: np.ndarray) -> np.ndarray | None:
        """A solution of the model over `columns`. Those `to_settle` have whole lots, and one side of each pair at 0."""
        lots = np.flatnonzero(part.integer & to_settle)
        solver = WarmSolver(replace(part.relaxed(), lower=part.lower.copy(), upper=part.upper.copy()))
        whole = self.values.copy()

        def settled(rounding: Rounding) -> np.ndarray | None:
            found = solver.solve()
            while found is not None:
                whole[columns] = found
                sides = np.concatenate([np.empty(0, int), *(sides_to_close(pairs, whole) for pairs in self.pairs)])
                to_close = np.flatnonzero(np.isin(columns, sides) & to_settle)
                split = lots[np.abs(found[lots] - np.round(found[lots])) > _WHOLE]
                if to_close.size:
                    solver.set_bounds(to_close, 0.0, 0.0)
                    found = solver.solve()
                elif split.size:
                    best_paid = split[part.gain[split].argmax()]
                    found = rounding(solver, best_paid, found[best_paid])
                else:
                    break
            return found

        if (first := settled(_rounded_either_way)) is None or not lots.size:
            return first
        # A lot that was rounded up may not fit the sides that were closed after it, so each may fall again.
        solver.set_bounds(lots, part.lower[lots], np.round(first[lots]))
        second = settled(_rounded_down)
        return second if second is not None and part.gain @ second > part.gain @ first else first


def _rounded_down(solver: WarmSolver, column: int, value: float) -> np.ndarray | None:
    """The solution with a column bounded below its `value`."""
    solver.set_bounds(np.array([column]), solver.arrays.lower[column], np.floor(value))
    return solver.solve()


def _rounded_either_way(solver: WarmSolver, column: int, value: float) -> np.ndarray | None:
    """The solution with a column bounded above its `value` or below it, whichever loses less."""
    lot = np.array([column])
    up = np.ceil(value), solver.arrays.upper[column]
    down = solver.arrays.lower[column], np.floor(value)
    best, chosen, values = -np.inf, down, None
    for bounds in (up, down):
        solver.set_bounds(lot, *bounds)
        if (found := solver.solve()) is not None and solver.objective > best:
            best, chosen, values = solver.objective, bounds, found
    solver.set_bounds(lot, *chosen)
    return values
