"""Which of a sheet's columns tell the time."""

import math
import re
import shlex
from collections.abc import Sequence
from dataclasses import dataclass, replace

from bidgym.data.reading.containers.sheet import Sheet
from bidgym.data.reading.layout.names import canonical_name, listed, quoted, slug, squash
from bidgym.data.reading.layout.spellings import CLOCK_OR_RANGE, STAMP
from bidgym.data.reading.layout.units import split_unit
from bidgym.data.reading.time.day_parts import (
    PARTS_OF_AN_HOUR,
    PERIODS_OF_A_DAY,
    are_clock_times,
    are_minutes,
    counts_up,
    distinct_cells,
    tells_apart,
    whole_numbers,
)
from bidgym.data.reading.time.zones import stated_zone, zone_in_cell
from bidgym.errors import InputError, unknown

_NAMED = r"(time|times?tamp|datetime|date|datum|zeit|zeitstempel|fecha|epoch|unix)(utc|gmt|ms|s)?"
_CALENDAR = (
    "year|yr|yyyy|jahr|ano|anno|annee|jaar|ar|aar",
    "month|mo|mon|mm|monat|mes|mese|mois|maand|maned|manad",
    "day|dy|dd|tag|dia|giorno|jour|dag",
)
_STARTS = r"start|begin|von|from|valid|delivery|mtu|isp|settlement"
_ENDS = r"(^|_)(ende?|ending|bis|to|until|de_fin)(_|$)|end_?time|(interval|period)end|hourending|^(fin|hasta)$|(^|_)he$"
_OF_THE_RECORD = r"publish|issue|creat|updat|changed|modified|intraday|^timestamp(utc|dk)$"
_OF_THE_INTERVAL = (
    r"(interval|period|delivery|settlement|hour|mtu|isp|ptu|date|datum|time|stamp|zeit|of|local|utc|gmt|[a-z]{1,2}[sde]t"
    r"|start|begin(ning)?|from|von|end(e|ing)?|to|until|bis|de|fin|unix)+"
)
"""A header of these words alone is about its row's own interval, unlike `trading_end`."""
_WITHIN_DAY = (
    r"(delivery|settlement|trading|local|start|opr)?"
    r"(time|hours?|hr|he|period|periodo|interval|hora|heures?|ora|uur|stunde|uhrzeit|zeit|anfang|von|start|from)"
    r"(end|ending|beginning|ofday|start)?(utc|gmt|cet|cetcest)?"
)
_YEARS, _MONTHS, _DAYS = range(1900, 2201), range(1, 13), range(1, 32)
_MOST_HOURS = 25
_COMPACT_DATE = r"(19|20)\d\d(0[1-9]|1[0-2])[0-3]\d([T :]?\d{2,6})?$"
_WITHIN_HOUR = r"interval|quart|cuarto|kwart|kvart|viertel|half|period|slot|^qh?$|^(isp|ptu|mtu)$"
_MINUTE = r"min(ut[eo]s?|uten)?"
_ZONE = r"(timezone|zeitzone|tz|utcoffset)(von)?"


@dataclass(frozen=True)
class TimeColumns:
    date: tuple[int, ...]
    """The time or the date; or year, month and day; or the month and day of a typical year."""
    within_day: int | None = None
    """A clock time or a period's number."""
    minute: int | None = None
    within_hour: int | None = None
    """The number of a quarter or another part of the hour."""
    zone: int | None = None
    ends: bool = False
    """The header says that times mark the ends of intervals."""
    is_series: bool = True
    """The rows follow each other in time, unlike trades. A 00:00 after a date's last hour then closes that date."""

    @property
    def main(self) -> int:
        """The one that an error points to."""
        return self.date[0]

    @property
    def used(self) -> list[int]:
        every = (*self.date, self.within_day, self.minute, self.within_hour, self.zone)
        return [column for column in every if column is not None]


def find_time_columns(sheet: Sheet, wanted: tuple[str, ...]) -> TimeColumns:
    """The columns that `--time-column` names, and whichever further parts the time needs."""
    named = [_position(sheet, header) for header in time_headers(sheet, wanted)]
    date = _date_among(sheet, named) if named else _date(sheet)
    smaller = named[len(date) :]
    within_day = None
    if len(date) > 1 or _dates_only(sheet, date[0]):
        within_day = smaller.pop(0) if smaller else _within_day(sheet, date)
    found = TimeColumns(date=date, within_day=within_day)
    found = _with_smallest(sheet, found, smaller)
    header = sheet.headers[found.main if within_day is None else within_day]
    return replace(found, zone=_zone_column(sheet), ends=bool(re.search(_ENDS, slug(header))))


def other_times(sheet: Sheet, columns: TimeColumns) -> list[int]:
    """Further columns with a date and a clock time, but for those that say when something else began or ended."""
    return [
        at
        for at, header in enumerate(sheet.headers)
        if at not in columns.used and not re.search(_OF_THE_RECORD, squash(header))
        if not marked_by(header) or re.fullmatch(_OF_THE_INTERVAL, squash(header))
        if (match := _sample(sheet, at, STAMP)) and match["clock"] and not match["end"]
    ]


def other_clocks(sheet: Sheet, columns: TimeColumns) -> list[int]:
    """Further columns that are headed like a time of day, an hour or a period, and that name no zone."""
    return [
        at
        for at, key in free_columns(sheet, columns.used).items()
        if re.fullmatch(f"{_WITHIN_DAY}|end", key) and not stated_zone(sheet.headers[at])
    ]


def marked_by(header: str) -> str | None:
    """`start` or `end`, if a header says which point of an interval its times mark."""
    if re.search(_ENDS, slug(header)):
        return "end"
    return "start" if re.search(r"start|begin|(^|_)(von|from)(_|$)", slug(header)) else None


def time_headers(sheet: Sheet, wanted: tuple[str, ...]) -> list[str]:
    """What `--time-column` names. One that is no header may list several, as `Date,Hour` does."""
    lists = (re.split(r" *[,+] *", text) if sheet.find(text) is None else [text] for text in wanted)
    return [header for headers in lists for header in headers]


def _position(sheet: Sheet, header: str) -> int:
    if (column := sheet.find(header)) is None:
        raise unknown(f"--time-column of {sheet.name}:", header, sheet.headers)
    return column


def _date_among(sheet: Sheet, named: list[int]) -> tuple[int, ...]:
    if len(named) >= 3 and _holds(sheet, named[0], _YEARS):
        return tuple(named[:3])
    return tuple(named[:2] if len(named) >= 2 and _holds(sheet, named[0], _MONTHS) else named[:1])


def _holds(sheet: Sheet, column: int, allowed: range) -> bool:
    numbers = whole_numbers(distinct_cells(sheet, column))
    return bool(numbers) and numbers[0] in allowed and numbers[-1] in allowed


def _date(sheet: Sheet) -> tuple[int, ...]:
    keys = [squash(header) for header in sheet.headers]
    if stamps := {at: match for at in range(len(keys)) if (match := _sample(sheet, at, STAMP))}:
        return (_best(sheet, stamps),)
    year, month, day = (
        next((at for at, key in enumerate(keys) if re.fullmatch(names, key)), None) for names in _CALENDAR
    )
    if month is not None and day is not None and (year is not None or not _named(sheet, keys)):
        return (month, day) if year is None else (year, month, day)
    if named := _named(sheet, keys):
        return (min(named, key=lambda at: bool(re.search(_ENDS, slug(sheet.headers[at])))),)
    if compact := [at for at in range(len(keys)) if _sample(sheet, at, _COMPACT_DATE)]:
        return (compact[0],)
    for first in range(len(keys) - 2):
        if all(_holds(sheet, first + after, allowed) for after, allowed in enumerate((_YEARS, _MONTHS, _DAYS))):
            return first, first + 1, first + 2
    could_be = any(re.match(r"\d{5}", sheet.cell(0, at)) or _holds(sheet, at, _YEARS) for at in range(len(keys)))
    naming = ", or name it with --time-column, once for each of its parts" if could_be else ""
    raise InputError(
        f"{sheet.name} has no column of times among {listed(sheet.headers)}; its data begins with "
        f"{quoted(sheet.cell(0, 0))}. Add one headed 'time', with cells like 2024-06-03T14:00:00Z{naming}."
    )


def _sample(sheet: Sheet, column: int, pattern: str) -> re.Match[str] | None:
    """The longest match among the first cells, since a spreadsheet may leave out midnight."""
    found = (re.match(pattern, sheet.cell(row, column)) for row in range(min(len(sheet), 4)))
    return max(filter(None, found), key=lambda match: len(match[0]), default=None)


def _dates_only(sheet: Sheet, column: int) -> bool:
    """Whether a column stays put over the first rows, or has no clock but a workbook's midnight."""
    cells = [sheet.cell(row, column) for row in range(min(len(sheet), 100))]
    found = [re.match(STAMP, cell) for cell in cells]
    if not any(found):
        return all(re.fullmatch(r"\d{5}|\d{8}", cell) for cell in cells)
    return not any(match and (match["marker"] or (match["clock"] or "").strip("0:")) for match in found)


def free_columns(sheet: Sheet, taken: Sequence[int]) -> dict[int, str]:
    """The columns that could still be part of the time, with their squashed headers."""
    return {
        at: squash(header)
        for at, header in enumerate(sheet.headers)
        if at not in taken and not canonical_name(split_unit(header)[0]) and squash(header) != "scenario"
    }


def _within_day(sheet: Sheet, date: tuple[int, ...]) -> int | None:
    """The column of the time of day: by its header, else the clock times, else the one that counts a day's periods."""
    free = free_columns(sheet, date)
    cells = {at: distinct_cells(sheet, at) for at in free}
    named = [
        at
        for at, key in free.items()
        if re.fullmatch(_WITHIN_DAY, key) or key.endswith(("productperiod", "productnameperiod"))
        if any(re.match(rf"{CLOCK_OR_RANGE}|\d{{1,3}}$", cell) for cell in cells[at][:4])
    ]
    clocks = [at for at in free if are_clock_times(cells[at]) and tells_apart(sheet, at, list(date))]
    if named or clocks:
        # The finest; and a start rather than an end.
        return max(
            named + clocks,
            key=lambda at: (round(math.log2(len(cells[at]) / 24)), not re.search(_ENDS, slug(sheet.headers[at]))),
        )
    periods = [at for at in free if counts_up(cells[at]) in PERIODS_OF_A_DAY and tells_apart(sheet, at, list(date))]
    if len(periods) > 1:
        names = listed([sheet.headers[at] for at in periods])
        raise InputError(
            f"{sheet.name}: any of {names} may count the periods of a day. Say which, as in "
            f"{as_flags(sheet, [*date, periods[0]])}."
        )
    return next(iter(periods), None)


def _with_smallest(sheet: Sheet, found: TimeColumns, named: list[int]) -> TimeColumns:
    """Add the column of minutes, or of the parts of an hour. Four turbines count to 4 too, so that needs a header."""
    if len(named) > 1:
        raise InputError(f"{sheet.name}: --time-column names more parts than a date, an hour and a part of that.")
    beside_hours = found.within_day is not None and len(distinct_cells(sheet, found.within_day)) <= _MOST_HOURS
    for at, key in ({named[0]: squash(sheet.headers[named[0]])} if named else free_columns(sheet, found.used)).items():
        if not (beside_hours or named or (found.within_day is None and re.search(_WITHIN_HOUR, key))):
            continue
        cells = distinct_cells(sheet, at)
        minutes = are_minutes(cells)
        counted = counts_up(cells) in PARTS_OF_AN_HOUR and re.search(_WITHIN_HOUR, key)
        divides = bool(named) or bool((minutes or counted) and tells_apart(sheet, at, found.used))
        if beside_hours and (re.fullmatch(_MINUTE, key) or (minutes and divides)):
            return replace(found, minute=at)
        if divides:
            return replace(found, within_hour=at)
    return found


def _zone_column(sheet: Sheet) -> int | None:
    named = (at for at, header in enumerate(sheet.headers) if re.fullmatch(_ZONE, squash(header)))
    return next((at for at in named if all(map(zone_in_cell, sheet.labels(at)[1]))), None)


def as_flags(sheet: Sheet, columns: Sequence[int]) -> str:
    """The options that name these columns as the time."""
    return " ".join(f"--time-column {shlex.quote(sheet.headers[at])}" for at in columns)


def _best(sheet: Sheet, stamps: dict[int, re.Match[str]]) -> int:
    """Prefer starts to ends, and times that state their zone to those that do not."""

    def merit(column: int) -> tuple[bool, ...]:
        header = sheet.headers[column]
        key = squash(sheet.headers[column])
        in_utc = bool(re.search("utc|gmt", key))
        return (
            not re.search(_OF_THE_RECORD, key),
            bool(stamps[column]["clock"]),
            not re.search(_ENDS, slug(header)),
            key == "time" and bool(stamps[column]["marker"]),
            in_utc or bool(stamps[column]["marker"]),
            bool(re.search(_STARTS, key)),
            in_utc,
            key == "time",
            "local" not in key,
        )

    best = [column for column in stamps if merit(column) == max(map(merit, stamps))]
    if any(not sheet.columns[column].equals(sheet.columns[best[0]]) for column in best):
        names = listed([sheet.headers[column] for column in best])
        raise InputError(
            f"{sheet.name} has several columns of times: {names}. Choose one, as in {as_flags(sheet, best[:1])}."
        )
    return best[0]


def _named(sheet: Sheet, keys: list[str]) -> list[int]:
    """Columns headed like a time, but for those that hold only the time of day."""
    named = [at for at, key in enumerate(keys) if re.fullmatch(_NAMED, key) or re.search("utc|gmt|^mtu", key)]
    return [at for at in named if not re.match(CLOCK_OR_RANGE, sheet.cell(0, at))]
