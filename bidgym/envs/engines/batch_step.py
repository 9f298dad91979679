"""An interval and its observation for copies in lockstep, as one compiled call in float64."""

from collections.abc import Callable
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from bidgym.data.series import Array
from bidgym.envs.core.day import Day
from bidgym.envs.core.dynamics import INFO, advance, dispatch_view
from bidgym.envs.core.ledger import ACCOUNTS
from bidgym.envs.core.ops import SCALAR, Value
from bidgym.envs.core.valuing import Valuation
from bidgym.envs.core.views import DispatchView
from bidgym.envs.engines.single_step import HIGHEST_ENTRY, LOWEST_ENTRY, Controls, States, kept_if_built_in
from bidgym.envs.engines.xla import CPU_OPTIONS, as_floats, choose, in_one_kernel, known_options
from bidgym.envs.plant import Plant

_INFO_ROWS = len(INFO) + len(ACCOUNTS)


def _read_in_a_step(day: Day) -> Day:
    """A day without the arrays that only policies and traces read, each of which would cost a row to pass in."""
    return day._replace(outlook=(), output_forecast=None, usual_calls={}, offered={})


@kept_if_built_in
def _compiled(plant: Plant, controls: Controls, blank: Day) -> Callable[[np.ndarray], Array]:
    """The compiled step, from one array of shape (rows, batch) to another, since each array passed to JAX costs time.

    In: what this step and the next read, the state, the action, and whether to take the step.
    Out: the info, its ledger, the state after it, and the next step's features.
    """
    limits = plant.limits(SCALAR)
    hours = 24 / len(blank.price)
    row = _read_in_a_step(blank)
    layout = jax.tree.structure((row, row, plant.initial_state(hours), [0] * controls.entries(plant), 0))

    def view(row: Day, state: States) -> DispatchView:
        # Only a row is passed in, so the rest of the day is NaN.
        return dispatch_view(jnp, plant, limits, hours, blank.today, row, state)

    def step(*rows: Value) -> list[Value]:
        now, then, state, action, moving = jax.tree.unflatten(layout, rows)
        before = view(now, state)
        # In two kernels, each is small enough for the compiler to vectorise.
        outcome = advance(before, now, in_one_kernel(as_floats(controls.setpoints(before, now.plan, action))))
        state = choose(moving > 0, outcome.state, state)
        info = outcome.info()
        numbers = [*(info[name] for name in INFO), *(outcome.ledger[account] for account in ACCOUNTS)]
        features = controls.features(view(then, state), then.plan)
        return in_one_kernel(jax.tree.leaves(as_floats((numbers, state, features))))

    return jax.jit(lambda rows: jnp.stack(jax.vmap(step)(*rows)), compiler_options=known_options(CPU_OPTIONS))


@cache
def _own_cpu() -> Any:
    """A CPU device that computes on the calling thread. Waking JAX's own takes three times as long as a step."""
    try:
        from jaxlib.xla_client import make_cpu_client

        client: Any = make_cpu_client(asynchronous=False)
        return client.devices()[0]
    except (ImportError, TypeError):
        return jax.devices("cpu")[0]


class BatchStep:
    """Runs an interval for a batch. A step also works out the next observation, which `observe` then hands over."""

    def __init__(self, plant: Plant, controls: Controls, example: Day) -> None:
        self._arguments = plant, controls, example
        self._step = _compiled(plant, controls, example)
        self._states: Any = jax.tree.structure(plant.initial_state(24 / len(example.price)))
        self._controls = controls.entries(plant)
        self._cpu = _own_cpu()
        self._table: Array = None
        self._state_rows: Array = None
        self._features: Array = None
        self._day: Day | None = None
        self._state: States | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return BatchStep, self._arguments

    def advance(self, day: Day, step: int, state: States, action: np.ndarray) -> tuple[dict[str, Any], States]:
        """An interval's info, and the state after it."""
        rows = iter(self._run(day, step, state, action, moving=True))
        info: dict[str, Any] = dict(zip(INFO, rows, strict=False))
        info["ledger"] = dict(zip(ACCOUNTS, rows, strict=True))
        self._state = self._states.unflatten(self._state_rows)
        assert self._state is not None
        return info, self._state

    def worth(self, valuation: np.ndarray, state: States) -> np.ndarray:
        """`Valuation.worth` in money, for a valuation of shape (fields, batch); shape (batch,)."""
        plant, _, example = self._arguments
        return Valuation._make(valuation).worth(np, plant, state, 24 / len(example.price))

    def observe(self, day: Day, step: int, state: States) -> np.ndarray:
        """The interval's observation, as float32; shape (entries, batch)."""
        if day is not self._day or state is not self._state:
            self._run(day, step, state, np.zeros((self._controls, 1)), moving=False)
        observation = np.concatenate([day.outlook[step], self._features], dtype=np.float32)
        return observation.clip(LOWEST_ENTRY, HIGHEST_ENTRY, out=observation)

    def _run(self, day: Day, step: int, state: States, action: np.ndarray, *, moving: bool) -> np.ndarray:
        """Pack the rows that `_compiled` takes, and return those of the info. The rest is kept for the next call."""
        if day is not self._day:
            columns = [values.reshape(len(values), -1) for values in jax.tree.leaves(_read_in_a_step(day))]
            self._table = np.stack(np.broadcast_arrays(*columns), axis=1)
            self._day = day
        steps, data_rows, copies = self._table.shape
        state_rows = self._states.num_leaves
        first_of_state = 2 * data_rows
        first_of_action = first_of_state + state_rows
        next_step = min(step + 1, steps - 1) if moving else step

        rows = np.empty((first_of_action + self._controls + 1, copies))
        rows[:data_rows] = self._table[step]
        rows[data_rows:first_of_state] = self._table[next_step]
        if state is self._state:
            rows[first_of_state:first_of_action] = self._state_rows
        else:
            for row, values in enumerate(jax.tree.leaves(state), first_of_state):
                rows[row] = values
        rows[first_of_action:-1] = action
        rows[-1] = moving

        with jax.enable_x64(), jax.default_device(self._cpu):
            result = np.asarray(self._step(rows))
        self._state = state
        self._state_rows = result[_INFO_ROWS : _INFO_ROWS + state_rows]
        self._features = result[_INFO_ROWS + state_rows :]
        return result[:_INFO_ROWS].copy()
