"""Columns that are known a day ahead, and warnings about those that a plant does not read."""

import difflib
import re
from collections.abc import Collection
from typing import TYPE_CHECKING

import numpy as np

from bidgym.data.reading.layout.names import USUAL_PRODUCTS, slug
from bidgym.data.reading.layout.units import split_unit
from bidgym.data.series import (
    EXPORT_LIMIT,
    FEE_COLUMNS,
    GRID_COLUMNS,
    IMPORT_LIMIT,
    LIMIT_COLUMNS,
    Needs,
    availability_column,
    is_availability,
)
from bidgym.data.table import OTHER_COLUMNS, POWER_COLUMNS, PRICE_COLUMNS, Origin, Table
from bidgym.errors import InputError
from bidgym.notes import Caution

if TYPE_CHECKING:
    from bidgym.data.columns import Selection

KNOWN = "known."
"""The prefix of such a column's key in a `Selection`."""
IN_MEGAWATTS = ("wind", "solar", "load")
"""The kinds of resource that are an asset's power, and so are multiplied by its availability."""
_OUTCOME = re.compile(r"(price_|wind_actual|solar_actual|load|inflow|solar_heat|dni|activation_)(?!.*forecast)")
_OF_ANOTHER_PART = re.compile(rf"availability_|activation_|{USUAL_PRODUCTS}|\w+_forecast_intraday")
_LARGEST = float(np.finfo(float).max)
_ALIKE = 0.85
"""The similarity, as `difflib` measures it, from which a header counts as a slip."""
_NEARLY_THE_SAME = 0.9
"""The similarity from which a header counts as a parameter's name. It is higher, since there are many such names."""
_LOWERED_BY = {"grid.capacity": EXPORT_LIMIT, "grid.import_capacity": IMPORT_LIMIT}


def select_known(selection: "Selection", needs: Needs) -> None:
    """Take the connection's terms and the availabilities where the table has them, and the declared columns."""
    table = selection.table
    for name in needs.known:
        if _OUTCOME.match(name) and (name.startswith("price_") or name in _columns_read(selection)):
            raise InputError(f"{name} is an outcome, which is not known at the gate. Give --known a forecast of it.")
        if not selection.has(name):
            raise selection.missing(name, "Give --known a column's header as the file has it.")
        selection.take(KNOWN + name, [name])
    ranges = dict.fromkeys(LIMIT_COLUMNS, (0.0, np.inf, "0 or more (MW)"))
    ranges |= dict.fromkeys(FEE_COLUMNS, (-_LARGEST, _LARGEST, "a finite amount for a MWh"))
    for asset in needs.can_be_out:
        ranges[availability_column(asset)] = 0.0, 1.0, "from 0 to 1. For per cent, add [%] to its header"
    for name, (least, most, allowed) in ranges.items():
        column = name if selection.has(name) else slug(name)
        if not selection.has(column):
            continue
        selection.take(KNOWN + name, [column])
        values = selection.values[KNOWN + name]
        outside = (values < least) | (values > most)
        if outside.any():
            raise InputError(
                f"{table.name}: {table.describe(column)} is {values[outside][0]:g} at "
                f"{selection.time_of(int(outside.argmax()))}, but must be {allowed}."
            )


def declared_keys(needs: Needs) -> set[str]:
    """The keys in a `Selection` of the columns that only policies read, and the plant would do without."""
    read_anyway = {*GRID_COLUMNS, *map(availability_column, needs.can_be_out)}
    return {KNOWN + name for name in needs.known if name not in read_anyway}


def _columns_read(selection: "Selection") -> list[str]:
    return " ".join(selection.sources.values()).split()


def known_in(values: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """The columns that are known a day ahead, out of a selection's values."""
    return {key.removeprefix(KNOWN): each for key, each in values.items() if key.startswith(KNOWN)}


def in_service(by_resource: dict[str, np.ndarray], needs: Needs, known: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Each resource less what is lost to outages, as a multiple of its size."""
    shares = {
        each.name: known.get(availability_column(each.name), 1.0)
        for each in needs.resources
        if each.kind in IN_MEGAWATTS
    }
    return {name: values * shares.get(name, 1.0) for name, values in by_resource.items()}


def warn_of_unused(selection: "Selection", needs: Needs) -> None:
    """Warn once of each column that would change the result if the plant read it."""
    table = selection.table
    used = _columns_read(selection)
    warned = []
    for column in table.frame:
        # Bundled tables serve many plants, so columns to spare are no sign of a slip there.
        if table.per_unit or column in used or not selection.has(column):
            continue
        unused = f"{table.name}: {table.describe(column)} is not used"
        if is_availability(column):
            names = ", ".join(map(availability_column, needs.can_be_out)) or "none"
            warning = f"{unused}, so that outage is ignored. This plant reads: {names}."
        elif term := next((name for name in GRID_COLUMNS if column.startswith(f"{name}_")), None):
            warning = f"{unused}. To apply it, add --map {term}={column}."
        elif column.startswith("load") and all(each.kind != "load" for each in needs.resources):
            remedy = 'If it is the site\'s own consumption, add an [[asset]] of kind = "demand".'
            warning = f"{unused}, since the plant has no demand. {remedy}"
        else:
            continue
        selection.notes.append(Caution(warning))
        warned.append(column)
    wanted = [*GRID_COLUMNS, *map(availability_column, needs.can_be_out), *_forecasts_of(used)]
    wanted += [product.activation for product in needs.products if product.can_be_called]
    slips = dict(misspelt(table, wanted, [*used, *warned]))
    selection.notes += [Caution(misspelling(origin, column)) for origin, column in slips.items()]
    for origin in _unread(table, [*used, *warned]):
        if origin not in slips and (parameter := _parameter_like(origin.header, needs.parameters)):
            remedy = f"{parameter} is one value for all intervals: set it in the plant file, or with --set."
            if (term := parameter.removeprefix("grid.")) in GRID_COLUMNS:
                remedy = f"To apply it by interval, name it {term}."
            elif parameter in _LOWERED_BY:
                remedy += f" A column {_LOWERED_BY[parameter]} lowers it by interval."
            selection.notes.append(Caution(f"{origin.file}: the column {origin.header!r} is not used. {remedy}"))


def _parameter_like(header: str, parameters: Collection[str]) -> str | None:
    """The parameter that a header names or nearly names, with its part's name before it, after it or left out."""
    spellings: dict[str, str] = {}
    for parameter in parameters:
        part, _, name = parameter.rpartition(".")
        for spelling in (name, f"{part}_{name}", f"{name}_{part}"):
            spellings.setdefault(slug(spelling), parameter)
    nearest = difflib.get_close_matches(slug(split_unit(header)[0]), spellings, n=1, cutoff=_NEARLY_THE_SAME)
    return spellings[nearest[0]] if nearest else None


def _unread(table: Table, used: Collection[str]) -> list[Origin]:
    """The files' columns that were left out, and the table's that are neither `used` nor of a canonical name."""
    known = *used, *PRICE_COLUMNS, *FEE_COLUMNS, *POWER_COLUMNS, *OTHER_COLUMNS
    others = [table.origins.get(column, Origin(table.name, column)) for column in table.frame if column not in known]
    return [*table.left_out, *others]


def _forecasts_of(columns: list[str]) -> list[str]:
    named = {"price_da": "price_da_forecast", "wind_actual": "wind_forecast", "solar_actual": "solar_forecast"}
    forecasts = [named[column] for column in columns if column in named]
    if "load" in columns:
        forecasts.append("load_forecast")
    return forecasts


def misspelt(table: Table, wanted: list[str], used: Collection[str] = ()) -> list[tuple[Origin, str]]:
    """Columns that are spelt nearly as one which the plant wants and the table lacks, each with that one.

    A column that is `used`, or has the name of another series, is no slip.
    """
    lacking = [column for column in wanted if column not in table.frame]
    found = []
    for origin in _unread(table, (*wanted, *used)):
        # The columns of two assets, or of two products, are spelt alike without any slip.
        if _OF_ANOTHER_PART.match(slug(origin.header)):
            continue
        without_unit = re.split(r"[\[(]", origin.header)[0]
        header = slug(without_unit)
        nearest = difflib.get_close_matches(header, lacking, n=1, cutoff=_ALIKE)
        found += [(origin, column) for column in nearest if column != header]
    return found


def misspelling(origin: Origin, column: str) -> str:
    return (
        f"{origin.file} has the column {origin.header!r}, which is not read, and no {column}. "
        f"If that is what it holds, name it {column}."
    )
