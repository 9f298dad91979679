"""Scenarios made from past forecast errors, and their reduction."""

from types import ModuleType

import numpy as np
from scipy.spatial.distance import cdist

from bidgym.data.columns import CAPPED_KINDS
from bidgym.data.series import Array, Resource, Series, availability_column

SPIKE = 3.0
"""Errors and spreads count up to this many price levels, so that one spike does not set a fit."""
_LEAST_LOSS = 1e-3
"""The least that a deviation loses, in price levels, for a planner that must not deviate on purpose."""


def reduce_scenarios(points: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Fast forward selection among equally likely rows: the numbers of those kept, and their probabilities.

    Each step keeps the row that most lowers the mean distance to the nearest kept one; each row then
    gives its probability to that one.
    """
    distance = cdist(points, points)
    nearest = np.full(len(points), np.inf)
    kept: list[int] = []
    while len(kept) < count and nearest.max() > 0:
        kept.append(int(np.minimum(distance, nearest).sum(axis=1).argmin()))
        nearest = np.minimum(nearest, distance[kept[-1]])
    nearest_kept = distance[kept].argmin(axis=0)
    return np.array(kept), np.bincount(nearest_kept, minlength=len(kept)) / len(points)


def scaled_spreads(series: Series, *, gains: bool) -> np.ndarray:
    """What a surplus and a shortfall lose against the day-ahead price, in price levels, on a last axis.

    Without `gains`, a deviation that would have gained counts as losing nothing.
    """
    spreads = np.stack([series.price - series.price_surplus, series.price_shortfall - series.price], axis=-1)
    lowest = -SPIKE if gains else 0.0
    return np.clip(spreads / series.price_scale[..., None], lowest, SPIKE)


def price_magnitude(price: np.ndarray, scale: np.ndarray | float) -> np.ndarray:
    """The price's magnitude in price levels, capped at `SPIKE`, as an input of a regression."""
    return np.minimum(np.abs(price) / scale, SPIKE)


def imbalance_prices(
    price: np.ndarray, scale: np.ndarray, spreads: np.ndarray, *, gains: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The surplus and shortfall prices for these spreads. The first is never higher, which saves a MILP binaries."""
    return prices_at_spreads(np, price, scale, (spreads[..., 0], spreads[..., 1]), gains=gains)


def prices_at_spreads(xp: Array, price: Array, scale: Array, spreads: Array, *, gains: bool) -> tuple[Array, Array]:
    """`imbalance_prices` in NumPy or JAX, for `spreads` that are a pair: a surplus's and a shortfall's."""
    below, above = (scale * (spread if gains else xp.maximum(spread, _LEAST_LOSS)) for spread in spreads)
    return xp.minimum(price - below, price + above), price + above


def output_error(errors: dict[str, np.ndarray], resources: tuple[Resource, ...]) -> np.ndarray | float:
    """The forecast error of wind and sun together, as a share of their capacity."""
    weather = [resource for resource in resources if resource.kind in CAPPED_KINDS]
    total = sum(resource.size for resource in weather)
    return sum(errors[resource.name] * resource.size for resource in weather) / total if total else 0.0


def regressors(*features: np.ndarray | float) -> np.ndarray:
    """A constant and the features, broadcast together, on a new last axis."""
    return np.stack(np.broadcast_arrays(1.0, *features), axis=-1)


def least_squares(inputs: np.ndarray, targets: np.ndarray) -> np.ndarray:
    """The weights of `inputs` for `targets`. Each has its entries last, and its other axes count the points."""
    input_rows = inputs.reshape(-1, inputs.shape[-1])
    target_rows = targets.reshape(-1, targets.shape[-1])
    weights, *_ = np.linalg.lstsq(input_rows, target_rows)
    return weights


def within_range(
    values: Array, resource: Resource, known: dict[str, Array] | None = None, xp: ModuleType = np
) -> Array:
    """A resource's values, clipped at 0 and, for wind and sun, at the share that is `known` to be in service."""
    in_service = (known or {}).get(availability_column(resource.name), 1.0)
    return xp.clip(values, 0.0, in_service if resource.kind in CAPPED_KINDS else np.inf)


class ScenarioModel:
    """Tomorrow's forecasts plus the whole-day errors of training days whose forecasts looked alike.

    A day's price, wind and sun errors stay together, which keeps their correlation over time and with each
    other. Imbalance prices are expected ones, given the price and the output error: a scenario that showed
    the realised ones would let the second stage trade on them. Without `gains`, no deviation is expected to gain.
    """

    def __init__(
        self, training: Series, resources: tuple[Resource, ...], analogues: int = 100, *, gains: bool = True
    ) -> None:
        self.gains = gains
        self.resources = resources
        self.analogues = analogues
        self.forecast = training.forecast
        self.errors = {name: training.actual[name] - values for name, values in training.forecast.items()}
        self.price_error = np.clip((training.price - training.price_forecast) / training.price_scale, -SPIKE, SPIKE)
        inputs = regressors(price_magnitude(training.price, training.price_scale), output_error(self.errors, resources))
        self.spread_weights = least_squares(inputs, scaled_spreads(training, gains=gains))

    def draw(self, day: Series, count: int, clock: np.ndarray) -> tuple[Series, np.ndarray]:
        """At most `count` scenarios around a day's forecasts, and their probabilities.

        `clock` gives each of the day's steps its place in a standard day, for days of 23 or 25 hours.
        """
        alike = self._alike(day, clock)
        errors = {name: values[alike][:, clock] for name, values in self.errors.items()}
        price_error = self.price_error[alike][:, clock]
        points = np.hstack([_standardised(each) for each in (price_error, *errors.values())])
        kept, probability = reduce_scenarios(points, count)

        def recentred(values: np.ndarray, mean: np.ndarray) -> np.ndarray:
            """The kept rows, shifted so that their expected value is `mean`."""
            return values[kept] - probability @ values[kept] + mean

        price = day.price_forecast + day.price_scale * recentred(price_error, self.price_error.mean(axis=0)[clock])
        actual = {}
        for resource in self.resources:
            forecast, error = day.forecast[resource.name], errors[resource.name]
            dark = (forecast == 0) & (resource.kind in ("solar", "solar_heat"))
            kept_error = recentred(error, error.mean(axis=0)) * ~dark
            actual[resource.name] = within_range(forecast + kept_error, resource, day.known)
        missed = output_error({name: actual[name] - day.forecast[name] for name in actual}, self.resources)
        spreads = regressors(price_magnitude(price, day.price_scale), missed) @ self.spread_weights
        # What assets work out from the day's prices is left for each scenario's own.
        given = {name: values for name, values in day.known.items() if "." not in name}
        repeated = day._replace(known=given).map(lambda values: np.broadcast_to(values, price.shape))
        surplus, shortfall = imbalance_prices(price, day.price_scale, spreads, gains=self.gains)
        scenarios = repeated._replace(price=price, price_surplus=surplus, price_shortfall=shortfall, actual=actual)
        return scenarios, probability

    def _alike(self, day: Series, clock: np.ndarray) -> np.ndarray:
        """The training days whose forecasts were nearest to the day's. Without any resource, all of them."""
        distance = np.zeros(len(self.price_error))
        for name, forecast in self.forecast.items():
            distance += ((forecast[:, clock] - day.forecast[name]) ** 2).sum(axis=1)
        return np.argsort(distance, kind="stable")[: self.analogues if self.forecast else None]


def _standardised(values: np.ndarray) -> np.ndarray:
    return values / (values.std() or 1.0)
