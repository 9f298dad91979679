"""Day-ahead energy in an auction: a quantity for each period and price band."""

import numpy as np

from bidgym.baselines.blocks import Context, ProductBlock
from bidgym.baselines.milp.linear import Linear
from bidgym.baselines.milp.solver import Solution
from bidgym.envs.markets.auction import Curve
from bidgym.envs.products.day_ahead import DayAhead


def constrain(context: Context, product: DayAhead) -> ProductBlock:
    """income = price · position · hours, where the position is the MW sold.

    Each scenario's price clears one band of the offer, unless the problem gives the position.
    """
    price = context.series.price
    if context.problem.position is not None:
        given = Linear.of(context.problem.position).broadcast(context.shape)
        return ProductBlock(given, income=price * given * context.hours, read_offers=lambda solution: [])
    market, limits = product.market, context.problem.limits
    scenarios, length = context.shape
    steps = market.period_steps(context.hours)
    offers = 1 if context.problem.shared_offers else scenarios
    bands = len(market.price_steps) + 1
    quantity = context.model.variable((offers, bands, length // steps), limits.min_offer, limits.max_offer)
    band = np.searchsorted(market.price_steps, price.reshape(scenarios, -1, steps).mean(axis=2), side="right")
    if bands > 1:
        _rise_with_price(context, quantity, band)
    offer_of_scenario = np.arange(scenarios)[:, None] % offers
    period = np.arange(length) // steps
    position = quantity[offer_of_scenario, band[:, period], period]

    def read_offers(solution: Solution) -> list[Curve]:
        values = solution[quantity][0]
        return [Curve(values[:, day.start // steps : day.stop // steps]) for day in context.horizon.days]

    return ProductBlock(position, income=price * position * context.hours, read_offers=read_offers)


def _rise_with_price(context: Context, quantity: Linear, band: np.ndarray) -> None:
    """A band's MW ≥ those of the band below. A band that no scenario clears copies the nearest one that is cleared."""
    upper = np.arange(1, quantity.shape[1])[:, None]
    free = (upper > band.min(axis=0)) & (upper <= band.max(axis=0))
    rise = quantity[:, 1:] - quantity[:, :-1]
    context.model.between("offers rise with price", rise, 0, np.where(free, np.inf, 0))
