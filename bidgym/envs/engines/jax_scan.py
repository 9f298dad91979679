"""Days and episodes as `lax.scan` loops. Pure, so `jit`, `vmap` and `grad` apply."""

from collections.abc import Callable
from functools import partial
from operator import itemgetter
from typing import Any

import jax
import jax.numpy as jnp

from bidgym.data.series import Array, Series
from bidgym.envs.assets.base import State
from bidgym.envs.core import dynamics
from bidgym.envs.core.actions import as_offer, as_setpoints
from bidgym.envs.core.dynamics import Day, Gate, Inputs, Outcome
from bidgym.envs.core.ops import Value
from bidgym.envs.core.trace import Trace, record
from bidgym.envs.core.views import BidView, Dispatcher
from bidgym.envs.engines.xla_fusion import in_one_kernel, nan_of
from bidgym.envs.plant import Plant


def as_floats(tree: Any) -> Any:
    """Loop carries must keep one type, and physics may return Python floats or flags."""
    return jax.tree.map(lambda value: jnp.asarray(value, float), tree)


def choose(condition: Value, if_true: Any, if_false: Any) -> Any:
    return jax.tree.map(lambda first, second: jnp.where(condition, first, second), if_true, if_false)


def first_gate(plant: Plant, steps: int) -> Gate:
    return as_floats(Gate(plant.initial_state(24 / steps), jnp.zeros(steps), 0.0))


def look_at_day(
    plant: Plant, series: Series, gate: Gate, first: Value, day: Value, days: int
) -> tuple[BidView, Series]:
    """The bidder's view of an episode's day, and that day's data. `first` is the episode's row in `series`."""
    data = series.map(lambda values: values.at[first + day].get(mode="clip"))
    return dynamics.bid_view(jnp, plant, plant.limits(jnp), 24 / len(data.price), data, gate, day, days), data


def run_day(
    plant: Plant,
    day: Day,
    state: dict[str, State],
    dispatcher: Dispatcher,
    keep: Callable[[Outcome], Any] = lambda outcome: None,
    fused: bool = False,
) -> tuple[dict[str, State], Gate, Value, Any]:
    """The state at midnight, the plant at noon, the day's profit, and `keep` of each outcome, stacked.

    The profit includes the midnight penalty; what is kept does not. `fused` is for `fusion.CPU_OPTIONS`.
    """
    steps, limits = len(day.today.price), plant.limits(jnp)

    def interval(carry: tuple[Any, Value], inputs: Inputs) -> tuple[tuple[Any, Value], Any]:
        state, profit = carry
        view = dynamics.view_of(jnp, plant, limits, 24 / steps, day.today, inputs, state)
        setpoints = as_setpoints(view, decision := dispatcher.dispatch(view))
        outcome = dynamics.settle_interval(view, setpoints, inputs.imbalance_prices)
        carry = as_floats((outcome.state, profit + outcome.profit + (nan_of(dict(decision)) if fused else 0.0)))
        result = carry, as_floats(keep(outcome))
        return in_one_kernel(result) if fused else result

    def half_day(carry: tuple[Any, Value], half: Inputs) -> tuple[tuple[Any, Value], Any]:
        # Under `grad`, working a step out again compiles far faster than storing its every value.
        carry, kept = jax.lax.scan(interval if fused else jax.checkpoint(interval, prevent_cse=False), carry, half)
        return carry, (carry[0], kept)

    inputs = day.at(slice(None))._replace(step=jnp.arange(steps))
    halves = jax.tree.map(lambda values: values.reshape(2, -1, *values.shape[1:]), inputs)
    (state, profit), (states, kept) = jax.lax.scan(half_day, as_floats((state, 0.0)), halves)
    noon, kept = jax.tree.map(itemgetter(0), states), jax.tree.map(lambda x: x.reshape(steps, *x.shape[2:]), kept)
    # A plain sum lets the compiler drop the running one in `today.owed`, which is slow, if no policy reads it.
    owed = (day.today.position - day.today.output_forecast)[steps // 2 :].sum() * (24 / steps)
    gate = Gate(noon, day.today.position, owed)
    return state, gate, profit - dynamics.midnight_penalty(jnp, plant, day.today, state), kept


def run_day_traced(
    plant: Plant, day: Day, state: dict[str, State], dispatcher: Dispatcher, fused: bool = False
) -> tuple[dict[str, State], Gate, Value, Trace]:
    state, gate, profit, trace = run_day(plant, day, state, dispatcher, partial(record, jnp, plant), fused)
    penalty = dynamics.midnight_penalty(jnp, plant, day.today, state)
    trace = trace._replace(profit=trace.profit.at[-1].add(-penalty), penalty=trace.penalty.at[-1].add(penalty))
    return state, gate, profit, trace


def _run_episode(plant: Plant, policy: Any, series: Series, first: Value, days: int, run: Callable[..., Any]) -> Any:
    def one_day(carry: tuple[Any, Gate], number: Value) -> tuple[tuple[Any, Gate], Any]:
        state, gate = carry
        view, data = look_at_day(plant, series, gate, first, number, days)
        offer = as_offer(view, bid := policy.bid(view))
        state, gate, profit, kept = run(plant, dynamics.open_day(view, data, offer), state, policy)
        return as_floats((state, gate)), (profit + nan_of(bid), kept)

    gate = first_gate(plant, series.price.shape[1])
    return jax.lax.scan(one_day, (gate.state, gate), jnp.arange(days))[1]


def daily_profit(plant: Plant, policy: Any, series: Series, first: Value, days: int, fused: bool = False) -> Array:
    """Each day's profit in the episode that starts at row `first` of `series` (JAX arrays)."""
    return _run_episode(plant, policy, series, first, days, partial(run_day, fused=fused))[0]


def episode_trace(plant: Plant, policy: Any, series: Series, first: Value, days: int, fused: bool = False) -> Trace:
    return jax.tree.map(
        jnp.ravel, _run_episode(plant, policy, series, first, days, partial(run_day_traced, fused=fused))[1]
    )
