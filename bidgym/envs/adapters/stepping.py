"""One environment step of either task, for one copy or a batch."""

from typing import Any

import numpy as np

from bidgym.data.series import Array
from bidgym.envs.adapters.task import Task
from bidgym.envs.core.actions import ZeroAction, decode_offer, decode_setpoints
from bidgym.envs.core.dynamics import INFO, Outcome
from bidgym.envs.core.observations import bid_observation
from bidgym.envs.core.trace import Trace, record
from bidgym.envs.engines.generated_step import BatchKernel, Kernel

_MONEY = INFO[:5]


def day_info(outcomes: Array, hours: float) -> dict[str, Any]:
    """A day's totals from arrays by step: money, and MWh in place of MW."""
    totals = zip(INFO, outcomes, strict=False)
    return {name: values.sum(axis=0) * (1.0 if name in _MONEY else hours) for name, values in totals}


class Stepper:
    """An episode in progress. With a batch, actions and observations have it on their last axis."""

    def __init__(self, task: Task, chosen: int | np.ndarray, recording: bool) -> None:
        self.simulation = simulation = task.simulate(chosen)
        self.kernel: Kernel | BatchKernel = (BatchKernel if simulation.batched else Kernel)(
            task.plant, task.episodes.steps
        )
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
        return self.kernel.observe(simulation.day, simulation.step_number, simulation.state)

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
        zero = np.zeros((len(view.plant.controls), *day.shape[2:]))
        zero = zero if simulation.batched else zero.tolist()
        for step in range(day.shape[1]):
            info = (
                self._run_interval(zero)
                if type(self.other) is ZeroAction
                else self._kept(simulation.step_with(self.other))
            )
            for entry, value in enumerate(info.values()):
                day[entry, step] = value
        return day_info(day, simulation.hours)

    def _kept(self, outcome: Outcome) -> dict[str, Any]:
        if self.recorded is not None:
            self.recorded.append(record(self.simulation.xp, self.simulation.plant, outcome))
        values: Any = outcome[: len(INFO)]
        return dict(zip(INFO, np.broadcast_arrays(*values) if self.simulation.batched else values, strict=True))
