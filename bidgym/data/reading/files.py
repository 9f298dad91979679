"""One file or frame as a block of canonical series, with an account of how it was read."""

import re
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from bidgym.data.reading.blocks import Block, join
from bidgym.data.reading.containers.frames import frame_sheet
from bidgym.data.reading.containers.loading import load_sheets
from bidgym.data.reading.containers.sheet import Sheet
from bidgym.data.reading.layout.columns import is_empty
from bidgym.data.reading.layout.names import base_of, listed
from bidgym.data.reading.layout.parts import Part, find_parts
from bidgym.data.reading.layout.rows import columns_among
from bidgym.data.reading.options import ReadOptions
from bidgym.data.reading.sources.catalogue import CANONICAL
from bidgym.data.reading.sources.preamble import site_of
from bidgym.data.reading.time.grid import utc_text
from bidgym.data.table import PUBLISHED_COLUMN, Origin, Table
from bidgym.errors import InputError

Source: TypeAlias = str | Path | pd.DataFrame | pd.Series | Table
SHORTEST_DAY = 23 * 3600
"""The length in seconds of the day on which the clocks go forward."""


@dataclass(frozen=True)
class File:
    block: Block
    notes: list[str]
    timezone: str | None
    currencies: set[str]
    shortest_row: int
    """The shortest row's length in seconds. Daily rows in local time lie on an hourly grid, which hides it."""
    per_unit: bool = False
    site: dict[str, float] = field(default_factory=dict)
    origins: dict[str, Origin] = field(default_factory=dict)
    left_out: tuple[Origin, ...] = ()
    utc_offsets: tuple[float, float] | None = None
    forecasts_published: str | None = None


def name_of(source: Source) -> str:
    if isinstance(source, Table):
        return source.name
    if isinstance(source, str | Path):
        return str(source)
    if isinstance(source, pd.DataFrame | pd.Series):
        return "the DataFrame"
    raise InputError(f"Data must be a path, a DataFrame or a Table, not {type(source).__name__}.")


def open_sheets(source: Source, options: ReadOptions) -> list[Sheet]:
    if isinstance(source, str | Path):
        return list(load_sheets(source, options))
    return [frame_sheet(name_of(source), source.frame if isinstance(source, Table) else source)]


def open_parts(source: Source, options: ReadOptions, among_others: bool = False) -> list[Part]:
    return [part for sheet in open_sheets(source, options) for part in find_parts(sheet, options, among_others)]


def read_file(source: Source, parts: list[Part]) -> File:
    name = name_of(source)
    used = [part for part in parts if part.columns]
    if not used:
        raise nothing_recognised(name, parts[0])
    readings = [part.read() for part in used]
    block = join(name, [reading.block for reading in readings])
    block = replace(block, clocks_back=used[0].axis.times.clocks_back)
    notes = [describe(used[0], block)]
    for part, reading in zip(used, readings, strict=True):
        notes += [*part.sheet.notes, *part.axis.notes, *_brief(reading.notes)]
    if used[0].export is not CANONICAL:
        block = _with_total_wind(block, notes)
    notes += _left_out(parts)
    file = File(
        block=block,
        notes=[type(note)(f"{name}: {note}.") for note in dict.fromkeys(notes)],
        timezone=used[0].timezone,
        currencies={currency for reading in readings for currency in reading.currencies},
        shortest_row=min(int(part.axis.grid.durations.min()) for part in used),
        site=_wind_height(used[0]) | site_of(used[0].sheet),
        forecasts_published=next(filter(None, map(_forecasts_published, used)), None),
        origins={
            column: origin._replace(file=name) for reading in readings for column, origin in reading.origins.items()
        },
        left_out=tuple(Origin(name, header) for header in _unread_headers(parts)),
        utc_offsets=_utc_offsets(used[0]),
    )
    if not isinstance(source, Table):
        return file
    return File(
        block=block,
        notes=list(source.notes),
        timezone=source.timezone,
        currencies={source.currency} if source.currency else set(),
        shortest_row=block.step,
        per_unit=source.per_unit,
        origins=source.origins,
        left_out=source.left_out,
        utc_offsets=source.utc_offsets,
        forecasts_published=source.forecasts_published,
    )


def _wind_height(part: Part) -> dict[str, float]:
    """The height in metres at which wind was measured, from a source's header such as `WS10m`."""
    headers = [part.sheet.headers[column.position] for column in part.columns if column.name == "wind_speed"]
    height = re.search(r"([0-9]+)m\b(?!/)", headers[0]) if headers and not part.export.is_own else None
    return {"measured_height": float(height[1])} if height else {}


def _forecasts_published(part: Part) -> str | None:
    """When forecasts were published, by the source's rules or the column that `bidgym data convert` wrote."""
    forecasts = [column for column in part.columns if "_forecast" in column.name and "_intraday" not in column.name]
    if forecasts and part.export.is_own and (column := part.sheet.find(PUBLISHED_COLUMN)) is not None:
        return next((label[:5] for label in part.sheet.labels(column)[1] if re.match(r"\d\d:\d\d", label)), None)
    return next((column.published for column in forecasts if column.published), None)


def nothing_recognised(name: str, part: Part) -> InputError:
    headers = [header for at, header in enumerate(part.sheet.headers) if at not in part.time_columns.used]
    if not headers:
        return InputError(f"{name} has times but no column of values. Add one, such as price_da.")
    remedy = next(
        (text for header, text in part.export.advice.items() if header in headers and "--map" in text),
        "Name each one that you need, as in --map 'price_da=HEADER' or --map 'wind_actual=HEADER [kW]'.",
    )
    return InputError(f"{name} has no column that says which series it is, among {listed(headers, 30)}. {remedy}")


def describe(part: Part, block: Block) -> str:
    """Source, place, span, step and clock in one line."""
    place = f" for {part.place!r}" if part.place else ""
    zone = part.axis.times.zone
    clock = f", times in {zone}" if zone else ""
    scenarios = f", {len(block.scenarios.labels):,} scenarios" if block.scenarios else ""
    steps = f"{block.length:,} steps of {block.step // 60} minutes"
    if block.step < SHORTEST_DAY <= part.axis.grid.durations.min():
        steps = f"{round((block.end - block.start) / 86_400):,} days"
    return f"{part.export.name}{place}, {steps} from {utc_text(block.start)} to {utc_text(block.end)}{clock}{scenarios}"


def _brief(origins: list[str]) -> list[str]:
    """A table of twenty zones needs no twenty notes."""
    if len(origins) <= 10:
        return origins
    return [*origins[:3], f"{len(origins) - 3} more columns were read; `bidgym data inspect` lists them"]


def _with_total_wind(block: Block, notes: list[str]) -> Block:
    """Exports list onshore and offshore wind apart, and a plant asks for wind."""
    series = dict(block.series)
    for total in ("wind_actual", "wind_forecast", "wind_forecast_intraday"):
        shares = [name for name in (f"{total}_onshore", f"{total}_offshore") if name in series]
        if total in series or not shares:
            continue
        present = [name for name in shares if not np.isnan(series[name]).all()] or shares[:1]
        series[total] = np.sum([series[name] for name in present], axis=0)
        notes.append(f"{total} is {' + '.join(present)}")
        if len(shares) == 1:
            del series[shares[0]]
    return replace(block, series=series)


def _utc_offsets(part: Part) -> tuple[float, float] | None:
    times = part.axis.times
    first, last = ((times.wall[row] - times.utc[row]) / 3600 for row in (times.utc.argmin(), times.utc.argmax()))
    return (float(first), float(last)) if first or last else None


def _unread_headers(parts: list[Part]) -> list[str]:
    first = next(part for part in parts if part.columns)
    read = {column.position for part in parts for column in part.columns} | set(first.time_columns.used)
    labels = (
        "scenario",
        "probability",
        *["currency", PUBLISHED_COLUMN] * first.export.is_own,
        *first.export.places,
        *first.export.kinds,
        *first.export.shares,
        *first.export.traits,
    )
    read |= set(columns_among(first.sheet, labels))
    return [header for at, header in enumerate(first.sheet.headers) if at not in read and not is_empty(first.sheet, at)]


def _left_out(parts: list[Part]) -> list[str]:
    first = next(part for part in parts if part.columns)
    headers = _unread_headers(parts)
    kinds = [" ".join(part.headings.kinds) for part in parts if not part.columns and part.headings.kinds]
    notes = [f"columns left out (--map reads one): {listed(headers, 6)}"] if headers else []
    notes += [f"rows left out: {listed(kinds, 6)}"] if kinds else []
    names = [column.name for column in first.columns]
    for base in dict.fromkeys(map(base_of, names)):
        zones = [name for name in names if base_of(name) == base]
        if base and base.startswith("price_") and base not in names and len(zones) > 1:
            notes.append(f"{base} comes for several zones; choose one, as in --map {base}={zones[0]}")
    return notes
