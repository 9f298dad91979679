"""An interval and its observation for one copy, as flat generated Python on floats."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any, NamedTuple

import jax
import numpy as np

from bidgym.data.series import Array
from bidgym.envs.assets.base import Setpoints, State
from bidgym.envs.core.actions import decode_setpoints
from bidgym.envs.core.day import Day
from bidgym.envs.core.dynamics import advance, dispatch_view
from bidgym.envs.core.observations import OBSERVATION_LIMIT, dispatch_features
from bidgym.envs.core.ops import SCALAR, Ops, Value
from bidgym.envs.core.valuing import Valuation
from bidgym.envs.core.views import DispatchView
from bidgym.envs.engines.code_generation import straighten
from bidgym.envs.plant import Plant

States = dict[str, State]
LOWEST_ENTRY = np.array(-OBSERVATION_LIMIT, np.float32)
HIGHEST_ENTRY = np.array(OBSERVATION_LIMIT, np.float32)


class Controls(NamedTuple):
    """How a task's agent sees and runs an interval. Each function is also given the interval's row of `Day.plan`."""

    features: Callable[[DispatchView, Any], list[Value]]
    """The entries of the observation, which begin with the view's `outlook`."""
    setpoints: Callable[[DispatchView, Any, Array], list[Setpoints]]
    entries: Callable[[Plant], int]
    """The length of an action."""


def _features(view: DispatchView, plan: None) -> list[Value]:
    return dispatch_features(view)


def _setpoints(view: DispatchView, plan: None, action: Array) -> list[Setpoints]:
    return decode_setpoints(view, action)


def _entries(plant: Plant) -> int:
    return len(plant.controls)


EVERY_SETPOINT = Controls(features=_features, setpoints=_setpoints, entries=_entries)
"""The Dispatch task's controls, whose action has an entry for each set point."""
Build = Callable[[Plant, Controls, Day], Any]


def kept_if_built_in(build: Build) -> Build:
    """Reuse what was built for an equal plant, the same controls and a day of the same shapes.

    An outside part may read a global, so its code is built anew.
    """

    @lru_cache(maxsize=32)
    def for_shapes(plant: Plant, controls: Controls, layout: Any, shapes: tuple[tuple[int, ...], ...]) -> Any:
        return build(plant, controls, layout.unflatten(np.full(shape, np.nan) for shape in shapes))

    def built(plant: Plant, controls: Controls, example: Day) -> Any:
        arrays, layout = jax.tree.flatten(example)
        make = for_shapes if plant.built_in else for_shapes.__wrapped__
        return make(plant, controls, layout, tuple(map(np.shape, arrays)))

    return built


@kept_if_built_in
def _flat_functions(plant: Plant, controls: Controls, blank: Day) -> tuple[Callable[..., Any], ...]:
    limits = plant.limits(SCALAR)
    hours = 24 / len(blank.price)

    def features(xp: Ops, day: Day, step: Value, state: States) -> list[Value]:
        row = day.at(step)
        return controls.features(dispatch_view(xp, plant, limits, hours, day.today, row, state), row.plan)

    def interval(xp: Ops, day: Day, step: Value, state: States, action: Array) -> tuple[dict[str, Any], States]:
        row = day.at(step)
        view = dispatch_view(xp, plant, limits, hours, day.today, row, state)
        outcome = advance(view, row, controls.setpoints(view, row.plan, action))
        return outcome.info(), outcome.state

    def worth(xp: Ops, valuation: Valuation, state: States) -> Value:
        return valuation.worth(xp, plant, state, hours)

    first = plant.initial_state(hours)
    return (
        straighten(features, (blank, 0, first)),
        straighten(interval, (blank, 0, first, np.zeros(controls.entries(plant)))),
        straighten(worth, (Valuation(0.0, 0.0, 0.0), first)),
    )


class SingleStep:
    """`advance(day, step, state, action)` gives an interval's info, and the state after it, on days like `example`.

    `worth(valuation, state)` is `Valuation.worth`.
    """

    def __init__(self, plant: Plant, controls: Controls, example: Day) -> None:
        self._arguments = plant, controls, example
        self._features, self.advance, self.worth = _flat_functions(plant, controls, example)

    def __reduce__(self) -> tuple[Any, ...]:
        return SingleStep, self._arguments

    def observe(self, day: Day, step: int, state: States) -> np.ndarray:
        features = np.array(self._features(day, step, state), np.float32)
        return np.minimum(np.maximum(features, LOWEST_ENTRY), HIGHEST_ENTRY)
