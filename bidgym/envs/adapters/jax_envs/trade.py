"""The Trade task as pure JAX functions."""

from functools import partial
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from bidgym.data.episodes import Episodes
from bidgym.data.series import Array, Series
from bidgym.envs.adapters.jax_envs import rows
from bidgym.envs.adapters.jax_envs.base import JaxEnv
from bidgym.envs.adapters.stepping import Info
from bidgym.envs.adapters.tasks import Task
from bidgym.envs.assets.base import State
from bidgym.envs.core.day import Day
from bidgym.envs.core.dynamics import advance
from bidgym.envs.core.ledger import Book
from bidgym.envs.core.ops import SCALAR, Value
from bidgym.envs.core.players import ZeroAction
from bidgym.envs.core.timeline import Gate
from bidgym.envs.core.trading import Commitments, DeliveryDay, PlantAtGate, before_the_start
from bidgym.envs.core.views import DispatchView
from bidgym.envs.engines.jax_scan import trade
from bidgym.envs.engines.xla import as_floats, changed_if, choose, either, in_one_kernel_anywhere
from bidgym.envs.plant import Plant
from bidgym.envs.trade import dispatch, drafting
from bidgym.envs.trade.drafting import Draft, OfferPeriod
from bidgym.envs.trade.observation import OUTLOOK_ENTRIES, blank_dispatch_entries, price_outlook
from bidgym.envs.trade.sheets import OfferSheet, sheet_at
from bidgym.envs.trade.storage import Sizes, stores_of
from bidgym.envs.trade.turns import period_count, turns

NO_GATE = -1
_DAYS_AT_ONCE = 128
"""The number of days ranked at once. Ranking a day's prices takes memory by the square of its steps."""


class TurnTable(NamedTuple):
    """An episode's `turns` as whole numbers: arrays of shape (steps,), or one step's."""

    gate: Array
    """The place of the step's gate in the timeline, or `NO_GATE` for an interval."""
    day: Array
    period: Array
    place: Array
    """The step's row among its delivery day's rows of the `outlook_table`."""
    opens_day: Array
    """The day that opens after the step, or −1."""


def schedule_of(plant: Plant, days: int, hours: float) -> TurnTable:
    """The steps of an episode of so many days."""
    gates, steps = plant.timeline.gates, round(24 / hours)
    counts = [period_count(plant, gate, hours) for gate in gates]
    first_places = dict(zip((*gates, None), np.cumsum([0, *counts]), strict=True))
    every = turns(plant, days, hours)
    is_midnight = [turn.gate is None and turn.period == steps - 1 and turn.day + 1 < days for turn in every]
    opens_day = np.where(is_midnight, [turn.day + 1 for turn in every], -1)
    opens_day[sum(counts[: len(plant.timeline.day_before)]) - 1] = 0
    return TurnTable(
        gate=np.array([NO_GATE if turn.gate is None else gates.index(turn.gate) for turn in every], np.int32),
        day=np.array([turn.day for turn in every], np.int32),
        period=np.array([turn.period for turn in every], np.int32),
        place=np.array([first_places[turn.gate] + turn.period for turn in every], np.int32),
        opens_day=opens_day.astype(np.int32),
    )


def outlook_table(plant: Plant, episodes: Episodes) -> np.ndarray:
    """The `price_outlook` of each day in turn: a row for each period of each gate, and then for each interval."""
    parts = []
    for first in range(0, len(episodes.midnights), _DAYS_AT_ONCE):
        days = episodes.days_last.map(itemgetter((..., slice(first, first + _DAYS_AT_ONCE))))
        parts.append(_outlooks(plant, days, episodes.hours))
    return np.moveaxis(np.concatenate(parts, axis=-1), -1, 0).reshape(-1, OUTLOOK_ENTRIES)


def _outlooks(plant: Plant, days: Series, hours: float) -> np.ndarray:
    """The `price_outlook` of every step of these days; shape (steps of the environment in a day, entries, days)."""
    delivery = DeliveryDay.of(np, plant, plant.limits(SCALAR), hours, days, 0, 1)
    seen = before_the_start(np, plant, plant.initial_state(hours), days.price)
    views = [delivery.view(gate, seen, {}) for gate in plant.timeline.gates]
    at_gates = [sheet_at(view, view.price_forecast).outlook() for view in views]
    return np.concatenate([*at_gates, price_outlook(np, days.price, days.price_scale[0], hours)])


class OpenDay(NamedTuple):
    """The open day; arrays of shape (steps,)."""

    day: Day
    """This copy's part of the `Day`."""
    credits: jax.Array
    """Money that its offers were credited."""


class NextDay(NamedTuple):
    """The day that opens next; arrays of shape (steps,)."""

    commitments: Commitments
    credits: jax.Array
    """Money that its offers have been credited so far."""


class OpenGate(NamedTuple):
    """The gate that was last opened."""

    sheet: jax.Array
    """A row for each period: its `OfferPeriod`, and the entries that it shows; shape (most periods, fields)."""
    book: Book
    """Today's commitments as the gate closed."""
    draft: Draft


class TradeState(NamedTuple):
    """An episode of the Trade task, as a step begins. The first four fields are those of `EnvState`."""

    plant: Plant
    episode: jax.Array
    time: jax.Array
    assets: dict[str, State]
    today: OpenDay
    tomorrow: NextDay
    gate: OpenGate
    moves: jax.Array
    """The open gate's moves so far: MW, or from -1 to 1 where one sets a price; shape (most periods,)."""
    credit: jax.Array
    """Money that the last step added to a `valued` reward; shape ()."""


class TradeJaxEnv(JaxEnv[TradeState]):
    """One step is a period of an offer, or an interval. A batch skips either phase only while no copy is in it."""

    def __init__(self, task: Task) -> None:
        super().__init__(task)
        self._gates = task.plant.timeline.gates
        self._periods = {gate: period_count(task.plant, gate, self._hours) for gate in self._gates}
        self._period_columns = drafting.column_count(len(stores_of(task.plant)))
        self._schedule = schedule_of(task.plant, self._days, self._hours)
        # Firm periods depend on the plant's parameters, which a reset may replace.
        self._shares_outlook = task.plant.market.offer_form != "firm"

    def _arrays(self) -> dict[str, Any]:
        table, self._row_layout = rows.shared_table(self.task.episodes.series)
        return super()._arrays() | {"rows": table, "outlook": outlook_table(self.plant, self.task.episodes)}

    def _turn(self, time: jax.Array) -> TurnTable:
        """What the step with this number does."""
        return TurnTable._make(jnp.asarray(np.column_stack(self._schedule)).at[time].get(mode="clip"))

    def _start(self, plant: Plant, episode: jax.Array, time: jax.Array) -> TradeState:
        zero = jnp.zeros(self._steps)
        seen = as_floats(before_the_start(jnp, plant, plant.initial_state(self._hours), zero))
        unset: Any = None
        state = TradeState(plant, episode, time, seen.state, unset, unset, unset, unset, credit=as_floats(0.0))
        # The state must keep one shape, so every gate has a commitment from the start.
        shaped, _ = trade(self._delivery(state, 0), ZeroAction(), dict.fromkeys(self._ahead, seen), {}, {})
        state = state._replace(tomorrow=jax.tree.map(jnp.zeros_like, as_floats(NextDay(shaped, zero))))
        today, _ = self._day_opened(state, 0)
        state = state._replace(today=today, moves=jnp.zeros(max(self._periods.values())))
        return state._replace(gate=self._gate_opened(state, self._gates[0], 0, seen.book))

    @property
    def _ahead(self) -> list[str]:
        return [gate.product for gate in self.plant.timeline.day_before]

    def _play(self, state: TradeState, action: Array) -> tuple[TradeState, Info]:
        turn, running = self._turn(state.time), self._running(state)
        offering = (turn.gate != NO_GATE) & running
        dispatching = (turn.gate == NO_GATE) & running

        drafted = state.gate.draft, state.moves, as_floats(0.0)
        draft, moves, credit = changed_if(offering, partial(self._offered, state, turn, action), drafted)
        run = partial(self._dispatched, state, turn, action)
        _, _, shape = jax.eval_shape(run, None)
        nothing = jax.tree.map(lambda leaf: jnp.zeros(leaf.shape, leaf.dtype), shape)
        assets, credit, info = changed_if(dispatching, run, (state.assets, credit, nothing))

        gate = state.gate._replace(draft=draft)
        after = state._replace(time=state.time + running, assets=assets, gate=gate, moves=moves, credit=credit)
        return self._between_steps(after, turn, running), info

    def _credit(self, state: TradeState) -> Value:
        return state.credit

    def _offered(self, state: TradeState, turn: TurnTable, action: Array, stale: Any) -> tuple[Draft, Array, Value]:
        """The draft and the moves after an offer step, and its credit."""
        period, _ = self._period(state, turn)
        sizes = Sizes.of(jnp, state.plant)
        move, draft, credit = in_one_kernel_anywhere(
            as_floats(drafting.moved(jnp, sizes, period, state.gate.draft, action[0]))
        )
        return draft, jnp.where(np.arange(len(state.moves)) == turn.period, move, state.moves), credit

    def _dispatched(self, state: TradeState, turn: TurnTable, action: Array, stale: Any) -> tuple[Any, Value, Info]:
        """The assets' states after an interval, the credit that is taken back for it, and its info."""
        view, row = self._view(state, turn)
        outcome = advance(view, row, in_one_kernel_anywhere(as_floats(dispatch.setpoints(view, row.plan, action))))
        due = state.today.credits.at[turn.period].get(mode="clip")
        return in_one_kernel_anywhere(as_floats((outcome.state, -due, outcome.info())))

    def _between_steps(self, state: TradeState, turn: TurnTable, running: Value) -> TradeState:
        """After the step of `turn`: clear an offer that is complete, open a day, and open the next gate."""
        for number, gate in enumerate(self._gates):
            complete = running & (turn.gate == number) & (turn.period == self._periods[gate] - 1)
            if gate.same_day:
                state = state._replace(
                    today=changed_if(complete, partial(self._traded, state, gate, turn), state.today)
                )
            else:
                committed = partial(self._committed, state, gate, turn)
                state = state._replace(tomorrow=changed_if(complete, committed, state.tomorrow))

        days = state.today, state.tomorrow
        opens = running & (turn.opens_day >= 0)
        today, tomorrow = changed_if(opens, partial(self._day_opened, state, turn.opens_day), days)
        state = state._replace(today=today, tomorrow=tomorrow)

        following = self._turn(state.time)
        for number, gate in enumerate(self._gates):

            def opened(last: OpenGate, gate: Gate = gate, state: TradeState = state) -> OpenGate:
                # Gates that close in one step all see the book as that step starts.
                book = choose((turn.gate == NO_GATE) | opens, state.today.day.book, last.book)
                return self._gate_opened(state, gate, following.day, book)

            closes = self._running(state) & (following.gate == number) & (following.period == 0)
            state = state._replace(gate=changed_if(closes, opened, state.gate))
        return state

    def _sheet(self, state: TradeState, gate: Gate, day: Value, book: Book) -> tuple[DeliveryDay, OfferSheet]:
        delivery, ahead = self._delivery(state, day), state.tomorrow.commitments
        so_far = state.today.day.commitments if gate.same_day else ahead
        view = delivery.view(gate, PlantAtGate(state=state.assets, book=book, owed=None), so_far, ahead)
        return delivery, sheet_at(view, view.price_forecast)

    def _gate_opened(self, state: TradeState, gate: Gate, day: Value, book: Book) -> OpenGate:
        _, sheet = self._sheet(state, gate, day, book)
        table = jnp.stack([*sheet.periods.columns, *sheet.situation()], axis=1)
        if not self._shares_outlook:
            table = jnp.concatenate([table, sheet.outlook()], axis=1)
        padded = jnp.pad(table, [(0, len(state.moves) - len(table)), (0, 0)], mode="edge")
        return as_floats(OpenGate(sheet=padded, book=book, draft=sheet.first_draft(state.assets, book)))

    def _cleared(self, state: TradeState, gate: Gate, turn: TurnTable) -> tuple[DeliveryDay, Commitments, Array]:
        """The commitment that a gate's moves lead to, and their credits by step."""
        delivery, sheet = self._sheet(state, gate, turn.day, state.gate.book)
        moves = state.moves[: self._periods[gate]]
        periods = OfferPeriod.of(list(state.gate.sheet[: len(moves), : self._period_columns].T))
        credits = sheet.spread(drafting.credit(jnp, periods, moves))
        return delivery, delivery.commit(sheet.given, sheet.offer(moves)), credits

    def _committed(self, state: TradeState, gate: Gate, turn: TurnTable, tomorrow: NextDay) -> NextDay:
        _, committed, credits = self._cleared(state, gate, turn)
        return as_floats(NextDay(commitments=tomorrow.commitments | committed, credits=tomorrow.credits + credits))

    def _traded(self, state: TradeState, gate: Gate, turn: TurnTable, today: OpenDay) -> OpenDay:
        delivery, committed, credits = self._cleared(state, gate, turn)
        return self._laid_out(delivery, today.day.commitments | committed, today.credits + credits)

    def _day_opened(self, state: TradeState, number: Value, stale: Any = None) -> tuple[OpenDay, NextDay]:
        today = self._laid_out(self._delivery(state, number), *state.tomorrow)
        return today, jax.tree.map(jnp.zeros_like, state.tomorrow)

    def _laid_out(self, delivery: DeliveryDay, commitments: Commitments, credits: Array) -> OpenDay:
        day = delivery.cleared(commitments)
        day = dispatch.with_plan(jnp, delivery.plant, day, self._hours)
        return OpenDay(day=rows.own_part(day), credits=credits)

    def _period(self, state: TradeState, turn: TurnTable) -> tuple[OfferPeriod, list[Value]]:
        """The row of the open gate's sheet: its `OfferPeriod`, and the rest."""
        values = list(state.gate.sheet.at[turn.period].get(mode="clip"))
        return OfferPeriod.of(values[: self._period_columns]), values[self._period_columns :]

    def _view(self, state: TradeState, turn: TurnTable) -> tuple[DispatchView, Day]:
        data = self._data()
        step = jnp.minimum(turn.period, self._steps - 1)
        row_number = (data["starts"][state.episode] + turn.day) * self._steps + step
        row = rows.looked_up(data["rows"], self._row_layout, row_number, state.today.day, step)
        view, row = rows.viewed(self._delivery(state, turn.day), state.today.day, row, step, state.assets)
        return view._replace(outlook=()), row

    def _observe(self, state: TradeState, factor: Value) -> jax.Array:
        turn, data = self._turn(state.time), self._data()
        row_number = (data["starts"][state.episode] + turn.day) * (len(self._schedule.gate) // self._days) + turn.place
        outlook = list(data["outlook"].at[row_number].get(mode="clip"))

        def of_offer() -> Array:
            period, shown = self._period(state, turn)
            shown = outlook + shown if self._shares_outlook else shown[-OUTLOOK_ENTRIES:] + shown[:-OUTLOOK_ENTRIES]
            sizes = Sizes.of(jnp, state.plant)
            entries = drafting.features(jnp, sizes, period, state.gate.draft)
            return rows.observation([*shown, *entries, *blank_dispatch_entries(SCALAR, self.plant)], factor)

        def of_interval() -> Array:
            view, row = self._view(state, turn)
            return rows.observation([*outlook, *dispatch.features(view, row.plan)], factor)

        return either(turn.gate == NO_GATE, of_interval, of_offer)
