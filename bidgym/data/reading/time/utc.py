"""Each row's time in UTC."""

import calendar
import datetime
import re
import zoneinfo
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from bidgym.data.reading.containers.sheet import Sheet, matches
from bidgym.data.reading.options import ReadOptions
from bidgym.data.reading.sources.catalogue import Export
from bidgym.data.reading.sources.recognition import site_of
from bidgym.data.reading.time.columns import TimeColumns
from bidgym.data.reading.time.stamps import DAY, Stamps, count_periods, read_stamps
from bidgym.data.reading.time.zones import local_offsets, second_passing, stated_zone


@dataclass(frozen=True)
class Times:
    utc: np.ndarray
    """Seconds since 1970 for each row."""
    wall: np.ndarray
    """The same on the file's clock."""
    skipped: np.ndarray
    """Rows whose clock time the change to summer time left out."""
    durations: np.ndarray | None
    marks: str
    """`start`, `middle` or `end`."""
    newest_first: bool
    zone: datetime.tzinfo | None
    """The zone of clock times that carry no offset."""
    notes: list[str] = field(default_factory=list)
    as_written: tuple[int, int] | None = None
    """The first and last row's start before a typical year was laid on one calendar year."""


def read_times(sheet: Sheet, columns: TimeColumns, export: Export, options: ReadOptions, groups: np.ndarray) -> Times:
    """`groups` numbers each row's scenario."""
    stamps, zone = _stamps_and_zone(sheet, columns, export, options)
    marks, notes, as_written = options.stamps or ("end" if columns.ends else "start"), [], None
    if stamps.durations is not None:
        marks = "start"
        notes += [stamps.note] if stamps.note else []
    elif stamps.hour_ending and options.stamps in (None, "end"):
        step = np.diff(np.unique(stamps.wall)).min(initial=DAY)
        stamps, marks = replace(stamps, wall=stamps.wall - step), "start"
        notes.append("days end at 24:00, so each time is read as its interval's end")
    elif export.centred and options.stamps is None and (stamps.wall % 3600 == 1800).all():
        stamps = replace(stamps, wall=stamps.wall - 1800)
        notes.append("times at minute 30 are read as the middle of their hour")
    elif marks != "start":
        notes.append(f"each time is read as its interval's {marks}")
    if export.centred and zone and (typical := _one_year(stamps.wall, options.typical_year)):
        first, last = stamps.wall[[0, -1]] - local_offsets(stamps.wall[[0, -1]], zone)[0]
        stamps, as_written = replace(stamps, wall=typical[0]), (int(first), int(last))
        notes.append(f"a typical year with months of different years, laid on {typical[1]} (--typical-year)")
    order = np.argsort(groups, kind="stable")
    moves = np.diff(stamps.wall[order])[np.diff(groups[order]) == 0]
    newest_first = bool((moves < 0).sum() > (moves > 0).sum())
    offsets = _offsets(stamps, zone, groups, newest_first, notes)
    utc = stamps.wall - np.nan_to_num(offsets).astype(np.int64)
    return Times(utc, stamps.wall, np.isnan(offsets), stamps.durations, marks, newest_first, zone, notes, as_written)


def _stamps_and_zone(
    sheet: Sheet, columns: TimeColumns, export: Export, options: ReadOptions
) -> tuple[Stamps, datetime.tzinfo | None]:
    texts, counted = _whole(sheet, columns.main) if columns.month_and_day else sheet.text(columns.main), False
    if columns.month_and_day:
        texts = pc.binary_join_element_wise(texts, *(_whole(sheet, at) for at in columns.month_and_day), "-")
    if columns.within_day is not None:
        texts = pc.replace_substring_regex(texts, "[ T]00:00(:00)?$", "")
        clocks = _whole(sheet, columns.within_day)
        if columns.minute is not None:
            clocks = pc.binary_join_element_wise(clocks, pc.utf8_lpad(_whole(sheet, columns.minute), 2, "0"), ":")
        counted = matches(clocks, r"^\d+$").mean() > 0.5 and not matches(clocks, "^0+$").any()
        if not counted and re.fullmatch(r"\d{5}", texts[0].as_py()):
            days = read_stamps(sheet, columns.main, texts, None, None).wall.astype("datetime64[s]")
            texts = pc.utf8_slice_codeunits(pc.cast(days, "string"), 0, 10)
        texts = texts if counted else pc.binary_join_element_wise(texts, clocks, " ")
    stamps = read_stamps(sheet, columns.main, texts, options.date_order, export.date_order)
    if not np.isnan(stamps.offsets).any():
        return stamps, None
    zone = _zone(sheet, columns, stamps, export, options)
    if counted and columns.within_day is not None:
        stamps = count_periods(sheet, columns.within_day, stamps.wall, zone)
    return stamps, zone


def _whole(sheet: Sheet, column: int) -> pa.Array:
    return pc.replace_substring_regex(sheet.text(column), r"^(\d+)[.,]0$", r"\1")


def _zone(sheet: Sheet, columns: TimeColumns, stamps: Stamps, export: Export, options: ReadOptions) -> datetime.tzinfo:
    """What the file says outranks what its source always does, and both outrank `--timezone`."""
    for text in (*(sheet.headers[column] for column in columns.used), stamps.zone_text):
        if zone := stated_zone(text):
            # A user's own "CET" may mean standard time all year, which only they can say.
            fixed = export.is_own and (options.timezone or "").startswith("Etc/GMT") and "/" in str(zone)
            return zoneinfo.ZoneInfo(str(options.timezone)) if fixed else zone
    if (hours := site_of(sheet).get("utc_offset")) is not None and export.centred:
        return datetime.timezone(datetime.timedelta(hours=hours))
    local = "local" in sheet.headers[columns.main].lower() and export.clock == "UTC"
    if name := (None if local else export.clock) or options.timezone:
        return zoneinfo.ZoneInfo(name)
    cause = "has no time zone. Give it with --timezone, such as --timezone Europe/Berlin or --timezone UTC."
    raise sheet.fault(int(np.isnan(stamps.offsets).argmax()), columns.main, cause)


def _offsets(
    stamps: Stamps, zone: datetime.tzinfo | None, groups: np.ndarray, newest_first: bool, notes: list[str]
) -> np.ndarray:
    if zone is None:
        return stamps.offsets
    offsets, later_offsets = local_offsets(stamps.wall, zone)
    twice = np.flatnonzero(offsets > later_offsets)[:: -1 if newest_first else 1]
    if len(twice):
        later, alone = second_passing(stamps.wall[twice], groups[twice])
        offsets[twice[later]] = later_offsets[twice[later]]
        if alone and np.isnan(stamps.offsets[twice]).any():
            notes.append("a time in autumn's repeated hour is given only once, so its twin is missing")
    return np.where(np.isnan(stamps.offsets), offsets, stamps.offsets)


def _one_year(wall: np.ndarray, year: int | None) -> tuple[np.ndarray, int] | None:
    """A typical year's times within one year, or None if the rows follow the calendar already."""
    index = pd.DatetimeIndex(wall.astype("datetime64[s]"))
    if index.year.nunique() == 1 or not (np.diff(index.month) >= 0).all():
        return None
    year = year or int(index.year[0]) + calendar.isleap(index.year[0])
    months = np.datetime64(f"{year}-01") + (index.month.to_numpy() - 1)
    into_month = (index.day.to_numpy(np.int64) - 1) * DAY + wall % DAY
    return months.astype("datetime64[s]").astype(np.int64) + into_month, year
