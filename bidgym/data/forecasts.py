"""Everything derived from the past: fallback forecasts, the price level, history and outlook features.

All arrays are (days, steps), on consecutive days, with NaN where a value is missing. Offers for day d
close at noon of day d - 1: by then the prices of day d - 1 are published, and output is known up to noon.
"""

import numpy as np
import pandas as pd

from bidgym.data.series import History, Series

WARM_UP_DAYS = 2
_SCALE_DAYS = 7
_DIURNAL = ("solar", "solar_heat", "load")

OUTLOOK = (
    "sine of the time of day",
    "cosine of the time of day",
    "share of the day that is left",
    "price",
    "price minus the day's mean",
    "mean price of the next hour minus the price",
    "mean price of the next 4 hours minus the price",
    "mean price of the rest of the day minus the price",
    "highest price of the rest of the day minus the price",
    "lowest price of the rest of the day minus the price",
    "surplus spread of the previous interval",
    "shortfall spread of the previous interval",
)
"""The features in `Series.outlook`, followed by each resource's mean forecast for the rest of the day."""


def days_before(values: np.ndarray, days: int = 1) -> np.ndarray:
    return np.concatenate([np.full_like(values[:days], np.nan), values[:-days]])


def up_to_gate_closure(values: np.ndarray) -> np.ndarray:
    """The 24 hours that end at noon of the day before."""
    noon = values.shape[1] // 2
    return np.concatenate([days_before(values, 2)[:, noon:], days_before(values)[:, :noon]], axis=1)


def _latest_known(values: np.ndarray) -> np.ndarray:
    return pd.DataFrame(values).ffill().to_numpy()


def price_persistence(price: np.ndarray) -> np.ndarray:
    return _latest_known(days_before(price))


def resource_persistence(actual: np.ndarray, kind: str) -> np.ndarray:
    """The last known 24 hours: by time of day where the sun sets the shape, else their mean."""
    known = _latest_known(up_to_gate_closure(actual))
    if kind in _DIURNAL:
        return np.roll(known, actual.shape[1] // 2, axis=1)
    return np.broadcast_to(known.mean(axis=1, keepdims=True), actual.shape)


def price_scale(price: np.ndarray, forecast: np.ndarray) -> np.ndarray:
    """The mean magnitude of the day's forecast and of the past week's prices, and at least 1."""
    past = pd.Series(np.abs(days_before(price)).mean(axis=1)).rolling(_SCALE_DAYS, min_periods=0)
    total = past.sum().fillna(0).to_numpy() + np.abs(forecast).mean(axis=1)
    level = np.fmax(total / (past.count().to_numpy() + 1), 1.0)
    return np.broadcast_to(level[:, None], price.shape)


def history(series: Series) -> History:
    last_price = days_before(series.price)
    return History(
        price=np.where(np.isnan(last_price), series.price_forecast, last_price),
        forecast={name: np.nan_to_num(days_before(values)) for name, values in series.forecast.items()},
        error={
            name: np.nan_to_num(up_to_gate_closure(series.actual[name] - forecast))
            for name, forecast in series.forecast.items()
        },
        surplus_spread=np.nan_to_num(up_to_gate_closure(series.price - series.price_surplus)),
        shortfall_spread=np.nan_to_num(up_to_gate_closure(series.price_shortfall - series.price)),
    )


def outlook(series: Series) -> np.ndarray:
    price, steps = series.price, series.price.shape[1]
    clock = np.arange(steps) / steps
    backwards = price[:, ::-1]
    money = [
        price,
        price - price.mean(axis=1, keepdims=True),
        *(_mean_ahead(price, max(1, steps * hours // 24)) - price for hours in (1, 4, 24)),
        np.maximum.accumulate(backwards, axis=1)[:, ::-1] - price,
        np.minimum.accumulate(backwards, axis=1)[:, ::-1] - price,
        _previous_interval(price - series.price_surplus),
        _previous_interval(series.price_shortfall - price),
    ]
    features = [
        np.sin(2 * np.pi * clock),
        np.cos(2 * np.pi * clock),
        1 - clock,
        *(values / series.price_scale for values in money),
        *(_mean_ahead(forecast, steps) for forecast in series.forecast.values()),
    ]
    return np.stack(np.broadcast_arrays(*features), axis=-1)


def _mean_ahead(values: np.ndarray, span: int) -> np.ndarray:
    """The mean of the next `span` steps within the day; the last step has only itself."""
    steps = values.shape[1]
    first = np.minimum(np.arange(1, steps + 1), steps - 1)
    last = np.minimum(first + span, steps)
    running = np.pad(np.cumsum(values, axis=1), ((0, 0), (1, 0)))
    return (running[:, last] - running[:, first]) / (last - first)


def _previous_interval(values: np.ndarray) -> np.ndarray:
    return np.nan_to_num(np.concatenate([[0.0], values.ravel()[:-1]]).reshape(values.shape))
