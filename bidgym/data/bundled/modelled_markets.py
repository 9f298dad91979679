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
"""For each auction, the share of the coming imbalance premium that it foresees, and its first hour of delivery."""
_AUCTION_NOISE = 0.06
"""The standard deviation of what each auction adds to the price of the one before, in price levels."""
_AUCTION_AUTOCORRELATION = 0.8
_FCR_SHARE = 0.15
"""The typical price of FCR, as a share of the day's range of prices."""
_AFRR_SHARES = {"up": 0.12, "down": 0.08}
"""The typical price of aFRR capacity, as a share of the price level."""
_RESERVE_NOISE, _RESERVE_AUTOCORRELATION = 0.3, 0.9
_MARKUP, _MARKUP_NOISE = 0.25, 0.8
"""The median share by which a marginal price is above the mean accepted one, and the spread of its logarithm."""
_MEAN_ACTIVATION = 0.25
"""The mean share of aFRR that is activated while the system is regulating in that direction."""
_ACTIVATION_MARGIN = 0.1
"""The margin by which activated energy is paid better than imbalance, in price levels."""
_LEAST_PREMIUM = 0.005
"""The imbalance premium, in EUR/MWh, below which the system counts as not regulating."""
_ERROR_LEFT = 0.6
"""The later forecast's root-mean-square error, as a share of the day-ahead forecast's."""


def modelled_markets(hourly: pd.DataFrame) -> pd.DataFrame:
    """The columns of the modelled markets, from whole days of hourly prices, wind and solar."""
    random = np.random.default_rng(_SEED)
    price = hourly["price_da"].to_numpy()
    level = _mean_over(np.abs(price), _HOURS_A_DAY)
    regulating = {"up": hourly["price_shortfall"].to_numpy(), "down": hourly["price_surplus"].to_numpy()}
    premium = regulating["up"] + regulating["down"] - 2 * price
    columns = _auction_prices(random, price, level, premium) | _reserve_prices(random, price, level)
    for direction, sign in (("up", 1), ("down", -1)):
        share = np.minimum(random.exponential(_MEAN_ACTIVATION, len(price)), 1.0).round(2)
        called = share * (sign * premium > _LEAST_PREMIUM)
        paid = regulating[direction] + sign * _ACTIVATION_MARGIN * level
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
    noise = np.zeros_like(price)
    columns = {}
    for name, (foreseen, first_hour) in _AUCTIONS.items():
        noise = noise + _AUCTION_NOISE * level * _ar1_noise(random, len(price), _AUCTION_AUTOCORRELATION)
        cleared = price + foreseen * _mean_over(premium, _BLOCK_HOURS) + noise
        columns[f"price_{name}"] = np.where(hour >= first_hour, cleared, np.nan)
    return columns


def _reserve_prices(random: np.random.Generator, price: np.ndarray, level: np.ndarray) -> dict[str, np.ndarray]:
    """Capacity prices of FCR and aFRR, in EUR/MW an hour; shape (hours,).

    Each follows what a store gives up for it: the day's range for FCR, and dear or cheap hours for aFRR.
    """
    daily_range = np.ptp(price.reshape(-1, _HOURS_A_DAY), axis=1).repeat(_HOURS_A_DAY)
    relative_price = np.clip(_mean_over(price, _BLOCK_HOURS) / level, 0.2, 1.8)
    typical = {
        "price_fcr": _FCR_SHARE * daily_range,
        "price_afrr_up": _AFRR_SHARES["up"] * level * relative_price,
        "price_afrr_down": _AFRR_SHARES["down"] * level * (2 - relative_price),
    }
    blocks = len(price) // _BLOCK_HOURS
    return {
        name: values
        * np.exp(_RESERVE_NOISE * _ar1_noise(random, blocks, _RESERVE_AUTOCORRELATION)).repeat(_BLOCK_HOURS)
        for name, values in typical.items()
    }


def _later_forecast(random: np.random.Generator, hourly: pd.DataFrame, kind: str) -> np.ndarray:
    """The intraday forecast of wind or solar, as a fraction of capacity; shape (hours,).

    Part of the first forecast's error stays. Another day's error is added, so that the two forecasts together do not
    reveal the outcome.
    """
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


def _ar1_noise(random: np.random.Generator, count: int, autocorrelation: float) -> np.ndarray:
    """First-order autoregressive noise with a standard deviation of 1."""
    return lfilter([np.sqrt(1 - autocorrelation**2)], [1, -autocorrelation], random.normal(size=count))
