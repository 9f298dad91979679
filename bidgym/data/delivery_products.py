"""The columns of products on a real delivery day: what a gate has of them, and what stands in for the rest."""

import difflib

import numpy as np
import pandas as pd

from bidgym.data.columns import stamp
from bidgym.data.product_columns import refuse_marginal_below_mean
from bidgym.data.reading.layout.names import slug
from bidgym.data.reading.layout.units import split_unit
from bidgym.data.series import MARGINAL, Clearing, Needs, ProductNeeds, Published, Series
from bidgym.data.site_columns import misspelling
from bidgym.data.table import Table
from bidgym.errors import InputError
from bidgym.notes import Caution

_ALIKE = 0.9
"""The similarity, as `difflib` measures it, from which a header counts as a slip."""


def with_products(
    day: Series, forecast: Table, needs: Needs, times: pd.DatetimeIndex, published: Published, notes: list[str]
) -> Series:
    """The day with the prices that are published, and with forecasts as the outcomes of all others."""
    _refuse_misspelt_product_forecast(forecast, needs)
    usual, products, forecasts = dict(day.usual), {}, {}
    for product in needs.products:
        name, lately = product.name, usual[product.name]
        known = name in published.prices
        # The usual price of energy is kept as a premium over the day-ahead price.
        base = day.price if product.is_energy else 0.0
        given = column_on(forecast, product.price, times, may_be_blank=product.is_energy) if known else None
        expected = column_on(forecast, product.forecast, times, may_be_blank=lately.held == 0)
        if expected is not None and name in published.forecasts:
            forecasts[name] = np.nan_to_num(expected)
        if expected is not None and given is None and (known or not lately.price.any()):
            # Without its results, or without any past, the forecast is all that there is to go by.
            usual[name] = lately = lately._replace(price=np.nan_to_num(expected - base))
        elif given is None and name not in forecasts:
            notes.append(_stand_in_note(product, lately, forecast, published, too_early=expected is not None))
        price = forecasts.get(name, base + lately.price) if given is None else given
        further = {word: column_on(forecast, column, times) for word, column in product.further_columns.items()}
        if product.pay and given is not None and (marginal := further.get(MARGINAL)) is not None:
            refuse_marginal_below_mean(forecast, product, given, marginal, lambda step: stamp(times[step]))
        products[name] = Clearing(
            price=np.nan_to_num(price),
            held=lately.held * ~np.isnan(price),
            activation=lately.activation,
            energy_price=day.price + lately.energy_price,
            further=lately.further | {word: each for word, each in further.items() if known and each is not None},
        )
    return day._replace(products=products, usual=usual, product_forecast=forecasts)


def column_on(
    table: Table, name: str, times: pd.DatetimeIndex, may_be_blank: bool | np.ndarray = False
) -> np.ndarray | None:
    """A column's values on the delivery day, if it has any."""
    values = table.frame.reindex(times, columns=[name])[name].to_numpy(float)
    if np.isnan(values).all():
        return None
    for time in times[np.isnan(values) & ~np.asarray(may_be_blank)]:
        raise InputError(f"{table.name}: {table.describe(name)} has no value at {stamp(time)}. Complete it.")
    return values


def _refuse_misspelt_product_forecast(table: Table, needs: Needs) -> None:
    """Refuse a misspelt header of a product's forecast, since the history would silently replace that forecast.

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


def _stand_in_note(
    product: ProductNeeds, usual: Clearing, forecast: Table, published: Published, *, too_early: bool
) -> str:
    """The note on what stands in for a product's price. Products that matter less to this gate share one note."""
    known = product.name in published.prices
    lacking = f"{forecast.name} has no {product.price if known else product.forecast}"
    if too_early:
        unused = f"{forecast.name}: the price_NAME_forecast of a later gate is not used"
        return Caution(f"{unused}, since it counts as published at that gate. The history stands in.")
    if not (product.is_energy or usual.price.any()):
        return Caution(f"{lacking}, and no recent history has that price, so {product.name} is taken to pay nothing.")
    if product.name not in published.forecasts or (known and not product.is_energy):
        return f"Where {forecast.name} lacks the price of another gate's product, what that paid lately stands in."
    if product.is_energy:
        return f"{lacking}: the latest auction's price, plus this one's usual premium, stands in."
    return f"{lacking}: the history's latest prices stand in."
