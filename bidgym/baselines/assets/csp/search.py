"""Branch and bound on a warm linear programme, for a day of solar plants.

Such a day needs a few dozen nodes. HiGHS spends longer preparing its own search than these take.
"""

import heapq
import math
from dataclasses import replace
from typing import NamedTuple

import highspy
import numpy as np

from bidgym.baselines.blocks import Context
from bidgym.baselines.milp.highs import is_feasible
from bidgym.baselines.milp.model import Arrays
from bidgym.baselines.milp.solver import Solution
from bidgym.baselines.milp.warm import WarmSolver
from bidgym.envs.assets.csp import Csp

_WHOLE = 1e-8
_DANTZIG_PRICING = 0
_WHOLE_HOURS = 2.0
"""How far ahead a rolling solve keeps decisions whole, if no minimum time is longer."""
_ROLLING_NODES = 60
Fixed = dict[int, float]
"""By column: the value that a node holds it at."""


class Choices(NamedTuple):
    """What is branched on. Each field has a row for each kind of column, and then one for their steps."""

    switches: np.ndarray
    """A block is on or off."""
    modes: np.ndarray
    """A store's charge and discharge, and the switch between them, which matters only if both are positive."""
    pairs: np.ndarray
    """Other flows, of which at most one may be positive."""

    def within(self, steps: range) -> "Choices":
        return Choices(*(each[:, (each[-1] >= steps.start) & (each[-1] < steps.stop)] for each in self))

    def split(self, values: np.ndarray, held: Fixed) -> tuple[Fixed, Fixed] | None:
        """The two sides of the most undecided choice, the likelier first; None if the point is a schedule.

        A choice that is `held` is settled, even where the solver's tolerance leaves a trace of its other side.
        """
        is_open = np.ones(len(values), bool)
        is_open[list(held)] = False
        on = values[self.switches[0]] * is_open[self.switches[0]]
        if (undecided := np.minimum(on, 1 - on)).max(initial=0.0) > _WHOLE:
            return _both_ways(self.switches[0, undecided.argmax()], values)
        if (overlap := values[self.modes[:2]].min(axis=0) * is_open[self.modes[2]]).max(initial=0.0) > _WHOLE:
            return _both_ways(self.modes[2, overlap.argmax()], values)
        if (overlap := (values * is_open)[self.pairs[:2]].min(axis=0)).max(initial=0.0) > _WHOLE:
            smaller, larger = sorted(self.pairs[:2, overlap.argmax()].tolist(), key=values.__getitem__)
            return {smaller: 0.0}, {larger: 0.0}
        return None


def _both_ways(column: int, values: np.ndarray) -> tuple[Fixed, Fixed]:
    nearer = float(values[column] > 0.5)
    return {column: nearer}, {column: 1 - nearer}


def _solar_plants(context: Context) -> list[Csp]:
    return [asset for asset in context.plant.assets if isinstance(asset, Csp)]


def choices_of(context: Context, arrays: Arrays) -> Choices | None:
    """None if the model has whole numbers besides these, or is relaxed."""
    blocks, steps = [context.blocks[csp.name] for csp in _solar_plants(context)], np.indices(context.shape)[1].ravel()

    def columns(*keys: str) -> np.ndarray:
        return np.hstack([[*(block.details[key].index.ravel() for key in keys), steps] for block in blocks])

    pairs, binaries = [np.empty((3, 0), int)], 2 * len(blocks) * len(steps)
    for each in context.model.exclusions:
        when = np.nonzero(each.applies)[-1] * (each.applies.shape == context.shape)
        pairs.append(np.stack([each.first[each.applies].index.ravel(), each.second[each.applies].index.ravel(), when]))
        binaries += (each.applies & ~each.waiting).sum()
    if arrays.integer.sum() != binaries:
        return None
    return Choices(columns("on"), columns("charge", "discharge", "drawing"), np.hstack(pairs))


def without_idle_rows(arrays: Arrays) -> Arrays:
    """Drop the rows that the variables' bounds imply, such as the field's at night."""
    above, below = arrays.matrix.maximum(0), arrays.matrix.minimum(0)
    least, most = above @ arrays.lower + below @ arrays.upper, above @ arrays.upper + below @ arrays.lower
    kept = ~((least >= arrays.row_lower) & (most <= arrays.row_upper))
    return replace(
        arrays, matrix=arrays.matrix[kept], row_lower=arrays.row_lower[kept], row_upper=arrays.row_upper[kept]
    )


class Search(WarmSolver):
    """Dives until a node is settled, then takes up the open node with the best bound."""

    def __init__(self, arrays: Arrays, seconds: float, gap: float) -> None:
        super().__init__(replace(arrays, integer=np.zeros_like(arrays.integer)), seconds)
        self.highs.setOptionValue("presolve", "off")
        self.highs.setOptionValue("simplex_dual_edge_weight_strategy", _DANTZIG_PRICING)
        self.gap = gap
        self._held: Fixed = {}

    def best(self, choices: Choices, nodes: int) -> Solution | None:
        """The best schedule found, verified. It has timed out if the search was left unfinished."""
        values, objective, pruned, finished = None, -math.inf, -math.inf, True
        waiting: list[tuple[float, int, Fixed]] = []
        node: Fixed | None = {}
        for number in range(nodes):
            if node is None:
                if not waiting or not self._beats(-waiting[0][0], objective):
                    break
                node = heapq.heappop(waiting)[2]
            fixed, node = node, None
            self._hold(fixed)
            if not self.run():
                finished &= self.highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible
            elif not self._beats(bound := self.objective, objective):
                pruned = max(pruned, bound)
            elif sides := choices.split(point := np.array(self.highs.getSolution().col_value), fixed):
                node = fixed | sides[0]
                heapq.heappush(waiting, (-bound, number, fixed | sides[1]))
            else:
                values, objective = point, bound
        else:
            finished = False
        self._hold({})
        if values is None or not is_feasible(self.arrays, values):
            return None
        bound = max(objective, pruned, -waiting[0][0] if waiting else pruned) if finished else math.inf
        return Solution(values, objective, bound, not finished)

    def _beats(self, bound: float, objective: float) -> bool:
        return bound - self.gap * min(abs(bound), abs(objective)) > objective

    def _hold(self, fixed: Fixed) -> None:
        """Only HiGHS sees a node's bounds: `arrays` keeps the model's own."""
        lower, upper = self.arrays.lower, self.arrays.upper
        for column in self._held.keys() - fixed.keys():
            self.highs.changeColBounds(column, lower[column], upper[column])
        for column, value in fixed.items() - self._held.items():
            self.highs.changeColBounds(column, max(value, lower[column]), min(value, upper[column]))
        self._held = fixed


class RollingSearch(Search):
    """Keeps the next few hours' decisions whole and relaxes the later ones, which are made again anyway."""

    def __init__(self, context: Context, choices: Choices, arrays: Arrays, seconds: float, gap: float) -> None:
        super().__init__(arrays, seconds, gap)
        hours = max(_WHOLE_HOURS, *(max(csp.min_up_time, csp.min_down_time) for csp in _solar_plants(context)))
        self.choices, self.ahead = choices, math.ceil(hours / context.hours)
        self.step = 0

    def solve(self) -> np.ndarray | None:
        """Call it once for each step, in order."""
        steps, self.step = range(self.step, self.step + self.ahead), self.step + 1
        for whole in (steps, steps[:1]):
            if solution := self.best(self.choices.within(whole), _ROLLING_NODES):
                return solution.values
        return None


def rolling_solver(context: Context, arrays: Arrays, seconds: float, gap: float) -> WarmSolver:
    choices = choices_of(context, arrays)
    return RollingSearch(context, choices, arrays, seconds, gap) if choices else WarmSolver(arrays, seconds, gap)
