"""The Gate task as pure JAX functions."""

from functools import partial

import jax
import jax.numpy as jnp
import numpy as np

from bidgym.data.series import Array
from bidgym.envs.adapters.jax_envs.base import EnvState, JaxEnv
from bidgym.envs.adapters.stepping import Info, day_info
from bidgym.envs.adapters.task import Task
from bidgym.envs.core import dynamics
from bidgym.envs.core.actions import as_setpoints
from bidgym.envs.core.dynamics import Day
from bidgym.envs.core.observations import gate_observation
from bidgym.envs.core.offers import decode_gate_action
from bidgym.envs.core.ops import Value
from bidgym.envs.core.timeline import Gate
from bidgym.envs.core.trading import AtGate, DeliveryDay, empty_book
from bidgym.envs.core.views import BidView, detached
from bidgym.envs.engines.jax_scan import as_floats, choose


class GateJaxEnv(JaxEnv):
    """The episode's gates are known in advance, so each step looks up its own. Gates are unequally far apart,
    so every step scans the longest stretch, and keeps only its own intervals.
    """

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._gates = task.plant.timeline.gates
        closings = task.plant.timeline.schedule(self._days, task.episodes.hours)
        self._gate_numbers = [self._gates.index(closing.gate) for closing in closings]
        self._delivery_days = [closing.day for closing in closings]
        self._intervals = [*(closing.interval for closing in closings), self._days * self._steps]

    def _started(self, state: EnvState) -> EnvState:
        book = empty_book(jnp, state.plant, jnp.zeros(self._steps))
        return self._day_opened(state._replace(book_tomorrow=book), 0)

    def _day_opened(self, state: EnvState, number: Value) -> EnvState:
        """The state as day `number` opens with what is committed for it."""
        assert state.book_tomorrow is not None
        day = as_floats(Day.of(self._delivery(state, number), state.book_tomorrow))
        return state._replace(day=day, book_tomorrow=empty_book(jnp, state.plant, day.today.price))

    def _view(self, gate: Gate, state: EnvState) -> tuple[DeliveryDay, BidView]:
        assert state.day is not None and state.book_tomorrow is not None
        delivery = self._delivery(state, _entry(self._delivery_days, state.time))
        at_gate = next(iter(state.at_gates.values()))  # in this task they are all the same
        book = state.day.today.book if gate.same_day else state.book_tomorrow
        return delivery, delivery.view(gate, at_gate, book)

    def _observe(self, state: EnvState, factor: Value) -> Array:
        def observed_at(gate: Gate, state: EnvState) -> Array:
            _, view = self._view(gate, state)
            return gate_observation(view)

        by_gate = [partial(observed_at, gate) for gate in self._gates]
        return factor * jax.lax.switch(_entry(self._gate_numbers, state.time), by_gate, state)

    def _committed(self, gate: Gate, state: EnvState, action: Array) -> EnvState:
        delivery, view = self._view(gate, state)
        book = as_floats(delivery.commit(view, decode_gate_action(view, action)))
        if gate.same_day:
            return state._replace(day=as_floats(Day.of(delivery, book)))
        return state._replace(book_tomorrow=book)

    def _play(self, state: EnvState, action: Array) -> tuple[EnvState, Info]:
        moved, info = self._to_next_gate(state, action)
        return choose(self._running(state), moved, state), info

    def _to_next_gate(self, state: EnvState, action: Array) -> tuple[EnvState, Info]:
        commits = [partial(self._committed, gate) for gate in self._gates]
        state = jax.lax.switch(_entry(self._gate_numbers, state.time), commits, state, action)
        # The first day opens once all the gates before it have closed.
        begins = state.time == len(state.plant.timeline.day_before) - 1
        state = choose(begins, self._day_opened(state, 0), state)
        first, end = _entry(self._intervals, state.time), _entry(self._intervals, state.time + 1)

        def interval(state: EnvState, number: Value) -> tuple[EnvState, Info]:
            after, info = self._interval(state, number)
            return choose(number < end, after, state), jax.tree.map(lambda value: value * (number < end), info)

        longest_stretch = np.diff(self._intervals).max()
        state, infos = jax.lax.scan(interval, state, first + jnp.arange(longest_stretch))
        assert state.day is not None
        today = state.day.today
        now = AtGate(state=state.assets, book=today.book, owed=today.owed[end % self._steps])
        # Gates that close in one step all see the plant as that step starts.
        at_gates = choose(begins | (end > first), dict.fromkeys(state.at_gates, now), state.at_gates)
        info = day_info(jax.tree.map(jnp.sum, infos), 24 / self._steps)
        return state._replace(time=state.time + 1, at_gates=at_gates), info

    def _interval(self, state: EnvState, number: Value) -> tuple[EnvState, Info]:
        assert state.day is not None
        plant, today = state.plant, state.day.today
        inputs = state.day.at(number % self._steps)
        view = dynamics.dispatch_view(jnp, plant, plant.limits(jnp), 24 / self._steps, today, inputs, state.assets)
        decision = self.task.other.dispatch(detached(view))
        outcome = dynamics.run_interval(view, as_setpoints(view, decision), inputs)
        midnight = inputs.step == self._steps - 1
        penalty = jnp.where(midnight, dynamics.midnight_penalty(jnp, plant, today, outcome.state), 0.0)
        state = state._replace(assets=as_floats(outcome.state))
        state = jax.lax.cond(
            midnight, lambda ended: self._day_opened(ended, number // self._steps + 1), lambda same: same, state
        )
        return state, as_floats(outcome.charged(penalty).info())


def _entry(table: list[int], number: Value) -> Value:
    return jnp.asarray(table).at[number].get(mode="clip")
