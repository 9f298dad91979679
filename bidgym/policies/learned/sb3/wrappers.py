"""What stood between a Stable-Baselines3 model and the environment, as far as the model shows it.

A model that is played without its wrappers is another policy, so any sign of one that cannot be undone is an error.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from bidgym.envs.core.observations import OBSERVATION_LIMIT
from bidgym.errors import InputError
from bidgym.policies.learned.base import Weights

WRAPPERS = ("none", "rescale")
_LONGEST_EPISODE_DAYS = 3660


def _spans(space: Any, limit: float) -> bool:
    return bool(np.all(getattr(space, "low", None) == -limit) and np.all(space.high == limit))


def check_spaces(network: Any) -> None:
    """Raise `InputError` unless a network's spaces have the environments' own bounds."""
    spaces = {"actions": (network.action_space, 1.0), "observations": (network.observation_space, OBSERVATION_LIMIT)}
    for name, (space, limit) in spaces.items():
        if not _spans(space, limit):
            raise InputError(
                f"The model's {name} are not from {-limit:g} to {limit:g}, so it was trained behind a wrapper, and "
                "would be another policy without it. For RescaleAction or RescaleObservation, load the model and "
                "score bidgym.policies.sb3.as_policy(model, plant, wrappers='rescale'). For any other wrapper, "
                "write a bidgym.Policy that does what it does."
            )


def why_not_raw(saved: Mapping[str, Any], network: Any) -> str | None:
    """Why a model's attributes suggest that its observations were normalised, if they do."""
    last, original = saved.get("_last_obs"), saved.get("_last_original_obs")
    if not _spans(network.observation_space, OBSERVATION_LIMIT):
        return None  # `check_spaces` says what to do.
    if last is not None:
        return None if _look_raw(last) else "It was trained on observations that were normalised, or are not bidgym's."
    # Loading a model into an environment clears the last observation. Only under VecNormalize does an on-policy
    # model keep an original one; an off-policy model always does.
    if original is not None:
        return "It was saved again after loading, so it no longer shows whether its observations were normalised."
    return None


def _look_raw(observations: Any) -> bool:
    """Whether observations seem not to be normalised: raw ones all hold 1 / (1 + days left)."""
    if not isinstance(observations, np.ndarray) or observations.ndim != 2:
        return True
    shares = 1 / np.arange(1, _LONGEST_EPISODE_DAYS + 1)
    return bool(np.isin(observations, shares.astype(np.float32)).all(axis=0).any())


def input_scaling(network: Any, normaliser: Any, wrappers: str | None) -> Weights:
    """The weights with which the model sees clip((observation − mean) / deviation, ±limit)."""
    space = network.observation_space
    limit = np.finfo(np.float32).max
    mean, deviation = np.zeros(space.shape), np.ones(space.shape)
    if wrappers == "rescale":
        middle, half = _middle_and_half(space)
        deviation = OBSERVATION_LIMIT / half
        mean = -middle * deviation
    else:
        check_spaces(network)
    if normaliser is not None and normaliser.norm_obs:
        seen = normaliser.obs_rms
        if seen.mean.shape != space.shape:
            raise InputError(
                f"The VecNormalize statistics have shape {seen.mean.shape}, but the model's observations "
                f"have shape {space.shape}. Give the VecNormalize that it was trained in."
            )
        mean = mean + seen.mean * deviation
        deviation = deviation * np.sqrt(seen.var + normaliser.epsilon)
        limit = normaliser.clip_obs
    return {"mean": mean, "deviation": deviation, "limit": np.array(limit, float)}


def action_scaling(network: Any, wrappers: str | None) -> Weights:
    """The weights with which the environment gets (action − action_middle) / action_half."""
    if wrappers != "rescale":
        return {}
    middle, half = _middle_and_half(network.action_space)
    return {"action_middle": middle, "action_half": half}


def _middle_and_half(space: Any) -> tuple[np.ndarray, np.ndarray]:
    low, high = space.low.astype(float), space.high.astype(float)
    if not np.isfinite([low, high]).all():
        raise InputError("The model has a space without bounds, which RescaleAction and RescaleObservation never give.")
    return (low + high) / 2, (high - low) / 2
