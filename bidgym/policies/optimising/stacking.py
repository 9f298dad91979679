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
from bidgym.envs.core.keeping import power_claimed
from bidgym.envs.core.offerable import usual_calls
from bidgym.envs.core.reserves import DIRECTIONS, duty
from bidgym.envs.core.views import BidView

_HURDLE = 0.02
"""In price levels: what a MWh must be expected to gain to be traded intraday, where prices are less sure and an
auction may not be held."""
_RISK_PRICE = 10.0
"""In price levels: what a plan counts for each MW or MWh by which some call could leave it short."""


def plan_products(view: BidView, problem: Problem, effort: Effort) -> Optimum:
    """After each auction the position is one that the plant could deliver, and no call can leave its reserve short.

    Only the position that is offered now has to be exact, so the on/off decisions behind any other are relaxed.
    """
    auctions = [DAY_AHEAD, *(each.name for each in view.plant.auctions)]
    is_last_auction = view.gate.product == auctions[-1]
    programme = build(Context(replace(problem, relaxed=not is_last_auction)))
    back_every_position(programme, exactly=view.gate.product)
    context = programme.context
    for auction in view.plant.auctions:
        if auction.name in context.book:
            traded = context.model.magnitude("the energy traded", context.book[auction.name]) * view.hours
            context.model.maximise(-_HURDLE * view.price_scale * traded)
    if view.plant.reserves:
        _withstand_any_call(view, context)
    return programme.optimum(solve_model(context.model, effort))


def _withstand_any_call(view: BidView, context: Context) -> None:
    """The margins of `bidgym.envs.core.keeping`, within which dispatch can always keep the reserve ready."""
    plant, model = view.plant, context.model
    before, _ = pooled_stores(context)
    stores = [asset.backing(np, context.problem.initial[asset.name], context.known) for asset in plant.holders]
    # What cannot charge holds downward reserve by running.
    downward_range = sum(np.where(store.least < 0, -store.least, store.most) for store in stores)
    ranges = before.most, downward_range
    claimed = power_claimed(plant, context.book, usual_calls(view))
    free = {
        direction: Linear.of(whole - used).broadcast(context.shape)
        for direction, whole, used in zip(DIRECTIONS, ranges, claimed, strict=True)
    }
    gained = {"up": free["down"] * (context.hours * before.round_trip), "down": free["up"] * context.hours}

    for direction in DIRECTIONS:
        name = f"the {direction}ward margin"
        at_risk = context.variable()
        to_keep = context.variable()
        model.at_most(name, -free[direction], at_risk)
        # `to_keep` is for the start of each step: that step's own need, and what it cannot gain of the next one's.
        own_need = Linear.of(duty(plant, context.book, direction).energy).broadcast(context.shape)
        model.at_most(name, own_need, to_keep)
        at_midnight = context.problem.at_midnight.get(direction, 0.0)
        # A shift in reversed time gives each step the value of the one after it.
        next_need = to_keep[:, ::-1].shifted(at_midnight)[:, ::-1]
        model.at_most(name, next_need - gained[direction], to_keep)
        model.at_most(name, to_keep - getattr(before, f"energy_{direction}"), at_risk)
        model.maximise(-_RISK_PRICE * view.price_scale * at_risk)
