"""Price-quantity steps that decline prices at which output would lose money."""

from bidgym.envs.core.ops import coarsen
from bidgym.envs.core.views import BidView
from bidgym.envs.markets.auction import Curve
from bidgym.envs.products.base import Offer


def declining_losses(view: BidView, offer: Offer) -> Offer:
    """Cap each price band at what is worth delivering at the band's highest price.

    A plan says nothing about prices that it did not expect, and would sell the same at any of them.
    """
    xp, plant, market = view.xp, view.plant, view.plant.market
    if not market.price_steps:
        return offer
    bands = []
    for quantity, price in zip(offer.quantity, market.price_steps, strict=False):
        worthwhile = xp.zeros_like(view.output_forecast)
        for asset in plant.assets:
            _, most = asset.offer_range(xp)
            if asset.weather:
                runs = (asset.unit_cost(price, view.known) < price) | (not plant.grid.curtailment)
                worthwhile = worthwhile + xp.where(runs, most, 0.0)
            else:
                worthwhile = worthwhile + most * (price > 0)
        bands.append(xp.minimum(quantity, coarsen(worthwhile, market.period_steps(view.hours))))
    return Curve(xp.stack([*bands, offer.quantity[-1]]))
