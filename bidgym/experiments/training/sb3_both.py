"""PPO and SAC on both halves: two models take turns, and each has the other as its partner."""

import math

import numpy as np

from bidgym.data.episodes import Episodes
from bidgym.envs.plant import Plant
from bidgym.experiments.training.learner import Learner, batched_profit
from bidgym.experiments.training.sb3 import Sb3Learner
from bidgym.policies.learned.archive import Members, in_folder, out_of_folder
from bidgym.policies.learned.sb3.both import BothActors

_CORRECTED = "rule"


def learning_both(kind: type[Sb3Learner], plant: Plant, episodes: Episodes, seed: int, steps: int | None) -> Learner:
    """The learner for `--task both`. A system that makes no offers has only its dispatch to learn."""
    steps = steps or kind.default_steps["both"]
    if plant.traded:
        return BothLearner(kind, plant, episodes, seed, steps)
    return kind(plant, episodes, seed, steps, "dispatch", _CORRECTED, corrects=_CORRECTED)


class BothLearner:
    """Trains a bidder and a dispatcher that each correct `rule`'s action.

    `steps` is the dispatcher's budget. The bidder's is in proportion to it.
    """

    def __init__(self, kind: type[Sb3Learner], plant: Plant, episodes: Episodes, seed: int, steps: int) -> None:
        self.plant = plant
        offering = "gate" if plant.products else "bid"
        offers = math.ceil(steps * kind.offers_per_step * len(plant.timeline.gates))
        self.dispatcher = kind(plant, episodes, seed, steps, "dispatch", _CORRECTED, corrects=_CORRECTED)
        self.bidder = kind(
            plant, episodes, seed, offers, offering, _CORRECTED, corrects=_CORRECTED, rounds=self.dispatcher.rounds
        )
        self.rounds, self.round_steps = self.dispatcher.rounds, self.dispatcher.round_steps

    def train_round(self, number: int, random: np.random.Generator) -> None:
        for learning, partner in ((self.dispatcher, self.bidder), (self.bidder, self.dispatcher)):
            learning.play_with(partner.policy())
            learning.train_round(number, random)

    def policy(self) -> BothActors:
        return BothActors(bidder=self.bidder.policy(), dispatcher=self.dispatcher.policy())

    def daily_profit(self, episodes: Episodes) -> np.ndarray:
        return batched_profit(self.plant, episodes, self.policy())

    def attachments(self) -> Members:
        return {}

    def state(self) -> Members:
        return in_folder("bidder", self.bidder.state()) | in_folder("dispatcher", self.dispatcher.state())

    def restore(self, state: Members) -> None:
        self.bidder.restore(out_of_folder("bidder", state))
        self.dispatcher.restore(out_of_folder("dispatcher", state))
