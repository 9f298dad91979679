"""Scenarios for the rest of a day, from all that has been seen in the episode so far."""

from typing import NamedTuple

import numpy as np
from scipy.signal import lfilter

from bidgym.data.forecasting.past import LATEST_SPREADS
from bidgym.data.forecasting.ridge import as_inputs, fit_ridge, waves
from bidgym.data.forecasting.scenarios import SPIKE, imbalance_prices, output_error, scaled_spreads, within_range
from bidgym.data.series import Resource, Series

_WEATHER_PENALTY = 0.1
_SPREAD_PENALTY = 40.0
_RECENT_HOURS, _LASTING_HOURS = 3.0, 16.0
_SIMILAR_DAYS = 60
_DECISIVE_HOURS = 8.0
"""Scenarios are spread evenly by their error over about this long, in which a store fills or runs empty."""
_DIM = 0.05
"""A share of a resource's size that keeps an error's ratio to a small forecast within bounds."""
_REGULATED = 0.01
"""In price levels: a smaller spread counts as none."""
_SPREAD_GAIN = 3
_ERROR_GAIN = 4
"""Spreads and output errors are small shares of their scales. These two bring them near 1."""
_FORECAST, _ERRORS, _ERROR_SHARES = 0, slice(1, 4), slice(4, None)
"""Where each part is on the last axis of `_weather_course`."""


class Seen(NamedTuple):
    """Step by step, with the latest last. Resources are shares of their size, and prices are in price levels."""

    actual: dict[str, np.ndarray]
    forecast: dict[str, np.ndarray]
    spreads: np.ndarray
    """The latest published surplus and shortfall spread at each step, on a last axis."""


class Day(NamedTuple):
    """What is known of a whole day once its auction has cleared. Arrays have the steps last."""

    price: np.ndarray
    price_scale: np.ndarray | float
    forecast: dict[str, np.ndarray]
    known: dict[str, np.ndarray]


class Paths(NamedTuple):
    """Equally likely scenarios from the current step to midnight. They agree on the current step."""

    resources: dict[str, np.ndarray]
    imbalance_prices: tuple[np.ndarray, np.ndarray]


class WithinDayModel:
    """For each lead time, regressions of forecast errors and of imbalance spreads on their recent course.

    Scenarios add what those regressions missed on training days with similar forecasts. Each one's imbalance
    prices are those expected with its output, since a plan that saw the realised ones would trade on them.
    """

    def __init__(self, training: Series, resources: tuple[Resource, ...], *, gains: bool) -> None:
        self.resources, self.gains = resources, gains
        days, steps = training.price.shape
        self.hours = 24 / steps
        self.forecast = training.forecast
        self.errors = {name: training.actual[name] - values for name, values in training.forecast.items()}

        in_a_row = training._replace(outlook=None).map(np.ravel)
        spreads = training.outlook[..., LATEST_SPREADS].reshape(-1, 2)
        seen = Seen(actual=in_a_row.actual, forecast=in_a_row.forecast, spreads=spreads)
        self.courses = {name: self._weather_course(seen, name).reshape(days, steps, -1) for name in self.errors}
        self.weather_weights = {name: self._fit_weather(name) for name in self.errors}
        self.spread_weights = self._fit_spreads(training, self._spread_course(seen).reshape(days, steps, -1))

    def paths(self, day: Day, step: int, seen: Seen, count: int) -> Paths:
        """`count` scenarios for a day from `step` on, whose own values are the last in `seen`."""
        forecast = {name: values[step:] for name, values in day.forecast.items()}
        known = {name: values[step:] for name, values in day.known.items()}
        missed = self._missed_on_similar_days(day, step, count)
        resources = {}
        for resource in self.resources:
            name = resource.name
            course = self._weather_course(seen, name)[-1]
            error = self._expected_error(name, course, step, forecast[name]) + missed[name]
            if resource.kind in ("solar", "solar_heat"):
                error = error * (forecast[name] > 0)
            resources[name] = within_range(forecast[name] + error, resource, known)
            resources[name][:, 0] = seen.actual[name][-1]

        errors = {name: resources[name] - forecast[name] for name in resources}
        later = np.arange(step, len(day.price))
        inputs = self._spread_inputs(day, self._spread_course(seen)[-1], np.full_like(later, step), later, errors)
        spreads = np.einsum("...sf,sfk->...sk", inputs, self.spread_weights[: len(later)])
        prices = imbalance_prices(day.price[step:], np.asarray(day.price_scale), spreads, gains=self.gains)
        return Paths(resources=resources, imbalance_prices=prices)

    def _faded(self, values: np.ndarray, hours: float) -> np.ndarray:
        """The running mean, in which the past fades over `hours`."""
        kept = np.exp(-self.hours / hours)
        return lfilter([1 - kept], [1, -kept], values, axis=0)

    def _weather_course(self, seen: Seen, name: str) -> np.ndarray:
        """By step: the forecast, and then its error now, recently and lately, plain and as a share of it."""
        forecast = seen.forecast[name]
        errors = self._now_and_faded(seen.actual[name] - forecast)
        shares = errors / (self._now_and_faded(forecast) + _DIM)
        return np.column_stack([forecast, errors, np.clip(shares, -1.0, 1.0)])

    def _now_and_faded(self, values: np.ndarray) -> np.ndarray:
        return np.column_stack([values, self._faded(values, _RECENT_HOURS), self._faded(values, _LASTING_HOURS)])

    def _weather_inputs(self, name: str, course: np.ndarray, later: np.ndarray, forecast: np.ndarray) -> np.ndarray:
        """For the error of `forecast`, at the steps `later`, given the course that was known earlier."""
        forecast_then = course[..., _FORECAST]
        errors = course[..., _ERRORS]
        shares = course[..., _ERROR_SHARES]
        entries = [
            *np.moveaxis(errors, -1, 0),
            *(share * forecast for share in np.moveaxis(shares, -1, 0)),
            forecast_then - forecast,
            forecast,
            np.minimum(forecast, SPIKE) ** 2,
            (self.forecast[name] + self.errors[name]).mean(axis=0)[later],
        ]
        return as_inputs(np, entries)

    def _fit_weather(self, name: str) -> np.ndarray:
        steps = self.errors[name].shape[1]
        weights = []
        for lead in range(steps):
            course = self.courses[name][:, : steps - lead]
            later = np.arange(lead, steps)
            inputs = self._weather_inputs(name, course, later, self.forecast[name][:, lead:])
            weights.append(fit_ridge(inputs, self.errors[name][:, lead:], _WEATHER_PENALTY))
        return np.array(weights)

    def _expected_error(self, name: str, course: np.ndarray, step: int, forecast: np.ndarray) -> np.ndarray:
        leads = np.arange(forecast.shape[-1])
        inputs = self._weather_inputs(name, course[..., None, :], step + leads, forecast)
        return (inputs * self.weather_weights[name][leads]).sum(axis=-1)

    def _missed_on_similar_days(self, day: Day, step: int, count: int) -> dict[str, np.ndarray]:
        """By resource: `count` paths of the regressions' own errors, from the lowest to the highest, with mean 0."""
        if not self.resources:
            return {}
        distance = sum(np.square(values - day.forecast[name]).sum(axis=1) for name, values in self.forecast.items())
        similar = np.argsort(distance, kind="stable")[:_SIMILAR_DAYS]
        missed = {}
        for name, errors in self.errors.items():
            course = self.courses[name][similar, step]
            forecast = self.forecast[name][similar, step:]
            missed[name] = errors[similar, step:] - self._expected_error(name, course, step, forecast)

        weight = np.exp(-np.arange(len(day.price) - step) * (self.hours / _DECISIVE_HOURS))
        total = sum(missed[resource.name] @ weight * resource.size for resource in self.resources)
        quantiles = (np.arange(count) + 0.5) / count
        ranks = (quantiles * len(similar)).astype(int)
        chosen = np.argsort(total, kind="stable")[ranks]
        return {name: values[chosen] - values[chosen].mean(axis=0) for name, values in missed.items()}

    def _spread_course(self, seen: Seen) -> np.ndarray:
        """By step: whether there is a spread, its size, and how both have run. A spike counts as `SPIKE`."""
        spreads = np.clip(seen.spreads, -SPIKE, SPIKE)
        regulated = 1.0 * (spreads > _REGULATED)
        softened = np.tanh(_SPREAD_GAIN * spreads)
        lately = [
            self._faded(each, hours) for each in (regulated, softened) for hours in (_RECENT_HOURS, _LASTING_HOURS)
        ]
        return np.column_stack([regulated, softened, spreads, *lately])

    def _spread_inputs(
        self, day: Day, course: np.ndarray, now: np.ndarray, later: np.ndarray, errors: dict[str, np.ndarray]
    ) -> np.ndarray:
        """For the spreads at the steps `later`, given the course at the steps `now` and the `errors` to come."""
        price = np.clip(day.price / day.price_scale, -SPIKE, SPIKE)
        then = price[..., later]
        rise = then - price[..., np.maximum(now - 1, 0)]
        recent = np.moveaxis(course, -1, 0)
        surplus_regulated, shortfall_regulated = recent[:2]
        missed = _ERROR_GAIN * output_error(errors, self.resources)
        entries = [
            1.0,
            then,
            np.abs(then),
            then - price.mean(axis=-1, keepdims=True),
            missed,
            np.abs(missed),
            *waves(later * self.hours, 2),
            *recent,
            *(
                regulated * each
                for regulated in (surplus_regulated, shortfall_regulated)
                for each in (then, rise, missed)
            ),
        ]
        return as_inputs(np, entries)

    def _fit_spreads(self, training: Series, course: np.ndarray) -> np.ndarray:
        days = Day(price=training.price, price_scale=training.price_scale, forecast=training.forecast, known={})
        spreads = scaled_spreads(training, gains=self.gains)
        steps = training.price.shape[1]
        weights = []
        for lead in range(steps):
            later = np.arange(lead, steps)
            errors = {name: values[:, later] for name, values in self.errors.items()}
            inputs = self._spread_inputs(days, course[:, later - lead], later - lead, later, errors)
            weights.append(fit_ridge(inputs, spreads[:, later], _SPREAD_PENALTY))
        return np.array(weights)
