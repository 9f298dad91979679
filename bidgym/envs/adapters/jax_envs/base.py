"""What the three tasks share: the state, `reset` and `step`."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from bidgym.data.series import Array
from bidgym.envs.adapters.stepping import Info
from bidgym.envs.adapters.task import Task
from bidgym.envs.assets.base import State
from bidgym.envs.core.dynamics import INFO
from bidgym.envs.core.ledger import ACCOUNTS, Book
from bidgym.envs.core.ops import Value
from bidgym.envs.core.trading import AtGate, DeliveryDay
from bidgym.envs.engines import jax_scan
from bidgym.envs.engines.jax_scan import as_floats
from bidgym.envs.plant import Plant
from bidgym.errors import InputError


class EnvState(NamedTuple):
    """All that an episode remembers. Pass it from one call to the next."""

    plant: Plant
    episode: Value
    """Its number among the task's episodes."""
    time: Value
    """Steps taken."""
    assets: dict[str, State]
    """By asset name: its state."""
    at_gates: dict[str, AtGate]
    """By product: the plant as its gate last closed."""
    day: Any
    """What the Dispatch and the Gate task keep of the open day."""
    book_tomorrow: Book | None = None
    """In the Gate task: what is committed for the day that opens next."""
    now: Any = None
    """In the Dispatch task: what the next step reads, so that it is looked up once."""


class Step(NamedTuple):
    """The five results of a Gymnasium step. After `reset`, all but the observation are zero."""

    observation: Array
    reward: Value
    terminated: Value
    truncated: Value
    info: Info


class JaxEnv:
    """The same task as the Gymnasium environment of the same id, in JAX's current precision.

    Nothing resets by itself: a step after the end changes nothing and earns 0. Traced code cannot
    raise, so a NaN action gives NaN results, as does a traced episode number that is out of range.
    """

    def __init__(self, task: Task) -> None:
        self.task, self.plant, self.notes = task, task.plant, task.notes
        self.observation_space, self.action_space = task.spaces()
        self.episode_steps = task.baseline.shape[1]
        self._days, self._steps = task.episodes.days, task.episodes.steps
        self._constants: dict[Any, Any] = {}

    def reset(self, key: Array, plant: Plant | None = None, episode: Value = None) -> tuple[EnvState, Step]:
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
        first = jax_scan.first_midnight(plant, self._steps)
        state = EnvState(
            plant=plant,
            episode=jnp.asarray(episode, int),
            time=jnp.asarray(0, int),
            assets=first.state,
            at_gates=first.at_gates,
            day=None,
        )
        state = self._started(state)
        nothing = as_floats(0.0)
        no = jnp.asarray(False)
        info = dict.fromkeys(INFO, nothing) | {"ledger": dict.fromkeys(ACCOUNTS, nothing)}
        observation = self._observe(state, self._validity(state))
        return state, Step(observation=observation, reward=nothing, terminated=no, truncated=no, info=info)

    def step(self, state: EnvState, action: Array) -> tuple[EnvState, Step]:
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
        reward = (info["profit"] - data["baseline"][state.episode, state.time]) / data["reward_scale"][state.episode]
        running = self._running(state)
        validity = self._validity(state)
        reward, info = jax.tree.map(lambda value: value * running * validity, (reward, info))
        terminated = ~self._running(after)
        observation = self._observe(after, validity * ~terminated)
        return after, Step(
            observation=observation, reward=reward, terminated=terminated, truncated=jnp.asarray(False), info=info
        )

    def _running(self, state: EnvState) -> Value:
        return state.time < self.episode_steps

    def _validity(self, state: EnvState) -> Value:
        """1, or NaN for an episode that does not exist: JAX would play the nearest one without a word."""
        return jnp.where((state.episode >= 0) & (state.episode < len(self.task.episodes)), 1.0, jnp.nan)

    def _arrays(self) -> dict[str, Any]:
        task = self.task
        return {"series": task.episodes.series, "baseline": task.baseline, "reward_scale": task.reward_scale}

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
        return jax_scan.delivery_day(state.plant, data["series"], data["starts"][state.episode], number, self._days)

    def _started(self, state: EnvState) -> EnvState:
        """An episode's first state, with the fields that this task keeps filled in."""
        raise NotImplementedError

    def _observe(self, state: EnvState, factor: Value) -> Array:
        """The observation, times `factor`."""
        raise NotImplementedError

    def _play(self, state: EnvState, action: Array) -> tuple[EnvState, Info]:
        """The next state, which is the same once the episode is over, and the step's info."""
        raise NotImplementedError
