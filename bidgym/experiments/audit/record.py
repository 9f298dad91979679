"""A plant's record: its data, its meter and its trades, on the market's clock and for the audited period."""

import datetime
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from bidgym.data.columns import stamp
from bidgym.data.episodes import offset_of_midnight
from bidgym.data.horizon import time_given
from bidgym.data.reading import ReadOptions
from bidgym.data.reading.files import open_sheets
from bidgym.data.reading.options import pairs
from bidgym.data.table import Table
from bidgym.envs.loading import DataLike, load_table, split_options
from bidgym.envs.plant import Plant
from bidgym.errors import InputError
from bidgym.experiments.audit.inputs import Period, Sources
from bidgym.experiments.audit.meter import Meter, Readings, meter_columns
from bidgym.experiments.audit.trade_files import TRADE_COLUMNS, Trade, read_trades
from bidgym.notes import Caution


class Record(NamedTuple):
    """All that the files say."""

    table: Table
    """The whole of the data, with the market's zone."""
    period: Period
    readings: Readings
    trades: list[Trade]
    """Every row, in the period or not."""
    known: tuple[str, ...]
    """The data's further columns that policies may read."""
    notes: list[str]
    """Notes on how the meter and the trades were read."""


def read_record(
    plant: Plant,
    data: DataLike,
    trades: Sources | None,
    meter: Sources,
    start: str | None,
    end: str | None,
    options: Mapping[str, Any],
    *,
    of_meter: Mapping[str, Any],
    of_trades: Mapping[str, Any],
) -> Record:
    """`options` are for all files. `of_meter` and `of_trades` replace some of them, where they are not None."""
    reading, mapped = _reading_options(plant, options)
    in_data = tuple(text for text in reading.where if _is_for_the_data(text, data, [meter, trades], reading))
    table = load_table(plant, data, replace(reading, where=in_data))

    def own(overrides: Mapping[str, Any], timezone: str | None) -> ReadOptions:
        given = {name: value for name, value in overrides.items() if value is not None}
        return replace(reading, columns=(), known=(), timezone=timezone, **given)

    metered = Meter.read(plant, meter, own(of_meter, table.timezone), mapped)
    notes = list(metered.notes)
    if reading.step_minutes and any("averaged over" in note for note in table.notes):
        notes.append(Caution("--step averages the data's prices, so the profit is not the invoiced one."))
    named_zone = table.timezone or metered.timezone
    table = replace(table, timezone=named_zone or _zone_of_offsets(plant, table, notes))
    period = _audited_period(table, metered, start, end)
    _check_whole_auction_periods(plant, period)
    readings = metered.during(period, notes)
    rows = [] if trades is None else read_trades(plant, trades, table, own(of_trades, named_zone), mapped, notes)
    return Record(table=table, period=period, readings=readings, trades=rows, known=reading.known, notes=notes)


def _reading_options(plant: Plant, options: Mapping[str, Any]) -> tuple[ReadOptions, dict[str, str]]:
    """How to read the data, and by name the headers that `--map` gives for the trades and the meter."""
    given = options.get("columns") or ()
    requests = (given,) if isinstance(given, str) else tuple(given)
    ours = {*TRADE_COLUMNS, *meter_columns(plant)}
    mapped = {name: header for name, header in pairs(requests) if name in ours and header}
    others = tuple(text for text, (name, _) in zip(requests, pairs(requests), strict=True) if name not in mapped)
    reading, _ = split_options({**options, "columns": others})
    for name in options.keys() - vars(reading).keys():
        raise InputError(f"An audit takes the days as they were, so leave out {name}. Choose days with start and end.")
    return reading, mapped


def _is_for_the_data(where: str, data: DataLike, own: list[Sources | None], reading: ReadOptions) -> bool:
    """Whether a `--where` goes to the data's reader, which refuses it if it names a column of no file at all."""
    ((header, _),) = pairs((where,))

    def is_in(sources: Any) -> bool:
        each = sources if isinstance(sources, list | tuple) else [sources]
        readable = [
            one
            for one in each
            if isinstance(one, pd.DataFrame) or (isinstance(one, str | Path) and Path(one).is_file())
        ]
        try:
            return any(sheet.find(header) is not None for one in readable for sheet in open_sheets(one, reading))
        except InputError:  # The file's own reader says why.
            return False

    return is_in(data) or not any(map(is_in, own))


def _check_whole_auction_periods(plant: Plant, period: Period) -> None:
    seconds = plant.market.period_steps(period.step / 3600) * period.step
    for edge in (period.start, period.end):
        if (edge + period.times[0].utcoffset().total_seconds()) % seconds:
            raise InputError(
                f"The audit would start or end at {period.text(edge)}, within a day-ahead auction's period of "
                f"{seconds // 60} minutes. Check --meter-stamps, or choose a part with --start and --end."
            )


def _zone_of_offsets(plant: Plant, table: Table, notes: list[str]) -> str:
    """The fixed offset that a table's times state, or else the one at which its first row is a midnight."""
    first, last = table.utc_offsets or (offset_of_midnight(table.frame.index[0]),) * 2
    if first != last:
        raise InputError(f"The clocks change in {table.name}. Give the market's zone with --timezone.")
    zone = str(datetime.timezone(datetime.timedelta(hours=first)))
    note = f"No file names the market's zone, so days, blocks and months are those of {zone}. --timezone sets it."
    notes.append(Caution(note) if plant.reserves and not table.utc_offsets else note)
    return zone


def _audited_period(table: Table, meter: Meter, start: str | None, end: str | None) -> Period:
    """The period from `start` up to `end`, which are by default the meter's. The data must cover it."""
    step = pd.Timedelta(minutes=table.step_minutes)
    metered = [pd.Timestamp(seconds, unit="s", tz="UTC") for seconds in meter.span]
    first = metered[0] if start is None else time_given("--start", start, table.timezone)
    last = metered[1] if end is None else time_given("--end", end, table.timezone)
    wanted = f"{stamp(first.tz_convert('UTC'))} to {stamp(last.tz_convert('UTC'))}"
    chosen_by = "the meter" if start is None and end is None else "the audit"
    index = pd.DatetimeIndex(table.frame.index)
    if last <= first:
        raise InputError(f"The audit would run from {wanted}. Give a --start before its end.")
    if first < index[0] or last > index[-1] + step:
        raise InputError(
            f"{table.name} runs from {stamp(index[0])} to {stamp(index[-1] + step)}, but {chosen_by} from {wanted}. "
            "Give data for all of it, or choose a part with --start and --end."
        )
    if (first - index[0]) % step or (last - first) % step:
        raise InputError(
            f"The steps of {table.name} last {table.step_minutes} minutes, and {chosen_by} runs from {wanted}, "
            "which is not whole steps. Check --meter-stamps, or choose a part with --start and --end."
        )
    times = index[(index >= first) & (index < last)].tz_convert(table.timezone)
    return Period(times=times, step=60 * table.step_minutes, was_cut=chosen_by == "the audit")
