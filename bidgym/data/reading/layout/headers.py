"""Finding the header and the data among titles, units, totals and empty rows."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bidgym.data.reading.containers.limits import check_limit
from bidgym.data.reading.containers.sheet import Sheet, matches
from bidgym.data.reading.layout.names import quoted
from bidgym.data.reading.layout.spellings import kind_of
from bidgym.data.reading.layout.units import parse_unit
from bidgym.errors import InputError

HEAD_ROWS = 120
_LONGEST_HEADER = 300
_SUMMARY = re.compile(r"(?i)(grand )?(totals?|sum|summe|gesamt|average|mean|min(imum)?|max(imum)?)\b.*")
Row = tuple[str, ...]


@dataclass(frozen=True)
class Layout:
    preamble: tuple[Row, ...]
    headers: Row
    """Empty in a file that has none."""
    first_row: int
    key: int
    """A column in which every row of data has a digit: the date, or else the first number."""


def find_layout(head: Sequence[Sequence[str]]) -> Layout | None:
    """Where the data starts in a file's first rows: at the first row shaped like most of them."""
    rows = {
        at: tuple(" ".join(unicodedata.normalize("NFKC", cell[:_LONGEST_HEADER]).split()) for cell in row)
        for at, row in enumerate(head)
        if any(cell.strip() for cell in row)
    }
    shapes = {at: tuple(map(kind_of, row)) for at, row in rows.items() if _is_data(row)}
    if not shapes:
        return None
    usual = Counter(reversed(shapes.values())).most_common(1)[0][0]
    first = next((at for at, shape in shapes.items() if _alike(shape, usual)), min(shapes))
    key = usual.index("date" if "date" in usual else "number")
    above = [at for at in rows if at < first]
    while above and above[-1] in shapes and len(rows[above[-1]]) >= len(usual):
        # With nothing above that could be the header, `time,2023,2024` is it.
        if shapes[above[-1]][key] == "text" and not (len(above) > 1 and _could_head(rows[above[-2]])):
            break
        first = above.pop()
    preamble = [rows[at] for at in above]
    headers = _pop_headers(preamble, key)
    return Layout(tuple(preamble), headers, first, key)


def _is_data(row: Row) -> bool:
    # pandas heads unnamed series with 0, 1, 2...
    counted = kind_of(row[0]) in ("", "text") and row[1:] == tuple(map(str, range(len(row) - 1)))
    comment = row[0].startswith("# ")
    return len(row) > 1 and not counted and not comment and bool({"date", "number"} & set(map(kind_of, row)))


def _alike(shape: Row, usual: Row) -> bool:
    both = [(mine, theirs) for mine, theirs in zip(shape, usual, strict=False) if mine and theirs]
    return len(both) >= min(2, sum(map(bool, usual))) and all(mine == theirs for mine, theirs in both)


def _could_head(row: Row) -> bool:
    return any(row[1:]) and not row[0].startswith("# ")


def _pop_headers(above: list[Row], key: int) -> Row:
    """Take the header off the rows above the data, merging a row of units or a second level into it."""
    if len(above) > 1 and not any(above[-1][1:]) and not above[-2][0]:
        index_name = above.pop()[0]
        return (index_name, *_pop_headers(above, key)[1:])
    if not above or not any(above[-1][1:]):
        return ()
    lower = above.pop()
    only_units = all(not kind_of(cell) or parse_unit(cell) for at, cell in enumerate(lower) if at != key)
    unnamed_key = key >= len(lower) or not kind_of(lower[key])
    if not (above and _could_head(above[-1]) and (only_units or unnamed_key)):
        return lower
    return _merge(above.pop(), lower)


def _merge(upper: Row, lower: Row) -> Row:
    headers, group = [], ""
    for at in range(max(len(upper), len(lower))):
        top, bottom = (row[at] if at < len(row) else "" for row in (upper, lower))
        group = top or group
        if not kind_of(bottom):
            headers.append(top)
        elif parse_unit(bottom):
            headers.append(f"{top} [{bottom.strip('[]()')}]")
        else:
            headers.append(f"{group} / {bottom}" if group else bottom)
    return tuple(headers)


def make_sheet(name: str, layout: Layout, columns: list[pa.Array], lines: np.ndarray, word: str) -> Sheet:
    """The rows of data under their headers. Cells beyond the header are an error."""
    check_limit(name, "columns", max(len(columns), len(layout.headers)))
    named = [*layout.headers, *[""] * len(columns)][: len(columns)]
    headers = tuple(header or f"field {at + 1}" for at, header in enumerate(named))
    sheet = Sheet(name, headers, tuple(columns), lines, word, layout.preamble, layout.headers[len(columns) :])
    sheet = _without_furniture(sheet, layout)
    for at in range(len(layout.headers) or len(columns), len(columns)):
        if (filled := _filled(sheet.columns[at])).any():
            raise InputError(
                f"{name}, {sheet.place(int(filled.argmax()))}: more fields than the header's "
                f"{len(layout.headers)}. Put quotes around values that hold the separator, such as 1,5."
            )
    kept = [at for at, header in enumerate(named) if header or _filled(sheet.columns[at]).any()]
    return replace(sheet, headers=tuple(headers[at] for at in kept), columns=tuple(sheet.columns[at] for at in kept))


def _filled(column: pa.Array) -> np.ndarray:
    return pc.not_equal(column, "").to_numpy(zero_copy_only=False)


def _without_furniture(sheet: Sheet, layout: Layout) -> Sheet:
    """Drop empty rows, and with a note totals, comments, footers and repeated headers."""
    key = layout.key
    filled = sum(_filled(column).astype(np.int16) for column in sheet.columns)
    keep = np.asarray(filled) > 0
    comment = pc.starts_with(sheet.columns[0], "# ").to_numpy(zero_copy_only=False)
    odd = keep & (comment | ~matches(sheet.columns[key], r"^(\pL{3,10}[.,]* ){0,2}\d"))
    dropped = []
    for row in map(int, np.flatnonzero(odd)[:10_000]):
        cells = [cell for at in range(len(sheet.columns)) if (cell := sheet.cell(row, at))]
        lone_text = len(cells) == 1 and kind_of(cells[0]) == "text"
        repeated = cells == [header for header in layout.headers if header]
        if comment[row] or lone_text or repeated or any(map(_SUMMARY.fullmatch, (cells[0], sheet.cell(row, key)))):
            keep[row] = False
            dropped += [] if cells == ["*"] else [f"{sheet.place(row)} ({quoted(cells[0])})"]
    if dropped:
        more = f" and {len(dropped) - 3} more" if len(dropped) > 3 else ""
        sheet = sheet.noting(f"left out as not data: {', '.join(dropped[:3])}{more}")
    return sheet if keep.all() else sheet.take(keep)


def no_data(name: str) -> InputError:
    return InputError(
        f"{name} has no rows of data. It needs a header, then rows with a time and at least one number, "
        "separated by commas, semicolons or tabs."
    )
