"""The Gate task as pure JAX functions."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from bidgym.data.series import Array
from bidgym.envs.adapters.jax_envs import rows
from bidgym.envs.adapters.jax_envs.base import JaxEnv
from bidgym.envs.adapters.stepping import Info, day_info
from bidgym.envs.adapters.tasks import GateTask, Task
from bidgym.envs.assets.base import State
from bidgym.envs.core.day import Day
from bidgym.envs.core.ops import Value
from bidgym.envs.core.players import ZeroAction
from bidgym.envs.core.timeline import Gate
from bidgym.envs.core.trading import Commitments, DeliveryDay, PlantAtGate, at_gate, before_the_start
from bidgym.envs.core.views import BidView
from bidgym.envs.engines.jax_scan import dispatched, trade
from bidgym.envs.engines.xla import as_floats, choose
from bidgym.envs.plant import Plant


class GateState(NamedTuple):
    """An episode of the Gate task, as a gate closes. The first four fields are those of `EnvState`."""

    plant: Plant
    episode: jax.Array
    time: jax.Array
    assets: dict[str, State]
    seen: PlantAtGate
    """The plant as the gate sees it."""
    day: Day
    """The open `Day`; arrays of shape (steps,)."""
    tomorrow: Commitments
    """The commitments for the day that opens next; arrays of shape (steps,)."""


class GateJaxEnv(JaxEnv[GateState]):
    """One step is a gate.

    The episode's gates are known in advance, so each step looks up its own. Gates are unequally far apart, so every
    step scans the longest stretch, and keeps only its own intervals.
    """

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._gates = task.plant.timeline.gates
        closings = task.plant.timeline.schedule(self._days, self._hours)
        self._gate_numbers = [self._gates.index(closing.gate) for closing in closings]
        self._delivery_days = [closing.day for closing in closings]
        self._intervals = [*(closing.interval for closing in closings), self._days * self._steps]

    def _start(self, plant: Plant, episode: jax.Array, time: jax.Array) -> GateState:
        seen = as_floats(before_the_start(jnp, plant, plant.initial_state(self._hours), jnp.zeros(self._steps)))
        state = GateState(plant, episode, time, assets=seen.state, seen=seen, day=rows.EMPTY_DAY, tomorrow={})
        # The state must keep one shape, so every gate has a commitment from the start, which `_day_opened` clears.
        waiting = {gate.product: seen for gate in plant.timeline.day_before}
        shaped, _ = trade(self._delivery(state, 0), ZeroAction(), waiting, {}, {})
        return self._day_opened(state._replace(tomorrow=as_floats(shaped)), 0)

    def _day_opened(self, state: GateState, number: Value) -> GateState:
        """The state as day `number` opens with what is committed for it."""
        day = as_floats(self._delivery(state, number).cleared(state.tomorrow))
        return state._replace(day=day, tomorrow=jax.tree.map(jnp.zeros_like, state.tomorrow))

    def _view(self, gate: Gate, state: GateState) -> tuple[DeliveryDay, BidView]:
        delivery = self._delivery(state, _entry(self._delivery_days, state.time))
        so_far = state.day.commitments if gate.same_day else state.tomorrow
        return delivery, delivery.view(gate, state.seen, so_far, state.tomorrow)

    def _observe(self, state: GateState, factor: Value) -> jax.Array:
        def observed_at(gate: Gate, state: GateState) -> Array:
            _, view = self._view(gate, state)
            return GateTask.observe(view)

        by_gate = [partial(observed_at, gate) for gate in self._gates]
        return factor * jax.lax.switch(_entry(self._gate_numbers, state.time), by_gate, state)

    def _committed(self, gate: Gate, state: GateState, action: Array) -> GateState:
        delivery, view = self._view(gate, state)
        committed = as_floats(delivery.commit(view, GateTask.decode(view, action)))
        if gate.same_day:
            return state._replace(day=as_floats(delivery.cleared(state.day.commitments | committed)))
        return state._replace(tomorrow=state.tomorrow | committed)

    def _play(self, before: GateState, action: Array) -> tuple[GateState, Info]:
        commits = [partial(self._committed, gate) for gate in self._gates]
        state = jax.lax.switch(_entry(self._gate_numbers, before.time), commits, before, action)
        # The first day opens once all the gates before it have closed.
        begins = state.time == len(state.plant.timeline.day_before) - 1
        state = choose(begins, self._day_opened(state, 0), state)
        first, end = _entry(self._intervals, state.time), _entry(self._intervals, state.time + 1)

        def interval(state: GateState, number: Value) -> tuple[GateState, Info]:
            after, info = self._interval(state, number)
            return choose(number < end, after, state), jax.tree.map(lambda value: value * (number < end), info)

        longest_stretch = np.diff(self._intervals).max()
        state, infos = jax.lax.scan(interval, state, first + jnp.arange(longest_stretch))
        # Gates that close in one step all see the plant as that step starts.
        seen = choose(begins | (end > first), at_gate(state.assets, state.day, end % self._steps), state.seen)
        moved = state._replace(time=state.time + 1, seen=seen)
        return choose(self._running(before), moved, before), day_info(jax.tree.map(jnp.sum, infos), self._hours)

    def _interval(self, state: GateState, number: Value) -> tuple[GateState, Info]:
        today, step = number // self._steps, number % self._steps
        delivery = self._delivery(state, today)
        row = state.day.at(step)._replace(step=step)
        outcome, _ = dispatched(delivery, state.day, state.tomorrow, self.task.other, row, state.assets)
        state = state._replace(assets=as_floats(outcome.state))
        state = jax.lax.cond(
            step == self._steps - 1, partial(self._day_opened, number=today + 1), lambda same: same, state
        )
        return state, as_floats(outcome.info())


def _entry(table: list[int], number: Value) -> Value:
    return jnp.asarray(table).at[number].get(mode="clip")
