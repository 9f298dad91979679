"""The columns of the products beside day-ahead energy."""

from collections.abc import Callable, Container
from typing import TYPE_CHECKING

import numpy as np

from bidgym.data.series import MARGINAL, Clearing, Needs, ProductNeeds
from bidgym.data.table import Table
from bidgym.errors import InputError
from bidgym.notes import Caution, counted

if TYPE_CHECKING:
    from bidgym.data.columns import Selection

_FEW_AUCTIONS = 0.75
"""An auction that is held in less than this share of its intervals gets a warning, and not just a note."""
_MARGINAL_ROUNDING = 1e-6
"""The share of the mean price by which the marginal one may be below it, after a change of unit or of step."""

Values = dict[str, np.ndarray]
"""A `Selection`'s values. A product has the keys `FIELD:NAME`, for the fields of a `Clearing` and for `forecast`."""


def select_products(selection: "Selection", needs: Needs, *, forecasts: bool) -> None:
    """Take each product's price, its calls if the table has any, and with `forecasts` any forecast of its price."""
    for product in needs.products:
        # An auction's column may be all blank, as on a day when it failed.
        present = product.price in selection.table.frame if product.is_energy else selection.has(product.price)
        if not present:
            remedy = (
                f"Add it, or name it with --map {product.price}=HEADER. To do without, give --set "
                f"{product.name}.count=0, or --set {product.kind}.count=0 for all of its kind, or take that "
                f"[[{product.kind}]] out of the plant."
            )
            raise selection.missing(product.price, f"The product {product.name!r} needs it. {remedy}")
        key = f"price:{product.name}"
        selection.take(key, [product.price])
        price = selection.values[key]
        held = ~np.isnan(price) if product.is_energy else np.full(len(price), True)
        selection.values |= {key: np.where(held, price, 0.0), f"held:{product.name}": held.astype(float)}
        if forecasts and selection.has(product.forecast):
            selection.take(f"forecast:{product.name}", [product.forecast])
        _select_calls(selection, product)
        for word, column in product.further_columns.items():
            if product.pay and word == MARGINAL:
                _select_marginal_price(selection, product, column)
            elif selection.has(column):
                selection.take(f"further.{word}:{product.name}", [column])
            else:
                raise selection.missing(column, f"The product {product.name!r} needs it. Add it.")


def _select_marginal_price(selection: "Selection", product: ProductNeeds, column: str) -> None:
    if not selection.has(column):
        if product.pay == "as_bid":
            selection.notes.append(
                Caution(
                    f"No {column}: offers of {product.name} are accepted up to {product.price}. If that is the mean "
                    "accepted price, too few win. Add the auction's marginal price."
                )
            )
        return
    key = f"further.{MARGINAL}:{product.name}"
    selection.take(key, [column])
    marginal, mean = selection.values[key], selection.values[f"price:{product.name}"]
    if product.pay == "cleared" and (blank := np.isnan(marginal) & ~np.isnan(mean)).any():
        # An auction that pays as cleared pays its marginal price, so the table has it twice.
        selection.values[key] = np.where(blank, mean, marginal)
        intervals = counted(blank.sum(), "interval")
        selection.notes.append(f"{column} is blank in {intervals}, where {product.price} stands for it.")
    refuse_marginal_below_mean(selection.table, product, mean, marginal, selection.time_of)


def refuse_marginal_below_mean(
    table: Table, product: ProductNeeds, mean: np.ndarray, marginal: np.ndarray, time_of: Callable[[int], str]
) -> None:
    """Check a reserve's two prices from `table`. `time_of` gives the time of one of their entries, for the error."""
    column = product.further_columns[MARGINAL]
    below = marginal < mean - _MARGINAL_ROUNDING * np.abs(mean)
    if below.any():
        row = int(below.argmax())
        raise InputError(
            f"{table.name}: {table.describe(column)} is {marginal[row]:g} at {time_of(row)}, below the "
            f"{mean[row]:g} of {table.describe(product.price)}. The marginal price is the highest that was accepted, "
            "so it cannot be below the mean. Check that the two are not swapped, and have one unit and one clock."
        )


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
    """Keep each product to its part of the day, and count the `used` intervals of that part which have no price."""
    for product in needs.products:
        covered = product.is_covered(hour_of_row)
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


def product_keys(needs: Needs, given: Container[str]) -> list[str]:
    """The keys of the values that `clearings` reads. A marginal price is among them only if it is `given`."""
    fields = ("price", "held", "activation", "energy_price")
    keys = [f"{field}:{product.name}" for product in needs.products for field in fields]
    return keys + [key for product in needs.products for key in _further_keys(product, given).values()]


def _further_keys(product: ProductNeeds, given: Container[str]) -> dict[str, str]:
    """The key of each of a product's further prices, by the last word of its column."""
    keys = {word: f"further.{word}:{product.name}" for word in product.further}
    return {word: key for word, key in keys.items() if key in given or not product.pay}


def clearings(values: Values, needs: Needs) -> dict[str, Clearing]:
    """Each product's series, from a selection's values in any shape."""
    return {
        product.name: Clearing(
            price=values[f"price:{product.name}"],
            held=values[f"held:{product.name}"],
            activation=values[f"activation:{product.name}"],
            energy_price=values[f"energy_price:{product.name}"],
            further={word: values[key] for word, key in _further_keys(product, values).items()},
        )
        for product in needs.products
    }


def last_auction_price(values: Values, needs: Needs) -> np.ndarray:
    """The price of the last auction of energy that is held for each interval."""
    price = values["price"]
    for product in (each for each in needs.products if each.is_energy):
        price = np.where(values[f"held:{product.name}"] > 0, values[f"price:{product.name}"], price)
    return price


def own_forecasts(by_day: Values, needs: Needs) -> Values:
    """The price forecasts that the table has, by product."""
    keys = {product.name: f"forecast:{product.name}" for product in needs.products}
    return {name: by_day[key] for name, key in keys.items() if key in by_day}
