"""Columns that tell the time within a day, known by their values in whatever language they are headed."""

import re
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bidgym.data.reading.containers.sheet import Sheet, matches
from bidgym.data.reading.layout.spellings import CLOCK_OR_RANGE

PERIODS_OF_A_DAY = {hours * each for hours in (23, 24, 25) for each in (1, 2, 4, 12)}
PARTS_OF_AN_HOUR = (2, 4, 6, 12)
_SAMPLE_ROWS = 50_000
_PLAINER = {
    r"^(\d+)[.,]0$": r"\1",
    r"(?i)^(?:he?|hour|hora|stunde|period|sp|q) ?(\d{1,3})$": r"\1",
    r"^(\d{1,2}) ?[ABX*]$": r"\1",  # The twins of autumn's repeated hour.
    r"^(\d{1,2}) ?[hH] ?(\d\d)$": r"\1:\2",
}
_BLOCK = r"^(?P<product>[A-Za-z]+)[_ ](?P<hours>[0-2]\d_[0-2]\d)$"
_NUMBERED = r"^(?P<product>POS|NEG|NEGPOS)_(?P<hours>[01]\d\d)$"


def plain_cells(sheet: Sheet, column: int, rows: int | None = None) -> pa.Array:
    """A column's cells as clock times or whole numbers: `H03`, `3B` and `3.0` become 3, and `2345` becomes 23:45."""
    encoded = pc.fill_null(sheet.columns[column].slice(0, rows).cast(pa.string()), "").dictionary_encode()
    labels = encoded.dictionary
    for pattern, plainer in _PLAINER.items():
        labels = pc.replace_substring_regex(labels, pattern, plainer)
    if matches(labels, r"^([0-2]?\d?[0-5]|)[05]$").all() and matches(labels, "^2300$").any():
        labels = pc.replace_substring_regex(pc.utf8_lpad(labels, 4, "0"), r"^(\d\d)", r"\1:")
    return labels.take(encoded.indices)


def distinct_cells(sheet: Sheet, column: int) -> list[str]:
    """A column's different cells, among its first rows."""
    return [cell for cell in plain_cells(sheet, column, _SAMPLE_ROWS).unique().to_pylist() if cell]


def whole_numbers(cells: list[str]) -> list[int]:
    """The cells as sorted whole numbers, or none unless every cell is one."""
    return sorted({int(cell) for cell in cells}) if all(re.fullmatch("[0-9]{1,4}", cell) for cell in cells) else []


def counts_up(cells: list[str]) -> int:
    """How many numbers there are, if they count from 0 or 1. One may be absent, as an hour is in spring."""
    numbers = whole_numbers(cells)
    if not numbers or numbers[0] > 1:
        return 0
    span = numbers[-1] - numbers[0] + 1
    return span if len(numbers) >= span - (span > 20) else 0


def are_clock_times(cells: list[str]) -> bool:
    clocks = [cell for cell in cells if re.match(CLOCK_OR_RANGE, cell) and re.search(r"(?i):|\d ?[-–]|m$", cell)]
    return len(clocks) > 1 and 2 * len(clocks) > len(cells)


def are_minutes(cells: list[str]) -> bool:
    return any(whole_numbers(cells) == list(range(0, 60, 60 // count)) for count in PARTS_OF_AN_HOUR)


def tells_apart(sheet: Sheet, column: int, times: list[int]) -> bool:
    """Whether a column varies among rows that agree in the columns `times`."""

    def combinations(columns: list[int]) -> int:
        cells = (pc.fill_null(sheet.columns[at].slice(0, _SAMPLE_ROWS).cast(pa.string()), "") for at in columns)
        return len(pc.binary_join_element_wise(*cells, "|").unique())

    return combinations([*times, column]) > 1.5 * combinations(times)


def with_blocks_apart(sheet: Sheet) -> Sheet:
    """A product such as `POS_00_04` as two columns: the product, `POS`, and its hours, `00-04`."""
    for at, header in enumerate(sheet.headers):
        pattern = next((each for each in (_BLOCK, _NUMBERED) if re.match(each, sheet.cell(0, at))), None)
        if pattern and np.all(matches(sheet.text(at), pattern)):
            fields = pc.extract_regex(sheet.text(at), pattern)
            columns = [*sheet.columns, pc.replace_substring(fields.field("hours"), "_", "-")]
            columns[at] = fields.field("product")
            return replace(sheet, headers=(*sheet.headers, f"{header} period"), columns=tuple(columns))
    return sheet
