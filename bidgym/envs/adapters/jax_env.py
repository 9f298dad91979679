"""The JAX face: `reset` and `step` are pure, so jit, vmap, scan and grad apply."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from bidgym.data.series import Array, Series
from bidgym.envs.adapters.stepping import day_info
from bidgym.envs.adapters.task import Task, make_task
from bidgym.envs.assets.base import State
from bidgym.envs.core import dynamics
from bidgym.envs.core.actions import as_offer, decode_offer, decode_setpoints
from bidgym.envs.core.dynamics import INFO, Day, Gate
from bidgym.envs.core.observations import bid_observation, dispatch_observation
from bidgym.envs.core.ops import Value
from bidgym.envs.core.views import BidView, DispatchView
from bidgym.envs.engines.jax_scan import as_floats, choose, first_gate, look_at_day, run_day_traced
from bidgym.envs.plant import Plant
from bidgym.envs.registration import ENVIRONMENTS
from bidgym.errors import InputError, unknown


class EnvState(NamedTuple):
    plant: Plant
    episode: Value
    time: Value
    """Steps taken."""
    assets: dict[str, State]
    gate: Gate
    day: Day | None
    """The open day, in the Dispatch task."""


class Step(NamedTuple):
    observation: Array
    reward: Value
    terminated: Value
    truncated: Value
    info: dict[str, Value]


class JaxEnv:
    """The same task as the Gymnasium environment of the same id, in JAX's current precision.

    Nothing resets by itself: a step after the end changes nothing and earns 0. Traced code cannot
    raise, so a NaN action gives NaN results.
    """

    def __init__(self, task: Task) -> None:
        self.task, self.plant, self.notes = task, task.plant, task.notes
        self.observation_space, self.action_space = task.spaces()
        self.episode_steps = task.baseline.shape[1]
        self._days, self._steps = task.episodes.days, task.episodes.steps

    def reset(self, key: Array, plant: Plant | None = None, episode: Value = None) -> tuple[EnvState, Step]:
        """Start a random episode, or the one numbered. `plant` replaces the parameters, and may be batched."""
        if episode is None:
            episode = jax.random.randint(key, (), 0, len(self.task.episodes))
        plant = as_floats(self.plant if plant is None else plant)
        gate = first_gate(plant, self._steps)
        state = self._opened(EnvState(plant, jnp.asarray(episode, int), jnp.asarray(0, int), gate.state, gate, None))
        nothing, no = as_floats(0.0), jnp.asarray(False)
        return state, Step(self._observe(state), nothing, no, no, dict.fromkeys(INFO, nothing))

    def step(self, state: EnvState, action: Array) -> tuple[EnvState, Step]:
        action = jnp.asarray(action, float)
        if action.shape != self.action_space.shape:
            raise InputError(
                f"The action has shape {action.shape}, but the action space has shape {self.action_space.shape}. "
                "Use jax.vmap for a batch."
            )
        after, info = self._play(state, action)
        baseline = jnp.asarray(self.task.baseline)[state.episode, state.time]
        reward = (info["profit"] - baseline) / jnp.asarray(self.task.reward_scale)[state.episode]
        running = state.time < self.episode_steps
        state, (reward, info) = (choose(running, after, state), jax.tree.map(lambda x: x * running, (reward, info)))
        terminated = state.time >= self.episode_steps
        return state, Step(
            jnp.where(terminated, 0.0, self._observe(state)), reward, terminated, jnp.asarray(False), info
        )

    def _look(self, state: EnvState, day: Value) -> tuple[BidView, Series]:
        episodes = self.task.episodes
        first = jnp.asarray(episodes.starts)[state.episode]
        return look_at_day(state.plant, episodes.series.map(jnp.asarray), state.gate, first, day, self._days)

    def _opened(self, state: EnvState) -> EnvState:
        raise NotImplementedError

    def _observe(self, state: EnvState) -> Array:
        raise NotImplementedError

    def _play(self, state: EnvState, action: Array) -> tuple[EnvState, dict[str, Value]]:
        raise NotImplementedError


class BidJaxEnv(JaxEnv):
    def _opened(self, state: EnvState) -> EnvState:
        return state

    def _observe(self, state: EnvState) -> Array:
        return bid_observation(self._look(state, jnp.minimum(state.time, self._days - 1))[0])

    def _play(self, state: EnvState, action: Array) -> tuple[EnvState, dict[str, Value]]:
        view, data = self._look(state, state.time)
        day = dynamics.open_day(view, data, decode_offer(view, action))
        assets, gate, _, trace = run_day_traced(state.plant, day, state.assets, self.task.other)
        return state._replace(time=state.time + 1, assets=assets, gate=gate), day_info(trace, view.hours)


class DispatchJaxEnv(JaxEnv):
    def _opened(self, state: EnvState) -> EnvState:
        view, data = self._look(state, jnp.minimum(state.time // self._steps, self._days - 1))
        return state._replace(day=as_floats(dynamics.open_day(view, data, as_offer(view, self.task.other.bid(view)))))

    def _view(self, state: EnvState) -> DispatchView:
        assert state.day is not None
        plant, step = state.plant, state.time % self._steps
        return dynamics.dispatch_view(jnp, plant, plant.limits(jnp), 24 / self._steps, state.day, step, state.assets)

    def _observe(self, state: EnvState) -> Array:
        return dispatch_observation(self._view(state))

    def _play(self, state: EnvState, action: Array) -> tuple[EnvState, dict[str, Value]]:
        assert state.day is not None
        view = self._view(state)
        today, step = view.today, view.now.step
        outcome = dynamics.advance(view, state.day, decode_setpoints(view, action))
        midnight = step == self._steps - 1
        penalty = dynamics.midnight_penalty(jnp, state.plant, today, outcome.state)
        outcome = dynamics.charged(outcome, jnp.where(midnight, penalty, 0.0))
        gate = choose(step == self._steps // 2, Gate(state.assets, today.position, today.owed[step]), state.gate)
        state = state._replace(time=state.time + 1, assets=as_floats(outcome.state), gate=gate)
        state = jax.lax.cond(midnight, self._opened, lambda same: same, state)
        return state, as_floats(dict(zip(INFO, outcome, strict=False)))


def make_jax(env_id: str, **arguments: Any) -> JaxEnv:
    """The JAX face of an environment id. It takes the same arguments as `gymnasium.make`."""
    if env_id not in ENVIRONMENTS:
        raise unknown("environment", env_id, ENVIRONMENTS)
    system, half = ENVIRONMENTS[env_id]
    other = arguments.pop("dispatcher" if half == "Bid" else "bidder", None)
    if other is not None and not getattr(other, "jax", False):
        raise InputError(f"{type(other).__name__} is not a JAX policy, so it needs the Gymnasium environment.")
    task = make_task(half, other, system=arguments.pop("system", system), **arguments)
    return BidJaxEnv(task) if half == "Bid" else DispatchJaxEnv(task)
