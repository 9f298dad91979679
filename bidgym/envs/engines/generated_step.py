"""The Dispatch step and observation, made fast: flat Python for one copy, one compiled call for a batch.

Both run `bidgym.envs.core.dynamics`, in float64.
"""

from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from bidgym.data.forecasts import OUTLOOK
from bidgym.data.series import Array
from bidgym.envs.assets.base import State
from bidgym.envs.core import dynamics
from bidgym.envs.core.actions import decode_setpoints
from bidgym.envs.core.dynamics import INFO, Day, Inputs
from bidgym.envs.core.observations import OBSERVATION_LIMIT, dispatch_features
from bidgym.envs.core.ops import SCALAR, Ops, Value
from bidgym.envs.core.views import DispatchView, Today
from bidgym.envs.engines.code_generation import straighten
from bidgym.envs.engines.jax_scan import as_floats, choose
from bidgym.envs.engines.xla_fusion import CPU_OPTIONS, in_one_kernel
from bidgym.envs.plant import Plant

States = dict[str, State]
_HIGH, _LOW = np.array(OBSERVATION_LIMIT, np.float32), np.array(-OBSERVATION_LIMIT, np.float32)


def _blank_day(plant: Plant, steps: int) -> Day:
    by_step = np.zeros(steps)
    resources = {resource.name: by_step for resource in plant.resources}
    today = Today(by_step, by_step, resources, by_step, by_step, 0.0, 0)
    return Day(today, resources, by_step, by_step, np.zeros((steps, len(OUTLOOK) + len(resources))))


@lru_cache(maxsize=32)
def _flat_functions(plant: Plant, steps: int) -> tuple[Callable[..., Any], Callable[..., Any]]:
    limits, hours = plant.limits(SCALAR), 24 / steps

    def features(xp: Ops, day: Day, step: Value, state: States) -> list[Value]:
        return dispatch_features(dynamics.dispatch_view(xp, plant, limits, hours, day, step, state))

    def advance(xp: Ops, day: Day, step: Value, state: States, action: Array) -> tuple[dict[str, Value], States]:
        view = dynamics.dispatch_view(xp, plant, limits, hours, day, step, state)
        outcome = dynamics.advance(view, day, decode_setpoints(view, action))
        return dict(zip(INFO, outcome, strict=False)), outcome.state

    examples = _blank_day(plant, steps), 0, plant.initial_state(hours)
    return straighten(features, examples), straighten(advance, (*examples, np.zeros(len(plant.controls))))


class Kernel:
    """For one copy, on floats."""

    def __init__(self, plant: Plant, steps: int) -> None:
        self._arguments = plant, steps
        self._features, self.advance = _flat_functions(plant, steps)

    def __reduce__(self) -> tuple[Any, ...]:
        return Kernel, self._arguments

    def observe(self, day: Day, step: int, state: States) -> np.ndarray:
        return np.minimum(np.maximum(np.array(self._features(day, step, state), np.float32), _LOW), _HIGH)


class _Every:
    """Stands for an array by step, of which only the current step is read."""

    def __init__(self, value: Value) -> None:
        self.value = value

    def __getitem__(self, step: Value) -> Value:
        return self.value


def _known(day: Day) -> tuple[Any, ...]:
    """What a step reads of its day, in arrays by step and constants."""
    steps = np.arange(len(day.today.price))
    inputs = day.at(slice(None))._replace(step=steps.reshape(-1, *[1] * (day.today.price.ndim - 1)), outlook=())
    return inputs, day.today.owed, day.today.price_scale, day.today.days_left


@lru_cache(maxsize=32)
def _compiled(plant: Plant, steps: int) -> Callable[[np.ndarray], Array]:
    """Crossing into JAX costs by the array, so all goes in as one and comes out as one, with the batch last.

    In: what this step and the next read, the state, the action, and whether to take the step.
    Out: the info, the state after it, and the next step's features.
    """
    limits, hours, blank = plant.limits(SCALAR), 24 / steps, _blank_day(plant, steps)
    layout = jax.tree.structure(
        (_known(blank), _known(blank), plant.initial_state(hours), [0] * len(plant.controls), 0)
    )

    def view(known: tuple[Inputs, Value, Value, Value], state: States) -> DispatchView:
        inputs, owed, price_scale, days_left = known
        today = blank.today._replace(owed=_Every(owed), price_scale=price_scale, days_left=days_left)
        return dynamics.view_of(jnp, plant, limits, hours, today, inputs, state)

    def step(*rows: Value) -> list[Value]:
        now, then, state, action, moving = jax.tree.unflatten(layout, rows)
        before = view(now, state)
        outcome = dynamics.settle_interval(before, decode_setpoints(before, action), now[0].imbalance_prices)
        state = choose(moving > 0, outcome.state, state)
        return in_one_kernel(
            jax.tree.leaves(as_floats((outcome[: len(INFO)], state, dispatch_features(view(then, state)))))
        )

    return jax.jit(lambda rows: jnp.stack(jax.vmap(step)(*rows)), compiler_options=CPU_OPTIONS)


@cache
def _own_cpu() -> Any:
    """A CPU device that computes on the calling thread. Waking JAX's own takes three times as long as a step."""
    try:
        from jaxlib.xla_client import make_cpu_client

        client: Any = make_cpu_client(asynchronous=False)
        return client.devices()[0]
    except (ImportError, TypeError):
        return jax.devices("cpu")[0]


class BatchKernel:
    """For copies in lockstep. A step also works out the next observation, which `observe` then hands over."""

    def __init__(self, plant: Plant, steps: int) -> None:
        self._arguments, self._step = (plant, steps), _compiled(plant, steps)
        self._states: Any = jax.tree.structure(plant.initial_state(24 / steps))
        self._controls, self._cpu = len(plant.controls), _own_cpu()
        self._table: Array = None
        self._state_rows: Array = None
        self._features: Array = None
        self._day: Day | None = None
        self._state: States | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        return BatchKernel, self._arguments

    def advance(self, day: Day, step: int, state: States, action: Array) -> tuple[dict[str, Value], States]:
        info = self._run(day, step, state, action, moving=True)
        self._state = self._states.unflatten(self._state_rows)
        assert self._state is not None
        return dict(zip(INFO, info, strict=True)), self._state

    def observe(self, day: Day, step: int, state: States) -> np.ndarray:
        if day is not self._day or state is not self._state:
            self._run(day, step, state, np.zeros((self._controls, 1)), moving=False)
        observation = np.concatenate([day.outlook[step], self._features], dtype=np.float32)
        return observation.clip(_LOW, _HIGH, out=observation)

    def _run(self, day: Day, step: int, state: States, action: Array, *, moving: bool) -> np.ndarray:
        if day is not self._day:
            self._day, self._table = day, np.stack(np.broadcast_arrays(*jax.tree.leaves(_known(day))), axis=1)
        table, fields = self._table, self._states.num_leaves
        known = table.shape[1]
        rows = np.empty((2 * known + fields + self._controls + 1, table.shape[2]))
        rows[:known], rows[known : 2 * known] = table[step], table[min(step + moving, len(table) - 1)]
        if state is self._state:
            rows[2 * known : 2 * known + fields] = self._state_rows
        else:
            for row, values in enumerate(jax.tree.leaves(state), 2 * known):
                rows[row] = values
        rows[-1 - self._controls : -1], rows[-1] = action, moving
        with jax.enable_x64(), jax.default_device(self._cpu):
            result = np.asarray(self._step(rows))
        self._state, self._state_rows = state, result[len(INFO) : len(INFO) + fields]
        self._features = result[len(INFO) + fields :]
        return result[: len(INFO)].copy()
