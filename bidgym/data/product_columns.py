"""The columns of intraday auctions and reserves, and the forecasts that stand in where a table has none."""

from typing import TYPE_CHECKING

import numpy as np

from bidgym.data.forecasts import days_before, price_persistence
from bidgym.data.series import Array, Clearing, Needs, ProductNeeds
from bidgym.errors import InputError
from bidgym.notes import Caution

if TYPE_CHECKING:
    from bidgym.data.columns import Selection

USUAL_DAYS = 28
"""A product's usual premium and calls are means over this many days."""
_SPIKE = 3.0
"""A premium counts up to this many price levels, so that one spike does not set a month's forecasts."""
_FEW_AUCTIONS = 0.75
"""An auction that is held in less than this share of its intervals gets a warning, and not just a note."""

Values = dict[str, np.ndarray]
"""As in a `Selection`, where a product has the keys `FIELD:NAME`, for the fields of a `Clearing` and `forecast`."""


def select_products(selection: "Selection", needs: Needs, *, forecasts: bool) -> None:
    """Take each product's price, its calls if the table has any, and with `forecasts` any forecast of its price."""
    for product in needs.products:
        # An auction's column may be all blank, as on a day when it failed.
        present = product.price in selection.table.frame if product.is_energy else selection.has(product.price)
        if not present:
            section = "[[intraday]]" if product.is_energy else "[[reserve]]"
            remedy = f"Add it, name it with --map {product.price}=HEADER, or take that {section} out of the plant."
            raise selection.missing(product.price, f"The product {product.name!r} needs it. {remedy}")
        key = f"price:{product.name}"
        selection.take(key, [product.price])
        price = selection.values[key]
        held = ~np.isnan(price) if product.is_energy else np.full(len(price), True)
        selection.values |= {key: np.where(held, price, 0.0), f"held:{product.name}": held.astype(float)}
        if forecasts and selection.has(product.forecast):
            selection.take(f"forecast:{product.name}", [product.forecast])
        _select_calls(selection, product)


def _select_calls(selection: "Selection", product: ProductNeeds) -> None:
    table = selection.table
    calls = f"activation:{product.name}"
    paid = f"energy_price:{product.name}"
    if not (product.can_be_called and selection.has(product.activation)):
        selection.values[calls] = selection.values[paid] = np.zeros(len(table.frame))
        if selection.has(product.activation):
            unused = f"{table.name}: {table.describe(product.activation)} is not used"
            selection.notes.append(Caution(f'{unused}: only a reserve of direction "up" or "down" is called.'))
        elif product.can_be_called:
            selection.notes.append(f"No {product.activation}: {product.name} is never called.")
        return
    selection.take(calls, [product.activation])
    share = selection.values[calls]
    described = table.describe(product.activation)
    outside = (share < 0) | (share > 1)
    if outside.any():
        raise InputError(
            f"{table.name}: {described} is {share[outside][0]:g} at {selection.time_of(int(outside.argmax()))}, but "
            "must be the share of the reserve that is called, from 0 to 1. For per cent, add [%] to its header."
        )
    if product.energy_price not in table.frame:
        raise selection.missing(product.energy_price, f"The energy that {described} calls needs its price. Add it.")
    selection.take(paid, [product.energy_price])
    unpriced = (share > 0) & np.isnan(selection.values[paid])
    if unpriced.any():
        raise InputError(
            f"{table.name}: {described} calls energy at {selection.time_of(int(unpriced.argmax()))}, where "
            f"{table.describe(product.energy_price)} is blank. Give its price there, or empty both cells."
        )
    selection.values[paid] = np.where(share > 0, selection.values[paid], 0.0)


def close_outside_cover(selection: "Selection", needs: Needs, hour_of_row: np.ndarray, used: np.ndarray) -> None:
    """Keep each auction to its part of the day, and count the `used` intervals of that part which have no price."""
    for product in (each for each in needs.products if each.is_energy):
        covered = hour_of_row >= product.delivers_from
        held = f"held:{product.name}"
        for key in (held, f"price:{product.name}"):
            selection.values[key] = np.where(covered, selection.values[key], 0.0)
        auctions = selection.values[held][covered & used]
        if blank := int((auctions == 0).sum()):
            note = (
                f"{selection.describe(f'price:{product.name}')} is blank in {blank:,} of the {len(auctions):,} "
                f"intervals that {product.name} covers: there was no auction, and nothing trades."
            )
            selection.notes.append(Caution(note) if auctions.mean() < _FEW_AUCTIONS else note)


def clearings(values: Values, needs: Needs) -> dict[str, Clearing]:
    """Each product's series, from a selection's values in any shape."""
    return {
        product.name: Clearing._make(values[f"{field}:{product.name}"] for field in Clearing._fields)
        for product in needs.products
    }


def last_auction_price(values: Values, needs: Needs) -> np.ndarray:
    """The price of the last auction of energy that is held for each interval."""
    price = values["price"]
    for product in (each for each in needs.products if each.is_energy):
        price = np.where(values[f"held:{product.name}"] > 0, values[f"price:{product.name}"], price)
    return price


def own_forecasts(by_day: Values, needs: Needs) -> dict[str, Array]:
    """The price forecasts that the table has, by product."""
    keys = {product.name: f"forecast:{product.name}" for product in needs.products}
    return {name: by_day[key] for name, key in keys.items() if key in by_day}


def usual_clearings(by_day: Values, needs: Needs, scale: np.ndarray, notes: list[str]) -> dict[str, Clearing]:
    """`Series.usual`, from (days, steps) values and each day's price level. It is 0 where there is no past."""
    assert needs.timeline is not None
    price = by_day["price"]
    steps = price.shape[1]
    cutoff = needs.timeline.cutoff(needs.timeline.forecasts, 24 / steps)
    # Called energy is priced as late as imbalance is, so this is the latest day of which everything is published.
    newest = 1 - cutoff.imbalance // steps
    outcomes = clearings(by_day, needs)
    usual = {}

    def premium(paid: np.ndarray) -> np.ndarray:
        return np.clip(paid - price, -_SPIKE * scale, _SPIKE * scale)

    for product in needs.products:
        outcome = outcomes[product.name]
        covered = np.arange(steps) * (24 / steps) >= product.delivers_from
        if product.is_energy:
            usual_price = _recent_mean(premium(outcome.price), outcome.held, newest)
            stands_in = f"the latest auction's price, plus this one's mean premium over {USUAL_DAYS} days, stands in"
        else:
            usual_price = np.nan_to_num(price_persistence(outcome.price))
            stands_in = "the prices of the day before stand in (persistence)"
        if f"forecast:{product.name}" not in by_day:
            notes.append(f"No {product.forecast}: {stands_in}.")
        usual[product.name] = Clearing(
            price=usual_price,
            held=np.ones_like(price) * covered,
            activation=_recent_mean(outcome.activation, np.ones_like(price), newest),
            energy_price=_recent_mean(premium(outcome.energy_price), outcome.activation, newest),
        )
    return usual


def _recent_mean(values: np.ndarray, weights: np.ndarray, newest: int) -> np.ndarray:
    """By time of day, over the days from `newest` days before backwards."""
    weighted = values * weights
    weights = np.where(np.isnan(values), 0.0, weights)
    lags = range(newest, newest + USUAL_DAYS)
    total = sum(np.nan_to_num(days_before(weighted, lag)) for lag in lags)
    weight = sum(np.nan_to_num(days_before(weights, lag)) for lag in lags)
    return total / np.where(weight > 0, weight, np.inf)
