"""What a user can say about their files."""

import codecs
import re
from dataclasses import dataclass

from bidgym.data.reading.layout.names import SERIES, mapped_name
from bidgym.data.reading.time.zones import zone_name
from bidgym.data.table import STEPS_MINUTES
from bidgym.errors import InputError, unknown


@dataclass(frozen=True)
class ReadOptions:
    """Answers to what a file leaves open. Each field is also a command-line flag."""

    timezone: str | None = None
    """`--timezone`: the market's IANA zone, and that of times which state none."""
    where: tuple[str, ...] = ()
    """`--where COL=VALUE`: keep only these rows, in each file that has the column."""
    columns: tuple[str, ...] = ()
    """`--map NAME=HEADER`, which may go on with a unit and part of a file's name: `load=P [kW]@site`."""
    date_order: str | None = None
    """`--date-order`: `dmy` or `mdy`."""
    step_minutes: int | None = None
    """`--step`: resample to 15, 30 or 60 minutes."""
    decimal: str | None = None
    """`--decimal`: `.` or `,`."""
    encoding: str | None = None
    """`--encoding`: a text file's code page."""
    sheet: str | None = None
    """`--sheet`: the sheet of a workbook."""
    time_column: str | tuple[str, ...] | None = None
    """`--time-column`: the header of the times, or those of their parts from the largest to the smallest."""
    stamps: str | None = None
    """`--stamps`: whether a time marks the `start`, `middle` or `end` of its interval."""
    typical_year: int | None = None
    """`--typical-year`: the calendar year on which to lay a typical meteorological year."""
    currency: str | None = None
    """`--currency`: what the prices are in, where the files do not say."""
    known: tuple[str, ...] = ()
    """`--known`: further columns that are known at the gate, which policies read in `view.known`."""
    sort: bool = False
    """`--sort`: put rows that are out of order in the order of time."""
    drop_stray_rows: bool = False
    """`--drop-stray-rows`: leave out a few rows between the steps that the others keep."""

    def __post_init__(self) -> None:
        for field, flag, form in (("where", "--where", "COL=VALUE"), ("columns", "--map", "NAME=HEADER")):
            given = getattr(self, field) or ()
            object.__setattr__(self, field, (given,) if isinstance(given, str) else tuple(given))
            for pair in getattr(self, field):
                if not pair.partition("=")[0].strip() or "=" not in pair:
                    raise InputError(f"{flag} takes {form}, not {pair!r}.")
        object.__setattr__(self, "known", (self.known,) if isinstance(self.known, str) else tuple(self.known or ()))
        if isinstance(self.time_column, list):
            object.__setattr__(self, "time_column", tuple(self.time_column))
        for name in self.known:
            if not re.fullmatch(r"[^\W\d]\w*", name):
                raise InputError(
                    f"--known takes a name of letters, digits and _, not {name!r}. For a header with other signs, "
                    f"write: --known my_name --map 'my_name={name}'."
                )
        if self.currency is not None:
            if not re.fullmatch("[A-Za-z]{3}", self.currency):
                raise InputError(f"--currency takes a code of three letters, such as EUR, not {self.currency!r}.")
            object.__setattr__(self, "currency", self.currency.upper())
        for name, _ in pairs(self.columns):
            if not mapped_name(name) and name not in (*self.known, "time", "scenario", "probability"):
                raise unknown("canonical column in --map", name, SERIES)
        if self.timezone is not None:
            object.__setattr__(self, "timezone", zone_name(self.timezone))
        _check_choice("--date-order", self.date_order, ("dmy", "mdy"))
        _check_choice("--step", self.step_minutes, STEPS_MINUTES)
        _check_choice("--decimal", self.decimal, (".", ","))
        _check_choice("--stamps", self.stamps, ("start", "middle", "end"))
        if self.typical_year is not None and not 1900 <= self.typical_year <= 2200:
            raise InputError(f"--typical-year takes a year from 1900 to 2200, not {self.typical_year}.")
        try:
            codecs.lookup(self.encoding or "utf-8")
            "a".encode(self.encoding or "utf-8")
        except (LookupError, UnicodeError):
            raise InputError(f"Unknown --encoding {self.encoding!r}. Try utf-8, cp1252 or cp1250.") from None

    @property
    def time_headers(self) -> tuple[str, ...]:
        """`time_column`, however many it names."""
        return (self.time_column,) if isinstance(self.time_column, str) else self.time_column or ()


def pairs(texts: tuple[str, ...]) -> list[tuple[str, str]]:
    return [(left.strip(), right.strip()) for left, _, right in (text.partition("=") for text in texts)]


def _check_choice(flag: str, value: object, choices: tuple[object, ...]) -> None:
    if value is not None and value not in choices:
        raise InputError(f"{flag} takes {' or '.join(map(repr, choices))}, not {value!r}.")
