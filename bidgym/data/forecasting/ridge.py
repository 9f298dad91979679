"""Ridge regression on scale-free inputs, and the inputs that several models share. Time is on the first axis."""

from collections.abc import Sequence
from types import ModuleType

import numpy as np

from bidgym.data.series import Array

_ROUNDS = 6


def fit_ridge(inputs: np.ndarray, targets: np.ndarray, penalty: float, weights: np.ndarray | None = None) -> np.ndarray:
    """The coefficients of `inputs`, whose last axis is the entries, for `targets` with the same other axes."""
    rows = inputs.reshape(-1, inputs.shape[-1])
    weighted = rows.T if weights is None else rows.T * weights.ravel()
    targets = targets.reshape(len(rows), *targets.shape[inputs.ndim - 1 :])
    return np.linalg.solve(weighted @ rows + penalty * np.eye(rows.shape[1]), weighted @ targets)


def fit_robust_ridge(inputs: np.ndarray, targets: np.ndarray, penalty: float, outlier: float = 3.0) -> np.ndarray:
    """The coefficients of `fit_ridge` under Huber's loss, for one target, so that a few wild days do not set the fit.

    A point's pull stops growing at `outlier` times the median residual.
    """
    weights = np.ones(targets.shape)
    for _ in range(_ROUNDS):
        coefficients = fit_ridge(inputs, targets, penalty, weights)
        residual = np.abs(targets - inputs @ coefficients) + 1e-9
        weights = np.minimum(outlier * np.median(residual) / residual, 1.0)
    return coefficients


def as_inputs(xp: ModuleType, entries: Sequence[Array]) -> Array:
    """The entries, broadcast together, on a new last axis."""
    return xp.stack(xp.broadcast_arrays(*entries), axis=-1)


def hour_of_step(like: Array) -> np.ndarray:
    """The time of day at which each step begins, shaped to broadcast against a day of values."""
    hour = np.arange(len(like)) * (24 / len(like))
    batch_axes = [1] * (like.ndim - 1)
    return hour.reshape(-1, *batch_axes)


def waves(hour: np.ndarray, count: int) -> list[np.ndarray]:
    """Sines and cosines with periods of a day, half a day, and so on."""
    return [wave(turns * 2 * np.pi * hour / 24) for turns in range(1, count + 1) for wave in (np.sin, np.cos)]


def hours_later(values: Array, hours: int) -> Array:
    """A day's values so many hours on, with the first or the last standing in beyond the day."""
    steps = len(values)
    return values[np.clip(np.arange(steps) + hours * round(steps / 24), 0, steps - 1)]
