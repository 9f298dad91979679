"""A plan for all the products that are still open, on the forecasts alone."""

from dataclasses import replace

import numpy as np

from bidgym.baselines.asset_backed import back_every_position
from bidgym.baselines.blocks import Context
from bidgym.baselines.milp.linear import Linear
from bidgym.baselines.milp.solver import Effort, solve_model
from bidgym.baselines.problem import Optimum, Problem
from bidgym.baselines.products.stack import pooled_stores
from bidgym.baselines.programme import build
from bidgym.data.series import DAY_AHEAD
from bidgym.envs.core.claims import (
    BothWays,
    claims,
    cycle_claims,
    cycles_left,
    energy_claims,
    line_for_stores,
    regained,
    running_power,
    spare,
)
from bidgym.envs.core.offerable import usual_calls
from bidgym.envs.core.ops import Value
from bidgym.envs.core.reserves import DIRECTIONS, backing, called, duty
from bidgym.envs.core.views import BidView

_HURDLE = 0.02
"""What a MWh must be expected to gain to be traded intraday, in price levels. Prices there are less sure, and an
auction may not be held."""
_RISK_PRICE = 10.0
"""A plan's penalty on each MW or MWh by which some call could leave it short, in price levels."""
_CUSHION_PRICE = 0.1
"""A plan's penalty on each MWh and hour that is missing from its cushion for calls, in price levels."""


def plan_products(view: BidView, problem: Problem, effort: Effort, cushion_hours: float = 0.0) -> Optimum:
    """The best plan in which every position can be delivered, and no call can leave the reserve short.

    Only what is offered now has to be exact, so the on/off decisions and the lots behind any other are relaxed.
    `cushion_hours` is as in `_keep_a_cushion`.
    """
    auctions = [DAY_AHEAD, *(each.name for each in view.plant.auctions)]
    is_last_auction = view.gate.product == auctions[-1]
    programme = build(Context(replace(problem, relaxed=not is_last_auction, in_lots=view.gate.product)))
    back_every_position(programme, exactly=view.gate.product)
    context = programme.context
    for auction in view.plant.auctions:
        if auction.name in context.book:
            traded = context.model.magnitude("the energy traded", context.book[auction.name]) * view.hours
            context.model.maximise(-_HURDLE * view.price_scale * traded)
    if view.plant.reserves:
        _withstand_any_call(view, context)
        if cushion_hours:
            _keep_a_cushion(view, context, cushion_hours)
    return programme.optimum(solve_model(context.model, effort))


def _withstand_any_call(view: BidView, context: Context) -> None:
    """Add the margins of `bidgym.envs.core.claims`, within which dispatch can always keep the reserve ready."""
    plant, model, hours = view.plant, context.model, context.hours
    before, after = pooled_stores(context)
    usual = {name: share[-context.shape[1] :] for name, share in usual_calls(view).items()}
    line = line_for_stores(np, plant, context.forecast, context.known)
    left = spare(before, line, claims(plant, context.book, usual))
    running = running_power(np, plant, context.known)
    at_risk = BothWays(up=context.variable(), down=context.variable())
    free = BothWays(up=context.variable(), down=context.variable())
    for limit in left.up:
        model.at_most("the upward margin", free.up - at_risk.up, limit)
    for limit in left.down:
        model.at_most("the downward margin", free.down - at_risk.down, limit + running)
    gained = regained(np, plant, before, line, free, hours)
    needed = energy_claims(plant, context.book, usual, before, hours)

    for direction, own_need, gain, risk in zip(DIRECTIONS, needed, gained, at_risk, strict=True):
        name = f"the {direction}ward margin"
        to_keep = context.variable()
        # `to_keep` is for the start of each step: that step's own need, and what it cannot gain of the next one's.
        own_need = Linear.of(own_need).broadcast(context.shape)
        model.at_most(name, own_need, to_keep)
        model.at_most(name, own_need - gain, to_keep)  # A gain is negative where a store leaks, or is made to charge.
        at_midnight = context.problem.at_midnight.get(direction, 0.0)
        # A shift in reversed time gives each step the value of the one after it.
        next_need = to_keep[:, ::-1].shifted(at_midnight)[:, ::-1]
        model.at_most(name, next_need - gain, to_keep)
        model.at_most(name, to_keep - getattr(before, f"energy_{direction}"), risk)
        if plant.automatic:
            # A call leaves the level anywhere within its room, and the next block must fit beside that.
            model.at_most(name, own_need - getattr(after, f"energy_{direction}"), risk)
        model.maximise(-_RISK_PRICE * view.price_scale * risk)
    if plant.automatic and not view.gate.same_day:
        _fit_beside_tonight(view, context, needed, at_risk)
    cycles = cycles_left(np, plant, context.problem.initial)
    if cycles is not None and not view.gate.same_day:
        _make_room_after_midnight(view, context, needed.down, free.up * hours, at_risk.down)
    if cycles is not None and plant.automatic:
        _keep_cycles_for_calls(view, context, usual, cycles)


def _keep_a_cushion(view: BidView, context: Context, cushion_hours: float) -> None:
    """The reserve's own MWh + `cushion_hours` of the calls that are expected − what is missing ≤ the MWh ready.

    A plan takes calls to come evenly, but they come in bursts. A store that is planned to its limit leaves those to
    imbalance, just when that is dearest.
    """
    plant, model, usual = view.plant, context.model, usual_calls(view)
    _, after = pooled_stores(context)
    for direction in DIRECTIONS:
        called_this_way = [each.name for each in plant.reserves if each.call_sign and each.requires(direction)]
        calls = [context.book[name] * usual[name][-context.shape[1] :] for name in called_this_way if usual[name].any()]
        if calls:
            wanted = duty(plant, context.book, direction).energy + sum(calls) * cushion_hours
            missing = model.positive_part("the cushion for calls", wanted - getattr(after, f"energy_{direction}"))
            model.maximise(-_CUSHION_PRICE * view.price_scale * context.hours * missing)


def _fit_beside_tonight(view: BidView, context: Context, needed: BothWays, at_risk: BothWays) -> None:
    """The first step's MWh one way + those of today's last step the other way ≤ the stores' whole range."""
    stores = backing(np, view.plant, context.problem.initial, {})
    last_step = {name: sold[-1] for name, sold in view.book_today.items()}
    tonight = energy_claims(view.plant, last_step, usual_calls(view), stores, context.hours)
    whole = stores.energy_up + stores.energy_down * stores.round_trip
    both_ways = needed.up + tonight.down * stores.round_trip, needed.down * stores.round_trip + tonight.up
    for together, risk in zip(both_ways, at_risk, strict=True):
        first = Linear.of(together).broadcast(context.shape)[:, 0]
        context.model.at_most("the margin at midnight", first - whole, risk[:, 0])


def _make_room_after_midnight(view: BidView, context: Context, needed: Value, given: Linear, risk: Linear) -> None:
    """The MWh of room `needed` in a step - those that can be `given` until then ≤ the room that tonight leaves.

    Today's cap on cycles may be spent, and the stores then stay as full as the rest of today's reserve has them.
    """
    model, hours = context.model, context.hours
    stores = backing(np, view.plant, context.problem.initial, {})
    today = energy_claims(view.plant, view.book_today, usual_calls(view), stores, hours).up
    tonight = np.max((today + np.zeros_like(view.position))[view.gate.step(hours) :])
    room = stores.energy_down + (stores.energy_up - tonight) / stores.round_trip
    to_have = context.variable()
    model.at_most("the room after midnight", Linear.of(needed).broadcast(context.shape), to_have)
    model.at_most("the room after midnight", to_have[:, ::-1].shifted(0.0)[:, ::-1] - given, to_have)
    model.at_most("the room after midnight", to_have[:, 0] - room, risk[:, 0])


def _keep_cycles_for_calls(view: BidView, context: Context, usual: dict[str, np.ndarray], cycles: float) -> None:
    """A heavy day's automatic calls + what the stores give beyond the calls ≤ the MWh left of their daily cap."""
    plant, model = view.plant, context.model
    power = sum(context.blocks[asset.name].power for asset in plant.holders)
    baseline = power - called(plant, context.book, context.series.products, automatic=True)
    given = model.positive_part("what the stores give", baseline) * context.hours
    taken = (given + cycle_claims(plant, context.book, usual, context.hours)).sum(axis=1)
    at_risk = model.positive_part("the cycles for calls", taken - cycles)
    model.maximise(-_RISK_PRICE * view.price_scale * at_risk)
