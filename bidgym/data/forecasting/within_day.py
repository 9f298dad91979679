"""The rest of a day, from what has been seen in the episode so far: expected values, and scenarios around them."""

from dataclasses import dataclass, field, replace
from types import ModuleType
from typing import NamedTuple

import jax
import numpy as np
from scipy.signal import lfilter

from bidgym.data.forecasting.past import LATEST_SPREADS
from bidgym.data.forecasting.ridge import as_inputs, fit_ridge, waves
from bidgym.data.forecasting.scenarios import SPIKE, imbalance_prices, output_error, scaled_spreads, within_range
from bidgym.data.series import Array, Resource, Series

_WEATHER_PENALTY = 0.1
_SPREAD_PENALTY = 40.0
_FADING_HOURS = (3.0, 16.0)
"""The scenarios' regressions see running means, in which the past fades over each of these."""
_SIMILAR_DAYS = 60
_DECISIVE_HOURS = 8.0
"""Scenarios are spread evenly by their error over about this long, in which a store fills or runs empty."""
_DIM = 0.05
"""A share of a resource's size that keeps an error's ratio to a small forecast within bounds."""
_REGULATED = 0.01
"""The smallest spread that counts as one, in price levels."""
_LOWEST_SHARE = 0.1
_SPREAD_GAIN = 3
_ERROR_GAIN = 4
"""The factors that bring spreads and output errors, which are small shares of their scales, near 1."""


class Seen(NamedTuple):
    """The episode so far, by step, with the latest last. Resources are shares of their size; spreads, price levels."""

    actual: dict[str, Array]
    forecast: dict[str, Array]
    spreads: Array
    """The latest published surplus and shortfall spread at each step, on a last axis."""

    @classmethod
    def in_a_row(cls, days: Series) -> "Seen":
        """All steps of these days, one after another."""
        steps = days._replace(outlook=None).map(np.ravel)
        spreads = days.outlook[..., LATEST_SPREADS].reshape(-1, 2)
        return cls(actual=steps.actual, forecast=steps.forecast, spreads=spreads)


class ClearedDay(NamedTuple):
    """What is known of a whole day once its auction has cleared. Arrays have the steps last."""

    price: Array
    price_scale: Array
    forecast: dict[str, Array]
    known: dict[str, Array]


class Paths(NamedTuple):
    """Equally likely scenarios from the current step to midnight. They agree on the current step."""

    resources: dict[str, np.ndarray]
    """Each resource, as a share of its size; shape (scenarios, steps)."""
    imbalance_prices: tuple[np.ndarray, np.ndarray]
    """The surplus and the shortfall price, in currency/MWh."""


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class LeadRegressions:
    """For each lead time, regressions of forecast errors and of imbalance spreads on their recent course.

    Without `fading_hours` they read the latest step alone, and can be traced by JAX. In their methods `now` is the step
    at which a course was seen, and `later` are the steps to forecast, which run to midnight. One that is before
    `now` counts as `now`.
    """

    resources: tuple[Resource, ...] = field(metadata={"static": True})
    hours: float = field(metadata={"static": True})
    fading_hours: tuple[float, ...] = field(metadata={"static": True})
    usual: dict[str, Array]
    """Each resource's mean over the training days, as a share of its size; shape (steps,)."""
    error_weights: dict[str, Array]
    """The weights for each resource's forecast error; shape (leads, inputs)."""
    miss_weights: dict[str, Array]
    """The weights for the size of each resource's residual; shape (leads, inputs)."""
    spread_weights: Array
    """The weights for the surplus and the shortfall spread; shape (leads, inputs, 2)."""

    @classmethod
    def fitted(
        cls, training: Series, resources: tuple[Resource, ...], *, gains: bool, fading_hours: tuple[float, ...] = ()
    ) -> "LeadRegressions":
        """The regressions of these training days. `gains` is as in `scaled_spreads`."""
        blank = cls(
            resources=resources,
            hours=24 / training.price.shape[1],
            fading_hours=fading_hours,
            usual={name: values.mean(axis=0) for name, values in training.actual.items()},
            error_weights={},
            miss_weights={},
            spread_weights=None,
        )
        weather = {name: blank._fit_weather(training, name) for name in training.forecast}
        return replace(
            blank,
            error_weights={name: errors for name, (errors, _) in weather.items()},
            miss_weights={name: misses for name, (_, misses) in weather.items()},
            spread_weights=blank._fit_spreads(training, gains=gains),
        )

    def weather_course(self, xp: ModuleType, seen: Seen, name: str) -> Array:
        """A resource's forecast, its error now and faded, and those over the forecast; shape (steps, inputs)."""
        forecast = seen.forecast[name]
        errors = self._now_and_faded(xp, seen.actual[name] - forecast)
        shares = errors / (self._now_and_faded(xp, forecast) + _DIM)
        return xp.column_stack([forecast, errors, xp.clip(shares, -1.0, 1.0)])

    def spread_course(self, xp: ModuleType, seen: Seen) -> Array:
        """Whether there is a spread, its size up to `SPIKE`, and the running means of both; shape (steps, inputs)."""
        spreads = xp.clip(seen.spreads, -SPIKE, SPIKE)
        regulated = 1.0 * (spreads > _REGULATED)
        softened = xp.tanh(_SPREAD_GAIN * spreads)
        lately = [self._faded(each, hours) for each in (regulated, softened) for hours in self.fading_hours]
        return xp.column_stack([regulated, softened, spreads, *lately])

    def expected_error(
        self, xp: ModuleType, name: str, course: Array, now: Array, later: np.ndarray, forecast: Array
    ) -> tuple[Array, Array]:
        """The error of a resource's `forecast` for the steps `later`, and the mean size of the miss around it."""
        inputs = self._weather_inputs(xp, name, course[..., None, :], later, forecast)
        both = self.error_weights[name], self.miss_weights[name]
        error, miss = (_weighted(inputs, _by_lead(xp, weights, now, later)) for weights in both)
        return error, xp.maximum(miss, 0.0)

    def expected_spreads(
        self, xp: ModuleType, day: ClearedDay, course: Array, now: Array, later: np.ndarray, errors: dict[str, Array]
    ) -> list[Array]:
        """The surplus and the shortfall spread in price levels, if the forecasts have these `errors`."""
        inputs = self._spread_inputs(xp, day, course, now, later, errors)
        weights = _by_lead(xp, self.spread_weights, now, later)
        return [_weighted(inputs, weights[..., side]) for side in (0, 1)]

    def least_losses(self, training: Series) -> np.ndarray:
        """What a surplus and a shortfall lost in the tenth of the steps that promised the least loss; shape (2,).

        It is in price levels, for a market where no deviation gains. A loss there is never below 0 and is often far
        above, so a straight line promises none where there still is one. An optimiser would deviate in those steps.
        """
        days = ClearedDay(price=training.price, price_scale=training.price_scale, forecast=training.forecast, known={})
        course = self.spread_course(np, Seen.in_a_row(training)).reshape(*training.price.shape, -1)
        errors = {name: training.actual[name] - forecast for name, forecast in training.forecast.items()}
        steps = np.arange(training.price.shape[1])
        promised = self.expected_spreads(np, days, course, steps, steps, errors)
        lost = np.moveaxis(scaled_spreads(training, gains=False), -1, 0)
        lowest = [each <= np.quantile(each, _LOWEST_SHARE) for each in promised]
        return np.array([losses[chosen].mean() for losses, chosen in zip(lost, lowest, strict=True)])

    def _faded(self, values: np.ndarray, hours: float) -> np.ndarray:
        """The running mean, in which the past fades over `hours`."""
        kept = np.exp(-self.hours / hours)
        return lfilter([1 - kept], [1, -kept], values, axis=0)

    def _now_and_faded(self, xp: ModuleType, values: Array) -> Array:
        return xp.column_stack([values, *(self._faded(values, hours) for hours in self.fading_hours)])

    def _weather_inputs(
        self, xp: ModuleType, name: str, course: Array, later: np.ndarray, forecast: Array
    ) -> list[Array]:
        """The inputs for the error of `forecast` at the steps `later`, given the course that was known earlier."""
        forecast_then, *rest = xp.moveaxis(course, -1, 0)
        errors, shares = rest[: len(rest) // 2], rest[len(rest) // 2 :]
        return [
            *errors,
            *(share * forecast for share in shares),
            forecast_then - forecast,
            forecast,
            xp.minimum(forecast, SPIKE) ** 2,
            self.usual[name][later[0] :],
        ]

    def _fit_weather(self, training: Series, name: str) -> tuple[np.ndarray, np.ndarray]:
        """A resource's `error_weights` and `miss_weights`."""
        days, steps = training.price.shape
        course = self.weather_course(np, Seen.in_a_row(training), name).reshape(days, steps, -1)
        error_weights, miss_weights = [], []
        for lead in range(steps):
            forecast = training.forecast[name][:, lead:]
            error = training.actual[name][:, lead:] - forecast
            entries = self._weather_inputs(np, name, course[:, : steps - lead], np.arange(lead, steps), forecast)
            inputs = as_inputs(np, entries)
            error_weights.append(fit_ridge(inputs, error, _WEATHER_PENALTY))
            miss_weights.append(fit_ridge(inputs, np.abs(error - inputs @ error_weights[-1]), _WEATHER_PENALTY))
        return np.array(error_weights), np.array(miss_weights)

    def _spread_inputs(
        self, xp: ModuleType, day: ClearedDay, course: Array, now: Array, later: np.ndarray, errors: dict[str, Array]
    ) -> list[Array]:
        """The inputs for the spreads at the steps `later`, given the course at `now` and the `errors` to come."""
        price = xp.clip(day.price / day.price_scale, -SPIKE, SPIKE)
        then = price[..., later[0] :]
        rise = then - price[..., xp.maximum(now - 1, 0)]
        recent = xp.moveaxis(course, -1, 0)
        surplus_regulated, shortfall_regulated = recent[:2]
        missed = _ERROR_GAIN * output_error(errors, self.resources)
        return [
            1.0,
            then,
            abs(then),
            then - price.mean(axis=-1, keepdims=True),
            missed,
            abs(missed),
            *waves(later * self.hours, 2),
            *recent,
            *(
                regulated * each
                for regulated in (surplus_regulated, shortfall_regulated)
                for each in (then, rise, missed)
            ),
        ]

    def _fit_spreads(self, training: Series, *, gains: bool) -> np.ndarray:
        days = ClearedDay(price=training.price, price_scale=training.price_scale, forecast=training.forecast, known={})
        course = self.spread_course(np, Seen.in_a_row(training)).reshape(*training.price.shape, -1)
        spreads = scaled_spreads(training, gains=gains)
        steps = training.price.shape[1]
        weights = []
        for lead in range(steps):
            later = np.arange(lead, steps)
            errors = {name: (training.actual[name] - values)[:, later] for name, values in training.forecast.items()}
            entries = self._spread_inputs(np, days, course[:, later - lead], later - lead, later, errors)
            weights.append(fit_ridge(as_inputs(np, entries), spreads[:, later], _SPREAD_PENALTY))
        return np.array(weights)


class WithinDayModel:
    """Scenarios that add to `LeadRegressions` what those missed on training days with similar forecasts.

    Each one's imbalance prices are those expected with its output, since a plan that saw the realised ones would
    trade on them.
    """

    def __init__(self, training: Series, resources: tuple[Resource, ...], *, gains: bool) -> None:
        self.resources, self.gains = resources, gains
        self.regressions = LeadRegressions.fitted(training, resources, gains=gains, fading_hours=_FADING_HOURS)
        self.forecast = training.forecast
        self.errors = {name: training.actual[name] - values for name, values in training.forecast.items()}
        seen = Seen.in_a_row(training)
        self.courses = {
            name: self.regressions.weather_course(np, seen, name).reshape(*errors.shape, -1)
            for name, errors in self.errors.items()
        }

    def paths(self, day: ClearedDay, step: int, seen: Seen, count: int) -> Paths:
        """`count` scenarios for a day from `step` on, whose own values are the last in `seen`."""
        regressions, later = self.regressions, np.arange(step, len(day.price))
        forecast = {name: values[step:] for name, values in day.forecast.items()}
        known = {name: values[step:] for name, values in day.known.items()}
        missed = self._missed_on_similar_days(day, step, count)
        resources = {}
        for resource in self.resources:
            name = resource.name
            course = regressions.weather_course(np, seen, name)[-1]
            expected, _ = regressions.expected_error(np, name, course, step, later, forecast[name])
            resources[name] = with_error(np, resource, forecast[name], expected + missed[name], known)
            resources[name][:, 0] = seen.actual[name][-1]

        errors = {name: resources[name] - forecast[name] for name in resources}
        spreads = regressions.expected_spreads(np, day, regressions.spread_course(np, seen)[-1], step, later, errors)
        prices = imbalance_prices(
            day.price[step:], np.asarray(day.price_scale), np.stack(spreads, -1), gains=self.gains
        )
        return Paths(resources=resources, imbalance_prices=prices)

    def _missed_on_similar_days(self, day: ClearedDay, step: int, count: int) -> dict[str, np.ndarray]:
        """Each resource's residuals on similar days, in rising order and with mean 0; shape (count, steps left)."""
        if not self.resources:
            return {}
        distance = sum(np.square(values - day.forecast[name]).sum(axis=1) for name, values in self.forecast.items())
        similar = np.argsort(distance, kind="stable")[:_SIMILAR_DAYS]
        later = np.arange(step, len(day.price))
        missed = {}
        for name, errors in self.errors.items():
            course = self.courses[name][similar, step]
            forecast = self.forecast[name][similar, step:]
            expected, _ = self.regressions.expected_error(np, name, course, step, later, forecast)
            missed[name] = errors[similar, step:] - expected

        weight = np.exp(-(later - step) * (self.regressions.hours / _DECISIVE_HOURS))
        total = sum(missed[resource.name] @ weight * resource.size for resource in self.resources)
        quantiles = (np.arange(count) + 0.5) / count
        ranks = (quantiles * len(similar)).astype(int)
        chosen = np.argsort(total, kind="stable")[ranks]
        return {name: values[chosen] - values[chosen].mean(axis=0) for name, values in missed.items()}


def _by_lead(xp: ModuleType, weights: Array, now: Array, later: np.ndarray) -> Array:
    """The weights for each of the steps `later`."""
    return xp.asarray(weights)[xp.maximum(later - now, 0)]


def _weighted(entries: list[Array], weights: Array) -> Array:
    """A regression's value, for `weights` with the entries last. Under JAX this is one kernel, and stacking is many."""
    return sum(entry * weights[..., number] for number, entry in enumerate(entries))


def with_error(xp: ModuleType, resource: Resource, forecast: Array, error: Array, known: dict[str, Array]) -> Array:
    """A resource's forecast plus an error, within its range. The sun does not shine where none is forecast."""
    if resource.kind in ("solar", "solar_heat"):
        error = error * (forecast > 0)
    return within_range(forecast + error, resource, known, xp)
