"""Synthetic years that fluctuate as an observed one does.

After Liu, Li, Huang and Wang, "A novel stochastic modeling method of wind power time series considering the
fluctuation process characteristics", on which the hydro-smelter paper draws. A series is cut into fluctuations, these
are classed by size, and a Markov chain over the classes draws a new sequence of them.
"""

from itertools import pairwise

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks

_CLASSES = 3
_DAYS_A_MONTH = 30.4
_LEAST_DIP = 0.1
"""The smallest dip that ends a fluctuation, as a share of the month's range."""
_SMOOTHING_HOURS = 6
"""Wind is smoothed over this long before its troughs are found, so that a gust is no fluctuation."""


def synthesise(by_day: np.ndarray, random: np.random.Generator, *, daily: bool) -> np.ndarray:
    """A new series in the shape (days, steps) of the observed one. Each month is drawn from its own fluctuations.

    Args:
        by_day: The observed series.
        random: The source of the draws.
        daily: Whether a fluctuation is a day, as for sun, load and inflow. Otherwise it runs from trough to trough.
    """
    steps = by_day.shape[1]
    months = np.array_split(by_day, max(round(len(by_day) / _DAYS_A_MONTH), 1))
    drawn = []
    for month in months:
        values = month.ravel()
        edges = range(0, len(values) + 1, steps) if daily else _troughs(values, steps)
        chain = _chain([values[start:end] for start, end in pairwise(edges)], len(values), random)
        joined = np.concatenate(chain) if daily else np.clip(_without_jumps(chain), values.min(), values.max())
        drawn.append(joined[: len(values)])
    return np.concatenate(drawn).reshape(by_day.shape)


def _troughs(values: np.ndarray, steps_a_day: int) -> list[int]:
    """The steps at which one fluctuation ends and the next begins, with the first and the end."""
    smooth = uniform_filter1d(values, max(_SMOOTHING_HOURS * steps_a_day // 24, 1), mode="nearest")
    troughs, _ = find_peaks(-smooth, prominence=_LEAST_DIP * np.ptp(smooth))
    return [0, *troughs, len(values)]


def _chain(fluctuations: list[np.ndarray], length: int, random: np.random.Generator) -> list[np.ndarray]:
    """Fluctuations of so many steps or more, in which each class follows the last as often as it did among these."""
    peaks = np.array([each.max() for each in fluctuations])
    classes = np.searchsorted(np.quantile(peaks, np.arange(1, _CLASSES) / _CLASSES), peaks)
    # The first is taken to follow the last, so that every class leads somewhere.
    following = np.roll(classes, -1)
    current, drawn = random.choice(classes), list[np.ndarray]()
    while sum(map(len, drawn)) < length:
        drawn.append(fluctuations[random.choice(np.flatnonzero(classes == current))])
        current = random.choice(following[classes == current])
    return drawn


def _without_jumps(fluctuations: list[np.ndarray]) -> np.ndarray:
    """The fluctuations end to end, each tilted to meet its neighbours halfway, or a jump would pass for a gust."""
    jumps = np.array([0.0, *(after[0] - before[-1] for before, after in pairwise(fluctuations)), 0.0])
    tilts = zip(fluctuations, -jumps[:-1] / 2, jumps[1:] / 2, strict=True)
    return np.concatenate([each + np.linspace(start, end, len(each)) for each, start, end in tilts])
