"""A plant: assets behind a grid connection, settled by a market rule."""

import dataclasses
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import jax

from bidgym.data.series import Array, Needs, Resource
from bidgym.envs.assets.base import Asset, State
from bidgym.envs.assets.renewable import Renewable
from bidgym.envs.core.ops import SCALAR, TINY, Ops, Value
from bidgym.envs.grid import Grid, Limits
from bidgym.envs.markets import MARKET_KINDS
from bidgym.envs.markets.base import Market
from bidgym.errors import InputError, unknown
from bidgym.lazy import load

MAX_ASSETS = 64
_RESERVED_NAMES = ("grid", "market", "load")


@dataclass(frozen=True)
class Plant:
    """Frozen and validated. Its float parameters are JAX leaves, so `vmap` and `grad` apply to them."""

    name: str
    assets: tuple[Asset, ...]
    grid: Grid
    market: Market
    bundled: str = ""
    """The bundled dataset that it runs on when given no data; by default the one that has its resources."""
    order: tuple[int, ...] = dataclasses.field(init=False, repr=False)
    """The order of projection: flexible assets, then renewables, so that the dearest is curtailed first."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "assets", tuple(self.assets))
        self._check()
        ranks = [(1, a.unit_cost(0.0)) if isinstance(a, Renewable) else (0, 0.0) for a in self.assets]
        object.__setattr__(self, "order", tuple(sorted(range(len(ranks)), key=ranks.__getitem__)))

    def _check(self) -> None:
        if not 1 <= len(self.assets) <= MAX_ASSETS:
            raise InputError(f"A plant has 1 to {MAX_ASSETS} assets, not {len(self.assets)}.")
        for name, count in Counter(asset.name for asset in self.assets).items():
            if count > 1 or name in _RESERVED_NAMES or "." in name:
                raise InputError(
                    f"An asset cannot be named {name!r}: each needs a name of its own, without a dot, "
                    f"and other than {', '.join(_RESERVED_NAMES)}."
                )
        if {asset.charges_from_grid for asset in self.assets} >= {True, False}:
            raise InputError(
                "Stores behind one meter must agree on charging from the grid: give them all the same grid_charging."
            )
        if sum(asset.standing_load for asset in self.assets) > TINY - self.limits(SCALAR).lowest:
            raise InputError("The grid cannot supply the plant's standing load. Raise grid.import_capacity.")
        for asset in self.assets:
            asset.check_plant(self.assets)
        self.market.check_plant(self)

    def __getitem__(self, name: str) -> Any:
        for asset in self.assets:
            if asset.name == name:
                return asset
        raise unknown("asset", name, (asset.name for asset in self.assets))

    @cached_property
    def resources(self) -> tuple[Resource, ...]:
        parts: tuple[Asset | Market, ...] = (*self.assets, self.market)
        return tuple(part.resource for part in parts if part.resource is not None)

    @property
    def needs(self) -> Needs:
        return self.market.needs(self.resources)

    @property
    def controls(self) -> tuple[str, ...]:
        """What each entry of the Dispatch action sets."""
        return tuple(f"{asset.name}.{control}" for asset in self.assets for control in asset.controls)

    def limits(self, xp: Ops) -> Limits:
        grid, ranges = self.grid, [asset.offer_range(xp) for asset in self.assets]
        lowest = grid.at_plant(xp, -(grid.capacity if grid.import_capacity is None else grid.import_capacity))
        if any(asset.charges_from_grid is False for asset in self.assets):
            lowest = xp.maximum(lowest, -sum(asset.standing_load for asset in self.assets))
        min_offer = grid.at_market(xp, xp.maximum(lowest, sum(low for low, _ in ranges)))
        max_offer = grid.at_market(xp, xp.minimum(grid.capacity, sum(high for _, high in ranges)))
        rating = xp.maximum(xp.maximum(max_offer, -min_offer), TINY)
        return Limits(lowest, grid.capacity, min_offer, max_offer, rating)

    def initial_state(self, hours: float) -> dict[str, State]:
        states = {asset.name: asset.initial_state(hours) for asset in self.assets}
        return states | {"market": self.market.initial_state()}

    def in_units(self, series: Mapping[str, Array]) -> dict[str, Array]:
        """Series kept as multiples of each resource's size, in MW, MWt or m³/s."""
        return {resource.name: series[resource.name] * resource.size for resource in self.resources}

    def output_forecast(self, xp: Ops, limits: Limits, forecast: dict[str, Array], like: Array) -> Array:
        """MW at the market by step, if forecasts come true and every asset is left alone."""
        net = sum((asset.idle_forecast(xp, forecast) for asset in self.assets), xp.zeros_like(like))
        return self.grid.at_market(xp, xp.clip(net, limits.lowest, limits.highest))

    def stored(self, xp: Ops, state: Mapping[str, State]) -> Value:
        return sum(asset.stored(xp, state[asset.name]) for asset in self.assets)

    def parameters(self) -> dict[str, Any]:
        """Every parameter, defaults included, under the name that `with_settings` takes."""
        return {
            f"{part.label}.{name}": value
            for part in (*self.assets, self.grid, self.market)
            for name, value in {"kind": part.kind, **part.values()}.items()
            if name != "name" and value != "grid"
        }

    def with_settings(self, settings: Mapping[str, Any]) -> "Plant":
        """A copy with `{"part.field": value}` applied.

        A part is `grid`, `market`, an asset's name, or a kind for every asset of it. `market.kind`
        changes the rule, and `KIND.count` gives that many copies of the first such asset.
        """
        changes: dict[str, dict[str, Any]] = {}
        for key, value in settings.items():
            part, dot, name = key.partition(".")
            if not dot:
                raise unknown("parameter", key, self.parameters())
            changes.setdefault(part, {})[name] = value
        grid = self.grid.with_values(changes.pop("grid", {}))
        market = _changed_market(self.market, changes.pop("market", {}))
        return dataclasses.replace(self, assets=_changed_assets(self.assets, changes), grid=grid, market=market)


def _changed_market(market: Market, values: dict[str, Any]) -> Market:
    kind = values.pop("kind", market.kind)
    if not isinstance(kind, str) or kind not in MARKET_KINDS:
        raise unknown("market.kind", str(kind), MARKET_KINDS)
    rule = type(market) if kind == market.kind else load(MARKET_KINDS[kind])
    kept = {name: value for name, value in market.values().items() if name in rule.__dataclass_fields__}
    return rule.from_values(kept | values, "market")


def _changed_assets(assets: tuple[Asset, ...], changes: dict[str, dict[str, Any]]) -> tuple[Asset, ...]:
    for part, values in changes.items():
        if "count" in values:
            assets = _copies(assets, part, values.pop("count"))
    names = [asset.name for asset in assets]
    for part, values in changes.items():
        if values and part not in names and all(part != asset.kind for asset in assets):
            raise unknown("part", part, (*names, "grid", "market"))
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
    return (*assets[:first], *copies, *(asset for asset in assets[first:] if asset.kind != kind))


def _rebuild(static: tuple[Any, ...], parts: Any) -> Plant:
    plant = object.__new__(Plant)
    names = ("name", "bundled", "order", "assets", "grid", "market")
    vars(plant).update(zip(names, (*static, *parts), strict=True))
    return plant


jax.tree_util.register_pytree_node(
    Plant, lambda plant: ((plant.assets, plant.grid, plant.market), (plant.name, plant.bundled, plant.order)), _rebuild
)
