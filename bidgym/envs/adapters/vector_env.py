"""The native vector environment: all copies step in one compiled call."""

from typing import Any, ClassVar

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from bidgym.envs.adapters.gymnasium_env import PlantEnv, checked_render_mode
from bidgym.envs.adapters.stepping import Stepper
from bidgym.envs.adapters.task import checked_action, make_task
from bidgym.envs.core.dynamics import INFO
from bidgym.envs.core.ledger import ACCOUNTS
from bidgym.envs.core.views import Bidder, Dispatcher
from bidgym.envs.engines.batch_step import BatchStep
from bidgym.errors import InputError

_MASKS, _LEDGER_MASKS = ([f"_{name}" for name in names] for names in ((*INFO, "ledger"), ACCOUNTS))


class PlantVectorEnv(VectorEnv):
    """Copies of a `PlantEnv`. Episodes are equally long, so all end together and restart on the next step."""

    metadata = PlantEnv.metadata | {"autoreset_mode": AutoresetMode.NEXT_STEP}
    half: ClassVar[str]

    def __init__(self, num_envs: int, other: Any, render_mode: str | None = None, **arguments: Any) -> None:
        self.num_envs, self.render_mode = num_envs, checked_render_mode(render_mode)
        self.task = make_task(self.half, other, **arguments)
        if not getattr(self.task.other, "batched", False):
            raise InputError(
                f"{type(self.task.other).__name__} plays one copy at a time. "
                "Pass vectorization_mode='sync' to make_vec."
            )
        self._kernel = BatchStep(*self.task.shapes)
        self.plant, self.notes = self.task.plant, self.task.notes
        self.single_observation_space, self.single_action_space = self.task.spaces()
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._stepper: Stepper | None = None

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        super().reset(seed=seed)
        episodes = self.task.choose(self.np_random, options, self.num_envs)
        self._stepper = Stepper(self.task, self._kernel, episodes, recording=self.render_mode is not None)
        info = {"episode_number": np.array(episodes), "_episode_number": self._flags(True)}
        return self._stepper.observe().T, info

    def step(self, actions: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        if self._stepper is None:
            raise ResetNeeded("Call reset() before step().")
        if self._stepper.simulation.done:
            observations, info = self.reset()
            return observations, np.zeros(self.num_envs), self._flags(False), self._flags(False), info
        rewards, info = self._stepper.step(checked_action(actions, self.action_space.shape or ()).T)
        masks = iter(np.ones((len(_MASKS) + len(_LEDGER_MASKS), self.num_envs), bool))
        info.update(zip(_MASKS, masks, strict=False))
        info["ledger"].update(zip(_LEDGER_MASKS, masks, strict=True))
        done = self._stepper.simulation.done
        observations = np.zeros(self.observation_space.shape or (), np.float32) if done else self._stepper.observe().T
        return observations, rewards, self._flags(done), self._flags(False), info

    def render(self) -> Any:
        from bidgym.envs.adapters.rendering import draw_episode

        if self.render_mode is None:
            return None
        if self._stepper is None:
            raise ResetNeeded("Call reset() before render().")
        return tuple(draw_episode(self._stepper, copy) for copy in range(self.num_envs))

    def _flags(self, value: bool) -> np.ndarray:
        return np.full(self.num_envs, value)


class BidVectorEnv(PlantVectorEnv):
    half = "Bid"

    def __init__(self, num_envs: int = 1, dispatcher: Dispatcher | str | None = None, **arguments: Any) -> None:
        super().__init__(num_envs, dispatcher, **arguments)


class GateVectorEnv(BidVectorEnv):
    half = "Gate"


class DispatchVectorEnv(PlantVectorEnv):
    half = "Dispatch"

    def __init__(self, num_envs: int = 1, bidder: Bidder | str | None = None, **arguments: Any) -> None:
        super().__init__(num_envs, bidder, **arguments)
