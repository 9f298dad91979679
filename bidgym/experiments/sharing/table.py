"""A user's table of coalition values."""

import itertools
import json
import math
import numbers
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from bidgym.data.reading import ReadOptions
from bidgym.data.reading.containers.frames import frame_sheet
from bidgym.data.reading.containers.loading import load_sheets
from bidgym.data.reading.containers.sheet import Sheet
from bidgym.data.reading.layout.names import listed, squash
from bidgym.data.reading.layout.numbers import read_numbers
from bidgym.errors import InputError
from bidgym.experiments.sharing.result import Game, coalition_name

Values: TypeAlias = str | Path | pd.DataFrame | pd.Series | Mapping[Any, float]

_HEADERS = {
    "coalition": "coalition|member|player|alliance|subset|asset|name|s$",
    "value": "value|profit|revenue|worth|earning|payoff|v$|vs$",
    "period": "period|time|step|interval|hour|day|date",
}
_BETWEEN = re.compile(r"[+,;&|∪]|\s(?:and|/)\s")
_CONTROL_CODES = re.compile(r"\x1b\[[\d;]*m|[\x00-\x08\x0e-\x1f\x7f]")
_IN_BRACKETS = re.compile(r"^v?\s*[({\[]+(.*?)[)}\]]+$")
"""A coalition in brackets, as in `{wind, hydro}` or `v(wind, hydro)`."""
_NOBODY = ("", "none", "empty", "∅", "-")
_EVERYBODY = ("all", "both", "grand", "grand coalition", "alliance", "together", "total")
_FLAGS = {"1": True, "true": True, "yes": True, "x": True, "0": False, "false": False, "no": False, "": False}
_FORM = "Give the columns coalition and value, with rows such as wind,120 and wind+hydro,250."
_SHOWN_MISSING = 5


class Row(NamedTuple):
    """One coalition's value in one period."""

    place: str
    """Where it was read, for messages."""
    members: list[str]
    value: float
    period: str = "all"


def read_game(values: Values, options: ReadOptions) -> tuple[Game, list[str]]:
    """The game in a file, a table or `{coalition: value}`, and notes on how it was read."""
    name = str(values) if isinstance(values, str | Path) else "the values"
    if isinstance(values, str | Path) and (pairs := _json_object(Path(values))) is not None:
        values = pairs
    if isinstance(values, Mapping | pd.Series):
        return _game(name, [_entry(name, key, value) for key, value in values.items()]), []
    if isinstance(values, pd.DataFrame):
        sheet = frame_sheet(name, values.reset_index(drop=not any(values.index.names)))
    else:
        sheet = next(load_sheets(values, options))
    rows = _rows(sheet, options.decimal)
    notes = list(sheet.notes)
    if _ends_in_a_sum(rows):
        notes.append(f"left out as a sum of the rows: {rows.pop().place}")
    return _game(name, rows), [f"{name}: {note}." for note in notes]


def _ends_in_a_sum(rows: list[Row]) -> bool:
    """Whether a last row called total is a sum. It is the whole alliance instead, unless that has a row of its own."""
    *others, last = [{member.casefold() for member in row.members} for row in rows]
    everyone = set().union(*others)
    return last in ({"total"}, {"sum"}) and not last & everyone and everyone in others


def _json_object(path: Path) -> pd.Series | None:
    """`{"wind": 120, ...}` with any repeated keys. Other files, and their faults, are the table reader's."""
    if path.suffix.lower() != ".json":
        return None
    try:
        pairs = json.loads(path.read_bytes(), object_pairs_hook=tuple)
    except (OSError, ValueError, RecursionError):
        return None
    if not isinstance(pairs, tuple) or not pairs or any(isinstance(value, list | tuple) for _, value in pairs):
        return None
    return pd.Series([value for _, value in pairs], [key for key, _ in pairs], object)


def _entry(name: str, key: Any, value: Any) -> Row:
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not math.isfinite(value):
        raise InputError(f"{name}: the value of {key!r} is {value!r}, but must be a finite number.")
    members = [str(each) for each in key] if isinstance(key, tuple | frozenset) else _members(str(key))
    return Row(place=repr(key), members=members, value=float(value))


def _members(text: str) -> list[str]:
    text = _CONTROL_CODES.sub("", text)
    text = _IN_BRACKETS.sub(r"\1", text.strip())
    names = (" ".join(part.split()).strip("'\" ") for part in _BETWEEN.split(text))
    return [name for name in names if name.casefold() not in _NOBODY]


def _column(sheet: Sheet, role: str) -> int | None:
    """The first column whose header says that it holds the `coalition`, the `value` or the `period`."""
    return next((at for at, header in enumerate(sheet.headers) if re.match(_HEADERS[role], squash(header))), None)


def _rows(sheet: Sheet, decimal: str | None) -> list[Row]:
    width = len(sheet.headers)
    value_column = _column(sheet, "value")
    if value_column is None:
        if width != 2:
            raise InputError(f"{sheet.name} has no column of values among {listed(sheet.headers)}. {_FORM}")
        value_column = 1
    period_column = _column(sheet, "period") if width > 2 else None

    amounts = read_numbers(sheet, value_column, decimal)[0]
    absent = np.isnan(amounts)
    if absent.any():
        raise sheet.fault(int(absent.argmax()), value_column, "is missing. Give every coalition a value.")
    periods = ["all"] * len(sheet) if period_column is None else sheet.text(period_column).to_pylist()
    other_columns = [at for at in range(width) if at not in (value_column, period_column)]
    cells = zip(_coalitions(sheet, other_columns), amounts.tolist(), periods, strict=True)
    return [
        Row(place=sheet.place(row), members=members, value=value, period=period)
        for row, (members, value, period) in enumerate(cells)
    ]


def _coalitions(sheet: Sheet, columns: list[int]) -> list[list[str]]:
    """Each row's members: from one column of names, or from a column of flags for each member."""
    texts = {at: sheet.text(at).to_pylist() for at in columns}
    filled = [at for at in columns if any(texts[at])]
    flags = [at for at in filled if all(text.casefold() in _FLAGS for text in texts[at])]
    if len(flags) > 1 and flags == filled:
        return [[sheet.headers[at] for at in flags if _FLAGS[texts[at][row].casefold()]] for row in range(len(sheet))]
    column = _column(sheet, "coalition")
    if column is None or column not in filled:
        if len(filled) != 1:
            raise InputError(f"{sheet.name} has no column of coalitions among {listed(sheet.headers)}. {_FORM}")
        column = filled[0]
    return [_members(text) for text in texts[column]]


def _spelled_out(rows: list[Row]) -> list[Row]:
    """Where no row joins names by a sign, `wind hydro` and `AB` are coalitions if their parts have rows too."""
    if any(len(row.members) > 1 for row in rows):
        return rows
    labels = {row.members[0].casefold() for row in rows if row.members}

    def parts(label: str) -> list[str]:
        ways = (label.split(), label.split("-"), label.split("_"), label.split("/"), list(label))
        return next((way for way in ways if len(way) > 1 and {part.casefold() for part in way} <= labels), [label])

    return [row._replace(members=parts(row.members[0])) if row.members else row for row in rows]


def _spellings(rows: list[Row]) -> dict[str, str]:
    """Each member's name as the first of its smallest coalitions writes it, by that name in lower case."""
    spellings: dict[str, str] = {}
    for row in sorted(rows, key=lambda row: len(row.members)):
        means_everybody = len(row.members) == 1 and row.members[0].casefold() in _EVERYBODY
        if not means_everybody:
            spellings |= {each.casefold(): each for each in row.members if each.casefold() not in spellings}
    return spellings


def _game(name: str, rows: list[Row]) -> Game:
    rows = _spelled_out(rows)
    spellings = _spellings(rows)
    if not spellings:
        raise InputError(f"{name} names no member. {_FORM}")
    names = list(spellings.values())
    bits = {key: 1 << member for member, key in enumerate(spellings)}
    everyone = 2 ** len(names) - 1
    given: dict[tuple[int, str], Row] = {}
    for row in rows:
        # A name without a bit is a word for everybody.
        coalition = sum({bits.get(member.casefold(), everyone) for member in row.members})
        if not coalition and row.value:
            raise InputError(f"{name}, {row.place}: a value of {row.value:g} has no members. Name them, or remove it.")
        earlier = given.setdefault((coalition, row.period), row)
        if earlier.value != row.value:
            raise InputError(
                f"{name}, {row.place}: {coalition_name(names, coalition)} is worth {row.value:,.10g}, but "
                f"{earlier.value:,.10g} at {earlier.place}. Keep one, or tell them apart in a column headed period."
            )
    periods = list(dict.fromkeys(row.period for row in rows))
    _refuse_missing(name, names, periods, given)
    values = {each: np.array([given[each, period].value for period in periods]) for each in range(1, everyone + 1)}
    return Game(names=names, values={0: np.zeros(len(periods)), **values}, periods=pd.Index(periods, name="period"))


def _refuse_missing(name: str, names: list[str], periods: list[str], given: Mapping[tuple[int, str], Row]) -> None:
    for period in periods:
        absent = (each for each in range(1, 2 ** len(names)) if (each, period) not in given)
        if missing := [coalition_name(names, each) for each in itertools.islice(absent, _SHOWN_MISSING + 1)]:
            shown = ", ".join(missing[:_SHOWN_MISSING])
            more = " and more" if len(missing) > _SHOWN_MISSING else ""
            when = f" in period {period}" if len(periods) > 1 else ""
            raise InputError(
                f"{name} has no value for {shown}{more}{when}. Shapley values of "
                f"{listed(names)} need all {2 ** len(names) - 1:,} coalitions: add the rest, "
                "or correct a misspelt name or a value that is not a number."
            )
