"""Offers of quantities, and imbalance settlement."""

import numpy as np

from bidgym.baselines.blocks import Context, MarketBlock, ReadOffers
from bidgym.baselines.markets.auction.impact_offers import solve_in_closed_form
from bidgym.baselines.markets.auction.sorted_offers import solve_by_sorting
from bidgym.baselines.milp.linear import Linear
from bidgym.baselines.milp.solver import Effort, Solution
from bidgym.baselines.problem import Optimum, Problem
from bidgym.baselines.products import stack_products
from bidgym.data.series import EXPORT_LIMIT
from bidgym.envs.core.ops import coarsen
from bidgym.envs.markets.auction import Auction, Curve

_SUPPORT_RULES = ("strike_price", "support_lapses_after")
_TIE = 1e-9


def shortcut(problem: Problem, effort: Effort) -> Optimum | None:
    """By sorting or in closed form. Both take the line, the fees and each asset's cost to be the same in every step."""
    plant = problem.plant
    varying_support = any(getattr(asset, name, None) is not None for asset in plant.assets for name in _SUPPORT_RULES)
    has_fees = plant.grid.import_fee or plant.grid.export_fee
    varying_line = EXPORT_LIMIT in problem.horizon.series.known
    if varying_support or has_fees or varying_line:
        return None
    return solve_by_sorting(problem) or solve_in_closed_form(problem)


def constrain(context: Context, market: Auction, delivered: Linear) -> MarketBlock:
    """The day-ahead offer, unless the position is given, and its settlement."""
    if context.problem.position is not None:
        position = Linear.of(context.problem.position).broadcast(context.shape)
        return settle(context, market, position, delivered, lambda solution: [])
    quantity, position = _offer(context, market)
    steps = market.period_steps(context.hours)

    def read_offers(solution: Solution) -> list[Curve]:
        values = solution[quantity][0]
        if context.shape[0] == 1 and not market.impact and not context.plant.products:
            values = _without_idle_imbalance(context, market, values, solution[position][0], solution[delivered][0])
        return [Curve(values[:, day.start // steps : day.stop // steps]) for day in context.horizon.days]

    return settle(context, market, position, delivered, read_offers)


def _offer(context: Context, market: Auction) -> tuple[Linear, Linear]:
    """Quantities that rise with the price band, and the position that each scenario's price clears."""
    limits = context.problem.limits
    scenarios, length = context.shape
    steps = market.period_steps(context.hours)
    offers = 1 if context.problem.shared_offers else scenarios
    quantity = context.model.variable((offers, market.bands, length // steps), limits.min_offer, limits.max_offer)
    cleared_price = context.series.price.reshape(scenarios, -1, steps).mean(axis=2)
    band = np.searchsorted(market.offer_prices, cleared_price, side="right")
    if market.bands > 1:
        _rise_with_price(context, market, quantity, band)
    offer_of_scenario = np.arange(scenarios)[:, None] % offers
    period = np.arange(length) // steps
    return quantity, quantity[offer_of_scenario, band[:, period], period]


def _rise_with_price(context: Context, market: Auction, quantity: Linear, band: np.ndarray) -> None:
    """quantity ≥ that of the band below. A band that no scenario clears copies its nearest neighbour that one does."""
    upper = np.arange(1, market.bands)[:, None]
    free = (upper > band.min(axis=0)) & (upper <= band.max(axis=0))
    rise = quantity[:, 1:] - quantity[:, :-1]
    context.model.between("offers rise with price", rise, 0, np.where(free, np.inf, 0))


def _without_idle_imbalance(
    context: Context, market: Auction, quantity: np.ndarray, position: np.ndarray, delivered: np.ndarray
) -> np.ndarray:
    """Offer what is delivered wherever that earns no less: an imbalance price often equals the day-ahead one."""
    series, limits = context.series, context.problem.limits
    steps = market.period_steps(context.hours)
    surplus, shortfall = market.net_prices(np, series.price[0], series.price_surplus[0], series.price_shortfall[0])

    def earned(sold: np.ndarray) -> np.ndarray:
        deviation = delivered - sold
        return coarsen(series.price[0] * sold + deviation * np.where(deviation > 0, surplus, shortfall), steps)

    plain = np.clip(coarsen(delivered, steps), limits.min_offer, limits.max_offer)
    return np.where(earned(np.repeat(plain, steps)) >= earned(position) - _TIE, plain, quantity)


def settle(
    context: Context, market: Auction, position: Linear, delivered: Linear, read_offers: ReadOffers
) -> MarketBlock:
    """price · position + surplus price · surplus − shortfall price · shortfall, (21) and (25)-(30) of wind-pv.

    A binary keeps surplus and shortfall apart only where a surplus earns more than a shortfall costs.
    """
    model, series = context.model, context.series
    stack = stack_products(context, position, delivered)
    last_price = context.plant.last_price(np, series.price, series.products)
    surplus_price, shortfall_price = market.net_prices(np, last_price, series.price_surplus, series.price_shortfall)
    widest = _widest_imbalance(context)
    surplus, shortfall = context.variable(0.0, widest), context.variable(0.0, widest)
    model.equal("the imbalance", surplus - shortfall, delivered - stack.due)
    inverted = surplus_price > shortfall_price
    model.exclude("surplus or shortfall", surplus, shortfall, (widest, widest), where=inverted, now=inverted)
    revenue = series.price * position + surplus_price * surplus - shortfall_price * shortfall
    if market.impact:
        revenue = revenue - market.impact * model.square("the price impact", surplus - shortfall, -widest, widest)
    details = {"position": position, "surplus": surplus, "shortfall": shortfall}
    if context.plant.reserves:
        details["call"] = Linear.of(stack.call)
        details["reserve_shortage"] = Linear.of(stack.shortage).broadcast(context.shape)
    return MarketBlock(revenue * context.hours + stack.income, read_offers, details)


def _widest_imbalance(context: Context) -> float:
    """The most MW that can lie between what is delivered and what is due."""
    plant, limits = context.plant, context.problem.limits
    least_delivered = plant.grid.at_market(np, np.min(context.limits.lowest))
    most_delivered = plant.grid.at_market(np, limits.highest)
    most_called = sum(abs(reserve.call_sign) * reserve.most(np, plant) for reserve in plant.reserves)
    return max(most_delivered - limits.min_offer, limits.max_offer - least_delivered) + most_called
