"""Finding the columns that a plant needs."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from bidgym.data.product_columns import last_auction_price, select_products
from bidgym.data.series import Needs, Resource
from bidgym.data.site_columns import misspelling, misspelt, select_known, warn_of_unused
from bidgym.data.table import Table
from bidgym.errors import InputError

_COLUMNS = {
    "wind": ("wind_actual", "wind_forecast"),
    "solar": ("solar_actual", "solar_forecast"),
    "load": ("load", "load_forecast"),
    "inflow": ("inflow", "inflow_forecast"),
    "solar_heat": ("solar_heat", "solar_heat_forecast"),
    "dni": ("dni", "dni_forecast"),
}
"""The columns of the outcome and of the forecast, for each kind of resource."""
_DESIGN_DNI = 1000.0  # W/m²
CAPPED_KINDS = ("wind", "solar")
"""The kinds of resource that cannot exceed their size."""
LATER = "_intraday"
"""The suffix that follows `_forecast` in the name of a later forecast's column."""


@dataclass
class Selection:
    """The needed columns under the keys `price`, `price_surplus`, `actual.NAME`, `forecast.NAME` and so on."""

    table: Table
    values: dict[str, np.ndarray] = field(default_factory=dict)
    sources: dict[str, str] = field(default_factory=dict)
    """The table's columns that add up to each key's values, joined by " + "."""
    divisors: dict[str, float] = field(default_factory=dict)
    """The value in each asset's column that stands for its resource's size."""
    notes: list[str] = field(default_factory=list)
    of_products: tuple[str, ...] = ()
    """The columns that the plant's products read, whether or not they are taken yet."""

    def has(self, column: str) -> bool:
        return column in self.table.frame and bool(self.table.frame[column].notna().any())

    def take(self, key: str, columns: list[str]) -> None:
        """Keep the sum of these columns under a key."""
        self.values[key] = self.table.frame[columns].to_numpy(float).sum(axis=1)
        self.sources[key] = " + ".join(columns)

    def describe(self, key: str) -> str:
        """The columns behind a key, as their user knows them."""
        return " + ".join(map(self.table.describe, self.sources[key].split(" + ")))

    def time_of(self, row: int) -> str:
        return stamp(self.table.frame.index[row])

    def suffixed(self, base: str) -> list[str]:
        """The columns of `base` for a zone or an asset, such as `wind_actual_north`."""
        found = [name for name in self.table.frame if name.startswith(f"{base}_") and self.has(name)]
        return [name for name in found if not name.startswith(f"{base}_forecast")]

    def missing(self, column: str, remedy: str) -> InputError:
        """The error for a column that is needed and absent. It points to a misspelt header, if there is one."""
        present = ", ".join(name for name in self.table.frame if self.has(name)) or "none"
        read = *self.of_products, *" ".join(self.sources.values()).split()
        if slips := misspelt(self.table, [column], used=read):
            origin, _ = slips[0]
            return InputError(misspelling(origin, column))
        return InputError(f"{self.table.name}: there is no column {column!r} with values (it has: {present}). {remedy}")


def select_columns(table: Table, needs: Needs, *, forecasts: bool = True) -> Selection:
    selection = Selection(table, of_products=tuple(name for product in needs.products for name in product.columns))
    if needs.flat_price is None:
        _select_prices(selection, needs, forecasts)
    else:
        flat = np.full(len(table.frame), needs.flat_price)
        selection.values |= {"price": flat, "price_forecast": flat}
    used = [resource for resource in needs.resources if resource.size > 0]
    for resource in used:
        _select_resource(selection, resource, forecasts, later=forecasts and wants_later_forecasts(needs))
    for resource in used:
        selection.divisors[resource.name] = _divisor(selection, resource, used)
    select_products(selection, needs, forecasts=forecasts)
    select_known(selection, needs)
    warn_of_unused(selection, needs)
    return selection


def _select_prices(selection: Selection, needs: Needs, forecasts: bool) -> None:
    suffix = f"_{needs.zone}" if needs.zone else ""
    if not suffix and not selection.has("price_da"):
        zonal = selection.suffixed("price_da")
        if f"price_da_{needs.usual_zone}" in zonal:
            zonal = [f"price_da_{needs.usual_zone}"]
        if len(zonal) == 1:
            suffix = zonal[0].removeprefix("price_da")
            selection.notes.append(f"The day-ahead price is read from {zonal[0]}.")

    def named(base: str) -> str | None:
        return next((name for name in (base + suffix, base) if selection.has(name)), None)

    price = named("price_da")
    if not price:
        remedy = "Add it, name another with --map, or choose a zone's price with --set market.zone=ZONE."
        raise selection.missing(f"price_da{suffix}", remedy)
    selection.take("price", [price])
    if forecasts and (forecast := named("price_da_forecast")):
        selection.take("price_forecast", [forecast])
    _select_imbalance(selection, needs, named("price_rt"), named("price_surplus"), named("price_shortfall"))


def _select_imbalance(
    selection: Selection, needs: Needs, real_time: str | None, surplus: str | None, shortfall: str | None
) -> None:
    if needs.imbalance == "none":
        return
    if needs.imbalance != "dual" and real_time:
        surplus = shortfall = real_time
    if not surplus and not shortfall:
        return
    if not surplus or not shortfall:
        absent = "price_shortfall" if surplus else "price_surplus"
        raise selection.missing(absent, "Give both imbalance prices, or neither.")
    selection.take("price_surplus", [surplus])
    selection.take("price_shortfall", [shortfall])
    differ = np.abs(selection.values["price_surplus"] - selection.values["price_shortfall"]) > 1e-9
    if needs.imbalance != "dual" and differ.any():
        raise InputError(
            f"{selection.table.name}: {surplus} and {shortfall} differ at "
            f"{selection.time_of(int(differ.argmax()))}, but this market has one imbalance "
            "price. Give it as price_rt, or use --set market.kind=dual."
        )


def wants_later_forecasts(needs: Needs) -> bool:
    """Whether some gate closes after the later forecasts are published."""
    return needs.timeline is not None and needs.timeline.later_forecasts is not None


def _select_resource(selection: Selection, resource: Resource, forecasts: bool, later: bool) -> None:
    kinds = (resource.kind, "dni") if resource.kind == "solar_heat" else (resource.kind,)
    for kind in kinds:
        actual, forecast = _COLUMNS[kind]
        suffixes = _find_suffixes(selection, resource, actual)
        if not suffixes:
            continue
        selection.take(f"actual.{resource.name}", [actual + suffix for suffix in suffixes])
        for wanted, key, base in ((forecasts, "forecast", forecast), (later, "later", forecast + LATER)):
            columns = [base + suffix for suffix in suffixes]
            if wanted and all(map(selection.has, columns)):
                selection.take(f"{key}.{resource.name}", columns)
        return
    column, _ = _COLUMNS[resource.kind]
    if resource.zone:
        column += f"_{resource.zone}"
    remedy = f"{resource.name!r} needs it: add it"
    if resource.kind == "solar_heat":
        remedy += " or dni"
    if resource.kind in CAPPED_KINDS:
        remedy += f", or leave that asset out with --set {resource.name}.capacity=0"
    raise selection.missing(column, f"{remedy}.")


def _find_suffixes(selection: Selection, resource: Resource, base: str) -> list[str]:
    """The suffixes of the `base` columns that a resource adds up: its own, or none, or else every zone's."""
    candidates = [f"_{resource.zone}"] if resource.zone else [f"_{resource.name}", ""]
    for suffix in candidates:
        if selection.has(base + suffix):
            return [suffix]
    if resource.zone:
        return []
    zonal = selection.suffixed(base)
    if len(zonal) > 1 and resource.kind == "solar_heat":
        raise selection.missing(base, f"Choose one with --set {resource.name}.zone=ZONE.")
    if zonal:
        selection.notes.append(f"{resource.name} reads {' + '.join(zonal)}.")
    return [name.removeprefix(base) for name in zonal]


def _divisor(selection: Selection, resource: Resource, resources: list[Resource]) -> float:
    """The value in a resource's column that stands for its size, in that column's unit."""
    source = selection.sources[f"actual.{resource.name}"]
    if resource.kind == "solar_heat":
        return _DESIGN_DNI if source.startswith("dni") else resource.size
    if selection.table.per_unit:
        return 1.0
    # Assets that read one column share it in proportion to their sizes.
    return sum(other.size for other in resources if selection.sources[f"actual.{other.name}"] == source)


def add_imbalance_fallback(selection: Selection, needs: Needs) -> None:
    """Stand in for missing imbalance prices. The spread is a penalty at negative prices too."""
    if "price_surplus" in selection.values:
        return
    price = last_auction_price(selection.values, needs)
    auction = "last auction's" if needs.products else "day-ahead"
    spread = np.zeros_like(price)
    if needs.imbalance in ("dual", "single"):
        spread = needs.fallback_spread * np.maximum(np.abs(price), needs.least_price)
        selection.notes.append(
            f"No imbalance prices are given, so a deviation loses {needs.fallback_spread:.0%} of the {auction} price's "
            "magnitude (market.fallback_spread)."
        )
    elif needs.imbalance == "real-time":
        selection.notes.append(f"No price_rt: deviations settle at the {auction} price, plus the penalty.")
    selection.values |= {"price_surplus": price - spread, "price_shortfall": price + spread}


def stamp(time: pd.Timestamp) -> str:
    return time.strftime("%Y-%m-%d %H:%M UTC")
