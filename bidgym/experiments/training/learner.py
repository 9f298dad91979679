"""What a training run asks of an algorithm."""

from typing import Protocol

import numpy as np

from bidgym.data.episodes import Episodes
from bidgym.envs.engines.simulation import Simulation
from bidgym.envs.plant import Plant
from bidgym.experiments.bench.evaluation import daily
from bidgym.policies.base import Policy
from bidgym.policies.learned.archive import Members
from bidgym.policies.learned.base import Learned


class Learner(Protocol):
    """An algorithm that trains a policy in rounds.

    A round depends only on the state before it and on its random numbers, so a resumed run ends with the same policy
    as one that was never stopped.
    """

    rounds: int
    round_steps: int
    """Environment steps in a round, or updates for `gradient`."""

    def train_round(self, number: int, random: np.random.Generator) -> None:
        """Train for one round. Rounds are numbered from 0."""

    def policy(self) -> Learned:
        """The policy as it is trained so far."""

    def daily_profit(self, episodes: Episodes) -> np.ndarray:
        """The policy's profit on each day, on the exact dynamics, in money; shape (episodes × days,)."""

    def attachments(self) -> Members:
        """What the policy file holds besides the policy."""

    def state(self) -> Members:
        """All that the next round depends on, for a checkpoint."""

    def restore(self, state: Members) -> None:
        """Go on from what `state` gave."""


def batched_profit(plant: Plant, episodes: Episodes, policy: Policy) -> np.ndarray:
    """Each day's profit for a policy that takes batches. It runs on NumPy, which has nothing to compile."""
    simulation = Simulation.of(plant, episodes, np.arange(len(episodes)))
    return daily(simulation.run(policy, policy).profit, episodes).ravel()
