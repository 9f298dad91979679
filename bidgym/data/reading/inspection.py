"""How a file is read: what `bidgym data inspect` prints."""

import datetime
from dataclasses import dataclass, replace

import numpy as np

from bidgym.data.reading.api import DEFAULTS, check_requests, with_time_column
from bidgym.data.reading.blocks import Block, join
from bidgym.data.reading.files import SHORTEST_DAY, Source, describe, name_of, nothing_recognised, open_parts, read_file
from bidgym.data.reading.layout.columns import Column, find_column, is_empty, with_unit
from bidgym.data.reading.layout.parts import Part
from bidgym.data.reading.layout.spellings import kind_of
from bidgym.data.reading.options import ReadOptions
from bidgym.data.reading.remarks import gap_notes, remarks
from bidgym.data.reading.time.stamps import DAY
from bidgym.errors import InputError, unknown


@dataclass(frozen=True)
class Inspection:
    """One column of a file, on the file's own step and in its own unit."""

    file: str
    source: str
    place: str | None
    """The zone or node, where the rows name it."""
    timezone: str | None
    column: str
    unit: str | None
    first_start_utc: datetime.datetime
    last_start_utc: datetime.datetime
    step_minutes: int
    n_intervals: int
    """Slots of the grid from the first start to the last."""
    n_missing: int
    """Blank values and absent rows."""
    n_scenarios: int
    mean: float
    """Over the values present, like `minimum` and `maximum`; NaN if there are none."""
    minimum: float
    maximum: float
    columns: dict[str, str]
    """The header that each canonical column is read from."""
    notes: tuple[str, ...]


def inspect_file(source: Source, column: str | None = None, options: ReadOptions = DEFAULTS) -> Inspection:
    """Say how a file is read, and describe one of its columns.

    Args:
        source: A path, a DataFrame, a Series or a `Table`.
        column: A header or a canonical name; by default the file's main series.
        options: Answers to what the file leaves open, such as its time zone.

    Returns:
        The file's source, zone and notes, and the column's span, step, gaps and mean, in the file's own unit.

    Raises:
        InputError: The file is wrong or ambiguous, or has no such column.
    """
    name, options = name_of(source), with_time_column(options)
    parts = open_parts(source, options)
    check_requests(name, parts, options)
    chosen = _named(name, parts, column) if column is not None else _main(name, parts)
    read = [part.values(found) for part, found in chosen]
    part, found = chosen[0]
    label = found.name or "the column"
    block = join(
        name,
        [one.block(replace(each, name=label), values) for (one, each), (values, _) in zip(chosen, read, strict=True)],
    )
    values = np.concatenate([values for values, _ in read])
    present = values[~np.isnan(values)] if not np.isnan(values).all() else values
    first, last = part.axis.times.as_written or (block.start, block.end - block.step)
    step, slots = block.step, block.series[label]
    if all(one.axis.grid.durations.min() >= SHORTEST_DAY for one, _ in chosen) and step < SHORTEST_DAY:
        # Local days lie on a grid of hours, since some have 23 or 25. Each noon stands for its day.
        step, slots = DAY, slots[:, DAY // 2 // step :: DAY // step]
        last = max(int((one.axis.grid.start + one.axis.grid.slot * one.axis.grid.step).max()) for one, _ in chosen)
    return Inspection(
        file=name,
        source=part.export.name,
        place=part.place,
        timezone=options.timezone or part.timezone,
        column=part.sheet.headers[found.position],
        unit=unit.text if (unit := read[0][1]) else None,
        first_start_utc=datetime.datetime.fromtimestamp(first, datetime.UTC),
        last_start_utc=datetime.datetime.fromtimestamp(last, datetime.UTC),
        step_minutes=step // 60,
        n_intervals=slots.shape[1],
        n_missing=int(np.isnan(slots).sum()),
        n_scenarios=len(slots),
        mean=float(present.mean()),
        minimum=float(present.min()),
        maximum=float(present.max()),
        columns={c.name: one.sheet.headers[c.position] for one in parts for c in one.columns},
        notes=tuple(_notes(source, parts, part, block, strict=column is None)),
    )


def _named(name: str, parts: list[Part], text: str) -> list[tuple[Part, Column]]:
    chosen = [
        (part, with_unit(part.headings, found))
        for part in parts
        if (found := find_column(part.headings, part.columns, text))
    ]
    if not chosen:
        raise unknown(f"--column for {name}:", text, parts[0].sheet.headers)
    usual = [(part, found) for part, found in chosen if part.export.usual_kind in part.headings.kinds]
    if usual and len({part.headings.kinds for part, _ in usual}) == 1:
        return usual
    for part, _ in chosen:
        if part.sheet.find(text) is not None:
            part.check_one_kind()
    return [(part, found) for part, found in chosen if found.name] or chosen


def _main(name: str, parts: list[Part]) -> list[tuple[Part, Column]]:
    """The day-ahead price, else the first canonical series, else the first column of numbers."""
    names = [column.name for part in parts for column in part.columns]
    if names:
        main = "price_da" if "price_da" in names else names[0]
        return [(part, column) for part in parts for column in part.columns if column.name == main]
    sheet = parts[0].sheet
    numeric = [
        header
        for at, header in enumerate(sheet.headers)
        if at not in parts[0].time_columns.used
        and kind_of(sheet.cell(0, at)) in ("number", "")
        and not is_empty(sheet, at)
    ]
    if not numeric:
        raise nothing_recognised(name, parts[0])
    first = numeric[0 if sheet.periods is None else -1]  # In a table by day, the periods come after any meter's number.
    return _named(name, parts, next((h for h in numeric if h.lower() in ("value", "mw")), first))


def _notes(source: Source, parts: list[Part], part: Part, block: Block, strict: bool) -> list[str]:
    """The notes of the whole file. A fault in another column is one of them, if a column was asked for."""
    try:
        file = read_file(source, parts)
    except InputError as error:
        if strict and any(one.columns for one in parts):
            raise
        own = [describe(part, block), *part.sheet.notes, *part.axis.notes]
        return [*(type(note)(f"{block.name}: {note}.") for note in own), *gap_notes(block), str(error)]
    return [*file.notes, *remarks(file.block, part.options.timezone or file.timezone, file.forecasts_published)]
