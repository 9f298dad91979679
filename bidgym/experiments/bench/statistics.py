"""Paired block-bootstrap intervals, over seeds too."""

import math

import numpy as np

_RESAMPLES = 4000
FEWEST_EPISODE_BLOCKS = 4
Interval = tuple[float, float]


def interquartile_weights(totals: np.ndarray) -> np.ndarray:
    """Weights along the last axis that give the mean of its middle half."""
    count = totals.shape[-1]
    by_rank = 2 * np.diff(np.clip(np.arange(count + 1) / count, 0.25, 0.75))
    return by_rank[totals.argsort(axis=-1).argsort(axis=-1)]


def blocks(by_day: np.ndarray) -> np.ndarray:
    """(..., episodes, days) as blocks to resample: episodes, or days where there are too few of those."""
    enough = by_day.shape[-2] >= FEWEST_EPISODE_BLOCKS
    return by_day.sum(axis=-1) if enough else by_day.reshape(*by_day.shape[:-2], -1)


def _resampled_totals(runs: list[np.ndarray], seed: int) -> list[np.ndarray]:
    """Each of `runs` is (seeds, blocks). All draw the same blocks, and each its own seeds."""
    random, count = np.random.default_rng(seed), runs[0].shape[1]
    drawn = random.multinomial(count, np.full(count, 1 / count), _RESAMPLES)
    results = []
    for run in runs:
        totals = np.take_along_axis(drawn @ run.T, random.integers(len(run), size=(_RESAMPLES, len(run))), axis=1)
        results.append((totals * interquartile_weights(totals)).sum(axis=1))
    return results


def _central(values: np.ndarray) -> Interval:
    if not len(values):
        return math.nan, math.nan
    low, high = np.quantile(values, [0.025, 0.975])
    return float(low), float(high)


def difference_interval(first: np.ndarray, second: np.ndarray, seed: int = 0) -> Interval:
    """95% for the total of `first` minus that of `second`; each is (seeds, blocks)."""
    return _central(np.subtract(*_resampled_totals([first, second], seed)))


def ratio_interval(first: np.ndarray, second: np.ndarray, room: np.ndarray, seed: int = 0) -> Interval:
    """95% for that difference over the total of `room`, which is (1, blocks)."""
    above, below, whole = _resampled_totals([first, second, room], seed)
    return _central((above - below)[whole > 0] / whole[whole > 0])
