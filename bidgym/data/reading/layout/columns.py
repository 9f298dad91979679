"""Which columns become which canonical series, and in what unit they come."""

import re
from dataclasses import dataclass, replace
from functools import cached_property

import pyarrow as pa
import pyarrow.compute as pc

from bidgym.data.reading.containers.sheet import Sheet
from bidgym.data.reading.layout.names import base_of, canonical_name, listed, mapped_name, quoted, squash
from bidgym.data.reading.layout.rows import must_choose
from bidgym.data.reading.layout.spellings import MISSING, kind_of
from bidgym.data.reading.layout.units import (
    CURRENCY,
    UNKNOWN,
    Unit,
    any_unit,
    parse_unit,
    quantity_of,
    split_unit,
    unit_in,
)
from bidgym.data.reading.options import pairs
from bidgym.data.reading.sources.export import Export, HeaderRule
from bidgym.data.reading.sources.preamble import units_above
from bidgym.data.reading.sources.recognition import holds_forecasts
from bidgym.errors import InputError

_UNIT_HEADERS = ("unit", "units", "einheit", "uom")
_PER_BLOCK = "EUR/MW"
"""Only a source's rule can say for how long this pays."""


@dataclass(frozen=True)
class Column:
    name: str
    """Canonical."""
    position: int
    unit: Unit | None
    caveat: str | None = None
    request: tuple[str, str] | None = None
    """The `--map` that asked for it."""
    published: str | None = None
    ends: bool = False
    """Whether values are means up to their times. This and `published` come from the source's `HeaderRule`."""


@dataclass(frozen=True)
class Headings:
    """A sheet's headers, with all that helps to understand them."""

    sheet: Sheet
    export: Export
    kinds: tuple[str, ...]
    time_columns: list[int]

    @cached_property
    def labels(self) -> list[str]:
        """What a source's rules match: see `HeaderRule`."""
        kinds = [*map(squash, self.kinds), *(["forecast"] if holds_forecasts(self.sheet) else [])]
        context = " ".join([*kinds, squash(self.sheet.title)])
        return [f"{squash(header)} {context}" for header in self.sheet.headers]

    @cached_property
    def rules(self) -> list[HeaderRule]:
        """The source's rules that apply to a file of this name."""
        return [rule for rule in self.export.rules if re.search(rule.file_name, squash(self.sheet.file_name))]

    def rule(self, position: int) -> HeaderRule | None:
        """The first that matches a column."""
        return next((rule for rule in self.rules if re.match(rule.pattern, self.labels[position])), None)

    def column(self, name: str, position: int) -> Column:
        """A column under a name, with what its source's first matching rule says of it."""
        rule = self.rule(position) or HeaderRule("", "")
        unit = self._own_unit(position, rule)
        return Column(
            name=name, position=position, unit=unit, caveat=rule.caveat, published=rule.published, ends=rule.ends
        )

    def _own_unit(self, position: int, rule: HeaderRule) -> Unit | None:
        """A column's unit, from its header or else the source's rule."""
        header = self.sheet.headers[position]
        # Among the exports, CAISO heads its prices 'MW'.
        stated = unit_in(header) if self.export.is_own else split_unit(header)[1]
        if stated and stated.quantity == "price" and not stated.currency:
            codes = self.sheet.find("Currency")
            return (
                stated if codes is None else replace(stated, currency=max(self.sheet.labels(codes)[1], key=len) or None)
            )
        if rule.unit and (not stated or stated.text == _PER_BLOCK):
            return parse_unit(rule.unit)
        code = re.search(rf"price\w*({CURRENCY})$", squash(header))
        return stated or (parse_unit(code[1].upper()) if code and not self.export.is_own else None)

    def shared_unit(self, name: str) -> Unit | None:
        """The unit of a column that states none: one that fits it, in a column of units or above the header."""
        column = next((at for at, key in enumerate(map(squash, self.sheet.headers)) if key in _UNIT_HEADERS), None)
        in_rows = [] if column is None else list(filter(None, map(any_unit, self.sheet.labels(column)[1][:20])))
        if column is not None and len(in_rows) > 1:
            raise must_choose(self.sheet, column)
        for unit in (*in_rows, *units_above(self.sheet)):
            is_for_energy = unit.quantity == UNKNOWN and ("/" in unit.text) == (quantity_of(name) == "price")
            if not name or unit.quantity == quantity_of(name) or is_for_energy:
                return unit
        return None


def choose_columns(headings: Headings, requests: tuple[str, ...], known: tuple[str, ...] = ()) -> list[Column]:
    """The source's own columns, but for those that a `--map` takes or replaces, and any that are `known`."""
    sheet = headings.sheet
    own = _by_name(headings) if headings.export.is_own else _with_added(headings, _by_rule(headings))
    asked = [
        replace(found, name=name, request=(given, text), caveat=None)
        for given, text in pairs(requests)
        if (name := given if given in known else mapped_name(given)) and (found := _requested(headings, own, text))
    ]
    names = {c.name for c in asked}
    positions = {c.position for c in asked}
    columns = [*asked, *(c for c in own if c.name not in names and c.position not in positions)]
    for name in (name for name in known if name not in {column.name for column in columns}):
        if found := find_column(headings, own, name):
            columns.append(replace(found, name=name))
    # A column of the user's own meaning has no unit to convert to.
    columns = [
        with_unit(headings, column) if base_of(column.name) else replace(column, unit=None) for column in columns
    ]
    seen: dict[str, int] = {}
    for column in columns:
        if seen.setdefault(column.name, column.position) != column.position:
            places = seen[column.name], column.position
            both = " and ".join(f"{quoted(sheet.headers[at])} (field {at + 1})" for at in places)
            raise InputError(
                f"{sheet.name} has two columns for {column.name}: {both}. Remove one, or choose, as in "
                f"--map '{column.name}=field {places[0] + 1}'."
            )
    return columns


def with_unit(headings: Headings, column: Column) -> Column:
    return column if column.unit else replace(column, unit=headings.shared_unit(column.name))


def _by_name(headings: Headings) -> list[Column]:
    split = {at: split_unit(header) for at, header in enumerate(headings.sheet.headers)}
    return [
        Column(name, at, unit)
        for at, (header, unit) in split.items()
        if at not in headings.time_columns and (name := canonical_name(header))
        if not (base_of(name) in ("price", "activation") and _is_text(headings.sheet, at))
    ]


def _with_added(headings: Headings, ruled: list[Column]) -> list[Column]:
    """An export's columns, and canonical ones that the user added to it, which outrank them."""
    positions = {at for at in range(len(headings.labels)) if headings.rule(at)}
    added = [c for c in _by_name(headings) if c.position not in positions and not _is_text(headings.sheet, c.position)]
    return [*(column for column in ruled if column.name not in {c.name for c in added}), *added]


def _by_rule(headings: Headings) -> list[Column]:
    """Each column goes to the first rule that matches it, and each name to the first rule that fills it."""
    sheet = headings.sheet
    labels = {at: label for at, label in enumerate(headings.labels) if at not in headings.time_columns}
    filled: list[Column] = []
    empty: list[Column] = []
    for rule in headings.rules:
        found = {at: match for at, label in labels.items() if (match := re.match(rule.pattern, label))}
        found = {at: match for at, match in found.items() if not ("zone" in match.groupdict() and _is_text(sheet, at))}
        taken = {column.name for column in filled}
        for at, match in found.items():
            del labels[at]
            names = _names(rule, match, alone=len(found) == 1 and rule.names not in taken)
            columns = [headings.column(name, at) for name in names if name not in taken]
            (empty if is_empty(sheet, at) else filled).extend(columns)
    return filled or list({column.name: column for column in reversed(empty)}.values())


def _names(rule: HeaderRule, match: re.Match[str], alone: bool) -> list[str]:
    zone = match.groupdict().get("zone")
    suffix = f"_{zone}" if zone and not alone else ""
    return [name.format(**match.groupdict()) + suffix for name in rule.names.split()]


def _is_text(sheet: Sheet, position: int) -> bool:
    """Labels or remarks, whatever their header suggests."""
    kinds = {kind_of(cell) for cell in sheet.text(position).slice(0, 200).unique().to_pylist()}
    return "text" in kinds and "number" not in kinds


def is_empty(sheet: Sheet, position: int) -> bool:
    cells = sheet.columns[position]
    if not pa.types.is_string(cells.type):
        return cells.null_count == len(cells)
    return all(cell.lower() in MISSING for cell in pc.unique(cells).slice(0, len(MISSING) * 4).to_pylist())


def _requested(headings: Headings, own: list[Column], text: str) -> Column | None:
    """The column that the right side of a `--map` names: `HEADER`, then perhaps `[unit]` and `@file`."""
    header, at_sign, file = text.rpartition("@")
    if at_sign and text not in headings.sheet.headers:
        if file.casefold() not in headings.sheet.name.casefold():
            return None
        text = header.strip()
    if found := find_column(headings, own, text):
        return found
    stated = re.fullmatch(r"(.*?) *\[([^\[\]]*)\]", text)
    if not stated or not (found := find_column(headings, own, stated[1])):
        return None
    return replace(found, unit=parse_unit(stated[2]) or Unit(stated[2], UNKNOWN))


def find_column(headings: Headings, own: list[Column], text: str) -> Column | None:
    """A column by its header, its canonical name, its header without the unit, or its place (`field 6`)."""
    headers = headings.sheet.headers
    position = headings.sheet.find(f"field {text}" if text.isdecimal() and text not in headers else text)
    named = [column for column in own if text in (column.name, re.sub("_(on|off)shore$", "", column.name))]
    if position is None and len(named) == 1:
        return named[0]
    bare = [at for at, header in enumerate(headers) if squash(re.split(r"[\[(]", header)[0]) == squash(text)]
    if position is None and len(bare) == 1:
        position = bare[0]
    if position is None and len(bare) > 1:
        names = listed([headers[at] for at in bare])
        raise InputError(f"{headings.sheet.name}: {quoted(text)} may be any of {names}. Give the whole header.")
    if position is None and (place := re.match(r"(?i)(field|column) \d+\b", text)) and "[" not in text:
        position = headings.sheet.find(place[0])
    if position is None or position in headings.time_columns:
        return None
    name = next((column.name for column in own if column.position == position), "")
    return headings.column(name, position)
