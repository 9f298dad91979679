"""One environment step of either task, for one copy or a batch."""

from typing import Any

import numpy as np

from bidgym.data.series import Array
from bidgym.envs.actions import decode_offer, decode_setpoints
from bidgym.envs.dynamics import Outcome
from bidgym.envs.observations import OBSERVATION_LIMIT, bid_observation, dispatch_features
from bidgym.envs.task import Task
from bidgym.envs.trace import Trace, record

INFO = Outcome._fields[:9]
_MONEY = INFO[:5]
_LIMIT = np.float32(OBSERVATION_LIMIT)


def day_info(outcomes: Array, hours: float) -> dict[str, Any]:
    """A day's totals from arrays by step: money, and MWh in place of MW."""
    totals = zip(INFO, outcomes, strict=False)
    return {name: values.sum(axis=0) * (1.0 if name in _MONEY else hours) for name, values in totals}


class Stepper:
    """An episode in progress. With a batch, actions and observations have it on their last axis."""

    def __init__(self, task: Task, chosen: int | np.ndarray, recording: bool) -> None:
        self.simulation = task.simulate(chosen)
        self.other, self.bidding = task.other, task.half == "Bid"
        baseline, scale = task.baseline[chosen].T, task.reward_scale[chosen]
        self.baseline = baseline if self.simulation.batched else baseline.tolist()
        self.scale = scale if self.simulation.batched else float(scale)
        self.time = 0
        self.recorded: list[Trace] | None = [] if recording else None
        if hasattr(self.other, "reset"):
            self.other.reset()
        if not self.bidding:
            self.simulation.open_with(self.other)

    def observe(self) -> np.ndarray:
        if self.bidding:
            return bid_observation(self.simulation.bid_view()).astype(np.float32)
        features = dispatch_features(self.simulation.view)
        if self.simulation.batched:
            observation = np.empty((len(features), len(self.scale)), np.float32)  # type: ignore[arg-type]
            for entry, values in enumerate(features):
                observation[entry] = values
        else:
            observation = np.array(features, np.float32)
        return np.minimum(np.maximum(observation, -_LIMIT), _LIMIT)

    def step(self, action: Array) -> tuple[Any, dict[str, Any]]:
        """The reward and the info."""
        info = self._deliver_day(action) if self.bidding else self._run_interval(action)
        reward = (info["profit"] - self.baseline[self.time]) / self.scale
        self.time += 1
        return reward, info

    def _run_interval(self, action: Array) -> dict[str, Any]:
        simulation = self.simulation
        outcome = self._kept(simulation.step(decode_setpoints(simulation.view, action)))
        if not simulation.day_is_open and not simulation.done:
            simulation.open_with(self.other)
        return dict(zip(INFO, outcome, strict=False))

    def _deliver_day(self, action: Array) -> dict[str, Any]:
        simulation = self.simulation
        view = simulation.bid_view()
        simulation.open(view, decode_offer(view, np.asarray(action)))
        day = np.empty((len(INFO), *view.output_forecast.shape))
        for step in range(day.shape[1]):
            for entry, value in enumerate(self._kept(simulation.step_with(self.other))[: len(INFO)]):
                day[entry, step] = value
        return day_info(day, simulation.hours)

    def _kept(self, outcome: Outcome) -> Outcome:
        if self.recorded is not None:
            self.recorded.append(record(self.simulation.xp, self.simulation.plant, outcome))
        return outcome
