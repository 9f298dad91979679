"""Finished pieces on the caller's disk, one file each."""

from pathlib import Path
from typing import Any

import numpy as np

from bidgym.baselines.oracle import cache_folder
from bidgym.envs.core.trace import Trace
from bidgym.experiments.bench.evaluation import Run
from bidgym.experiments.sweep.pieces import Finished
from bidgym.files import atomic_path

_VERSION = 1


def _path(key: str) -> Path:
    return cache_folder() / "sweep" / f"{key}.npz"


def keep(key: str, finished: Finished) -> None:
    run, trace = finished.run, finished.run.trace
    arrays: dict[str, Any] = {
        "version": _VERSION,
        "totals": np.array(trace[:-1]),
        "names": list(trace.parts),
        "parts": np.array(list(trace.parts.values())),
        "figures": [run.decision_seconds, run.fallbacks, finished.bound, finished.timed_out],
        "notes": np.array(finished.notes, str),
        "policy_file": np.frombuffer(finished.policy_file, np.uint8),
    }
    with atomic_path(_path(key)) as scratch:
        np.savez_compressed(scratch, **arrays)


def recall(key: str) -> Finished | None:
    """None if the piece is absent or damaged, so that it is computed again."""
    try:
        with _path(key).open("rb") as file, np.load(file) as saved:
            if saved["version"] != _VERSION:
                return None
            trace = Trace._make((*saved["totals"], dict(zip(saved["names"].tolist(), saved["parts"], strict=True))))
            seconds, fallbacks, bound, timed_out = saved["figures"].tolist()
            of_learner = saved["policy_file"].tobytes(), tuple(saved["notes"].tolist())
            return Finished(Run(trace, seconds, int(fallbacks)), bound, bool(timed_out), *of_learner)
    except Exception:  # Damage surfaces as any of a dozen errors of zipfile, zlib and NumPy.
        return None
