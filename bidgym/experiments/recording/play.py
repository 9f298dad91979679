"""An episode as the actions of both halves (offering and dispatch), and those as an environment's steps."""

from dataclasses import replace
from typing import Any, NamedTuple

import gymnasium
import jax
import numpy as np

from bidgym.baselines.oracle import ORACLE_EFFORT, with_second_try
from bidgym.baselines.problem import Problem
from bidgym.baselines.replay import Schedule
from bidgym.data.episodes import Episodes
from bidgym.data.horizon import episode_horizon
from bidgym.envs.core.actions import as_setpoints, encode_setpoints
from bidgym.envs.core.offers import action_slices, as_offer, ask, encode_offer
from bidgym.envs.core.timeline import Gate
from bidgym.envs.core.views import BidView, Decision, DispatchView, detached
from bidgym.envs.engines.simulation import Simulation
from bidgym.envs.plant import Plant
from bidgym.experiments.bench.referee import Referee


class Actions:
    """Stands between a player and one episode, and keeps each of its decisions as an action."""

    def __init__(self, player: Any, plant: Plant, episodes: Episodes, episode: int) -> None:
        self.player = player
        self.offers: list[np.ndarray] = []
        self.products: list[str] = []
        self.dispatches: list[np.ndarray] = []
        self.slices = action_slices(plant, episodes.steps, episodes.hours)
        self.trace = Simulation.of(plant, episodes, episode).run(self, self)  # type: ignore[arg-type]

    def offer(self, gate: Gate, view: BidView) -> Any:
        offer = as_offer(view, ask(self.player, view))
        self.offers.append(np.asarray(encode_offer(view, offer), float))
        self.products.append(gate.product)
        return offer

    def dispatch(self, view: DispatchView) -> Decision:
        decision = self.player.dispatch(detached(view))
        self.dispatches.append(np.array(encode_setpoints(view, as_setpoints(view, decision)), float))
        return decision

    def of_task(self, half: str) -> list[np.ndarray]:
        """The actions of a task's environment."""
        if half == "Dispatch":
            return self.dispatches
        if half == "Bid":
            return self.offers
        # A Gate action has a slice for every product, of which each gate fills its own.
        width = max(each.stop for each in self.slices.values())
        actions = np.zeros((len(self.offers), width))
        for action, product, offer in zip(actions, self.products, self.offers, strict=True):
            action[self.slices[product]] = offer
        return list(actions)

    def of_other_half(self, half: str) -> list[list[float]]:
        """Those that its environment's `replaying` takes."""
        return [action.tolist() for action in (self.offers if half == "Dispatch" else self.dispatches)]


def policy_actions(referee: Referee, plant: Plant, episodes: Episodes, episode: int) -> Actions:
    referee.begin(next_follows=episodes.is_followed(episode))
    with jax.enable_x64():
        return Actions(referee, plant, episodes, episode)


def oracle_actions(plant: Plant, episodes: Episodes, episode: int) -> Actions:
    weeks = max(episodes.days / 7, 1)
    effort = replace(ORACLE_EFFORT, seconds=ORACLE_EFFORT.seconds * weeks)
    optimum = with_second_try(Problem(plant, episode_horizon(episodes, episode), "priced"), effort)
    return Actions(Schedule(optimum), plant, episodes, episode)


class Steps(NamedTuple):
    """One episode of an environment."""

    observations: np.ndarray
    """One more than there are actions."""
    actions: np.ndarray
    rewards: np.ndarray
    profit: np.ndarray


def stepped(env: gymnasium.Env, episode: int, actions: list[np.ndarray]) -> Steps:
    """Play one episode of `env` with these actions."""
    first, _ = env.reset(options={"episode": episode})
    observations = [first]
    rewards, profit = [], []
    for action in actions:
        observation, reward, _, _, info = env.step(action)
        observations.append(observation)
        rewards.append(reward)
        profit.append(info["profit"])
    return Steps(
        observations=np.array(observations),
        actions=np.array(actions),
        rewards=np.array(rewards),
        profit=np.array(profit),
    )
