"""Forecasts with larger or smaller errors than the data's own.

Multiplying the error itself would write the truth into the forecast, and a policy that can guess the first forecast
could then solve for it. So a worse forecast gets noise that is made of earlier days' errors alone.
"""

import numpy as np

from bidgym.data.forecasting.past import days_before

_NEWEST_DAY, _OLDEST_DAY = 2, 29
"""The ages of the errors that noise is made of, in days. At every gate, the day two before delivery is over."""


def with_scaled_error(forecast: np.ndarray, actual: np.ndarray, factor: float, stream: int) -> np.ndarray:
    """A forecast whose root-mean-square error is about `factor` times that of `forecast`.

    Args:
        forecast: Shape (days, steps), on consecutive days.
        actual: What it forecasts.
        factor: Above 1, nothing unpublished enters the result. Below 1 the truth must, and 0 gives it whole.
        stream: Seeds the noise, so that each series has its own.
    """
    if factor == 1:
        return forecast
    error = forecast - actual
    noise = _like_earlier_errors(error, stream)
    if factor > 1:
        return forecast + np.sqrt(factor**2 - 1) * noise
    return actual + factor**2 * error + factor * np.sqrt(1 - factor**2) * noise


def _like_earlier_errors(error: np.ndarray, stream: int) -> np.ndarray:
    """Gaussian noise with the size and the daily shape of the last four weeks' errors; zero before there are any."""
    lags = range(_NEWEST_DAY, _OLDEST_DAY + 1)
    weights = np.random.default_rng(stream).normal(size=(len(error), len(lags)))
    total, count = np.zeros_like(error), np.zeros_like(error)
    for lag, weight in zip(lags, weights.T, strict=True):
        earlier = days_before(error, lag)
        total += np.nan_to_num(earlier) * weight[:, None]
        count += np.isfinite(earlier)
    return total / np.sqrt(np.maximum(count, 1))
