"""Cells as numbers, whichever way decimals, thousands and signs are written."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bidgym.data.reading.containers.sheet import Sheet, matches
from bidgym.data.reading.layout.spellings import MISSING
from bidgym.data.reading.layout.units import Unit, parse_unit

_LARGEST = 1e12
_EITHER = r"^[-+]?[1-9]\d{0,2}[.,]\d{3}$"
_BESIDE = re.compile(r"[-+(]?([€$£])|.*[\d)-] ?([^\d\s.,()-][^\s()]*)$")


def _valid(mark: str) -> str:
    point, groups = (r"\.", ",") if mark == "." else (",", r"\.")
    whole = rf"\d+|[1-9]\d{{0,2}}(?:{groups}\d{{3}})+|[1-9]\d{{0,2}}(?:[ '’]\d{{3}})+"
    return rf"^[-+]?(?:(?:{whole})(?:{point}\d*)?|{point}\d+)(?:[eE][-+]?\d+)?$"


def read_numbers(
    sheet: Sheet, column: int, decimal: str | None = None, usual: str | None = None
) -> tuple[np.ndarray, Unit | None]:
    """A column's values, NaN where missing, and the unit if its cells carry one.

    `decimal` is the user's mark. `usual` is the source's, and counts only where no cell shows the mark.
    """
    cells, unit = sheet.columns[column], None
    if pa.types.is_string(cells.type):
        absent = pc.is_in(pc.utf8_lower(cells), pa.array(MISSING))
        cells = pc.if_else(absent, None, cells)
        plain = _cast(cells) if (decimal or usual or sheet.decimal) == "." and decimal != "," else None
        if plain is None or (decimal is None and usual == "." and sheet.decimal is None):
            cells, unit = _bare(cells)
            plain = _parse(sheet, column, cells, decimal or _mark(sheet, column, cells, usual))
        cells = plain
    values = cells.to_numpy(zero_copy_only=False, writable=True)
    if (huge := np.abs(values) > _LARGEST).any():
        cause = "is infinite or too large to be a measurement. Give a number, or leave it empty if it is not known."
        raise sheet.fault(int(huge.argmax()), column, cause)
    return values, unit


def _cast(cells: pa.Array) -> pa.Array | None:
    try:
        return cells.cast(pa.float64())
    except pa.ArrowInvalid:
        return None


def _bare(cells: pa.Array) -> tuple[pa.Array, Unit | None]:
    """Cells without the unit that the first one carries, and with a plain leading minus."""
    beside = _BESIDE.match(next((cell.as_py() for cell in cells if cell.is_valid), ""))
    unit = parse_unit(beside[1] or beside[2]) if beside else None
    if unit:
        around = rf"^([-+(]?){re.escape(unit.text)} ?|([\d)-]) ?{re.escape(unit.text)}$"
        cells = pc.replace_substring_regex(cells, around, r"\1\2")
    if pc.any(pc.match_substring_regex(cells, r"^[−–(]|-$")).as_py():
        cells = pc.replace_substring_regex(cells, r"^(?:[−–](.*)|\((.*)\)|(.*)-)$", r"-\1\2\3")
    return cells, unit


def _shown_mark(cells: pa.Array) -> str | None:
    """The mark under which more cells are numbers."""
    point, comma = (pc.sum(pc.match_substring_regex(cells, _valid(mark))).as_py() or 0 for mark in ".,")
    return None if point == comma else "." if point > comma else ","


def _mark(sheet: Sheet, column: int, cells: pa.Array, usual: str | None) -> str:
    if shown := _shown_mark(cells):
        return shown
    either = matches(pc.fill_null(cells, ""), _EITHER)
    if not either.any():
        return "."
    others = {_shown_mark(other) for other in sheet.columns if pa.types.is_string(other.type)} - {None}
    if len(others) == 1:
        return str(others.pop())
    row = int(either.argmax())
    if suggested := usual or (sheet.decimal if "." in sheet.cell(row, column) else None):
        return suggested
    cause = "may have a decimal mark or a thousands separator. Say which with --decimal . or --decimal ,"
    raise sheet.fault(row, column, cause)


def _parse(sheet: Sheet, column: int, cells: pa.Array, mark: str) -> pa.Array:
    if not (valid := matches(pc.fill_null(cells, "0"), _valid(mark))).all():
        row = int(valid.argmin())
        text = sheet.cell(row, column)
        if re.fullmatch(r"(?i)[-+]?(inf(inity)?|∞)", text):
            raise sheet.fault(row, column, "is infinite. Give a number, or leave the cell empty if it is not known.")
        how = f" with {mark!r} as its decimal mark (see --decimal)" if re.fullmatch(r"[-\d.,]+", text) else ""
        raise sheet.fault(row, column, f"is not a number{how}. Correct it, or leave the cell empty.")
    cells = pc.replace_substring_regex(cells, "[, '’+]" if mark == "." else "[. '’+]", "")
    return pc.replace_substring(cells, ",", ".").cast(pa.float64())
