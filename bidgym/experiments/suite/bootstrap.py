"""The interquartile mean of a runs-by-tasks matrix of scores, and its stratified bootstrap.

Agarwal et al., "Deep Reinforcement Learning at the Edge of the Statistical Precipice", draw each task's runs again. A
policy with one run would then have no uncertainty, so the test weeks are drawn again too.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from bidgym.experiments.bench.statistics import Interval, half_width, interquartile_weights

_RESAMPLES = 10_000
_WEEKS_STREAM, _RUNS_STREAM = 0, 1


class TaskGains(NamedTuple):
    """One policy's weekly gains on one task, and the gains that were possible."""

    gain: np.ndarray
    """The policy's profit less naive's, in money; shape (runs, weeks)."""
    possible_gain: np.ndarray
    """The oracle's bound less naive's profit, in money; shape (weeks,)."""
    year: int
    """The year of the first week. Tasks of one year share prices and weather, so their weeks are drawn together."""


def score_matrix(tasks: Sequence[TaskGains]) -> np.ndarray:
    """Each run's score on each task; shape (runs, tasks)."""
    return np.stack([task.gain.sum(axis=1) / task.possible_gain.sum() for task in tasks], axis=-1)


def interquartile_mean(scores: np.ndarray) -> np.ndarray:
    """The mean of the middle half of the scores on the last two axes, which are the runs and the tasks."""
    pooled = scores.reshape(*scores.shape[:-2], -1)
    return (interquartile_weights(pooled) * pooled).sum(axis=-1)


def resampled_means(tasks: Sequence[TaskGains]) -> np.ndarray:
    """The interquartile mean in each resample. Every policy gets the same weeks, so differences are paired."""
    for_weeks, for_runs = (np.random.default_rng(stream) for stream in (_WEEKS_STREAM, _RUNS_STREAM))
    times_drawn = {}
    for year in sorted({task.year for task in tasks}):
        weeks = max(len(task.possible_gain) for task in tasks if task.year == year)
        times_drawn[year] = for_weeks.multinomial(weeks, np.full(weeks, 1 / weeks), _RESAMPLES)
    scores = []
    for task in tasks:
        runs, weeks = task.gain.shape
        counts = times_drawn[task.year][:, :weeks]
        by_run = (counts @ task.gain.T) / (counts @ task.possible_gain)[:, None]
        if runs > 1:  # Draws from n runs have only (n - 1) / n of their variance.
            mean = by_run.mean(axis=1, keepdims=True)
            by_run = mean + (by_run - mean) * math.sqrt(runs / (runs - 1))
        scores.append(np.take_along_axis(by_run, for_runs.integers(runs, size=by_run.shape), axis=1))
    return interquartile_mean(np.stack(scores, axis=-1))


def percentile_interval(resampled: np.ndarray, weeks: int) -> Interval:
    """The 95% interval of a resampled figure, where the shortest task has `weeks` weeks.

    Plain percentiles are too narrow for few weeks, so they are widened to match Student's t, as in Hesterberg, "What
    Teachers Should Know about the Bootstrap".
    """
    tail = float(ndtr(-half_width(math.sqrt(weeks / (weeks - 1)), weeks)))
    low, high = np.quantile(resampled, [tail, 1 - tail])
    return float(low), float(high)
