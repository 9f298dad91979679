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

from bidgym.data.reading.containers.delimited import text_columns
from bidgym.data.reading.containers.sheet import Sheet
from bidgym.data.reading.layout.headers import HEAD_ROWS, Layout, find_layout, make_sheet, no_data
from bidgym.data.reading.layout.names import find_header, listed
from bidgym.errors import InputError, unknown


def workbook_sheet(name: str, content: bytes, wanted: str | None) -> Sheet:
    """The sheet asked for, or the only one that holds a table."""
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            title, layout = _choose(name, book, wanted)
            sheet = _sheet(name, layout, _rows(book[title]))
    except InputError:
        raise
    except Exception as error:  # A damaged workbook fails in zipfile, the XML parser or openpyxl itself.
        raise InputError(f"{name} is not a readable workbook ({error}). Save it again as xlsx.") from None
    return sheet.noting(f"read from sheet {title!r}") if len(book.worksheets) > 1 else sheet


def html_sheet(name: str, content: bytes) -> Sheet:
    rows = [
        [html.unescape(re.sub(r"<[^<>]*>", "", cell)) for cell in re.split(r"(?i)<t[dh]\b[^<>]*>", row)[1:]]
        for row in re.split(r"(?i)<tr\b", content.decode())[1:]
    ]
    layout = find_layout(rows[:HEAD_ROWS])
    if layout is None:
        raise InputError(f"{name} is a web page or XML, not a table. Download the data again as CSV.")
    return _sheet(name, layout, iter(rows))


def _choose(name: str, book: Any, wanted: str | None) -> tuple[str, Layout]:
    titles = [page.title for page in book.worksheets]
    if wanted is not None:
        if (at := find_header(titles, wanted)) is None:
            raise unknown(f"--sheet of {name}:", wanted, titles)
        titles = [titles[at]]
    layouts = {title: find_layout(list(itertools.islice(_rows(book[title]), HEAD_ROWS))) for title in titles}
    tables = {title: layout for title, layout in layouts.items() if layout}
    tables = {title: layout for title, layout in tables.items() if layout.headers} or tables
    if len(tables) > 1:
        raise InputError(f"{name} has tables on several sheets: {listed(list(tables))}. Choose with --sheet.")
    if not tables:
        raise no_data(name)
    return next(iter(tables.items()))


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
