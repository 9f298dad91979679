"""A file's table as it was written: headers and cells, before any is understood."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from bidgym.data.reading.layout.names import headed, listed, quoted
from bidgym.errors import InputError


@dataclass(frozen=True)
class Sheet:
    name: str
    headers: tuple[str, ...]
    columns: tuple[pa.Array, ...]
    """Trimmed text with no nulls, or float64 where the format stores numbers."""
    lines: np.ndarray
    """Each row's number in the file."""
    line_word: str = "line"
    preamble: tuple[tuple[str, ...], ...] = ()
    """The rows above the header."""
    spare_headers: tuple[str, ...] = ()
    """Headers with no field under them, where ENTSO-E names the zone."""
    decimal: str | None = None
    """The decimal mark that the format suggests, for numbers such as 1.234."""
    timezone: str | None = None
    """The zone of a DataFrame's times."""
    currency: str | None = None
    """What a file's metadata says that its prices are in."""
    notes: tuple[str, ...] = ()
    pages: np.ndarray | None = None
    """Each row's sheet, where a table runs over several of a workbook."""
    periods: np.ndarray | None = None
    """The header that each row stood under, where the file has a row for each day."""

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def title(self) -> str:
        return "\n".join(", ".join(filter(None, row)) for row in self.preamble)

    @property
    def file_name(self) -> str:
        """The file's name without its folders."""
        return re.split(r"[/\\]", self.name)[-1]

    def find(self, header: str) -> int | None:
        """A column by its header or its place (`field 6`). A header that stands for two different ones is an error."""
        found = headed(self.headers, header)
        if any(not self.columns[at].equals(self.columns[found[0]]) for at in found[1:]):
            raise InputError(
                f"{self.name} has {len(found)} columns headed {quoted(header)}. Rename them, or name one by its place "
                f"instead: {listed([f'field {at + 1}' for at in found])}."
            )
        if not found and (place := re.fullmatch(r"(?i)(?:field|column) (\d{1,4})", header)):
            return int(place[1]) - 1 if 0 < int(place[1]) <= len(self.headers) else None
        return next(iter(found), None)

    def text(self, column: int) -> pa.Array:
        return pc.fill_null(self.columns[column].cast(pa.string()), "")

    def cell(self, row: int, column: int) -> str:
        return self.columns[column].slice(row, 1).cast(pa.string())[0].as_py() or ""

    def labels(self, column: int) -> tuple[np.ndarray, list[str]]:
        """Each row's index into the column's distinct texts, which come in order of appearance."""
        return distinct(self.text(column))

    def take(self, rows: np.ndarray) -> "Sheet":
        """The rows that a mask or a list of positions selects."""
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        positions = pa.array(rows)
        return replace(
            self,
            columns=tuple(column.take(positions) for column in self.columns),
            lines=self.lines[rows],
            pages=None if self.pages is None else self.pages[rows],
            periods=None if self.periods is None else self.periods[rows],
        )

    def noting(self, *notes: str) -> "Sheet":
        return replace(self, notes=(*self.notes, *notes))

    def place(self, row: int) -> str:
        page = "" if self.pages is None else f"sheet {quoted(self.pages[row])}, "
        period = "" if self.periods is None else f" under {quoted(self.periods[row])}"
        return f"{page}{self.line_word} {self.lines[row]}{period}"

    def fault(self, row: int, column: int, cause: str) -> InputError:
        """The error for one cell. `cause` goes on from the cell's text, and ends with the remedy."""
        cell = quoted(self.cell(row, column))
        header = quoted(self.headers[column])
        return InputError(f"{self.name}, {self.place(row)}, column {header}: {cell} {cause}")


def distinct(texts: pa.Array) -> tuple[np.ndarray, list[str]]:
    encoded = texts.dictionary_encode()
    return encoded.indices.to_numpy(), encoded.dictionary.to_pylist()


def matches(texts: pa.Array, pattern: str) -> np.ndarray:
    return pc.match_substring_regex(texts, pattern).to_numpy(zero_copy_only=False)


def tidy(texts: pa.Array | Sequence[str]) -> pa.Array:
    """Cells without padding, and with plain spaces and digits for no-break and full-width ones."""
    array = pc.fill_null(texts if isinstance(texts, pa.Array) else pa.array(texts, pa.string()), "")
    if pc.all(pc.string_is_ascii(array)).as_py() is False:
        array = pc.utf8_normalize(array, "NFKC")
    return pc.utf8_trim_whitespace(array)
