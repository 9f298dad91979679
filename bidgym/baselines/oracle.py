"""The perfect-foresight optimum of each episode, cached on disk."""

import hashlib
import json
import os
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from bidgym._version import __version__
from bidgym.baselines.milp.solver import Effort, relative_gap
from bidgym.baselines.problem import Problem
from bidgym.baselines.programme import optimise
from bidgym.baselines.replay import replay
from bidgym.data.episodes import Episodes
from bidgym.data.horizon import episode_horizon
from bidgym.envs.core.trace import Trace, join_traces
from bidgym.envs.plant import Plant
from bidgym.envs.plant_file import plant_document
from bidgym.errors import InputError, OutOfTimeError
from bidgym.files import atomic_path

ORACLE_EFFORT = Effort(seconds=8.0, gap=1e-4)
_SECOND_TRY = 10


@dataclass(frozen=True, eq=False)
class Oracle:
    trace: Trace
    """Its schedules, replayed in the environment: what it achieves."""
    bounds: np.ndarray
    """By episode: what no policy can beat."""
    timed_out: np.ndarray

    @property
    def gap(self) -> float:
        return relative_gap(float(self.trace.profit.sum()), float(self.bounds.sum()))


def solve_oracle(
    plant: Plant,
    episodes: Episodes,
    effort: Effort = ORACLE_EFFORT,
    *,
    cached: bool = True,
    advance: Callable[[], None] = lambda: None,
) -> Oracle:
    """`advance` is called after each episode."""
    parts = []
    for episode in range(len(episodes)):
        path = _cache_path(plant, episodes.select([episode]), effort)
        if not cached or (part := _read(path)) is None:
            problem = Problem(plant, episode_horizon(episodes, episode), "priced")
            try:
                optimum = optimise(problem, effort)
            except OutOfTimeError:
                # One hard episode, or a busy machine, should not cost the whole benchmark.
                optimum = optimise(problem, Effort(_SECOND_TRY * effort.seconds, effort.gap))
            part = Oracle(replay(problem, optimum), np.array([optimum.bound]), np.array([optimum.timed_out]))
            if cached:
                _write(path, part)
        parts.append(part)
        advance()
    bounds, timed_out = (np.concatenate([getattr(part, name) for part in parts]) for name in ("bounds", "timed_out"))
    return Oracle(join_traces([part.trace for part in parts]), bounds, timed_out)


def cache_folder() -> Path:
    """`BIDGYM_CACHE`, else `bidgym` in the user's cache folder."""
    default = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "bidgym"
    return Path(os.environ.get("BIDGYM_CACHE") or default)


@cache
def _code_version() -> str:
    """The release and its models' source, so that an edited clone never reads stale optima."""
    digest, package = hashlib.sha256(__version__.encode()), Path(__file__).parents[1]
    for path in sorted([*package.glob("envs/**/*.py"), *package.glob("baselines/**/*.py")]):
        digest.update(path.read_bytes())
    return digest.hexdigest()


def _cache_path(plant: Plant, episode: Episodes, effort: Effort) -> Path:
    key = json.dumps([_code_version(), plant_document(plant), episode.fingerprint(), effort.seconds, effort.gap])
    return cache_folder() / "oracle" / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.npz"


def _write(path: Path, part: Oracle) -> None:
    trace = part.trace
    try:
        with atomic_path(path) as scratch:
            arrays: dict[str, Any] = {"totals": np.array(trace[:-1]), "parts": np.array(list(trace.parts.values()))}
            np.savez(scratch, names=list(trace.parts), bounds=part.bounds, timed_out=part.timed_out, **arrays)
    except InputError:
        pass  # A cache that cannot be written only costs time.


def _read(path: Path) -> Oracle | None:
    """None if the entry is absent or damaged; the archive's checksums show damage."""
    try:
        with path.open("rb") as file, np.load(file) as saved:
            trace = Trace._make((*saved["totals"], dict(zip(saved["names"].tolist(), saved["parts"], strict=True))))
            return Oracle(trace, saved["bounds"], saved["timed_out"])
    except (OSError, ValueError, KeyError, TypeError, EOFError, NotImplementedError, zipfile.BadZipFile):
        return None
