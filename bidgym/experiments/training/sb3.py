"""PPO and SAC from Stable-Baselines3, on one task."""

import io
import math
import pickle
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
import torch
from stable_baselines3 import PPO, SAC
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.utils import ConstantSchedule
from stable_baselines3.common.vec_env import VecEnvWrapper, VecNormalize

from bidgym.data.episodes import Episodes
from bidgym.envs.plant import Plant
from bidgym.experiments.training.learner import batched_profit
from bidgym.experiments.training.vec_env import BatchedVecEnv
from bidgym.policies.base import Policy
from bidgym.policies.learned.archive import Members
from bidgym.policies.learned.sb3.actor import Actor, action_of, make_partner
from bidgym.policies.learned.sb3.loading import as_policy

_MOST_ROUNDS = 20
_FEWEST_ROUNDS = 4
"""A small budget runs on fewer copies, so that it still has these."""
_TRAINING_EPISODES = 512
_HORIZON_HOURS = 24.0
"""Rewards are discounted by 1/e over this time in the Dispatch task."""
_DAILY_DISCOUNT = 0.7
_HIDDEN = [64, 64]
_LAST_RATE_SHARE = 0.1
_NORMALISER = "vecnormalize.pkl"


class _Correcting(VecEnvWrapper):
    """Adds `reach` times the model's action to a policy's own."""

    def __init__(self, batch: BatchedVecEnv, policy: Policy, reach: float) -> None:
        super().__init__(batch)
        self.copies, self.policy, self.reach = batch.batch, policy, reach

    def reset(self) -> np.ndarray:
        return self.venv.reset()

    def step_async(self, actions: np.ndarray) -> None:
        self.venv.step_async(self.reach * actions + action_of(self.policy, self.copies.view, self.copies.half).T)

    def step_wait(self) -> Any:
        return self.venv.step_wait()


def _reach(plant: Plant, task: str) -> float:
    """The largest correction, in actions. A good policy has much to lose from a model that explores widely."""
    if task == "dispatch":
        # The assets' noise adds up at the meter.
        return 1.5 / max(len(plant.controls), 3)
    # An action of 1 offers the plant's whole rating as firm power.
    return 0.05 if plant.market.offer_form == "firm" else 0.25


class Sb3Learner:
    """A round is a whole number of episodes on every copy.

    With `corrects`, the model's action is added to that policy's. `rounds` fixes their number.
    """

    default_steps: ClassVar[dict[str, int]]
    offers_per_step: ClassVar[float]
    """When both halves are learned: the bidder's budget for each gate, as a share of the dispatcher's."""
    most_copies: ClassVar[int]
    learning_rate: ClassVar[float]
    correcting_rate: ClassVar[float]
    boldness: ClassVar[float]
    """Multiplies the largest correction. SAC explores all of its range, and PPO only a part."""

    def __init__(
        self,
        plant: Plant,
        episodes: Episodes,
        seed: int,
        steps: int | None,
        task: str,
        partner: str,
        *,
        corrects: str | None = None,
        rounds: int | None = None,
    ) -> None:
        self.plant, self.episodes, self.task, self.partner, self.corrects = plant, episodes, task, partner, corrects
        self.reach = self.boldness * _reach(plant, task)
        self.rate = self.correcting_rate if corrects else self.learning_rate
        self.day_steps = {"bid": 1, "gate": len(plant.timeline.gates), "dispatch": episodes.steps}[task]
        steps, length = steps or self.default_steps[task], self.day_steps * episodes.days
        # Finer steps run on fewer copies, so that a round is no longer.
        most_copies = self.most_copies * 24 // max(self.day_steps, 24)
        self.copies = max(2, min(steps // (length * (rounds or _FEWEST_ROUNDS)), most_copies))
        batches = math.ceil(steps / (length * self.copies))
        per_round = math.ceil(batches / (rounds or _MOST_ROUNDS))
        self.rounds, self.round_steps = rounds or math.ceil(batches / per_round), per_round * length * self.copies

        self.other = other = make_partner(partner, plant)
        other.fit(plant, episodes)
        self.corrected = make_partner(corrects, plant) if corrects else None
        if self.corrected:
            self.corrected.fit(plant, episodes)
        arguments: Any = {"bidder" if task == "dispatch" else "dispatcher": None if partner == "zero" else other}
        arguments |= {"system": plant, "data": episodes, "recombine": _TRAINING_EPISODES, "recombine_seed": seed}
        self.batch = BatchedVecEnv(f"bidgym/Plant-{task.title()}-v0", self.copies, **arguments)
        played = _Correcting(self.batch, self.corrected, self.reach) if self.corrected else self.batch
        discount = (
            math.exp(-episodes.hours / _HORIZON_HOURS)
            if task == "dispatch"
            else _DAILY_DISCOUNT ** (1 / self.day_steps)
        )
        self.env = VecNormalize(played, gamma=discount)
        with _one_thread():
            self.model = self._make_model(gamma=discount, seed=seed, device="cpu", learning_rate=self.rate)
        if corrects:
            for values in self._output_layer().parameters():
                torch.nn.init.zeros_(values)
        self.model.set_logger(Logger(None, []))

    def _make_model(self, **shared: Any) -> Any:
        raise NotImplementedError

    def _output_layer(self) -> Any:
        """Of the actor. With weights of 0 it corrects nothing."""
        raise NotImplementedError

    def play_with(self, partner: Policy) -> None:
        """From the next round on, this policy plays the other half."""
        self.batch.batch.task = replace(self.batch.batch.task, other=partner)

    def train_round(self, number: int, random: np.random.Generator) -> None:
        rate = self.rate * (1 - (1 - _LAST_RATE_SHARE) * number / self.rounds)
        self.model.lr_schedule = ConstantSchedule(rate)
        self.model.set_random_seed(int(random.integers(2**31)))
        self.model.set_env(self.env)  # Makes `learn` reset it, with that seed.
        with _one_thread():
            self.model.learn(self.round_steps, reset_num_timesteps=False, log_interval=None)

    def policy(self) -> Actor:
        minutes = round(60 * self.episodes.hours)
        options = {"step_minutes": minutes, "partner": self.partner, "stacks": bool(self.plant.products)}
        policy = as_policy(self.model, self.plant, self.env, corrects=self.corrects, reach=self.reach, **options)
        policy.partner, policy.corrected = self.other, self.corrected
        return policy

    def profit(self, episodes: Episodes) -> float:
        return batched_profit(self.plant, episodes, self.policy())

    def attachments(self) -> Members:
        """The model as SB3 saves it, so that `PPO.load` reads the policy file too."""
        self.model.save(buffer := io.BytesIO())
        with zipfile.ZipFile(buffer) as archive:
            members = {name: archive.read(name) for name in archive.namelist() if name != "system_info.txt"}
        return members | {_NORMALISER: pickle.dumps(self.env)}

    def state(self) -> Members:
        model = self.model
        state = {
            "parameters": model.get_parameters(),
            "steps": model.num_timesteps,
            "statistics": (self.env.obs_rms, self.env.ret_rms),
            "entropy": getattr(model, "log_ent_coef", None),
            "replay": getattr(model, "replay_buffer", None),
        }
        return {"learner.pkl": pickle.dumps(state)}

    def restore(self, state: Members) -> None:
        saved, model = pickle.loads(state["learner.pkl"]), self.model
        model.set_parameters(saved["parameters"])
        model.num_timesteps, (self.env.obs_rms, self.env.ret_rms) = saved["steps"], saved["statistics"]
        if saved["replay"] is not None:
            model.replay_buffer, model.log_ent_coef.data = saved["replay"], saved["entropy"].data


class PpoLearner(Sb3Learner):
    default_steps: ClassVar[dict[str, int]] = {
        "dispatch": 1_290_000,
        "bid": 250_000,
        "gate": 600_000,
        "both": 1_290_000,
    }
    offers_per_step = 0.1
    most_copies = 128
    correcting_rate = 7e-4
    boldness = 2.0
    learning_rate = 2e-3

    def _make_model(self, **shared: Any) -> Any:
        rollout = self.day_steps * (1 if self.task == "dispatch" else self.episodes.days)
        samples = rollout * self.copies
        return PPO(
            "MlpPolicy",
            self.env,
            n_steps=rollout,
            batch_size=samples // 4 if samples % 4 == 0 and samples >= 8 else samples,
            n_epochs=4,
            # An offer is paid several gates later.
            gae_lambda=0.95 if self.task == "gate" else 0.85,
            policy_kwargs={"net_arch": _HIDDEN, "log_std_init": self._first_log_std()},
            **shared,
        )

    def _first_log_std(self) -> float:
        return -1.2 if self.corrects else -1.0 if self.task == "dispatch" else -2.0

    def _output_layer(self) -> Any:
        return self.model.policy.action_net


class SacLearner(Sb3Learner):
    default_steps: ClassVar[dict[str, int]] = {"dispatch": 320_000, "bid": 100_000, "gate": 150_000, "both": 128_000}
    offers_per_step = 0.25
    most_copies = 32
    correcting_rate = 2e-3
    boldness = 1.0
    learning_rate = 2e-3

    def _make_model(self, **shared: Any) -> Any:
        total = self.rounds * self.round_steps
        return SAC(
            "MlpPolicy",
            self.env,
            buffer_size=min(total, 100_000),
            learning_starts=min(total // 10, 2_000),
            tau=0.02,
            ent_coef="auto_0.02",
            policy_kwargs={"net_arch": _HIDDEN},
            **shared,
        )

    def _output_layer(self) -> Any:
        return self.model.actor.mu


@contextmanager
def _one_thread() -> Iterator[None]:
    """Networks this small run fastest on one thread, and then add up their sums in one order."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
