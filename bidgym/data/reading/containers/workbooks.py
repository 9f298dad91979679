"""Excel workbooks, and the HTML tables that Nord Pool served under the name of one."""

import datetime
import html
import io
import itertools
import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import pyarrow as pa

from bidgym.data.reading.containers.delimited import text_columns
from bidgym.data.reading.containers.limits import check_limit
from bidgym.data.reading.containers.sheet import Sheet
from bidgym.data.reading.layout.headers import HEAD_ROWS, Layout, find_layout, make_sheet, no_data
from bidgym.data.reading.layout.names import headed, listed
from bidgym.errors import InputError, unknown


def workbook_sheet(name: str, content: bytes, wanted: str | None) -> Sheet:
    """The sheet asked for, or the one table that the workbook holds, on one sheet or several."""
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            layouts = _choose(name, book, wanted)
            pages = {title: _sheet(name, layout, _rows(book[title])) for title, layout in layouts.items()}
    except InputError:
        raise
    except Exception as error:  # A damaged workbook fails in zipfile, the XML parser or openpyxl itself.
        raise InputError(f"{name} is not a readable workbook ({error}). Save it again as xlsx.") from None
    sheet = _chained(pages)
    note = f"read from {'sheets' if len(pages) > 1 else 'sheet'} {listed(list(pages))}"
    return sheet.noting(note) if len(book.worksheets) > 1 else sheet


def html_sheet(name: str, content: bytes) -> Sheet:
    rows = [
        [html.unescape(re.sub(r"<[^<>]*>", "", cell)) for cell in re.split(r"(?i)<t[dh]\b[^<>]*>", row)[1:]]
        for row in re.split(r"(?i)<tr\b", content.decode())[1:]
    ]
    layout = find_layout(rows[:HEAD_ROWS])
    if layout is None:
        raise InputError(f"{name} is a web page or XML, not a table. Download the data again as CSV.")
    return _sheet(name, layout, iter(rows))


def _choose(name: str, book: Any, wanted: str | None) -> dict[str, Layout]:
    """The layout of each sheet to read, by its title."""
    titles = [page.title for page in book.worksheets]
    if wanted is not None:
        if not (found := headed(titles, wanted)):
            raise unknown(f"--sheet of {name}:", wanted, titles)
        titles = [titles[found[0]]]
    layouts = {title: find_layout(list(itertools.islice(_rows(book[title]), HEAD_ROWS))) for title in titles}
    tables = {title: layout for title, layout in layouts.items() if layout}
    if not tables:
        raise no_data(name)
    first = next((layout for layout in tables.values() if layout.headers), None)
    if first:
        # A sheet without a header goes on with the table, or else holds remarks.
        tables = {
            title: replace(layout, headers=layout.headers or first.headers)
            for title, layout in tables.items()
            if layout.headers or layout.shape == first.shape
        }
    if len({layout.headers or title for title, layout in tables.items()}) > 1:
        raise several_sheets(name, list(tables))
    return tables


def several_sheets(name: str, titles: list[str]) -> InputError:
    return InputError(f"{name} has tables on several sheets: {listed(titles)}. Choose with --sheet.")


def _chained(pages: dict[str, Sheet]) -> Sheet:
    first, *others = sheets = list(pages.values())
    if not others:
        return first
    if any(sheet.headers != first.headers for sheet in others):
        raise several_sheets(first.name, list(pages))
    check_limit(first.name, "rows", sum(map(len, sheets)))
    return replace(
        first,
        columns=tuple(map(pa.concat_arrays, zip(*(sheet.columns for sheet in sheets), strict=True))),
        lines=np.concatenate([sheet.lines for sheet in sheets]),
        pages=np.repeat(np.array(list(pages), dtype=object), list(map(len, sheets))),
        notes=tuple(note for sheet in sheets for note in sheet.notes),
    )


def _sheet(name: str, layout: Layout, rows: Iterator[list[str]]) -> Sheet:
    columns = text_columns(name, itertools.islice(rows, layout.first_row, None))
    if layout.headers:  # A sheet's cells cannot spill over, so those beyond the header are remarks.
        layout = replace(layout, headers=(*layout.headers, *[""] * (len(columns) - len(layout.headers))))
    return make_sheet(name, layout, columns, layout.first_row + 1 + np.arange(len(columns[0])), "row")


def _rows(page: Any) -> Iterator[list[str]]:
    page.reset_dimensions()
    for row in page.iter_rows(values_only=True):
        cells = list(map(_text, row))
        while len(cells) > 2 and not cells[-1]:
            cells.pop()
        yield cells


def _text(value: Any) -> str:
    if isinstance(value, datetime.datetime):
        return (value + datetime.timedelta(seconds=0.5)).isoformat(" ", "seconds")
    if isinstance(value, datetime.timedelta):
        return "{}:{:02}".format(*divmod(round(value.total_seconds() / 60), 60))
    if isinstance(value, float) and re.fullmatch(r"-?\d+\.\d{3}", repr(value)):
        return f"{value}0"  # A stored number's point is never a thousands separator.
    return "" if value is None else str(value)
