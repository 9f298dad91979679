"""What a training run asks of an algorithm."""

from typing import Protocol

import numpy as np

from bidgym.data.episodes import Episodes
from bidgym.envs.engines.simulation import Simulation
from bidgym.envs.plant import Plant
from bidgym.policies.base import Policy
from bidgym.policies.learned.archive import Members
from bidgym.policies.learned.base import Learned


class Learner(Protocol):
    """Training goes in rounds. A round depends only on the state before it and on its random numbers,
    so a resumed run ends with the same policy as one that was never stopped.
    """

    rounds: int
    round_steps: int

    def train_round(self, number: int, random: np.random.Generator) -> None: ...

    def policy(self) -> Learned: ...

    def profit(self, episodes: Episodes) -> float:
        """Of the policy, on the exact dynamics."""

    def attachments(self) -> Members:
        """What the policy file holds besides the policy."""

    def state(self) -> Members: ...

    def restore(self, state: Members) -> None: ...


def batched_profit(plant: Plant, episodes: Episodes, policy: Policy) -> float:
    """The total of a policy that takes batches. It runs on NumPy, which has nothing to compile."""
    return float(Simulation.of(plant, episodes, np.arange(len(episodes))).run(policy, policy).profit.sum())
