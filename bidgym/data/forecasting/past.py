"""Everything derived from the past: fallback forecasts, the price level, history and outlook features.

All arrays are (days, steps), on consecutive days, with NaN where a value is missing. The plant's timeline says how
far each series is published at a gate. The prices of the day before delivery are published by every gate.
"""

import numpy as np
import pandas as pd

from bidgym.data.series import DAY_AHEAD, PAST_DAYS, Clearing, Cutoff, History, Needs, Publication, Series
from bidgym.notes import Caution

WARM_UP_DAYS = 2
WARM_UP_NOTE = f"The first {WARM_UP_DAYS} days serve only as history, to make missing forecasts by persistence."
NO_WARM_UP_NOTE = Caution(
    "The run begins in the table's first two days, which have no past to make a missing forecast from, so that "
    "forecast is taken as 0 there. Give earlier data, or a later --test-from."
)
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
    "latest published surplus spread",
    "latest published shortfall spread",
)
"""The features in `Series.outlook`, followed by each resource's mean forecast for the rest of the day."""
LATEST_SPREADS = slice(OUTLOOK.index("latest published surplus spread"), len(OUTLOOK))


def steps_before(values: np.ndarray, steps: int) -> np.ndarray:
    """What the series was so many steps earlier."""
    delayed = np.concatenate([np.full(steps, np.nan), values.ravel()])
    return delayed[: values.size].reshape(values.shape)


def days_before(values: np.ndarray, days: int = 1) -> np.ndarray:
    return steps_before(values, days * values.shape[1])


def day_up_to(values: np.ndarray, end: int) -> np.ndarray:
    """The values of the 24 hours that end at each day's step `end`, which is negative on the day before."""
    return steps_before(values, values.shape[1] - end)


def _latest_known(values: np.ndarray) -> np.ndarray:
    return pd.DataFrame(values).ffill().to_numpy()


def price_persistence(price: np.ndarray) -> np.ndarray:
    return _latest_known(days_before(price))


def resource_persistence(actual: np.ndarray, kind: str, cutoff: Cutoff) -> np.ndarray:
    """A forecast from the last known 24 hours: by time of day where the sun sets the shape, else their mean."""
    known = _latest_known(day_up_to(actual, cutoff.output))
    if kind in _DIURNAL:
        return np.roll(known, cutoff.output, axis=1)
    return np.broadcast_to(known.mean(axis=1, keepdims=True), actual.shape)


def price_scale(price: np.ndarray, forecast: np.ndarray, least: float) -> np.ndarray:
    """The mean magnitude of the day's forecast and of the past week's prices, and at least `least`."""
    past = pd.Series(np.abs(days_before(price)).mean(axis=1)).rolling(_SCALE_DAYS, min_periods=0)
    total = past.sum().fillna(0).to_numpy() + np.abs(forecast).mean(axis=1)
    level = np.fmax(total / (past.count().to_numpy() + 1), least)
    return np.broadcast_to(level[:, None], price.shape)


def with_history(series: Series, needs: Needs, midnights: pd.DatetimeIndex) -> Series:
    """The series with what is known of the past at each gate. `midnights` are its days' starts, in UTC."""
    timeline = needs.timeline
    assert timeline is not None
    times = {DAY_AHEAD: timeline.forecasts} | timeline.closing_times
    hours = 24 / series.price.shape[1]
    called = {product.name: series.products[product.name] for product in needs.products if product.can_be_called}
    histories = {product: _history(series, timeline.cutoff(time, hours), called) for product, time in times.items()}
    history = histories.pop(DAY_AHEAD)
    # A day is named by its noon, as it may begin on the day before in UTC.
    noons = midnights + pd.Timedelta(hours=12)
    dates = noons.tz_localize(None).to_numpy().astype("datetime64[D]").astype(float)
    history = history._replace(
        usual_price=pd.DataFrame(history.price).rolling(_SCALE_DAYS, min_periods=1).mean().to_numpy(),
        weekday=np.broadcast_to(noons.day_of_week.to_numpy(float)[:, None], series.price.shape),
        past_prices=_past_prices(series.price, history.price),
        date=np.broadcast_to(dates[:, None], series.price.shape),
    )
    # The releases had these two at every gate. The rest is kept once, since it is large.
    in_all = {"usual_price": history.usual_price, "weekday": history.weekday}
    histories = {product: each._replace(**in_all) for product, each in histories.items()}
    return series._replace(history=history, histories=histories)


def _past_prices(price: np.ndarray, yesterday: np.ndarray) -> np.ndarray:
    """`History.past_prices`; shape (days, steps, past days)."""
    by_age = [yesterday]
    for age in range(2, PAST_DAYS + 1):
        earlier = days_before(price, age)
        by_age.append(np.where(np.isnan(earlier), by_age[-1], earlier))
    return np.stack(by_age, axis=-1)


def _yesterday_or(values: np.ndarray, otherwise: np.ndarray) -> np.ndarray:
    yesterday = days_before(values)
    return np.where(np.isnan(yesterday), otherwise, yesterday)


def _history(series: Series, cutoff: Cutoff, called: dict[str, Clearing]) -> History:
    """The past at one gate, without the fields that `with_history` adds."""
    return History(
        price=_yesterday_or(series.price, series.price_forecast),
        forecast={name: np.nan_to_num(days_before(values)) for name, values in series.forecast.items()},
        known={name: _yesterday_or(values, values) for name, values in series.known.items()},
        error={
            name: np.nan_to_num(day_up_to(series.actual[name] - forecast, cutoff.output))
            for name, forecast in series.forecast.items()
        },
        surplus_spread=np.nan_to_num(day_up_to(series.price - series.price_surplus, cutoff.imbalance)),
        shortfall_spread=np.nan_to_num(day_up_to(series.price_shortfall - series.price, cutoff.imbalance)),
        calls={name: np.nan_to_num(day_up_to(each.activation, cutoff.output)) for name, each in called.items()},
        call_premium={
            name: np.nan_to_num(day_up_to(each.activation * (each.energy_price - series.price), cutoff.imbalance))
            for name, each in called.items()
        },
    )


def outlook(series: Series, timeline: Publication) -> np.ndarray:
    """The features that `OUTLOOK` names, with shape (days, steps, features)."""
    price = series.price
    steps = price.shape[1]
    clock = np.arange(steps) / steps
    lag = timeline.imbalance_lag(24 / steps)
    backwards = price[:, ::-1]
    money = [
        price,
        price - price.mean(axis=1, keepdims=True),
        *(_mean_ahead(price, max(1, steps * hours // 24)) - price for hours in (1, 4, 24)),
        np.maximum.accumulate(backwards, axis=1)[:, ::-1] - price,
        np.minimum.accumulate(backwards, axis=1)[:, ::-1] - price,
        np.nan_to_num(steps_before(price - series.price_surplus, lag)),
        np.nan_to_num(steps_before(series.price_shortfall - price, lag)),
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
