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
from bidgym.envs.adapters.tasks import TASKS
from bidgym.envs.plant import Plant
from bidgym.experiments.training.learner import batched_profit
from bidgym.experiments.training.vec_env import BatchedVecEnv
from bidgym.policies.base import Policy
from bidgym.policies.learned.archive import Members
from bidgym.policies.learned.base import PRICE_WEIGHTS
from bidgym.policies.learned.sb3.actor import Actor, make_partner
from bidgym.policies.learned.sb3.loading import as_policy

_MOST_ROUNDS = 20
_FEWEST_ROUNDS = 4
"""A small budget runs on fewer copies of the environment, so that it still has this many rounds."""
_TRAINING_EPISODES = 512
_HORIZON_HOURS = 24.0
"""In the tasks that dispatch, rewards are discounted by 1/e over the steps of this time."""
_DAILY_DISCOUNT = 0.7
"""The discount factor for a day, in the tasks that only make offers."""
_LARGEST_BATCH = 1536
_HIDDEN = [64, 64]
_LAST_RATE_SHARE = 0.1
"""The learning rate falls in a straight line, towards this share of the first."""
_NORMALISER = "vecnormalize.pkl"


class _Correcting(VecEnvWrapper):
    """Adds the model's action to a policy's own, scaled so that `reach` is the largest correction."""

    def __init__(self, batch: BatchedVecEnv, policy: Policy, reach: float) -> None:
        super().__init__(batch)
        self.copies = batch.batch
        self.policy = policy
        self.reach = reach

    def reset(self) -> np.ndarray:
        return self.venv.reset()

    def step_async(self, actions: np.ndarray) -> None:
        own = self.copies.task.action_of(self.policy, self.copies.view).T
        self.venv.step_async(self.reach * actions + own)

    def step_wait(self) -> Any:
        return self.venv.step_wait()


def _largest_correction(plant: Plant, task: str) -> float:
    """The most that a model may add to a policy's action. It is small, since wide exploration spoils a good policy."""
    if task == "dispatch":
        # The assets' noise adds up at the meter.
        return 1.5 / max(len(plant.controls), 3)
    # An action of 1 offers the plant's whole rating as firm power.
    return 0.05 if plant.market.offer_form == "firm" else 0.25


class Sb3Learner:
    """Trains one model on one task, on many copies of its environment.

    A round is a whole number of episodes on every copy, and `rounds` fixes how many there are. With `corrects`, the
    model's action is added to that policy's.
    """

    default_steps: ClassVar[dict[str, int]]
    offers_per_step: ClassVar[float]
    """When both halves are learned: the bidder's budget for each gate, as a share of the dispatcher's."""
    most_copies: ClassVar[int]
    learning_rate: ClassVar[float]
    correcting_rate: ClassVar[float]
    correction_scale: ClassVar[float]
    """A factor on `_largest_correction`. SAC explores all of its range, and PPO only a part."""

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
        self.plant = plant
        self.episodes = episodes
        self.task = task
        self.partner = partner
        self.corrects = corrects
        self.reach = self.correction_scale * _largest_correction(plant, task)
        self.rate = self.correcting_rate if corrects else self.learning_rate
        self.day_steps = len(TASKS[task.title()].first_intervals(plant, episodes)) // episodes.days
        self.copies, self.rounds, self.round_steps = self._split_budget(steps or self.default_steps[task], rounds)

        self.other = self._fitted(partner)
        self.corrected = self._fitted(corrects) if corrects else None
        self.batch = self._make_batch(seed)
        played = _Correcting(self.batch, self.corrected, self.reach) if self.corrected else self.batch
        discount = self._discount()
        self.env = VecNormalize(played, gamma=discount)
        with _one_thread():
            self.model = self._make_model(gamma=discount, seed=seed, device="cpu", learning_rate=self.rate)
        if corrects:
            for values in self._output_layer().parameters():
                torch.nn.init.zeros_(values)
        self.model.set_logger(Logger(None, []))

    def _split_budget(self, steps: int, rounds: int | None) -> tuple[int, int, int]:
        """A budget of steps as the number of copies, the number of rounds, and the steps in a round."""
        episode_steps = self.day_steps * self.episodes.days
        # Finer steps run on fewer copies, so that a round is no longer.
        most_copies = max(self.most_copies * 24 // max(self.day_steps, 24), self.most_copies // 4)
        affordable_copies = steps // (episode_steps * (rounds or _FEWEST_ROUNDS))
        copies = max(2, min(affordable_copies, most_copies))
        episodes_per_copy = math.ceil(steps / (episode_steps * copies))
        per_round = math.ceil(episodes_per_copy / (rounds or _MOST_ROUNDS))
        rounds = rounds or math.ceil(episodes_per_copy / per_round)
        return copies, rounds, per_round * episode_steps * copies

    def _fitted(self, name: str) -> Policy:
        policy = make_partner(name, self.plant)
        policy.fit(self.plant, self.episodes)
        return policy

    def _make_batch(self, seed: int) -> BatchedVecEnv:
        arguments: dict[str, Any] = {
            "reward": "valued",
            "system": self.plant,
            "data": self.episodes,
            "recombine": _TRAINING_EPISODES,
            "recombine_seed": seed,
        }
        if self.partner != "zero":
            arguments["bidder" if self.task == "dispatch" else "dispatcher"] = self.other
        return BatchedVecEnv(f"bidgym/Plant-{self.task.title()}-v0", self.copies, **arguments)

    def _discount(self) -> float:
        """The discount factor for one step of the task."""
        if self.task in ("trade", "dispatch"):
            return math.exp(-24 / (self.day_steps * _HORIZON_HOURS))
        return _DAILY_DISCOUNT ** (1 / self.day_steps)

    def _make_model(self, **shared: Any) -> Any:
        raise NotImplementedError

    def _output_layer(self) -> Any:
        """The actor's last layer. With weights of 0 it corrects nothing."""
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
        if (correction := self.batch.batch.task.price_correction) is not None:
            policy.weights[PRICE_WEIGHTS] = policy.price_correction = correction
            policy.fits_prices = False
        return policy

    def daily_profit(self, episodes: Episodes) -> np.ndarray:
        return batched_profit(self.plant, episodes, self.policy())

    def attachments(self) -> Members:
        """The model as SB3 saves it, so that `PPO.load` reads the policy file too."""
        buffer = io.BytesIO()
        self.model.save(buffer)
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
        saved = pickle.loads(state["learner.pkl"])
        model = self.model
        model.set_parameters(saved["parameters"])
        model.num_timesteps = saved["steps"]
        self.env.obs_rms, self.env.ret_rms = saved["statistics"]
        if saved["replay"] is not None:  # Only SAC has these.
            model.replay_buffer = saved["replay"]
            model.log_ent_coef.data = saved["entropy"].data


class PpoLearner(Sb3Learner):
    default_steps: ClassVar[dict[str, int]] = {
        "trade": 2_580_000,
        "dispatch": 2_580_000,
        "bid": 250_000,
        "gate": 600_000,
        "both": 1_290_000,
    }
    offers_per_step = 0.1
    most_copies = 128
    correcting_rate = 7e-4
    correction_scale = 2.0
    learning_rate = 2e-3

    def _make_model(self, **shared: Any) -> Any:
        # All copies are on the same day, so a shorter rollout would teach one day of the episode at a time.
        rollout = self.day_steps * self.episodes.days
        return PPO(
            "MlpPolicy",
            self.env,
            n_steps=rollout,
            batch_size=self._batch_size(rollout * self.copies),
            n_epochs=4,
            # An offer is paid several gates later.
            gae_lambda=0.95 if self.task == "gate" else 0.8,
            policy_kwargs={"net_arch": _HIDDEN, "log_std_init": self._first_log_std()},
            **shared,
        )

    @staticmethod
    def _batch_size(samples: int) -> int:
        """The largest batch size, up to `_LARGEST_BATCH`, that divides a rollout into four batches or more."""
        most = min(samples // 4, _LARGEST_BATCH)
        return next((size for size in range(most, 1, -1) if samples % size == 0), samples)

    def _first_log_std(self) -> float:
        if self.corrects:
            return -1.2
        if self.task == "trade":
            return -0.5
        # The assets' noise adds up at the meter.
        return -1.0 if self.task == "dispatch" and len(self.plant.controls) <= 3 else -2.0

    def _output_layer(self) -> Any:
        return self.model.policy.action_net


class SacLearner(Sb3Learner):
    default_steps: ClassVar[dict[str, int]] = {
        "trade": 200_000,
        "dispatch": 320_000,
        "bid": 100_000,
        "gate": 150_000,
        "both": 128_000,
    }
    offers_per_step = 0.25
    most_copies = 32
    correcting_rate = 2e-3
    correction_scale = 1.0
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
    """Keep torch to one thread: networks this small are fastest on one, and their sums then have a fixed order."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)
