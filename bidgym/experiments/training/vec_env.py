"""The environments as a Stable-Baselines3 `VecEnv` that steps all copies in one call. Needs the `sb3` extra."""

from typing import Any

import gymnasium
import numpy as np
from stable_baselines3.common.vec_env import VecEnv

from bidgym.envs.core.dynamics import INFO
from bidgym.envs.registration import system_and_task
from bidgym.errors import InputError

__all__ = ["BatchedVecEnv"]


class BatchedVecEnv(VecEnv):
    """`copies` of an environment, which takes the same `arguments` as in `gymnasium.make`.

    All copies end their episodes together, and start new ones in the same step, as SB3 expects. An episode's last
    `info` has `terminal_observation`, `episode` with its reward and length, and that step's money and power, which a
    monitor's `info_keywords` read. With `full_info` every `info` has the money and power, at some cost in speed.
    """

    def __init__(self, env_id: str, copies: int = 64, *, full_info: bool = False, **arguments: Any) -> None:
        system_and_task(env_id)  # Gymnasium's own error would not list the ids.
        if type(copies) is not int or copies < 1:
            raise InputError(f"copies must be a whole number from 1, not {copies!r}.")
        self.batch: Any = gymnasium.make_vec(env_id, copies, vectorization_mode="vector_entry_point", **arguments)
        self.full_info = full_info
        self._actions = np.zeros(0)
        self._returns = np.zeros(copies)
        self._length = 0
        super().__init__(copies, self.batch.single_observation_space, self.batch.single_action_space)

    def reset(self) -> np.ndarray:
        if any(options != self._options[0] for options in self._options):
            raise InputError("All copies are reset in one call, so give set_options one dictionary.")
        observations, _ = self.batch.reset(seed=self._seeds[0], options=self._options[0] or None)
        self._reset_seeds()
        self._reset_options()
        self._returns = np.zeros(self.num_envs)
        self._length = 0
        return np.ascontiguousarray(observations)

    def step_async(self, actions: np.ndarray) -> None:
        self._actions = actions

    def step_wait(self) -> tuple[np.ndarray, np.ndarray, np.ndarray, list[dict[str, Any]]]:
        observations, rewards, ended, _, values = self.batch.step(self._actions)
        self._returns = self._returns + rewards
        self._length += 1
        infos: list[dict[str, Any]] = [{} for _ in range(self.num_envs)]
        if self.full_info or ended[0]:
            by_copy = np.array([values[name] for name in INFO]).T.tolist()
            infos = [dict(zip(INFO, row, strict=True)) for row in by_copy]
            for info, number in zip(infos, values["episode_number"].tolist(), strict=True):
                info["episode_number"] = number
        if ended[0]:
            for info, last, total in zip(infos, observations, self._returns.tolist(), strict=True):
                info |= {"terminal_observation": last, "episode": {"r": total, "l": self._length}}
            observations = self.reset()
        return np.ascontiguousarray(observations), rewards.astype(np.float32), ended, infos

    def close(self) -> None:
        self.batch.close()

    def get_images(self) -> list[Any]:
        return list(self.batch.render() or [None] * self.num_envs)

    def get_attr(self, attr_name: str, indices: Any = None) -> list[Any]:
        return [getattr(self.batch, attr_name) for _ in self._get_indices(indices)]

    def set_attr(self, attr_name: str, value: Any, indices: Any = None) -> None:
        self._require_all(indices)
        setattr(self.batch, attr_name, value)

    def env_method(self, method_name: str, *arguments: Any, indices: Any = None, **keywords: Any) -> list[Any]:
        self._require_all(indices)
        return [getattr(self.batch, method_name)(*arguments, **keywords)] * self.num_envs

    def env_is_wrapped(self, wrapper_class: type, indices: Any = None) -> list[bool]:
        return [False for _ in self._get_indices(indices)]

    def _require_all(self, indices: Any) -> None:
        if set(self._get_indices(indices)) != set(range(self.num_envs)):
            raise InputError("The copies share one environment, so leave out indices.")
