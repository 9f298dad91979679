"""What each product has lately paid, which stands in where a table has no forecast of its price."""

import numpy as np

from bidgym.data.forecasting.past import days_before, price_persistence
from bidgym.data.forecasting.scenarios import SPIKE
from bidgym.data.product_columns import Values, clearings
from bidgym.data.series import Clearing, Needs

USUAL_DAYS = 28
"""A product's usual premium and calls are means over this many days."""


def usual_clearings(by_day: Values, needs: Needs, scale: np.ndarray) -> dict[str, Clearing]:
    """`Series.usual`, from (days, steps) values and each day's price level. It is 0 where there is no past."""
    assert needs.timeline is not None
    price = by_day["price"]
    steps = price.shape[1]
    cutoff = needs.timeline.cutoff(needs.timeline.forecasts, 24 / steps)
    # Called energy is priced as late as imbalance is, so this is the latest day of which everything is published.
    newest = 1 - cutoff.imbalance // steps
    outcomes = clearings(by_day, needs)
    usual = {}

    def premium(paid: np.ndarray) -> np.ndarray:
        return np.clip(paid - price, -SPIKE * scale, SPIKE * scale)

    for product in needs.products:
        outcome = outcomes[product.name]
        covered = product.is_covered(np.arange(steps) * (24 / steps))
        if product.is_energy:
            usual_price = _recent_mean(premium(outcome.price), outcome.held * covered, newest)
        else:
            usual_price = np.nan_to_num(price_persistence(outcome.price))
        usual[product.name] = Clearing(
            price=usual_price,
            held=np.ones_like(price) * covered,
            activation=_recent_mean(outcome.activation, np.ones_like(price), newest),
            energy_price=_recent_mean(premium(outcome.energy_price), outcome.activation, newest),
            further={word: np.nan_to_num(price_persistence(values)) for word, values in outcome.further.items()},
        )
    return usual


def stand_in_notes(values: Values, needs: Needs) -> list[str]:
    """A note on what stands in, for each product whose price has no forecast."""
    premium = f"the latest auction's price, plus this one's mean premium over {USUAL_DAYS} days, stands in"
    persistence = "the prices of the day before stand in (persistence)"
    lacking = [product for product in needs.products if f"forecast:{product.name}" not in values]
    return [f"No {product.forecast}: {premium if product.is_energy else persistence}." for product in lacking]


def _recent_mean(values: np.ndarray, weights: np.ndarray, newest: int) -> np.ndarray:
    """The weighted mean at each time of day, over `USUAL_DAYS` days that end `newest` days ago; shape (days, steps)."""
    weighted = values * weights
    weights = np.where(np.isnan(values), 0.0, weights)
    lags = range(newest, newest + USUAL_DAYS)
    total = sum(np.nan_to_num(days_before(weighted, lag)) for lag in lags)
    weight = sum(np.nan_to_num(days_before(weights, lag)) for lag in lags)
    return total / np.where(weight > 0, weight, np.inf)
