"""A linear programme that is written row by row, for the formulations that share no code with the library's."""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from bidgym.errors import SolverError

Terms = dict[int, float]
"""A row's coefficients, keyed by column."""


class SparseModel:
    """A maximisation whose variables come in series of `steps`."""

    def __init__(self, steps: int) -> None:
        self.steps = steps
        self.columns: list[tuple[float, float, float, bool]] = []
        """Each variable's lower and upper bound, its objective coefficient, and whether it is binary."""
        self.rows: list[tuple[Terms, float, float]] = []

    def single(self, lower: float, upper: float, gain: float = 0.0, *, binary: bool = False) -> int:
        """The column of one new variable."""
        self.columns.append((lower, upper, gain, binary))
        return len(self.columns) - 1

    def series(
        self,
        lower: float | np.ndarray,
        upper: float | np.ndarray,
        gain: float | np.ndarray = 0.0,
        *,
        binary: bool = False,
    ) -> list[int]:
        """The columns of a new variable for each step."""
        by_step = zip(*(np.full(self.steps, each, float) for each in (lower, upper, gain)), strict=True)
        return [self.single(*each, binary=binary) for each in by_step]

    def row(self, terms: Terms, lower: float = -np.inf, upper: float = np.inf) -> None:
        self.rows.append((terms, lower, upper))

    @property
    def binaries(self) -> int:
        return sum(binary for *_, binary in self.columns)

    def maximum(self, gap: float = 1e-7) -> float:
        lower, upper, gain, binary = np.array(self.columns).T
        terms, row_lower, row_upper = zip(*self.rows, strict=True)
        rows, columns, weights = zip(*((n, *item) for n, row in enumerate(terms) for item in row.items()), strict=True)
        matrix = sparse.csr_array((weights, (rows, columns)), shape=(len(terms), len(gain)))
        result = milp(
            -gain,
            constraints=LinearConstraint(matrix, row_lower, row_upper),
            bounds=Bounds(lower, upper),
            integrality=binary,
            options={"mip_rel_gap": gap},
        )
        if not result.success:
            raise SolverError(f"The independent formulation could not be solved: {result.message}")
        return float(-result.fun)
