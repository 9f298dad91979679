"""Days and episodes as `lax.scan` loops. Pure, so `jit`, `vmap` and `grad` apply.

A JAX policy has no memory, so it is asked for a day's offers as that day begins, on what was kept at each gate.
"""

import math
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from bidgym.data.series import Array, Series
from bidgym.envs.assets.base import State
from bidgym.envs.core import dynamics
from bidgym.envs.core.actions import as_setpoints
from bidgym.envs.core.dynamics import Day, Inputs, Outcome
from bidgym.envs.core.ledger import Book
from bidgym.envs.core.offers import as_offer, ask
from bidgym.envs.core.ops import Value
from bidgym.envs.core.timeline import Gate
from bidgym.envs.core.trace import Trace, record
from bidgym.envs.core.trading import AtGate, DeliveryDay, at_gate, before_the_start, empty_book
from bidgym.envs.core.views import Bidder, Dispatcher, detached
from bidgym.envs.engines.xla_fusion import in_one_kernel, nan_of
from bidgym.envs.plant import Plant

States = dict[str, State]


class Midnight(NamedTuple):
    """What one day hands to the next."""

    state: States
    at_gates: dict[str, AtGate]
    """By product: the plant as that gate closed for the day that now begins."""


class Played(NamedTuple):
    """One day."""

    after: Midnight
    profit: Value
    trace: Trace | None


def as_floats(tree: Any) -> Any:
    """Loop carries must keep one type, and physics may return Python floats or flags."""
    return jax.tree.map(lambda value: jnp.asarray(value, float), tree)


def choose(condition: Value, if_true: Any, if_false: Any) -> Any:
    """`where`, for each leaf of two trees."""
    return jax.tree.map(lambda first, second: jnp.where(condition, first, second), if_true, if_false)


def first_midnight(plant: Plant, steps: int) -> Midnight:
    """What an episode's first day starts from."""
    start = before_the_start(jnp, plant, plant.initial_state(24 / steps), jnp.zeros(steps))
    return as_floats(Midnight(start.state, {gate.product: start for gate in plant.timeline.day_before}))


def delivery_day(plant: Plant, series: Series, first: Value, number: Value, days: int) -> DeliveryDay:
    """Day `number` of the episode that starts at row `first` of `series`."""
    data = series.map(lambda values: values.at[first + number].get(mode="clip"))
    return DeliveryDay.of(jnp, plant, plant.limits(jnp), 24 / len(data.price), data, number, days)


def trade(delivery: DeliveryDay, gate: Gate, plant: AtGate, book: Book, bidder: Bidder) -> tuple[Book, Value]:
    """The book after a gate, and NaN if the offer held one, else 0."""
    view = delivery.view(gate, plant, book)
    answer = ask(bidder, view)
    return delivery.commit(view, as_offer(view, answer)), nan_of(answer)


def trade_the_day_before(delivery: DeliveryDay, at_gates: dict[str, AtGate], bidder: Bidder) -> tuple[Book, Value]:
    """The same, for all the gates that close before the day begins."""
    book = empty_book(jnp, delivery.plant, delivery.series.price)
    spoilt = 0.0
    for gate in delivery.plant.timeline.day_before:
        book, nan = trade(delivery, gate, at_gates[gate.product], book, bidder)
        spoilt = spoilt + nan
    return book, spoilt


def play_day(
    delivery: DeliveryDay,
    start: Midnight,
    bidder: Bidder,
    dispatcher: Dispatcher,
    *,
    traced: bool = False,
    fused: bool = False,
) -> Played:
    """Trade and deliver one day. `fused` is for code that is compiled with `xla_fusion.CPU_OPTIONS`."""
    plant, hours = delivery.plant, delivery.hours
    steps = len(delivery.series.price)
    # The profit starts at 0, or at NaN if an offer held one.
    book, profit = trade_the_day_before(delivery, start.at_gates, bidder)
    day = Day.of(delivery, book)
    state = start.state
    traces = []
    at_gates: dict[str, AtGate] = {}
    same_day = [gate for gate in plant.timeline.gates if gate.same_day]
    # A gate for this very day changes its book, so the day runs in stretches between such gates.
    edges = sorted({0, steps, *(gate.step(hours) for gate in same_day)})
    for first, end in pairwise(edges):
        # Gates that close in one step all see the plant as that step starts.
        opening = at_gate(state, day.today, first, hours)
        for gate in same_day:
            if gate.step(hours) == first:
                book, nan = trade(delivery, gate, opening, book, bidder)
                day = day._replace(today=delivery.today(book))
                profit = profit + nan
        # Gates for the next day only keep what they see.
        closing = {gate: gate.step(hours) for gate in plant.timeline.day_before if first <= gate.step(hours) < end}
        interval = partial(_interval, delivery, day, dispatcher, traced=traced, fused=fused)
        carry = as_floats((state, profit))
        (state, profit), states, trace = _scan_steps(interval, day, range(first, end), carry, closing, fused=fused)
        for gate, step in closing.items():
            at_gates[gate.product] = opening if step == first else at_gate(states[gate], day.today, step, hours)
        traces.append(trace)

    penalty = dynamics.midnight_penalty(jnp, plant, day.today, state)
    trace = jax.tree.map(lambda *parts: jnp.concatenate(parts), *traces)
    return Played(
        after=as_floats(Midnight(state, at_gates)),
        profit=profit - penalty,
        trace=trace.charged_at_the_end(jnp, penalty) if traced else None,
    )


def _interval(
    delivery: DeliveryDay,
    day: Day,
    dispatcher: Dispatcher,
    carry: tuple[States, Value],
    inputs: Inputs,
    *,
    traced: bool,
    fused: bool,
) -> tuple[tuple[States, Value], Trace | None]:
    state, profit = carry
    view = dynamics.dispatch_view(jnp, delivery.plant, delivery.limits, delivery.hours, day.today, inputs, state)
    decision = dispatcher.dispatch(detached(view))
    outcome: Outcome = dynamics.run_interval(view, as_setpoints(view, decision), inputs)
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

    def step(before: Any, inputs: Inputs) -> Any:
        return interval(before, inputs)

    # Under `grad`, working a step out again compiles far faster than storing its every value.
    body = step if fused else jax.checkpoint(step, prevent_cse=False)

    def part(before: Any, inputs: Inputs) -> tuple[Any, Any]:
        state, _ = before
        after, trace = jax.lax.scan(body, before, inputs)
        return after, (state, trace)

    inputs = day.at(slice(steps.start, steps.stop))._replace(step=jnp.arange(steps.start, steps.stop))
    parts = jax.tree.map(lambda values: values.reshape(-1, length, *values.shape[1:]), inputs)
    carry, (states, trace) = jax.lax.scan(part, carry, parts)
    parts_before = {gate: (closes - steps.start) // length for gate, closes in closing.items()}
    at_gates = {gate: jax.tree.map(itemgetter(number), states) for gate, number in parts_before.items()}
    return carry, at_gates, jax.tree.map(jnp.ravel, trace)


def _play_episode(plant: Plant, policy: Any, series: Series, first: Value, days: int, **how: bool) -> tuple[Array, Any]:
    """Each day's profit, and each day's trace if `how` asks `play_day` for one."""

    def one_day(start: Midnight, number: Value) -> tuple[Midnight, Any]:
        played = play_day(delivery_day(plant, series, first, number, days), start, policy, policy, **how)
        return played.after, (played.profit, played.trace)

    _, by_day = jax.lax.scan(one_day, first_midnight(plant, series.price.shape[1]), jnp.arange(days))
    return by_day


def daily_profit(plant: Plant, policy: Any, series: Series, first: Value, days: int, fused: bool = False) -> Array:
    """Each day's profit in the episode that starts at row `first` of `series` (JAX arrays)."""
    profit, _ = _play_episode(plant, policy, series, first, days, fused=fused)
    return profit


def episode_trace(plant: Plant, policy: Any, series: Series, first: Value, days: int, fused: bool = False) -> Trace:
    """Every step of that episode."""
    _, traces = _play_episode(plant, policy, series, first, days, traced=True, fused=fused)
    return jax.tree.map(jnp.ravel, traces)
