"""The least that a deviation can be expected to lose, in a market where none gains."""

import numpy as np

from bidgym.data.forecasting.scenarios import scaled_spreads
from bidgym.data.forecasting.within_day import Day, LeadRegressions, Seen
from bidgym.data.series import Series

_LOWEST_SHARE = 0.1


def least_losses(regressions: LeadRegressions, training: Series) -> np.ndarray:
    """What a surplus and a shortfall lost, in price levels, in the tenth of the steps that promised the least loss.

    A loss is never below 0 and is often far above, so a straight line promises none where there still is one. An
    optimiser would deviate in just those steps.
    """
    days = Day(price=training.price, price_scale=training.price_scale, forecast=training.forecast, known={})
    course = regressions.spread_course(np, Seen.in_a_row(training)).reshape(*training.price.shape, -1)
    errors = {name: training.actual[name] - forecast for name, forecast in training.forecast.items()}
    steps = np.arange(training.price.shape[1])
    promised = regressions.expected_spreads(np, days, course, steps, steps, errors)
    lost = np.moveaxis(scaled_spreads(training, gains=False), -1, 0)
    lowest = [each <= np.quantile(each, _LOWEST_SHARE) for each in promised]
    return np.array([losses[chosen].mean() for losses, chosen in zip(lost, lowest, strict=True)])
