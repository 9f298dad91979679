"""Branch and bound on a warm linear programme, for a day of solar plants.

Such a day needs a few dozen nodes. HiGHS spends longer preparing its own search than these take.
"""

import heapq
import math
from dataclasses import replace
from typing import NamedTuple, TypeVar

import highspy
import numpy as np

from bidgym.baselines.blocks import Context
from bidgym.baselines.milp.highs import is_feasible
from bidgym.baselines.milp.model import Arrays
from bidgym.baselines.milp.solver import Solution
from bidgym.baselines.milp.warm import WarmSolver
from bidgym.envs.assets.csp import Csp

_TOLERANCE = 1e-8
_DANTZIG_PRICING = 0
_WHOLE_HOURS = 2.0
"""How far ahead a rolling solve keeps decisions whole, if no minimum time is longer."""
_ROLLING_NODES = 60
Fixed = dict[int, float]
"""The value at which a node holds each variable, by column."""


class Switches(NamedTuple):
    """The on/off decisions of power blocks: the model's column and the step of each; shapes (choices,)."""

    on: np.ndarray
    step: np.ndarray


class Modes(NamedTuple):
    """A store's charge and discharge, and the switch between them, which matters only if both are positive.

    Each field but `step` holds columns of the model; shapes (choices,).
    """

    charge: np.ndarray
    discharge: np.ndarray
    drawing: np.ndarray
    step: np.ndarray


class Pairs(NamedTuple):
    """The columns of other pairs of flows of which at most one may be positive, and their steps; shapes (choices,)."""

    first: np.ndarray
    second: np.ndarray
    step: np.ndarray


_Kind = TypeVar("_Kind", Switches, Modes, Pairs)


def _within(kind: _Kind, steps: range) -> _Kind:
    kept = (kind.step >= steps.start) & (kind.step < steps.stop)
    return type(kind)(*[field[kept] for field in kind])


class Choices(NamedTuple):
    """The decisions that the search branches on, in this order."""

    switches: Switches
    modes: Modes
    pairs: Pairs

    def within(self, steps: range) -> "Choices":
        """The choices that fall in these steps."""
        return Choices(_within(self.switches, steps), _within(self.modes, steps), _within(self.pairs, steps))

    def split(self, values: np.ndarray, held: Fixed) -> tuple[Fixed, Fixed] | None:
        """The two sides of the most undecided choice, the likelier first; None if the point is a schedule.

        A choice that is `held` is settled, even where the solver's tolerance leaves a trace of its other side.
        """
        switches, modes, pairs = self
        is_open = np.ones(len(values), bool)
        is_open[list(held)] = False

        on = values[switches.on] * is_open[switches.on]
        undecided = np.minimum(on, 1 - on)
        if undecided.max(initial=0.0) > _TOLERANCE:
            return _both_ways(switches.on[undecided.argmax()], values)

        overlap = np.minimum(values[modes.charge], values[modes.discharge]) * is_open[modes.drawing]
        if overlap.max(initial=0.0) > _TOLERANCE:
            return _both_ways(modes.drawing[overlap.argmax()], values)

        open_values = values * is_open
        overlap = np.minimum(open_values[pairs.first], open_values[pairs.second])
        if overlap.max(initial=0.0) > _TOLERANCE:
            worst = overlap.argmax()
            sides = int(pairs.first[worst]), int(pairs.second[worst])
            smaller, larger = sorted(sides, key=values.__getitem__)
            return {smaller: 0.0}, {larger: 0.0}
        return None


def _both_ways(column: int, values: np.ndarray) -> tuple[Fixed, Fixed]:
    nearer = float(values[column] > 0.5)
    return {column: nearer}, {column: 1 - nearer}


def _solar_plants(context: Context) -> list[Csp]:
    return [asset for asset in context.plant.assets if isinstance(asset, Csp)]


def choices_of(context: Context, arrays: Arrays) -> Choices | None:
    """The decisions to branch on, or None if the model has other integer variables or is relaxed."""
    blocks = [context.blocks[csp.name] for csp in _solar_plants(context)]

    def columns(key: str) -> np.ndarray:
        return np.concatenate([block.details[key].index.ravel() for block in blocks])

    step = np.tile(np.arange(context.shape[1]), context.shape[0] * len(blocks))
    switches = Switches(on=columns("on"), step=step)
    modes = Modes(charge=columns("charge"), discharge=columns("discharge"), drawing=columns("drawing"), step=step)
    pairs_with_binaries = sum((each.applies & ~each.waiting).sum() for each in context.model.exclusions)
    if arrays.integer.sum() != len(switches.step) + len(modes.step) + pairs_with_binaries:
        return None
    return Choices(switches, modes, _pairs(context))


def _pairs(context: Context) -> Pairs:
    """The model's either-ors. Those that are not by scenario and step count as the first step's."""
    none = np.empty(0, int)
    first, second, step = [none], [none], [none]
    for each in context.model.exclusions:
        first.append(each.first[each.applies].index.ravel())
        second.append(each.second[each.applies].index.ravel())
        place = np.nonzero(each.applies)[-1]
        step.append(place if each.applies.shape == context.shape else np.zeros_like(place))
    return Pairs(np.concatenate(first), np.concatenate(second), np.concatenate(step))


def without_idle_rows(arrays: Arrays) -> Arrays:
    """Drop the rows that the variables' bounds imply, such as the field's at night."""
    positive, negative = arrays.matrix.maximum(0), arrays.matrix.minimum(0)
    least = positive @ arrays.lower + negative @ arrays.upper
    most = positive @ arrays.upper + negative @ arrays.lower
    kept = ~((least >= arrays.row_lower) & (most <= arrays.row_upper))
    return replace(
        arrays, matrix=arrays.matrix[kept], row_lower=arrays.row_lower[kept], row_upper=arrays.row_upper[kept]
    )


class _OpenNode(NamedTuple):
    """A node that waits to be solved. On a heap, the highest bound comes first, and then the oldest node."""

    minus_bound: float
    number: int
    fixed: Fixed


class Search(WarmSolver):
    """Branch and bound that dives until a node is settled, then takes up the open node with the best bound."""

    def __init__(self, arrays: Arrays, seconds: float, gap: float) -> None:
        super().__init__(arrays.relaxed(), seconds)
        self.highs.setOptionValue("presolve", "off")
        self.highs.setOptionValue("simplex_dual_edge_weight_strategy", _DANTZIG_PRICING)
        self.gap = gap
        self._held: Fixed = {}

    def best(self, choices: Choices, nodes: int) -> Solution | None:
        """The best schedule found, verified. It has timed out if the search was left unfinished."""
        values = None
        objective = -math.inf
        highest_pruned = -math.inf
        finished = True
        waiting: list[_OpenNode] = []
        next_in_dive: Fixed | None = {}
        for number in range(nodes):
            if next_in_dive is not None:
                fixed = next_in_dive
                next_in_dive = None
            elif waiting and self._beats(-waiting[0].minus_bound, objective):
                fixed = heapq.heappop(waiting).fixed
            else:
                break
            self._hold(fixed)
            if not self.run():
                finished &= self.highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible
                continue
            bound = self.objective
            if not self._beats(bound, objective):
                highest_pruned = max(highest_pruned, bound)
                continue
            point = np.array(self.highs.getSolution().col_value)
            if sides := choices.split(point, fixed):
                likelier, other = sides
                next_in_dive = fixed | likelier
                heapq.heappush(waiting, _OpenNode(-bound, number, fixed | other))
            else:
                values, objective = point, bound
        else:
            finished = False
        self._hold({})
        if values is None or not is_feasible(self.arrays, values):
            return None
        highest_waiting = -waiting[0].minus_bound if waiting else -math.inf
        bound = max(objective, highest_pruned, highest_waiting) if finished else math.inf
        return Solution(values=values, objective=objective, bound=bound, timed_out=not finished)

    def _beats(self, bound: float, objective: float) -> bool:
        """Whether a node's bound is above the objective by more than the gap."""
        return bound - self.gap * min(abs(bound), abs(objective)) > objective

    def _hold(self, fixed: Fixed) -> None:
        """Fix a node's variables in HiGHS alone, so that `arrays` keeps the model's own bounds."""
        lower, upper = self.arrays.lower, self.arrays.upper
        for column in self._held.keys() - fixed.keys():
            self.highs.changeColBounds(column, lower[column], upper[column])
        for column, value in fixed.items() - self._held.items():
            self.highs.changeColBounds(column, max(value, lower[column]), min(value, upper[column]))
        self._held = fixed


class RollingSearch(Search):
    """A search that keeps the next few hours' decisions integer, and relaxes the later ones, which are made again."""

    def __init__(self, context: Context, choices: Choices, arrays: Arrays, seconds: float, gap: float) -> None:
        super().__init__(arrays, seconds, gap)
        minimum_times = [max(csp.min_up_time, csp.min_down_time) for csp in _solar_plants(context)]
        self.ahead = math.ceil(max(_WHOLE_HOURS, *minimum_times) / context.hours)
        self.choices = choices
        self.step = 0

    def solve(self) -> np.ndarray | None:
        """The next step's plan, by column, or None if there is none. Call it once for each step, in order."""
        steps = range(self.step, self.step + self.ahead)
        self.step += 1
        for whole in (steps, steps[:1]):
            if solution := self.best(self.choices.within(whole), _ROLLING_NODES):
                return solution.values
        return None


def rolling_solver(context: Context, arrays: Arrays, seconds: float, gap: float) -> WarmSolver:
    """A search where the model's choices allow one, and otherwise the plain solver."""
    choices = choices_of(context, arrays)
    return RollingSearch(context, choices, arrays, seconds, gap) if choices else WarmSolver(arrays, seconds, gap)
