"""One training run: rounds, validation, checkpoints and the saved policy."""

import hashlib
import math
import numbers
import time
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from bidgym._version import __version__
from bidgym.baselines.oracle import bounds_if_solvable
from bidgym.data.episodes import Episodes
from bidgym.envs.loading import DataLike, SystemLike
from bidgym.envs.plant import Plant
from bidgym.errors import BidgymError, InputError, check_flags, unknown
from bidgym.experiments.preparing import prepare
from bidgym.experiments.training.callbacks import Callback, Validation, check_callbacks, validation_callbacks
from bidgym.experiments.training.checkpoint import Progress
from bidgym.experiments.training.choosing import best_round, choice_notes
from bidgym.experiments.training.learner import Learner, batched_profit
from bidgym.experiments.training.result import Training, beside, write_curve
from bidgym.files import checked_file, refuse_overwriting
from bidgym.lazy import load
from bidgym.notes import in_order
from bidgym.policies.base import Naive
from bidgym.policies.learned.archive import Members, policy_members, write_archive
from bidgym.policies.learned.sb3.loading import require_sb3
from bidgym.progress import track

ALGORITHMS = {
    "gradient": "bidgym.experiments.training.gradient:GradientLearner",
    "ppo": "bidgym.experiments.training.sb3:PpoLearner",
    "sac": "bidgym.experiments.training.sb3:SacLearner",
}
_LEARNING_BOTH = "bidgym.experiments.training.sb3_both:learning_both"
_TASKS = ("trade", "bid", "dispatch", "gate", "both")
_LARGEST_SEED = 2**32 - 1
_MOST_STEPS = 10**12


def train(
    system: SystemLike,
    algo: str,
    out: str | Path,
    data: DataLike = None,
    *,
    task: str | None = None,
    partner: str | None = None,
    seed: int = 0,
    steps: int | None = None,
    settings: Mapping[str, Any] | None = None,
    resume: bool = True,
    speculate: bool = False,
    tensorboard: str | Path | None = None,
    callback: Callback | None = None,
    **options: Any,
) -> Training:
    """Train a policy, and save the one that did best on the validation days. Test days are not read.

    Args:
        system: A preset's name, a plant's TOML file, or a `Plant`.
        algo: `gradient`, which learns offers and dispatch together, or Stable-Baselines3's `ppo` or `sac`.
        out: The policy's file. The learning curve and the last round's policy are written beside it.
        data: Files, DataFrames, a table or a `Dataset`; the plant's bundled data by default.
        task: What `ppo` or `sac` learns: `trade` for the whole game, `dispatch` (the default), `bid`, `gate` for the
            offers at every gate, or `both` for a correction of `rule`'s offers and of its dispatch.
        partner: What offers while dispatch is learned, or the reverse: `zero` (the default), `naive` or `rule`.
        seed: The same seed gives the same policy.
        steps: Updates for `gradient`, and otherwise environment steps. Each algorithm has its own default.
        settings: `{"part.field": value}`, applied to the plant.
        resume: Whether to go on from `OUT.checkpoint`, which an interrupted run leaves.
        speculate: Whether the offers of `gradient` may count on gains from imbalances, and bet between auctions.
        tensorboard: A folder to which the learning curve is written as it grows. It needs the `tensorboard` extra.
        callback: Called before training and after each round, with that row of the learning curve as a named tuple.
        **options: The fields of `DataOptions` and `ReadOptions`.

    Returns:
        The learning curve, and how the saved policy did on the validation days.

    Raises:
        InputError: An argument or a file cannot be used, or the checkpoint is from another run.
        BidgymError: Training diverged.
    """
    started = time.perf_counter()
    check_flags(resume=resume, speculate=speculate)
    check_callbacks(callback, tensorboard)
    out = checked_file(out, "policy.zip")
    for written in (out, beside(out, "last")):
        refuse_overwriting(written, [system, data])
    seed = _whole("seed", seed, 0, _LARGEST_SEED)
    if steps is not None:
        steps = _whole("steps", steps, 1, _MOST_STEPS)
    arguments = _arguments(algo, task, partner, speculate)
    plant, dataset, fitting, _ = prepare(system, data, split="fit", settings=settings, **options)
    validation = dataset.validation
    if arguments.get("task") in ("trade", "bid", "gate") and not plant.traded:
        raise InputError(f"{plant.name} makes no offers, so it has only the Dispatch task. Use --task dispatch.")
    kind = load(ALGORITHMS[algo])
    if arguments.get("task") == "both":
        learner: Learner = load(_LEARNING_BOTH)(kind, plant, fitting, seed, steps)
    else:
        learner = kind(plant, fitting, seed, steps, **arguments)

    total = learner.rounds * learner.round_steps
    run = {"algo": algo, **arguments, "seed": seed, "steps": total, "bidgym": __version__}
    run |= {"plant": _fingerprint(plant), "data": dataset.played("train").fingerprint()}
    progress = Progress(run)
    checkpoint = beside(out, "checkpoint")
    if resume and checkpoint.exists():
        learner.restore(progress.restore(checkpoint))
    resumed_from = max(progress.rounds, 0) * learner.round_steps
    days = {"data_name": dataset.name, "dates": dataset.train.dates}
    notes = list(dataset.notes)
    references = _References.of(plant, validation, learner.round_steps, notes)
    with validation_callbacks(callback, tensorboard) as callbacks:
        for number in _run_rounds(learner, plant, validation, progress, checkpoint, days):
            for notify in callbacks:
                notify(references.row(number, progress.profits[number]))
    write_archive(out, progress.best)
    write_archive(beside(out, "last"), _policy_file(learner, plant, progress, days))

    best = best_round(progress.profits)
    curve = [references.row(number, profits) for number, profits in enumerate(progress.profits)]
    result = Training(
        system=plant.name,
        data=dataset.name,
        algo=algo,
        task=arguments.get("task", "both"),
        seed=seed,
        steps=total,
        best_step=best * learner.round_steps,
        validation_days=len(validation) * validation.days,
        validation_profit=curve[best].validation_profit,
        naive_profit=references.naive,
        currency=dataset.currency,
        resumed_from=resumed_from,
        seconds=time.perf_counter() - started,
        out=out,
        curve=pd.DataFrame(curve),
        notes=in_order(*notes, *choice_notes(progress.profits, validation.dates)),
        validation_score=curve[best].score,
    )
    write_curve(result)
    checkpoint.unlink(missing_ok=True)
    return result


class _References(NamedTuple):
    """What a validation profit is measured against."""

    naive: float
    bound: float
    """The oracle's bound on the validation days, in money, or NaN if the plant cannot be optimised."""
    round_steps: int

    @classmethod
    def of(cls, plant: Plant, validation: Episodes, round_steps: int, notes: list[str]) -> "_References":
        naive = batched_profit(plant, validation, Naive()).sum()
        bounds = bounds_if_solvable(plant, validation, notes, "The learning curve has no score")
        return cls(naive=float(naive), bound=float(bounds.sum()), round_steps=round_steps)

    def row(self, number: int, daily_profit: Sequence[float]) -> Validation:
        """The learning curve's row after `number` rounds."""
        profit = float(np.sum(daily_profit))
        has_room = not math.isclose(self.bound, self.naive)
        return Validation(
            step=number * self.round_steps,
            validation_profit=profit,
            gain_over_naive=profit - self.naive,
            score=(profit - self.naive) / (self.bound - self.naive) if has_room else math.nan,
        )


def _run_rounds(
    learner: Learner, plant: Plant, validation: Episodes, progress: Progress, checkpoint: Path, days: dict[str, Any]
) -> Iterator[int]:
    """Train and validate round by round. Yield the number of rounds done, once each is in the checkpoint."""
    with track(f"Training {progress.run['algo']}", learner.rounds - max(progress.rounds, 0)) as advance:
        for number in range(len(progress.profits), learner.rounds + 1):
            if number:
                learner.train_round(number - 1, np.random.default_rng([progress.run["seed"], number - 1]))
                advance()
            profit = learner.daily_profit(validation)
            if not np.isfinite(profit).all():
                raise BidgymError(f"Training diverged in round {number}. Try another seed, and --no-resume.")
            progress.profits.append(profit.tolist())
            if best_round(progress.profits) == number:
                progress.best = _policy_file(learner, plant, progress, days)
            progress.save(checkpoint, learner.state())
            yield number


def _policy_file(learner: Learner, plant: Plant, progress: Progress, days: dict[str, Any]) -> Members:
    """The policy as it is now. `days` goes into its file, to say which days it has seen."""
    made = progress.run | days | {"best_step": progress.rounds * learner.round_steps}
    return learner.attachments() | policy_members(learner.policy(), plant, made)


def _arguments(algo: str, task: str | None, partner: str | None, speculate: bool) -> dict[str, Any]:
    """The arguments that the algorithm takes, checked and with their defaults."""
    if algo not in ALGORITHMS:
        raise unknown("algorithm", algo, ALGORITHMS)
    task = task if task is None else str(task).lower()
    if algo == "gradient":
        if task not in (None, "both") or partner is not None:
            raise InputError(
                "gradient learns offers and dispatch together, so leave out --task and --partner, or add --algo ppo."
            )
        return {"speculate": speculate}
    if speculate:
        raise InputError(f"--speculate is for gradient. What {algo} may offer is set by its task, so leave it out.")
    require_sb3(f"Training {algo}")
    task = task or "dispatch"
    if task not in _TASKS:
        raise unknown("task", task, _TASKS)
    if task in ("trade", "both") and partner is not None:
        raise InputError(f"With --task {task}, offers and dispatch are both learned, so leave out --partner.")
    return {"task": task} if task == "both" else {"task": task, "partner": partner or "zero"}


def _whole(name: str, value: Any, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not least <= int(value) <= most:
        raise InputError(f"{name} is {value!r}, but must be a whole number from {least} to {most:,}.")
    return int(value)


def _fingerprint(plant: Plant) -> str:
    return hashlib.sha256(repr(plant.parameters()).encode()).hexdigest()[:16]
