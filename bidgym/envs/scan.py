"""Days and episodes as `lax.scan` loops. Pure, so `jit`, `vmap` and `grad` apply."""

from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp

from bidgym.data.series import Array, Series
from bidgym.envs import dynamics
from bidgym.envs.actions import as_offer, as_setpoints
from bidgym.envs.assets.base import State
from bidgym.envs.dynamics import Day, Gate, Outcome
from bidgym.envs.ops import Value
from bidgym.envs.plant import Plant
from bidgym.envs.trace import Trace, record
from bidgym.envs.views import BidView, Dispatcher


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
) -> tuple[dict[str, State], Gate, Value, Any]:
    """The state at midnight, the plant at noon, the day's profit, and `keep` of each outcome, stacked.

    The profit includes the midnight penalty; what is kept does not.
    """
    steps, limits = len(day.today.price), plant.limits(jnp)

    def interval(carry: tuple[Any, Any, Value], step: Value) -> tuple[tuple[Any, Any, Value], Any]:
        state, noon, profit = carry
        view = dynamics.dispatch_view(jnp, plant, limits, 24 / steps, day, step, state)
        outcome = dynamics.advance(view, day, as_setpoints(view, dispatcher.dispatch(view)))
        noon = choose(step == steps // 2, state, noon)
        return as_floats((outcome.state, noon, profit + outcome.profit)), as_floats(keep(outcome))

    (state, noon, profit), kept = jax.lax.scan(interval, as_floats((state, state, 0.0)), jnp.arange(steps))
    gate = Gate(noon, day.today.position, day.today.owed[steps // 2])
    return state, gate, profit - dynamics.midnight_penalty(jnp, plant, day.today, state), kept


def run_day_traced(
    plant: Plant, day: Day, state: dict[str, State], dispatcher: Dispatcher
) -> tuple[dict[str, State], Gate, Value, Trace]:
    state, gate, profit, trace = run_day(plant, day, state, dispatcher, lambda outcome: record(jnp, plant, outcome))
    penalty = dynamics.midnight_penalty(jnp, plant, day.today, state)
    trace = trace._replace(profit=trace.profit.at[-1].add(-penalty), penalty=trace.penalty.at[-1].add(penalty))
    return state, gate, profit, trace


def _run_episode(plant: Plant, policy: Any, series: Series, first: Value, days: int, run: Callable[..., Any]) -> Any:
    def one_day(carry: tuple[Any, Gate], number: Value) -> tuple[tuple[Any, Gate], Any]:
        state, gate = carry
        view, data = look_at_day(plant, series, gate, first, number, days)
        state, gate, *results = run(
            plant, dynamics.open_day(view, data, as_offer(view, policy.bid(view))), state, policy
        )
        return as_floats((state, gate)), results

    gate = first_gate(plant, series.price.shape[1])
    return jax.lax.scan(one_day, (gate.state, gate), jnp.arange(days))[1]


def daily_profit(plant: Plant, policy: Any, series: Series, first: Value, days: int) -> Array:
    """Each day's profit in the episode that starts at row `first` of `series` (JAX arrays)."""
    return _run_episode(plant, policy, series, first, days, run_day)[0]


def episode_trace(plant: Plant, policy: Any, series: Series, first: Value, days: int) -> Trace:
    return jax.tree.map(jnp.ravel, _run_episode(plant, policy, series, first, days, run_day_traced)[1])
