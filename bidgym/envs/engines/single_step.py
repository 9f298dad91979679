"""The Dispatch step and observation of one copy, as flat generated Python on floats."""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np

from bidgym.data.forecasts import OUTLOOK
from bidgym.data.series import Array
from bidgym.envs.assets.base import State
from bidgym.envs.core import dynamics
from bidgym.envs.core.actions import decode_setpoints
from bidgym.envs.core.dynamics import Day
from bidgym.envs.core.observations import OBSERVATION_LIMIT, dispatch_features
from bidgym.envs.core.ops import SCALAR, Ops, Value
from bidgym.envs.core.reserves import DIRECTIONS
from bidgym.envs.core.trading import empty_book
from bidgym.envs.core.views import Today
from bidgym.envs.engines.code_generation import straighten
from bidgym.envs.plant import Plant
from bidgym.envs.products.base import Terms

States = dict[str, State]
LOWEST_ENTRY = np.array(-OBSERVATION_LIMIT, np.float32)
HIGHEST_ENTRY = np.array(OBSERVATION_LIMIT, np.float32)


def blank_day(plant: Plant, steps: int, known: tuple[str, ...]) -> Day:
    """A day of zeros, which gives the shapes. `known` names the columns that are known a day ahead."""
    by_step = np.zeros(steps)
    resources = {resource.name: by_step for resource in plant.resources}
    today = Today(
        price=by_step,
        position=by_step,
        forecast=resources,
        output_forecast=by_step,
        owed=by_step,
        price_scale=0.0,
        days_left=0,
        book=empty_book(np, plant, by_step),
        known=plant.with_prices(np, dict.fromkeys(known, by_step), by_step, 24 / steps),
        usual_calls={reserve.name: by_step for reserve in plant.reserves},
    )
    outlook = np.zeros((steps, len(OUTLOOK) + len(resources)))
    return Day(
        today=today,
        actual=resources,
        price_surplus=by_step,
        price_shortfall=by_step,
        outlook=outlook,
        terms={product.name: Terms._make(by_step for _ in Terms._fields) for product in plant.products},
        keep=dict.fromkeys(DIRECTIONS if plant.reserves else (), by_step),
    )


def kept_if_built_in(build: Callable[..., Any]) -> Callable[..., Any]:
    """Reuse what was built for an equal plant. An outside part may read a global, so its code is built anew."""
    kept = lru_cache(maxsize=32)(build)

    def built(plant: Plant, *shapes: Any) -> Any:
        return kept(plant, *shapes) if plant.built_in else build(plant, *shapes)

    return built


@kept_if_built_in
def _flat_functions(plant: Plant, steps: int, known: tuple[str, ...]) -> tuple[Callable[..., Any], Callable[..., Any]]:
    limits = plant.limits(SCALAR)
    hours = 24 / steps

    def features(xp: Ops, day: Day, step: Value, state: States) -> list[Value]:
        return dispatch_features(dynamics.dispatch_view(xp, plant, limits, hours, day.today, day.at(step), state))

    def advance(xp: Ops, day: Day, step: Value, state: States, action: Array) -> tuple[dict[str, Any], States]:
        inputs = day.at(step)
        view = dynamics.dispatch_view(xp, plant, limits, hours, day.today, inputs, state)
        outcome = dynamics.run_interval(view, decode_setpoints(view, action), inputs)
        return outcome.info(), outcome.state

    examples = blank_day(plant, steps, known), 0, plant.initial_state(hours)
    return straighten(features, examples), straighten(advance, (*examples, np.zeros(len(plant.controls))))


class SingleStep:
    """`advance(day, step, state, action)` gives an interval's info, and the state after it."""

    def __init__(self, plant: Plant, steps: int, known: tuple[str, ...]) -> None:
        self._arguments = plant, steps, known
        self._features, self.advance = _flat_functions(plant, steps, known)

    def __reduce__(self) -> tuple[Any, ...]:
        return SingleStep, self._arguments

    def observe(self, day: Day, step: int, state: States) -> np.ndarray:
        features = np.array(self._features(day, step, state), np.float32)
        return np.minimum(np.maximum(features, LOWEST_ENTRY), HIGHEST_ENTRY)
