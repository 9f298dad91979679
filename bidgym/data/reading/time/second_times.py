"""A sheet's further columns of times, as a check on the one that is read."""

import re
from dataclasses import replace

import numpy as np

from bidgym.data.reading.containers.sheet import Sheet, matches
from bidgym.data.reading.layout.names import quoted
from bidgym.data.reading.layout.spellings import clock_seconds
from bidgym.data.reading.options import ReadOptions
from bidgym.data.reading.sources.export import Export
from bidgym.data.reading.time.clock import read_clock
from bidgym.data.reading.time.columns import TimeColumns, as_flags, marked_by, other_clocks, other_times
from bidgym.data.reading.time.stamps import DAY
from bidgym.data.reading.time.utc import Times, clocks_back, read_times, row_offsets
from bidgym.data.reading.time.zones import stated_zone, wall_clock
from bidgym.errors import InputError
from bidgym.notes import Caution

_HOUR = 3600
_NEARLY_ALL = 0.9
"""A share of rows that leaves room for the days on which the clocks change."""


def checked_times(
    sheet: Sheet, columns: TimeColumns, export: Export, options: ReadOptions, groups: np.ndarray
) -> Times:
    """Each row's time, with what the sheet's other times add to it. `groups` numbers each row's scenario."""
    times = read_times(sheet, columns, export, options, groups)
    for other in () if export.is_weather else other_times(sheet, columns):
        lenient = replace(options, timezone=options.timezone or "UTC")
        rows = np.flatnonzero(matches(sheet.text(other), r"\d"))
        try:
            stamps, zone = read_clock(sheet.take(rows), TimeColumns(date=(other,)), export, lenient)
        except InputError:
            continue  # A column with words says something else than when each row is.
        offsets = row_offsets(stamps, zone, groups[rows], times.newest_first, []) if zone else stamps.offsets
        utc = np.full(len(sheet), np.nan)
        utc[rows] = stamps.wall - offsets
        own_zone = zone is None or stated_zone(sheet.headers[other]) is not None
        is_local = "local" in sheet.headers[other].lower()
        first_has_zone = times.zone is None or any(stated_zone(sheet.headers[at]) for at in columns.used)
        same_clock = not own_zone and not first_has_zone and not is_local and str(zone) == str(times.zone)
        pair = _Pair(sheet, columns, other, times, utc, own_zone or same_clock)
        if pair.moves_along:
            times = pair.reconciled(export, options, own_zone)
            if times.marks == "start" and not pair.says and not times.clocks_back:
                times = replace(times, clocks_back=clocks_back(times.utc[rows], stamps.wall - times.utc[rows]))
    if export.is_own and _says_nothing(sheet, columns, times) and not options.stamps:
        for other in other_clocks(sheet, columns):
            # An hour may be on another clock, such as standard time, so it is no proof.
            if _suggests_ends(sheet, other, times, options.timezone):
                header, name = quoted(sheet.headers[columns.main]), quoted(sheet.headers[other])
                doubt = f"each time in {header} is read as a start, but {name} suggests ends. If so, give --stamps end"
                return replace(times, notes=[*times.notes, Caution(doubt)])
    return times


def _says_nothing(sheet: Sheet, columns: TimeColumns, times: Times) -> bool:
    """Whether the times are read as starts only because nothing says what they mark."""
    return times.marks == "start" and times.durations is None and not marked_by(sheet.headers[columns.main])


def _suggests_ends(sheet: Sheet, column: int, times: Times, timezone: str | None) -> bool:
    """Whether a column's hours or periods hold the rows better if their times are ends than if they are starts."""
    gaps = np.diff(np.unique(times.utc))
    if not len(gaps):
        return False
    step = int(_commonest(gaps))
    starts, length = _periods_in(sheet, column, step)
    clocks = [times.wall, wall_clock(times.utc, timezone)] if timezone else [times.wall]
    as_starts, as_ends = (max(((each - back - starts) % DAY < length).mean() for each in clocks) for back in (0, step))
    return bool(as_ends > max(as_starts, _NEARLY_ALL))


def _periods_in(sheet: Sheet, column: int, step: int) -> tuple[np.ndarray, int]:
    """When each row's period starts, in seconds after midnight or NaN, and a period's length in seconds."""
    codes, cells = sheet.labels(column)
    says = marked_by(sheet.headers[column])
    numbers = np.array([int(cell) if re.fullmatch("[0-9]{1,3}", cell) else np.nan for cell in cells])
    highest = np.nan_to_num(numbers).max()
    if not highest:
        clocks = [clock_seconds(cell) if says and re.match(r"\d\d?:\d\d", cell) else None for cell in cells]
        return np.array(clocks, float)[codes] - step * (says == "end"), step
    length = _HOUR if highest <= 25 else step
    if not says and highest * length < DAY:  # They may count from 0, and be the times' own hours.
        return np.full(len(codes), np.nan), length
    return (numbers[codes] - (says != "start")) * length, length


class _Pair:
    """The times that are read, beside another column's. `is_sure` tells whether that column's zone is known."""

    def __init__(
        self, sheet: Sheet, columns: TimeColumns, other: int, times: Times, utc: np.ndarray, is_sure: bool
    ) -> None:
        self.sheet, self.columns, self.other, self.times, self.is_sure = sheet, columns, other, times, is_sure
        self.utc = utc
        self.says = marked_by(sheet.headers[other])
        self.name = quoted(sheet.headers[other])
        lead = utc - times.utc
        # An end may be written as the interval's last minute or second.
        self.lead = np.where(np.isin(lead % 300, (240, 299)), np.ceil(lead / 300) * 300, lead) if self.says else lead
        instants, index = np.unique(times.utc, return_inverse=True)
        self.gaps = np.diff(instants)
        self.room = np.append(self.gaps, np.inf)[index]
        self.usual = _commonest(self.lead)
        self.step = _commonest(self.gaps)
        self.fits = self.lead == self.usual
        if not is_sure:
            self.fits |= np.abs(self.lead - self.usual) == 3600
        if self.says == "end" and self.usual > 0:
            self.fits |= (self.lead > 0) & (self.lead <= self.room) & np.isin(self.lead, self.gaps)

    @property
    def moves_along(self) -> bool:
        """Whether the column keeps its distance in most rows, unlike the time of a forecast's run."""
        return len(self.gaps) > 0 and self.fits.mean() > 0.5

    def reconciled(self, export: Export, options: ReadOptions, own_zone: bool) -> Times:
        """The times, read as ends if the other column shows that they are, and with the durations that it gives."""
        times, header = self.times, self.sheet.headers[self.columns.main]
        is_open = _says_nothing(self.sheet, self.columns, times) and not options.stamps
        shows_ends = self.usual == {"end": 0, "start": -self.step}.get(self.says or "")
        if is_open and shows_ends and (self.is_sure or options.timezone):
            note = f"each time in {quoted(header)} is read as its interval's end, as {self.name} shows"
            times = replace(times, marks="end", notes=[*times.notes, note])
        elif self.is_sure and not self._agrees(own_zone):
            distance = f"{abs(self.usual) / 60:g} minutes {'after' if self.usual > 0 else 'before'}"
            cause = f"{self.name} is {distance if self.usual else 'the same time as'} {quoted(header)}"
            cause += f" (read in {times.zone})" if times.zone else ""
            cause += f", which does not fit steps of {self.step / 60:g} minutes"
            if self.says and export.is_own and not (options.time_column or options.stamps):
                raise InputError(
                    f"{self.sheet.name}, {self.sheet.place(int(self.fits.argmax()))}: {cause}. Say which is right, as "
                    f"in {as_flags(self.sheet, [self.other])}, or {as_flags(self.sheet, self.columns.date)}"
                    f"{', or correct --timezone' if options.timezone else ''}."
                )
            return replace(times, notes=[*times.notes, Caution(f"{cause}; {quoted(header)} is used")])
        elif self.is_sure and self.says == "end" and times.marks == "start" and times.durations is None:
            times = replace(times, durations=np.where(self.fits, self.lead, self.usual))
        # Clock times are often written wrongly as the clocks change.
        at_change = self._near_a_change()
        if own_zone and times.zone and times.marks == "end" and self.says == "end" and not self.usual:
            mended = at_change & ~np.isnan(self.utc)
            utc = np.where(mended, self.utc, times.utc).astype(np.int64)
            times = replace(times, utc=utc, skipped=times.skipped & ~mended)
        if (odd := ~self.fits & ~at_change).any():
            note = (
                f"{self.name} disagrees with {quoted(header)} on {self.sheet.place(int(odd.argmax()))} "
                f"({odd.sum():,} in all); {quoted(header)} is used, so check it there"
            )
            times = replace(times, notes=[*times.notes, Caution(note)])
        return times

    def _agrees(self, own_zone: bool) -> bool:
        """Whether the usual distance is what the two headers promise."""
        into_interval = {"start": 0, "middle": self.step / 2, "end": self.step}[self.times.marks]
        after_start = self.usual + into_interval
        if self.says == "end":
            return bool(0 < after_start <= self.step)
        return after_start == 0 or (not self.says and (not own_zone or after_start == self.step or not self.usual))

    def _near_a_change(self) -> np.ndarray:
        """Rows within two hours of a change in the offset of the times that are read."""
        order = np.argsort(self.times.wall, kind="stable")
        wall, offsets = self.times.wall[order], (self.times.wall - self.times.utc)[order]
        changes = wall[1:][np.diff(offsets) != 0]
        first, last = (np.searchsorted(changes, self.times.wall + shift) for shift in (-7200, 7201))
        return (last > first) | self.times.skipped | np.isnan(self.utc)


def _commonest(values: np.ndarray) -> float:
    distinct, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    return float(distinct[counts.argmax()]) if len(distinct) else np.nan
