"""Cells as clock times: text, serial numbers, or a date with a period of its day."""

import datetime
import re
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bidgym.data.reading.containers.sheet import Sheet, distinct, matches
from bidgym.data.reading.layout.spellings import STAMP, clock_seconds, day_number, duration_seconds
from bidgym.data.reading.time.columns import as_flags
from bidgym.data.reading.time.day_parts import PARTS_OF_AN_HOUR, plain_cells
from bidgym.data.reading.time.zones import local_offsets, offset_seconds
from bidgym.errors import InputError
from bidgym.notes import Caution

DAY = 86_400
_COMPACT = r"^((?:19|20)\d\d)(0[1-9]|1[0-2])([0-3]\d)(?:[T :]?([0-2]\d)(?:([0-5]\d)(?:[0-5]\d)?)?(Z?))?$"
_DAYS_FROM_1900_TO_1970 = 25_569


@dataclass(frozen=True)
class Stamps:
    wall: np.ndarray
    """Seconds since 1970 on the file's clock."""
    offsets: np.ndarray
    """Seconds ahead of UTC, NaN where a cell does not say."""
    durations: np.ndarray | None = None
    """Each row's length in seconds, where rows say when they end."""
    zone_text: str = ""
    """A zone written after an interval, which speaks for the whole column."""
    hour_ending: bool = False
    """The day runs from 01:00 to 24:00."""
    starred: np.ndarray | None = None
    """Whether each row has the star that marks autumn's repeated hour, if that is known."""
    notes: tuple[str, ...] = ()


def read_stamps(
    sheet: Sheet, column: int, texts: pa.Array, order: str | None, usual: str | None, *, is_series: bool = True
) -> Stamps:
    """Times from `texts`, which are or begin with the column's cells. `is_series` is as in `TimeColumns`."""
    first = texts[0].as_py()
    if re.match(_COMPACT, first):
        texts = pc.replace_substring_regex(texts, _COMPACT, r"\1-\2-\3 \4:\5\6")
        texts = pc.replace_substring_regex(texts, r" :$|:(Z?)$", r"\1")
    elif re.fullmatch(r"\d{5,}([.,]\d+)?|\d([.,]\d+)?[eE]\+?\d+", first):
        return _from_numbers(sheet, column, texts)
    elif first.endswith(("Z", "+00:00", "+0000")) and (quick := _from_iso(texts)):
        return quick
    fields = pc.extract_regex(texts, STAMP)
    if fields.null_count:
        raise _not_times(sheet, column, fields.is_null().to_numpy(zero_copy_only=False))
    markers, ends = fields.field("marker"), fields.field("end")
    if len(pc.unique(markers)) > 2 and matches(markers, r"^-\d").all():  # 00:00-01:00 is no offset
        markers, ends = pa.repeat("", len(texts)), markers
    clocks = _each(sheet, column, fields.field("clock"), clock_seconds, "has no such time of day. Correct it.")
    offsets = _each(sheet, column, markers, _offset, "has an unknown time zone. Write an offset like +01:00.")
    order = order or _date_order(sheet, column, fields.field("date"), usual)
    days = _days(sheet, column, fields.field("date"), order)
    if is_series:
        clocks = _with_closing_midnights(days, clocks)
    wall = days * DAY + clocks
    durations = None
    if fields.field("duration")[0].as_py():
        cause = "has no duration in days, hours or minutes. Write one like /PT15M in every row."
        durations = _each(sheet, column, fields.field("duration"), duration_seconds, cause)
    elif ends[0].as_py():
        end_dates = pc.if_else(pc.equal(fields.field("end_date"), ""), fields.field("date"), fields.field("end_date"))
        end_offsets = _each(sheet, column, fields.field("end_marker"), _offset_if_known, "")
        # An offset that only the end has holds for the start too. A zone's name is taken up below.
        offsets = np.where(np.isnan(offsets) & matches(fields.field("end_marker"), "^[zZ+-]"), end_offsets, offsets)
        by_clock = _each(sheet, column, ends, clock_seconds, "ends at no time of day.") - clocks
        by_clock -= np.nan_to_num(end_offsets - offsets)
        by_date = by_clock + (_days(sheet, column, end_dates, order) - days) * DAY
        # The end's date counts only where its clock time is no later, since 24:00 is often given the next one.
        durations = np.where((by_clock <= 0) & (by_date > 0), by_date, by_clock % DAY + DAY * (by_clock == DAY))
    zone_text = fields.field("zone")[0].as_py() or fields.field("end_marker")[0].as_py()
    hour_ending = bool((clocks == DAY).any() and not (clocks == 0).any())
    return Stamps(
        wall=wall.astype(np.int64),
        offsets=offsets,
        durations=durations,
        zone_text=zone_text,
        hour_ending=hour_ending,
        starred=matches(texts, r"\*") if durations is None else None,
    )


def _not_times(sheet: Sheet, column: int, wrong: np.ndarray) -> InputError:
    """The error for cells that are no times. Another column is offered only if this one has none, and that one has."""
    remedy = "Write it like 2024-06-03T14:00:00Z"
    others = [at for at in range(len(sheet.headers)) if at != column and re.match(STAMP, sheet.cell(0, at))]
    if not wrong.all():
        remedy += ", or remove the row"
    elif others:
        remedy += f", or give {as_flags(sheet, others[:1])}"
    return sheet.fault(int(wrong.argmax()), column, f"is not a date and time. {remedy}.")


def _with_closing_midnights(days: np.ndarray, clocks: np.ndarray) -> np.ndarray:
    """Where every 00:00 follows the last hour of its own date, it is 24:00."""
    after_last_hour = np.append(False, (np.diff(days) == 0) & (clocks[:-1] >= DAY - 3600))
    midnight = clocks == 0
    return np.where(midnight, DAY, clocks) if after_last_hour[midnight].all() else clocks


def _offset(marker: str) -> float | None:
    return offset_seconds(marker) if marker else np.nan


def _offset_if_known(marker: str) -> float:
    seconds = offset_seconds(marker)
    return np.nan if seconds is None else seconds


def _each(sheet: Sheet, column: int, texts: pa.Array, parse: Callable[[str], float | None], cause: str) -> np.ndarray:
    """Parse each distinct text once."""
    codes, labels = distinct(texts)
    values = list(map(parse, labels))
    if None in values:
        raise sheet.fault(int((codes == values.index(None)).argmax()), column, cause)
    return np.array(values, dtype=float)[codes]


def _from_iso(texts: pa.Array) -> Stamps | None:
    try:
        wall = texts.cast(pa.timestamp("s", "UTC")).cast(pa.int64()).to_numpy()
    except pa.ArrowInvalid:
        return None
    return Stamps(wall, np.zeros(len(wall))) if np.abs(wall).max() < 5e9 else None


def _from_numbers(sheet: Sheet, column: int, texts: pa.Array) -> Stamps:
    """A spreadsheet's serial days, or Unix time in seconds down to nanoseconds."""
    if not (valid := matches(texts, r"^\d+([.,]\d+)?([eE]\+?\d+)?$")).all():
        raise _not_times(sheet, column, ~valid)
    values = pc.replace_substring(texts, ",", ".").cast(pa.float64()).to_numpy()
    if serial := values[0] < 1e5:
        seconds = np.round((values - _DAYS_FROM_1900_TO_1970) * 1440) * 60
    else:
        seconds = np.round(values / next((s for s in (1, 1e3, 1e6) if values[0] / s < 5e9), 1e9))
    if (wild := (seconds < 1e8) | (seconds > 5e9)).any():
        raise _not_times(sheet, column, wild)
    return Stamps(seconds.astype(np.int64), np.full(len(values), np.nan if serial else 0.0))


def _days(sheet: Sheet, column: int, dates: pa.Array, order: str) -> np.ndarray:
    cause = "is not a date in the calendar. Correct it, or give --date-order dmy or mdy."
    return _each(sheet, column, dates, lambda date: day_number(date, order), cause)


def _date_order(sheet: Sheet, column: int, dates: pa.Array, usual: str | None) -> str:
    """The order under which more dates exist; failing that, the source's, unless it scatters the days."""
    codes, labels = distinct(dates)
    open_ = [label for label in labels if re.match(r"\d{1,2}[-/. ]\d", label)]
    days = {order: [day_number(label, order) for label in open_] for order in ("dmy", "mdy")}
    if days["dmy"] == days["mdy"]:
        return "dmy"
    if days["dmy"].count(None) != days["mdy"].count(None):
        return min(days, key=lambda order: days[order].count(None))
    spans = {order: np.ptp([day for day in found if day is not None]) for order, found in days.items()}
    usual = "dmy" if "." in open_[0] else usual
    if usual and spans[usual] <= min(spans.values()):
        return usual
    unclear = next(label for label, one, other in zip(open_, *days.values(), strict=True) if one != other)
    cause = "may have its day or its month first. Say which with --date-order dmy or --date-order mdy."
    raise sheet.fault(int((codes == labels.index(unclear)).argmax()), column, cause)


def count_periods(sheet: Sheet, column: int, midnights: np.ndarray, zone: datetime.tzinfo) -> Stamps:
    """Times of periods that count from local midnight. A day's last period tells their length.

    A day of 23 or 25 hours that still ends at 24, 48 or 96 is numbered by the clock instead.
    """
    periods, first = _counted(sheet, column, 300, "is not a period of the day, counted from 1. Correct it.")
    last = pd.Series(periods).groupby(midnights).transform("max")
    lengths = {hours * 3600 // step: step for step in (3600, 1800, 900, 300) for hours in (23, 24, 25)}
    whole_days = last.map(lengths).ffill().bfill()
    hourly = bool(re.search(r"(?i)hour|hora|heure|stunde|uur|^h[er]", sheet.headers[column]))
    if whole_days.isna().any() and not hourly:
        cause = "ends no whole day, so the length of a period is unknown. Give at least one whole day."
        raise sheet.fault(int(periods.argmax()), column, cause)
    steps = whole_days.fillna(3600).to_numpy()
    at_midnight, next_midnight = (local_offsets(midnights + shift, zone)[0] for shift in (0, DAY))
    by_clock = last.to_numpy() * steps == DAY
    if (beyond := ~by_clock & (periods * steps > DAY + at_midnight - next_midnight)).any():
        raise sheet.fault(int(beyond.argmax()), column, f"is past the day's end in {zone}. Check --timezone.")
    wall = midnights + ((periods - 1) * steps).astype(np.int64)
    note = f"{sheet.headers[column]!r} counts from {first}, which starts at midnight"
    if whole_days.isna().any() and periods.min() > 1 and not re.search("(?i)end|^he$", sheet.headers[column]):
        note = Caution(f"{note}; no day is whole, so if these are the clock's hours from 0, give --stamps start")
    return Stamps(wall=wall, offsets=np.where(by_clock, np.nan, at_midnight), durations=steps, notes=(note,))


def divide_hours(sheet: Sheet, column: int, hours: Stamps, *, ends: bool) -> Stamps:
    """Times of the parts of an hour that a column counts. With `ends`, the hours are named by their end."""
    cause = "is not a part of an hour, such as a quarter from 1 to 4. Correct it."
    parts, _ = _counted(sheet, column, max(PARTS_OF_AN_HOUR), cause)
    if parts.max() not in PARTS_OF_AN_HOUR or (hours.wall % 900).any():
        raise sheet.fault(int(parts.argmax()), column, cause)
    step = 3600 // int(parts.max())
    starts = hours.wall - 3600 * (hours.durations is None and (ends or hours.hour_ending))
    note = f"{sheet.headers[column]!r} counts steps of {step // 60} minutes within the hour"
    return replace(
        hours,
        wall=starts + (parts - 1) * step,
        durations=np.full(len(parts), step),
        hour_ending=False,
        notes=(*hours.notes, note),
    )


def _counted(sheet: Sheet, column: int, most: int, cause: str) -> tuple[np.ndarray, int]:
    """A column's numbers as if they counted from 1, and what they do count from."""

    def parse(text: str) -> int | None:
        return int(text) if re.fullmatch("[0-9]{1,3}", text) and int(text) <= most else None

    numbers = _each(sheet, column, plain_cells(sheet, column), parse, cause).astype(np.int64)
    first = min(int(numbers.min()), 1)
    return numbers + 1 - first, first
