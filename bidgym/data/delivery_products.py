"""The delivery day as one gate sees it, on a plant with intraday auctions or reserves."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bidgym.data.clock import clock_places
from bidgym.data.columns import LATER, stamp
from bidgym.data.delivery import days_before_delivery
from bidgym.data.product_columns import USUAL_DAYS, usual_clearings
from bidgym.data.series import Clearing, Needs, ProductNeeds, Series
from bidgym.data.table import Table
from bidgym.errors import InputError
from bidgym.notes import Caution

_MOST_DAYS_UNPUBLISHED = 9


class Published(NamedTuple):
    """What a gate knows of its delivery day."""

    day_ahead: bool
    products: frozenset[str]
    """Those whose prices it knows."""
    later_forecasts: bool


def for_the_gate(forecast: Table, needs: Needs, published: Published) -> Table:
    """The table without its products' columns. The latest that the gate knows of each series is its forecast."""
    later = {name: name.replace(LATER, "") for name in forecast.frame if f"_forecast{LATER}" in name}
    frame = forecast.frame.drop(columns=[name for each in needs.products for name in each.columns], errors="ignore")
    if not published.later_forecasts:
        frame, later = frame.drop(columns=list(later)), {}
    if published.day_ahead and "price_da" in frame:
        later["price_da"] = "price_da_forecast"
    frame = frame.drop(columns=list(later.values()), errors="ignore").rename(columns=later)
    origins = forecast.origins | {later[name]: origin for name, origin in forecast.origins.items() if name in later}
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
        if (price := _column(forecast, "price_da", times)) is None:
            raise InputError(
                f"{forecast.name} has no price_da for the delivery day, which is published before this gate. Add the "
                "day-ahead auction's results to it."
            )
        day = day._replace(price=price, price_surplus=price, price_shortfall=price)
    usual, products = _usual(history, needs, times, day.price_scale[0]), {}
    for product in needs.products:
        known = product.name in published.products
        given = _column(forecast, product.price, times, may_be_blank=product.is_energy) if known else None
        expected = _column(forecast, product.forecast, times)
        base = day.price if product.is_energy else 0.0
        if expected is not None:
            usual[product.name] = usual[product.name]._replace(price=expected - base)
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
    return day._replace(products=products, usual=usual)


def _stand_in_notes(product: ProductNeeds, usual: Clearing, forecast: Table, *, known: bool) -> list[str]:
    lacking = f"{forecast.name} has no {product.price if known else product.forecast}"
    if product.is_energy:
        return [f"{lacking}: the latest auction's price, plus this one's usual premium, stands in."]
    if not usual.price.any():
        return [Caution(f"{lacking}, and no recent history has that price, so {product.name} is taken to pay nothing.")]
    return [f"{lacking}: the history's latest prices stand in."]


def _column(table: Table, name: str, times: pd.DatetimeIndex, *, may_be_blank: bool = False) -> np.ndarray | None:
    if name not in table.frame or (blank := table.frame.loc[times, name].isna()).all():
        return None
    if blank.any() and not (may_be_blank or (name.endswith("_forecast") and not blank.iloc[blank.argmin() :].any())):
        raise InputError(f"{table.name}: {table.describe(name)} has no value at {stamp(blank.idxmax())}. Complete it.")
    values = table.frame.loc[times, name]
    # The forecast for an auction of the afternoon may begin there.
    return (values if may_be_blank else values.bfill()).to_numpy()


def _usual(history: Table | None, needs: Needs, times: pd.DatetimeIndex, scale: float) -> dict[str, Clearing]:
    hours, days = (times[1] - times[0]) / pd.Timedelta(hours=1), USUAL_DAYS + _MOST_DAYS_UNPUBLISHED
    past, steps = (
        days_before_delivery(history, replace(needs, resources=(), known=()), None, times, days),
        round(24 / hours),
    )
    keys = ["price", *(f"{field}:{product.name}" for product in needs.products for field in Clearing._fields)]
    with_the_day = np.pad(past.reindex(columns=keys).to_numpy(float).T, ((0, 0), (0, steps)), constant_values=np.nan)
    by_day = dict(zip(keys, with_the_day.reshape(len(keys), -1, steps), strict=True))
    usual, clock = usual_clearings(by_day, needs, np.array(scale), []), clock_places(len(times), hours)
    return {name: Clearing._make(values[-1, clock] for values in each) for name, each in usual.items()}
