"""What the tasks share under JAX: `reset` and `step`."""

from typing import Any, Generic, NamedTuple, Protocol, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from bidgym.data.series import Array
from bidgym.envs.adapters.stepping import Info, empty_info
from bidgym.envs.adapters.tasks import Task
from bidgym.envs.assets.base import State
from bidgym.envs.core.ops import Value
from bidgym.envs.core.trading import DeliveryDay
from bidgym.envs.core.valuing import Valuation
from bidgym.envs.engines.jax_scan import delivery_day
from bidgym.envs.engines.xla import as_floats
from bidgym.envs.plant import Plant
from bidgym.errors import InputError


class EnvState(Protocol):
    """All that an episode remembers: a named tuple of each task's own. Pass it from one call to the next."""

    @property
    def plant(self) -> Plant: ...

    @property
    def episode(self) -> jax.Array:
        """The episode's number among the task's episodes; shape ()."""

    @property
    def time(self) -> jax.Array:
        """The number of steps taken; shape ()."""

    @property
    def assets(self) -> dict[str, State]:
        """Each asset's state, by name; its fields have shape ()."""


OwnState = TypeVar("OwnState", bound=EnvState)


class Step(NamedTuple):
    """The five results of a Gymnasium step. After `reset`, all but the observation are zero."""

    observation: jax.Array
    """The next observation; shape (entries,)."""
    reward: jax.Array
    """The step's reward; shape ()."""
    terminated: jax.Array
    """Whether the episode is over; shape ()."""
    truncated: jax.Array
    """Always false, since an episode is never cut short; shape ()."""
    info: Info


class JaxEnv(Generic[OwnState]):
    """The same task as the Gymnasium environment of the same id, in JAX's current precision.

    Nothing resets by itself: a step after the end changes nothing and earns 0. Traced code cannot
    raise, so a NaN action gives NaN results, as does a traced episode number that is out of range.
    """

    def __init__(self, task: Task) -> None:
        self.task, self.plant, self.notes = task, task.plant, task.notes
        self.observation_space, self.action_space = task.spaces()
        self.episode_steps = task.baseline.shape[1]
        self._days, self._steps, self._hours = task.episodes.days, task.episodes.steps, task.episodes.hours
        self._constants: dict[Any, Any] = {}

    def reset(self, key: Array, plant: Plant | None = None, episode: Value = None) -> tuple[OwnState, Step]:
        """Start an episode.

        Args:
            key: A JAX random key, which chooses the episode.
            plant: Replaces the float parameters, and may be batched.
            episode: The number of the episode to play instead.

        Returns:
            The first state, and a `Step` with the first observation.

        Raises:
            InputError: If an episode number that is not traced is out of range, or the plant has other gates.
        """
        if episode is None:
            episode = jax.random.randint(key, (), 0, len(self.task.episodes))
        elif not isinstance(episode, jax.core.Tracer):
            episode = self.task.checked_episodes(episode, copies=None)
        plant = as_floats(self.plant if plant is None else plant.for_episodes(self.task.episodes))
        state = self._start(plant, jnp.asarray(episode, int), jnp.asarray(0, int))
        nothing = as_floats(0.0)
        no = jnp.asarray(False)
        info = empty_info(nothing)
        observation = self._observe(state, self._validity(state))
        return state, Step(observation=observation, reward=nothing, terminated=no, truncated=no, info=info)

    def step(self, state: OwnState, action: Array) -> tuple[OwnState, Step]:
        """Take one action.

        Args:
            state: What `reset` or the last `step` gave.
            action: Entries from -1 to 1, in the shape of `action_space`.

        Returns:
            The next state, and the `Step` that led to it.

        Raises:
            InputError: If the action has another shape.
        """
        action = jnp.asarray(action, float)
        if action.shape != self.action_space.shape:
            raise InputError(
                f"The action has shape {action.shape}, but the action space has shape {self.action_space.shape}. "
                "Use jax.vmap for a batch."
            )
        after, info = self._play(state, action)
        data = self._data()
        gain = info["profit"] - data["baseline"][state.episode, state.time]
        if self.task.valuation is not None:
            gain = gain + self._credit(after) + self._worth(after) - self._worth(state)
        reward = gain / data["reward_scale"][state.episode]
        running = self._running(state)
        validity = self._validity(state)
        reward, info = jax.tree.map(lambda value: value * running * validity, (reward, info))
        terminated = ~self._running(after)
        observation = self._observe(after, validity * ~terminated)
        return after, Step(
            observation=observation, reward=reward, terminated=terminated, truncated=jnp.asarray(False), info=info
        )

    def _worth(self, state: EnvState) -> Value:
        """Money that the `valued` reward has credited for the plant's state."""
        plant, valuation = state.plant, Valuation._make(self._data()["valuation"][state.episode, state.time])
        return valuation.worth(jnp, plant, state.assets, self._hours)

    def _credit(self, state: OwnState) -> Value:
        """Money that the step which led to this state adds to the `valued` reward, beside the change in `_worth`."""
        return 0.0

    def _running(self, state: EnvState) -> Value:
        return state.time < self.episode_steps

    def _validity(self, state: EnvState) -> Value:
        """1, or NaN for an episode that does not exist: JAX would play the nearest one without a word."""
        return jnp.where((state.episode >= 0) & (state.episode < len(self.task.episodes)), 1.0, jnp.nan)

    def _arrays(self) -> dict[str, Any]:
        task = self.task
        valuation = task.valuation and np.stack(task.valuation, axis=-1)
        rewards = {"baseline": task.baseline, "reward_scale": task.reward_scale, "valuation": valuation}
        return {"series": task.episodes.series, **rewards}

    def _data(self) -> dict[str, Any]:
        """The task's arrays in the current precision.

        JAX remembers what it converted a NumPy array to, so each precision gets arrays of its own.
        """
        precision = jnp.result_type(float)
        if precision not in self._constants:
            arrays = jax.tree.map(lambda values: np.array(values, precision), self._arrays())
            self._constants[precision] = arrays | {"starts": self.task.episodes.starts.astype(np.int32)}
        return jax.tree.map(jnp.asarray, self._constants[precision])

    def _delivery(self, state: EnvState, number: Value) -> DeliveryDay:
        data = self._data()
        number = jnp.minimum(number, self._days - 1)
        return delivery_day(state.plant, data["series"], data["starts"][state.episode], number, self._days)

    def _start(self, plant: Plant, episode: jax.Array, time: jax.Array) -> OwnState:
        """An episode's first state."""
        raise NotImplementedError

    def _observe(self, state: OwnState, factor: Value) -> jax.Array:
        """The observation, times `factor`."""
        raise NotImplementedError

    def _play(self, state: OwnState, action: Array) -> tuple[OwnState, Info]:
        """The next state, which is the same once the episode is over, and the step's info."""
        raise NotImplementedError
