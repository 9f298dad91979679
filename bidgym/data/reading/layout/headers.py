"""Finding the header and the data among titles, units, totals and empty rows."""

import itertools
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bidgym.data.reading.containers.limits import check_limit
from bidgym.data.reading.containers.sheet import Sheet, matches
from bidgym.data.reading.layout.names import canonical_name, quoted
from bidgym.data.reading.layout.periods import find_periods
from bidgym.data.reading.layout.spellings import kind_of
from bidgym.data.reading.layout.units import any_unit, parse_unit, split_unit
from bidgym.errors import InputError
from bidgym.notes import Caution

HEAD_ROWS = 120
_LONGEST_HEADER = 300
_MOST_LABELS = 8
"""Columns before a day's periods, among which its date stands."""
_SUMMARY_WORD = r"(totals?|sum|summe|summary|gesamt|averages?|avg|means?|min(imum)?|max(imum)?)\b"
_SUMMARY = re.compile(rf"(?i)(grand )?{_SUMMARY_WORD}.*")
_TYPE = re.compile(
    r"(?i)string|str|text|(var)?char|number|numeric|decimal|double|real|(float|int)(eger|32|64)?|bool(ean)?|object"
    r"|avg|smp|std|tot|\d+[sdn]"
)
"""What a row of types, of formats such as `14n`, or of a logger's statistics says of a column."""
_QUANTITY_IN_UNIT = re.compile(r"(?i)(?:power|price|energy|leistung|preis|energie) \(([^,()]+)(?:,.*)?\)")
_LONGEST_FOOTER = 200
_TIME_HEADER = re.compile(
    r"(?i)(time|date|datum|zeit|fecha|hour|period|interval|start|begin|\b(day|from|von|mtu)\b)(?! ?(zone|range))"
)
_COMMENT = re.compile(r"#+ ?(?:\w+:(?: |$))?")
"""The start of a comment, such as `# ` or `## Columns: `."""
Row = tuple[str, ...]


@dataclass(frozen=True)
class Layout:
    preamble: tuple[Row, ...]
    headers: Row
    """Empty in a file that has none."""
    first_row: int
    key: int
    """A column in which every row of data has a digit: the date, or else the first number."""
    shape: Row
    """The kind of each cell in a usual row of data."""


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
    counts = Counter(reversed(shapes.values()))
    usual = max(counts, key=lambda shape: (counts[shape], "date" in shape))
    first = next((at for at, shape in shapes.items() if _alike(shape, usual)), min(shapes))
    key = usual.index("date" if "date" in usual else "number")
    above = [at for at in rows if at < first]
    while above and above[-1] in shapes and len(rows[above[-1]]) >= len(usual):
        # With nothing above that could be the header, `time,2023,2024` is it.
        could_be_data = len(above) > 1 and _could_head(rows[above[-2]]) and not _in_words(shapes[above[-1]], usual)
        if shapes[above[-1]][key] == "text" and not could_be_data:
            break
        first = above.pop()
    preamble = _uncommented([rows[at] for at in above], len(usual), key)
    headers = _pop_headers(preamble, key)
    return Layout(preamble=tuple(preamble), headers=headers, first_row=first, key=key, shape=usual)


def _is_data(row: Row) -> bool:
    # pandas heads unnamed series with 0, 1, 2...
    counted = kind_of(row[0]) in ("", "text") and row[1:] == tuple(map(str, range(len(row) - 1)))
    comment = row[0].startswith("# ")
    kinds = set(map(kind_of, row))
    if len(row) < 2 or counted or comment or not {"date", "number"} & kinds:
        return False
    return "date" in map(kind_of, row[:_MOST_LABELS]) or not find_periods(row)


def _alike(shape: Row, usual: Row) -> bool:
    both = [(mine, theirs) for mine, theirs in zip(shape, usual, strict=False) if mine and theirs]
    return len(both) >= min(2, sum(map(bool, usual))) and all(mine == theirs for mine, theirs in both)


def _in_words(shape: Row, usual: Row) -> bool:
    """Whether a row has text in most of the columns where data has dates and numbers."""
    kinds = [mine for mine, theirs in zip(shape, usual, strict=False) if theirs in ("date", "number")]
    return 2 * kinds.count("text") > len(kinds)


def _most(cells: Sequence[str], test: Callable[[str], object]) -> bool:
    """Whether at least half of the filled cells pass a test."""
    filled = [cell for cell in cells if kind_of(cell)]
    return 2 * sum(bool(test(cell)) for cell in filled) >= len(filled)


def _could_head(row: Row) -> bool:
    return any(row[1:]) and not row[0].startswith("# ")


def _uncommented(above: list[Row], width: int, key: int) -> list[Row]:
    """The rows above the data, ending with its header, even if that is a comment or has comments below it."""

    def as_header(row: Row) -> Row:
        first = _COMMENT.sub("", row[0], count=1) if row[0].startswith("#") and row[0] != "#" else row[0]
        if len(row) == 1 and _TIME_HEADER.search(first.partition(" ")[0]):
            return tuple(first.split())
        return row[1:] if len(row) > width and first in ("", "#") else (first, *row[1:])

    comments = list(itertools.takewhile(lambda row: row[0].startswith("#"), reversed(above)))[::-1]
    before = above[: len(above) - len(comments)]
    headers = [as_header(row) for row in comments if len(as_header(row)) == width and any(as_header(row)[1:])]
    remarks = [row for row in comments if as_header(row) not in headers]
    has_own = before and len(before[-1]) >= width and any(before[-1][1:])
    if has_own and (_names_the_time(before[-1], key) or not any(_names_the_time(row, key) for row in headers)):
        return [*before[:-1], *comments, before[-1], *[row for row in headers if _holds_units(row, key)][:1]]
    return [*before, *remarks, *headers] if headers else above


def _pop_headers(above: list[Row], key: int) -> Row:
    """Take the header off the rows above the data, merging a row of units or a second level into it."""
    if len(above) > 1 and not any(above[-1][1:]) and (not above[-2][0] or find_periods(above[-2])):
        index_name = above.pop()[0]
        return (index_name, *_pop_headers(above, key)[1:])
    if not above or not any(above[-1][1:]):
        return ()
    lower = above.pop()
    while above and _could_head(above[-1]) and _holds_types(lower):
        lower = above.pop()
    while len(above) > 1 and _holds_types(above[-1]) and _holds_units(lower, key):
        above.pop()
    if find_periods(lower):
        return _merge(lower, above.pop(), key) if above and _holds_units(above[-1], key) else lower
    beside_key = [cell for at, cell in enumerate(lower) if at != key]
    holds_units = _most(beside_key, _is_unit)
    # Below a row that names the time and every other column, one that does not name the time says how they are written.
    if above and _names_all(above[-1], lower) and _names_the_time(above[-1], key) and not _names_the_time(lower, key):
        holds_units = holds_units or not any(canonical_name(split_unit(cell)[0]) for cell in lower)
    # A header may well say "MW", but then it is not below a row that names every column.
    below_names = bool(above) and (all(map(parse_unit, filter(kind_of, beside_key))) or _names_all(above[-1], lower))
    unnamed_key = key >= len(lower) or not kind_of(lower[key])
    if not (above and _could_head(above[-1]) and ((holds_units and below_names) or unnamed_key)):
        return lower
    return _merge(above.pop(), lower, key if holds_units else None)


def _holds_types(row: Row) -> bool:
    return any(map(_TYPE.fullmatch, row)) and _most(row, _TYPE.fullmatch)


def _is_unit(cell: str) -> bool:
    return bool(any_unit(cell) or re.fullmatch(r"\[.*\]", cell))


def _holds_units(row: Row, key: int) -> bool:
    beside_key = [cell for at, cell in enumerate(row) if at != key]
    return any(map(_is_unit, beside_key)) and _most(beside_key, _is_unit)


def _names_the_time(row: Row, key: int) -> bool:
    return key < len(row) and bool(_TIME_HEADER.search(row[key]))


def _names_all(upper: Row, lower: Row) -> bool:
    return len(upper) >= len(lower) and all(kind_of(cell) == "text" for cell in upper[: len(lower)])


def _merge(upper: Row, lower: Row, key: int | None) -> Row:
    """Two rows as one header. With a `key`, the lower has a unit, known or not, in every column but that."""
    headers, group = [], ""
    for at in range(max(len(upper), len(lower))):
        top, bottom = (row[at] if at < len(row) else "" for row in (upper, lower))
        group = top or group
        if not kind_of(bottom):
            headers.append(top)
        elif (quantity := _QUANTITY_IN_UNIT.fullmatch(bottom)) and top:
            headers.append(f"{top} [{quantity[1]}]")
        elif parse_unit(bottom) or (top and key not in (None, at)):
            headers.append(f"{top} [{_unbracketed(bottom)}]")
        else:
            headers.append(f"{group} / {bottom}" if group else bottom)
    return tuple(headers)


def _unbracketed(text: str) -> str:
    return text[1:-1] if text[0] + text[-1] in ("[]", "()") else text


def make_sheet(name: str, layout: Layout, columns: list[pa.Array], lines: np.ndarray, word: str) -> Sheet:
    """The rows of data under their headers. Cells beyond the header are an error."""
    check_limit(name, "columns", max(len(columns), len(layout.headers)))
    named = [*layout.headers, *[""] * len(columns)][: len(columns)]
    headers = tuple(header or f"field {at + 1}" for at, header in enumerate(named))
    sheet = Sheet(
        name=name,
        headers=headers,
        columns=tuple(columns),
        lines=lines,
        line_word=word,
        preamble=layout.preamble,
        spare_headers=layout.headers[len(columns) :],
    )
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
    """Drop empty rows, and with a note totals, comments, legends, footers and repeated headers."""
    key = layout.key
    filled = sum(_filled(column).astype(np.int16) for column in sheet.columns)
    keep = np.asarray(filled) > 0
    comment = pc.starts_with(sheet.columns[0], "# ").to_numpy(zero_copy_only=False)
    odd = keep & (comment | ~matches(sheet.columns[key], r"^(\pL{3,10}[.,]* ){0,2}\d"))
    footer = _footer(sheet, keep, layout)
    dropped, titles = [], []
    for row in sorted({*map(int, np.flatnonzero(odd)[:10_000]), *footer}):
        cells = [cell for at in range(len(sheet.columns)) if (cell := sheet.cell(row, at))]
        lone_text = len(cells) == 1 and kind_of(cells[0]) == "text"
        repeated = cells == [header for header in layout.headers if header]
        summary = any(map(_SUMMARY.fullmatch, (cells[0], sheet.cell(row, key))))
        if lone_text and not comment[row] and re.search(rf"(?i)\b{_SUMMARY_WORD}", cells[0]):
            titles.append(row)
        if comment[row] or lone_text or repeated or summary or row in footer:
            keep[row] = False
            dropped += [] if cells == ["*"] else [f"{sheet.place(row)} ({quoted(cells[0])})"]
    if dropped:
        more = f" and {len(dropped) - 3} more" if len(dropped) > 3 else ""
        sheet = sheet.noting(f"left out as not data: {', '.join(dropped[:3])}{more}")
    if among_data := [row for row in titles if keep[:row].any() and keep[row:].any()]:
        doubt = f"{sheet.place(among_data[0])} looks like a summary's title, but the rows below it are read as data"
        sheet = sheet.noting(Caution(f"{doubt}. If they are not, remove them"))
    return sheet if keep.all() else sheet.take(keep)


def _footer(sheet: Sheet, filled: np.ndarray, layout: Layout) -> list[int]:
    """The last rows, as far as they are unlike data, or have no date and stand apart below an empty row."""
    last_rows = [int(row) for row in np.flatnonzero(filled)[: -_LONGEST_FOOTER - 1 : -1]]
    if summary := _summary_table(sheet, last_rows):
        return summary
    if layout.shape[layout.key] == "date":
        undated = list(itertools.takewhile(lambda row: kind_of(sheet.cell(row, layout.key)) == "text", last_rows))
        if undated and len(undated) < len(last_rows) and not filled[undated[-1] - 1]:
            return undated
    return list(itertools.takewhile(lambda row: _is_footer(sheet, row, layout.shape), last_rows))


def _summary_table(sheet: Sheet, last_rows: list[int]) -> list[int]:
    """The rows of a closing table of totals or means under a header of its own. `last_rows` come last first."""
    for count, row in enumerate(last_rows[:-1], 1):
        cells = [cell for at in range(len(sheet.columns)) if (cell := sheet.cell(row, at)[:_LONGEST_HEADER])]
        if any(map(_SUMMARY.fullmatch, cells)) and "number" in map(kind_of, cells):
            continue
        is_header = len(cells) > 1 and {"text"} == set(map(kind_of, cells))
        return last_rows[:count] if is_header and count > 1 else []
    return []


def _is_footer(sheet: Sheet, row: int, usual: Row) -> bool:
    """Whether a last row is unlike data. One with a date, or with most of its numbers, is data with a fault."""
    shape = [kind_of(sheet.cell(row, at)[:_LONGEST_HEADER]) for at in range(len(sheet.columns))]
    both = list(zip(shape, usual, strict=False))
    unlike = any(mine and theirs and mine != theirs for mine, theirs in both)
    return unlike and ("date", "date") not in both and 2 * both.count(("number", "number")) < usual.count("number")


def no_data(name: str) -> InputError:
    return InputError(
        f"{name} has no rows of data. It needs a header, then rows with a time and at least one number, "
        "separated by commas, semicolons or tabs."
    )
