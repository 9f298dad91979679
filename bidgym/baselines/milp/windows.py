"""A long horizon, whose whole MILP is too large: one linear programme, and small MILPs where that is not enough.

The linear relaxation is solved over all the horizon. In most windows of time its solution is already a schedule.
Each other window is solved as a MILP twice. With the rows that tie it to its neighbours priced at their duals, it
tightens the bound, which stays valid for the whole horizon (Lagrangian relaxation). With those rows kept, it mends
the schedule.
"""

import time

import numpy as np

from bidgym.baselines.milp.highs import Attempt, is_feasible, solve_arrays
from bidgym.baselines.milp.model import Arrays, Model
from bidgym.baselines.milp.solver import Effort, Solution, with_choices_fixed
from bidgym.baselines.milp.warm import WarmSolver

_INTEGER_TOLERANCE = 1e-6
_LEAST_SECONDS = 0.5
_SOLVES_A_WINDOW = 2


def solve_in_windows(
    model: Model, window_of_step: np.ndarray, effort: Effort, *, tighten: bool = True
) -> Solution | None:
    """A schedule and a proven bound, or None if this method finds none.

    `window_of_step` numbers each step's window. Without `tighten` the bound is the relaxation's, in half the time.
    The model is left as it was, so that another method can take over.
    """
    deadline = time.monotonic() + effort.seconds
    whole, model = model, model.without_tie_break()
    arrays = model.arrays()
    relaxation = WarmSolver(arrays.relaxed(), effort.seconds)
    if model.refiners or (values := relaxation.solve()) is None:
        return None
    bound = relaxation.objective
    duals = relaxation.row_duals
    del relaxation  # Frees the solver's copy of the whole horizon.

    window = _windows_of_columns(model, arrays, window_of_step)
    unsettled = _unsettled(model, arrays, values, window)
    model = _with_binaries(model, np.isin(window, unsettled))
    parts = Decomposition(model, window_of_step, duals)
    relaxed = np.pad(values, (0, model.columns - len(values)))
    values = relaxed.copy()
    timed_out = False
    for done, number in enumerate(unsettled):
        seconds_each = (deadline - time.monotonic()) / (len(unsettled) - done)
        seconds = max(seconds_each * _SOLVES_A_WINDOW, _LEAST_SECONDS)
        columns = parts.columns(number)
        priced = solve_arrays(parts.priced(number), seconds, effort.gap) if tighten else Attempt("not tried")
        relaxed_gain = parts.priced_gain[columns] @ relaxed[columns]
        bound += min(priced.bound - relaxed_gain, 0.0)
        later = unsettled[unsettled > number]
        mended = parts.mended(number, values, priced, later, Effort(seconds, effort.gap))
        if mended.values is None:
            return None
        values[columns] = mended.values
        timed_out |= "time_limit" in (priced.outcome, mended.outcome)
    if not is_feasible(parts.arrays, values):
        return None
    values = values[: whole.columns]
    if whole.breaks_ties:
        tidy = with_choices_fixed(whole, whole.arrays(), values)
        # A store that rests already stays at rest, which leaves a far smaller programme.
        paired = [side.columns.ravel() for each in whole.exclusions for side in (each.first, each.second)]
        resting = np.intersect1d(np.concatenate([np.empty(0, int), *paired]), np.flatnonzero(values == 0))
        found = solve_arrays(tidy.with_fixed(resting, np.zeros(1))).values
        values = values if found is None else found
    objective = whole.objective_at(values)
    return Solution(values=values, objective=objective, bound=max(bound, objective), timed_out=timed_out)


def _with_binaries(model: Model, chosen_columns: np.ndarray) -> Model:
    """A copy in which every either-or among these columns has its binary."""
    model = model.copy()
    for exclusion in model.exclusions:
        model.enforce(exclusion, chosen_columns[exclusion.first.columns])
    return model


def _windows_of_columns(model: Model, arrays: Arrays, window_of_step: np.ndarray) -> np.ndarray:
    """The window of each variable; shape (columns,).

    A variable by step is in that step's window. Any other joins the last one that it shares a row with.
    """
    window = np.full(model.columns, -1)
    for block in model.blocks:
        if block.shape[1:] == window_of_step.shape:
            window[block] = window_of_step
    entries = arrays.matrix.tocoo()
    of_row = np.zeros(model.row_count, int)
    np.maximum.at(of_row, entries.row, window[entries.col])
    others = window[entries.col] < 0
    np.maximum.at(window, entries.col[others], of_row[entries.row[others]])
    return np.maximum(window, 0)


def _unsettled(model: Model, arrays: Arrays, values: np.ndarray, window: np.ndarray) -> np.ndarray:
    """The windows in which the relaxation's solution is not a schedule."""
    columns = [np.flatnonzero(arrays.integer & (np.abs(values - np.round(values)) > _INTEGER_TOLERANCE))]
    columns += [exclusion.first.columns[exclusion.broken(values)] for exclusion in model.exclusions]
    return np.unique(window[np.concatenate(columns)])


class Decomposition:
    """A model, taken apart by window."""

    def __init__(self, model: Model, window_of_step: np.ndarray, duals: np.ndarray) -> None:
        self.arrays = arrays = model.arrays()
        self.window = _windows_of_columns(model, arrays, window_of_step)
        self.by_column = arrays.matrix.tocsc()
        entries = arrays.matrix.tocoo()
        # By row: the first and the last window that it touches.
        self.first = np.full(model.row_count, self.window.max())
        self.last = np.zeros(model.row_count, int)
        np.minimum.at(self.first, entries.row, self.window[entries.col])
        np.maximum.at(self.last, entries.row, self.window[entries.col])
        links_windows = self.first < self.last
        linking_duals = np.pad(duals, (0, model.row_count - len(duals))) * links_windows
        self.priced_gain = arrays.gain - linking_duals @ arrays.matrix

    def columns(self, *numbers: int) -> np.ndarray:
        """The columns of these windows."""
        return np.flatnonzero(np.isin(self.window, numbers))

    def between(self, columns: np.ndarray, values: np.ndarray) -> Arrays:
        """The model over these columns, with all others at `values`."""
        return self._part(columns, self._rows_of(columns), self.arrays.gain, values)

    def _rows_of(self, columns: np.ndarray) -> np.ndarray:
        return np.unique(self.by_column[:, columns].indices)

    def priced(self, number: int) -> Arrays:
        """A window with its own rows alone, which pays for its part in the others."""
        own = np.flatnonzero((self.first == number) & (self.last == number))
        return self._part(self.columns(number), own, self.priced_gain, np.zeros(len(self.window)))

    def mended(self, number: int, values: np.ndarray, priced: Attempt, later: np.ndarray, effort: Effort) -> Attempt:
        """A window's best schedule between its neighbours' `values`. If there is none, `later` ones must adapt."""
        columns = self.columns(number)
        between = self.between(columns, values)
        if priced.values is not None and is_feasible(between, priced.values):
            return priced
        if (attempt := solve_arrays(between, effort.seconds, effort.gap)).values is not None:
            return attempt
        rows = self._rows_of(columns)
        settled = rows[~np.isin(self.last[rows], later)]
        return solve_arrays(self._part(columns, settled, self.priced_gain, values), effort.seconds, effort.gap)

    def _part(self, columns: np.ndarray, rows: np.ndarray, gain: np.ndarray, values: np.ndarray) -> Arrays:
        """The model of these rows over these columns, with all other columns at `values`."""
        arrays = self.arrays
        others = values.copy()
        others[columns] = 0.0
        matrix = arrays.matrix[rows]
        outside = matrix @ others
        return Arrays(
            gain=gain[columns],
            offset=0.0,
            matrix=matrix[:, columns],
            row_lower=arrays.row_lower[rows] - outside,
            row_upper=arrays.row_upper[rows] - outside,
            lower=arrays.lower[columns],
            upper=arrays.upper[columns],
            integer=arrays.integer[columns],
            scale=arrays.scale,
            has_lots=arrays.has_lots,
        )
