"""A cascade with the true head, which is not concave in any coordinates: a schedule and a bound, found apart.

The schedule comes from linear models of the head in a shrinking range of volumes, and is worth what it replays
to. The bound comes from McCormick's envelope. It is tightened, while time lasts, by finding the range of each
volume outside which even the envelope cannot match that schedule.
"""

import time
from dataclasses import replace

import numpy as np

from bidgym.baselines.assets.hydro.water import NarrowedContext, Range, head_varies, is_plan, stands_alone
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
"""The trust region of each linear model in turn, as a share of a volume's range."""
_LEAST_PROGRESS = 0.95
"""The search ends once a round leaves more than this share of the gap."""
_SAFETY = 1e-6
_GRACE_SECONDS = 1.0
_LEAST_SECONDS = 1e-3
_PRIMAL_SIMPLEX = 4


def solve_cascade(problem: Problem, effort: Effort) -> Optimum | None:
    """The best schedule found and a bound. None for a plan, or if no station of a cascade has a head that varies."""
    assets = problem.plant.assets
    stations = [each for each in assets if isinstance(each, Hydro) and head_varies(each) and not stands_alone(each)]
    if not stations or is_plan(problem):
        return None
    time_limit = time.monotonic() + effort.seconds
    ones = np.ones(problem.horizon.shape)
    ranges = {each.name: (each.min_volume * ones, each.max_volume * ones) for each in stations}
    programme = build(NarrowedContext(problem, ranges))
    # Half of the time is kept for the schedule, since the envelope's own replays poorly.
    relaxed = programme.optimum(solve_model(programme.context.model, replace(effort, seconds=effort.seconds / 2)))
    best = _schedule(problem, relaxed, ranges, effort, time_limit)
    bound = relaxed.bound
    deadline = min(time_limit, time.monotonic() + _LONGEST_SEARCH)
    gap_before = np.inf
    while time.monotonic() < deadline:
        gap = relative_gap(best.objective, bound)
        if not _GOOD_GAP < gap < _LEAST_PROGRESS * gap_before:
            break
        gap_before = gap
        ranges = _narrowed(programme, ranges, best.objective, deadline)
        programme = build(NarrowedContext(problem, ranges))
        if (tighter := _solved(programme, effort, deadline + _GRACE_SECONDS)) is None:
            break
        bound = min(bound, tighter.bound)
        best = max(best, _schedule(problem, tighter, ranges, effort, deadline), key=lambda each: each.objective)
    late = relative_gap(best.objective, bound) > _GOOD_GAP and time.monotonic() >= deadline
    return replace(best, bound=max(bound, best.objective), timed_out=relaxed.timed_out or late)


def _solved(programme: Programme, effort: Effort, deadline: float) -> Optimum | None:
    try:
        effort = replace(effort, seconds=max(deadline - time.monotonic(), _LEAST_SECONDS))
        return programme.optimum(solve_model(programme.context.model, effort))
    except SolverError:
        return None


def _schedule(problem: Problem, point: Optimum, ranges: dict[str, Range], effort: Effort, deadline: float) -> Optimum:
    """A schedule near `point`, from linear models of the head. Its objective is what it earns in the environment."""
    for share in _TRUSTED_SHARES:
        around, trusted = {}, {}
        for name, (low, high) in ranges.items():
            flow, volume = point.details[f"{name}.flow"], point.details[f"{name}.volume"]
            radius = share * (high - low)
            around[name] = flow, volume
            trusted[name] = np.clip(volume - radius, low, high), np.clip(volume + radius, low, high)
        programme = build(NarrowedContext(problem, trusted, around))
        point = _solved(programme, effort, deadline + _GRACE_SECONDS) or point
    earned = replay(problem, point).profit.sum(axis=1)
    return replace(point, objective=float(problem.horizon.probability @ earned))


def _narrowed(programme: Programme, ranges: dict[str, Range], least: float, deadline: float) -> dict[str, Range]:
    """The volumes at which the linear relaxation can still earn `least`."""
    model = programme.context.model
    model.at_most("no worse than the schedule", least - _SAFETY * abs(least), model.objective[None])
    solver = WarmSolver(replace(model.arrays().relaxed(), offset=0.0, scale=1.0), _LONGEST_SEARCH)
    # Only the objective changes, so the last basis stays feasible.
    solver.highs.setOptionValue("simplex_strategy", _PRIMAL_SIMPLEX)
    narrowed = {name: (low.copy(), high.copy()) for name, (low, high) in ranges.items()}
    for name, (low, high) in narrowed.items():
        columns = programme.context.blocks[name].details["volume"].columns
        for sign, ends in ((-1.0, low), (1.0, high)):
            for place, column in np.ndenumerate(columns):
                solver.set_gain(sign * (np.arange(model.columns) == column))
                if time.monotonic() < deadline and solver.run():
                    found = sign * (solver.objective + _SAFETY * (1 + abs(solver.objective)))
                    ends[place] = np.clip(found, low[place], high[place])
    return narrowed
