"""The days after a given one, from that day alone: what is unusual about it fades away."""

from types import ModuleType
from typing import NamedTuple

import numpy as np

from bidgym.data.forecasting.ridge import as_inputs, fit_ridge
from bidgym.data.forecasting.scenarios import SPIKE
from bidgym.data.series import Array, Series

_PENALTY = 1e-3
_LAST_STEP_LASTS_HOURS = 6.0
"""What is unusual about a day's last step falls by 1/e in this time."""


class MeanReversion(NamedTuple):
    """How a series returns to its usual course: its daily mean, its shape and its last value each at their own rate."""

    usual: Array
    """The series' mean over the training days; shape (steps,)."""
    kept: Array
    """The share of an unusual mean, shape and last value that is left after 1, 2, ... days; shape (3, days, 1)."""

    @classmethod
    def fitted(cls, before: np.ndarray, after: np.ndarray, days: int) -> "MeanReversion":
        """The model for `days` days ahead, fitted on pairs of consecutive days; shapes (pairs, steps)."""
        usual = after.mean(axis=0)
        inputs = as_inputs(np, _unusual(np, before - usual))
        mean, shape, last = fit_ridge(inputs, np.clip(after - usual, -SPIKE, SPIKE), _PENALTY).clip(0.0, 1.0)
        ahead = np.arange(1, days + 1)[:, None]
        return cls(usual=usual, kept=np.array([mean**ahead, shape**ahead, last * (ahead == 1)]))

    def after(self, xp: ModuleType, day: Array) -> Array:
        """The days after `day`, end to end; shape (days · steps,). Each is as long as `day`, even of 23 or 25 hours."""
        steps, usual = len(day), self.usual
        if steps != len(usual):
            usual = usual[np.arange(steps) * len(usual) // steps]
        parts = _unusual(xp, day - usual)
        return (usual + sum(kept * part for kept, part in zip(self.kept, parts, strict=True))).ravel()


def _unusual(xp: ModuleType, above_usual: Array) -> list[Array]:
    """The three things that the next day may keep of a day, by step: its mean, its shape and its last value."""
    values = xp.clip(above_usual, -SPIKE, SPIKE)
    mean = values.mean(axis=-1, keepdims=True)
    hour = np.linspace(0, 24, values.shape[-1], endpoint=False)
    return [mean, values - mean, values[..., -1:] * np.exp(-hour / _LAST_STEP_LASTS_HOURS)]


class LaterDays(NamedTuple):
    """Forecasts of later days' prices and resources from one day alone.

    A dispatcher's view has no history, so it cannot use `DayAheadModel.days_after`, which needs two weeks of prices.
    """

    price: MeanReversion
    """The model of the day-ahead price, in price levels."""
    resources: dict[str, MeanReversion]
    """The model of each resource, as a share of its size."""

    @classmethod
    def fitted(cls, training: Series, days: int) -> "LaterDays":
        """The model of these training days, for so many days ahead."""
        past, scale = training.history, training.price_scale
        assert past is not None
        return cls(
            price=MeanReversion.fitted(past.price / scale, np.clip(training.price / scale, -SPIKE, SPIKE), days),
            resources={
                name: MeanReversion.fitted(past.forecast[name], each, days) for name, each in training.actual.items()
            },
        )

    @property
    def days(self) -> int:
        """The number of days that it looks ahead."""
        return self.price.kept.shape[1]
