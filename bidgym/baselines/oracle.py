"""The perfect-foresight optimum of each episode, cached on disk."""

import hashlib
import json
import os
import zipfile
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from bidgym._version import __version__
from bidgym.baselines.asset_backed import needs_backing, optimise_backed
from bidgym.baselines.kinds import is_all_ours
from bidgym.baselines.milp.solver import Effort, relative_gap
from bidgym.baselines.problem import Optimum, Problem
from bidgym.baselines.programme import optimise
from bidgym.baselines.replay import replay
from bidgym.data.episodes import Episodes
from bidgym.data.horizon import episode_horizon
from bidgym.envs.core.trace import Trace, join_traces, trace_from_arrays, trace_to_arrays
from bidgym.envs.plant import Plant
from bidgym.envs.plant_file import plant_document
from bidgym.errors import InputError, OutOfTimeError, SolverError
from bidgym.files import atomic_path
from bidgym.identity import source_digest
from bidgym.progress import track
from bidgym.threads import in_threads

Optimiser = Callable[[Problem, Effort], Optimum]

ORACLE_EFFORT = Effort(seconds=8.0, gap=1e-4)
_BACKED_GAP = 1e-3
"""The least gap of an asset-backed solve. With a copy of the plant for each auction, less takes far longer."""
_SECOND_TRY = 10
"""How many times as long a second try may take."""
_BY_EPISODE = ("bounds", "timed_out", "objectives")
MODEL_SOURCES = ("envs/**/*.py", "baselines/**/*.py", "data/**/*.py")
"""The files that decide an optimum."""


@dataclass(frozen=True, eq=False)
class Oracle:
    """What perfect foresight earns in each episode, and the proven bound on that."""

    trace: Trace
    """The optimal schedules, replayed in the environment."""
    bounds: np.ndarray
    """The profit that no policy can beat; shape (episodes,)."""
    timed_out: np.ndarray
    """Whether the solver stopped at its time limit; shape (episodes,)."""
    objectives: np.ndarray | None = None
    """The profit of the optimal schedule in the model; shape (episodes,)."""

    @classmethod
    def joined(cls, parts: list["Oracle"]) -> "Oracle":
        """One oracle with the episodes of several, in turn."""
        arrays = {name: np.concatenate([getattr(part, name) for part in parts]) for name in _BY_EPISODE}
        return cls(trace=join_traces([part.trace for part in parts]), **arrays)

    def to_arrays(self) -> dict[str, Any]:
        """The oracle as the arrays of a NumPy archive, which `from_arrays` reads back."""
        return trace_to_arrays(self.trace) | {name: getattr(self, name) for name in _BY_EPISODE}

    @classmethod
    def from_arrays(cls, archive: Mapping[str, np.ndarray]) -> "Oracle":
        """The reverse of `to_arrays`."""
        return cls(trace=trace_from_arrays(archive), **{name: archive[name] for name in _BY_EPISODE})

    @property
    def gap(self) -> float:
        """How far the bound is above what is achieved, as a share of that, over all episodes."""
        return relative_gap(float(self.trace.profit.sum()), float(self.bounds.sum()))


def solve_oracle(
    plant: Plant,
    episodes: Episodes,
    effort: Effort = ORACLE_EFFORT,
    *,
    cached: bool = True,
    asset_backed: bool = False,
    advance: Callable[[], None] = lambda: None,
    threads: int = 1,
) -> Oracle:
    """Solve and replay each episode. A plant with outside code is never cached: what it reads is unknown.

    The time in `effort` is for each week of an episode, or for the whole of a shorter one. With `asset_backed`,
    it does not speculate between auctions. `advance` is called after each episode. Up to `threads` episodes are
    solved at once, unless the plant has outside code, which may not be safe for that.
    """
    optimiser, effort = method_for(plant, episodes.hours, episodes.days, effort, asset_backed=asset_backed)
    ours = is_all_ours(plant)

    def solved(episode: int) -> Oracle:
        path = _cache_path(plant, episodes.select([episode]), effort, optimiser.__name__) if cached and ours else None
        part = None if path is None else _read(path)
        if part is None:
            part = solved_and_replayed(episode_problem(plant, episodes, episode), effort, optimiser)
            if path is not None:
                _write(path, part)
        return part

    parts = []
    for part in in_threads(solved, range(len(episodes)), threads if ours else 1):
        parts.append(part)
        advance()
    return Oracle.joined(parts)


def method_for(
    plant: Plant, hours: float, days: int, effort: Effort, *, asset_backed: bool
) -> tuple[Optimiser, Effort]:
    """How so many days are solved, and with what effort in all. The time in `effort` is for each week."""
    seconds = effort.seconds * max(days / 7, 1)
    if asset_backed and needs_backing(plant, hours):
        return optimise_backed, Effort(seconds, max(effort.gap, _BACKED_GAP))
    return optimise, Effort(seconds, effort.gap)


def episode_problem(plant: Plant, episodes: Episodes, episode: int) -> Problem:
    """One episode as the oracle solves it."""
    return Problem(plant, episode_horizon(episodes, episode), "priced", break_ties=True)


def with_second_try(problem: Problem, effort: Effort, optimiser: Optimiser = optimise) -> Optimum:
    """The optimum, with a longer second try if time runs out, so that one hard episode does not stop a run."""
    try:
        return optimiser(problem, effort)
    except OutOfTimeError:
        return optimiser(problem, Effort(_SECOND_TRY * effort.seconds, effort.gap))


def bounds_if_solvable(plant: Plant, episodes: Episodes, notes: list[str], otherwise: str) -> np.ndarray:
    """Each episode's bound, for work that can do without. Failing that NaN, and a note that begins with `otherwise`."""
    try:
        with track("Solving the oracle", len(episodes)) as advance:
            return solve_oracle(plant, episodes, advance=advance).bounds
    except (InputError, SolverError) as error:
        notes.append(f"{otherwise}, because the oracle failed. {error}")
        return np.full(len(episodes), np.nan)


def solved_and_replayed(problem: Problem, effort: Effort, optimiser: Optimiser) -> Oracle:
    """One problem's optimum, as an oracle of one episode."""
    optimum = with_second_try(problem, effort, optimiser)
    return Oracle(
        trace=replay(problem, optimum),
        bounds=np.array([optimum.bound]),
        timed_out=np.array([optimum.timed_out]),
        objectives=np.array([optimum.objective]),
    )


def cache_folder() -> Path:
    """`BIDGYM_CACHE`, else `bidgym` in the user's cache folder."""
    default = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "bidgym"
    return Path(os.environ.get("BIDGYM_CACHE") or default)


def _cache_path(plant: Plant, episode: Episodes, effort: Effort, method: str) -> Path:
    code = __version__, source_digest(*MODEL_SOURCES), scipy.__version__
    key = json.dumps([code, plant_document(plant), episode.cache_key(), effort.seconds, effort.gap, method])
    return cache_folder() / "oracle" / f"{hashlib.sha256(key.encode()).hexdigest()[:32]}.npz"


def _write(path: Path, part: Oracle) -> None:
    try:
        with atomic_path(path) as scratch:
            np.savez(scratch, **part.to_arrays())
    except InputError:
        pass  # A cache that cannot be written only costs time.


def _read(path: Path) -> Oracle | None:
    """A cached oracle, or None if the entry is absent or damaged. The archive's checksums show damage."""
    try:
        with path.open("rb") as file, np.load(file) as saved:
            return Oracle.from_arrays(saved)
    except (OSError, ValueError, KeyError, TypeError, EOFError, NotImplementedError, zipfile.BadZipFile):
        return None
