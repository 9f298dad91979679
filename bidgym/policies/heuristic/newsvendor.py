"""The quantile offer that balances the expected costs of a surplus and a shortfall."""

import numpy as np

from bidgym.data.episodes import Episodes
from bidgym.data.series import Array
from bidgym.envs.core.ops import SCALAR, TINY
from bidgym.envs.core.views import BidView
from bidgym.envs.plant import Plant
from bidgym.policies.base import Naive

_LEVELS = 10


class Newsvendor(Naive):
    """Offer the forecast plus the error at which the expected losses on surplus and shortfall balance.

    That is a quantile of the training days' errors, weighted by their imbalance spreads, for each tenth
    of the range of forecasts. Dispatch is naive.
    """

    def unfit_for(self, plant: Plant) -> str | None:
        return (
            None
            if plant.market.offer_form == "curve" and plant.resources
            else "it needs an auction and uncertain output"
        )

    def fit(self, plant: Plant, training: Episodes) -> None:
        series, limits = training.series.map(np.ravel), plant.limits(SCALAR)
        forecast, actual = (
            plant.output_forecast(np, limits, plant.in_units(values), series.price) / limits.rating
            for values in (series.forecast, series.actual)
        )
        surplus, shortfall = plant.market.deviation_prices(
            np, series.price, series.price_surplus, series.price_shortfall
        )
        losses = np.stack([series.price - surplus, shortfall - series.price]) / series.price_scale
        groups = np.array_split(np.argsort(forecast), _LEVELS)
        self.levels = np.array([forecast[group].mean() for group in groups]) + TINY * np.arange(_LEVELS)
        self.shifts = np.array([_best_shift((actual - forecast)[group], *losses[:, group]) for group in groups])

    def bid(self, view: BidView) -> Array:
        rating = view.limits.rating
        return view.output_forecast + rating * view.xp.interp(view.output_forecast / rating, self.levels, self.shifts)


def _best_shift(errors: np.ndarray, surplus_loss: np.ndarray, shortfall_loss: np.ndarray) -> float:
    order = np.argsort(errors)
    errors = errors[order]
    # The gain from offering more, once the offer is above each error in turn.
    slopes = surplus_loss.sum() - np.cumsum((surplus_loss + shortfall_loss)[order])
    return float(errors[np.concatenate([[0.0], np.cumsum(slopes[:-1] * np.diff(errors))]).argmax()])
