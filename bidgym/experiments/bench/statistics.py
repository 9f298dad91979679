"""Paired 95% intervals: the jackknife over blocks of days with Student's t, widened by the spread of seeds."""

import math
from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

Interval = tuple[float, float]

_FEWEST_BLOCKS = 4
_DAYS_A_WEEK = 7
_RESAMPLES = 2000
_UPPER_QUANTILE = 0.975
_ROUNDING = 1e-12


class _Spread(NamedTuple):
    """One source of an estimate's uncertainty."""

    variance: float
    degrees_of_freedom: int


def interquartile_weights(totals: np.ndarray) -> np.ndarray:
    """Weights along the last axis that give the mean of its middle half."""
    count = totals.shape[-1]
    by_rank = 2 * np.diff(np.clip(np.arange(count + 1) / count, 0.25, 0.75))
    ranks = totals.argsort(axis=-1).argsort(axis=-1)
    return by_rank[ranks]


def block_kind(episodes: int, days: int) -> str:
    """What counts as one observation: `episodes`; if they are too few, their `weeks`; if those are too, `days`."""
    if episodes >= _FEWEST_BLOCKS:
        return "episodes"
    return "weeks" if episodes * (days // _DAYS_A_WEEK) >= _FEWEST_BLOCKS else "days"


def blocks(by_day: np.ndarray) -> np.ndarray:
    """Totals of shape (..., episodes, days) as totals by block. An episode's last week takes any days left over."""
    episodes, days = by_day.shape[-2:]
    length = {"episodes": days, "weeks": _DAYS_A_WEEK, "days": 1}[block_kind(episodes, days)]
    firsts = np.arange(days // length) * length
    return np.add.reduceat(by_day, firsts, axis=-1).reshape(*by_day.shape[:-2], -1)


def difference_interval(first: np.ndarray, second: np.ndarray, seed: int = 0) -> Interval:
    """The 95% interval of the total of `first` minus that of `second`.

    Each has the shape (seeds, blocks). `seed` is the random seed for resampling their rows.
    """
    count = first.shape[1]
    return ratio_interval(first, second, np.full((1, count), 1 / count), seed)


def ratio_interval(first: np.ndarray, second: np.ndarray, denominator: np.ndarray, seed: int = 0) -> Interval:
    """The 95% interval of (total of `first` − total of `second`) / total of `denominator`, or NaN if it is undefined.

    `first` and `second` have the shape (seeds, blocks), and `denominator` (1, blocks).
    """
    gain = _mean_over_seeds(first) - _mean_over_seeds(second)
    whole = denominator.sum()
    if len(gain) < 2 or not whole > 0:
        return math.nan, math.nan
    spreads = [_Spread(float(_jackknife_variance(gain, denominator[0])), len(gain) - 1)]
    # A policy that is compared with itself differs by nothing, whichever seeds it had.
    if not np.array_equal(first, second):
        for by_seed in (first, second):
            if len(by_seed) > 1:
                over_seeds = _variance_over_seeds(by_seed.sum(axis=1), seed)
                spreads.append(_Spread(over_seeds / whole**2, len(by_seed) - 1))
    variance = sum(spread.variance for spread in spreads)
    if not math.isfinite(variance):
        return math.nan, math.nan
    # Welch and Satterthwaite's degrees of freedom for a sum of variances.
    freedom = 1 / sum((part / variance) ** 2 / degrees for part, degrees in spreads) if variance else 1.0
    estimate = gain.sum() / whole
    half = stdtrit(freedom, _UPPER_QUANTILE) * math.sqrt(variance)
    return float(estimate - half), float(estimate + half)


def coverage(gain: np.ndarray, denominator: np.ndarray, count: int, seed: int = 0) -> float:
    """How often the interval from `count` blocks, drawn from these, holds the ratio of their totals."""
    drawn = np.random.default_rng(seed).integers(len(gain), size=(_RESAMPLES, count))
    gains, denominators = gain[drawn], denominator[drawn]
    with np.errstate(divide="ignore", invalid="ignore"):
        missed_by = np.abs(gains.sum(axis=1) / denominators.sum(axis=1) - gain.sum() / denominator.sum())
    half = half_width(np.sqrt(_jackknife_variance(gains, denominators)), count)
    return float(np.mean(missed_by <= half + _ROUNDING))


def half_width(standard_error: Any, count: int) -> Any:
    """Half the width of Student's 95% interval, for a standard error that was estimated from `count` values."""
    return stdtrit(count - 1, _UPPER_QUANTILE) * standard_error


def jackknife_half_width(without_each: np.ndarray) -> float:
    """Half the width of a figure's 95% interval, from its values with each block left out. Infinite without two."""
    count = len(without_each)
    if count < 2 or not np.isfinite(without_each).all():
        return math.inf
    return float(half_width(math.sqrt((count - 1) * without_each.var()), count))


def _mean_over_seeds(by_seed: np.ndarray) -> np.ndarray:
    """Each block's mean over seeds, weighted as in the interquartile mean of their totals; shape (blocks,)."""
    return interquartile_weights(by_seed.sum(axis=1)) @ by_seed


def _jackknife_variance(gain: np.ndarray, denominator: np.ndarray) -> np.ndarray:
    """The variance of the ratio of the totals over the last axis. Not finite if one block is all of `denominator`."""
    with np.errstate(divide="ignore", invalid="ignore"):
        without_each = (gain.sum(axis=-1, keepdims=True) - gain) / (
            denominator.sum(axis=-1, keepdims=True) - denominator
        )
        return (gain.shape[-1] - 1) * without_each.var(axis=-1)


def _variance_over_seeds(totals: np.ndarray, seed: int) -> float:
    """The variance of the totals' interquartile mean, by the bootstrap: the jackknife fails for rank statistics."""
    drawn = np.random.default_rng(seed).choice(totals, (_RESAMPLES, len(totals)))
    means = (drawn * interquartile_weights(drawn)).sum(axis=1)
    return float(means.var()) * len(totals) / (len(totals) - 1)
