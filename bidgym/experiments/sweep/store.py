"""Finished pieces on the caller's disk, one file each."""

from pathlib import Path
from typing import Any

import numpy as np

from bidgym.baselines.oracle import Oracle, cache_folder
from bidgym.envs.core.trace import trace_from_arrays, trace_to_arrays
from bidgym.errors import InputError
from bidgym.experiments.bench.evaluation import Run
from bidgym.experiments.sweep.pieces import Finished
from bidgym.files import atomic_path

_VERSION = 2


def _path(key: str) -> Path:
    return cache_folder() / "sweep" / f"{key}.npz"


def save(key: str, finished: Finished) -> None:
    """Cache a piece's result under its key."""
    run = finished.run
    arrays: dict[str, Any] = {
        "version": _VERSION,
        **(finished.oracle.to_arrays() if finished.oracle else trace_to_arrays(run.trace)),
        "decision_seconds": run.decision_seconds,
        "fallbacks": run.fallbacks,
        "notes": np.array(finished.notes, str),
        "policy_file": np.frombuffer(finished.policy_file, np.uint8),
    }
    try:
        with atomic_path(_path(key)) as scratch:
            np.savez_compressed(scratch, **arrays)
    except InputError:
        raise InputError(
            f"Cannot write the cache in {cache_folder()}. Set BIDGYM_CACHE to another folder, or give --no-cache."
        ) from None


def load(key: str) -> Finished | None:
    """A piece's cached result, or None if it is absent or damaged, so that it is computed again."""
    try:
        with _path(key).open("rb") as file, np.load(file) as saved:
            if saved["version"] != _VERSION:
                return None
            run = Run(
                trace=trace_from_arrays(saved),
                decision_seconds=float(saved["decision_seconds"]),
                fallbacks=int(saved["fallbacks"]),
            )
            return Finished(
                run=run,
                oracle=Oracle.from_arrays(saved) if "bounds" in saved else None,
                policy_file=saved["policy_file"].tobytes(),
                notes=tuple(saved["notes"].tolist()),
            )
    except Exception:  # Damage surfaces as any of a dozen errors of zipfile, zlib and NumPy.
        return None
