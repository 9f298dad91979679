"""Playing an environment's wrappers without the environment.

A wrapper calls `step` and expects the next observation at once, but a policy must hand over its action before it
learns that. So the call is tried on a copy of the wrappers, and broken off where it asks for what is not yet known.
"""

import copy
from typing import Any

import gymnasium
import numpy as np
from gymnasium.vector import VectorEnv

_PASSIVE_WRAPPERS = {
    "HumanRendering",
    "Monitor",
    "OrderEnforcing",
    "PassiveEnvChecker",
    "RecordEpisodeStatistics",
    "RecordVideo",
    "RenderCollection",
}
"""Wrappers that change nothing, and that may hold files or windows."""


class Unseen(BaseException):  # A wrapper's own `except Exception` must not catch it.
    """The wrappers have passed on this action, and wait for an observation that is still to come."""

    def __init__(self, action: Any) -> None:
        self.action = action


class _StandIn:
    """An environment that gives out the observations it is handed. Rewards are 0, since they are settled later."""

    def __init__(self, env: Any) -> None:
        shared = ("observation_space", "action_space", "single_observation_space", "single_action_space", "num_envs")
        vars(self).update({name: getattr(env, name) for name in (*shared, "metadata", "plant") if hasattr(env, name)})
        self.waiting: list[np.ndarray] = []

    def reset(self, **arguments: Any) -> tuple[np.ndarray, dict[str, Any]]:
        return self.waiting.pop(0), {}

    def step(self, action: Any) -> tuple[Any, ...]:
        if not self.waiting:
            raise Unseen(action)
        observation = self.waiting.pop(0)
        # False for each copy of the environment. `[()]` makes it a scalar where there is only one.
        ended = np.zeros(observation.shape[:-1], bool)[()]
        reward = 0.0 * ended
        return observation, reward, ended, ended, {}


class _SingleStandIn(_StandIn, gymnasium.Env):
    pass


class _VectorStandIn(_StandIn, VectorEnv):
    pass


class Wrappers:
    """Copies of an environment's wrappers, with their statistics frozen. Under a vector's, all copies play alike."""

    def __init__(self, env: Any) -> None:
        self.copies = env.num_envs if isinstance(env, VectorEnv) else None
        self.outermost = copy.deepcopy(_without_the_plant(env))

    def reset(self, observation: np.ndarray) -> Any:
        """What the agent sees of an episode's first observation."""
        self.outermost.unwrapped.waiting = [self._for_all(observation)]
        seen, _ = self.outermost.reset()
        return self._of_one(seen)

    def step(self, action: Any, observations: list[np.ndarray]) -> Any:
        """What the agent sees after its action, given the observations since it was taken.

        Raises:
            Unseen: These do not complete the step. The wrappers are then as they were.
        """
        trial = copy.deepcopy(self.outermost, _shared_parts(self.outermost))
        trial.unwrapped.waiting = [self._for_all(observation) for observation in observations]
        try:
            seen, *_ = trial.step(self._for_all(action))
        except Unseen as unseen:
            raise Unseen(self._of_one(unseen.action)) from None
        self.outermost = trial
        return self._of_one(seen)

    def _for_all(self, value: Any) -> Any:
        return value if self.copies is None else np.stack([value] * self.copies)

    def _of_one(self, values: Any) -> Any:
        return values if self.copies is None else values[0]


def has_wrappers(env: Any) -> bool:
    """Whether any of an environment's wrappers may change what an agent sees or does."""
    return not isinstance(_without_the_plant(env), _StandIn)


def _without_the_plant(env: Any) -> Any:
    """Shallow copies of the wrappers that matter, around a stand-in for the environment."""
    if env is env.unwrapped:
        return (_VectorStandIn if isinstance(env, VectorEnv) else _SingleStandIn)(env)
    inner = _without_the_plant(env.env)
    if type(env).__name__ in _PASSIVE_WRAPPERS:
        return inner
    wrapper = copy.copy(env)
    wrapper.env = inner
    if hasattr(wrapper, "update_running_mean"):
        wrapper.update_running_mean = False
    return wrapper


def _shared_parts(env: Any) -> dict[int, Any]:
    """A memo for `deepcopy` with the parts that no step changes, and that are slow to copy."""
    inner = env.unwrapped
    return {id(part): part for part in (inner.plant, inner.observation_space, inner.action_space)}
