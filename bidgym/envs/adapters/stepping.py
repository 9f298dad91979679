"""One environment step of any task, for one copy or a batch."""

from typing import Any

import numpy as np

from bidgym.data.series import Array, map_arrays
from bidgym.envs.adapters.replayed import Replayed
from bidgym.envs.adapters.task import Task
from bidgym.envs.core.actions import decode_setpoints
from bidgym.envs.core.dynamics import INFO, MONEY, POWERS, Outcome
from bidgym.envs.core.ledger import ACCOUNTS
from bidgym.envs.core.observations import bid_observation, gate_observation
from bidgym.envs.core.offers import decode_gate_action, decode_offer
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


def _summed(infos: list[Info]) -> Info:
    totals = {}
    for name, first in infos[0].items():
        values = [info[name] for info in infos]
        totals[name] = _summed(values) if isinstance(first, dict) else sum(values)
    return totals


class Stepper:
    """An episode in progress. With a batch, actions and observations have it on their last axis."""

    def __init__(self, task: Task, kernel: SingleStep | BatchStep, chosen: int | np.ndarray, recording: bool) -> None:
        self.simulation = simulation = task.simulate(chosen)
        self.kernel, self.other, self.half = kernel, task.other, task.half
        baseline = task.baseline[chosen].T
        scale = task.reward_scale[chosen]
        self.baseline = baseline if simulation.batched else baseline.tolist()
        self.scale: Any = scale if simulation.batched else float(scale)
        self.time = 0
        self.recorded: list[Trace] | None = [] if recording else None
        if isinstance(self.other, Replayed):
            self.other.begin(int(chosen))
        elif hasattr(self.other, "reset"):
            self.other.reset()
        if self.half == "Dispatch":
            simulation.trade(self.other)

    def observe(self) -> np.ndarray:
        simulation = self.simulation
        if self.half == "Dispatch":
            return self.kernel.observe(simulation.day, simulation.step_number, simulation.state)
        observation = bid_observation if self.half == "Bid" else gate_observation
        return observation(self.gate_view()).astype(np.float32)

    def view(self) -> BidView | DispatchView:
        """A copy of what the next action is chosen on."""
        return detached(self.simulation.view if self.half == "Dispatch" else self.gate_view())

    def gate_view(self) -> BidView:
        """What the next action is an offer on, in the Bid and Gate tasks."""
        return self.simulation.bid_view() if self.half == "Bid" else self.simulation.next_view()

    def step(self, action: Array) -> tuple[Any, Info]:
        """The reward and the info."""
        simulation = self.simulation
        if self.half == "Dispatch":
            info = self._run_interval(action)
            if simulation.closed or not (simulation.day_is_open or simulation.done):
                simulation.trade(self.other)
        else:
            play = self._deliver_day if self.half == "Bid" else self._run_to_next_gate
            infos = play(np.asarray(action))
            totals = _summed(infos) if infos else self._empty_info()
            info = day_info(totals, simulation.hours)
        reward = (info["profit"] - self.baseline[self.time]) / self.scale
        self.time += 1
        return reward, info

    def _run_interval(self, action: Array) -> Info:
        simulation = self.simulation
        if self.recorded is not None:
            return self._record(simulation.step(decode_setpoints(simulation.view, action)))
        info, state = self.kernel.advance(simulation.day, simulation.step_number, simulation.state, action)
        if (penalty := simulation.move(state)) is not None:
            info["profit"] = info["profit"] - penalty
            info["penalty"] = info["penalty"] + penalty
            info["ledger"]["penalty"] = -info["penalty"]
        return info

    def _deliver_day(self, action: Array) -> list[Info]:
        simulation = self.simulation
        view = self.gate_view()
        infos = []
        simulation.open(view, decode_offer(view, action))
        while simulation.day_is_open:
            infos.append(self._partners_interval())
        return infos

    def _run_to_next_gate(self, action: Array) -> list[Info]:
        simulation = self.simulation
        view = self.gate_view()
        infos = []
        simulation.commit(view, decode_gate_action(view, action))
        while not (simulation.closed or simulation.done):
            if simulation.day_is_open:
                infos.append(self._partners_interval())
            else:
                simulation.open_day()
        return infos

    def _partners_interval(self) -> Info:
        simulation = self.simulation
        if type(self.other) is not ZeroAction:
            return self._record(simulation.step_with(self.other))
        controls = len(simulation.plant.controls)
        zeros = np.zeros((controls, len(self.scale))) if simulation.batched else [0.0] * controls
        return self._run_interval(zeros)

    def _empty_info(self) -> Info:
        """The info of no time at all."""
        return dict.fromkeys(INFO, 0.0 * self.scale) | {"ledger": dict.fromkeys(ACCOUNTS, 0.0 * self.scale)}

    def _record(self, outcome: Outcome) -> Info:
        """Keep the outcome if the episode is to be rendered, and return its info."""
        simulation = self.simulation
        if self.recorded is not None:
            self.recorded.append(record(simulation.xp, simulation.plant, outcome))
        if not simulation.batched:
            return outcome.info()
        return map_arrays(lambda values: np.full(np.shape(self.scale), values), outcome.info())
