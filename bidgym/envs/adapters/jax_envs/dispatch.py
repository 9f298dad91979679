"""The Dispatch task as pure JAX functions."""

from functools import partial
from typing import Any, NamedTuple

import jax

from bidgym.data.series import Array
from bidgym.envs.adapters.jax_envs import rows
from bidgym.envs.adapters.jax_envs.base import JaxEnv
from bidgym.envs.adapters.stepping import Info
from bidgym.envs.assets.base import State
from bidgym.envs.core.actions import decode_setpoints
from bidgym.envs.core.day import Day
from bidgym.envs.core.dynamics import advance
from bidgym.envs.core.observations import dispatch_features
from bidgym.envs.core.ops import Value
from bidgym.envs.core.timeline import Gate
from bidgym.envs.core.trading import Commitments, DeliveryDay, PlantAtGate, at_gate
from bidgym.envs.core.views import DispatchView
from bidgym.envs.engines.jax_scan import first_offers, trade
from bidgym.envs.engines.xla import as_floats, changed_if, choose, in_one_kernel_anywhere
from bidgym.envs.plant import Plant


class DispatchState(NamedTuple):
    """An episode of the Dispatch task, as an interval starts. The first four fields are those of `EnvState`."""

    plant: Plant
    episode: jax.Array
    time: jax.Array
    assets: dict[str, State]
    day: Day
    """This copy's part of the open `Day`; arrays of shape (steps,)."""
    row: Day
    """The row of the open `Day` for this interval; arrays of shape ()."""
    at_gates: dict[str, PlantAtGate]
    """The plant as each gate last closed, for the products whose offer is asked at midnight, as in `Midnight`."""
    commitments: Commitments
    """The latest commitment of each product whose offer for the next day is asked as its gate closes."""


class DispatchJaxEnv(JaxEnv[DispatchState]):
    """One step is an interval."""

    def _arrays(self) -> dict[str, Any]:
        table, self._row_layout = rows.shared_table(self.task.episodes.series)
        return super()._arrays() | {"rows": table}

    def _start(self, plant: Plant, episode: jax.Array, time: jax.Array) -> DispatchState:
        state = DispatchState(
            plant, episode, time, assets={}, day=rows.EMPTY_DAY, row=rows.EMPTY_DAY, at_gates={}, commitments={}
        )
        first, _ = first_offers(self._today(state), self.task.other)
        state = state._replace(assets=first.state, at_gates=first.at_gates, commitments=first.commitments)
        return self._as_interval_starts(state._replace(day=self._opened(state)))

    def _play(self, state: DispatchState, action: Array) -> tuple[DispatchState, Info]:
        view, row = self._view(state)
        outcome = advance(view, row, in_one_kernel_anywhere(as_floats(decode_setpoints(view, action))))
        info = as_floats(outcome.info())
        running = self._running(state)
        assets = as_floats(choose(running, outcome.state, state.assets))
        assets, info["profit"] = in_one_kernel_anywhere((assets, info["profit"]))
        state = state._replace(time=state.time + running, assets=assets)
        new_day = (row.step == self._steps - 1) & self._running(state)
        day = changed_if(new_day, lambda ended: self._opened(state), state.day)
        return self._as_interval_starts(state._replace(day=day)), info

    def _observe(self, state: DispatchState, factor: Value) -> jax.Array:
        view, _ = self._view(state)
        return rows.observation(dispatch_features(view), factor)

    def _today(self, state: DispatchState) -> DeliveryDay:
        return self._delivery(state, state.time // self._steps)

    def _opened(self, state: DispatchState) -> Day:
        """The day that now begins."""
        today = self._today(state)
        committed, _ = trade(today, self.task.other, state.at_gates, state.commitments, {})
        return rows.own_part(today.cleared(committed))

    def _as_interval_starts(self, before: DispatchState) -> DispatchState:
        """Ask the gates that close now, and fetch the interval's row. Each gate sees the plant as it is `before`."""
        state, step = before, before.time % self._steps
        ahead: Commitments = {}
        for gate in state.plant.timeline.by_time_of_day:
            closes = (step == gate.step(self._hours)) & self._running(state)
            if gate.same_day:
                state = state._replace(day=changed_if(closes, partial(self._traded, before, gate, ahead), state.day))
            elif gate.product in state.commitments:
                stale = {gate.product: state.commitments[gate.product]}
                ahead = ahead | changed_if(closes, partial(self._committed, before, gate, ahead), stale)
            else:
                seen = changed_if(
                    closes, partial(self._seen, before, gate), {gate.product: state.at_gates[gate.product]}
                )
                state = state._replace(at_gates=state.at_gates | seen)
        data = self._data()
        row_number = data["starts"][state.episode] * self._steps + state.time
        row = rows.looked_up(data["rows"], self._row_layout, row_number, state.day, step)
        return state._replace(row=row, commitments=ahead)

    def _seen(self, state: DispatchState, gate: Gate, stale: Any = None) -> dict[str, PlantAtGate]:
        """The plant as a gate closes now. `changed_if` passes what that replaces, here and below."""
        return {gate.product: as_floats(at_gate(state.assets, state.day, gate.step(self._hours)))}

    def _committed(self, state: DispatchState, gate: Gate, so_far: Commitments, stale: Commitments) -> Commitments:
        """The commitment of a gate for the next day."""
        tomorrow = self._delivery(state, state.time // self._steps + 1)
        committed, _ = trade(tomorrow, self.task.other, self._seen(state, gate), so_far, {})
        return as_floats({gate.product: committed[gate.product]})

    def _traded(self, state: DispatchState, gate: Gate, tomorrow: Commitments, day: Day) -> Day:
        """The day after one of its own gates."""
        today = self._today(state)
        committed, _ = trade(today, self.task.other, self._seen(state, gate), day.commitments, tomorrow)
        return rows.own_part(today.cleared(committed))

    def _view(self, state: DispatchState) -> tuple[DispatchView, Day]:
        return rows.viewed(self._today(state), state.day, state.row, state.time % self._steps, state.assets)
