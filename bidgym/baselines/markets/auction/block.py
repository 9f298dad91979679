"""Imbalance settlement in a market with a day-ahead auction."""

from dataclasses import fields

import numpy as np

from bidgym.baselines.blocks import Context, MarketBlock
from bidgym.baselines.markets.auction.sorted_offers import solve_by_sorting
from bidgym.baselines.milp.linear import Linear
from bidgym.baselines.milp.solver import Effort
from bidgym.baselines.problem import Optimum, Problem
from bidgym.baselines.products.stack import stack_products
from bidgym.data.series import DAY_AHEAD, GRID_COLUMNS
from bidgym.envs.assets.renewable import Renewable
from bidgym.envs.core.reserves import called
from bidgym.envs.grid import Grid
from bidgym.envs.markets.auction import Auction, Curve, SinglePrice
from bidgym.envs.parameters import Parameters
from bidgym.envs.products.base import Offer

_IMBALANCE_TIE_WEIGHT = 4.0
"""The weight of a MWh of imbalance in a tie, against 1 for one stored or traded. Avoiding it takes fewer."""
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
"""The parameters that the shortcuts allow for, by class of part."""


def shortcut(problem: Problem, effort: Effort) -> Optimum | None:
    """The optimum by sorting or in closed form, or None where neither applies.

    Both take the line, the fees and each asset's cost to be the same in every step.
    """
    if problem.horizon.series.known.keys() & GRID_COLUMNS or not all(map(_is_known, problem.plant.parts)):
        return None
    return solve_by_sorting(problem) or _solve_in_closed_form(problem)


def _is_known(part: Parameters) -> bool:
    """Whether every parameter that the shortcuts do not know is at its default."""
    known = next((names for kind, names in _SHORTCUTS_KNOW.items() if isinstance(part, kind)), set())
    return all(getattr(part, field.name) == field.default for field in fields(part) if field.name not in known)


def _solve_in_closed_form(problem: Problem) -> Optimum | None:
    """The optimum of a plant that cannot change its output and moves a single price, or None for any other.

    Profit is a parabola in the offer, with its top at output − (imbalance price − price) / (2 · impact).
    """
    plant, horizon = problem.plant, problem.horizon
    series, market = horizon.series, plant.market
    assets = [asset for asset in plant.assets if isinstance(asset, Renewable)]
    fixed_output = len(assets) == len(plant.assets) and not plant.grid.curtailment
    plain_offers = problem.position is None and problem.shared_offers
    if not (fixed_output and plain_offers and isinstance(market, SinglePrice) and market.price_impact):
        return None
    actual = plant.in_units(series.actual)
    outputs = {asset.name: asset.idle_forecast(np, actual) for asset in assets}
    surplus, shortfall = market.net_prices(np, series.price, series.price_surplus, series.price_shortfall)
    # With two prices the profit is a parabola on each side of the output, which only one scenario can choose between.
    one_parabola = np.array_equal(surplus, shortfall) or (horizon.shape[0] == 1 and (surplus <= shortfall).all())
    net = sum(outputs.values())
    one_quantity = market.offer_size(1, horizon.hours) == market.bands == 1
    if not (one_parabola and one_quantity and np.max(net) <= plant.grid.capacity):
        return None
    delivered = plant.grid.at_market(np, net)
    spread = np.maximum(surplus - series.price, 0.0) + np.minimum(shortfall - series.price, 0.0)
    best_by_scenario = delivered - spread / (2 * market.price_impact)
    offer = np.clip(horizon.probability @ best_by_scenario, 0, problem.limits.max_offer)
    deviation = delivered - offer
    profit = series.price * delivered + deviation * (spread - market.price_impact * deviation)
    profit -= sum((asset.unit_cost(series.price) + asset.curtailment_cost) * outputs[asset.name] for asset in assets)
    objective = float(horizon.probability @ profit.sum(axis=1)) * horizon.hours
    setpoints: dict[str, tuple[np.ndarray, ...]] = {name: (output,) for name, output in outputs.items()}
    offers: list[Offer] = [Curve(offer[None, day]) for day in horizon.days]
    return Optimum(objective=objective, bound=objective, offers=offers, setpoints=setpoints)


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
    context.prefer_less(surplus + shortfall, _IMBALANCE_TIE_WEIGHT)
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
