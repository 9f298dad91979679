"""A delivery day in one folder: each gate's files, and the record from which the next gate starts."""

import hashlib
import json
import shutil
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bidgym.data.columns import stamp
from bidgym.envs.core.timeline import Gate
from bidgym.envs.plant import Plant
from bidgym.errors import InputError
from bidgym.experiments.bid.commitments import Sale, Sales, chosen_gate, closed_before
from bidgym.experiments.bid.offers import Offers, files_beside
from bidgym.files import atomic_path, write_text
from bidgym.jsonable import jsonable
from bidgym.notes import Caution

RECORD = "day.json"
_VERSION = 1
_REPLACED = "replaced"


@dataclass
class DayFolder:
    """The folder that `--day` names.

    Its record alone says what is offered and accepted. That is written last, so a run that fails changes nothing.
    """

    path: Path
    plant: Plant
    date: str | None = None
    """The delivery day, once a gate has been offered."""
    span: list[Any] = field(default_factory=list)
    """The start of that day's first interval, and the number of its intervals."""
    sales: Sales = field(default_factory=dict)
    notes: dict[str, list[str]] = field(default_factory=dict)
    """The notes that each offered gate showed, by its product."""
    digests: dict[str, str] = field(default_factory=dict)
    """The SHA-256 of each table in the folder, by file name, to detect edits."""

    @classmethod
    def open(cls, path: str | Path, plant: Plant) -> "DayFolder":
        """The day in a folder, which need not exist yet."""
        path = Path(path)
        if path.is_file():
            raise InputError(f"--day {path} is a file. Give a folder, which is made if need be.")
        file = path / RECORD
        if not file.exists():
            return cls(path, plant)
        try:
            record = json.loads(file.read_text("utf-8"))
            if record["version"] != _VERSION:
                raise InputError(
                    f"{file} has version {record['version']}, and this bidgym reads {_VERSION}. Upgrade bidgym."
                )
            sales = {name: _sale_from(each, record["span"][1]) for name, each in record["sales"].items()}
            folder = cls(path, plant, record["date"], record["span"], sales, record["notes"], record["digests"])
            made_for = record["system"], record["gates"]
        except InputError:
            raise
        except (OSError, ValueError, LookupError, TypeError, AttributeError) as error:
            raise InputError(
                f"{file} is damaged ({error!r}). Start a new folder, with the last file of offers as --committed."
            ) from None
        if made_for != (plant.name, list(plant.timeline.closing_times)):
            raise InputError(
                f"{path} holds a day of {record['system']}, with the gates {', '.join(record['gates'])}. {plant.name} "
                f"has {', '.join(plant.timeline.closing_times)}. Give that plant, or another folder."
            )
        return folder

    @property
    def offered(self) -> list[str]:
        """The products that it has files for, in the order in which they close."""
        return [name for name in self.plant.timeline.closing_times if name in self.notes]

    def file(self, product: str) -> Path:
        """A gate's file of offers."""
        return self.path / f"{product}.csv"

    def next_gate(self) -> Gate:
        """The gate after the last one that is offered."""
        gates = self.plant.timeline.gates
        if not self.offered:
            return gates[0]
        for gate in gates[gates.index(chosen_gate(self.plant, self.offered[-1])) + 1 :]:
            return gate
        raise InputError(
            f"Every gate of {self.date} is offered in {self.path}. Give another folder for the next day, or make an "
            f"offer again with --gate {self.offered[-1]}."
        )

    def check_day(self, times: pd.DatetimeIndex) -> None:
        """Refuse a forecast for another day, or at another step."""
        if self.span and self.span != _span(times):
            raise InputError(
                f"{self.path} holds {self.date}, in {self.span[1]} intervals from {self.span[0]}, but the forecast has "
                f"{len(times)} from {stamp(times[0])}. Give that day's forecast at that step, or another folder."
            )

    def check_order(self, on_the_day: Plant) -> None:
        """Refuse a plant whose gates in UTC fall in another order on the delivery day's clock."""
        if list(on_the_day.timeline.closing_times) != list(self.plant.timeline.closing_times):
            raise InputError(
                f"{self.plant.name} has gates in UTC, whose order depends on the day, so --day cannot follow them. "
                "State each `closes` on the market's clock."
            )

    def before(self, gate: Gate) -> Sales:
        """The sales of the earlier gates."""
        return {name: sale for name, sale in self.sales.items() if name in self._earlier(gate)}

    def refuse_edits(self, gate: Gate, answered: Collection[str]) -> None:
        """Refuse an edited file of an earlier gate, which would change nothing, unless its product is `answered`."""
        for name in (each for each in self._earlier(gate) if each in self.offered and each not in answered):
            for file in self._tables(name):
                if _digest(file) != self.digests.get(file.name):
                    raise InputError(
                        f"{file} was edited, but the day is kept in {RECORD}, so that would change nothing. Say what "
                        f"was sold: --accepted {name}=MW, all or FILE, or --committed FILE if another order was sent."
                    )

    def new_notes(self, gate: Gate, notes: tuple[str, ...]) -> list[str]:
        """The warnings, and the notes that no earlier gate of the day has shown."""
        said = {note for name in self._earlier(gate) for note in self.notes.get(name, ())}
        return [note for note in notes if isinstance(note, Caution) or note not in said]

    def replacing_notes(self, gate: Gate) -> Iterator[str]:
        """A note on the files that `save_gate` sets aside, if this gate or a later one has files."""
        if not (names := [name for name in self._from(gate) if self._files(name)]):
            return
        moved = f"The earlier files of {', '.join(names)} are moved to {self._archive()}"
        if names == [gate.product] and (gate.product not in self.sales or self.sales[gate.product].accepted is None):
            yield f"{moved}. If that order was sent, replace it."
        else:
            yield Caution(
                f"{moved}, with any results of theirs, and no longer count. Offer each later gate again, and replace "
                "any order that was sent."
            )

    def save_gate(self, gate: Gate, offers: Offers, sales: Sales, times: pd.DatetimeIndex) -> None:
        """Write a gate's files, with `sales` up to it. Those of this gate and of later ones are set aside first."""
        outdated = [file for name in self._from(gate) for file in self._files(name)]
        if outdated:
            with atomic_path(self._archive()) as scratch:
                scratch.mkdir()
                for file in (*outdated, *self.path.glob(RECORD)):
                    shutil.copy2(file, scratch)
        written = files_beside(self.file(gate.product))
        offers.save(self.file(gate.product))
        notes = {name: self.notes[name] for name in self._earlier(gate) if name in self.notes}
        notes[gate.product] = list(offers.notes)
        record = {
            "version": _VERSION,
            "system": self.plant.name,
            "gates": list(self.plant.timeline.closing_times),
            "date": offers.date,
            "span": _span(times),
            "sales": {name: sale._asdict() for name, sale in sales.items()},
            "notes": notes,
            "digests": {file.name: _digest(file) for name in notes for file in self._tables(name)},
        }
        write_text(self.path / RECORD, json.dumps(jsonable(record)) + "\n")
        for file in set(outdated) - set(written):
            file.unlink()

    def _earlier(self, gate: Gate) -> list[str]:
        return closed_before(self.plant, chosen_gate(self.plant, gate.product))

    def _from(self, gate: Gate) -> list[str]:
        """The products of this gate and of the later ones."""
        return [name for name in self.plant.timeline.closing_times if name not in self._earlier(gate)]

    def _files(self, product: str) -> list[Path]:
        return [file for file in files_beside(self.file(product)) if file.is_file()]

    def _tables(self, product: str) -> list[Path]:
        return [file for file in self._files(product) if file.suffix == ".csv"]

    def _archive(self) -> Path:
        """The first free folder for files that are replaced."""
        return next(path for number in count(1) if not (path := self.path / _REPLACED / str(number)).exists())


def as_table(plant: Plant, source: Any) -> Any:
    """A source of commitments, with a day's folder as its last file of offers."""
    if isinstance(source, list | tuple):
        return [as_table(plant, each) for each in source]
    if not (isinstance(source, str | Path) and Path(source).is_dir()):
        return source
    folder = DayFolder.open(source, plant)
    if not folder.offered:
        raise InputError(f"{source} is a folder without {RECORD}. Give one that --day wrote, or a file.")
    return folder.file(folder.offered[-1])


def _sale_from(fields: dict[str, Any], steps: int) -> Sale:
    sale = Sale(**{name: np.array(values, float) for name, values in fields.items() if values is not None})
    if not all(each.shape[-1] == steps and np.isfinite(each).all() for each in sale if each is not None):
        raise ValueError(f"a sale does not have {steps} numbers")
    return sale


def _span(times: pd.DatetimeIndex) -> list[Any]:
    return [stamp(times[0]), len(times)]


def _digest(file: Path) -> str:
    return hashlib.sha256(file.read_bytes()).hexdigest()
