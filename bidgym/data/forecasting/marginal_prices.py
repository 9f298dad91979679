"""What a reserve's auction may clear at, from how its marginal price has differed from what was expected."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from bidgym.data.series import Clearing, Series

_DRAWS = 99
_LEAST_PRICE = 0.01
"""The amount that is added to every price so that 0 has a logarithm, in price levels."""
_ASSUMED_SPREAD = 0.4
"""The standard deviation of log(marginal price / forecast) that is assumed without training days."""
_FEWEST_DAYS = 5
_RIDGE = 2.0
"""How strongly the regression is drawn towards the plain forecast, as a number of days of data."""


class Ask(NamedTuple):
    """The best price to ask for a MW held an hour; shape (steps,)."""

    price: np.ndarray
    chance: np.ndarray
    """The probability that an offer at this price is accepted."""


class MarginalPrices:
    """A regression of the logarithm of one reserve's marginal price, with the spread of its errors.

    It corrects the expected `price_NAME` by that price's level, by its distance from the day's mean, and by how far
    the day before's marginal price was above it.

    Args:
        training: Days with their outcomes, in the shape (days, steps). With fewer than five, the marginal price is
            assumed to be lognormal around the forecast.
        name: The reserve.
    """

    def __init__(self, training: Series, name: str) -> None:
        shares = (np.arange(_DRAWS) + 0.5) / _DRAWS
        self.weights = np.zeros(4)
        self.errors = _ASSUMED_SPREAD * ndtri(shares)
        """Equally likely errors of the logarithm, rising; shape (draws,)."""
        if name not in training.usual:
            return
        outcome, usual, scale = training.products[name], training.usual[name], training.price_scale
        expected = usual._replace(price=training.product_forecast.get(name, usual.price))
        has_forecast = expected.price.any(axis=1)  # The first days of a table have no past.
        if has_forecast.sum() < _FEWEST_DAYS:
            return
        inputs = _inputs(expected, scale)[has_forecast].reshape(-1, len(self.weights))
        target = (_logarithm(outcome.marginal, scale) - _logarithm(expected.price, scale))[has_forecast].ravel()
        # The constant is not drawn in, so a market whose marginal price is always double is learned as that.
        ridge = _RIDGE * scale.shape[1] * np.diag([0.0, 1.0, 1.0, 1.0]) * inputs.var(axis=0).mean()
        self.weights, *_ = np.linalg.lstsq(inputs.T @ inputs + ridge, inputs.T @ target, rcond=None)
        self.errors = np.quantile(target - inputs @ self.weights, shares)

    def draws(self, expected: Clearing, price_scale: np.ndarray | float) -> np.ndarray:
        """Equally likely marginal prices, rising, for a day whose prices are `expected`; shape (draws, steps).

        They are 0 on a day without any expected price, since there is nothing to spread them around.
        """
        centre = _logarithm(expected.price, price_scale) + _inputs(expected, price_scale) @ self.weights
        draws = np.maximum(np.exp(centre + self.errors[:, None]) - _LEAST_PRICE, 0.0) * price_scale
        return draws if expected.price.any() else np.zeros_like(draws)


def best_ask(draws: np.ndarray, elsewhere: np.ndarray | float = 0.0) -> Ask:
    """The price that maximises chance · (price − elsewhere), for an offer that is paid as bid.

    `draws` are rising marginal prices, with shape (draws, steps). `elsewhere` is what a rejected MW earns in an hour.
    """
    chances = 1 - np.arange(len(draws)) / len(draws)
    best = (chances[:, None] * (draws - elsewhere)).argmax(axis=0)
    price = np.maximum(np.take_along_axis(draws, best[None], axis=0)[0], elsewhere)
    return Ask(price=price, chance=(price <= draws).mean(axis=0))


def _logarithm(price: np.ndarray, scale: np.ndarray | float) -> np.ndarray:
    return np.log(np.maximum(price, 0.0) / scale + _LEAST_PRICE)


def _inputs(expected: Clearing, scale: np.ndarray | float) -> np.ndarray:
    """The regression's inputs, on one more axis after the steps."""
    price = _logarithm(expected.price, scale)
    markup = np.where(expected.marginal > 0, _logarithm(expected.marginal, scale) - price, 0.0)
    return np.stack([np.ones_like(price), price, price - price.mean(axis=-1, keepdims=True), markup], axis=-1)
