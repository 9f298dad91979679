"""A sweep from start to end: plan, recall what is finished, run the rest, and merge."""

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
from bidgym.errors import InputError
from bidgym.experiments.bench.api import Policies, checked_benchmark
from bidgym.experiments.report.folder import check_free, slugs
from bidgym.experiments.sweep import store
from bidgym.experiments.sweep.cluster import run_on_ray
from bidgym.experiments.sweep.local import local_cores, run_locally
from bidgym.experiments.sweep.pieces import Failed, Finished, LearnerPiece, OraclePiece, Piece
from bidgym.experiments.sweep.plan import CellPlan, Request, plan_cells
from bidgym.experiments.sweep.result import SWEEP_FILE, Cell, Sweep
from bidgym.policies.base import Policy
from bidgym.progress import track


def sweep(*arguments: Any, **options: Any) -> pd.DataFrame:
    """`run_sweep`'s table: a row for each system, set of parameter values and policy."""
    return run_sweep(*arguments, **options).table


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
    **options: Any,
) -> Sweep:
    """Run `bench` for every system at every combination of the values in `vary`.

    `policies` are `bench`'s, and the learners `gradient`, `ppo` and `sac`, as in `ppo(steps=20000)`, which are
    trained once for each of `seeds` (a count or a list). `vary` maps `part.field` or a data option to its values.
    Pieces run on `workers` local cores (all by default), or on the Ray cluster at the address `ray`. Each is kept
    as it ends, and not run again unless `cache` is false. `options` are those of `bench`.
    """
    if workers is not None and not _is_whole(workers, 1):
        raise InputError(f"workers must be a whole number from 1, not {workers!r}.")
    if out is not None:
        check_free(Path(out), SWEEP_FILE, ("sweep.csv", "runs.csv"))
    listed = [policies] if isinstance(policies, str | Policy) else policies
    effort = Effort(time_limit, ORACLE_EFFORT.gap)
    request = Request(listed, _seed_list(seeds), data, settings or {}, options, split, effort, cache)
    plans = plan_cells([systems] if isinstance(systems, str | Path | Plant) else systems, vary or {}, request)

    pieces = {piece.key: piece for plan in plans for piece in plan.pieces}
    finished = {key: kept for key in pieces if cache and (kept := store.recall(key))}
    missing = [piece for key, piece in pieces.items() if key not in finished]
    finished |= _run(missing, len(pieces), workers, ray) if missing else {}
    result = Sweep([_merged(plan, finished, request) for plan in plans], len(missing), len(pieces) - len(missing))
    if out is not None:
        result.save(out)
    return result


def _is_whole(value: Any, least: int) -> bool:
    return isinstance(value, numbers.Integral) and int(value) >= least


def _seed_list(seeds: Any) -> list[int]:
    listed = list(range(seeds) if _is_whole(seeds, 1) else seeds if isinstance(seeds, Iterable) else ())
    if not listed or not all(_is_whole(seed, 0) for seed in listed) or len(set(listed)) < len(listed):
        raise InputError(f"seeds must be a count from 1, or a list of different whole numbers from 0, not {seeds!r}.")
    return [int(seed) for seed in listed]


def _run(pieces: list[Piece], total: int, workers: int | None, ray: str | None) -> dict[str, Finished]:
    # Long pieces go first, so that no core is left alone with one at the end.
    pieces = sorted(pieces, key=lambda piece: (not isinstance(piece, LearnerPiece), isinstance(piece, OraclePiece)))
    results = run_locally(pieces, workers or local_cores()) if ray is None else run_on_ray(pieces, ray, workers)
    finished, reasons = {}, {}
    with closing(results), track(f"Running {len(pieces)} of {total} pieces", len(pieces)) as advance:
        for piece, result in results:
            if isinstance(result, Failed):
                reasons[piece] = result.reason
            else:
                store.keep(piece.key, result)
                finished[piece.key] = result
            advance()
    if failed := [piece for piece in pieces if piece in reasons]:
        raise InputError(
            f"{failed[0].label} failed: {reasons[failed[0]]} Of {total} pieces, {len(failed)} failed; "
            f"the other {total - len(failed)} are kept, and will not be run again."
        )
    return finished


def _merged(plan: CellPlan, finished: dict[str, Finished], request: Request) -> Cell:
    oracles = {
        row: Oracle.joined([part for piece in pieces if (part := finished[piece.key].oracle)])
        for row, pieces in plan.oracles.items()
    }
    runs = {name: [finished[piece.key].run for piece in pieces] for name, pieces in plan.policies.items()}

    learners = [name for name, own in plan.policies.items() if isinstance(own[0], LearnerPiece)]
    files, notes = {}, list(plan.notes)
    for name, stem in zip(learners, slugs(learners), strict=True):
        for seed, piece in zip(request.seeds, plan.policies[name], strict=True):
            files[f"{stem}-seed-{seed}.zip"] = finished[piece.key].policy_file
            notes += [f"{name}, seed {seed}: {note}" for note in finished[piece.key].notes]
    notes += [f"{name} is left out: {reason}." for name, reason in plan.left_out.items()]
    used = {"split": request.split, "time_limit": request.effort.seconds, **plan.options}
    used["training_seeds"] = dict.fromkeys(learners, request.seeds)
    benchmark = checked_benchmark(
        plan.plant, plan.dataset, plan.episodes, runs, oracles, notes=notes, seed=0, options=used
    )
    return Cell(plan.system, plan.values, benchmark, files)
