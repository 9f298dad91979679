"""What the files of trades and of meter readings share: their sheets, their headers, and the audited period."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from bidgym.data.reading.containers.sheet import Sheet
from bidgym.data.reading.files import Source
from bidgym.data.reading.layout.columns import is_empty
from bidgym.data.reading.layout.names import listed, quoted, squash
from bidgym.data.reading.layout.units import UNKNOWN, Unit, parse_unit, split_unit
from bidgym.errors import InputError

Sources = Source | Sequence[Source]


@dataclass(frozen=True)
class Period:
    """The intervals that are audited."""

    times: pd.DatetimeIndex
    """The start of each interval, on the market's clock."""
    step: int
    """An interval's length in seconds."""
    was_cut: bool
    """Whether --start or --end chose them. Otherwise they are all that the meter has."""

    @property
    def start(self) -> int:
        """The first interval's start, in seconds since 1970, as `end` is."""
        return int(self.times[0].timestamp())

    @property
    def end(self) -> int:
        return self.start + len(self.times) * self.step

    def text(self, seconds: float) -> str:
        """A time in seconds since 1970, on the market's clock."""
        return pd.Timestamp(int(seconds), unit="s", tz="UTC").tz_convert(self.times.tz).strftime("%Y-%m-%d %H:%M %Z")

    def times_of(self, steps: np.ndarray, most: int = 3) -> str:
        """How many intervals a mask marks, and the first few."""
        first = ", ".join(self.text(self.start + step * self.step) for step in np.flatnonzero(steps)[:most])
        count = int(steps.sum())
        return f"{count:,} intervals ({first}{', ...' * (count > most)})" if count > 1 else f"1 interval ({first})"


class Found(NamedTuple):
    """A column, and the unit that its header or a `--map` states."""

    position: int
    unit: Unit | None


def each_source(sources: Sources, flag: str) -> list[Source]:
    """The one file or frame, or the several, that a flag gives."""
    each = list(sources) if isinstance(sources, Sequence) and not isinstance(sources, str) else [sources]
    paths = [Path(source).resolve() for source in each if isinstance(source, str | Path)]
    if not each or len(set(paths)) < len(paths):
        raise InputError(f"Give {flag} one file or more, and each of them once.")
    return each


def find(sheet: Sheet, name: str, spellings: Collection[str], mapped: dict[str, str]) -> Found | None:
    """The column that `--map NAME=HEADER` names, or else the one with such a header, once its unit is taken off."""
    if name in mapped:
        return _mapped(sheet, mapped[name])
    found = []
    for position, header in enumerate(sheet.headers):
        bare, unit = split_unit(header)
        if squash(bare) in spellings:
            found.append(Found(position=position, unit=unit or parse_unit(bare)))
    if len(found) > 1:
        headers = [sheet.headers[each.position] for each in found]
        raise InputError(
            f"{sheet.name}: any of {listed(headers)} may be {name}. Choose, as in "
            f"--map '{name}=field {found[0].position + 1}'."
        )
    return next(iter(found), None)


def _mapped(sheet: Sheet, text: str) -> Found | None:
    """`HEADER`, or `HEADER [unit]`."""
    if (position := sheet.find(text)) is not None and (sheet.headers[position] == text or "[" not in text):
        return Found(position=position, unit=split_unit(sheet.headers[position])[1])
    stated = re.fullmatch(r"(.*?) *\[([^\[\]]*)\]", text)
    if not stated or (position := sheet.find(stated[1])) is None:
        return None
    return Found(position=position, unit=parse_unit(stated[2]) or Unit(stated[2], UNKNOWN))


def wrong_unit(sheet: Sheet, name: str, found: Found, units: Sequence[str]) -> InputError:
    """The error for a column whose unit is absent or none of `units`."""
    header = sheet.headers[found.position]
    stated = f"is in {quoted(found.unit.text)}" if found.unit else "states no unit"
    return InputError(
        f"{sheet.name}: column {quoted(header)} {stated}, but {name} needs one such as {' or '.join(units)}. "
        f"Give it in the header, or as in --map '{name}={header} [{units[0]}]'."
    )


def sheet_notes(sheet: Sheet, used: Collection[int], *others: str) -> list[str]:
    """What the reader remarked, and the columns that were not read, each with the file's name."""
    unread = [header for at, header in enumerate(sheet.headers) if at not in used and not is_empty(sheet, at)]
    notes = [*sheet.notes, *others, *([f"columns not read: {listed(unread, 6)}"] if unread else [])]
    return [type(note)(f"{sheet.name}: {note}.") for note in notes]
