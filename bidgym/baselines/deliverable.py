"""Whether a plant can deliver a position on its forecast, and the nearest position that it can."""

from dataclasses import replace

import numpy as np

from bidgym.baselines.blocks import Context
from bidgym.baselines.milp.linear import Linear
from bidgym.baselines.milp.solver import Effort, solve_model
from bidgym.baselines.problem import Optimum, Problem
from bidgym.baselines.programme import Programme, build

_EFFORT = Effort(seconds=5.0, gap=1e-6)
_ROUNDING_EFFORT = Effort(seconds=5.0, gap=0.3)
_DEVIATION_PRICE = 1e3
"""In price levels: more than any profit that a deviation could bring."""
_DEVIATION_WEIGHT = 1e5
"""A MW that cannot be delivered counts as this many MW between two positions."""


def plan_delivery(problem: Problem, position: np.ndarray | None) -> tuple[Optimum, np.ndarray]:
    """The most profitable of the schedules that keep closest to a position, and the MW that it misses in each step.

    Reserve that is not held counts as missed. Without a position, the day-ahead offer is still to be made.
    """
    programme = build(Context(replace(problem, position=position)))
    model = programme.context.model
    missed = _missed(programme)
    model.maximise(-_DEVIATION_PRICE * problem.horizon.series.price_scale.max() * missed)
    solution = solve_model(model, _EFFORT)
    steps_a_period = problem.horizon.shape[1] // missed.shape[0]
    return programme.optimum(solution), np.repeat(solution[missed], steps_a_period)


def nearest_deliverable(
    problem: Problem, product: str, wanted: np.ndarray, *, tick: float = 0.0, within: float = np.inf
) -> np.ndarray:
    """The sale nearest to `wanted` among those that can best be delivered. Both are MW by step.

    Args:
        problem: A day of a plant, on which the forecasts come true, with one auction left to trade in.
        product: That auction.
        wanted: The sale to keep near.
        tick: If above 0, the sale is a multiple of it.
        within: The most MW by which any step may move.
    """
    one_band = problem.plant.with_settings({"market.offer_prices": ()})
    programme = build(Context(replace(problem, plant=one_band)))
    model = programme.context.model
    sale = programme.context.book[product][0]
    steps = one_band.market.period_steps(problem.horizon.hours)
    offered, target = sale[::steps], wanted[::steps]
    if tick:
        # Whole ticks tempt the relaxation to burn energy in a store, and there is no time for a second round.
        for exclusion in model.exclusions:
            model.enforce(exclusion, True)
        fewest = np.ceil((target - within) / tick)
        most = np.floor((target + within) / tick)
        ticks = model.variable(target.shape, fewest, most, integer=True)
        model.equal("whole ticks", offered, tick * ticks)
    moved = model.magnitude("a distance", offered - target)
    model.objective = -(moved + _DEVIATION_WEIGHT * _missed(programme)).sum()
    return solve_model(model, _ROUNDING_EFFORT if tick else _EFFORT)[sale]


def _missed(programme: Programme) -> Linear:
    """By auction period: the mean MW between delivery and position. Above firm power, nothing is missed."""
    context = programme.context
    details = programme.market.details
    if context.plant.market.offer_form == "firm":
        return details["shortfall"][0]
    steps = context.plant.market.period_steps(context.hours)
    deviation = context.sum_by_period(details["surplus"] - details["shortfall"])[0] / steps
    missed = context.model.magnitude("a deviation", deviation)
    if context.plant.reserves:
        missed = missed + context.sum_by_period(details["reserve_shortage"])[0] / steps
    return missed
