"""What to tell a user whose rows share their times."""

import re

import numpy as np

from bidgym.data.reading.containers.sheet import Sheet
from bidgym.data.reading.containers.workbooks import several_sheets
from bidgym.data.reading.layout.names import listed, quoted
from bidgym.data.reading.layout.rows import must_choose
from bidgym.data.reading.layout.spellings import kind_of
from bidgym.data.reading.time.columns import TimeColumns, as_flags, free_columns
from bidgym.data.reading.time.day_parts import (
    PARTS_OF_AN_HOUR,
    PERIODS_OF_A_DAY,
    are_clock_times,
    are_minutes,
    counts_up,
    distinct_cells,
)
from bidgym.errors import InputError


def duplicate_error(
    sheet: Sheet, times: TimeColumns, keys: np.ndarray, rows: np.ndarray, *, is_local: bool
) -> InputError:
    """The error for sorted `keys` that repeat. It names any sheets or column that tell the rows apart."""
    repeats = np.flatnonzero(np.diff(keys) == 0)
    first, second = sorted(rows[repeats[0] : repeats[0] + 2])
    if len(repeats) >= len(keys) / 3:
        if sheet.pages is not None and (sheet.pages[rows[repeats]] != sheet.pages[rows[repeats + 1]]).any():
            return several_sheets(sheet.name, list(dict.fromkeys(sheet.pages)))
        for column in _separating(sheet, times, keys, rows):
            if _could_be_time(sheet, column):
                return _time_or_series(sheet, times, column)
            return must_choose(sheet, column)
    differing = [at for at in free_columns(sheet, times.used) if sheet.cell(first, at) != sheet.cell(second, at)]
    remedies = ["Remove one row"]
    if labels := [column for column in differing if kind_of(sheet.cell(first, column)) == "text"]:
        remedies.append(f"choose rows by {quoted(sheet.headers[labels[0]])} with --where")
    elif differing and len(repeats) >= len(keys) / 3:
        remedies.append("choose rows with --where")
    if dates := [column for column in differing if kind_of(sheet.cell(first, column)) == "date"]:
        remedies.append(f"if {quoted(sheet.headers[dates[0]])} holds the times, give {as_flags(sheet, dates[:1])}")
    elif len(repeats) >= len(keys) / 3 and any(_could_be_time(sheet, column) for column in differing):
        remedies.append("name every part of the time with --time-column")
    if is_local:
        remedies.append("if clocks went back then, give the right --timezone")
    cause = f"is a duplicate of the time on {sheet.place(first)} ({len(repeats):,} in all). {'; or '.join(remedies)}."
    return sheet.fault(second, times.main, cause)


def _separating(sheet: Sheet, times: TimeColumns, keys: np.ndarray, rows: np.ndarray) -> list[int]:
    """Columns of labels with which no time repeats: those with the fewest labels first, and names before numbers."""
    found = []
    for column in (column for column in range(len(sheet.headers)) if column not in times.used):
        codes, labels = sheet.labels(column)
        is_label = not any(kind_of(label) == "date" or re.fullmatch(r"-?\d*[.,]\d+", label) for label in labels[:20])
        if (
            is_label
            and 1 < len(labels) <= len(keys) / 2
            and len(np.unique(keys * len(labels) + codes[rows])) == len(keys)
        ):
            found.append((len(labels), labels[0] < "A", column))
    return [column for *_, column in sorted(found)]


def _could_be_time(sheet: Sheet, column: int) -> bool:
    cells = distinct_cells(sheet, column)
    many_numbered = len(cells) in PERIODS_OF_A_DAY and all(re.search(r"\d", cell) for cell in cells)
    return many_numbered or are_clock_times(cells) or are_minutes(cells) or counts_up(cells) in PARTS_OF_AN_HOUR


def _time_or_series(sheet: Sheet, times: TimeColumns, column: int) -> InputError:
    """A filter on a part of the time would keep a fraction of the rows, so none is spelled out."""
    parts = [part for part in times.used if part != times.zone]
    return InputError(
        f"{sheet.name}: rows of the same time differ in {quoted(sheet.headers[column])}, which has "
        f"{listed(sheet.labels(column)[1], 6)}. If that is part of the time, give {as_flags(sheet, [*parts, column])}. "
        "If it numbers sites or series, choose one with --where."
    )
