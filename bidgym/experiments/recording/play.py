"""Turning an episode's offers and dispatch into actions, and playing those actions in an environment."""

from dataclasses import replace
from typing import Any, NamedTuple

import gymnasium
import jax
import numpy as np

from bidgym.baselines.oracle import ORACLE_EFFORT, episode_problem, with_second_try
from bidgym.baselines.replay import Schedule
from bidgym.data.episodes import Episodes
from bidgym.envs.adapters.tasks import BidTask, DispatchTask, GateTask, Task
from bidgym.envs.core.offers import ask
from bidgym.envs.core.timeline import Gate
from bidgym.envs.core.views import BidView, Decision, DispatchView, detached
from bidgym.envs.engines.simulation import Simulation
from bidgym.envs.plant import Plant
from bidgym.experiments.bench.referee import Referee

RECORDED = (DispatchTask, BidTask, GateTask)
"""The tasks whose action can express any policy's decisions."""


class ActionRecorder:
    """Plays one episode with `player`, and keeps each of its decisions as an action of each recorded task."""

    def __init__(self, player: Any, plant: Plant, episodes: Episodes, episode: int) -> None:
        self.player = player
        self.by_task: dict[type[Task], list[np.ndarray]] = {task: [] for task in RECORDED}
        self.trace = Simulation.of(plant, episodes, episode).run(self, self)  # type: ignore[arg-type]

    def offer(self, gate: Gate, view: BidView) -> Any:
        answer = ask(self.player, view)
        for task in (BidTask, GateTask):
            self.by_task[task].append(np.asarray(task.encode(view, answer), float))
        return answer

    def dispatch(self, view: DispatchView) -> Decision:
        decision = self.player.dispatch(detached(view))
        self.by_task[DispatchTask].append(np.asarray(DispatchTask.encode(view, decision), float))
        return decision

    def of_other_half(self, task: type[Task]) -> list[list[float]]:
        """The actions of the half that `task` does not play, which its environment takes as `replaying`."""
        return [action.tolist() for action in self.by_task[DispatchTask if task.makes_offers else BidTask]]


def policy_actions(referee: Referee, plant: Plant, episodes: Episodes, episode: int) -> ActionRecorder:
    referee.begin(next_follows=episodes.is_followed(episode))
    with jax.enable_x64():
        return ActionRecorder(referee, plant, episodes, episode)


def oracle_actions(plant: Plant, episodes: Episodes, episode: int) -> ActionRecorder:
    weeks = max(episodes.days / 7, 1)
    effort = replace(ORACLE_EFFORT, seconds=ORACLE_EFFORT.seconds * weeks)
    optimum = with_second_try(episode_problem(plant, episodes, episode), effort)
    return ActionRecorder(Schedule(optimum), plant, episodes, episode)


class RecordedEpisode(NamedTuple):
    """One episode of an environment."""

    observations: np.ndarray
    """The observation after the reset and after each action; shape (steps + 1, features)."""
    actions: np.ndarray
    """The actions, from -1 to 1; shape (steps, action size)."""
    rewards: np.ndarray
    """Each action's reward; shape (steps,)."""
    profit: np.ndarray
    """Each action's profit, in money; shape (steps,)."""


def play_actions(env: gymnasium.Env, episode: int, actions: list[np.ndarray]) -> RecordedEpisode:
    """Play one episode of `env` with these actions."""
    first, _ = env.reset(options={"episode": episode})
    observations = [first]
    rewards, profit = [], []
    for action in actions:
        observation, reward, _, _, info = env.step(action)
        observations.append(observation)
        rewards.append(reward)
        profit.append(info["profit"])
    return RecordedEpisode(
        observations=np.array(observations),
        actions=np.array(actions),
        rewards=np.array(rewards),
        profit=np.array(profit),
    )
