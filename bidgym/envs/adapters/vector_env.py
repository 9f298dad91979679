"""The native vector environment: all copies step in one compiled call."""

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode, VectorEnv
from gymnasium.vector.utils import batch_space

from bidgym.envs.adapters.arguments import checked_action, make_task
from bidgym.envs.adapters.gymnasium_env import PlantEnv, checked_render_mode
from bidgym.envs.adapters.stepping import Info, Stepper
from bidgym.envs.adapters.tasks import BidTask, DispatchTask, GateTask, Task, TradeTask
from bidgym.envs.core.dynamics import INFO
from bidgym.envs.core.ledger import ACCOUNTS
from bidgym.envs.core.views import Bidder, BidView, Dispatcher, DispatchView
from bidgym.envs.engines.batch_step import BatchStep
from bidgym.errors import InputError, unknown

# Beside each key of an info, Gymnasium expects a mask of the copies that have it.
_MASKS = [f"_{name}" for name in (*INFO, "ledger", "episode_number")]
_LEDGER_MASKS = [f"_{name}" for name in ACCOUNTS]
_ONE_BY_ONE = "Pass vectorization_mode='sync' to make_vec."


def _checked_mode(mode: AutoresetMode | str) -> AutoresetMode:
    try:
        return AutoresetMode(mode)
    except ValueError:
        raise unknown("autoreset_mode", str(mode), (each.value for each in AutoresetMode)) from None


class PlantVectorEnv(VectorEnv):
    """Copies of a `PlantEnv`. Episodes are equally long, so all copies end together, and are reset together.

    It takes `PlantEnv`'s arguments, and `autoreset_mode`: any of Gymnasium's three, `NextStep` by default.
    """

    metadata = PlantEnv.metadata | {"autoreset_mode": AutoresetMode.NEXT_STEP}
    task_class: ClassVar[type[Task]]

    def __init__(
        self,
        num_envs: int,
        other: Any,
        render_mode: str | None = None,
        autoreset_mode: AutoresetMode | str = AutoresetMode.NEXT_STEP,
        **arguments: Any,
    ) -> None:
        self.autoreset_mode = _checked_mode(autoreset_mode)
        self.metadata = self.metadata | {"autoreset_mode": self.autoreset_mode}
        self.num_envs = num_envs
        self.render_mode = checked_render_mode(render_mode)
        self.task = make_task(self.task_class, other, **arguments)
        if not getattr(self.task.other, "batched", False):
            raise InputError(f"{type(self.task.other).__name__} plays one copy at a time. {_ONE_BY_ONE}")
        self._kernel = BatchStep(self.task.plant, self.task.controls, self.task.example_day)
        self.plant, self.notes = self.task.plant, self.task.notes
        self.single_observation_space, self.single_action_space = self.task.spaces()
        self.observation_space = batch_space(self.single_observation_space, num_envs)
        self.action_space = batch_space(self.single_action_space, num_envs)
        self._stepper: Stepper | None = None
        self._own_randoms: list[np.random.Generator] | None = None

    @property
    def view(self) -> BidView | DispatchView:
        """The current observations in physical units, with the copies on the last axis."""
        if self._stepper is None or self._stepper.simulation.done:
            raise ResetNeeded("The episodes have ended or not begun: call reset() first.")
        return self._stepper.view()

    def reset(
        self, *, seed: int | Sequence[int | None] | None = None, options: dict[str, Any] | None = None
    ) -> tuple[np.ndarray, dict[str, Any]]:
        """Start an episode in every copy.

        Args:
            seed: One for all, or a list with one for each copy, which then draws as a single environment would.
            options: `episode`, a number or one for each copy; and `reset_mask`, which must be true for all.
        """
        options = dict(options or {})
        self._check_mask(options.pop("reset_mask", None))
        self._seed(seed)
        if self._own_randoms is None or options:
            episodes = self.task.choose(self.np_random, options, self.num_envs)
        else:
            episodes = np.array([self.task.choose(random, None, None) for random in self._own_randoms])
        self._stepper = Stepper(self.task, self._kernel, episodes, recording=self.render_mode is not None)
        return self._stepper.observe().T, self._completed(self._stepper.zero_info(), self._stepper)

    def _completed(self, info: Info, stepper: Stepper) -> Info:
        """An info with the episodes' numbers, and every key's mask."""
        info["episode_number"] = np.array(stepper.number)
        masks = iter(np.ones((len(_MASKS) + len(_LEDGER_MASKS), self.num_envs), bool))
        info.update(zip(_MASKS, masks, strict=False))
        info["ledger"].update(zip(_LEDGER_MASKS, masks, strict=True))
        return info

    def _check_mask(self, mask: Any) -> None:
        if mask is not None and not np.array_equal(mask, self._flags(True)):
            raise InputError(
                "All copies step together, so reset_mask must be true for each of them. "
                f"{_ONE_BY_ONE} Its copies can be reset one by one."
            )

    def _seed(self, seed: Any) -> None:
        if seed is None:
            return
        if np.ndim(seed) == 0:
            super().reset(seed=seed)
            self._own_randoms = None
            return
        if len(seed) != self.num_envs:
            raise InputError(
                f"The list of seeds has length {len(seed)}, but num_envs is {self.num_envs}. Give a single seed, or a "
                "list with one for each copy."
            )
        self._own_randoms = [
            self._own_randoms[copy] if each is None and self._own_randoms else np.random.default_rng(each)
            for copy, each in enumerate(seed)
        ]

    def step(self, actions: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray, dict[str, Any]]:
        if self._stepper is None:
            raise ResetNeeded("Call reset() before step().")
        if self._stepper.simulation.done:
            if self.autoreset_mode is AutoresetMode.DISABLED:
                raise ResetNeeded("The episodes have ended, and autoreset is disabled: call reset() before step().")
            observations, info = self.reset()
            return observations, np.zeros(self.num_envs), self._flags(False), self._flags(False), info
        rewards, info = self._stepper.step(checked_action(actions, self.action_space.shape or ()).T)
        info = self._completed(info, self._stepper)
        if not self._stepper.simulation.done:
            return self._stepper.observe().T, rewards, self._flags(False), self._flags(False), info
        observations = np.zeros(self.observation_space.shape or (), np.float32)
        if self.autoreset_mode is AutoresetMode.SAME_STEP:
            final = {"final_obs": np.fromiter(observations, object), "final_info": info}
            observations, info = self.reset()
            info |= final | {f"_{name}": self._flags(True) for name in final}
        return observations, rewards, self._flags(True), self._flags(False), info

    def render(self) -> Any:
        from bidgym.envs.adapters.rendering import draw_episode

        if self.render_mode is None:
            return None
        if self._stepper is None:
            raise ResetNeeded("Call reset() before render().")
        return tuple(draw_episode(self._stepper, copy) for copy in range(self.num_envs))

    def _flags(self, value: bool) -> np.ndarray:
        return np.full(self.num_envs, value)


class TradeVectorEnv(PlantVectorEnv):
    task_class = TradeTask

    def __init__(self, num_envs: int = 1, **arguments: Any) -> None:
        super().__init__(num_envs, None, **arguments)


class BidVectorEnv(PlantVectorEnv):
    task_class: ClassVar[type[Task]] = BidTask

    def __init__(self, num_envs: int = 1, dispatcher: Dispatcher | str | None = None, **arguments: Any) -> None:
        super().__init__(num_envs, dispatcher, **arguments)


class GateVectorEnv(BidVectorEnv):
    task_class = GateTask


class DispatchVectorEnv(PlantVectorEnv):
    task_class = DispatchTask

    def __init__(self, num_envs: int = 1, bidder: Bidder | str | None = None, **arguments: Any) -> None:
        super().__init__(num_envs, bidder, **arguments)
