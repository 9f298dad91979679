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
"""The penalty on a MW of deviation, in price levels: more than any profit that it could bring."""
_SHAPE_PRICE = 10.0
"""The smaller penalty on a deviation that cancels within an auction's period, in price levels."""
_CONTRARY_WEIGHT = 2.0
"""A MW by which a schedule misses more than if it stood still counts as this many further MW that are missed."""
_DEVIATION_WEIGHT = 1e5
"""A MW that cannot be delivered counts as this many MW between two positions."""


def plan_delivery(problem: Problem, position: np.ndarray | None) -> tuple[Optimum, np.ndarray]:
    """The most profitable of the schedules that keep closest to a position, and the MW that it misses in each step.

    Reserve that is not held counts as missed. Without a position, the day-ahead offer is still to be made.
    """
    programme = build(Context(replace(problem, position=position)))
    model, details = programme.context.model, programme.market.details
    level = problem.horizon.series.price_scale.max()
    missed = _missed(programme)
    model.maximise(-_DEVIATION_PRICE * level * missed)
    steps_a_period = problem.horizon.shape[1] // missed.shape[0]
    if steps_a_period > 1:
        model.maximise(-_SHAPE_PRICE * level * (details["surplus"] + details["shortfall"]) / steps_a_period)
    if position is not None and "surplus" in details:
        model.maximise(-_CONTRARY_WEIGHT * _DEVIATION_PRICE * level * _contrary(programme, position))
    solution = solve_model(model, _EFFORT)
    return programme.optimum(solution), np.repeat(solution[missed], steps_a_period)


def best_trade(problem: Problem, auction: str) -> np.ndarray:
    """The most profitable MW by step to trade in the one auction that is left, of those that can best be delivered."""
    programme = build(Context(replace(problem, relaxed=True)))
    model = programme.context.model
    model.maximise(-_DEVIATION_PRICE * problem.horizon.series.price_scale.max() * _missed(programme))
    return solve_model(model, _EFFORT)[programme.context.book[auction][0]]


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
    programme = build(Context(replace(problem, plant=one_band, store_values={})))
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
    """The mean MW between delivery and position; shape (periods,). Above firm power, nothing is missed."""
    context = programme.context
    details = programme.market.details
    if context.plant.market.offer_form == "firm":
        return details["shortfall"][0]
    steps = context.plant.market.period_steps(context.hours)
    deviation = context.sum_by_period(details["surplus"] - details["shortfall"])[0] / steps
    missed = context.model.magnitude("a deviation", deviation)
    if context.plant.reserves:
        missed = missed + context.sum_by_period(details["reserve_shortage"])[0] / steps
    if steps > 1:
        missed = missed + context.sum_by_period(_swing(programme))[0] / steps
    return missed


def _contrary(programme: Programme, position: np.ndarray) -> Linear:
    """The mean MW by which a deviation is not between 0 and that of idle assets, by period of the auction.

    A full store would otherwise empty itself against its position, since its losses then let it miss less later.
    Missing reserve counts as much, so that a deviation which keeps the reserve is not passed over.
    """
    context, details = programme.context, programme.market.details
    steps = context.plant.market.period_steps(context.hours)
    idle = context.plant.output_forecast(
        np, context.problem.limits, context.actual | context.known, context.series.price
    )
    due = Linear.of(position + Linear.of(details.get("call", 0.0)).constant).broadcast(context.shape)
    gap = context.sum_by_period(idle - due).constant
    deviation = context.sum_by_period(details["surplus"] - details["shortfall"])
    contrary = context.model.positive_part("a contrary deviation", deviation - np.maximum(gap, 0.0))
    context.model.at_most("a contrary deviation", np.minimum(gap, 0.0) - deviation, contrary)
    if len(context.blocks) == 1 and context.plant.assets[0].charges_from_grid is not None:
        # A lone store's flow against its position is contrary too. Saying so spares a search among ways to burn energy.
        (store,) = context.blocks.values()
        towards = np.sign(context.sum_by_period(due).constant) * context.sum_by_period(
            store.power.broadcast(context.shape)
        )
        flows = context.sum_by_period(Linear.of(store.throughput).broadcast(context.shape))
        context.model.at_most("a contrary deviation", (flows - towards) / 2, contrary)
    if context.plant.reserves:
        contrary = contrary + context.sum_by_period(details["reserve_shortage"])
    return contrary / steps


def _swing(programme: Programme) -> Linear:
    """The MW by which the stores leave their period's mean, beyond evening out the forecast and the calls, by step.

    A store that swings within a period meets any mean by burning energy, while each of its steps is an imbalance.
    """
    context = programme.context
    assets = context.plant.assets
    stores = [asset for asset in assets if asset.charges_from_grid is not None]
    power = context.off_period_mean(sum((context.blocks[asset.name].power for asset in stores), Linear.of(0.0)))
    idle = sum(asset.idle_forecast(np, context.actual | context.known) for asset in assets if asset not in stores)
    call = Linear.of(programme.market.details.get("call", 0.0)).constant
    evening_out = context.off_period_mean(Linear.of(call - idle)).constant
    swing = context.variable()
    context.model.at_most("a swing of the stores", power - np.maximum(evening_out, 0.0), swing)
    context.model.at_most("a swing of the stores", np.minimum(evening_out, 0.0) - power, swing)
    return swing
