"""A table with a row for each day and a column for each period, as one with a row for each interval."""

import datetime
import re
import zoneinfo
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bidgym.data.reading.containers.limits import check_limit
from bidgym.data.reading.containers.sheet import Sheet, matches
from bidgym.data.reading.layout.columns import Column
from bidgym.data.reading.layout.names import base_of, canonical_name, listed, quoted
from bidgym.data.reading.layout.periods import Periods, find_periods, numbered_columns
from bidgym.data.reading.layout.rows import select_rows
from bidgym.data.reading.layout.spellings import MISSING, kind_of
from bidgym.data.reading.layout.units import split_unit, unit_in
from bidgym.data.reading.options import ReadOptions, pairs
from bidgym.data.reading.sources.catalogue import PLAIN
from bidgym.data.reading.time.clock import read_clock
from bidgym.data.reading.time.columns import TimeColumns, find_time_columns
from bidgym.data.reading.time.stamps import DAY, Stamps, read_stamps
from bidgym.data.reading.time.zones import fixed_zone, local_offsets, stated_zone, wall_clock
from bidgym.errors import InputError
from bidgym.notes import Caution

VALUES = "value"
"""The header of the periods' values, if theirs name no series."""
_HOUR = 3600
_FEWEST_PERIODS, _MOST_PERIODS = 23, 320
_MIDNIGHT = r"(?i)12:00(:00)? ?am"
_SUMMARY = r"(?i)total|sum|avg|average|mean|max|min|peak|base"
_SERIAL_DAY = r"^[345]\d{4}$"
"""A spreadsheet's number for a date from 1982 to 2064."""


def by_interval(sheet: Sheet, options: ReadOptions) -> Sheet | None:
    """A table by day as the local time, each day's labels and the values. None for any other table."""
    _refuse_days_as_columns(sheet)
    runs = find_periods(sheet.headers, options.stamps) or _unnamed_periods(sheet)
    inflows = {sheet.find(header) for name, header in pairs(options.columns) if base_of(name) == "inflow"}
    if not runs or any(inflows.intersection(run.columns) for run in runs):  # A day's inflow needs no periods.
        return None
    sheet = select_rows(sheet, PLAIN, options.where)
    labels = _only(sheet, [at for at in range(len(sheet.headers)) if not any(at in run.columns for run in runs)])
    labels, dates = _with_dates(labels, options)
    if dates.within_day is not None and all(run.is_counted or not _covers_a_day(run) for run in runs):
        return None  # The rows have hours of their own, so the columns number something else.
    dates = TimeColumns(date=dates.date, zone=dates.zone, is_series=False)
    runs = [_with_unit_in(labels.headers[dates.main], run) for run in runs]
    if stated_zone(first := sheet.headers[runs[0].columns[0]]):
        headers = (f"{header} {first}" if at == dates.main else header for at, header in enumerate(labels.headers))
        labels = replace(labels, headers=tuple(headers))
    stamps, zone = read_clock(labels, dates, PLAIN, options)
    if (stamps.wall % DAY).any():
        _refuse_daily_rows(labels, dates, stamps, runs[0].columns, sheet)
        return None
    _check_alike(sheet, runs)
    zone = zone or _zone_of_offsets(labels, dates, stamps, options)

    periods = runs[0]
    check_limit(sheet.name, "rows", len(sheet) * len(periods.columns))
    filled = np.any([np.array([_has_value(sheet, at) for at in run.columns]).T for run in runs], axis=0)
    periods, doubts = _with_25th_hour_placed(sheet, stamps.wall, periods, filled, zone)
    starts, kept = _local_starts(stamps.wall, periods, filled, zone)
    _refuse_spare_values(sheet, periods, starts - stamps.wall[:, None], kept, zone, stamps.wall)
    newest_first = (np.diff(stamps.wall) < 0).sum() > (np.diff(stamps.wall) > 0).sum()
    rows = np.arange(len(sheet))[:: -1 if newest_first else 1]
    columns = np.lexsort((periods.starts, periods.repeats, periods.starts // _HOUR))
    kept_rows, kept_columns = np.nonzero(kept[rows][:, columns])
    row, period = rows[kept_rows], columns[kept_columns]

    carried, summaries = _labels_and_summaries(labels, dates, runs)
    long = _only(labels, carried).take(row)
    values = [pa.concat_arrays([_cells(sheet, run, at) for at in run.columns]) for run in runs]
    names = [run.series or VALUES for run in runs]
    return replace(
        long,
        headers=(f"time ({zone})", *long.headers, *names),
        columns=(
            _as_ranges(starts[row, period], periods.step),
            *long.columns,
            *(cells.take(period * len(sheet) + row) for cells in values),
        ),
        periods=np.array([sheet.headers[at] for at in periods.columns], object)[period],
    ).noting(*stamps.notes, *_notes(sheet, runs, names, summaries), *doubts)


def like_a_day(sheet: Sheet, time_columns: TimeColumns, columns: list[Column]) -> list[str]:
    """A warning if rows that are only dated seem to have a column for each period, under headers that are not clear.

    One such column, held all day, would be a flat series. So it is refused as any of `columns` but an inflow.
    """
    if time_columns.within_day is not None or _has_times_of_day(sheet, time_columns.main):
        return []
    numbered = [at for own in numbered_columns(sheet.headers) for at in own]
    remedy = "head them 1, 2, 3 and so on from midnight, or 00:00, 01:00, in the order of one calendar day"
    if any(column.position in numbered and base_of(column.name) != "inflow" for column in columns):
        first, last = (quoted(sheet.headers[at]) for at in (numbered[0], numbered[-1]))
        raise InputError(
            f"{sheet.name} has a row for each day, and its columns {first} to {last} look like periods, but their "
            f"times are not clear. To read them, {remedy}."
        )
    numbers = [at for at in range(len(sheet.headers)) if at not in time_columns.used and _holds_numbers(sheet, at)]
    if any(base_of(column.name) == "inflow" for column in columns) or not (numbered or len(numbers) >= _FEWEST_PERIODS):
        return []
    return [Caution(f"each row is a day, and each column a series. If they are the periods of a day, {remedy}")]


def _has_times_of_day(sheet: Sheet, column: int) -> bool:
    """Whether a column's first cells tell more than a date, by a clock time or as close numbers like 2024061301."""
    top = sheet.take(np.arange(min(len(sheet), 3)))
    if matches(top.text(column), r"^\d{9,}$").all():
        return bool((np.abs(np.diff(read_stamps(top, column, top.text(column), None, None).wall)) < DAY - _HOUR).any())
    cells = (re.sub(_MIDNIGHT, "", cell) for cell in top.text(column).to_pylist())
    return any(re.search(r"(?<!00):|[1-9]\d?:", cell) for cell in cells)


def _refuse_days_as_columns(sheet: Sheet) -> None:
    """The same table turned on its side has dates along the top, and the periods in its first column."""
    if len(sheet) > _MOST_PERIODS or len(sheet) < _FEWEST_PERIODS:
        return
    # A row of dates does not look like a header, so it may have been taken for data.
    days = [
        at
        for at, header in enumerate(sheet.headers)
        if "date" in (kind_of(header), kind_of(sheet.cell(0, at))) and kind_of(sheet.cell(1, at)) == "number"
    ]
    if len(days) > 1 and find_periods(sheet.text(0).to_pylist()):
        raise InputError(
            f"{sheet.name} has a column for each day and a row for each period. Transpose it, so that each row is a "
            "day. A spreadsheet does that under Paste Special."
        )


def _with_unit_in(corner: str, run: Periods) -> Periods:
    """The run with the unit that the dates' header states, unless it has its own."""
    if (unit := unit_in(corner)) and not unit_in(run.series):
        return run._replace(series=f"{run.series or VALUES} [{unit.text}]")
    return run


def _only(sheet: Sheet, columns: list[int]) -> Sheet:
    headers = tuple(sheet.headers[at] for at in columns)
    return replace(sheet, headers=headers, columns=tuple(sheet.columns[at] for at in columns))


def _holds_numbers(sheet: Sheet, column: int) -> bool:
    kinds = {kind_of(cell) for cell in sheet.text(column).slice(0, 50).to_pylist()}
    return "number" in kinds and "date" not in kinds


def _unnamed_periods(sheet: Sheet) -> list[Periods]:
    """Without any header, the fields after a date may be a day's periods."""
    if sheet.headers[0] != "field 1" or kind_of(sheet.cell(0, 0)) != "date":
        return []
    return find_periods(["date", *map(str, range(1, len(sheet.headers)))]) if "field 2" in sheet.headers else []


def _with_dates(labels: Sheet, options: ReadOptions) -> tuple[Sheet, TimeColumns]:
    """The labels with the columns that date them. A file of one day may have its date above the table alone."""
    try:
        if labels.headers:
            return labels, find_time_columns(labels, options.time_headers)
    except InputError:
        if options.time_headers or any(kind_of(labels.cell(0, at)) == "date" for at in range(len(labels.headers))):
            raise
    for at in range(len(labels.headers)):
        if matches(labels.text(at), _SERIAL_DAY).all():
            return labels, TimeColumns(date=(at,))
    words = [word.strip(",;()") for row in labels.preamble for cell in row for word in (cell, *cell.split())]
    dates = list(dict.fromkeys(word for word in words if kind_of(word) == "date"))
    if len(dates) != 1:
        above = f"several above it, {listed(dates)}" if dates else "none above it"
        raise InputError(
            f"{labels.name} has a column for each period of a day, but no column of dates, and {above}. "
            "Add a column headed 'date'."
        )
    dated = replace(
        labels, headers=(*labels.headers, "date"), columns=(*labels.columns, pa.repeat(dates[0], len(labels)))
    )
    return dated.noting(f"the date, {dates[0]}, is read from above the table"), TimeColumns(date=(len(labels.headers),))


def _refuse_daily_rows(labels: Sheet, dates: TimeColumns, stamps: Stamps, periods: list[int], sheet: Sheet) -> None:
    """Rows that are a day apart, but stamped at another time than midnight, do not say which day they are."""
    gaps = np.diff(np.unique(stamps.wall))
    if gaps.size and gaps.min() >= DAY - _HOUR:
        cause = (
            f"is no midnight, but the columns from {quoted(sheet.headers[periods[0]])} on look like the periods of a "
            "day. Give each row's local date alone."
        )
        raise labels.fault(int((stamps.wall % DAY != 0).argmax()), dates.main, cause)


def _check_alike(sheet: Sheet, runs: list[Periods]) -> None:
    """Several series may stand side by side, if each has a name and the same periods."""
    first, *others = runs
    if any(not np.array_equal(run.starts, first.starts) for run in others) or len({run.series for run in runs}) < len(
        runs
    ):
        headers = [sheet.headers[run.columns[0]] for run in runs]
        raise InputError(
            f"{sheet.name} has several sets of columns for a day's periods, from {listed(headers)}. Keep one, or give "
            "each the same periods after a name of its own, as in price_da_1."
        )


def _zone_of_offsets(labels: Sheet, dates: TimeColumns, stamps: Stamps, options: ReadOptions) -> datetime.tzinfo:
    """The zone of midnights that state their offsets, which do not say when in a day the clocks change."""
    if name := labels.timezone or options.timezone:
        zone = zoneinfo.ZoneInfo(name)
        if np.array_equal(local_offsets(stamps.wall, zone)[0], stamps.offsets):
            return zone
    if (other := stamps.offsets != stamps.offsets[0]).any():
        cause = "has another offset than the first row. Give the zone that has both with --timezone."
        raise labels.fault(int(other.argmax()), dates.main, cause)
    return fixed_zone(stamps.offsets[0])


def _has_value(sheet: Sheet, column: int) -> np.ndarray:
    return ~pc.is_in(pc.utf8_lower(sheet.text(column)), pa.array(MISSING)).to_numpy(zero_copy_only=False)


def _cells(sheet: Sheet, run: Periods, column: int) -> pa.Array:
    """A column in the type that all of its run can have."""
    is_mixed = len({sheet.columns[at].type for at in run.columns}) > 1
    return sheet.text(column) if is_mixed else sheet.columns[column]


def _seconds_gained(midnights: np.ndarray, zone: datetime.tzinfo) -> np.ndarray:
    """How much longer than 24 hours each day is: negative in spring, and 0 if the clocks skip one of its midnights."""
    return np.nan_to_num(local_offsets(midnights, zone)[0] - local_offsets(midnights + DAY, zone)[0])


def _with_25th_hour_placed(
    sheet: Sheet, midnights: np.ndarray, periods: Periods, filled: np.ndarray, zone: datetime.tzinfo
) -> tuple[Periods, list[str]]:
    """The periods, with a numbered 25th hour where it belongs, and a warning unless the table shows where that is.

    Most publishers count straight through the day, so their spring day ends at 23 and the 25th hour comes last.
    Some, such as CAISO, number by the clock. Their spring day ends at 24, and the 25th hour is the repeated one.
    """
    is_spare = periods.starts >= DAY
    gained = _seconds_gained(midnights, zone)
    autumns = midnights[(gained == _HOUR) & filled[:, is_spare].any(axis=1)]
    springs = filled[(gained == -_HOUR) & filled.any(axis=1)]
    follows_the_clock = springs[:, (periods.starts >= DAY - _HOUR) & ~is_spare].any()
    if not periods.is_counted or not autumns.size or (len(springs) and not follows_the_clock):
        return periods, []
    spare = quoted(sheet.headers[periods.columns[int(is_spare.argmax())]])
    date = np.datetime64(int(autumns[0] // DAY), "D")
    hour = f"on {date}, the hour from column {spare} on is read as"
    twice = np.greater(*local_offsets(autumns[0] + periods.starts, zone))
    if not follows_the_clock or twice.sum() != is_spare.sum():
        remedy = "If it is the repeated hour, move it to its place in that row, and what follows it to the right"
        return periods, [Caution(f"{hour} the day's last. {remedy}")]
    starts = periods.starts.copy()
    starts[is_spare] = starts[twice]
    cause = "since the spring day shows that the columns follow the clock"
    remedy = "If it is the day's last, move that row's repeated hour there, and what follows it to the left"
    return periods._replace(starts=starts, is_counted=False), [Caution(f"{hour} the repeated one, {cause}. {remedy}")]


def _local_starts(
    midnights: np.ndarray, periods: Periods, filled: np.ndarray, zone: datetime.tzinfo
) -> tuple[np.ndarray, np.ndarray]:
    """Each cell's start on the clock, in seconds since 1970, and whether it is an interval; by day and period."""
    starts = midnights[:, None] + periods.starts
    # The columns that only an autumn day needs are blank on all others.
    is_spare = periods.repeats | (periods.starts >= DAY)
    kept = filled | ~is_spare
    gained = _seconds_gained(midnights, zone)
    for day in np.flatnonzero(gained):
        length = DAY + gained[day]
        last_used = periods.starts[filled[day]].max(initial=0) + periods.step
        skipped = np.isnan(local_offsets(starts[day], zone)[0])
        runs_on = periods.starts.max() >= DAY if length > DAY else last_used == length and filled[day, skipped].any()
        if periods.is_counted and runs_on:
            kept[day] = periods.starts < length
            starts[day] = wall_clock(starts[day] - int(local_offsets(midnights[[day]], zone)[0][0]), zone)
        elif length < DAY:
            # In spring the hour from 01:00 ends at 03:00, and some publishers put it in the column that ends then.
            before = np.isin(starts[day], starts[day][skipped] - _HOUR)
            if filled[day, skipped].any() and before.any() and not filled[day, before].any():
                starts[day, skipped] -= _HOUR
                kept[day, before] = False
    return starts, kept


def _refuse_spare_values(
    sheet: Sheet, periods: Periods, starts: np.ndarray, kept: np.ndarray, zone: datetime.tzinfo, midnights: np.ndarray
) -> None:
    """`starts` are seconds after each day's midnight. Only a day of 25 hours has a value in its spare columns."""
    is_long = _seconds_gained(midnights, zone) > 0
    spare = kept & ((starts >= DAY) | (periods.repeats & ~is_long[:, None]))
    if spare.any():
        row, period = np.argwhere(spare)[0]
        cause = f"is for an hour that this day does not have in {zone}. Empty such cells, or correct --timezone."
        raise sheet.fault(int(row), periods.columns[period], cause)


def _covers_a_day(run: Periods) -> bool:
    return bool(np.ptp(run.starts) + run.step >= DAY - _HOUR * run.is_counted)


def _as_ranges(starts: np.ndarray, step: int) -> pa.Array:
    """Intervals as text, such as `2024-06-03 10:00 - 11:00`."""
    first, last = (pc.cast(pa.array(times.astype("datetime64[s]")), "string") for times in (starts, starts + step))
    return pc.binary_join_element_wise(
        pc.utf8_slice_codeunits(first, 0, 16), pc.utf8_slice_codeunits(last, 11, 16), " - "
    )


def _labels_and_summaries(labels: Sheet, dates: TimeColumns, runs: list[Periods]) -> tuple[list[int], list[str]]:
    """The columns of `labels` that may tell rows apart, and the headers of those that sum a day up."""
    carried, summaries = [], []
    for at, header in enumerate(labels.headers):
        if at in dates.used:
            continue
        is_series = canonical_name(split_unit(header)[0]) or header == VALUES
        is_other_date = any(kind_of(cell) == "date" for cell in labels.text(at).slice(0, 4).to_pylist())
        may_sum_up = at >= min(runs[0].columns) or re.match(_SUMMARY, header)
        if is_series or is_other_date or (may_sum_up and _holds_numbers(labels, at)):
            summaries.append(header)
        else:
            carried.append(at)
    return carried, summaries


def _notes(sheet: Sheet, runs: list[Periods], names: list[str], summaries: list[str]) -> list[str]:
    notes = []
    for run, name in zip(runs, names, strict=True):
        first, last = (quoted(sheet.headers[run.columns[at]]) for at in (0, -1))
        notes.append(f"each row is a day, and {quoted(name)} is its columns {first} to {last}, {run.reading}")
        if not _covers_a_day(run):
            hours = (np.ptp(run.starts) + run.step) / _HOUR
            notes.append(Caution(f"those columns cover only {hours:g} hours, so the rest of each day is missing"))
    return notes + ([f"left out as no period of the day: {listed(summaries, 6)}"] if summaries else [])
