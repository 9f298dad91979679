"""The price forecast that learners are shown: the table's own, corrected by a regression on the training days."""

from dataclasses import replace

import numpy as np

from bidgym.data.episodes import Episodes
from bidgym.data.forecasting.day_ahead import Forecasts, corrected_price, fit_price


def price_correction(training: Episodes) -> np.ndarray:
    """The weights for `corrected_price`, in the precision of a policy file."""
    return fit_price(Forecasts.of_days(training.series), training.series.price.T).astype(np.float32)


def with_corrected_prices(episodes: Episodes, weights: np.ndarray) -> Episodes:
    """The episodes with the corrected forecast. Recombine them only afterwards, as new days have no true past."""
    corrected = corrected_price(np, Forecasts.of_days(episodes.series), weights).T
    return replace(episodes, series=episodes.series._replace(price_forecast=np.ascontiguousarray(corrected)))
