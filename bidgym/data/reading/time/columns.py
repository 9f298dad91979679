"""Which of a sheet's columns tell the time."""

import re
from dataclasses import dataclass

from bidgym.data.reading.containers.sheet import Sheet
from bidgym.data.reading.layout.names import listed, quoted, slug, squash
from bidgym.data.reading.layout.spellings import CLOCK_OR_RANGE, STAMP
from bidgym.errors import InputError, unknown

_NAMED = r"(time|times?tamp|datetime|date|datum|zeit|zeitstempel|fecha|epoch|unix)(utc|gmt|ms|s)?"
_STARTS = r"start|begin|von|from|valid|delivery|mtu|isp|settlement"
_ENDS = r"(^|_)(end|ending|bis|to|until)(_|$)|end_?time|intervalend|hourending"
_WITHIN_DAY = (
    r"(delivery|settlement|trading|local|start|opr)?"
    r"(time|hours?|hr|he|period|periodo|interval|hora|stunde|uhrzeit|zeit|anfang|von|start|from)"
    r"(ending|beginning|ofday|start)?(utc|gmt|cet|cetcest)?"
)


@dataclass(frozen=True)
class TimeColumns:
    main: int
    """The time, the date, or the year."""
    within_day: int | None = None
    """A clock time or a period's number, beside a date."""
    month_and_day: tuple[int, int] | None = None
    minute: int | None = None
    ends: bool = False
    """The header says that times mark the ends of intervals."""

    @property
    def used(self) -> list[int]:
        every = (self.main, self.within_day, self.minute, *(self.month_and_day or ()))
        return [column for column in every if column is not None]


def find_time_columns(sheet: Sheet, wanted: str | None) -> TimeColumns:
    keys = [squash(header) for header in sheet.headers]
    stamps = {at: match for at in range(len(keys)) if (match := _sample(sheet, at, STAMP))}
    within = _within_day(sheet, keys, set(stamps))
    minute = keys.index("minute") if "minute" in keys and within is not None else None
    if wanted is not None:
        if (main := sheet.find(wanted)) is None:
            raise unknown(f"--time-column of {sheet.name}:", wanted, sheet.headers)
    elif stamps:
        main = _best(sheet, stamps)
    elif {"year", "month", "day"} <= set(keys) and within is not None:
        return TimeColumns(keys.index("year"), within, (keys.index("month"), keys.index("day")), minute)
    else:
        main = _named(sheet, keys)
    if within == main or not _dates_only(sheet, main):
        within = minute = None
    header = sheet.headers[main if within is None else within]
    return TimeColumns(main, within, None, minute, bool(re.search(_ENDS, slug(header))))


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


def _within_day(sheet: Sheet, keys: list[str], dated: set[int]) -> int | None:
    named = [at for at, key in enumerate(keys) if at not in dated and re.fullmatch(_WITHIN_DAY, key)]
    return next((at for at in named if _sample(sheet, at, rf"{CLOCK_OR_RANGE}|\d{{1,3}}([.,]0)?$")), None)


def _best(sheet: Sheet, stamps: dict[int, re.Match[str]]) -> int:
    """Prefer starts to ends, and times that state their zone to those that do not."""

    def merit(column: int) -> tuple[bool, ...]:
        header, key = sheet.headers[column], squash(sheet.headers[column])
        in_utc = bool(re.search("utc|gmt", key))
        return (
            not re.search(r"publish|issue|creat|updat|intraday|^timestamp(utc|dk)$", key),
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
        raise InputError(f"{sheet.name} has several columns of times: {names}. Choose with --time-column.")
    return best[0]


def _named(sheet: Sheet, keys: list[str]) -> int:
    named = [at for at, key in enumerate(keys) if re.fullmatch(_NAMED, key) or re.search("utc|gmt|^mtu", key)]
    if not named:
        raise InputError(
            f"{sheet.name} has no column of times among {listed(sheet.headers)}; its data begins with "
            f"{quoted(sheet.cell(0, 0))}. Add one headed 'time', or name it with --time-column."
        )
    return min(named, key=lambda at: bool(re.search(_ENDS, slug(sheet.headers[at]))))
