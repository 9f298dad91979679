"""A JAX environment with gymnax's calls, for training loops that expect an episode to restart by itself."""

import importlib.util
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from gymnasium import spaces

from bidgym.data.series import Array
from bidgym.envs.adapters.jax_envs.base import EnvState, JaxEnv, Step
from bidgym.envs.core.ops import Value
from bidgym.envs.engines.xla import changed_if
from bidgym.envs.plant import Plant


class Params(NamedTuple):
    """What gymnax passes to every call."""

    max_steps_in_episode: int
    """The number of steps in an episode. Changing it has no effect: give `episode_days` to `make_gymnax`."""
    plant: Plant | None = None
    """A plant whose float parameters replace the environment's at each reset, as in `JaxEnv.reset`."""

    def replace(self, **changes: Any) -> "Params":
        """A copy with these fields changed, as gymnax's parameters have it."""
        return self._replace(**changes)


class Box(NamedTuple):
    """A space that is sampled with a JAX key."""

    low: float
    high: float
    shape: tuple[int, ...]
    dtype: Any = jnp.float32

    @classmethod
    def like(cls, space: spaces.Box) -> "Box":
        """The space of a Gymnasium box whose entries all have one range."""
        return cls(low=float(space.low.min()), high=float(space.high.max()), shape=space.shape)

    def sample(self, key: Array) -> Array:
        """A uniformly random point."""
        return jax.random.uniform(key, self.shape, self.dtype, self.low, self.high)

    def contains(self, values: Array) -> Array:
        """Whether every entry is within the range."""
        return jnp.all((values >= self.low) & (values <= self.high))


class AutoResetEnv:
    """A `JaxEnv` with the calls of gymnax 0.x.

    The step that ends an episode gives `done`, that step's reward and info, and the next episode's start.
    """

    def __init__(self, env: JaxEnv[Any], name: str) -> None:
        self.env, self.task, self.name = env, env.task, name
        self.default_params = Params(max_steps_in_episode=env.episode_steps)

    def observation_space(self, params: Params | None = None) -> Box:
        """The range and the shape of an observation, which do not depend on `params`."""
        return Box.like(self.env.observation_space)

    def action_space(self, params: Params | None = None) -> Box:
        """The range and the shape of an action, which do not depend on `params`."""
        return Box.like(self.env.action_space)

    def reset(self, key: Array, params: Params | None = None) -> tuple[Array, EnvState]:
        """The first observation of an episode that `key` chooses, and its state."""
        state, first = self.env.reset(key, None if params is None else params.plant)
        return first.observation, state

    def step(
        self, key: Array, state: EnvState, action: Array, params: Params | None = None
    ) -> tuple[Array, EnvState, Value, Value, dict[str, Any]]:
        """The observation, the state, the reward, whether the episode ended, and the info. `key` chooses the next."""
        observation, state, step = self._restarting(key, state, action, params)
        return observation, state, step.reward, step.terminated, step.info | {"discount": 1.0 - step.terminated}

    def _restarting(self, key: Array, state: EnvState, action: Array, params: Params | None) -> tuple[Array, Any, Step]:
        """The observation and the state to go on from, and the step as it was played."""
        after, step = self.env.step(state, action)
        new_plant = None if params is None else params.plant

        def restarted(ended: Any) -> tuple[Array, Any]:
            fresh, first = self.env.reset(key, after.plant if new_plant is None else new_plant)
            return first.observation, fresh._replace(plant=None) if new_plant is None else fresh

        # Parameters that pass through a branch are no longer constants to the compiler, which halves the speed.
        going_on = after._replace(plant=None) if new_plant is None else after
        observation, following = changed_if(step.terminated, restarted, (step.observation, going_on))
        state = following._replace(plant=after.plant) if new_plant is None else following
        return observation, state, step


class GymnaxEnv(AutoResetEnv):
    """A `JaxEnv` with the calls of gymnax 1.x, whose wrappers apply. Its spaces are gymnax's, if it is installed."""

    @property
    def num_actions(self) -> int:
        """The length of an action."""
        return int(self.env.action_space.shape[0])

    def observation_space(self, params: Params | None = None) -> Any:
        return _as_gymnax_box(super().observation_space(params))

    def action_space(self, params: Params | None = None) -> Any:
        return _as_gymnax_box(super().action_space(params))

    def step(  # type: ignore[override]
        self, key: Array, state: EnvState, action: Array, params: Params | None = None
    ) -> tuple[Array, EnvState, Value, Value, Value, dict[str, Any]]:
        """The observation, the state, the reward, `terminated`, `truncated` and the info. `key` chooses the next."""
        observation, state, step = self._restarting(key, state, action, params)
        ending = {"terminated": step.terminated, "truncated": step.truncated, "final_observation": step.observation}
        return observation, state, step.reward, step.terminated, step.truncated, step.info | ending


def _as_gymnax_box(box: Box) -> Any:
    if importlib.util.find_spec("gymnax") is None:
        return box
    from gymnax.environments import spaces as gymnax_spaces

    return gymnax_spaces.Box(*box)
