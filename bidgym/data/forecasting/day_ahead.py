"""Better forecasts of the delivery day from all that a gate knows, and forecasts of the days after it."""

from dataclasses import dataclass, field
from types import ModuleType
from typing import NamedTuple

import jax
import numpy as np

from bidgym.data.clock import DAYS_A_WEEK
from bidgym.data.forecasting.prices import PriceModel, by_weekday
from bidgym.data.forecasting.ridge import as_inputs, fit_ridge, fit_robust_ridge, hour_of_step, hours_later, waves
from bidgym.data.forecasting.scenarios import SPIKE, within_range
from bidgym.data.series import PAST_DAYS, Array, History, Resource, Series

_PRICE_PENALTY = 5.0
_WEATHER_PENALTY = 1.0
_FADING_HOURS = 4.0


class Forecasts(NamedTuple):
    """One day's forecasts, and the past as its gate knew it; shape (steps,). Resources are shares of their size."""

    price: Array
    price_scale: Array
    resources: dict[str, Array]
    history: History

    @classmethod
    def of_days(cls, series: Series) -> "Forecasts":
        """The forecasts of many days; shape (steps, days)."""
        days = series._replace(outlook=None).map(lambda values: np.moveaxis(values, 0, -1))
        assert days.history is not None
        return cls(
            price=days.price_forecast, price_scale=days.price_scale, resources=days.forecast, history=days.history
        )

    def past_prices(self, xp: ModuleType) -> Array:
        """`History.past_prices`. Where the history lacks them, the usual prices stand in for all days but the last."""
        history = self.history
        if history.past_prices is not None:
            return history.past_prices
        return xp.stack([history.price, *[history.usual_price] * (PAST_DAYS - 1)], axis=1)

    def by_persistence(self) -> "Forecasts":
        """The same day, with the day before's prices and forecasts as its forecasts."""
        return self._replace(price=self.history.price, resources=self.history.forecast)

    def next_day(self) -> "Forecasts":
        """The next day's forecasts by persistence, if this day's come true."""
        history = self.history._replace(
            price=self.price,
            forecast=self.resources,
            error={name: 0 * values for name, values in self.resources.items()},
            usual_price=self.history.usual_price + (self.price - self.history.usual_price) / DAYS_A_WEEK,
            weekday=(self.history.weekday + 1) % DAYS_A_WEEK,
        )
        if (past := history.past_prices) is not None:
            age = np.arange(PAST_DAYS)
            is_latest = (age == 0).reshape(-1, *[1] * (past.ndim - 2))
            history = history._replace(past_prices=self.price[:, None] * is_latest + past[:, age - 1] * ~is_latest)
        scale = self.price_scale + (abs(self.price).mean(axis=0) - self.price_scale) / (DAYS_A_WEEK + 1)
        return self._replace(price_scale=scale, history=history)


def price_inputs(xp: ModuleType, day: Forecasts) -> Array:
    """What `corrected_price` regresses a forecast's error on, with the entries last. Saved policies fix their order."""
    past = day.history
    hour = hour_of_step(day.price)
    forecast, today, usual = (
        xp.clip(prices / day.price_scale, -SPIKE, SPIKE) for prices in (day.price, past.price, past.usual_price)
    )
    entries = [1.0, *waves(hour, 4)]
    for prices in (forecast, today, usual):
        entries += prices, prices.mean(axis=0), hours_later(prices, -1), hours_later(prices, 1)
    # Prices rarely jump at midnight, so today's last one says much of tomorrow's first hours.
    fading = np.exp(-hour / _FADING_HOURS)
    entries += today[-1], (today[-1] - forecast[0]) * fading, (today[-1] - today[0]) * fading
    for name in sorted(day.resources):
        for values in (day.resources[name], past.forecast[name]):
            values = xp.minimum(values, SPIKE)
            entries += values, values.mean(axis=0)
    return as_inputs(xp, [*entries, *by_weekday(past.weekday, hour)])


def fit_price(days: Forecasts, price: np.ndarray) -> np.ndarray:
    """The weights for `corrected_price`, from days whose cleared `price` is known."""
    error = np.clip((price - days.price) / days.price_scale, -SPIKE, SPIKE)
    return fit_robust_ridge(price_inputs(np, days), error, _PRICE_PENALTY)


def corrected_price(xp: ModuleType, day: Forecasts, weights: Array) -> Array:
    """The price forecast that learners are shown, by step. Planners have the better one of `PriceModel`."""
    return day.price + day.price_scale * (price_inputs(xp, day) @ weights)


def _weather_inputs(xp: ModuleType, day: Forecasts, name: str, usual: Array) -> Array:
    """What the error of a resource's forecast is regressed on. `usual` is its mean by step over the training days."""
    forecast = day.resources[name]
    error = day.history.error[name]
    hour = hour_of_step(day.price)
    usual = xp.interp(hour, hour_of_step(usual), usual)
    last_of_today = day.history.forecast[name][-1]
    entries = [
        forecast,
        xp.minimum(forecast, SPIKE) ** 2,
        forecast.mean(axis=0),
        hours_later(forecast, -1) - forecast,
        hours_later(forecast, 1) - forecast,
        usual,
        usual * forecast.mean(axis=0),
        usual * error.mean(axis=0),
        error[-1] * np.exp(-hour / 24),
        (last_of_today - forecast) * np.exp(-hour / 24),
    ]
    return as_inputs(xp, entries)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Correction:
    """Regressions of the errors of one kind of forecast: the table's own, or persistence."""

    resources: tuple[Resource, ...] = field(metadata={"static": True})
    prices: PriceModel
    usual: dict[str, Array]
    """Each resource's mean over the training days, as a share of its size; shape (steps,)."""
    weather_weights: dict[str, Array]
    """The weights for each resource's forecast error; shape (inputs,)."""

    @classmethod
    def fitted(cls, days: Forecasts, outcomes: Series, resources: tuple[Resource, ...]) -> "Correction":
        """The correction of these days' forecasts towards their outcomes."""
        usual = {name: values.mean(axis=0) for name, values in outcomes.actual.items()}
        weather_weights = {
            name: fit_ridge(
                _weather_inputs(np, days, name, usual[name]), values.T - days.resources[name], _WEATHER_PENALTY
            )
            for name, values in outcomes.actual.items()
        }
        prices = PriceModel.fitted(days, outcomes.price.T)
        return cls(resources=resources, prices=prices, usual=usual, weather_weights=weather_weights)

    def __call__(self, day: Forecasts, known: dict[str, Array] | None = None, xp: ModuleType = np) -> Forecasts:
        """The day with corrected forecasts, within any outages that are `known`."""
        resources = {}
        for resource in self.resources:
            name = resource.name
            forecast = day.resources[name]
            error = _weather_inputs(xp, day, name, self.usual[name]) @ self.weather_weights[name]
            if resource.kind in ("solar", "solar_heat"):
                error = error * (forecast > 0)
            resources[name] = within_range(forecast + error, resource, known, xp)
        return day._replace(price=self.prices.expected(xp, day), resources=resources)

    def applied_to(self, series: Series) -> Series:
        """Days of data with corrected forecasts, so that models of what is still unknown can be fitted on them."""
        known = {name: values.T for name, values in series.known.items()}
        days = self(Forecasts.of_days(series), known)
        forecast = {name: values.T for name, values in days.resources.items()}
        return series._replace(price_forecast=days.price.T, forecast=forecast)


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class DayAheadModel:
    """The corrections that a gate makes: `corrected` improves a day's own forecasts, and `days_after` extends them."""

    corrected: Correction
    from_day_before: Correction

    @classmethod
    def fitted(cls, training: Series, resources: tuple[Resource, ...]) -> "DayAheadModel":
        """The model of these training days."""
        days = Forecasts.of_days(training)
        return cls(
            corrected=Correction.fitted(days, training, resources),
            from_day_before=Correction.fitted(days.by_persistence(), training, resources),
        )

    def days_after(self, day: Forecasts, count: int) -> list[Forecasts]:
        """The days that follow one, each forecast from the one before it."""
        days = [day]
        for _ in range(count):
            days.append(self.from_day_before(days[-1].next_day()))
        return days[1:]
