"""Choosing rows where a file holds several zones, nodes, auctions, versions or series."""

import re
import shlex
from dataclasses import replace

import numpy as np
import pyarrow as pa

from bidgym.data.reading.containers.sheet import Sheet
from bidgym.data.reading.layout.names import listed, quoted, slug, squash
from bidgym.data.reading.layout.numbers import read_numbers
from bidgym.data.reading.options import pairs
from bidgym.data.reading.sources.export import Export
from bidgym.errors import InputError
from bidgym.notes import Caution


def select_rows(sheet: Sheet, export: Export, where: tuple[str, ...]) -> Sheet:
    """The rows that `--where` and the source's defaults keep, which must be of one place."""
    wanted: dict[int, list[str]] = {}
    for header, value in pairs(where):
        if (column := sheet.find(header)) is not None:
            wanted.setdefault(column, []).append(value)
    for column, values in wanted.items():
        if not (kept := _holding(sheet, column, values)).any():
            raise InputError(
                f"{sheet.name} has no row with {quoted(sheet.headers[column])} = {listed(values)}. "
                f"Give --where one of: {listed(sheet.labels(column)[1], 30)}."
            )
        sheet = sheet.take(kept)
    for header, value in export.keep.items():
        if (column := sheet.find(header)) is not None and column not in wanted:
            kept = _holding(sheet, column, [value])
            if kept.any() and not kept.all():
                note = f"kept the rows with {header} = {value}, and left out {(~kept).sum():,} others"
                sheet = sheet.take(kept).noting(note)
    for column in columns_among(sheet, export.places):
        if len(sheet.labels(column)[1]) > 1:
            raise must_choose(sheet, column, export.advice.get(sheet.headers[column], ""))
    for (header, value), doubt in export.doubts.items():
        if (column := sheet.find(header)) is not None and _holding(sheet, column, [value]).all():
            sheet = sheet.noting(Caution(doubt))
    return sheet


def columns_among(sheet: Sheet, headers: tuple[str, ...]) -> list[int]:
    return [column for column in map(sheet.find, headers) if column is not None]


def _holding(sheet: Sheet, column: int, values: list[str]) -> np.ndarray:
    """Rows with one of the values: as written, or else loosely, or else as the last words (`DE-LU`)."""
    codes, labels = sheet.labels(column)
    keys, chosen = [slug(label) for label in labels], []
    for value in values:
        key = slug(value)
        endings = [at for at, other in enumerate(keys) if other.endswith(f"_{key}")]
        chosen += (
            [at for at, label in enumerate(labels) if label == value]
            or [at for at, other in enumerate(keys) if other == key]
            or (endings if len(endings) == 1 else [])
        )
    return np.isin(codes, chosen)


def must_choose(sheet: Sheet, column: int, advice: str = "") -> InputError:
    labels = sorted(sheet.labels(column)[1])
    header = sheet.headers[column]
    example = shlex.quote(f"{header}={labels[0] or labels[-1]}") if labels[0].isprintable() else "COL=VALUE"
    return InputError(
        f"{sheet.name} holds several series: its column {quoted(header)} has {listed(labels, 30)}. "
        f"Choose one, as in --where {example}. {advice}".strip()
    )


def split_kinds(sheet: Sheet, export: Export) -> list[tuple[Sheet, tuple[str, ...]]]:
    """A long table's rows for each series that it holds, with the texts that tell which."""
    parts: list[tuple[Sheet, tuple[str, ...]]] = [(sheet, ())]
    for column in columns_among(sheet, export.kinds):
        if len(sheet.labels(column)[1]) > 200:
            raise must_choose(sheet, column)
        parts = [
            (part if len(labels) == 1 else part.take(codes == at), (*kinds, label))
            for part, kinds in parts
            for codes, labels in [part.labels(column)]
            for at, label in enumerate(labels)
        ]
    for column in columns_among(sheet, export.traits):
        for part, _ in parts:
            if len([label for label in part.labels(column)[1] if label]) > 1:
                raise must_choose(part, column, export.advice.get(sheet.headers[column], ""))
    return parts


def add_rows(sheet: Sheet, export: Export, time_column: int, decimal: str | None) -> Sheet:
    """One row for each time, where a source lists the shares of a total. A total is missing if any share is."""
    if not (shares := columns_among(sheet, export.shares)):
        return sheet
    codes, times = sheet.labels(time_column)
    if len(times) == len(sheet):
        return sheet
    counts = np.bincount(codes)
    complete = counts == np.bincount(counts).argmax()
    first_rows = sheet.take(np.unique(codes, return_index=True)[1])
    columns = list(first_rows.columns)
    for at, header in enumerate(sheet.headers):
        if any(re.match(rule.pattern, f"{squash(header)} ") for rule in export.rules):
            totals = np.bincount(codes, weights=read_numbers(sheet, at, decimal, export.decimal)[0])
            columns[at] = pa.array(np.where(complete, totals, np.nan), from_pandas=True)
    note = f"the rows of each time are added up over {listed([sheet.headers[at] for at in shares])}"
    return replace(first_rows, columns=tuple(columns)).noting(note)
