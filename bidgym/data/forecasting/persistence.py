"""The days after a given one, from that day alone: what is unusual about it fades away."""

from typing import NamedTuple

import numpy as np

from bidgym.data.forecasting.scenarios import SPIKE
from bidgym.data.series import Array, Series


class Fading(NamedTuple):
    """How a series returns to its usual course. Its daily mean and its shape each fade at their own rate."""

    usual: Array
    """Its mean over the training days; shape (steps,)."""
    mean_kept: Array
    """The share of the mean's distance from the usual one that is left after each day; shape (days, 1)."""
    shape_kept: Array
    """The same for the shape."""

    @classmethod
    def fitted(cls, before: np.ndarray, after: np.ndarray, days: int) -> "Fading":
        """For so many days ahead, from days and those that follow them; shapes (days, steps)."""
        usual = after.mean(axis=0)
        unusual = np.clip([before - usual, after - usual], -SPIKE, SPIKE)
        means = unusual.mean(axis=2, keepdims=True)
        ahead = np.arange(1, days + 1)[:, None]
        return cls(usual=usual, mean_kept=_kept(*means) ** ahead, shape_kept=_kept(*(unusual - means)) ** ahead)

    def after(self, xp: Array, day: Array) -> Array:
        """The days after one, in a row. Each has as many steps as that, which may be one of 23 or 25 hours."""
        steps, usual = len(day), self.usual
        if steps != len(usual):
            usual = usual[np.arange(steps) * len(usual) // steps]
        unusual = xp.clip(day - usual, -SPIKE, SPIKE)
        mean = unusual.mean()
        return (usual + self.mean_kept * mean + self.shape_kept * (unusual - mean)).ravel()


def _kept(before: np.ndarray, after: np.ndarray) -> float:
    """The share of `before` that is in `after`, by least squares, from 0 to 1."""
    return float(np.clip((before * after).sum() / ((before**2).sum() or 1.0), 0.0, 1.0))


class LaterDays(NamedTuple):
    """Forecasts for a policy that is shown no history, as in dispatch. `DayAheadModel.days_after` needs one."""

    price: Fading
    """In price levels."""
    resources: dict[str, Fading]
    """As shares of their size."""

    @classmethod
    def fitted(cls, training: Series, days: int) -> "LaterDays":
        """The model of these training days, for so many days ahead."""
        past, scale = training.history, training.price_scale
        assert past is not None
        return cls(
            price=Fading.fitted(past.price / scale, np.clip(training.price / scale, -SPIKE, SPIKE), days),
            resources={name: Fading.fitted(past.forecast[name], each, days) for name, each in training.actual.items()},
        )

    @property
    def days(self) -> int:
        """The number of days that it looks ahead."""
        return len(self.price.mean_kept)
