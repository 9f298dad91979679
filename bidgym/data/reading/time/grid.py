"""Laying rows on a regular grid of intervals."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from bidgym.data.reading.containers.limits import LIMITS
from bidgym.data.reading.containers.sheet import Sheet
from bidgym.data.reading.layout.scenarios import Scenarios, check_same_times
from bidgym.data.reading.options import ReadOptions
from bidgym.data.reading.sources.export import Export
from bidgym.data.reading.time.columns import TimeColumns
from bidgym.data.reading.time.duplicates import duplicate_error
from bidgym.data.reading.time.stamps import DAY
from bidgym.data.reading.time.utc import Times
from bidgym.errors import InputError

_RUN_OF_A_STEP = 3
"""Equal gaps in a row that show a step; a stray time makes at most two."""
_RUN_OF_A_CHANGE = 8
"""Equal longer gaps in a row that show a longer step, rather than missing rows."""
_MOST_STRAYS = 0.1
"""The share of rows that may be left out as strays."""


@dataclass(frozen=True)
class TimeGrid:
    start: int
    step: int
    """A slot's length in seconds, the unit of `start` and `durations` too."""
    length: int
    scenario_count: int
    rows: np.ndarray
    """The sheet's rows that hold an interval. The next three fields run along it."""
    scenario: np.ndarray
    slot: np.ndarray
    durations: np.ndarray
    notes: list[str]

    def spread(self, values: np.ndarray) -> np.ndarray:
        """Values of `rows` as (scenario, slot), with a long row in every slot that it covers."""
        out = np.full((self.scenario_count, self.length), np.nan)
        out[self.scenario, self.slot] = values
        for later in range(1, int(self.durations.max()) // self.step):
            long = self.durations > later * self.step
            out[self.scenario[long], self.slot[long] + later] = values[long]
        return out


def utc_text(seconds: int) -> str:
    return f"{np.datetime64(int(seconds), 's').astype('datetime64[m]')}Z"


def make_grid(
    sheet: Sheet,
    columns: TimeColumns,
    times: Times,
    codes: np.ndarray,
    scenarios: Scenarios | None,
    export: Export,
    options: ReadOptions,
) -> TimeGrid:
    """Check the times, find their step, and give each row its slot. `codes` numbers each row's scenario."""
    column = columns.main
    extra = times.utc % (60 * export.usual_minutes) != 0 if export.usual_minutes else np.zeros(len(sheet), bool)
    extra &= ~extra.all()
    if options.drop_stray_rows and not extra.any():
        extra = _stray_rows(times)
    rows = np.flatnonzero(~times.skipped & ~extra)
    if not len(rows):
        raise sheet.fault(0, column, f"does not exist in {times.zone}. Check --timezone.")
    instants, index = np.unique(times.utc[rows], return_inverse=True)
    keys = codes[rows] * len(instants) + index
    order = np.argsort(keys, kind="stable")
    if (np.diff(keys[order]) == 0).any():
        raise duplicate_error(sheet, columns, keys[order], rows[order], is_local=times.zone is not None)
    sorting = _check_order(sheet, column, times, codes, rows, options.sort) if export.is_own or options.sort else []
    if scenarios:
        check_same_times(sheet, column, scenarios, codes[rows], index, rows)
    row_of = np.empty(len(instants), dtype=np.int64)
    row_of[index] = rows
    stated = None if times.durations is None else times.durations[row_of]
    starts, durations, step, notes = _intervals(instants, stated, times.marks)
    _check_grid(sheet, column, times, starts, step, row_of)
    notes += sorting
    if extra.any():
        count_of_rows = f"{extra.sum():,} extra row{'s' * int(extra.sum() > 1)}"
        notes.append(f"left out {count_of_rows} between the steps, the first on {sheet.place(int(extra.argmax()))}")
    length = int(starts[-1] + durations[-1] - starts[0]) // step
    count = len(scenarios.labels) if scenarios else 1
    if length * count > LIMITS["rows"]:
        raise InputError(
            f"{sheet.name} runs from {utc_text(starts[0])} ({sheet.place(row_of[0])}) to "
            f"{utc_text(starts[-1])} ({sheet.place(row_of[-1])}), which is over the limit of "
            f"{LIMITS['rows']:,} rows. Correct a mistyped year, or keep a shorter period."
        )
    slots = (starts - starts[0]) // step
    return TimeGrid(
        start=int(starts[0]),
        step=step,
        length=length,
        scenario_count=count,
        rows=rows,
        scenario=codes[rows],
        slot=slots[index],
        durations=durations[index],
        notes=notes,
    )


def _stray_rows(times: Times) -> np.ndarray:
    """The rows between the steps that the others keep; none if they are too many to be strays."""
    instants, first = np.unique(times.utc[~times.skipped], return_index=True)
    if len(instants) < 3:
        return np.zeros(len(times.utc), bool)
    stated = None if times.durations is None else times.durations[~times.skipped][first]
    step = _durations(np.diff(instants), stated)[1]
    phases, counts = np.unique(instants % step, return_counts=True)
    strays = len(instants) - counts.max()
    are_few = strays <= max(_MOST_STRAYS * len(instants), min(2, len(instants) // 4))
    return (times.utc % step != phases[counts.argmax()]) & ~times.skipped & are_few


def _steps_back(sheet: Sheet, times: Times, codes: np.ndarray, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rows that are out of order, and the row before each."""
    rows = rows[np.argsort(codes[rows], kind="stable")]
    # Rows sorted by their clock's label interleave autumn's repeated hour, and are in order too.
    moves = np.diff([times.utc[rows], times.wall[rows]]) * (-1 if times.newest_first else 1)
    together = np.diff(codes[rows]) == 0
    if sheet.pages is not None:
        together &= sheet.pages[rows[1:]] == sheet.pages[rows[:-1]]
    back = (moves < 0).all(axis=0) & together
    return rows[1:][back], rows[:-1][back]


def _check_order(sheet: Sheet, column: int, times: Times, codes: np.ndarray, rows: np.ndarray, sort: bool) -> list[str]:
    """Refuse rows that are out of order, or with `sort` return a note on them."""
    late, before = _steps_back(sheet, times, codes, rows)
    if not len(late):
        return []
    if not sort:
        cause = f"is out of order after {sheet.place(before[0])}. Correct it, or if the times are right, give --sort."
        raise sheet.fault(late[0], column, cause)
    for instant in times.by_order:
        night = rows[np.abs(times.utc[rows] - instant) <= 3 * 3600]
        if len(mixed := _steps_back(sheet, times, codes, night)[0]):
            cause = (
                "is out of order around autumn's repeated hour, whose two passings only the order tells apart. "
                "Put that night's rows in order, or write their offsets, like +01:00."
            )
            raise sheet.fault(mixed[0], column, cause)
    return [f"sorted the rows by time; the order broke on {sheet.place(late[0])} ({len(late):,} in all)"]


def _check_grid(sheet: Sheet, column: int, times: Times, starts: np.ndarray, step: int, row_of: np.ndarray) -> None:
    if step < 60 or (3600 % step and (step % 3600 or DAY % step)):
        cause = f"starts a step of {step / 60:g} minutes. Give rows every 15, 30 or 60 minutes."
        raise sheet.fault(row_of[np.append(np.diff(starts) == step, True).argmax()], column, cause)
    phases, counts = np.unique(starts % step, return_counts=True)
    phase = phases[counts.argmax()]
    if (off := starts % step != phase).any():
        remedy = "Correct it, or give --drop-stray-rows" if _stray_rows(times).any() else "Correct the times"
        cause = (
            f"is off the grid of {step // 60}-minute steps that the other rows keep ({off.sum():,} in all). {remedy}."
        )
        raise sheet.fault(row_of[off.argmax()], column, cause)
    if phase % min(step, 900):
        cause = "starts no quarter-hour. Correct the times, or say what they mark with --stamps."
        raise sheet.fault(row_of[0], column, cause)


def _intervals(
    instants: np.ndarray, stated: np.ndarray | None, marks: str
) -> tuple[np.ndarray, np.ndarray, int, list[str]]:
    """Starts and durations for sorted, distinct times; the grid's step; and notes."""
    if len(instants) == 1:
        step = int(stated[0]) if stated is not None and stated[0] else 3600
        durations = np.array([step])
        notes = [] if stated is not None else ["a single row, taken to last an hour"]
    else:
        backwards = marks == "end"
        durations, step = _durations(np.diff(instants)[:: -1 if backwards else 1], stated)
        durations, notes = durations[:: -1 if backwards else 1], []
    starts = instants - {"start": 0, "middle": durations // 2, "end": durations}[marks]
    if len(changes := np.flatnonzero(np.diff(durations))) and durations.min() <= 3600:
        before, after = durations[changes[0] : changes[0] + 2] // 60
        notes.append(
            f"the step changes from {before} to {after} minutes at {utc_text(starts[changes[0] + 1])}; "
            f"longer rows are held over each {step // 60} minutes that they cover"
        )
    elif len(changes):
        notes.append("a row lasts an hour less or more when the clocks change")
    return starts, durations, step, notes


def _durations(gaps: np.ndarray, stated: np.ndarray | None) -> tuple[np.ndarray, int]:
    """How long each row lasts, and the shortest step. Rows say so, or runs of equal gaps show it."""
    room = np.append(gaps, np.iinfo(np.int64).max)
    if stated is not None and stated.min() > 3600:
        # Blocks follow the clock, so one is shorter in spring and one longer in autumn.
        durations = np.where(np.abs(room - stated) <= 3600, room, np.minimum(stated, room)).astype(np.int64)
        return durations, int(np.gcd.reduce([*durations, *gaps]))
    if stated is not None:
        # Ends are often wrong at clock changes, so one counts only where the next row starts at it.
        shown = np.where(stated == room, stated, np.nan)
    if stated is None or np.isnan(shown).all():
        shortest = 0 if stated is None else min(stated.min(), gaps.min())
        shown = np.full(len(room), shortest) if shortest else _shown_by_runs(gaps)
    step = int(np.nanmin(shown))
    if step == DAY and np.isin(gaps % DAY, (3600, DAY - 3600)).any():
        return np.where(np.abs(room - DAY) <= 3600, room, DAY), 3600
    durations = pd.Series(shown).ffill().bfill().to_numpy().astype(np.int64)
    if stated is not None:
        # An end also counts before a gap, unless it is a clock time that went back.
        before_gap = (stated > 0) & (stated < room) & (stated % step == 0) & ((stated < DAY - 3600) | (stated >= DAY))
        durations = np.where(before_gap, stated, durations).astype(np.int64)
    return np.where((durations <= room) & (durations % step == 0), durations, step), step


def _shown_by_runs(gaps: np.ndarray) -> np.ndarray:
    run = np.cumsum(np.append(0, np.diff(gaps) != 0))
    run_length = np.bincount(run)[run]
    steady = gaps[run_length >= _RUN_OF_A_STEP]
    sizes, counts = np.unique(gaps, return_counts=True)
    step = min(steady.min(initial=gaps.max()), sizes[counts.argmax()])
    longer = (run_length >= _RUN_OF_A_CHANGE) & (gaps <= 3600)
    return np.append(np.where((gaps == step) | longer, gaps, np.nan), np.nan)
