"""The delivery day's prices, from the table's forecast and the profile of like days in the past two weeks.

A store earns on a day's shape, and its level is far less sure. So the two are fitted apart, each in its own unit.
Arrays have the steps on their first axis, and any days on their last.
"""

from dataclasses import dataclass
from types import ModuleType
from typing import TYPE_CHECKING, NamedTuple

import jax
import numpy as np

from bidgym.data.clock import DAYS_A_WEEK
from bidgym.data.forecasting.ridge import as_inputs, fit_robust_ridge, hour_of_step, hours_later, waves
from bidgym.data.forecasting.scenarios import SPIKE
from bidgym.data.series import Array

if TYPE_CHECKING:
    from bidgym.data.forecasting.day_ahead import Forecasts

_SHAPE_PENALTY = 150.0
"""The shape's ridge penalty for hourly steps. Shorter steps repeat much of an hour, so it grows with their number."""
_LEVEL_PENALTY = 1.0
_BLEND_PENALTY = 1e-3
_OUTLIER = 1.5
"""The residual at which a point's pull stops growing, in median residuals: see `fit_robust_ridge`."""
_LEAST_SWING = 0.05
"""The amount that is added to a week's swing to keep it above 0, in price levels."""
_FADING_HOURS = 4.0
_LATE_HOURS = 4
_MONDAY, _SATURDAY, _SUNDAY = 0, 5, 6
_WORK_BEGINS, _WORK_ENDS = 6, 20
_PEAK_HOUR, _PEAK_WIDTH_HOURS = 8, 2.5


class Component(NamedTuple):
    """What is known of one component of a day's prices: its shape, by step, or its level. Prices are in `unit`s."""

    unit: Array
    forecast: Array
    """The component according to the table's forecast."""
    usual: Array
    """The component according to the past days."""
    inputs: Array
    """What the rest is regressed on, with the entries last."""


class Regression(NamedTuple):
    """component = forecast + blend · (usual − forecast) + inputs · weights, in the component's unit.

    The blend is fitted first and all but freely, so that the penalty on the weights cannot spoil a good forecast.
    """

    blend: Array
    weights: Array

    @classmethod
    def fitted(cls, component: Component, outcome: np.ndarray, penalty: float) -> "Regression":
        """The regression of a component's `outcome`, which is in currency/MWh."""
        error, towards_usual = outcome / component.unit - component.forecast, component.usual - component.forecast
        (share,) = fit_robust_ridge(_limited(np, towards_usual)[..., None], _limited(np, error), _BLEND_PENALTY)
        blend = np.clip(share, 0.0, 1.0)
        rest = _limited(np, error - blend * towards_usual)
        return cls(blend=np.asarray(blend), weights=fit_robust_ridge(component.inputs, rest, penalty, _OUTLIER))

    def expected(self, component: Component) -> Array:
        """The component's expected value, in currency/MWh."""
        return component.unit * (
            component.forecast + self.blend * (component.usual - component.forecast) + component.inputs @ self.weights
        )


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class PriceModel:
    """A day's prices are its level, which is their mean, plus its shape."""

    shape: Regression
    level: Regression

    @classmethod
    def fitted(cls, days: "Forecasts", price: np.ndarray) -> "PriceModel":
        """The model of days whose cleared `price` is known; shape (steps, days)."""
        return cls(
            shape=Regression.fitted(_shape(np, days), _centred(price), _SHAPE_PENALTY * len(price) / 24),
            level=Regression.fitted(_level(np, days), price.mean(axis=0), _LEVEL_PENALTY),
        )

    def expected(self, xp: ModuleType, day: "Forecasts") -> Array:
        """The day's prices by step, in currency for a MWh."""
        return self.level.expected(_level(xp, day)) + self.shape.expected(_shape(xp, day))


def profile_of_like_days(xp: ModuleType, profiles: Array, weekday: Array) -> Array:
    """The mean of past days' `profiles` over the working days, or for a weekend over the weekends.

    Args:
        xp: The array namespace.
        profiles: The past days' prices, as in `History.past_prices`; shape (steps, past days).
        weekday: The delivery day's weekday, from 0 for Monday; one value, or one for each day of a batch.
    """
    age = np.arange(1, profiles.shape[1] + 1).reshape(-1, *[1] * (profiles.ndim - 2))
    is_like = ((weekday - age) % DAYS_A_WEEK >= _SATURDAY) == (weekday >= _SATURDAY)
    weight = xp.where(is_like, np.exp(-age / profiles.shape[1]), 0.0)
    return (profiles * weight).sum(axis=1) / weight.sum(axis=0)


def _shape(xp: ModuleType, day: "Forecasts") -> Component:
    """The day's shape, in units of the past week's swing: twice the mean distance of a price from its day's mean."""
    past, scale, weekday = day.past_prices(xp), _price_level(day), day.history.weekday[0]
    swing = 2 * abs(_centred(past[:, :DAYS_A_WEEK])).mean(axis=(0, 1)) + _LEAST_SWING * scale
    profiles = _limited(xp, _centred(past) / swing)
    usual = profile_of_like_days(xp, profiles, weekday)
    forecast = _centred(day.price) / swing
    news = _limited(xp, forecast) - usual
    hour = hour_of_step(day.price)

    entries = [*waves(hour, 3), usual, news, _limited(xp, forecast - usual) - news]
    entries += [
        each - usual for each in (profiles[:, 0], profiles[:, :DAYS_A_WEEK].mean(axis=1), profiles.mean(axis=1))
    ]
    entries += [hours_later(each, hours) - each for each in (usual, news) for hours in (-1, 1)]
    # Prices rarely jump at midnight, so today's last one says much of tomorrow's first hours.
    today, week = past[:, 0], past[:, :DAYS_A_WEEK].mean(axis=1)
    steps_up = today[-1] - week[-1], today[-1] - day.price[0], today[-1] - today[0], (today - week).mean(axis=0)
    entries += [_limited(xp, each / swing) * np.exp(-hour / _FADING_HOURS) for each in steps_up]
    for share in _weather(xp, day):
        entries += share, share * scale / swing
    entries += by_weekday(weekday, hour)
    return Component(unit=swing, forecast=forecast, usual=usual, inputs=_centred(as_inputs(xp, entries)))


def _level(xp: ModuleType, day: "Forecasts") -> Component:
    """The day's mean price, in price levels."""
    scale = _price_level(day)
    past, forecast = day.past_prices(xp) / scale, day.price.mean(axis=0) / scale
    week, means = past[:, :DAYS_A_WEEK].mean(axis=1), past.mean(axis=0)
    usual = week.mean(axis=0)
    late = (past[:, 0] - week)[-_LATE_HOURS * round(len(week) / 24) :]
    above_usual = [each - usual for each in (forecast, means[0], means[1], means[DAYS_A_WEEK - 1], means.mean(axis=0))]
    entries = [1.0, *(_limited(xp, each) for each in (usual, *above_usual, late[-1], late.mean(axis=0)))]
    entries += [share.mean(axis=0) for share in _weather(xp, day)]
    entries += [1.0 * (day.history.weekday[0] == weekday) for weekday in (_MONDAY, _SATURDAY, _SUNDAY)]
    return Component(unit=scale, forecast=forecast, usual=usual, inputs=as_inputs(xp, entries))


def by_weekday(weekday: Array, hour: np.ndarray) -> list[Array]:
    """Indicators of Monday, Saturday and Sunday in turn: of the day, its working hours, and its morning peak."""
    working_hours = (hour >= _WORK_BEGINS) & (hour < _WORK_ENDS)
    morning_peak = np.exp(-(((hour - _PEAK_HOUR) / _PEAK_WIDTH_HOURS) ** 2))
    entries: list[Array] = []
    for number in (_MONDAY, _SATURDAY, _SUNDAY):
        is_that_day = 1.0 * (weekday == number)
        entries += is_that_day, is_that_day * working_hours, is_that_day * morning_peak
    return entries


def _weather(xp: ModuleType, day: "Forecasts") -> list[Array]:
    """Each resource's forecast for the day and for the day before, as shares of its size."""
    both_days = (day.resources, day.history.forecast)
    return [xp.minimum(forecasts[name], SPIKE) for name in sorted(day.resources) for forecasts in both_days]


def _price_level(day: "Forecasts") -> Array:
    """`price_scale` without its steps."""
    return day.price_scale[0] if np.ndim(day.price_scale) == day.price.ndim else day.price_scale


def _centred(values: Array) -> Array:
    return values - values.mean(axis=0)


def _limited(xp: ModuleType, values: Array) -> Array:
    return xp.clip(values, -SPIKE, SPIKE)
