"""A cascade with the true head, which is not concave in any coordinates: a schedule and a bound, found apart.

The schedule comes from linear models of the head in a shrinking range of volumes, and is worth what it replays
to. The bound comes from McCormick's envelope. It is tightened, while time lasts, by finding the range of each
volume outside which even the envelope cannot match that schedule.
"""

import time
from dataclasses import replace

import numpy as np

from bidgym.baselines.assets.hydro.water import Guided, Range, head_varies, is_plan, stands_alone
from bidgym.baselines.milp.solver import Effort, relative_gap, solve_model
from bidgym.baselines.milp.warm import WarmSolver
from bidgym.baselines.problem import Optimum, Problem
from bidgym.baselines.programme import Programme, build
from bidgym.baselines.replay import replay
from bidgym.envs.assets.hydro import Hydro
from bidgym.errors import SolverError

_GOOD_GAP = 3e-4
_LONGEST_SEARCH = 30.0
_TRUSTED_SHARES = (1.0, 0.2, 0.04, 0.008, 0.001)
_LEAST_PROGRESS = 0.95
_SAFETY = 1e-6


def solve_cascade(problem: Problem, effort: Effort) -> Optimum | None:
    assets = problem.plant.assets
    stations = [each for each in assets if isinstance(each, Hydro) and head_varies(each) and not stands_alone(each)]
    if not stations or is_plan(problem):
        return None
    last, ones = time.monotonic() + effort.seconds, np.ones(problem.horizon.shape)
    ranges = {each.name: (each.min_volume * ones, each.max_volume * ones) for each in stations}
    programme = build(Guided(problem, ranges))
    # Half of the time is kept for the schedule, since the envelope's own replays poorly.
    relaxed = programme.optimum(solve_model(programme.context.model, replace(effort, seconds=effort.seconds / 2)))
    best, bound, gap = _schedule(problem, relaxed, ranges, effort, last), relaxed.bound, np.inf
    deadline = min(last, time.monotonic() + _LONGEST_SEARCH)
    while _GOOD_GAP < relative_gap(best.objective, bound) < _LEAST_PROGRESS * gap and time.monotonic() < deadline:
        gap, ranges = relative_gap(best.objective, bound), _narrowed(programme, ranges, best.objective, deadline)
        programme = build(Guided(problem, ranges))
        if (tighter := _solved(programme, effort, deadline + 1.0)) is None:
            break
        bound = min(bound, tighter.bound)
        best = max(best, _schedule(problem, tighter, ranges, effort, deadline), key=lambda each: each.objective)
    late = relative_gap(best.objective, bound) > _GOOD_GAP and time.monotonic() >= deadline
    return replace(best, bound=max(bound, best.objective), timed_out=relaxed.timed_out or late)


def _solved(programme: Programme, effort: Effort, deadline: float) -> Optimum | None:
    try:
        effort = replace(effort, seconds=max(deadline - time.monotonic(), 1e-3))
        return programme.optimum(solve_model(programme.context.model, effort))
    except SolverError:
        return None


def _schedule(problem: Problem, point: Optimum, ranges: dict[str, Range], effort: Effort, deadline: float) -> Optimum:
    """Its objective is what it earns in the environment."""
    for share in _TRUSTED_SHARES:
        around = {name: (point.details[f"{name}.flow"], point.details[f"{name}.volume"]) for name in ranges}
        trusted = {
            name: (np.clip(volume - share * (high - low), low, high), np.clip(volume + share * (high - low), low, high))
            for (name, (low, high)), (_, volume) in zip(ranges.items(), around.values(), strict=True)
        }
        point = _solved(build(Guided(problem, trusted, around)), effort, deadline + 1.0) or point
    return replace(point, objective=float(problem.horizon.probability @ replay(problem, point).profit.sum(axis=1)))


def _narrowed(programme: Programme, ranges: dict[str, Range], least: float, deadline: float) -> dict[str, Range]:
    """The volumes at which the linear relaxation can still earn `least`."""
    model = programme.context.model
    model.at_most("no worse than the schedule", least - _SAFETY * abs(least), model.objective[None])
    arrays = model.arrays()
    solver = WarmSolver(replace(arrays, integer=np.zeros_like(arrays.integer), offset=0.0), _LONGEST_SEARCH)
    # Only the objective changes, so the last basis stays feasible.
    solver.highs.setOptionValue("simplex_strategy", 4)
    narrowed = {name: (low.copy(), high.copy()) for name, (low, high) in ranges.items()}
    for name, (low, high) in narrowed.items():
        columns = programme.context.blocks[name].details["volume"].index[..., 0]
        for sign, ends in ((-1.0, low), (1.0, high)):
            for place, column in np.ndenumerate(columns):
                solver.set_gain(sign * (np.arange(model.columns) == column))
                if time.monotonic() < deadline and solver.run():
                    found = sign * (solver.objective + _SAFETY * (1 + abs(solver.objective)))
                    ends[place] = np.clip(found, low[place], high[place])
    return narrowed
