"""Days and episodes as `lax.scan` loops. Pure, so `jit`, `vmap` and `grad` apply.

Each stop in a day compiles the interval once more. So a day stops only for the gates whose commitments dispatch is
shown. A JAX policy has no memory, so it can be asked for the other offers at midnight, on what was kept at each gate.
"""

import math
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from bidgym.data.series import Array, Series, map_arrays
from bidgym.envs.assets.base import State
from bidgym.envs.core.actions import as_setpoints
from bidgym.envs.core.day import Day
from bidgym.envs.core.dynamics import Outcome, advance, dispatch_view
from bidgym.envs.core.offers import as_offer, ask
from bidgym.envs.core.ops import Value
from bidgym.envs.core.timeline import Gate
from bidgym.envs.core.trace import Trace, record
from bidgym.envs.core.trading import (
    Commitments,
    DeliveryDay,
    PlantAtGate,
    at_gate,
    before_the_start,
    gates_seen_in_dispatch,
)
from bidgym.envs.core.views import Bidder, Decision, Dispatcher, detached
from bidgym.envs.engines.xla import as_floats, in_one_kernel, nan_of
from bidgym.envs.plant import Plant
from bidgym.identity import holds_only_built_in

States = dict[str, State]


class Midnight(NamedTuple):
    """What one day hands to the next."""

    state: States
    at_gates: dict[str, PlantAtGate]
    """The plant as each gate closed, for the products whose offer for the day that now begins is still to be asked."""
    commitments: Commitments = {}  # noqa: RUF012
    """The commitments for that day from the gates that were asked as they closed."""


class PlayedDay(NamedTuple):
    """The result of one day: what it hands on, its profit in money, and its trace if one was asked for."""

    after: Midnight
    profit: Value
    trace: Trace | None


def first_midnight(plant: Plant, steps: int) -> Midnight:
    """What an episode's first day starts from."""
    start = before_the_start(jnp, plant, plant.initial_state(24 / steps), jnp.zeros(steps))
    return as_floats(Midnight(start.state, {gate.product: start for gate in plant.timeline.day_before}))


def delivery_day(plant: Plant, series: Series, first: Value, number: Value, days: int) -> DeliveryDay:
    """Day `number` of the episode that starts at row `first` of `series`."""
    data = series.map(lambda values: values.at[first + number].get(mode="clip"))
    delivery = DeliveryDay.of(jnp, plant, plant.limits(jnp), 24 / len(data.price), data, number, days)
    following = {name: values.at[first + number + 1].get(mode="clip") for name, values in series.known.items()}
    return delivery.followed_by(following)


def trade(
    delivery: DeliveryDay, bidder: Bidder, at_gates: dict[str, PlantAtGate], so_far: Commitments, tomorrow: Commitments
) -> tuple[Commitments, Value]:
    """A day's commitments after the gates in `at_gates`, and NaN if an offer held one, else 0."""
    nan = 0.0
    for gate in delivery.plant.timeline.gates:
        if gate.product in at_gates:
            view = delivery.view(gate, at_gates[gate.product], so_far, tomorrow)
            answer = ask(bidder, view)
            so_far = so_far | delivery.commit(view, as_offer(view, answer))
            nan = nan + nan_of(answer)
    return so_far, nan


def first_offers(first_day: DeliveryDay, policy: Bidder) -> tuple[Midnight, Value]:
    """An episode's start with the gates asked that are to be asked in time, and NaN if an offer held one, else 0."""
    state, waiting, _ = first_midnight(first_day.plant, len(first_day.series.price))
    # No built-in JAX policy reads tomorrow's reserve, and stopping for it would double the time to compile.
    in_time = () if holds_only_built_in(policy) else gates_seen_in_dispatch(first_day.plant)
    commitments, nan = trade(first_day, policy, {gate.product: waiting.pop(gate.product) for gate in in_time}, {}, {})
    return Midnight(state=state, at_gates=waiting, commitments=as_floats(commitments)), nan


def play_day(
    today: DeliveryDay,
    tomorrow: DeliveryDay | None,
    start: Midnight,
    bidder: Bidder,
    dispatcher: Dispatcher,
    *,
    traced: bool = False,
    fused: bool = False,
) -> PlayedDay:
    """Trade and deliver one day.

    Args:
        today: The day to deliver.
        tomorrow: The next day, if any of its gates is to be asked in time.
        start: What the day before handed on. The gates in its `commitments` are asked in time today too.
        bidder: Answers at the gates.
        dispatcher: Runs the plant.
        traced: Whether to keep every step.
        fused: Whether the code is compiled with `xla.CPU_OPTIONS`.
    """
    timeline, hours = today.plant.timeline, today.hours
    same_day = [gate for gate in timeline.gates if gate.same_day]
    in_time = [gate for gate in timeline.day_before if gate.product in start.commitments]
    stops = {0, len(today.series.price), *(gate.step(hours) for gate in (*same_day, *in_time))}

    # The profit starts at 0, or at NaN if an offer held one.
    commitments, profit = trade(today, bidder, start.at_gates, start.commitments, {})
    day = today.cleared(commitments)
    state = start.state
    ahead: Commitments = {}
    at_gates: dict[str, PlantAtGate] = {}
    traces = []
    for first, end in pairwise(sorted(stops)):
        # Gates that close in one step all see the plant as that step starts.
        opening = at_gate(state, day, first)
        for gate in (gate for gate in timeline.by_time_of_day if gate.step(hours) == first):
            if gate.same_day:
                commitments, nan = trade(today, bidder, {gate.product: opening}, commitments, ahead)
                day = today.cleared(commitments)
                profit = profit + nan
            elif tomorrow is not None and gate in in_time:
                ahead, nan = trade(tomorrow, bidder, {gate.product: opening}, ahead, {})
                profit = profit + jnp.where(today.days_left > 0, nan, 0.0)  # No day follows an episode's last.
        waiting = [gate for gate in timeline.day_before if gate not in in_time and first <= gate.step(hours) < end]
        closing = {gate: gate.step(hours) for gate in waiting}
        ready = _ready_for_day(dispatcher, today, day)
        interval = partial(_interval, today, day, ahead, ready, traced=traced, fused=fused)
        carry = as_floats((state, profit))
        (state, profit), states, trace = _scan_steps(interval, day, range(first, end), carry, closing, fused=fused)
        for gate, step in closing.items():
            at_gates[gate.product] = opening if step == first else at_gate(states[gate], day, step)
        traces.append(trace)
    return PlayedDay(
        after=as_floats(Midnight(state=state, at_gates=at_gates, commitments=ahead)),
        profit=profit,
        trace=jax.tree.map(lambda *parts: jnp.concatenate(parts), *traces),
    )


def _ready_for_day(dispatcher: Dispatcher, delivery: DeliveryDay, day: Day) -> Dispatcher:
    """`Policy.ready_for_day`, for a dispatcher that may be no `Policy`."""
    make_ready = getattr(dispatcher, "ready_for_day", None)
    return make_ready(delivery.plant, delivery.hours, detached(day.today)) if make_ready else dispatcher


def dispatched(
    delivery: DeliveryDay, day: Day, tomorrow: Commitments, dispatcher: Dispatcher, row: Day, state: States
) -> tuple[Outcome, Decision]:
    """Play the interval of `row` as a policy decides. Gives its decision too."""
    view = dispatch_view(jnp, delivery.plant, delivery.limits, delivery.hours, day.today, row, state)
    view = delivery.with_published(view, tomorrow, row.step * delivery.hours)
    decision = dispatcher.dispatch(detached(view))
    return advance(view, row, as_setpoints(view, decision)), decision


def _interval(
    delivery: DeliveryDay,
    day: Day,
    tomorrow: Commitments,
    dispatcher: Dispatcher,
    carry: tuple[States, Value],
    row: Day,
    *,
    traced: bool,
    fused: bool,
) -> tuple[tuple[States, Value], Trace | None]:
    state, profit = carry
    outcome, decision = dispatched(delivery, day, tomorrow, dispatcher, row, state)
    profit = profit + outcome.profit + (nan_of(dict(decision)) if fused else 0.0)
    trace = record(jnp, delivery.plant, outcome) if traced else None
    result = as_floats(((outcome.state, profit), trace))
    return in_one_kernel(result) if fused else result


def _scan_steps(
    interval: Callable[..., Any], day: Day, steps: range, carry: Any, closing: dict[Gate, int], *, fused: bool
) -> tuple[Any, dict[Gate, States], Trace | None]:
    """The carry after `steps`, the state as each gate closes among them, and their trace.

    The steps run in equal parts with the gates between them, so that the interval is compiled once.
    """
    length = math.gcd(len(steps), *(step - steps.start for step in closing.values()))

    def step(before: Any, row: Day) -> Any:
        return interval(before, row)

    # Under `grad`, working a step out again compiles far faster than storing its every value.
    body = step if fused else jax.checkpoint(step, prevent_cse=False)

    def part(before: Any, rows: Day) -> tuple[Any, Any]:
        state, _ = before
        after, trace = jax.lax.scan(body, before, rows)
        return after, (state, trace)

    parts = map_arrays(lambda values: values[steps.start : steps.stop].reshape(-1, length, *values.shape[1:]), day)
    carry, (states, trace) = jax.lax.scan(part, carry, parts)
    parts_before = {gate: (closes - steps.start) // length for gate, closes in closing.items()}
    at_gates = {gate: jax.tree.map(itemgetter(number), states) for gate, number in parts_before.items()}
    return carry, at_gates, jax.tree.map(jnp.ravel, trace)


def _play_episode(plant: Plant, policy: Any, series: Series, first: Value, days: int, **how: bool) -> tuple[Array, Any]:
    """Each day's profit, and each day's trace if `how` asks `play_day` for one."""
    delivery = partial(delivery_day, plant, series, first, days=days)
    start, nan = first_offers(delivery(0), policy)

    def one_day(start: Midnight, number: Value) -> tuple[Midnight, Any]:
        played = play_day(delivery(number), delivery(number + 1), start, policy, policy, **how)
        return played.after, (played.profit, played.trace)

    _, (profit, traces) = jax.lax.scan(one_day, start, jnp.arange(days))
    return profit + nan, traces


def daily_profit(plant: Plant, policy: Any, series: Series, first: Value, days: int, fused: bool = False) -> Array:
    """Each day's profit in the episode that starts at row `first` of `series` (JAX arrays); shape (days,)."""
    profit, _ = _play_episode(plant, policy, series, first, days, fused=fused)
    return profit


def episode_trace(plant: Plant, policy: Any, series: Series, first: Value, days: int, fused: bool = False) -> Trace:
    """The trace of the episode that starts at row `first` of `series`; arrays of shape (days · steps,)."""
    _, traces = _play_episode(plant, policy, series, first, days, traced=True, fused=fused)
    return jax.tree.map(jnp.ravel, traces)
