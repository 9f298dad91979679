"""An episode in progress, for one copy or a batch."""

from typing import Any

import numpy as np

from bidgym.data.series import Array, map_arrays
from bidgym.envs.adapters.replayed import Replayed
from bidgym.envs.adapters.tasks import Task
from bidgym.envs.core.actions import decode_setpoints
from bidgym.envs.core.dynamics import INFO, MONEY, POWERS, Outcome
from bidgym.envs.core.ledger import ACCOUNTS
from bidgym.envs.core.players import ZeroAction
from bidgym.envs.core.trace import Trace, record
from bidgym.envs.core.views import BidView, DispatchView, detached
from bidgym.envs.engines.batch_step import BatchStep
from bidgym.envs.engines.single_step import SingleStep

Info = dict[str, Any]


def day_info(totals: Info, hours: float) -> Info:
    """The info of a day, or of any stretch, from the sums of its steps': money, and MWh in place of MW."""
    money = {name: totals[name] for name in MONEY}
    return money | {name: totals[name] * hours for name in POWERS} | {"ledger": totals["ledger"]}


def empty_info(zero: Any) -> Info:
    """The info of no time at all."""
    return dict.fromkeys(INFO, zero) | {"ledger": dict.fromkeys(ACCOUNTS, zero)}


def _summed(infos: list[Info]) -> Info:
    totals = {}
    for name, first in infos[0].items():
        values = [info[name] for info in infos]
        totals[name] = _summed(values) if isinstance(first, dict) else sum(values)
    return totals


class Stepper:
    """The state of a task's episode. With a batch, actions and observations have it on their last axis."""

    def __init__(self, task: Task, kernel: SingleStep | BatchStep, chosen: int | np.ndarray, recording: bool) -> None:
        self.simulation = simulation = task.simulate(chosen)
        self.task, self.kernel = task, kernel
        baseline = task.baseline[chosen].T
        scale = task.reward_scale[chosen]
        self.baseline = baseline if simulation.batched else baseline.tolist()
        self.scale: Any = scale if simulation.batched else float(scale)
        self.time = 0
        self.recorded: list[Trace] | None = [] if recording else None
        if isinstance(task.other, Replayed):
            task.other.begin(int(chosen))
        elif hasattr(task.other, "reset"):
            task.other.reset()
        task.begin(simulation)

    def observe(self) -> np.ndarray:
        """The next observation."""
        return self.task.observation(self)

    def view(self) -> BidView | DispatchView:
        """A copy of what the next action is chosen on."""
        return detached(self.task.view(self.simulation))

    def step(self, action: Array) -> tuple[Any, Info]:
        """The reward and the info."""
        info = self.task.play(self, action)
        reward = (info["profit"] - self.baseline[self.time]) / self.scale
        self.time += 1
        return reward, info

    def run_interval(self, action: Array) -> Info:
        """Run one interval with a Dispatch action."""
        simulation = self.simulation
        if self.recorded is not None:
            return self._record(simulation.step(decode_setpoints(simulation.view, action)))
        info, state = self.kernel.advance(simulation.day, simulation.step_number, simulation.state, action)
        simulation.move(state)
        return info

    def dispatch_by_other(self) -> Info:
        """Run one interval as the task's other policy decides."""
        simulation = self.simulation
        if type(self.task.other) is not ZeroAction:
            return self._record(simulation.step_with(self.task.other))
        controls = len(simulation.plant.controls)
        zeros = np.zeros((controls, len(self.scale))) if simulation.batched else [0.0] * controls
        return self.run_interval(zeros)

    def total(self, infos: list[Info]) -> Info:
        """The info of a step that took these intervals."""
        return day_info(_summed(infos) if infos else empty_info(0.0 * self.scale), self.simulation.hours)

    def _record(self, outcome: Outcome) -> Info:
        """Keep the outcome if the episode is to be rendered, and return its info."""
        simulation = self.simulation
        if self.recorded is not None:
            self.recorded.append(record(simulation.xp, simulation.plant, outcome))
        if not simulation.batched:
            return outcome.info()
        return map_arrays(lambda values: np.full(np.shape(self.scale), values), outcome.info())
