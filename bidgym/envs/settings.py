"""Applying `{"part.field": value}` settings to a plant's parts."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

from bidgym.envs.assets.base import Asset
from bidgym.envs.markets import MARKET_KINDS
from bidgym.envs.markets.base import Market
from bidgym.envs.products.stacked import StackedProduct
from bidgym.errors import InputError, unknown
from bidgym.lazy import load
from bidgym.plugins import load_plugins

if TYPE_CHECKING:
    from bidgym.envs.plant import Plant

MAX_ASSETS = 64


def changed_parts(plant: "Plant", settings: Mapping[str, Any]) -> dict[str, Any]:
    """The plant's parts with the settings applied, by the name of the plant's field."""
    changes: dict[str, dict[str, Any]] = {}
    for key, value in settings.items():
        part, dot, name = key.partition(".")
        if not dot:
            raise unknown("parameter", key, plant.parameters())
        changes.setdefault(part, {})[name] = value
    grid = plant.grid.with_values(changes.pop("grid", {}))
    market = _changed_market(plant.market, changes.pop("market", {}))
    products = _changed_products(plant.products, changes)
    assets = _changed_assets(plant.assets, changes, others=[product.name for product in plant.products])
    return {"assets": assets, "grid": grid, "market": market, "products": products}


def _changed_products(
    products: tuple[StackedProduct, ...], changes: dict[str, dict[str, Any]]
) -> tuple[StackedProduct, ...]:
    """The products with their settings applied. Those settings are taken out of `changes`."""
    labels = {label for product in products for label in (product.kind, product.name)}
    own = {label: changes.pop(label, {}) for label in labels}
    kept = []
    for product in products:
        values = own[product.kind] | own[product.name]
        count = values.pop("count", 1)
        if count not in (0, 1):
            raise InputError(f"{product.name}.count is {count!r}, but must be 0, to take it out, or 1.")
        if count:
            kept.append(product.with_values(values))
    return tuple(kept)


def _changed_market(market: Market, values: dict[str, Any]) -> Market:
    kind = values.pop("kind", market.kind)
    load_plugins()
    if kind != market.kind and (not isinstance(kind, str) or kind not in MARKET_KINDS):
        raise unknown("market.kind", str(kind), MARKET_KINDS)
    rule = type(market) if kind == market.kind else load(MARKET_KINDS[kind])
    kept = {name: value for name, value in market.values().items() if name in rule.__dataclass_fields__}
    return rule.from_values(kept | values, "market")


def _changed_assets(
    assets: tuple[Asset, ...], changes: dict[str, dict[str, Any]], others: list[str]
) -> tuple[Asset, ...]:
    """The assets with their settings applied. `others` are further names to suggest for an unknown part."""
    for part, values in changes.items():
        if "count" in values:
            assets = _copies(assets, part, values.pop("count"))
    names = [asset.name for asset in assets]
    for part, values in changes.items():
        if values and part not in names and all(part != asset.kind for asset in assets):
            raise unknown("part", part, (*names, "grid", "market", *others))
    by_kind = {kind: values for kind, values in changes.items() if kind not in names}
    return tuple(asset.with_values(by_kind.get(asset.kind, {}) | changes.get(asset.name, {})) for asset in assets)


def _copies(assets: tuple[Asset, ...], kind: str, count: Any) -> tuple[Asset, ...]:
    kinds = [asset.kind for asset in assets]
    if kind not in kinds:
        raise unknown("kind of asset", kind, dict.fromkeys(kinds))
    if type(count) is not int or not 0 <= count <= MAX_ASSETS:
        raise InputError(f"{kind}.count is {count!r}, but must be a whole number from 0 to {MAX_ASSETS}.")
    first = kinds.index(kind)
    copies = [assets[first].with_values({"name": f"{kind}{number + 1}"}) for number in range(count)]
    others_after = [asset for asset in assets[first:] if asset.kind != kind]
    return (*assets[:first], *copies, *others_after)
