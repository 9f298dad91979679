"""The firm-power rule's shortcut: solve apart what is independent, and search the splits without binaries."""

import time
from dataclasses import replace
from operator import itemgetter

import numpy as np

from bidgym.baselines.markets.firm.days import LinkedDays
from bidgym.baselines.markets.firm.periods import SearchContext
from bidgym.baselines.markets.firm.splits import SplitSearch
from bidgym.baselines.milp.solver import Effort, Solution, solve_model
from bidgym.baselines.problem import Optimum, Problem
from bidgym.baselines.programme import build, optimise
from bidgym.envs.assets.pumped import PumpedStorage
from bidgym.envs.assets.renewable import Renewable
from bidgym.envs.markets.firm import FirmPower
from bidgym.errors import InfeasibleError, SolverError

_LEAST_SECONDS = 1.0
_ONE_DAY_GAP = 1e-9


def search_periods(problem: Problem, effort: Effort) -> Optimum | None:
    """The optimum, or None where only the whole MILP can find it."""
    market, horizon = problem.plant.market, problem.horizon
    assert isinstance(market, FirmPower)
    if problem.position is not None:
        return None
    if horizon.shape[0] > 1 and not problem.shared_offers and problem.ending != "open":
        return _by_scenario(problem, effort)
    if len(horizon.days) > 1 and _days_are_independent(problem):
        return _by_day(problem, effort)
    one_offer = problem.shared_offers or horizon.shape[0] == 1
    if not market.free_ends or problem.like is not None or not one_offer:
        return None
    try:
        return _search(problem, market, effort)
    except SolverError:
        return None  # The MILP then solves it, or names the limit that cannot hold.


def _search(problem: Problem, market: FirmPower, effort: Effort) -> Optimum | None:
    context = SearchContext(problem)
    programme = build(context)
    model = context.model
    arrays = model.arrays()
    if model.refiners or arrays.integer.any():
        return None
    if len(problem.horizon.days) == 1:
        search = SplitSearch(arrays, context.places, market.firm_periods, context.hours)
        search.run(min(effort.gap, _ONE_DAY_GAP))
        solution = Solution(search.values, search.value, float(search.bounds.max()))
        return None if _needs_binaries(context, solution) else programme.optimum(solution)
    linked = LinkedDays(context, context.places, market.firm_periods, effort)
    solution = linked.run()
    if _needs_binaries(context, solution):
        # The MILP of many days' periods is too large, so the splits stay, and so does the relaxation's bound.
        model.between("the periods found", context.change, -linked.allowed_change, linked.allowed_change)
        solution = replace(solve_model(model, _until(linked.deadline, effort)), bound=solution.bound)
    return programme.optimum(solution)


def _needs_binaries(context: SearchContext, solution: Solution) -> bool:
    return any(exclusion.broken(solution.values).any() for exclusion in context.model.exclusions)


def _until(deadline: float, effort: Effort) -> Effort:
    return replace(effort, seconds=max(deadline - time.monotonic(), _LEAST_SECONDS))


def _days_are_independent(problem: Problem) -> bool:
    return all(
        isinstance(asset, Renewable)
        or (isinstance(asset, PumpedStorage) and asset.daily_return and problem.ending == "hard")
        for asset in problem.plant.assets
    )


def _by_day(problem: Problem, effort: Effort) -> Optimum:
    parts = []
    deadline = time.monotonic() + effort.seconds
    for number, day in enumerate(problem.horizon.days):
        part = replace(problem, horizon=problem.horizon.part(day), start=None if number else problem.start)
        try:
            parts.append(optimise(part, _until(deadline, effort)))
        except InfeasibleError as error:
            raise InfeasibleError(f"Day {number + 1}: {error}") from None
    joined = _joined(parts, np.ones(len(parts)), axis=-1)
    profit = np.sum([part.details["profit"] for part in parts], axis=0)
    offers = [offer for part in parts for offer in part.offers]
    return replace(joined, offers=offers, details=joined.details | {"profit": profit})


def _by_scenario(problem: Problem, effort: Effort) -> Optimum:
    horizon = problem.horizon
    parts = []
    deadline = time.monotonic() + effort.seconds
    for scenario in range(horizon.shape[0]):
        alone = replace(horizon, series=horizon.series.map(itemgetter([scenario])), probability=np.ones(1))
        parts.append(optimise(replace(problem, horizon=alone), _until(deadline, effort)))
    return _joined(parts, horizon.probability, axis=0)


def _joined(parts: list[Optimum], weights: np.ndarray, axis: int) -> Optimum:
    """Optima side by side, with the first one's offers."""
    first = parts[0]
    setpoints = {}
    for name in first.setpoints:
        by_control = zip(*[part.setpoints[name] for part in parts], strict=True)
        setpoints[name] = tuple(np.concatenate(values, axis) for values in by_control)
    return Optimum(
        objective=float(weights @ [part.objective for part in parts]),
        bound=float(weights @ [part.bound for part in parts]),
        offers=first.offers,
        setpoints=setpoints,
        timed_out=any(part.timed_out for part in parts),
        details={key: np.concatenate([part.details[key] for part in parts], axis) for key in first.details},
    )
