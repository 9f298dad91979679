"""The Dispatch task as pure JAX functions.

A step reads one row of a table that all copies share. A copy keeps only what follows from its own offers, and
touches that only as a day opens or a gate closes.
"""

from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from bidgym.data.series import Array, Series
from bidgym.envs.adapters.jax_envs.base import EnvState, JaxEnv
from bidgym.envs.adapters.jax_envs.rarely import changed_if
from bidgym.envs.adapters.stepping import Info
from bidgym.envs.core import dynamics
from bidgym.envs.core.actions import decode_setpoints
from bidgym.envs.core.dynamics import Day, Inputs
from bidgym.envs.core.ledger import Book
from bidgym.envs.core.observations import OBSERVATION_LIMIT, dispatch_features
from bidgym.envs.core.ops import Value
from bidgym.envs.core.timeline import Gate
from bidgym.envs.core.trading import AtGate, DeliveryDay, at_gate
from bidgym.envs.core.views import DispatchView
from bidgym.envs.engines import jax_scan
from bidgym.envs.engines.jax_scan import as_floats, choose
from bidgym.envs.engines.xla_fusion import in_one_kernel_anywhere
from bidgym.envs.products.base import Terms


class _Committed(NamedTuple):
    """The arrays of a `Day` that depend on its book or on the plant's parameters."""

    book: Book
    owed: Array
    known: dict[str, Array]
    terms: dict[str, Terms]
    keep: dict[str, Array]

    @classmethod
    def of(cls, delivery: DeliveryDay, book: Book) -> "_Committed":
        day = Day.of(delivery, book)
        today = day.today
        # The same as `today.owed`, whose running sum takes XLA several times as long as the rest of the day.
        owed = np.tri(len(today.price)).T @ (today.position - today.output_forecast) * delivery.hours
        return as_floats(cls(book=book, owed=owed, known=today.known, terms=day.terms, keep=day.keep))


class _Row(NamedTuple):
    """The rest of what a step reads."""

    price: Value
    price_scale: Value
    imbalance_prices: tuple[Value, Value]
    actual: dict[str, Value]
    forecast: dict[str, Value]
    outlook: list[Value]

    @classmethod
    def of(cls, series: Series) -> "_Row":
        return cls(
            price=series.price,
            price_scale=series.price_scale,
            imbalance_prices=(series.price_surplus, series.price_shortfall),
            actual=series.actual,
            forecast=series.forecast,
            outlook=list(np.moveaxis(series.outlook, -1, 0)),
        )


class DispatchJaxEnv(JaxEnv):
    """One step is an interval. The state's `day` is a `_Committed`, and its `now` a `_Row` and one step of that."""

    _row_layout: Any

    def _arrays(self) -> dict[str, Any]:
        columns, self._row_layout = jax.tree.flatten(_Row.of(self.task.episodes.series))
        return super()._arrays() | {"rows": np.stack(columns, axis=-1).reshape(-1, len(columns))}

    def _today(self, state: EnvState) -> DeliveryDay:
        return self._delivery(state, state.time // self._steps)

    def _started(self, state: EnvState) -> EnvState:
        state = state._replace(day=self._new_day(state))
        return self._with_inputs(self._after_gates(state))

    def _new_day(self, state: EnvState) -> _Committed:
        delivery = self._today(state)
        book, _ = jax_scan.trade_the_day_before(delivery, state.at_gates, self.task.other)
        return _Committed.of(delivery, book)

    def _after_gates(self, state: EnvState) -> EnvState:
        """Deal with the gates that close as this step starts. They all see the plant as it is before any of them."""
        hours = 24 / self._steps
        before = state
        for gate in state.plant.timeline.gates:
            closes = (state.time % self._steps == gate.step(hours)) & self._running(state)
            if gate.same_day:
                state = state._replace(day=changed_if(closes, partial(self._after_trade, before, gate), state.day))
            else:
                kept = changed_if(closes, partial(self._at_gate, before, gate), state.at_gates[gate.product])
                state = state._replace(at_gates=state.at_gates | {gate.product: kept})
        return state

    def _at_gate(self, state: EnvState, gate: Gate, earlier: AtGate | None = None) -> AtGate:
        """The plant as a gate closes now. `changed_if` passes `earlier`, which this replaces."""
        delivery = self._today(state)
        today = delivery.today(state.day.book)
        return as_floats(at_gate(state.assets, today, gate.step(delivery.hours), delivery.hours))

    def _after_trade(self, state: EnvState, gate: Gate, day: _Committed) -> _Committed:
        delivery = self._today(state)
        book, _ = jax_scan.trade(delivery, gate, self._at_gate(state, gate), day.book, self.task.other)
        return _Committed.of(delivery, book)

    def _with_inputs(self, state: EnvState) -> EnvState:
        """The state, with the inputs of the step that now begins."""
        data = self._data()
        step = state.time % self._steps
        row_number = data["starts"][state.episode] * self._steps + state.time
        row = self._row_layout.unflatten(data["rows"].at[row_number].get(mode="clip"))
        committed = jax.tree.map(itemgetter(step), state.day)
        return state._replace(now=in_one_kernel_anywhere((row, committed)))

    def _interval(self, state: EnvState) -> tuple[DispatchView, Inputs]:
        plant = state.plant
        row, committed = state.now
        inputs = Inputs(
            step=state.time % self._steps,
            price=row.price,
            position=plant.position(committed.book) if plant.traded else 0.0,
            book=committed.book,
            known=committed.known,
            available=plant.in_units(row.actual),
            forecast=plant.in_units(row.forecast),
            outlook=row.outlook,
            imbalance_prices=row.imbalance_prices,
            terms=committed.terms,
            keep=committed.keep,
        )
        # Nothing reads the rest of this day's arrays, so the compiler drops them.
        today = self._today(state).today(state.day.book)._replace(owed=state.day.owed, price_scale=row.price_scale)
        view = dynamics.dispatch_view(jnp, plant, plant.limits(jnp), 24 / self._steps, today, inputs, state.assets)
        return view, inputs

    def _observe(self, state: EnvState, factor: Value) -> Array:
        view, _ = self._interval(state)
        # Entry by entry, since every pass over the stacked observation costs as much as the physics.
        features = as_floats(dispatch_features(view))
        entries = [jnp.clip(each, -OBSERVATION_LIMIT, OBSERVATION_LIMIT) * factor for each in features]
        return jnp.stack(in_one_kernel_anywhere(entries))

    def _play(self, state: EnvState, action: Array) -> tuple[EnvState, Info]:
        view, inputs = self._interval(state)
        running = self._running(state)
        setpoints = in_one_kernel_anywhere(as_floats(decode_setpoints(view, action)))
        outcome = dynamics.run_interval(view, setpoints, inputs)
        midnight = inputs.step == self._steps - 1
        penalty = jnp.where(midnight, dynamics.midnight_penalty(jnp, state.plant, view.today, outcome.state), 0.0)
        info = as_floats(outcome.charged(penalty).info())
        assets = as_floats(choose(running, outcome.state, state.assets))
        assets, info["profit"] = in_one_kernel_anywhere((assets, info["profit"]))
        state = state._replace(time=state.time + running, assets=assets)
        day = changed_if(midnight & self._running(state), lambda ended: self._new_day(state), state.day)
        state = self._after_gates(state._replace(day=day))
        return self._with_inputs(state), info
