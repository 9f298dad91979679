"""A sweep from start to end: plan, load what is cached, run the rest, and merge."""

import numbers
from collections.abc import Iterable, Mapping, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import pandas as pd

from bidgym.baselines.milp.solver import Effort
from bidgym.baselines.oracle import ORACLE_EFFORT, Oracle
from bidgym.envs.loading import DataLike, SystemLike
from bidgym.envs.plant import Plant
from bidgym.envs.systems import DEFAULT_SYSTEM
from bidgym.errors import InputError, check_flags
from bidgym.experiments.bench.api import checked_benchmark, joined_runs
from bidgym.experiments.named_policies import Policies
from bidgym.experiments.report.folder import check_free, slugs
from bidgym.experiments.sweep import store
from bidgym.experiments.sweep.cluster import run_on_ray
from bidgym.experiments.sweep.local import run_locally
from bidgym.experiments.sweep.pieces import Failed, Finished, LearnerPiece, OraclePiece, Piece
from bidgym.experiments.sweep.plan import CellPlan, SweepRequest, plan_cells
from bidgym.experiments.sweep.result import SWEEP_FILE, Cell, Sweep
from bidgym.notes import counted
from bidgym.policies.base import Policy
from bidgym.progress import track
from bidgym.threads import usable_cores

_MOST_SEEDS = 1000


def sweep(
    systems: SystemLike | Sequence[SystemLike] = DEFAULT_SYSTEM,
    policies: Policies = ("quick",),
    *,
    seeds: int | Iterable[int] = 1,
    vary: Mapping[str, Iterable[Any]] | None = None,
    data: DataLike = None,
    settings: Mapping[str, Any] | None = None,
    split: str = "test",
    time_limit: float = ORACLE_EFFORT.seconds,
    workers: int | None = None,
    ray: str | None = None,
    cache: bool = True,
    out: str | Path | None = None,
    folds: int = 1,
    **options: Any,
) -> pd.DataFrame:
    """Run `bench` for every system at every combination of the values in `vary`, in parallel.

    The work is cut into pieces: one policy, one seed of a learner, or one episode's optimum. Each is kept on disk as
    it ends, so a sweep that was stopped or has grown runs only what is missing.

    Args:
        systems: One or several of: a preset's name, a plant's TOML file, or a `Plant`.
        policies: What `bench` takes, and the learners `gradient`, `ppo` and `sac`, with any arguments of `train`, as
            in `ppo(steps=20000)`.
        seeds: A count, or a list of seeds. Each learner is trained once for each.
        vary: The values to try, by `part.field` or by data option, as in `{"battery.power": [10, 20]}`.
        data: Files, DataFrames, a table or a `Dataset`; each plant's bundled data by default.
        settings: `{"part.field": value}`, applied to every plant.
        split: The days to score, as in `bench`.
        time_limit: Seconds for the oracle on each episode, or on each week of a longer one.
        workers: How many pieces run at once; by default one for each core, or as many as the cluster takes.
        ray: A running Ray cluster to use in place of this machine: `HOST:PORT`, `ray://HOST:PORT` or `auto`.
        cache: Whether pieces and optima are kept on disk, and those from earlier calls reused.
        out: A folder for `sweep.csv`, `runs.csv`, and a saved run for each system and set of values.
        folds: How often each policy is fitted, and each seed of a learner trained, as in `bench`.
        **options: The fields of `DataOptions` and `ReadOptions`.

    Returns:
        A row for each system, set of values and policy, with the columns of `bench`'s table. For the benchmarks
        behind it, call `bidgym.experiments.sweep.run_sweep` with the same arguments.

    Raises:
        InputError: An argument or a file cannot be used, the cluster does not answer, or a piece failed. The pieces
            that did not fail are kept.
        GuaranteeError: The oracle's schedule does not replay, or something beats its bound.
    """
    result = run_sweep(
        systems,
        policies,
        seeds=seeds,
        vary=vary,
        data=data,
        settings=settings,
        split=split,
        time_limit=time_limit,
        workers=workers,
        ray=ray,
        cache=cache,
        out=out,
        folds=folds,
        **options,
    )
    return result.table


def run_sweep(
    systems: SystemLike | Sequence[SystemLike] = DEFAULT_SYSTEM,
    policies: Policies = ("quick",),
    *,
    seeds: int | Iterable[int] = 1,
    vary: Mapping[str, Iterable[Any]] | None = None,
    data: DataLike = None,
    settings: Mapping[str, Any] | None = None,
    split: str = "test",
    time_limit: float = ORACLE_EFFORT.seconds,
    workers: int | None = None,
    ray: str | None = None,
    cache: bool = True,
    out: str | Path | None = None,
    folds: int = 1,
    **options: Any,
) -> Sweep:
    """Run `sweep` with the same arguments, but return every benchmark, run and note as well as the table."""
    if out is not None:
        check_free(Path(out), SWEEP_FILE, ("sweep.csv", "runs.csv"))
    request = SweepRequest(
        policies=[policies] if isinstance(policies, str | Policy) else policies,
        seeds=seed_list(seeds),
        data=data,
        settings=settings or {},
        options=options,
        split=split,
        effort=Effort(time_limit, ORACLE_EFFORT.gap),
        cache=cache,
        folds=folds,
    )
    plans = plan_cells([systems] if isinstance(systems, str | Path | Plant) else systems, vary or {}, request)
    result = run_plans(plans, request, workers, ray)
    if out is not None:
        result.save(out)
    return result


def run_plans(plans: Sequence[CellPlan], request: SweepRequest, workers: int | None, ray: str | None) -> Sweep:
    """Run the pieces of these plans that no earlier call has finished, and merge them all."""
    if workers is not None and not _is_whole(workers, 1):
        raise InputError(f"workers must be a whole number from 1, not {workers!r}.")
    check_flags(cache=request.cache)
    pieces = {piece.key: piece for plan in plans for piece in plan.pieces}
    finished = _cached(pieces) if request.cache else {}
    missing = [piece for key, piece in pieces.items() if key not in finished]
    if missing:
        finished |= _run(missing, len(pieces), workers, ray, cache=request.cache)
    cells = [_merged(plan, finished, request) for plan in plans]
    return Sweep(cells, computed=len(missing), reused=len(pieces) - len(missing))


def _is_whole(value: Any, least: int) -> bool:
    return isinstance(value, numbers.Integral) and int(value) >= least


def seed_list(seeds: Any) -> list[int]:
    """The seeds that a count or a list stands for."""
    if _is_whole(seeds, _MOST_SEEDS + 1):
        raise InputError(
            f"seeds is a count, which may be {_MOST_SEEDS:,} at most, not {seeds}. "
            "To choose seeds by their numbers, give a list."
        )
    if _is_whole(seeds, 1):
        return list(range(seeds))
    listed = list(seeds) if isinstance(seeds, Iterable) else []
    if not listed or not all(_is_whole(seed, 0) for seed in listed) or len(set(listed)) < len(listed):
        raise InputError(f"seeds must be a count from 1, or a list of different whole numbers from 0, not {seeds!r}.")
    return [int(seed) for seed in listed]


def _cached(keys: Iterable[str]) -> dict[str, Finished]:
    """The results that earlier calls left in the cache, by their pieces' keys."""
    stored = {key: store.load(key) for key in keys}
    return {key: result for key, result in stored.items() if result is not None}


def _run(pieces: list[Piece], total: int, workers: int | None, ray: str | None, *, cache: bool) -> dict[str, Finished]:
    # Long pieces go first, so that no core is left alone with one at the end.
    pieces = sorted(pieces, key=lambda piece: (not isinstance(piece, LearnerPiece), isinstance(piece, OraclePiece)))
    results = run_locally(pieces, workers or usable_cores()) if ray is None else run_on_ray(pieces, ray, workers)
    finished, reasons = {}, {}
    with closing(results), track(f"Running {len(pieces)} of {total} pieces", len(pieces)) as advance:
        for piece, result in results:
            if isinstance(result, Failed):
                reasons[piece] = result.reason
            else:
                if cache:
                    store.save(piece.key, result)
                finished[piece.key] = result
            advance()
    if failed := [piece for piece in pieces if piece in reasons]:
        kept = "; those that finished are kept, and will not be run again" if cache else ""
        raise InputError(
            f"{failed[0].label} failed: {reasons[failed[0]]} "
            f"Of {counted(total, 'piece')} of work, {len(failed)} failed{kept}."
        )
    return finished


def _merged(plan: CellPlan, finished: dict[str, Finished], request: SweepRequest) -> Cell:
    """A cell's finished pieces as one benchmark."""
    oracles = {}
    for row, pieces in plan.oracles.items():
        by_episode = [finished[piece.key].oracle for piece in pieces]
        oracles[row] = Oracle.joined([optimum for optimum in by_episode if optimum])
    runs = {
        name: [joined_runs(plan.cut, [finished[piece.key].run for piece in by_fold]) for by_fold in seeds]
        for name, seeds in plan.policies.items()
    }

    learners = [name for name, seeds in plan.policies.items() if isinstance(seeds[0][0], LearnerPiece)]
    files = {}
    notes = list(plan.notes)
    for name, stem in zip(learners, slugs(learners), strict=True):
        for seed, by_fold in zip(request.seeds, plan.policies[name], strict=True):
            for number, piece in enumerate(by_fold, 1):
                run = f"seed {seed}, fold {number}" if request.folds > 1 else f"seed {seed}"
                files[f"{stem}-{slugs([run])[0]}.zip"] = finished[piece.key].policy_file
                notes += [f"{name}, {run}: {note}" for note in finished[piece.key].notes]
    notes += [f"{name} is left out: {reason}." for name, reason in plan.left_out.items()]
    used = {"split": request.split, "time_limit": request.effort.seconds, **plan.options}
    used |= {"folds": request.folds} if request.folds > 1 else {}
    used["training_seeds"] = dict.fromkeys(learners, request.seeds)
    cut = plan.cut
    benchmark = checked_benchmark(
        cut.plant, cut.dataset, cut.episodes, runs, oracles, notes=notes, seed=0, options=used
    )
    return Cell(system=plan.system, values=plan.values, benchmark=benchmark, policy_files=files, left_out=plan.left_out)
