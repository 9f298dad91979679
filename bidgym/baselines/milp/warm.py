"""A model that stays in HiGHS, so that a solve after a change of vectors starts from the last basis."""

import highspy
import numpy as np

from bidgym.baselines.milp.highs import is_feasible, loaded
from bidgym.baselines.milp.model import Arrays


class WarmSolver:
    """A model that is loaded in HiGHS. `arrays` is changed in place, and always describes what HiGHS holds."""

    def __init__(self, arrays: Arrays, seconds: float = np.inf, gap: float = 1e-7) -> None:
        self.arrays = arrays
        self._seconds = seconds
        self.highs = loaded(arrays, gap)

    def set_gain(self, gain: np.ndarray) -> None:
        self.arrays.gain = gain
        self.highs.changeColsCost(len(gain), np.arange(len(gain), dtype=np.int32), gain * self.arrays.scale)

    def set_bounds(self, columns: np.ndarray, lower: np.ndarray | float, upper: np.ndarray | float) -> None:
        arrays = self.arrays
        arrays.lower[columns], arrays.upper[columns] = lower, upper
        columns = np.ravel(columns).astype(np.int32)
        self.highs.changeColsBounds(len(columns), columns, arrays.lower[columns], arrays.upper[columns])

    def set_row_bounds(self, rows: np.ndarray, lower: np.ndarray | float, upper: np.ndarray | float) -> None:
        arrays = self.arrays
        arrays.row_lower[rows], arrays.row_upper[rows] = lower, upper
        for row in np.ravel(rows).tolist():
            self.highs.changeRowBounds(row, arrays.row_lower[row], arrays.row_upper[row])

    def run(self) -> bool:
        """Solve, and say whether HiGHS calls it optimal. Nothing is verified: see `solve`."""
        # HiGHS counts an LP's time limit over the life of the object, but a MILP's from the start of each run.
        spent = 0.0 if self.arrays.integer.any() else self.highs.getRunTime()
        self.highs.setOptionValue("time_limit", spent + self._seconds)
        self.highs.run()
        if self.highs.getModelStatus() == highspy.HighsModelStatus.kUnknown:  # The last basis led into rounding errors.
            self.highs.clearSolver()
            self.highs.run()
        return bool(self.highs.getModelStatus() == highspy.HighsModelStatus.kOptimal)

    @property
    def objective(self) -> float:
        return float(self.highs.getObjectiveValue()) / self.arrays.scale + self.arrays.offset

    @property
    def row_duals(self) -> np.ndarray:
        """What the last solve would have gained for each unit by which a row's bound rose; shape (rows,)."""
        return np.array(self.highs.getSolution().row_dual) / self.arrays.scale

    @property
    def column_duals(self) -> np.ndarray:
        """The reduced gain of each variable in the last solve; shape (columns,)."""
        return np.array(self.highs.getSolution().col_dual) / self.arrays.scale

    def solve(self) -> np.ndarray | None:
        """A solution that was checked against the constraints, or None."""
        optimal = self.run()
        solution = self.highs.getSolution()
        if not (optimal or self.arrays.integer.any()) or not solution.value_valid:
            return None
        values = np.array(solution.col_value)
        return values if is_feasible(self.arrays, values) else None
