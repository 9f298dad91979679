"""Text with commas, semicolons, tabs or bars between its fields."""

import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.csv

from bidgym.data.reading.containers.limits import check_limit
from bidgym.data.reading.containers.sheet import Sheet, tidy
from bidgym.data.reading.layout.headers import HEAD_ROWS, Layout, find_layout, make_sheet, no_data
from bidgym.errors import InputError

_HEAD_BYTES = 2_000_000
_BATCH_ROWS = 20_000


def delimited_sheet(name: str, content: bytes) -> Sheet:
    """The table in UTF-8 text whose lines end in a line feed."""
    line_count = content.count(b"\n")
    check_limit(name, "rows", line_count - HEAD_ROWS)
    try:
        separator, layout, skipped, width = _study_head(name, content)
        body = content.split(b"\n", skipped)[-1].rstrip(b"\n") + b"\n"
        check_limit(name, "values", line_count * width)
        regular = _regular_columns(body, separator, width)
        if regular is None:
            columns, lines, notes = _ragged_columns(name, body, separator, width, skipped)
        else:
            columns = regular
            lines = skipped + 1 + np.arange(len(regular[0]))
            notes = []
    except csv.Error as error:
        raise InputError(f"{name} is not a readable table ({error}). Look for an unclosed quote.") from None
    sheet = make_sheet(name, layout, columns, lines, "line").noting(*notes)
    quoted_commas = re.search(rb'"-?[\d.]+,\d+"', body[:20_000])
    return replace(sheet, decimal="." if separator == "," and not quoted_commas else None)


def _study_head(name: str, content: bytes) -> tuple[str, Layout, int, int]:
    """The separator, the layout, the number of lines above the data, and the data's width."""
    lines = content[:_HEAD_BYTES].decode(errors="ignore").split("\n")[:HEAD_ROWS]
    # A comment's quotes need not pair up; a first line may tell Excel the separator.
    lines = [line.replace('"', "") if line.startswith("# ") else line for line in lines]
    lines = ["" if re.fullmatch(r'(?i)"?sep=."?\s*', line) else line for line in lines]
    found = []
    for separator in "\t;|,":
        check_limit(name, "columns", max(line.count(separator) for line in lines) // 2)
        reader = csv.reader((f"{line}\n" for line in lines), delimiter=separator, skipinitialspace=True)
        numbered = [(row, reader.line_num) for row in reader]
        rows = [row for row, _ in numbered]
        if layout := find_layout(rows):
            skipped = numbered[layout.first_row - 1][1] if layout.first_row else 0
            width = len(rows[layout.first_row])
            agreeing = sum(len(row) > 1 for row in rows)
            found.append((agreeing, (separator, layout, skipped, width)))
            if 2 * agreeing > sum(map(bool, rows)):
                return found[-1][1]
    if not found:
        raise no_data(name)
    return max(found, key=lambda candidate: candidate[0])[1]


def _regular_columns(body: bytes, separator: str, width: int) -> list[pa.Array] | None:
    """The fast way, for when each line is one row of the same width."""
    if b'"' in body and f'{separator} "'.encode() in body:
        return None
    names = list(map(str, range(width)))
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(body),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    if len(table) != body.count(b"\n"):
        return None
    return [tidy(column.combine_chunks()) for column in table.columns]


def _ragged_columns(
    name: str, body: bytes, separator: str, width: int, skipped: int
) -> tuple[list[pa.Array], np.ndarray, list[str]]:
    text = io.TextIOWrapper(io.BytesIO(body), encoding="utf-8", newline="")
    reader = csv.reader(text, delimiter=separator, skipinitialspace=True)
    lines: list[int] = []
    short: list[int] = []

    def rows() -> Iterator[list[str]]:
        line = skipped + 1
        for row in reader:
            if row and row[-1].endswith("\n") and row[-1].count(separator) >= max(width - 1, 1):
                raise InputError(f"{name}, line {line}: a quote is never closed. Close or remove it.")
            lines.append(line)
            if len(row) < width and any(row) and row[0][:1].isdigit():
                short.append(line)
            yield row
            line = skipped + reader.line_num + 1

    columns = text_columns(name, rows())
    note = f"{len(short):,} rows lack their last fields, read as missing; the first is on line"
    return columns, np.array(lines), [f"{note} {short[0]}"] if short else []


def text_columns(name: str, rows: Iterable[list[str]]) -> list[pa.Array]:
    """Rows of any length as columns, a batch at a time so that few Python strings live at once."""
    remaining, count = iter(rows), 0
    chunks: list[list[pa.Array]] = []
    while batch := list(itertools.islice(remaining, _BATCH_ROWS)):
        width = max(len(chunks), *map(len, batch))
        check_limit(name, "columns", width)
        check_limit(name, "rows", count + len(batch))
        check_limit(name, "values", (count + len(batch)) * width)
        chunks += [[pa.repeat("", count)] for _ in range(width - len(chunks))]
        cells = itertools.zip_longest(*batch, fillvalue="")
        for column in chunks:
            column.append(tidy(next(cells, [""] * len(batch))))
        count += len(batch)
    return [pa.concat_arrays(column) for column in chunks]
