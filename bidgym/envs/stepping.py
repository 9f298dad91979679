"""One environment step of either task, for one copy or a batch."""

from functools import lru_cache
from typing import Any

import numpy as np

from bidgym.data.forecasts import OUTLOOK
from bidgym.data.series import Array
from bidgym.envs import dynamics
from bidgym.envs.actions import ZeroAction, decode_offer, decode_setpoints
from bidgym.envs.dynamics import Day, Outcome
from bidgym.envs.observations import OBSERVATION_LIMIT, bid_observation, dispatch_features
from bidgym.envs.ops import SCALAR, Ops, Value
from bidgym.envs.plant import Plant
from bidgym.envs.straight_line import straighten
from bidgym.envs.task import Task
from bidgym.envs.trace import Trace, record
from bidgym.envs.views import Today

INFO = Outcome._fields[:9]
_MONEY = INFO[:5]
_HIGH, _LOW = np.array(OBSERVATION_LIMIT, np.float32), np.array(-OBSERVATION_LIMIT, np.float32)


def day_info(outcomes: Array, hours: float) -> dict[str, Any]:
    """A day's totals from arrays by step: money, and MWh in place of MW."""
    totals = zip(INFO, outcomes, strict=False)
    return {name: values.sum(axis=0) * (1.0 if name in _MONEY else hours) for name, values in totals}


class Kernel:
    """A plant's Dispatch step and observation, flattened for speed."""

    def __init__(self, plant: Plant, steps: int, batched: bool) -> None:
        self._arguments = plant, steps, batched
        limits, hours, by_step = plant.limits(SCALAR), 24 / steps, np.zeros(steps)

        def features(xp: Ops, day: Day, step: Value, state: Any) -> list[Value]:
            return dispatch_features(dynamics.dispatch_view(xp, plant, limits, hours, day, step, state))

        def advance(xp: Ops, day: Day, step: Value, state: Any, action: Array) -> tuple[Any, Any]:
            view = dynamics.dispatch_view(xp, plant, limits, hours, day, step, state)
            outcome = dynamics.advance(view, day, decode_setpoints(view, action))
            return dict(zip(INFO, outcome, strict=False)), outcome.state

        resources = {resource.name: by_step for resource in plant.resources}
        today = Today(by_step, by_step, resources, by_step, by_step, 0.0, 0)
        day = Day(today, resources, by_step, by_step, np.zeros((steps, len(OUTLOOK) + len(resources))))
        examples = day, 0, plant.initial_state(hours)
        self.features = straighten(features, examples, batched=batched)
        self.advance = straighten(advance, (*examples, np.zeros(len(plant.controls))), batched=batched)

    def __reduce__(self) -> tuple[Any, ...]:
        return _kernel, self._arguments


@lru_cache(maxsize=32)
def _kernel(plant: Plant, steps: int, batched: bool) -> Kernel:
    return Kernel(plant, steps, batched)


class Stepper:
    """An episode in progress. With a batch, actions and observations have it on their last axis."""

    def __init__(self, task: Task, chosen: int | np.ndarray, recording: bool) -> None:
        self.simulation = simulation = task.simulate(chosen)
        self.kernel = _kernel(task.plant, task.episodes.steps, simulation.batched)
        self.other, self.bidding = task.other, task.half == "Bid"
        baseline, scale = task.baseline[chosen].T, task.reward_scale[chosen]
        self.baseline = baseline if simulation.batched else baseline.tolist()
        self.scale: Any = scale if simulation.batched else float(scale)
        self.time = 0
        self.recorded: list[Trace] | None = [] if recording else None
        if hasattr(self.other, "reset"):
            self.other.reset()
        if not self.bidding:
            simulation.open_with(self.other)

    def observe(self) -> np.ndarray:
        simulation = self.simulation
        if self.bidding:
            return bid_observation(simulation.bid_view()).astype(np.float32)
        features = self.kernel.features(simulation.day, simulation.step_number, simulation.state)
        if simulation.batched:
            observation = np.empty((len(features), len(self.scale)), np.float32)
            for entry, values in enumerate(features):
                observation[entry] = values
        else:
            observation = np.array(features, np.float32)
        return np.minimum(np.maximum(observation, _LOW), _HIGH)

    def step(self, action: Array) -> tuple[Any, dict[str, Any]]:
        """The reward and the info."""
        simulation = self.simulation
        info = self._deliver_day(action) if self.bidding else self._run_interval(action)
        if not (self.bidding or simulation.day_is_open or simulation.done):
            simulation.open_with(self.other)
        reward = (info["profit"] - self.baseline[self.time]) / self.scale
        self.time += 1
        return reward, info

    def _run_interval(self, action: Array) -> dict[str, Any]:
        simulation = self.simulation
        if self.recorded is not None:
            return self._kept(simulation.step(decode_setpoints(simulation.view, action)))
        info, state = self.kernel.advance(simulation.day, simulation.step_number, simulation.state, action)
        if (penalty := simulation.move(state)) is not None:
            info["profit"], info["penalty"] = info["profit"] - penalty, info["penalty"] + penalty
        return info

    def _deliver_day(self, action: Array) -> dict[str, Any]:
        simulation = self.simulation
        view = simulation.bid_view()
        simulation.open(view, decode_offer(view, np.asarray(action)))
        day = np.empty((len(INFO), *view.output_forecast.shape))
        zero = [0.0] * len(view.plant.controls) if type(self.other) is ZeroAction else None
        for step in range(day.shape[1]):
            info = self._run_interval(zero) if zero else self._kept(simulation.step_with(self.other))
            for entry, value in enumerate(info.values()):
                day[entry, step] = value
        return day_info(day, simulation.hours)

    def _kept(self, outcome: Outcome) -> dict[str, Any]:
        if self.recorded is not None:
            self.recorded.append(record(self.simulation.xp, self.simulation.plant, outcome))
        return dict(zip(INFO, outcome, strict=False))
