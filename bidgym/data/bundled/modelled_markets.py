"""Modelled intraday and reserve markets, from observed day-ahead and imbalance prices.

No observed prices of these markets may be shipped. Every number here is an assumption, chosen to be of the usual
order and not fitted to any market. The model is seeded, so the table is always the same.
"""

import numpy as np
import pandas as pd
from scipy.signal import lfilter

_SEED = 2021
_HOURS_A_DAY, _BLOCK_HOURS = 24, 4
_AUCTIONS = {"ida1": (0.10, 0), "ida2": (0.15, 0), "ida3": (0.30, 12)}
"""The share of the coming imbalance premium that each foresees, and the hour from which it delivers."""
_NEWS = 0.06
"""In price levels: the standard deviation of what each auction adds to the one before."""
_NEWS_MEMORY = 0.8
_FCR_SHARE = 0.15
"""Of the day's range of prices."""
_AFRR_SHARES = {"up": 0.12, "down": 0.08}
"""Of the price level."""
_RESERVE_NOISE, _RESERVE_MEMORY = 0.3, 0.9
_MARKUP, _MARKUP_NOISE = 0.25, 0.8
"""The median share by which a marginal price is above the mean accepted one, and the spread of its logarithm."""
_MEAN_CALL = 0.25
"""The share that is called, on average, while the system is regulating in that direction."""
_CALL_MARGIN = 0.1
"""In price levels: by how much called energy is paid better than imbalance."""
_LEAST_PREMIUM = 0.005
"""Half a cent: with a smaller imbalance premium the system counts as not regulating."""
_ERROR_LEFT = 0.6
"""Of the day-ahead forecast's root-mean-square error, in the later forecast."""


def modelled_markets(hourly: pd.DataFrame) -> pd.DataFrame:
    """The further columns, for whole days of day-ahead and dual imbalance prices, wind and solar."""
    random = np.random.default_rng(_SEED)
    price = hourly["price_da"].to_numpy()
    level = _mean_over(np.abs(price), _HOURS_A_DAY)
    regulating = {"up": hourly["price_shortfall"].to_numpy(), "down": hourly["price_surplus"].to_numpy()}
    premium = regulating["up"] + regulating["down"] - 2 * price
    columns = _auction_prices(random, price, level, premium) | _reserve_prices(random, price, level)
    for direction, sign in (("up", 1), ("down", -1)):
        share = np.minimum(random.exponential(_MEAN_CALL, len(price)), 1.0).round(2)
        called = share * (sign * premium > _LEAST_PREMIUM)
        paid = regulating[direction] + sign * _CALL_MARGIN * level
        columns[f"activation_afrr_{direction}"] = called
        columns[f"price_afrr_{direction}_energy"] = np.where(called > 0, paid, np.nan)
    later = {f"{kind}_forecast_intraday": _later_forecast(random, hourly, kind) for kind in ("wind", "solar")}
    return pd.DataFrame(columns).round(2).assign(**later)


def marginal_prices(modelled: pd.DataFrame) -> pd.DataFrame:
    """The highest accepted price of aFRR in each block, for `modelled_markets`' prices as the mean accepted ones."""
    random = np.random.default_rng(_SEED + 1)
    columns = {}
    for direction in _AFRR_SHARES:
        markup = _MARKUP * np.exp(_MARKUP_NOISE * random.normal(size=len(modelled) // _BLOCK_HOURS))
        mean = modelled[f"price_afrr_{direction}"].to_numpy()
        columns[f"price_afrr_{direction}_marginal"] = mean * (1 + markup.repeat(_BLOCK_HOURS))
    return pd.DataFrame(columns).round(2)


def _auction_prices(
    random: np.random.Generator, price: np.ndarray, level: np.ndarray, premium: np.ndarray
) -> dict[str, np.ndarray]:
    hour = np.arange(len(price)) % _HOURS_A_DAY
    news = np.zeros_like(price)
    columns = {}
    for name, (foreseen, first_hour) in _AUCTIONS.items():
        news = news + _NEWS * level * _wandering(random, len(price), _NEWS_MEMORY)
        cleared = price + foreseen * _mean_over(premium, _BLOCK_HOURS) + news
        columns[f"price_{name}"] = np.where(hour >= first_hour, cleared, np.nan)
    return columns


def _reserve_prices(random: np.random.Generator, price: np.ndarray, level: np.ndarray) -> dict[str, np.ndarray]:
    """Each follows what a store gives up for it: the day's range for FCR, and dear or cheap hours for aFRR."""
    daily_range = np.ptp(price.reshape(-1, _HOURS_A_DAY), axis=1).repeat(_HOURS_A_DAY)
    dearness = np.clip(_mean_over(price, _BLOCK_HOURS) / level, 0.2, 1.8)
    typical = {
        "price_fcr": _FCR_SHARE * daily_range,
        "price_afrr_up": _AFRR_SHARES["up"] * level * dearness,
        "price_afrr_down": _AFRR_SHARES["down"] * level * (2 - dearness),
    }
    blocks = len(price) // _BLOCK_HOURS
    return {
        name: values * np.exp(_RESERVE_NOISE * _wandering(random, blocks, _RESERVE_MEMORY)).repeat(_BLOCK_HOURS)
        for name, values in typical.items()
    }


def _later_forecast(random: np.random.Generator, hourly: pd.DataFrame, kind: str) -> np.ndarray:
    """Part of the first forecast's error stays, and another day's error joins it, so that it cannot be undone."""
    actual = hourly[f"{kind}_actual"].to_numpy()
    error = hourly[f"{kind}_forecast"].to_numpy() - actual
    days = np.arange(len(error) // _HOURS_A_DAY)
    direction = random.choice([-1, 1], len(days))
    distance = random.integers(2, 15, len(days))
    other_days = (days + direction * distance) % len(days)
    other = error.reshape(len(days), -1)[other_days].ravel() * (actual > 0)
    later = actual + _ERROR_LEFT**2 * error + _ERROR_LEFT * np.sqrt(1 - _ERROR_LEFT**2) * other
    return np.clip(later, 0, 1).round(4)


def _mean_over(values: np.ndarray, hours: int) -> np.ndarray:
    return values.reshape(-1, hours).mean(axis=1).repeat(hours)


def _wandering(random: np.random.Generator, count: int, memory: float) -> np.ndarray:
    """First-order autoregressive noise with a standard deviation of 1."""
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], random.normal(size=count))
