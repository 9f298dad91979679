"""Updating the rest of a day from what has just been seen."""

from types import ModuleType

import numpy as np

from bidgym.data.forecasting.past import LATEST_SPREADS
from bidgym.data.forecasting.scenarios import (
    SPIKE,
    imbalance_prices,
    least_squares,
    output_error,
    price_magnitude,
    regressors,
    scaled_spreads,
    within_range,
)
from bidgym.data.series import Array, Resource, Series

_RECENT_HOURS = 2.0
_ERROR_LASTS_HOURS = 6.0
"""A wind forecast's error is taken to fall by 1/e in this time."""


def fading_error(xp: ModuleType, first_error: Array, revision: Array, now: int, hours: float) -> Array:
    """The error that the latest wind forecast is expected to have in each step of today, in MW.

    Args:
        xp: The array namespace.
        first_error: Actual less the first forecast, over the 24 hours up to step `now`; 0 where it is not known.
        revision: The latest forecast less the first, for each step of today.
        now: The step that is about to start.
        hours: The length of a step.
    """
    recent = min(round(_RECENT_HOURS / hours), now)
    if not recent:
        return xp.zeros_like(revision)
    seen = first_error[-recent:]
    error = xp.where(seen == 0, 0.0, seen - revision[now - recent : now]).mean(axis=0)
    steps_ahead = np.maximum(np.arange(len(revision)) - now, 0)
    return xp.tensordot(np.exp(-steps_ahead * hours / _ERROR_LASTS_HOURS), error, 0)


class Nowcaster:
    """One linear model for each lead time, fitted on training days, of forecast errors and of imbalance spreads."""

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
        """Each resource from this step on, as a share of its size: its forecast plus what lasts of the last error."""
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
