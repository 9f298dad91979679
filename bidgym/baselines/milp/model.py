"""A small builder of sparse mixed-integer linear programmes, which are maximised."""

import copy
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from bidgym.baselines.milp.linear import Linear, Numbers, Operand

Shape = tuple[int, ...]
Cause = Callable[[tuple[int, ...], bool], tuple[str, str]]
"""Gives a name and a remedy, from a row's index in its family and whether its upper bound is the one that fails."""
_OVERLAP = 1e-7
"""Both sides of a pair count as positive once the smaller is above this share of the first one's limit."""
_FIRST_TANGENTS = 9
_SQUARE_NOISE = 1e-7


class ConstraintFamily(NamedTuple):
    """A family of constraints, lower ≤ expression ≤ upper."""

    name: str
    remedy: str
    """What a user can change if this family cannot hold; empty for laws such as a balance."""
    expression: Linear
    lower: np.ndarray
    upper: np.ndarray
    numbers: np.ndarray
    """Each row's number in the model, in the shape of `expression`."""
    cause: Cause | None = None
    """Takes the place of `name` and `remedy` in an error, if they differ by row or by side."""


@dataclass
class Arrays:
    """A model as a solver takes it, over the variables x.

    Maximise gain · x + offset, with row_lower ≤ matrix · x ≤ row_upper and lower ≤ x ≤ upper. `matrix` has the shape
    (rows, columns), and x is a whole number where `integer` is true.
    """

    gain: np.ndarray
    offset: float
    matrix: sparse.csr_array
    row_lower: np.ndarray
    row_upper: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    integer: np.ndarray
    scale: float = 1.0
    """The factor by which the gain is multiplied for the solver."""
    has_lots: bool = False
    """Whether some of its whole numbers are lots of reserve, for which the solver searches in another way."""

    def with_fixed(self, columns: np.ndarray, values: np.ndarray) -> "Arrays":
        """A copy with these columns held at these values."""
        lower, upper, integer = self.lower.copy(), self.upper.copy(), self.integer.copy()
        lower[columns] = upper[columns] = values
        integer[columns] = False
        return replace(self, lower=lower, upper=upper, integer=integer)

    def relaxed(self) -> "Arrays":
        """The linear relaxation: no variable has to be a whole number."""
        return replace(self, integer=np.zeros_like(self.integer))


@dataclass
class Exclusion:
    """Pairs of which at most one may be positive, and which of them have a binary so far."""

    name: str
    first: Linear
    second: Linear
    first_limit: np.ndarray
    second_limit: np.ndarray
    applies: np.ndarray
    """The entries in which the rule holds."""
    waiting: np.ndarray
    """The entries in which the rule holds, and which have no binary yet."""

    def leans_first(self, solution: np.ndarray) -> np.ndarray:
        """The entries in which the first side is at least as large as the second."""
        return self.first.value(solution) >= self.second.value(solution)

    def broken(self, solution: np.ndarray) -> np.ndarray:
        """The entries without a binary in which both sides are positive."""
        overlap = np.minimum(self.first.value(solution), self.second.value(solution))
        return self.waiting & (overlap > _OVERLAP * np.maximum(self.first_limit, 1.0))


class Model:
    """Variables, rows and an objective, numbered in the order in which they are added."""

    def __init__(self) -> None:
        self.objective = Linear.of(0.0)
        self.tie_break = Linear.of(0.0)
        """A penalty that only the solver sees. It is far too small to matter but between equal solutions."""
        self.scale = 1.0
        """The factor by which the objective is multiplied for the solver."""
        self.lots = np.empty(0, int)
        """The columns that count whole lots of reserve."""
        self.rows: list[ConstraintFamily] = []
        self.exclusions: list[Exclusion] = []
        self.refiners: list[Callable[[np.ndarray], bool]] = []
        """Functions that each see a solution, and say whether they added rows that tighten a relaxation around it."""
        self.columns = self.row_count = 0
        self.blocks: list[np.ndarray] = []
        """The column numbers of each array of variables."""
        self._lower: list[np.ndarray] = []
        self._upper: list[np.ndarray] = []
        self._integer: list[np.ndarray] = []

    def copy(self) -> "Model":
        """A model that can be added to without changing this one. Refiners still add their rows to this one."""
        copied = copy.copy(self)
        vars(copied).update({name: list(value) for name, value in vars(self).items() if isinstance(value, list)})
        copied.exclusions = [replace(exclusion) for exclusion in self.exclusions]
        return copied

    @property
    def breaks_ties(self) -> bool:
        return bool(self.tie_break.index.size)

    def objective_at(self, values: np.ndarray) -> float:
        """What a solution earns, without the tie-break."""
        return float(self.gain_vector(self.objective) @ values + self.objective.constant)

    def without_tie_break(self) -> "Model":
        """A copy to search in. A tie-break slows a search several times, so it waits for the last linear programme."""
        copied = self.copy()
        copied.tie_break = Linear.of(0.0)
        return copied

    def variable(self, shape: Shape, lower: Operand = 0.0, upper: Operand = np.inf, *, integer: bool = False) -> Linear:
        """New variables. A bound may be numbers or an expression."""
        index = np.arange(self.columns, self.columns + int(np.prod(shape))).reshape(shape)
        self.columns += index.size
        self.blocks.append(index)
        self._integer.append(np.full(index.size, integer))
        created = Linear(index[..., None], np.ones((*shape, 1)), np.zeros(shape))
        self._lower.append(self._bound(created, lower, sign=-1.0))
        self._upper.append(self._bound(created, upper, sign=1.0))
        return created

    def whole_lots(self, shape: Shape, fewest: Numbers, most: Numbers) -> Linear:
        """New variables that count lots."""
        lots = self.variable(shape, fewest, most, integer=True)
        self.lots = np.append(self.lots, lots.columns)
        return lots

    def with_lots(self, values: np.ndarray) -> "Model":
        """A copy in which `lots` are no longer to be chosen, but have these values."""
        copied = self.copy()
        lower, upper, integer = (np.concatenate(each) for each in (self._lower, self._upper, self._integer))
        lower[self.lots] = upper[self.lots] = values
        integer[self.lots] = False
        copied._lower, copied._upper, copied._integer = [lower], [upper], [integer]
        copied.lots = np.empty(0, int)
        return copied

    def _bound(self, variables: Linear, bound: Operand, sign: float) -> np.ndarray:
        """An upper bound for each column if `sign` is 1, and a lower one if it is −1. An expression becomes rows."""
        if isinstance(bound, Linear) and bound.index.size:
            self.at_most("a variable's bound", sign * variables, sign * bound)
            bound = sign * np.inf
        elif isinstance(bound, Linear):
            bound = bound.constant
        return np.full(variables.shape, bound, float).ravel()

    def binary(self, shape: Shape) -> Linear:
        return self.variable(shape, 0.0, 1.0, integer=True)

    def between(
        self,
        name: str,
        expression: Operand,
        lower: Numbers,
        upper: Numbers,
        remedy: str = "",
        cause: Cause | None = None,
    ) -> ConstraintFamily:
        """lower ≤ expression ≤ upper. An error shows `name` and `remedy` if these rows cannot hold."""
        expression = Linear.of(expression)
        shape = expression.shape
        numbers = np.arange(self.row_count, self.row_count + expression.constant.size).reshape(shape)
        self.row_count += numbers.size
        rows = ConstraintFamily(
            name=name,
            remedy=remedy,
            expression=expression,
            lower=np.full(shape, lower, float) - expression.constant,
            upper=np.full(shape, upper, float) - expression.constant,
            numbers=numbers,
            cause=cause,
        )
        self.rows.append(rows)
        return rows

    def at_most(self, name: str, smaller: Operand, larger: Operand, remedy: str = "") -> ConstraintFamily:
        return self.between(name, smaller - larger, -np.inf, 0.0, remedy)

    def equal(self, name: str, left: Operand, right: Operand, remedy: str = "") -> ConstraintFamily:
        return self.between(name, left - right, 0.0, 0.0, remedy)

    def positive_part(self, name: str, expression: Linear) -> Linear:
        """max(expression, 0), for a term that the objective wants small."""
        part = self.variable(expression.shape)
        self.at_most(name, expression, part)
        return part

    def magnitude(self, name: str, expression: Linear) -> Linear:
        """|expression|, for a term that the objective wants small."""
        # A variable of its own leaves no constant in the objective, which the solver's relative gap would not count.
        magnitude = self.positive_part(name, expression)
        self.at_most(name, -expression, magnitude)
        return magnitude

    def exclude(
        self,
        name: str,
        first: Linear,
        second: Linear,
        limits: tuple[Numbers, Numbers],
        where: np.ndarray | bool = True,
        now: np.ndarray | bool = False,
    ) -> None:
        """Two arrays of variables are never both positive in the entries `where`. `limits` are their bounds.

        Binaries are added only once a solution needs them, except in the entries marked `now`.
        """
        first_limit, second_limit = (np.full(first.shape, limit, float) for limit in limits)
        applies = np.full(first.shape, where)
        exclusion = Exclusion(
            name=name,
            first=first,
            second=second,
            first_limit=first_limit,
            second_limit=second_limit,
            applies=applies,
            waiting=applies,
        )
        self.exclusions.append(exclusion)
        self.enforce(exclusion, now)

    def enforce(self, exclusion: Exclusion, where: np.ndarray | bool) -> None:
        """Give the chosen entries of an exclusion their binaries."""
        chosen = exclusion.waiting & where
        if chosen.any():
            first_is_on = self.binary((int(chosen.sum()),))
            self.at_most(exclusion.name, exclusion.first[chosen], exclusion.first_limit[chosen] * first_is_on)
            self.at_most(exclusion.name, exclusion.second[chosen], exclusion.second_limit[chosen] * (1 - first_is_on))
            exclusion.waiting = exclusion.waiting & ~chosen

    def square(self, name: str, expression: Linear, lower: Numbers, upper: Numbers, tolerance: float = 1e-9) -> Linear:
        """expression², for a term that the objective wants small, on a range that `expression` stays in.

        It is held up by tangents, so it never overstates. More are added until it is short by no more
        than `tolerance` × the range squared.
        """
        square = self.variable(expression.shape)
        span = np.asarray(upper) - lower
        allowed = tolerance * span**2 + _SQUARE_NOISE

        def add_tangents(point: np.ndarray, where: Any) -> None:
            self.at_most(name, (2 * point * expression - point**2)[where], square[where])

        def refine(solution: np.ndarray) -> bool:
            point = expression.value(solution)
            short = point**2 - square.value(solution) > allowed
            if short.any():
                add_tangents(point, short)
            return bool(short.any())

        for share in np.linspace(0, 1, _FIRST_TANGENTS):
            add_tangents(np.full(expression.shape, lower + share * span), where=...)
        self.refiners.append(refine)
        return square

    def refine(self, solution: np.ndarray) -> bool:
        """Show a solution to every refiner, and say whether any added rows."""
        added = [refine(solution) for refine in self.refiners]
        return any(added)

    def maximise(self, gain: Operand) -> None:
        """Add every entry of `gain` to the objective."""
        self.objective = self.objective + Linear.of(gain).sum()

    def gain_vector(self, expression: Linear) -> np.ndarray:
        """The weight of each variable in the sum of an expression's entries; shape (columns,)."""
        return np.bincount(expression.index.ravel(), expression.weight.ravel(), self.columns).astype(float)

    def arrays(self) -> Arrays:
        """The model as a solver takes it."""

        def joined(parts: Any, kind: type = float) -> np.ndarray:
            return np.concatenate([np.empty(0, kind), *(np.ravel(part) for part in parts)])

        row_numbers = joined((np.repeat(rows.numbers, rows.expression.index.shape[-1]) for rows in self.rows), int)
        columns = joined((rows.expression.index for rows in self.rows), int)
        weights = joined(rows.expression.weight for rows in self.rows)
        matrix = sparse.csr_array((weights, (row_numbers, columns)), shape=(self.row_count, self.columns))
        matrix.eliminate_zeros()
        return Arrays(
            gain=self.gain_vector(self.objective) - self.gain_vector(self.tie_break),
            offset=float(self.objective.constant),
            matrix=matrix,
            row_lower=joined(rows.lower for rows in self.rows),
            row_upper=joined(rows.upper for rows in self.rows),
            lower=joined(self._lower),
            upper=joined(self._upper),
            integer=joined(self._integer, bool),
            scale=self.scale,
            has_lots=bool(self.lots.size),
        )
