"""A run's progress, and the checkpoint file that holds it."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bidgym.errors import InputError
from bidgym.policies.learned.archive import (
    Members,
    header_member,
    in_folder,
    out_of_folder,
    read_archive,
    read_header,
    write_archive,
)

_REMEDY = "Pass --no-resume to start again, or choose another --out."


@dataclass
class Progress:
    """How far a training run has come."""

    run: dict[str, Any]
    """Everything that decides the outcome. Only the same run may go on from a checkpoint."""
    profits: list[list[float]] = field(default_factory=list)
    """Profit on each validation day, before training and after each round, in money; shape (rounds + 1, days)."""
    best: Members = field(default_factory=dict)
    """The policy file of the round that `best_round` chooses."""

    @property
    def rounds(self) -> int:
        """The number of rounds that are done; −1 until the untrained policy has been validated."""
        return len(self.profits) - 1

    def save(self, path: Path, state: Members) -> None:
        members = header_member({"kind": "checkpoint", "run": self.run, "profits": self.profits})
        write_archive(path, members | in_folder("best", self.best) | in_folder("state", state))

    def restore(self, path: Path) -> Members:
        """Take up a checkpoint's progress, and return the learner's state."""
        members = read_archive(path, _REMEDY)
        try:
            header = read_header(path, members)
            before = dict(header["run"])
            self.profits = list(header["profits"])
        except (KeyError, TypeError, json.JSONDecodeError):
            raise InputError(f"{path} is not a checkpoint of `bidgym train`. {_REMEDY}") from None
        if changed := [name for name, value in self.run.items() if before.get(name) != value]:
            raise InputError(f"{path} is from an unfinished run that differs in {', '.join(changed)}. {_REMEDY}")
        if not all(isinstance(days, list) for days in self.profits):
            raise InputError(f"{path} is from an unfinished run of an earlier bidgym. {_REMEDY}")
        self.best = out_of_folder("best", members)
        return out_of_folder("state", members)
