"""One training run: rounds, validation, checkpoints and the saved policy."""

import hashlib
import math
import numbers
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bidgym._version import __version__
from bidgym.data.episodes import Episodes
from bidgym.envs.loading import DataLike, SystemLike
from bidgym.envs.plant import Plant
from bidgym.errors import BidgymError, InputError, check_flags, unknown
from bidgym.experiments.preparing import prepare
from bidgym.experiments.training.checkpoint import Progress
from bidgym.experiments.training.learner import Learner, batched_profit
from bidgym.experiments.training.result import Training, beside, write_curve
from bidgym.files import checked_file, refuse_overwriting
from bidgym.lazy import load
from bidgym.policies.base import Naive
from bidgym.policies.learned.archive import policy_members, write_archive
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
    **options: Any,
) -> Training:
    """Train a policy, and save the one that did best on the validation days. Test days are not read.

    Args:
        system: A preset's name, a plant's TOML file, or a `Plant`.
        algo: `gradient`, which learns offers and dispatch together, or Stable-Baselines3's `ppo` or `sac`.
        out: The policy's file. The learning curve is written beside it.
        data: Files, DataFrames, a table or a `Dataset`; the plant's bundled data by default.
        task: What `ppo` or `sac` learns: `dispatch` (the default), `bid`, `gate` for the offers at every gate, or
            `both` for a correction of `rule`'s offers and of its dispatch.
        partner: What offers while dispatch is learned, or the reverse: `zero` (the default), `naive` or `rule`.
        seed: The same seed gives the same policy.
        steps: Updates for `gradient`, and otherwise environment steps. Each algorithm has its own default.
        settings: `{"part.field": value}`, applied to the plant.
        resume: Whether to go on from `OUT.checkpoint`, which an interrupted run leaves.
        **options: The fields of `DataOptions` and `ReadOptions`.

    Returns:
        The learning curve, and how the saved policy did on the validation days.

    Raises:
        InputError: An argument or a file cannot be used, or the checkpoint is from another run.
        BidgymError: Training diverged.
    """
    started = time.perf_counter()
    check_flags(resume=resume)
    out = checked_file(out, "policy.zip")
    refuse_overwriting(out, [system, data])
    seed = _whole("seed", seed, 0, _LARGEST_SEED)
    if steps is not None:
        steps = _whole("steps", steps, 1, _MOST_STEPS)
    arguments = _arguments(algo, task, partner)
    plant, dataset, fitting, _ = prepare(system, data, split="fit", settings=settings, **options)
    validation = dataset.validation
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
    _run_rounds(learner, plant, validation, progress, checkpoint, days)
    write_archive(out, progress.best)

    naive = batched_profit(plant, validation, Naive())
    best = int(np.argmax(progress.profits))
    curve = pd.DataFrame({"step": range(0, total + 1, learner.round_steps), "validation_profit": progress.profits})
    notes = dataset.notes if best else (*dataset.notes, "No round beat the untrained policy, so that one is saved.")
    result = Training(
        system=plant.name,
        data=dataset.name,
        algo=algo,
        task=arguments.get("task", "both"),
        seed=seed,
        steps=total,
        best_step=best * learner.round_steps,
        validation_days=len(validation) * validation.days,
        validation_profit=progress.profits[best],
        naive_profit=naive,
        currency=dataset.currency,
        resumed_from=resumed_from,
        seconds=time.perf_counter() - started,
        out=out,
        curve=curve.assign(gain_over_naive=curve["validation_profit"] - naive),
        notes=notes,
    )
    write_curve(result)
    checkpoint.unlink(missing_ok=True)
    return result


def _run_rounds(
    learner: Learner, plant: Plant, validation: Episodes, progress: Progress, checkpoint: Path, days: dict[str, Any]
) -> None:
    """`days` goes into the policy's file, to say which days it has seen."""

    def validate_and_save() -> None:
        profit = learner.profit(validation)
        if not math.isfinite(profit):
            raise BidgymError(f"Training diverged in round {len(progress.profits)}. Try another seed, and --no-resume.")
        if profit > max(progress.profits, default=-math.inf):
            made = progress.run | days | {"best_step": len(progress.profits) * learner.round_steps}
            progress.best = learner.attachments() | policy_members(learner.policy(), plant, made)
        progress.profits.append(profit)
        progress.save(checkpoint, learner.state())

    with track(f"Training {progress.run['algo']}", learner.rounds - max(progress.rounds, 0)) as advance:
        if not progress.profits:
            validate_and_save()
        for number in range(progress.rounds, learner.rounds):
            learner.train_round(number, np.random.default_rng([progress.run["seed"], number]))
            validate_and_save()
            advance()


def _arguments(algo: str, task: str | None, partner: str | None) -> dict[str, str]:
    """The `task` and `partner` that the algorithm takes, checked and with their defaults."""
    if algo not in ALGORITHMS:
        raise unknown("algorithm", algo, ALGORITHMS)
    if algo == "gradient":
        if task not in (None, "both") or partner is not None:
            raise InputError("gradient learns both halves together, so leave out --task and --partner.")
        return {}
    require_sb3(f"Training {algo}")
    task = str(task or "dispatch").lower()
    if task not in _TASKS:
        raise unknown("task", task, _TASKS)
    if task == "both":
        if partner is not None:
            raise InputError("With --task both, each half is the other's partner, so leave out --partner.")
        return {"task": task}
    if task == "trade" and partner is not None:
        raise InputError("With --task trade, one model makes every decision, so leave out --partner.")
    return {"task": task, "partner": partner or "zero"}


def _whole(name: str, value: Any, least: int, most: int) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not least <= int(value) <= most:
        raise InputError(f"{name} is {value!r}, but must be a whole number from {least} to {most:,}.")
    return int(value)


def _fingerprint(plant: Plant) -> str:
    return hashlib.sha256(repr(plant.parameters()).encode()).hexdigest()[:16]
