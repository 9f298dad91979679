"""Updating the rest of a day from what has just been seen, by regressions fitted on training days."""

import numpy as np

from bidgym.data.forecasts import LATEST_SPREADS
from bidgym.data.scenarios import (
    SPIKE,
    imbalance_prices,
    least_squares,
    output_error,
    price_magnitude,
    regressors,
    scaled_spreads,
    within_range,
)
from bidgym.data.series import Resource, Series


class Nowcaster:
    """One linear model for each lead time, of forecast errors and of imbalance spreads."""

    def __init__(self, training: Series, resources: tuple[Resource, ...], *, gains: bool = True) -> None:
        self.gains = gains
        self.resources = resources
        steps = training.price.shape[1]
        errors = {name: training.actual[name] - values for name, values in training.forecast.items()}
        self.persistence = {
            name: np.array([_slope(error, lead) for lead in range(steps)]) for name, error in errors.items()
        }
        spreads = scaled_spreads(training, gains=gains)
        price = price_magnitude(training.price, training.price_scale)
        missed = np.broadcast_to(output_error(errors, resources), price.shape)
        published = np.clip(training.outlook[..., LATEST_SPREADS], -SPIKE, SPIKE)
        weights = []
        for lead in range(steps - 1):
            now, then = slice(1, steps - lead), slice(lead + 1, steps)
            inputs = regressors(price[:, then], missed[:, now], published[:, now, 0], published[:, now, 1])
            weights.append(least_squares(inputs, spreads[:, then]))
        self.spread_weights = np.array([*weights, weights[-1]])

    def resources_ahead(
        self, forecast: dict[str, np.ndarray], error: dict[str, float], known: dict[str, np.ndarray] | None = None
    ) -> dict[str, np.ndarray]:
        """From the forecasts and outages for this step and the later ones, and this step's errors."""
        ahead = {}
        for resource in self.resources:
            values = forecast[resource.name]
            expected = values + error[resource.name] * self.persistence[resource.name][: len(values)]
            if resource.kind in ("solar", "solar_heat"):
                expected[1:] *= values[1:] > 0
            ahead[resource.name] = within_range(expected, resource, known)
        return ahead

    def imbalance_ahead(
        self, price: np.ndarray, scale: float, error: dict[str, float], last_spreads: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Expected surplus and shortfall prices for this step and the later ones."""
        published = np.clip(last_spreads, -SPIKE, SPIKE)
        inputs = regressors(price_magnitude(price, scale), output_error(error, self.resources), *published)  # type: ignore[arg-type]
        spreads = np.einsum("sf,sfk->sk", inputs, self.spread_weights[: len(price)])
        return imbalance_prices(price, np.asarray(scale), spreads, gains=self.gains)


def _slope(error: np.ndarray, lead: int) -> float:
    """The share of an error that is still there `lead` steps later, by least squares."""
    if not lead:
        return 1.0
    now = error[:, : error.shape[1] - lead]
    then = error[:, lead:]
    return float((now * then).sum() / ((now**2).sum() or 1.0))
