"""The environments as pure JAX functions, so that jit, vmap, scan and grad apply."""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from bidgym.data.series import DAY_AHEAD, Array
from bidgym.envs.adapters.stepping import Info, day_info
from bidgym.envs.adapters.task import Task, make_task
from bidgym.envs.assets.base import State
from bidgym.envs.core import dynamics
from bidgym.envs.core.actions import ZeroAction, decode_setpoints
from bidgym.envs.core.dynamics import INFO, Day, Inputs
from bidgym.envs.core.ledger import ACCOUNTS, Book
from bidgym.envs.core.observations import bid_observation, dispatch_observation
from bidgym.envs.core.offers import decode_offer
from bidgym.envs.core.ops import Value
from bidgym.envs.core.timeline import Gate
from bidgym.envs.core.trading import AtGate, DeliveryDay, at_gate, empty_book
from bidgym.envs.core.views import BidView, DispatchView
from bidgym.envs.engines import jax_scan
from bidgym.envs.engines.jax_scan import Midnight, as_floats, choose
from bidgym.envs.plant import Plant
from bidgym.envs.products.base import Offer
from bidgym.envs.registration import ENVIRONMENTS
from bidgym.errors import InputError, unknown
from bidgym.lazy import load

_BY_TASK = {
    "Gate": "bidgym.envs.adapters.jax_gates:GateJaxEnv",
    "Bid": f"{__name__}:BidJaxEnv",
    "Dispatch": f"{__name__}:DispatchJaxEnv",
}


class EnvState(NamedTuple):
    plant: Plant
    episode: Value
    time: Value
    """Steps taken."""
    assets: dict[str, State]
    at_gates: dict[str, AtGate]
    """By product: the plant as its gate last closed."""
    day: Day | None
    """The open day, in the Dispatch and Gate tasks."""
    book_tomorrow: Book | None = None
    """In the Gate task: what is committed for the day that opens next."""


class Step(NamedTuple):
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
        state, nothing, no = self._opened(state), as_floats(0.0), jnp.asarray(False)
        info = dict.fromkeys(INFO, nothing) | {"ledger": dict.fromkeys(ACCOUNTS, nothing)}
        observation = self._observe(state) * self._validity(state)
        return state, Step(observation=observation, reward=nothing, terminated=no, truncated=no, info=info)

    def step(self, state: EnvState, action: Array) -> tuple[EnvState, Step]:
        """Take one action, of the shape of `action_space`, from a `state` that `reset` or `step` gave."""
        action = jnp.asarray(action, float)
        if action.shape != self.action_space.shape:
            raise InputError(
                f"The action has shape {action.shape}, but the action space has shape {self.action_space.shape}. "
                "Use jax.vmap for a batch."
            )
        after, info = self._play(state, action)
        data = self._data()
        reward = (info["profit"] - data["baseline"][state.episode, state.time]) / data["reward_scale"][state.episode]
        running, validity = state.time < self.episode_steps, self._validity(state)
        reward, info = jax.tree.map(lambda value: value * running * validity, (reward, info))
        state = choose(running, after, state)
        terminated = state.time >= self.episode_steps
        observation = jnp.where(terminated, 0.0, self._observe(state)) * validity
        return state, Step(
            observation=observation, reward=reward, terminated=terminated, truncated=jnp.asarray(False), info=info
        )

    def _validity(self, state: EnvState) -> Value:
        """1, or NaN for an episode that does not exist: JAX would play the nearest one without a word."""
        return jnp.where((state.episode >= 0) & (state.episode < len(self.task.episodes)), 1.0, jnp.nan)

    def _data(self) -> dict[str, Any]:
        """The task's arrays in the current precision.

        JAX remembers what it converted a NumPy array to, so each precision gets arrays of its own.
        """
        task, precision = self.task, jnp.result_type(float)
        if precision not in self._constants:
            arrays = {"series": task.episodes.series, "baseline": task.baseline, "reward_scale": task.reward_scale}
            arrays = jax.tree.map(lambda values: np.array(values, precision), arrays)
            self._constants[precision] = arrays | {"starts": task.episodes.starts.astype(np.int32)}
        return jax.tree.map(jnp.asarray, self._constants[precision])

    def _delivery(self, state: EnvState, number: Value) -> DeliveryDay:
        data, number = self._data(), jnp.minimum(number, self._days - 1)
        return jax_scan.delivery_day(state.plant, data["series"], data["starts"][state.episode], number, self._days)

    def _opened(self, state: EnvState) -> EnvState:
        raise NotImplementedError

    def _observe(self, state: EnvState) -> Array:
        raise NotImplementedError

    def _play(self, state: EnvState, action: Array) -> tuple[EnvState, Info]:
        raise NotImplementedError


class _Acting(ZeroAction):
    """Offers one action at the day-ahead gate."""

    def __init__(self, action: Array) -> None:
        self.action = action

    def bid(self, view: BidView) -> Offer:
        return decode_offer(view, self.action)


class BidJaxEnv(JaxEnv):
    def _opened(self, state: EnvState) -> EnvState:
        return state

    def _observe(self, state: EnvState) -> Array:
        delivery, plant = self._delivery(state, state.time), state.plant
        book = empty_book(jnp, plant, delivery.series.price)
        return bid_observation(delivery.view(plant.timeline.gate(), state.at_gates[DAY_AHEAD], book))

    def _play(self, state: EnvState, action: Array) -> tuple[EnvState, Info]:
        delivery, start = self._delivery(state, state.time), Midnight(state.assets, state.at_gates)
        after, _, trace = jax_scan.play_day(delivery, start, _Acting(action), self.task.other, traced=True)
        info = day_info(jax.tree.map(jnp.sum, trace)._asdict(), delivery.hours)
        return state._replace(time=state.time + 1, assets=after.state, at_gates=after.at_gates), info


class DispatchJaxEnv(JaxEnv):
    def _opened(self, state: EnvState) -> EnvState:
        return self._traded(self._begun(state))

    def _begun(self, state: EnvState) -> EnvState:
        delivery = self._delivery(state, state.time // self._steps)
        book, _ = jax_scan.trade_the_day_before(delivery, state.at_gates, self.task.other)
        return state._replace(day=as_floats(Day.of(delivery, book)))

    def _traded(self, state: EnvState) -> EnvState:
        """Deal with the gates that close as this step starts."""
        assert state.day is not None
        hours, today = 24 / self._steps, state.day.today
        for gate in state.plant.timeline.gates:
            now = state.time % self._steps == gate.step(hours)
            plant = as_floats(at_gate(state.assets, today, gate.step(hours), hours))
            if gate.same_day:
                state = choose(now, self._after_trade(state, gate, plant), state)
            else:
                kept = choose(now, plant, state.at_gates[gate.product])
                state = state._replace(at_gates=state.at_gates | {gate.product: kept})
        return state

    def _after_trade(self, state: EnvState, gate: Gate, plant: AtGate) -> EnvState:
        assert state.day is not None
        delivery = self._delivery(state, state.time // self._steps)
        book, _ = jax_scan.trade(delivery, gate, plant, state.day.today.book, self.task.other)
        return state._replace(day=as_floats(Day.of(delivery, book)))

    def _interval(self, state: EnvState) -> tuple[DispatchView, Inputs]:
        assert state.day is not None
        plant, inputs, hours = state.plant, state.day.at(state.time % self._steps), 24 / self._steps
        return dynamics.dispatch_view(
            jnp, plant, plant.limits(jnp), hours, state.day.today, inputs, state.assets
        ), inputs

    def _observe(self, state: EnvState) -> Array:
        return dispatch_observation(self._interval(state)[0])

    def _play(self, state: EnvState, action: Array) -> tuple[EnvState, Info]:
        view, inputs = self._interval(state)
        outcome = dynamics.run_interval(view, decode_setpoints(view, action), inputs)
        midnight = inputs.step == self._steps - 1
        penalty = dynamics.midnight_penalty(jnp, state.plant, view.today, outcome.state)
        state = state._replace(time=state.time + 1, assets=as_floats(outcome.state))
        state = jax.lax.cond(midnight, self._begun, lambda same: same, state)
        return self._traded(state), as_floats(outcome.charged(jnp.where(midnight, penalty, 0.0)).info())


def make_jax(env_id: str, **arguments: Any) -> JaxEnv:
    """An environment as pure JAX functions.

    Args:
        env_id: A Gymnasium id, such as `bidgym/WindPVBattery-Dispatch-v0`.
        arguments: Those of `gymnasium.make`. A `bidder` or a `dispatcher` must be a JAX policy.
    """
    if env_id not in ENVIRONMENTS:
        raise unknown("environment", env_id, ENVIRONMENTS)
    system, half = ENVIRONMENTS[env_id]
    other = arguments.pop("bidder" if half == "Dispatch" else "dispatcher", None)
    task = make_task(half, other, system=arguments.pop("system", system), **arguments)
    if not getattr(task.other, "jax", False):
        raise InputError(f"{type(task.other).__name__} is not a JAX policy, so it needs the Gymnasium environment.")
    return load(_BY_TASK[half])(task)
