"""Each row's time in UTC."""

import calendar
import datetime
import itertools
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from bidgym.data.reading.containers.sheet import Sheet
from bidgym.data.reading.options import ReadOptions
from bidgym.data.reading.sources.export import Export
from bidgym.data.reading.time.clock import read_clock
from bidgym.data.reading.time.columns import TimeColumns
from bidgym.data.reading.time.stamps import DAY, Stamps
from bidgym.data.reading.time.zones import local_offsets, second_passing
from bidgym.notes import Caution

_LONGEST_STRAY = 4 * 3600
_MOST_CHANGES = 1000
_MOST_JITTER = 2


@dataclass(frozen=True)
class Times:
    utc: np.ndarray
    """Each row's time, in seconds since 1970."""
    wall: np.ndarray
    """Each row's time on the file's clock, in seconds since 1970."""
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
    clocks_back: tuple[int, ...] = ()
    """The instants at which a clock in the file goes back an hour."""
    by_order: tuple[int, ...] = ()
    """The instants in autumn's repeated hour that only the order of the rows told apart."""


def read_times(sheet: Sheet, columns: TimeColumns, export: Export, options: ReadOptions, groups: np.ndarray) -> Times:
    """`groups` numbers each row's scenario."""
    stamps, zone = read_clock(sheet, columns, export, options)
    stamps = _on_the_minute(stamps)
    marks = options.stamps or ("end" if columns.ends else export.marks)
    notes, as_written = list(stamps.notes), None
    into_hour = np.unique(stamps.wall % 3600).tolist() if export.is_weather else []
    if stamps.durations is not None:
        marks = "start"
    elif stamps.hour_ending and options.stamps in (None, "end"):
        step = np.diff(np.unique(stamps.wall)).min(initial=DAY)
        stamps = replace(stamps, wall=stamps.wall - step)
        marks = "start"
        notes.append("days end at 24:00, so each time is read as its interval's end")
    elif options.stamps is None and len(into_hour) == 1 and into_hour[0]:
        stamps = replace(stamps, wall=stamps.wall - into_hour[0])
        notes.append(f"times at minute {into_hour[0] // 60} are read as standing for their hour")
    elif marks != "start":
        notes.append(f"each time is read as its interval's {marks}")
    if zone and marks == "start" and (columns.ends or stamps.hour_ending):
        stamps = _named_by_summer_end(stamps, zone)
    if export.is_weather and zone and (typical := _one_year(stamps.wall, options.typical_year)):
        first, last = stamps.wall[[0, -1]] - local_offsets(stamps.wall[[0, -1]], zone)[0]
        stamps = replace(stamps, wall=typical[0])
        as_written = (int(first), int(last))
        notes.append(f"a typical year with months of different years, laid on {typical[1]} (--typical-year)")
    order = np.argsort(groups, kind="stable")
    moves = np.diff(stamps.wall[order])[np.diff(groups[order]) == 0]
    newest_first = bool((moves < 0).sum() > (moves > 0).sum())
    offsets = row_offsets(stamps, zone, groups, newest_first, notes) if zone else _mended_offsets(sheet, stamps, notes)
    utc = stamps.wall - np.nan_to_num(offsets).astype(np.int64)
    twice = np.greater(*local_offsets(stamps.wall, zone)) & np.isnan(stamps.offsets) if zone and options.sort else []
    return Times(
        utc=utc,
        wall=stamps.wall,
        skipped=np.isnan(offsets),
        durations=stamps.durations,
        marks=marks,
        newest_first=newest_first,
        zone=zone,
        notes=notes,
        as_written=as_written,
        clocks_back=clocks_back(utc, offsets),
        by_order=tuple(np.unique(utc[twice]).tolist()),
    )


def clocks_back(utc: np.ndarray, offsets: np.ndarray) -> tuple[int, ...]:
    """The first instant after each fall of an hour in the rows' offsets, unless a gap hides when it fell."""
    order = np.argsort(utc, kind="stable")
    falls = (np.diff(offsets[order]) == -3600) & (np.diff(utc[order]) <= 3600)
    return tuple(utc[order][1:][falls][:_MOST_CHANGES].tolist())


def _on_the_minute(stamps: Stamps) -> Stamps:
    """A logger stamps its rows a moment off. Times that are mostly early, such as 00:14:59, may be ends instead."""
    off = (stamps.wall + 30) % 60 - 30
    off = np.where(np.abs(off) <= _MOST_JITTER, off, 0)
    if not off.any() or (off < 0).mean() > 0.5:
        return stamps
    note = (
        f"times within {_MOST_JITTER} seconds of a whole minute are read as that minute ({(off != 0).sum():,} in all)"
    )
    return replace(stamps, wall=stamps.wall - off, notes=(*stamps.notes, note))


def _named_by_summer_end(stamps: Stamps, zone: datetime.tzinfo) -> Stamps:
    """In spring the hour from 01:00 ends at 03:00, and some publishers call it hour 3 and leave out hour 2."""
    skipped = np.isnan(local_offsets(stamps.wall, zone)[0]) & np.isnan(stamps.offsets)
    earlier = skipped & ~np.isin(stamps.wall - 3600, stamps.wall)
    return replace(stamps, wall=stamps.wall - 3600 * earlier)


def _mended_offsets(sheet: Sheet, stamps: Stamps, notes: list[str]) -> np.ndarray:
    """The rows' offsets, but for a few stray ones that would put their rows on top of others."""
    offsets = stamps.offsets.copy()
    changes = np.flatnonzero(np.diff(offsets)) + 1
    for start, stop in itertools.pairwise(changes[:_MOST_CHANGES]):
        steps = np.diff(stamps.wall[start - 1 : stop + 1])
        is_brief = abs(steps.sum()) <= _LONGEST_STRAY and (steps == steps[0]).all()
        if is_brief and offsets[start - 1] == offsets[stop]:
            offsets[start:stop] = offsets[stop]
    stray = np.flatnonzero(offsets != stamps.offsets)
    if not len(stray) or len(np.unique(stamps.wall - offsets)) < len(offsets):
        return stamps.offsets
    places = ", ".join(sheet.place(row) for row in stray[:6]) + (" and more" if len(stray) > 6 else "")
    notes.append(
        Caution(f"the clock runs evenly through {places}, so their stray UTC offsets are read as their neighbours'")
    )
    return offsets


def row_offsets(
    stamps: Stamps, zone: datetime.tzinfo, groups: np.ndarray, newest_first: bool, notes: list[str]
) -> np.ndarray:
    """Each row's seconds ahead of UTC: its own, or else the zone's. NaN where the clocks skipped its time."""
    offsets, later_offsets = local_offsets(stamps.wall, zone)
    twice = np.flatnonzero(offsets > later_offsets)[:: -1 if newest_first else 1]
    if len(twice):
        later, alone = second_passing(stamps.wall[twice], groups[twice])
        offsets[twice[later]] = later_offsets[twice[later]]
        if alone and np.isnan(stamps.offsets[twice]).any():
            notes.append("a time in autumn's repeated hour is given only once, so its twin is missing")
        if stamps.starred is not None and (stamps.starred & np.isnan(stamps.offsets))[twice[~later]].any():
            doubt = "by the order of the rows, a time with a star is read as the first pass of autumn's repeated hour"
            notes.append(Caution(f"{doubt}. If it is the second, give that hour's times their UTC offsets"))
    return np.where(np.isnan(stamps.offsets), offsets, stamps.offsets)


def _one_year(wall: np.ndarray, year: int | None) -> tuple[np.ndarray, int] | None:
    """A typical year's times within one year, or None if the rows follow the calendar already."""
    index = pd.DatetimeIndex(wall.astype("datetime64[s]"))
    if index.year.nunique() == 1 or not (np.diff(index.month) >= 0).all():
        return None
    year = year or int(index.year[0]) + calendar.isleap(index.year[0])
    months = np.datetime64(f"{year}-01") + (index.month.to_numpy() - 1) * np.timedelta64(1, "M")
    into_month = (index.day.to_numpy(np.int64) - 1) * DAY + wall % DAY
    return months.astype("datetime64[s]").astype(np.int64) + into_month, year
