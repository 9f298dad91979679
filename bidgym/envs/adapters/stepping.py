"""One environment step of either task, for one copy or a batch."""

from typing import Any

import numpy as np

from bidgym.data.series import Array, map_arrays
from bidgym.envs.adapters.task import Task
from bidgym.envs.core.actions import ZeroAction, decode_setpoints
from bidgym.envs.core.dynamics import MONEY, POWERS, Outcome
from bidgym.envs.core.observations import bid_observation
from bidgym.envs.core.offers import decode_offer
from bidgym.envs.core.trace import Trace, record
from bidgym.envs.engines.batch_step import BatchStep
from bidgym.envs.engines.single_step import SingleStep

Info = dict[str, Any]


def day_info(totals: Info, hours: float) -> Info:
    """A day's info from the sums of its steps': money, and MWh in place of MW."""
    money = {name: totals[name] for name in MONEY}
    return money | {name: totals[name] * hours for name in POWERS} | {"ledger": totals["ledger"]}


def _summed(infos: list[Info]) -> Info:
    first = infos[0]
    return {name: (_summed if isinstance(first[name], dict) else sum)([info[name] for info in infos]) for name in first}


class Stepper:
    """An episode in progress. With a batch, actions and observations have it on their last axis."""

    def __init__(self, task: Task, kernel: SingleStep | BatchStep, chosen: int | np.ndarray, recording: bool) -> None:
        self.simulation = simulation = task.simulate(chosen)
        self.kernel, self.other, self.bidding = kernel, task.other, task.half == "Bid"
        baseline, scale = task.baseline[chosen].T, task.reward_scale[chosen]
        self.baseline = baseline if simulation.batched else baseline.tolist()
        self.scale: Any = scale if simulation.batched else float(scale)
        self.time = 0
        self.recorded: list[Trace] | None = [] if recording else None
        if hasattr(self.other, "reset"):
            self.other.reset()
        if not self.bidding:
            simulation.trade(self.other)

    def observe(self) -> np.ndarray:
        simulation = self.simulation
        if self.bidding:
            return bid_observation(simulation.bid_view()).astype(np.float32)
        return self.kernel.observe(simulation.day, simulation.step_number, simulation.state)

    def step(self, action: Array) -> tuple[Any, Info]:
        """The reward and the info."""
        simulation = self.simulation
        if self.bidding:
            info = self._deliver_day(action)
        else:
            info = self._run_interval(action)
            if simulation.closed or not (simulation.day_is_open or simulation.done):
                simulation.trade(self.other)
        reward = (info["profit"] - self.baseline[self.time]) / self.scale
        self.time += 1
        return reward, info

    def _run_interval(self, action: Array) -> Info:
        simulation = self.simulation
        if self.recorded is not None:
            return self._kept(simulation.step(decode_setpoints(simulation.view, action)))
        info, state = self.kernel.advance(simulation.day, simulation.step_number, simulation.state, action)
        if (penalty := simulation.move(state)) is not None:
            info["profit"], info["penalty"] = info["profit"] - penalty, info["penalty"] + penalty
            info["ledger"]["penalty"] = -info["penalty"]
        return info

    def _deliver_day(self, action: Array) -> Info:
        simulation = self.simulation
        view = simulation.bid_view()
        simulation.open(view, decode_offer(view, np.asarray(action)))
        zero = np.zeros((len(view.plant.controls), *view.output_forecast.shape[1:]))
        zero, infos = zero if simulation.batched else zero.tolist(), []
        while simulation.day_is_open:
            follows_the_position = type(self.other) is ZeroAction
            infos.append(
                self._run_interval(zero) if follows_the_position else self._kept(simulation.step_with(self.other))
            )
        return day_info(_summed(infos), simulation.hours)

    def _kept(self, outcome: Outcome) -> Info:
        simulation = self.simulation
        if self.recorded is not None:
            self.recorded.append(record(simulation.xp, simulation.plant, outcome))
        if not simulation.batched:
            return outcome.info()
        return map_arrays(lambda values: np.full(np.shape(self.scale), values), outcome.info())
