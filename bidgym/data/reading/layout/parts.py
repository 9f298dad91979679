"""One series or set of series in a file: its rows, times and columns, ready to be read."""

import shlex
import zoneinfo
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bidgym.data.reading.blocks import Block, join
from bidgym.data.reading.containers.limits import check_limit
from bidgym.data.reading.containers.sheet import Sheet
from bidgym.data.reading.layout.by_day import by_interval, like_a_day
from bidgym.data.reading.layout.columns import Column, Headings, choose_columns
from bidgym.data.reading.layout.headers import no_data
from bidgym.data.reading.layout.names import base_of, quoted, slug
from bidgym.data.reading.layout.numbers import read_numbers
from bidgym.data.reading.layout.rows import add_rows, columns_among, must_choose, select_rows, split_kinds
from bidgym.data.reading.layout.scenarios import Scenarios, read_scenarios
from bidgym.data.reading.layout.units import CANONICAL_UNITS, Unit, quantity_of, spelling_advice
from bidgym.data.reading.options import ReadOptions, pairs
from bidgym.data.reading.sources.catalogue import PLAIN
from bidgym.data.reading.sources.export import Export
from bidgym.data.reading.sources.recognition import recognise
from bidgym.data.reading.time.columns import TimeColumns, find_time_columns, time_headers
from bidgym.data.reading.time.day_parts import with_blocks_apart
from bidgym.data.reading.time.grid import TimeGrid, make_grid
from bidgym.data.reading.time.second_times import checked_times
from bidgym.data.reading.time.utc import Times
from bidgym.data.reading.time.zones import standard_offset
from bidgym.data.table import Origin
from bidgym.errors import InputError

_PLACEHOLDERS = (-999.0, -9999.0, -99999.0)


@dataclass(frozen=True)
class Axis:
    times: Times
    grid: TimeGrid
    scenarios: Scenarios | None
    notes: list[str]


@dataclass(frozen=True)
class Reading:
    block: Block
    currencies: set[str]
    notes: list[str]
    origins: dict[str, Origin]


@dataclass(frozen=True)
class Part:
    sheet: Sheet
    whole: Sheet
    """The sheet before it was split by kind."""
    export: Export
    options: ReadOptions
    time_columns: TimeColumns
    headings: Headings
    columns: list[Column]

    @cached_property
    def axis(self) -> Axis:
        codes, scenarios, notes = read_scenarios(self.sheet, self.options.decimal)
        times = checked_times(self.sheet, self.time_columns, self.export, self.options, codes)
        grid = make_grid(self.sheet, self.time_columns, times, codes, scenarios, self.export, self.options)
        return Axis(times=times, grid=grid, scenarios=scenarios, notes=[*notes, *times.notes, *grid.notes])

    @property
    def timezone(self) -> str | None:
        """The market's zone, as far as the file tells."""
        zone = self.axis.times.zone
        clock = zone.key if isinstance(zone, zoneinfo.ZoneInfo) and zone.key != "UTC" else None
        return self.export.market or self.sheet.timezone or clock

    @property
    def place(self) -> str | None:
        """The zone or node that the rows are of."""
        columns = columns_among(self.sheet, self.export.places)
        in_header = (h[h.index("|") - 3 :] for h in self.whole.spare_headers + self.sheet.headers if "|" in h[3:])
        return self.sheet.cell(0, columns[0]) if columns else next(in_header, None)

    def check_one_kind(self) -> None:
        """A header stands for one series only where the rows are of one kind."""
        for column in reversed(columns_among(self.whole, self.export.kinds)):
            if len(self.whole.labels(column)[1]) > 1:
                raise must_choose(self.whole, column)

    def values(self, column: Column) -> tuple[np.ndarray, Unit | None]:
        """A column's numbers in the file's unit, along `TimeGrid.rows`."""
        times = self.axis.times
        values, unit = read_numbers(self.sheet, column.position, self.options.decimal, self.export.decimal)
        if (lost := times.skipped & ~np.isnan(values)).any():
            if_zero = "" if values[lost].any() else "If that 0 stands for no value, empty its cell. "
            cause = (
                f"does not exist in {times.zone}, where clocks went forward, yet its row has a value. "
                f"{if_zero}{self._without_summer_time()}"
            )
            raise self.sheet.fault(int(lost.argmax()), self.time_columns.main, cause)
        return values[self.axis.grid.rows], unit or column.unit

    def _without_summer_time(self) -> str:
        """The remedy for a time that the clocks skipped. `--timezone` is offered only where it would be heeded."""
        zone = self.axis.times.zone
        year = np.datetime64(int(self.axis.grid.start), "s").item().year
        hours = standard_offset(zone, year) / 3600 if zone else 0.0
        is_users_zone = not self.export.clock and str(zone) == self.options.timezone
        if (self.export.is_own or is_users_zone) and hours % 1 == 0:
            return f"If the file ignores summer time, give its fixed offset, such as --timezone UTC{hours:+.0f}."
        return "Correct the time, or remove the row."

    def block(self, column: Column, values: np.ndarray) -> Block:
        """A column's `values` on the file's grid."""
        grid = self.axis.grid
        start = grid.start - grid.step * column.ends
        return Block(
            name=self.sheet.name,
            start=start,
            step=grid.step,
            series={column.name: grid.spread(values)},
            scenarios=self.axis.scenarios,
        )

    def read(self) -> Reading:
        """The canonical series, in canonical units."""
        grid = self.axis.grid
        check_limit(self.sheet.name, "values", grid.length * grid.scenario_count * len(self.columns))
        blocks, origins, currencies, notes = [], {}, set(), []
        for column in self.columns:
            values, unit = self.values(column)
            if quantity_of(column.name) != "price" and (blank := np.isin(values, _PLACEHOLDERS)).any():
                notes.append(f"{column.name} has {values[blank][0]:g} {blank.sum():,} times, read as missing")
                values[blank] = np.nan
            if unit and base_of(column.name):
                values = self._converted(column, values, unit)
                currencies |= {unit.currency} if unit.currency else set()
            blocks.append(self.block(column, values))
            origins[column.name] = Origin(
                self.sheet.name, self.sheet.headers[column.position], unit.text if unit else ""
            )
            notes += self._origin(column, unit)
        block = join(self.sheet.name, blocks)
        return Reading(block=block, currencies=currencies or self._currency_of_sheet(), notes=notes, origins=origins)

    def _currency_of_sheet(self) -> set[str]:
        """What `bidgym data convert` wrote: in a Parquet file's metadata, or in a column of one code."""
        if not any(quantity_of(column.name) == "price" for column in self.columns):
            return set()
        column = self.sheet.find("currency") if self.export.is_own else None
        stated = [self.sheet.currency] if column is None else self.sheet.labels(column)[1]
        return {code.upper() for code in stated if code and len(code) == 3 and code.isalpha()}

    def _converted(self, column: Column, values: np.ndarray, unit: Unit) -> np.ndarray:
        quantity = quantity_of(column.name)
        header = self.sheet.headers[column.position]
        if unit.quantity != quantity:
            spelling, others = spelling_advice(quantity, unit.text)
            request = shlex.quote(f"{column.name}={header} [{spelling}]")
            raise InputError(
                f"{self.sheet.name}: column {quoted(header)} is in {quoted(unit.text)}, but {column.name} needs a unit "
                f"like {CANONICAL_UNITS[quantity]}. Convert the column, or state its true unit, as in --map "
                f"{request}{others}."
            )
        hours = self.axis.grid.durations / 3600 if unit.per_interval else 1.0
        if not unit.converts:
            return values
        # Rounding keeps 435409.712 kW from becoming 435.40971200000005 MW.
        return np.round(values * unit.factor / hours + unit.offset, 10)

    def _origin(self, column: Column, unit: Unit | None) -> list[str]:
        """How a series came about, unless it stands in the file as it is."""
        header = self.sheet.headers[column.position]
        converted = unit is not None and unit.converts
        if slug(header) == column.name and not converted:
            return []
        text = f"{column.name} is {quoted(header)}"
        text += f" of {', '.join(map(quoted, self.headings.kinds))}" if self.headings.kinds else ""
        if unit and converted:
            per = " per interval" if unit.per_interval else ""
            text += f", converted from {unit.text}{per} to {CANONICAL_UNITS[unit.quantity]}"
        text += ", a mean over the interval before each time" if column.ends else ""
        return [text + (f" ({column.caveat}; --map overrides)" if column.caveat else "")]


def find_parts(sheet: Sheet, options: ReadOptions, among_others: bool = False) -> list[Part]:
    """Recognise a sheet, select its rows, and split a long table by the series it holds."""
    if not len(sheet):
        raise no_data(sheet.name)
    sheet = with_blocks_apart(_with_mapped_keys(sheet, options))
    if (
        by_intervals := by_interval(sheet, _still_open(sheet, PLAIN, options) if among_others else options)
    ) is not None:
        sheet, options = by_intervals, replace(options, time_column=None, stamps=None)
    export = recognise(sheet)
    if export.headers and sheet.headers[0] == "field 1":
        sheet = replace(sheet, headers=(*export.headers, *sheet.headers[len(export.headers) :])[: len(sheet.headers)])
    if among_others:
        options = _still_open(sheet, export, options)
    whole = select_rows(sheet, export, options.where)
    time_columns = find_time_columns(whole, options.time_headers)
    whole = add_rows(whole, export, time_columns.main, options.decimal)
    parts = []
    for rows, kinds in split_kinds(whole, export):
        headings = Headings(sheet=rows, export=export, kinds=kinds, time_columns=time_columns.used)
        columns = choose_columns(headings, options.columns, options.known)
        part = Part(
            sheet=rows.noting(*like_a_day(rows, time_columns, columns)) if export.is_own else rows,
            whole=whole,
            export=export,
            options=options,
            time_columns=time_columns,
            headings=headings,
            columns=columns,
        )
        if any(column.request and whole.find(column.request[1]) is not None for column in columns):
            part.check_one_kind()
        parts.append(part)
    return parts


def _with_mapped_keys(sheet: Sheet, options: ReadOptions) -> Sheet:
    headers = list(sheet.headers)
    for name, header in pairs(options.columns):
        if name in ("scenario", "probability") and (column := sheet.find(header)) is not None:
            headers[column] = name
    return replace(sheet, headers=tuple(headers))


def _still_open(sheet: Sheet, export: Export, options: ReadOptions) -> ReadOptions:
    """Among several files, options are meant for those that leave the question open."""
    if any(sheet.find(header) is None for header in time_headers(sheet, options.time_headers)):
        options = replace(options, time_column=None)
    if not export.is_own:
        options = replace(options, stamps=None, decimal=None, date_order=None)
    return options
