"""Imbalance settlement in a market with a day-ahead auction."""

from dataclasses import fields

import numpy as np

from bidgym.baselines.blocks import Context, MarketBlock
from bidgym.baselines.markets.auction.impact_offers import solve_in_closed_form
from bidgym.baselines.markets.auction.sorted_offers import solve_by_sorting
from bidgym.baselines.milp.linear import Linear
from bidgym.baselines.milp.solver import Effort
from bidgym.baselines.problem import Optimum, Problem
from bidgym.baselines.products.stack import stack_products
from bidgym.data.series import DAY_AHEAD, GRID_COLUMNS
from bidgym.envs.assets.renewable import Renewable
from bidgym.envs.core.reserves import called
from bidgym.envs.grid import Grid
from bidgym.envs.markets.auction import Auction
from bidgym.envs.parameters import Parameters

_DELIVERING_FIRST = 4.0
"""In a tie, a MWh of imbalance counts as this many that are stored or traded, which is more than avoiding it takes."""
_SHORTCUTS_KNOW = {
    Grid: {"capacity", "import_capacity", "loss", "curtailment", "overload_price"},
    Renewable: {
        *("name", "bus", "zone", "capacity", "output_limit", "keeps_forecast"),
        *("marginal_cost", "incentive", "price_premium", "curtailment_cost"),
    },
    Auction: {
        *("zone", "closes", "imbalance_known_after", "later_forecast_at", "later_forecast_same_day", "least_price"),
        *("auction_minutes", "offer_prices", "fallback_spread", "imbalance_gains", "imbalance_fee"),
        *("price_impact", "penalty"),
    },
}
"""By class of part: the parameters that the shortcuts allow for."""


def shortcut(problem: Problem, effort: Effort) -> Optimum | None:
    """By sorting or in closed form. Both take the line, the fees and each asset's cost to be the same in every step."""
    if problem.horizon.series.known.keys() & GRID_COLUMNS or not all(map(_is_known, problem.plant.parts)):
        return None
    return solve_by_sorting(problem) or solve_in_closed_form(problem)


def _is_known(part: Parameters) -> bool:
    """Whether every parameter that the shortcuts do not know is at its default."""
    known = next((names for kind, names in _SHORTCUTS_KNOW.items() if isinstance(part, kind)), set())
    return all(getattr(part, field.name) == field.default for field in fields(part) if field.name not in known)


def constrain(context: Context, market: Auction, delivered: Linear) -> MarketBlock:
    """The products' income + surplus price · surplus − shortfall price · shortfall, (21) and (25)-(30) of wind-pv.

    A binary keeps surplus and shortfall apart only where a surplus earns more than a shortfall costs.
    """
    model, series = context.model, context.series
    stack = stack_products(context, delivered)
    last_price = context.plant.last_price(np, series.price, series.products)
    surplus_price, shortfall_price = market.net_prices(np, last_price, series.price_surplus, series.price_shortfall)
    widest = _widest_imbalance(context, stack.due)
    surplus, shortfall = context.variable(0.0, widest), context.variable(0.0, widest)
    model.equal("the imbalance", surplus - shortfall, delivered - stack.due)
    inverted = surplus_price > shortfall_price
    model.exclude("surplus or shortfall", surplus, shortfall, (widest, widest), where=inverted, now=inverted)
    context.prefer_less(surplus + shortfall, _DELIVERING_FIRST)
    settled = surplus_price * surplus - shortfall_price * shortfall
    if market.impact:
        settled = settled - market.impact * model.square("the price impact", surplus - shortfall, -widest, widest)
    day_ahead = context.products[DAY_AHEAD]
    details = {"position": day_ahead.committed, "surplus": surplus, "shortfall": shortfall}
    if context.plant.reserves:
        details["call"] = Linear.of(stack.call)
        details["reserve_shortage"] = Linear.of(stack.shortage).broadcast(context.shape)
    if context.plant.automatic:
        signal = called(context.plant, context.book, series.products, automatic=True)
        details["automatic_call"] = Linear.of(signal).broadcast(context.shape)
    assert day_ahead.read_offers is not None
    return MarketBlock(stack.income + settled * context.hours, day_ahead.read_offers, details)


def _widest_imbalance(context: Context, due: Linear) -> float:
    """The most MW that can lie between what is delivered and what is due."""
    plant, limits = context.plant, context.problem.limits
    least_delivered = plant.grid.at_market(np, np.min(context.limits.lowest))
    most_delivered = plant.grid.at_market(np, limits.highest)
    most_called = sum(abs(reserve.call_sign) * np.abs(reserve.bounds(np, plant)).max() for reserve in plant.reserves)
    widest = max(most_delivered - limits.min_offer, limits.max_offer - least_delivered) + most_called
    if due.index.size:
        return widest
    # A real plant's recorded position may be beyond the limits of its offers.
    return max(widest, most_delivered - np.min(due.constant), np.max(due.constant) - least_delivered)
