"""The Dispatch step and observation of one copy, as flat generated Python on floats."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import jax
import numpy as np

from bidgym.data.series import Array
from bidgym.envs.assets.base import State
from bidgym.envs.core.actions import decode_setpoints
from bidgym.envs.core.day import Day
from bidgym.envs.core.dynamics import advance, dispatch_view
from bidgym.envs.core.observations import OBSERVATION_LIMIT, dispatch_features
from bidgym.envs.core.ops import SCALAR, Ops, Value
from bidgym.envs.engines.code_generation import straighten
from bidgym.envs.plant import Plant

States = dict[str, State]
LOWEST_ENTRY = np.array(-OBSERVATION_LIMIT, np.float32)
HIGHEST_ENTRY = np.array(OBSERVATION_LIMIT, np.float32)


def kept_if_built_in(build: Callable[[Plant, Day], Any]) -> Callable[[Plant, Day], Any]:
    """Reuse what was built for an equal plant and a day of the same shapes.

    An outside part may read a global, so its code is built anew.
    """

    @lru_cache(maxsize=32)
    def for_shapes(plant: Plant, layout: Any, shapes: tuple[tuple[int, ...], ...]) -> Any:
        return build(plant, layout.unflatten(np.full(shape, np.nan) for shape in shapes))

    def built(plant: Plant, example: Day) -> Any:
        arrays, layout = jax.tree.flatten(example)
        make = for_shapes if plant.built_in else for_shapes.__wrapped__
        return make(plant, layout, tuple(map(np.shape, arrays)))

    return built


@kept_if_built_in
def _flat_functions(plant: Plant, blank: Day) -> tuple[Callable[..., Any], Callable[..., Any]]:
    limits = plant.limits(SCALAR)
    hours = 24 / len(blank.price)

    def features(xp: Ops, day: Day, step: Value, state: States) -> list[Value]:
        return dispatch_features(dispatch_view(xp, plant, limits, hours, day.today, day.at(step), state))

    def interval(xp: Ops, day: Day, step: Value, state: States, action: Array) -> tuple[dict[str, Any], States]:
        row = day.at(step)
        view = dispatch_view(xp, plant, limits, hours, day.today, row, state)
        outcome = advance(view, row, decode_setpoints(view, action))
        return outcome.info(), outcome.state

    examples = blank, 0, plant.initial_state(hours)
    return straighten(features, examples), straighten(interval, (*examples, np.zeros(len(plant.controls))))


class SingleStep:
    """`advance(day, step, state, action)` gives an interval's info, and the state after it, on days like `example`."""

    def __init__(self, plant: Plant, example: Day) -> None:
        self._arguments = plant, example
        self._features, self.advance = _flat_functions(plant, example)

    def __reduce__(self) -> tuple[Any, ...]:
        return SingleStep, self._arguments

    def observe(self, day: Day, step: int, state: States) -> np.ndarray:
        features = np.array(self._features(day, step, state), np.float32)
        return np.minimum(np.maximum(features, LOWEST_ENTRY), HIGHEST_ENTRY)
