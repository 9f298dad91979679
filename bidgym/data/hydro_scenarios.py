"""The uncertain inputs of Quan et al.: gamma inflow, ARIMA forecasts, normal wind error and two power curves."""

import warnings
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from bidgym.data.forecasting.scenarios import reduce_scenarios
from bidgym.errors import InputError

__all__ = ["FARM_30", "FARM_60", "GammaInflow", "PowerCurve", "arima_forecast", "normal_wind", "reduce_inflow"]

SPEED_ORDER, PRICE_ORDER = (2, 2, 3), (2, 0, 2)
WIND_ERROR = 0.2
_CUT_IN, _CUT_OUT = 3.0, 25.0
_CANDIDATES = 1000
_VALUES_PER_TERM = 3


@dataclass(frozen=True)
class PowerCurve:
    """MW = coefficient · (speed − 3)^exponent, capped at the capacity, up to an assumed cut-out at 25 m/s."""

    capacity: float
    coefficient: float
    exponent: float

    def __post_init__(self) -> None:
        if not all(0 < value < np.inf for value in (self.capacity, self.coefficient, self.exponent)):
            raise InputError(f"A power curve's capacity, coefficient, exponent and scale must be above 0: {self}.")

    def scaled(self, scale: float) -> "PowerCurve":
        """The same farm at `scale` (δ) times the size."""
        return replace(self, capacity=self.capacity * scale, coefficient=self.coefficient * scale)

    def power(self, speed: ArrayLike) -> np.ndarray:
        speed = np.asarray(speed, float)
        rising = self.coefficient * np.maximum(speed - _CUT_IN, 0.0) ** self.exponent
        return np.where(speed > _CUT_OUT, 0.0, np.minimum(rising, self.capacity))

    def speed(self, power: ArrayLike) -> np.ndarray:
        """The lowest wind speed that gives this power, in m/s, and never below the cut-in speed."""
        return _CUT_IN + (np.clip(power, 0.0, self.capacity) / self.coefficient) ** (1 / self.exponent)


FARM_60 = PowerCurve(60.0, 6.656, 1.117)
"""The paper's farm of 60 MW, its equation (23)."""
FARM_30 = PowerCurve(30.0, 11.95, 0.8938)
"""The paper's farm of 30 MW, its equation (24)."""


@dataclass(frozen=True, eq=False)
class GammaInflow:
    """A gamma distribution for each step of the day, by its mean and variance."""

    mean: np.ndarray
    variance: np.ndarray

    @classmethod
    def fit(cls, history: ArrayLike) -> "GammaInflow":
        """Fit the distributions by moments, which allows dry steps. `history` has shape (days or years, steps)."""
        values = np.asarray(history, float)
        if values.ndim != 2 or len(values) < 2 or not (np.isfinite(values) & (values >= 0)).all():
            raise InputError(
                "An inflow history needs two rows or more, a column a step, and nothing missing or below 0."
            )
        return cls(values.mean(axis=0), values.var(axis=0, ddof=1))

    def draw(self, count: int, random: np.random.Generator) -> np.ndarray:
        """Random inflows; shape (count, steps). Steps are independent, as in the paper. A constant step stays so."""
        varies = self.variance > 1e-12 * self.mean**2
        mean, variance = (np.where(varies, values, 1.0) for values in (self.mean, self.variance))
        draws = random.gamma(mean**2 / variance, variance / mean, (count, len(mean)))
        return np.where(varies, draws, self.mean)


def reduce_inflow(draws: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The numbers of at most `count` draws that stand for all, and their probabilities.

    Distance is between running totals, which is what a reservoir feels. Forward selection picks among the
    first thousand, and then every draw gives its probability to the nearest.
    """
    totals = np.cumsum(draws, axis=1)
    kept, _ = reduce_scenarios(totals[:_CANDIDATES], count)
    nearest_kept = cdist(totals[kept], totals).argmin(axis=0)
    return kept, np.bincount(nearest_kept, minlength=len(kept)) / len(draws)


def normal_wind(
    forecast: np.ndarray, capacity: float, count: int, random: np.random.Generator, error: float = WIND_ERROR
) -> np.ndarray:
    """Wind power in MW, within the capacity; shape (count, steps). It is normal(forecast, error · forecast)."""
    return np.clip(forecast * (1 + error * random.standard_normal((count, len(forecast)))), 0.0, capacity)


def arima_forecast(history: ArrayLike, order: tuple[int, int, int], ahead: int | ArrayLike) -> np.ndarray:
    """Forecasts from an ARIMA(p, d, q) model that is fitted on `history` alone.

    `ahead` is a number of steps to forecast at once, or the values that followed: each of those is
    then forecast from the ones before it, as in an intrahour market.
    """
    from statsmodels.tsa.arima.model import ARIMA

    past = np.asarray(history, float)
    least = _VALUES_PER_TERM * (sum(order) + 1)
    if past.ndim != 1 or len(past) < least or not np.isfinite(past).all():
        raise InputError(f"ARIMA{order} needs a history of {least} values or more, with none missing.")
    later = None if np.ndim(ahead) == 0 else np.asarray(ahead, float)
    if not np.ptp(past):
        return np.full(ahead, past[-1]) if later is None else np.append(past[-1], later[:-1])  # type: ignore[arg-type]
    with warnings.catch_warnings():
        # Short histories rarely meet the optimiser's tolerance; the forecast's error is what counts.
        warnings.simplefilter("ignore")
        fitted = ARIMA(past, order=order).fit(cov_type="none")
        return np.asarray(fitted.forecast(ahead) if later is None else fitted.extend(later).fittedvalues)
