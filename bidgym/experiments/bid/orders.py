"""An offer as an exchange takes it, with a row for each block or period, and reading back what it accepted."""

import numbers
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from bidgym.data.reading import ReadOptions
from bidgym.data.reading.containers.loading import load_sheets
from bidgym.data.reading.layout.numbers import read_numbers
from bidgym.data.series import DAY_AHEAD
from bidgym.envs.core.views import BidView
from bidgym.envs.plant import Plant
from bidgym.envs.products.stacked import StackedProduct
from bidgym.errors import InputError
from bidgym.experiments.bid.commitments import PRICE_COLUMN, Sale, product_named
from bidgym.notes import Caution

ACCEPTED_COLUMN = "accepted_mw"
PRICE_TICK = 0.01
USUAL_PRICE_LIMITS = (-500.0, 4000.0)
"""The limit prices, per MWh, of a sale and of a purchase that are to clear at any price."""
_WRITTEN_TIME = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d[+-]\d\d:\d\d")


def periods_of(plant: Plant, name: str, steps: int, hours: float) -> np.ndarray:
    """Each step's period in a product's order, counted from 1. It is 0 before the part of the day that is traded."""
    if isinstance(product := plant.product(name), StackedProduct):
        block = product.blocks(steps, hours).of_step
        traded = block >= product.blocks_before(steps, hours)
        return np.where(traded, block + 1 - block[traded.argmax()], 0)
    return np.arange(steps) // plant.market.period_steps(hours) + 1


def checked_price_limits(plant: Plant, given: Any) -> tuple[float, float]:
    """The lowest and the highest price of energy that an order may name."""
    if given is None:
        steps = plant.market.price_steps
        low, high = USUAL_PRICE_LIMITS
        return min([low, *(price - PRICE_TICK for price in steps)]), max([high, *steps])
    is_pair = isinstance(given, list | tuple) and len(given) == 2
    if not (is_pair and all(isinstance(each, numbers.Real) and np.isfinite(float(each)) for each in given)):
        raise InputError(f"--price-limits is {given!r}, but must be two finite prices, such as -500 4000.")
    low, high = map(float, given)
    if not (low < high and all(low < price <= high for price in plant.market.price_steps)):
        raise InputError(f"--price-limits is {low:g} {high:g}, but must rise, and enclose any market.offer_prices.")
    return low, high


def price_limit_notes(
    view: BidView, limits: tuple[float, float], currency: str | None, *, given: bool
) -> Iterator[str]:
    """Notes on the limit prices in an order of energy."""
    product = view.plant.product(view.gate.product)
    if not product.moves_position or view.plant.market.offer_form != "curve":
        return
    low, high = limits
    stated = f"The order sells down to {low:,g} and buys up to {high:,g} a MWh, so that it clears at any price"
    remedy = "Give the exchange's own limits with --price-limits."
    price = product.expected_price(view)
    if price.min() < low or price.max() > high:
        yield Caution(f"{stated}, but prices of {price.min():,.0f} to {price.max():,.0f} are expected. {remedy}")
    elif not given:
        yield f"{stated}. {remedy}" if currency in (None, "EUR") else Caution(f"{stated} in EUR. {remedy}")


def order_table(
    view: BidView, table: pd.DataFrame, sale: Sale, times: pd.DatetimeIndex, limits: tuple[float, float]
) -> pd.DataFrame:
    """The order for a table of offers, on the day of the local `times`. `limits` are from `checked_price_limits`."""
    plant, name = view.plant, view.gate.product
    period = periods_of(plant, name, len(times), view.hours)
    if "firm_period" in table:
        period = table["firm_period"].to_numpy()
    edges = [time.isoformat(timespec="minutes") for time in times.append(times[-1:] + (times[1] - times[0]))]
    bands = np.atleast_2d(sale.offered)
    rows = []
    for number in np.unique(period[period > 0]).tolist():
        steps = np.flatnonzero(period == number)
        first = steps[0]
        if PRICE_COLUMN in table:
            parts = [(bands[0, first], table[PRICE_COLUMN].iloc[first])]
        elif not plant.product(name).moves_position:
            parts = [(bands[0, first], 0.0)]
        elif plant.market.offer_form == "curve":
            parts = _energy_orders(bands[:, first], plant.market.price_steps if name == DAY_AHEAD else (), limits)
        else:  # Firm power is paid a tariff.
            parts = [(bands[0, first], np.nan)]
        rows += [(name, number, edges[first], edges[steps[-1] + 1], *part) for part in parts]
    order = pd.DataFrame(rows, columns=["product", "period", "start", "end", "mw", "limit_price"])
    order = order.round(3).replace(-0.0, 0.0)
    return order.assign(limit_price=order["limit_price"].where(order["mw"] != 0))


def _energy_orders(
    bands: np.ndarray, steps: tuple[float, ...], limits: tuple[float, float]
) -> list[tuple[float, float]]:
    """The MW and the limit price of each order of one period, which together clear as its rising bands do.

    A sale clears at its limit or above, and a purchase, which is negative, at its limit or below.
    """
    low, high = limits
    sales = zip(np.diff(np.maximum(bands, 0.0), prepend=0.0), (low, *steps), strict=True)
    below_steps = (price - PRICE_TICK for price in steps)
    purchases = zip(-np.diff(np.minimum(bands, 0.0), append=0.0), (*below_steps, high), strict=True)
    return [(megawatts, price) for megawatts, price in (*purchases, *sales) if megawatts] or [(0.0, low)]


def read_filled_order(
    plant: Plant, source: Any, times: pd.DatetimeIndex, hours: float, reading: ReadOptions
) -> tuple[str, np.ndarray] | None:
    """The product and the MW by step of an order with a column of accepted MW. None if `source` is no order."""
    if not isinstance(source, str | Path | pd.DataFrame):
        return None
    name = "The order" if isinstance(source, pd.DataFrame) else str(source)
    rows = source if isinstance(source, pd.DataFrame) else _order_in_file(source, reading)
    if not {"product", "period"} <= set(rows):
        return None
    if ACCEPTED_COLUMN not in rows:
        raise InputError(f"{name} has no column {ACCEPTED_COLUMN}. Add one, with the MW that each row sold.")
    products = [product_named(plant, str(each).lower(), f"product in {name}:") for each in rows["product"].unique()]
    if len(products) != 1:
        raise InputError(f"{name} has rows of {len(products)} products. Give each order to an --accepted of its own.")
    period = periods_of(plant, products[0], len(times), hours)
    for number in sorted(set(rows["period"]) ^ set(period[period > 0].tolist()), key=str):
        fault = "no row" if number in period[period > 0] else "a row"
        raise InputError(
            f"{name} has {fault} for period {number:g}, but {products[0]} has the periods 1 to {period.max()} on this "
            "day. Keep every row of the order, with 0 where nothing was accepted."
        )
    for row in rows.to_dict("records"):
        place, start = f"{name}, period {row['period']:g}", str(row.get("start"))
        if not (isinstance(row[ACCEPTED_COLUMN], numbers.Real) and np.isfinite(float(row[ACCEPTED_COLUMN]))):
            raise InputError(f"{place}: {ACCEPTED_COLUMN} has no number. Write 0 where nothing was accepted.")
        # A spreadsheet may have rewritten the times, and then only the periods' numbers count.
        if _WRITTEN_TIME.fullmatch(start) and pd.Timestamp(start) != times[period == row["period"]][0]:
            raise InputError(f"{place} starts at {start}, so this is the order of another day. Give this day's.")
    _refuse_rows_that_count_twice(name, rows)
    by_period = rows.groupby("period")[ACCEPTED_COLUMN].sum().to_numpy(float)
    return products[0], np.append(0.0, by_period)[period]


def _refuse_rows_that_count_twice(name: str, rows: pd.DataFrame) -> None:
    """Refuse two rows of one period at one price, since a period's rows are added up."""
    repeated = rows.duplicated([column for column in ("period", "limit_price") if column in rows])
    for number in rows["period"][repeated]:
        raise InputError(f"{name} has period {number:g} twice at one price. Take out the repeated row.")


def _order_in_file(path: str | Path, reading: ReadOptions) -> pd.DataFrame:
    """The columns of an order that a file has."""
    sheet = next(load_sheets(path, ReadOptions(encoding=reading.encoding, decimal=reading.decimal)))
    found = {header: sheet.find(header) for header in ("product", "period", "start", "limit_price", ACCEPTED_COLUMN)}
    if found["product"] is None or found["period"] is None:
        return pd.DataFrame()
    columns = {}
    for header, column in found.items():
        if column is not None:
            is_number = header in ("period", ACCEPTED_COLUMN)
            columns[header] = (
                read_numbers(sheet, column, reading.decimal)[0] if is_number else sheet.text(column).to_pylist()
            )
    return pd.DataFrame(columns)
