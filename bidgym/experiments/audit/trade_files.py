"""Reading files of recorded trades."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from bidgym.data.reading.containers.sheet import Sheet, matches
from bidgym.data.reading.files import Source, name_of, open_sheets
from bidgym.data.reading.layout.names import quoted, squash
from bidgym.data.reading.layout.numbers import read_numbers
from bidgym.data.reading.layout.rows import select_rows
from bidgym.data.reading.layout.spellings import STAMP
from bidgym.data.reading.options import ReadOptions
from bidgym.data.reading.sources.catalogue import CANONICAL
from bidgym.data.reading.time.columns import find_time_columns
from bidgym.data.table import Table
from bidgym.envs.plant import Plant
from bidgym.errors import InputError, unknown
from bidgym.experiments.audit.inputs import Found, Sources, each_source, find, sheet_notes, wrong_unit
from bidgym.experiments.audit.trade_times import read_deliveries
from bidgym.notes import Caution

TRADE_COLUMNS = {
    "product": ("product", "market", "auction"),
    "mw": ("mw", "kw", "mwh", "kwh", "", "power", "quantity", "volume"),
    "end": ("end", "endutc", "endtime", "deliveryend", "to", "until", "stop"),
    "price": ("price",),
    "side": ("side", "buysell", "bs", "direction"),
}
"""By the name that `--map` takes: the headers that mean it, without case, punctuation and units."""
_SIDES = {"sell": 1.0, "sold": 1.0, "sale": 1.0, "s": 1.0, "buy": -1.0, "bought": -1.0, "purchase": -1.0, "b": -1.0}
_VOID = ("cancelled", "canceled", "rejected", "deleted", "expired", "void")
_LONGEST_HEADER_BYTES = 1000


class Trade(NamedTuple):
    """One row of a file."""

    place: str
    """The file and the line."""
    product: str
    start: int
    """The start of delivery, in seconds since 1970, as `end` is."""
    end: int
    mw: float
    """Negative to buy."""
    price: float
    """The price of a MWh, or of a MW of reserve for an hour; NaN for the auction's."""


def read_trades(
    plant: Plant, sources: Sources, table: Table, options: ReadOptions, mapped: dict[str, str], notes: list[str]
) -> list[Trade]:
    """Every row. One without an end lasts a step of `table`."""
    trades = []
    for source in each_source(sources, "--trades"):
        if _is_only_a_header(source):
            notes.append(Caution(f"{name_of(source)} has no trades."))
            continue
        for sheet in open_sheets(source, options):
            trades += _read_sheet(plant, select_rows(sheet, CANONICAL, options.where), table, options, mapped, notes)
    return trades


def _is_only_a_header(source: Source) -> bool:
    """The reader refuses a table without rows, but a plant may have traded nothing."""
    if isinstance(source, pd.DataFrame):
        return source.empty
    if not isinstance(source, str | Path) or not Path(source).is_file():
        return False
    if Path(source).stat().st_size > _LONGEST_HEADER_BYTES:
        return False
    return bool(re.fullmatch(rb"(?i)\D*product\D*", Path(source).read_bytes()))


def _read_sheet(
    plant: Plant, sheet: Sheet, table: Table, options: ReadOptions, mapped: dict[str, str], notes: list[str]
) -> list[Trade]:
    step = 60 * table.step_minutes
    columns = {name: found for name, headers in TRADE_COLUMNS.items() if (found := find(sheet, name, headers, mapped))}
    for name in ("product", "mw", *(name for name in mapped if name in TRADE_COLUMNS)):
        if name not in columns:
            raise InputError(
                f"{sheet.name} has no column {mapped.get(name, name)!r}. Trades need time, product and mw, and may "
                f"have end and price. Head them so, or name them, as in --map '{name}=HEADER'."
            )
    for position in (columns[name].position for name in ("end", "price") if name in columns):
        if (failed := matches(sheet.text(position), "^#")).any():  # Both may be blank, which this is not.
            raise sheet.fault(
                int(failed.argmax()), position, "is a spreadsheet's error. Correct it, or leave it empty."
            )
    named = options.time_headers if all(sheet.find(each) is not None for each in options.time_headers) else ()
    time_columns = find_time_columns(sheet, named)
    codes, products = _products(plant, sheet, columns["product"].position)
    end = columns["end"].position if "end" in columns and columns["end"].position not in time_columns.used else None
    starts, seconds, remarks = read_deliveries(sheet, time_columns, end, codes, options)

    has_no_end = np.isnan(seconds)
    seconds = np.where(has_no_end, step, seconds).astype(np.int64)
    if has_no_end.any() and (options.stamps == "end" or time_columns.ends):
        starts = starts - step * has_no_end
        remarks.append("each time is read as its interval's end")
    for code, product in enumerate(products):
        brief = starts[has_no_end & (codes == code)]
        if step < 3600 and len(set(brief)) > 1 and not ((brief - brief[0]) % 3600).any():
            remarks.append(
                Caution(
                    f"the trades of {product} are whole hours apart and have no end, so each is taken to last "
                    f"{step // 60} minutes. If they last longer, add the column `end`"
                )
            )

    megawatts = _megawatts(sheet, columns, seconds, options)
    prices = _prices(sheet, columns.get("price"), seconds, table.currency, options)
    used = {*time_columns.used, *(each.position for each in columns.values())}
    remarks += _unread_remarks(sheet, used, columns)
    notes += sheet_notes(sheet, used, *remarks)
    return [
        Trade(
            place=f"{sheet.name}, {sheet.place(row)}",
            product=products[codes[row]],
            start=int(starts[row]),
            end=int(starts[row] + seconds[row]),
            mw=float(megawatts[row]),
            price=float(prices[row]),
        )
        for row in range(len(sheet))
    ]


def _unread_remarks(sheet: Sheet, used: set[int], columns: dict[str, Found]) -> list[str]:
    """A column under a header of its own may hold the trades' sides or their ends, or say that some were never made."""
    remarks: list[str] = []
    for position in (position for position in range(len(sheet.headers)) if position not in used):
        header, cells = sheet.headers[position], sheet.labels(position)[1]
        if "side" not in columns and all(squash(cell) in _SIDES for cell in cells):
            raise InputError(
                f"{sheet.name}: column {quoted(header)} seems to say whether each trade buys or sells. If so, give "
                f"--map 'side={header}'. If not, remove it."
            )
        if void := [cell for cell in cells if squash(cell) in _VOID]:
            raise InputError(
                f"{sheet.name}: column {quoted(header)} marks some trades as {quoted(void[0])}. Remove those rows, or "
                f"keep the others with --where '{header}=VALUE'."
            )
        if "end" not in columns and all(re.match(rf"{STAMP}|\d+:\d\d$", cell) for cell in cells[:20]):
            remarks.append(Caution(f"{quoted(header)} holds times. If trades end then, give --map 'end={header}'"))
    return remarks


def _products(plant: Plant, sheet: Sheet, column: int) -> tuple[np.ndarray, list[str]]:
    """Each row's number in the list of the plant's products, and that list."""
    names = [product.name for product in plant.traded]
    by_spelling = {"da": 0} | {squash(name): number for number, name in enumerate(names)}
    codes, labels = sheet.labels(column)
    for code, label in enumerate(labels):
        if squash(label) not in by_spelling:
            cause = unknown("product", label[:70], names)
            place = f"{sheet.name}, {sheet.place(int((codes == code).argmax()))}"
            raise InputError(f"{place}: {cause} Correct it, or add the product to the plant file.")
    numbers = [names.index(label) if label in names else by_spelling[squash(label)] for label in labels]
    return np.array(numbers)[codes], names


def _megawatts(sheet: Sheet, columns: dict[str, Found], seconds: np.ndarray, options: ReadOptions) -> np.ndarray:
    """Each row's MW, negative to buy."""
    found = columns["mw"]
    values, unit = read_numbers(sheet, found.position, options.decimal)
    unit = unit or found.unit
    if unit is None or unit.quantity != "power":
        raise wrong_unit(sheet, "mw", found._replace(unit=unit), ("MW", "kW", "MWh"))
    if (blank := np.isnan(values)).any():
        raise sheet.fault(int(blank.argmax()), found.position, "is no quantity. Give one, or remove the row.")
    values = values * unit.factor / (seconds / 3600 if unit.per_interval else 1.0)
    if "side" not in columns:
        return values
    side = columns["side"].position
    codes, labels = sheet.labels(side)
    signs = np.array([_SIDES.get(squash(label), np.nan) for label in labels])[codes]
    if (unclear := np.isnan(signs)).any():
        raise sheet.fault(int(unclear.argmax()), side, "is neither buy nor sell. Correct it, or rename the column.")
    if (values < 0).any() and (opposed := signs * values < 0).any():
        cause = "disagrees with the sign of the quantity, which is negative to buy. Correct it, or give no signs."
        raise sheet.fault(int(opposed.argmax()), side, cause)
    return signs * np.abs(values)


def _prices(
    sheet: Sheet, found: Found | None, seconds: np.ndarray, currency: str | None, options: ReadOptions
) -> np.ndarray:
    """Each row's price for a MW and an hour; NaN where it has none."""
    if found is None:
        if others := [header for header in sheet.headers if "price" in squash(header)]:
            raise InputError(
                f"{sheet.name} has no column 'price', but has {others[0]!r}. If that is what the trades were paid, "
                f"give --map 'price={others[0]}'. If not, rename it."
            )
        return np.full(len(sheet), np.nan)
    values, unit = read_numbers(sheet, found.position, options.decimal)
    if (unit := unit or found.unit) is None:
        return values
    if unit.quantity != "price":
        is_per_mw = unit.text.casefold().endswith("/mw")
        units = ("currency/MW/h", "currency/MW/block") if is_per_mw else ("currency/MWh", "ct/kWh")
        raise wrong_unit(sheet, "price", found._replace(unit=unit), units)
    if currency and unit.currency not in (None, currency):
        raise InputError(f"{sheet.name} has prices in {unit.currency}, but the data's are in {currency}. Convert them.")
    return values * unit.factor / (seconds / 3600 if unit.per_interval else 1.0)
