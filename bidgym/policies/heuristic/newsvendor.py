"""The quantile offer that balances the expected costs of a surplus and a shortfall."""

import numpy as np

from bidgym.data.columns import CAPPED_KINDS
from bidgym.data.episodes import Episodes
from bidgym.data.series import Array, availability_column
from bidgym.envs.core.ops import SCALAR, TINY
from bidgym.envs.core.views import BidView
from bidgym.envs.plant import Plant
from bidgym.policies.base import Naive, checked_flag

_LEVELS = 10
"""The forecasts of the training days fall into this many equal groups, each with its own shift."""
_WIDEST_LOSS = 10.0
"""The cap on an imbalance loss, in price levels, so that one spike does not set a quantile."""


class Newsvendor(Naive):
    """Offer the forecast plus the error at which the expected losses on surplus and shortfall balance.

    That is a quantile of the training days' errors, weighted by their imbalance spreads, for each tenth
    of the range of forecasts. Dispatch is naive.

    Args:
        speculate: Whether deviations that gained count as gains. If so it may offer far from its forecast.
    """

    def __init__(self, speculate: bool = False) -> None:
        self.speculate = checked_flag("speculate", speculate)

    def unfit_for(self, plant: Plant) -> str | None:
        if plant.market.offer_form == "curve" and plant.resources:
            return None
        return "it needs an auction and uncertain output"

    def fit(self, plant: Plant, training: Episodes) -> None:
        series = training.series.map(np.ravel)
        limits = plant.limits(SCALAR)
        forecast, actual = (
            plant.output_forecast(np, limits, plant.in_units(values) | series.known, series.price) / limits.rating
            for values in (series.forecast, series.actual)
        )
        market = plant.market if self.speculate else plant.market.without_gains()
        surplus, shortfall = market.net_prices(np, series.price, series.price_surplus, series.price_shortfall)
        losses = np.stack([series.price - surplus, shortfall - series.price]) / series.price_scale
        # Where no deviation loses anything, this leaves the median error, and not the largest.
        losses = np.clip(losses, -_WIDEST_LOSS, _WIDEST_LOSS) + TINY
        groups = np.array_split(np.argsort(forecast), _LEVELS)
        # Interpolation needs levels that rise strictly.
        self.levels = np.array([forecast[group].mean() for group in groups]) + TINY * np.arange(_LEVELS)
        errors = actual - forecast
        self.shifts = np.array([_best_shift(errors[group], *losses[:, group]) for group in groups])

    def bid(self, view: BidView) -> Array:
        rating = view.limits.rating
        offer = view.output_forecast + rating * view.xp.interp(view.output_forecast / rating, self.levels, self.shifts)
        if not view.known:
            return offer
        # Errors were seen with more of the plant in service, or with a wider line.
        at_best = {
            resource.name: resource.size * view.known.get(availability_column(resource.name), 1.0)
            for resource in view.plant.resources
            if resource.kind in CAPPED_KINDS
        }
        most = view.plant.output_forecast(view.xp, view.limits, view.expected | at_best, offer)
        return view.xp.minimum(offer, most)


def _best_shift(errors: np.ndarray, surplus_loss: np.ndarray, shortfall_loss: np.ndarray) -> float:
    """The error that, added to every forecast, would have lost least."""
    order = np.argsort(errors)
    errors = errors[order]
    # The gain from offering more, once the offer is above each error in turn.
    slopes = surplus_loss.sum() - np.cumsum((surplus_loss + shortfall_loss)[order])
    gains = np.concatenate([[0.0], np.cumsum(slopes[:-1] * np.diff(errors))])
    return float(errors[gains.argmax()])
