"""An episode in progress, for one copy or a batch."""

from typing import Any

import numpy as np

from bidgym.data.series import Array, map_arrays
from bidgym.envs.adapters.replayed import Replayed
from bidgym.envs.adapters.tasks import Task
from bidgym.envs.adapters.trading import Trading
from bidgym.envs.core.day import Day
from bidgym.envs.core.dynamics import INFO, MONEY, POWERS, Outcome
from bidgym.envs.core.ledger import ACCOUNTS
from bidgym.envs.core.ops import Value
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

    trading: Trading
    """The Trade task's own state."""

    def __init__(self, task: Task, kernel: SingleStep | BatchStep, chosen: int | np.ndarray, recording: bool) -> None:
        self.simulation = simulation = task.simulate(chosen)
        self.task, self.kernel = task, kernel
        baseline = task.baseline[chosen].T
        scale = task.reward_scale[chosen]
        self.baseline = baseline if simulation.batched else baseline.tolist()
        self.scale: Any = scale if simulation.batched else float(scale)
        self.time = 0
        self.number = chosen
        self.credit: Value = 0.0
        """Money that the last step adds to a `valued` reward: for an offer, or as that is taken back on delivery."""
        self._worth: Value = 0.0
        self._valuations: Any = None
        if task.valuation is not None:
            by_step = np.stack([values[chosen].T for values in task.valuation], axis=1)
            self._valuations = by_step if simulation.batched else by_step.tolist()
        self.recorded: list[Trace] | None = [] if recording else None
        if isinstance(task.other, Replayed):
            task.other.begin(int(chosen))
        elif hasattr(task.other, "reset"):
            task.other.reset()
        task.begin(self)

    def observe(self) -> np.ndarray:
        """The next observation."""
        return self.task.observation(self)

    def view(self) -> BidView | DispatchView:
        """A copy of what the next action is chosen on."""
        return detached(self.task.view(self.simulation))

    def step(self, action: Array) -> tuple[Any, Info]:
        """Take one action, and return the reward and the info."""
        info = self.task.play(self, action)
        gain = info["profit"] - self.baseline[self.time]
        self.time += 1
        if self._valuations is not None:
            before, self._worth = self._worth, self.kernel.worth(self._valuations[self.time], self.simulation.state)
            gain = gain + self.credit + self._worth - before
        return gain / self.scale, info

    def run_interval(self, day: Day, action: Array) -> Info:
        """Run one interval of `day`, the open one, with an action of the task's `controls`."""
        simulation = self.simulation
        if self.recorded is not None:
            row = day.at(simulation.step_number)
            view = simulation.view._replace(keep=row.keep)
            return self._record(simulation.step(self.task.controls.setpoints(view, row.plan, action)))
        info, state = self.kernel.advance(day, simulation.step_number, simulation.state, action)
        simulation.move(state)
        return info

    def dispatch_by_other(self) -> Info:
        """Run one interval as the task's other policy decides."""
        simulation = self.simulation
        if type(self.task.other) is not ZeroAction:
            return self._record(simulation.step_with(self.task.other))
        controls = len(simulation.plant.controls)
        zeros = np.zeros((controls, len(self.scale))) if simulation.batched else [0.0] * controls
        return self.run_interval(simulation.day, zeros)

    def total(self, infos: list[Info]) -> Info:
        """The info of a step that took these intervals."""
        return day_info(_summed(infos), self.simulation.hours) if infos else self.zero_info()

    def zero_info(self) -> Info:
        """The info of a reset, or of a step that takes no interval."""
        if not self.simulation.batched:
            return empty_info(0.0)
        zeros = iter(np.zeros((len(INFO) + len(ACCOUNTS), len(self.scale))))
        return dict(zip(INFO, zeros, strict=False)) | {"ledger": dict(zip(ACCOUNTS, zeros, strict=True))}

    def _record(self, outcome: Outcome) -> Info:
        """Keep the outcome if the episode is to be rendered, and return its info."""
        simulation = self.simulation
        if self.recorded is not None:
            self.recorded.append(record(simulation.xp, simulation.plant, outcome))
        if not simulation.batched:
            return outcome.info()
        return map_arrays(lambda values: np.full(np.shape(self.scale), values), outcome.info())
