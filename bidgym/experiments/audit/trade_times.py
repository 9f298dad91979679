"""When each recorded trade delivers. Trades are no series: they may be few, repeat a time, and come in any order."""

import datetime
import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bidgym.data.reading.containers.sheet import Sheet
from bidgym.data.reading.layout.spellings import MISSING, clock_seconds
from bidgym.data.reading.options import ReadOptions
from bidgym.data.reading.sources.catalogue import CANONICAL
from bidgym.data.reading.time.clock import read_clock
from bidgym.data.reading.time.columns import TimeColumns
from bidgym.data.reading.time.stamps import DAY, Stamps
from bidgym.data.reading.time.zones import local_offsets, second_passing
from bidgym.notes import Caution

_HOUR = 3600
_CLOCK = r"\d{1,2}:\d\d(:\d\d)?( ?[AaPp][Mm])?"


class Deliveries(NamedTuple):
    """Arrays by row, in seconds."""

    starts: np.ndarray
    """Since 1970."""
    seconds: np.ndarray
    """How long it lasts, or NaN where the row does not say."""
    notes: list[str]


def read_deliveries(
    sheet: Sheet, columns: TimeColumns, end: int | None, products: np.ndarray, options: ReadOptions
) -> Deliveries:
    """`end` is the column of ends, if there is one, and `products` numbers each row's product."""
    stamps, zone = read_clock(sheet, replace(columns, is_series=False), CANONICAL, options)
    notes = list(stamps.notes)
    starts = stamps.wall - _offsets(sheet, columns.main, stamps, zone, products, notes).astype(np.int64)
    seconds = np.full(len(sheet), np.nan)
    if stamps.durations is not None:
        seconds = _elapsed(starts, stamps.wall, stamps.wall + np.where(stamps.durations, stamps.durations, DAY), zone)
    if (
        end is not None
        and (rows := np.flatnonzero([cell.lower() not in MISSING for cell in sheet.text(end).to_pylist()])).size
    ):
        ended = sheet.take(rows)
        seconds[rows] = _until(ended, end, starts[rows], stamps.wall[rows], zone, options)
        if (backwards := ~(seconds[rows] > 0)).any():
            raise ended.fault(int(backwards.argmax()), end, "is no time after the trade's start. Correct it.")
    return Deliveries(starts=starts, seconds=seconds, notes=notes)


def _offsets(
    sheet: Sheet, column: int, stamps: Stamps, zone: datetime.tzinfo | None, products: np.ndarray, notes: list[str]
) -> np.ndarray:
    """Seconds ahead of UTC. In autumn's repeated hour, each product's rows are taken in the order of the file."""
    if zone is None:
        return stamps.offsets
    first, second = local_offsets(stamps.wall, zone)
    is_open = np.isnan(stamps.offsets)
    if (skipped := is_open & np.isnan(first)).any():
        raise sheet.fault(int(skipped.argmax()), column, f"does not exist in {zone}. Correct it, or --timezone.")
    if (twice := np.flatnonzero(is_open & (first > second))).size:
        later, _ = second_passing(stamps.wall[twice], products[twice])
        first[twice[later]] = second[twice[later]]
        places = [", ".join(map(sheet.place, rows)) or "none" for rows in (twice[~later], twice[later])]
        notes.append(
            Caution(
                f"some trades are in the hour that autumn repeats. By their order, its first pass has {places[0]}, and "
                f"its second {places[1]}. If that is wrong, give those times their UTC offsets"
            )
        )
    return np.where(is_open, first, stamps.offsets)


def _until(
    sheet: Sheet, end: int, starts: np.ndarray, wall: np.ndarray, zone: datetime.tzinfo | None, options: ReadOptions
) -> np.ndarray:
    """The seconds from each start to the cell in the column `end`, which is a whole time or a time of day."""
    if re.fullmatch(_CLOCK, sheet.cell(0, end)):
        clocks = np.array([clock_seconds(cell) for cell in sheet.text(end).to_pylist()], float)
        if np.isnan(clocks).any():
            raise sheet.fault(int(np.isnan(clocks).argmax()), end, "is no time of day. Correct it.")
        later_by = (clocks - wall) % DAY
        return _elapsed(starts, wall, wall + np.where(later_by, later_by, DAY), zone)
    # A zone that only the starts' header names holds for the ends too.
    options = replace(options, timezone=options.timezone or "UTC") if zone else options
    stamps, _ = read_clock(sheet, TimeColumns(date=(end,), is_series=False), CANONICAL, options)
    by_clock = _elapsed(starts, wall, stamps.wall, zone)
    return np.where(np.isnan(stamps.offsets), by_clock, stamps.wall - stamps.offsets - starts)


def _elapsed(starts: np.ndarray, wall: np.ndarray, wall_end: np.ndarray, zone: datetime.tzinfo | None) -> np.ndarray:
    """The seconds from each start, which the clock shows as `wall`, until it next shows `wall_end`."""
    by_clock = (wall_end - wall).astype(float)
    if zone is None:
        return by_clock
    first, second = (wall_end - offsets - starts for offsets in local_offsets(wall_end.astype(np.int64), zone))
    # People end an hour at the time that follows it, even one that the clocks then skip or repeat.
    as_written = ((by_clock > 0) & (by_clock <= _HOUR)) | np.isnan(first)
    return np.where(as_written, by_clock, np.where(first > 0, first, second))
