"""The delivery day as one gate sees it, on a plant with intraday auctions or reserves."""

import difflib
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bidgym.data.clock import clock_places
from bidgym.data.columns import LATER, stamp
from bidgym.data.delivery import days_before_delivery
from bidgym.data.product_columns import USUAL_DAYS, usual_clearings
from bidgym.data.reading.layout.names import slug
from bidgym.data.reading.layout.units import split_unit
from bidgym.data.series import Clearing, Needs, ProductNeeds, Series, map_arrays
from bidgym.data.site_columns import misspelling
from bidgym.data.table import Table
from bidgym.errors import InputError
from bidgym.notes import Caution

_MOST_DAYS_UNPUBLISHED = 9
"""Further days of history to read, since the usual prices come from days of which everything is published."""
_ALIKE = 0.9
"""The similarity, as `difflib` measures it, from which a header counts as a slip."""


class Published(NamedTuple):
    """What a gate knows of its delivery day."""

    day_ahead: bool
    products: frozenset[str]
    """Those whose prices it knows."""
    later_forecasts: bool


def for_the_gate(forecast: Table, needs: Needs, published: Published) -> Table:
    """The table without its products' columns. The latest that the gate knows of each series is its forecast."""
    renamed = {name: name.replace(LATER, "") for name in forecast.frame if f"_forecast{LATER}" in name}
    of_products = [name for product in needs.products for name in product.columns]
    frame = forecast.frame.drop(columns=of_products, errors="ignore")
    if not published.later_forecasts:
        frame = frame.drop(columns=list(renamed))
        renamed = {}
    if published.day_ahead and "price_da" in frame:
        renamed["price_da"] = "price_da_forecast"
    frame = frame.drop(columns=list(renamed.values()), errors="ignore").rename(columns=renamed)
    origins = forecast.origins | {renamed[name]: origin for name, origin in forecast.origins.items() if name in renamed}
    return replace(forecast, frame=frame, origins=origins)


def with_products(
    day: Series,
    forecast: Table,
    history: Table | None,
    needs: Needs,
    times: pd.DatetimeIndex,
    published: Published,
    notes: list[str],
) -> Series:
    """The day with the prices that are published, and with forecasts as the outcomes of all others."""
    if published.day_ahead:
        price = _column(forecast, "price_da", times)
        if price is None:
            raise InputError(
                f"{forecast.name} has no price_da for the delivery day, which is published before this gate. Add the "
                "day-ahead auction's results to it."
            )
        _refuse_blanks(forecast, "price_da", price, times)
        day = day._replace(price=price, price_surplus=price, price_shortfall=price)
    _refuse_misspelt_product_forecast(forecast, needs)
    usual = _usual(history, needs, times, day.price_scale[0])
    products, forecasts = {}, {}
    for product in needs.products:
        known = product.name in published.products
        given = _column(forecast, product.price, times) if known else None
        # The usual price of energy is kept as a premium over the day-ahead price.
        base = day.price if product.is_energy else 0.0
        if given is not None and not product.is_energy:
            _refuse_blanks(forecast, product.price, given, times)
        expected = _column(forecast, product.forecast, times)
        if expected is not None:
            covered = usual[product.name].held > 0
            _refuse_blanks(forecast, product.forecast, expected[covered], times[covered])
            forecasts[product.name] = np.nan_to_num(expected)
            # The user has it in hand, so the gates before this product's may plan with it too.
            usual[product.name] = usual[product.name]._replace(price=np.nan_to_num(expected - base))
        elif given is None:
            notes += _stand_in_notes(product, usual[product.name], forecast, known=known)
        lately = usual[product.name]
        price = base + lately.price if given is None else given
        held = lately.held * ~np.isnan(price)
        products[product.name] = Clearing(
            price=np.nan_to_num(price),
            held=held,
            activation=lately.activation,
            energy_price=day.price + lately.energy_price,
        )
    return day._replace(products=products, usual=usual, product_forecast=forecasts)


def _refuse_misspelt_product_forecast(table: Table, needs: Needs) -> None:
    """The history would stand in for a product's forecast whose header has a slip.

    `site_columns.misspelt` cannot find these: it passes over the columns of products, which are all spelt alike.
    """
    lacking = [product.forecast for product in needs.products if product.forecast not in table.frame]
    for origin in (*table.left_out, *table.origins.values()):
        name, _ = split_unit(origin.header)
        header = slug(name)
        if "_forecast" in header:
            continue
        if near := difflib.get_close_matches(header, lacking, n=1, cutoff=_ALIKE):
            raise InputError(misspelling(origin, near[0]))


def _stand_in_notes(product: ProductNeeds, usual: Clearing, forecast: Table, *, known: bool) -> list[str]:
    lacking = f"{forecast.name} has no {product.price if known else product.forecast}"
    if product.is_energy:
        return [f"{lacking}: the latest auction's price, plus this one's usual premium, stands in."]
    if not usual.price.any():
        return [Caution(f"{lacking}, and no recent history has that price, so {product.name} is taken to pay nothing.")]
    return [f"{lacking}: the history's latest prices stand in."]


def _column(table: Table, name: str, times: pd.DatetimeIndex) -> np.ndarray | None:
    """Its values on the delivery day, if it has any."""
    values = table.frame.reindex(times, columns=[name])[name]
    return values.to_numpy(float) if values.notna().any() else None


def _refuse_blanks(table: Table, name: str, values: np.ndarray, times: pd.DatetimeIndex) -> None:
    for time in times[np.isnan(values)]:
        raise InputError(f"{table.name}: {table.describe(name)} has no value at {stamp(time)}. Complete it.")


def _usual(history: Table | None, needs: Needs, times: pd.DatetimeIndex, scale: float) -> dict[str, Clearing]:
    """`Series.usual` for the delivery day: what each product has lately paid."""
    hours = (times[1] - times[0]) / pd.Timedelta(hours=1)
    steps = round(24 / hours)
    prices_only = replace(needs, resources=(), known=())
    days = USUAL_DAYS + _MOST_DAYS_UNPUBLISHED
    past = days_before_delivery(history, prices_only, scales=None, times=times, days=days)

    keys = ["price", *(f"{field}:{product.name}" for product in needs.products for field in Clearing._fields)]
    by_key = past.reindex(columns=keys).to_numpy(float).T
    with_the_day = np.pad(by_key, ((0, 0), (0, steps)), constant_values=np.nan)
    by_day = dict(zip(keys, with_the_day.reshape(len(keys), -1, steps), strict=True))
    usual = usual_clearings(by_day, needs, np.array(scale), notes=[])
    clock = clock_places(len(times), hours)
    return map_arrays(lambda values: values[-1, clock], usual)
