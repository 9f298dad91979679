"""The pieces of a sweep. Each carries all that it needs, so a worker shares no disk with its caller."""

import hashlib
import json
import pickle
import tempfile
import traceback
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

from bidgym.baselines.milp.solver import Effort
from bidgym.baselines.oracle import MODEL_SOURCES, Oracle, solve_oracle
from bidgym.data.episodes import Dataset, Episodes
from bidgym.envs.plant import Plant
from bidgym.envs.plant_file import plant_document
from bidgym.errors import BidgymError
from bidgym.experiments.bench.evaluation import Run, fit_and_evaluate
from bidgym.experiments.training import train
from bidgym.experiments.versions import library_versions
from bidgym.extensions import Registration, register_in_worker, registrations
from bidgym.identity import object_digest, source_digest
from bidgym.policies.base import Policy
from bidgym.policies.registry import make_policy

ATTEMPTS = 3
"""The most times that a piece is started, if its workers keep dying."""
_THREAD_COUNTS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "PJRT_NPROC")
ONE_THREAD = dict.fromkeys(_THREAD_COUNTS, "1") | {"JAX_PLATFORMS": "cpu"}
"""Every worker's environment: the same everywhere, so that sums run in the same order."""
_ORACLE_SOURCES = (*MODEL_SOURCES, "experiments/sweep/pieces.py")
_POLICY_SOURCES = ("**/*.py",)
"""A policy may use any part of bidgym."""


class Finished(NamedTuple):
    """A piece's result."""

    run: Run
    oracle: Oracle | None = None
    """The optimum and its bound, if the piece was an `OraclePiece`."""
    policy_file: bytes = b""
    """The trained policy's file, if the piece was a `LearnerPiece`."""
    notes: tuple[str, ...] = ()
    """The notes of that training."""


class Failed(NamedTuple):
    """Why a piece has no result, as a sentence for the user."""

    reason: str


@dataclass(frozen=True, eq=False)
class Piece:
    """Work that one worker does at a time, and whose result is kept under its `key`."""

    sources: ClassVar[tuple[str, ...]] = _ORACLE_SOURCES
    """The files of bidgym whose code decides the result."""

    label: str
    """The piece's name in error messages."""
    plant: Plant
    episodes: Episodes
    outside_code: list[Registration] = field(init=False)
    """The user's own assets, market rules and products, which a worker has to register for this plant."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "outside_code", registrations(self.plant))

    @cached_property
    def key(self) -> str:
        """A digest of everything that decides the result."""
        plant = self.plant
        kinds = object_digest(self.outside_code)
        code = source_digest(*self.sources), library_versions("torch", "stable-baselines3")
        text = json.dumps([code, plant_document(plant), kinds, self.episodes.cache_key(), self.own_inputs()])
        return hashlib.sha256(text.encode()).hexdigest()[:32]

    def own_inputs(self) -> list[object]:
        """What decides the result besides the code, the plant and the episodes, as values that JSON can hold."""
        raise NotImplementedError

    def run(self) -> Finished:
        raise NotImplementedError


@dataclass(frozen=True, eq=False)
class OraclePiece(Piece):
    """One episode's optimum."""

    effort: Effort
    cached: bool
    asset_backed: bool

    def own_inputs(self) -> list[object]:
        return ["oracle", self.effort.seconds, self.effort.gap, self.asset_backed]

    def run(self) -> Finished:
        oracle = solve_oracle(
            self.plant, self.episodes, self.effort, cached=self.cached, asset_backed=self.asset_backed
        )
        return Finished(Run(oracle.trace), oracle)


@dataclass(frozen=True, eq=False)
class PolicyPiece(Piece):
    """A policy, fitted and played."""

    sources = _POLICY_SOURCES

    name: str
    policy: Policy
    digest: str
    training: Episodes

    def own_inputs(self) -> list[object]:
        return ["policy", self.digest, self.training.cache_key()]

    def run(self) -> Finished:
        return Finished(fit_and_evaluate(self.plant, self.training, self.episodes, self.policy, self.name))


@dataclass(frozen=True, eq=False)
class LearnerPiece(Piece):
    """One seed of a learner, trained and played."""

    sources = _POLICY_SOURCES

    algorithm: str
    arguments: dict[str, Any]
    seed: int
    dataset: Dataset

    def own_inputs(self) -> list[object]:
        arguments = repr(sorted(self.arguments.items()))
        return ["learner", self.algorithm, arguments, self.seed, self.dataset.train.cache_key()]

    def run(self) -> Finished:
        with tempfile.TemporaryDirectory() as folder:
            file = Path(folder) / "policy.zip"
            trained = train(self.plant, self.algorithm, file, self.dataset, seed=self.seed, **self.arguments)
            policy = make_policy(str(file), self.plant)
            saved = file.read_bytes()
        run = fit_and_evaluate(self.plant, self.dataset.train, self.episodes, policy, self.algorithm)
        notes = tuple(note for note in trained.notes if note not in self.dataset.notes)
        return Finished(run, policy_file=saved, notes=notes)


def run_pickled(pickled: bytes) -> Finished | Failed:
    """Run a pickled piece in a worker. An error is returned and not raised, since trying again would only repeat it."""
    try:
        piece = pickle.loads(pickled)
        register_in_worker(piece.outside_code)
        return piece.run()
    except BidgymError as error:
        return Failed(str(error))
    except (Exception, SystemExit) as error:
        *_, (frame, line) = traceback.walk_tb(error.__traceback__)
        place = f"in {frame.f_code.co_qualname}, line {line}"
        return Failed(f"{type(error).__name__}: {error} ({place}; `bench` shows the whole traceback).")


def worker_died() -> Failed:
    """The result of a piece whose worker died at every attempt."""
    return Failed(f"Its worker died {ATTEMPTS} times. If memory ran out, use fewer workers.")
