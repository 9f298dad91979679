"""A plant: assets behind a grid connection, settled by a market rule."""

import dataclasses
import operator
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any

import jax

from bidgym.data.episodes import Episodes
from bidgym.data.series import EXPORT_LIMIT, IMPORT_LIMIT, Array, Needs, Resource
from bidgym.envs.assets.base import Asset, State
from bidgym.envs.core.ledger import Book
from bidgym.envs.core.ops import SCALAR, TINY, Ops, Value, added
from bidgym.envs.core.timeline import Gate, Timeline, day_ahead_gate
from bidgym.envs.grid import Grid, Limits
from bidgym.envs.markets.base import Market
from bidgym.envs.parameters import Parameters
from bidgym.envs.products.base import Product
from bidgym.envs.products.day_ahead import DayAhead
from bidgym.envs.products.stacked import StackedProduct
from bidgym.envs.settings import MAX_ASSETS, changed_parts
from bidgym.errors import InputError, unknown
from bidgym.identity import is_built_in

_RESERVED_NAMES = ("grid", "market", "load")


def _projection_rank(asset: Asset) -> tuple[bool, float]:
    """Sorts renewables last, and the dearest last among them."""
    return (True, asset.unit_cost(0.0)) if asset.weather else (False, 0.0)


@dataclass(frozen=True)
class Plant:
    """Assets behind one grid connection, settled by one market rule.

    A plant is frozen and validated: `with_settings` gives a changed copy, and `plant["battery"]` gives an asset by its
    name. Its float parameters are JAX leaves, so `vmap` and `grad` apply to them. Methods that take `xp` work with that
    array namespace, such as `numpy` or `jax.numpy`.

    Args:
        name: What results call it.
        assets: From 1 to 64, each with a name of its own. Flexible ones follow the position in this order.
        grid: The connection that they share.
        market: The rule by which day-ahead offers clear and deliveries are settled.
        bundled: The bundled dataset that it runs on when given no data; by default the one that has its resources.
        products: What it offers besides day-ahead energy, such as intraday auctions and reserves.
        utc_offset: The hours by which its data's clock is ahead of UTC. `on_clock` sets it, where that matters.

    Raises:
        InputError: If there are too few or too many assets, a name is repeated or reserved, the grid cannot supply the
            standing load, or an asset, the market rule or a product does not fit the rest.
    """

    name: str
    assets: tuple[Asset, ...]
    grid: Grid
    market: Market
    bundled: str = ""
    """The bundled dataset that it runs on when given no data; by default the one that has its resources."""
    products: tuple[StackedProduct, ...] = ()
    """What it offers besides day-ahead energy."""
    utc_offset: float = 0.0
    """The hours by which its data's clock is ahead of UTC. It is set only where a gate is stated in UTC."""
    order: tuple[int, ...] = dataclasses.field(init=False, repr=False)
    """The assets' numbers in the order of projection: renewables last, so that the dearest is curtailed first."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "assets", tuple(self.assets))
        object.__setattr__(self, "products", tuple(self.products))
        self._check()
        ranks = [_projection_rank(asset) for asset in self.assets]
        order = sorted(range(len(self.assets)), key=lambda number: ranks[number])
        object.__setattr__(self, "order", tuple(order))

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
        nothing = dict.fromkeys((resource.name for resource in self.resources), 0.0)
        if self.standing_load(nothing) > TINY - self.limits(SCALAR).lowest:
            raise InputError("The grid cannot supply the plant's standing load. Raise grid.import_capacity.")
        for asset in self.assets:
            asset.check_plant(self.assets)
        self.market.check_plant(self)
        names = [part.label for part in self.parts]
        for product in self.products:
            if names.count(product.name) > 1:
                raise InputError(f"Two parts are named {product.name!r}. Give each product a name of its own.")
        for product in self.products:
            product.check_plant(self)

    def check_day(self, steps: int, hours: float) -> None:
        """Raise `InputError` if its market rule or a product cannot work on such a day."""
        self.market.check_day(steps, hours)
        for product in self.products:
            product.check_day(hours)

    def __getitem__(self, name: str) -> Any:
        for asset in self.assets:
            if asset.name == name:
                return asset
        raise unknown("asset", name, (asset.name for asset in self.assets))

    @cached_property
    def resources(self) -> tuple[Resource, ...]:
        """The uncertain series that its assets and its market rule read, such as the wind."""
        parts: tuple[Asset | Market, ...] = (*self.assets, self.market)
        return tuple(part.resource for part in parts if part.resource is not None)

    @cached_property
    def renewables(self) -> tuple[Asset, ...]:
        """The assets whose output follows the weather."""
        return tuple(asset for asset in self.assets if asset.weather)

    @cached_property
    def traded(self) -> tuple[Product, ...]:
        """Every product that it offers, day-ahead energy first. A system without a market has none."""
        return (DayAhead(self.market), *self.products) if self.market.offer_form else ()

    @cached_property
    def stacked(self) -> tuple[StackedProduct, ...]:
        """`products`, in the order in which they close."""
        return tuple(sorted(self.products, key=lambda product: product.gate(self.utc_offset).closes))

    @cached_property
    def auctions(self) -> tuple[StackedProduct, ...]:
        """The auctions of energy after the day-ahead one, in the order in which they close."""
        return tuple(product for product in self.stacked if product.moves_position)

    @cached_property
    def reserves(self) -> tuple[StackedProduct, ...]:
        """The products for which it must keep something ready or answer calls, in the order in which they close."""
        return tuple(each for each in self.stacked if each.call_sign or each.requires("up") or each.requires("down"))

    @cached_property
    def automatic(self) -> tuple[StackedProduct, ...]:
        """The reserves whose calls move the stores after the set points are chosen."""
        return tuple(each for each in self.reserves if each.automatic and each.call_sign)

    @cached_property
    def holders(self) -> tuple[Asset, ...]:
        """The assets that can hold reserve."""
        return tuple(asset for asset in self.assets if asset.holds_reserve)

    def reserve_power(self, xp: Ops) -> Value:
        """The MW between the least and the most power of `holders`, when all are in service."""
        stores = [asset.backing(xp, asset.initial_state(1.0), {}) for asset in self.holders]
        return sum([store.most - store.least for store in stores])

    def moves_position(self, gate: Gate) -> bool:
        """Whether a gate trades energy."""
        return self.product(gate.product).moves_position

    def last_price(self, xp: Ops, day_ahead: Value, clearings: Mapping[str, Any]) -> Value:
        """The price of the last auction that was held. `clearings` has the `price` and `held` of any later ones."""
        price = day_ahead
        for auction in self.auctions:
            if auction.name in clearings:
                clearing = clearings[auction.name]
                price = xp.where(clearing.held > 0, clearing.price, price)
        return price

    def product(self, name: str) -> Product:
        """The traded product with this name."""
        for product in self.traded:
            if product.name == name:
                return product
        raise unknown("product", name, (product.name for product in self.traded))

    def position(self, book: Book) -> Value:
        """The MW of energy that a book commits it to deliver."""
        return reduce(operator.add, [book[product.name] for product in self.traded if product.moves_position])

    def apart_from_energy(self, book: Book) -> Book:
        """The entries of a book that are no part of the position."""
        return {product.name: book[product.name] for product in self.stacked if not product.moves_position}

    @cached_property
    def timeline(self) -> Timeline:
        """The plant's gates, and when each series is published."""
        gates = sorted((product.gate(self.utc_offset) for product in self.traded), key=lambda gate: gate.closes)
        first = gates[0] if gates else day_ahead_gate(self.market.closes, self.utc_offset)
        later = self.market.later_forecast_time(self.utc_offset)
        return Timeline(
            gates=tuple(gates),
            forecasts=first.closes,
            imbalance_delay=self.market.imbalance_known_after / 60,
            later_forecasts=later if self.auctions and later <= gates[-1].closes else None,
        )

    def on_clock(self, utc_offset: float) -> "Plant":
        """The plant for data whose days begin `utc_offset` hours before those of UTC."""
        same_gates = all(product.gate(utc_offset) == product.gate(self.utc_offset) for product in self.traded)
        published = self.market.later_forecast_time
        if same_gates and published(utc_offset) == published(self.utc_offset):
            return self
        return dataclasses.replace(self, utc_offset=utc_offset)

    def for_episodes(self, episodes: Episodes) -> "Plant":
        """The plant on these episodes' clock. Their history and forecasts must have been made for its timeline."""
        plant = self.on_clock(episodes.utc_offset)
        if episodes.timeline not in (None, plant.timeline):
            raise InputError(
                f"These episodes were cut for a plant with other gates or publication times than {self.name}, so they "
                "would show it too much or too little. Pass the table itself, or call load_dataset with this plant."
            )
        return plant

    @property
    def needs(self) -> Needs:
        """The columns and series that the plant reads from a table."""
        needs = self.market.needs(self.resources)
        out = tuple(asset.name for asset in self.assets if asset.can_be_out)
        return dataclasses.replace(
            needs,
            timeline=self.timeline,
            least_price=self.market.least_price,
            can_be_out=out,
            products=tuple(product.needs for product in self.stacked),
            parameters=tuple(
                f"{part.label}.{field.name}"
                for part in self.parts
                for field in dataclasses.fields(part)
                if field.metadata.get("unit")
            ),
        )

    @property
    def parts(self) -> tuple[Parameters, ...]:
        """All that has parameters: the assets, the grid, the market rule and the products."""
        return *self.assets, self.grid, self.market, *self.products

    @property
    def built_in(self) -> bool:
        """Whether every part is of a class that bidgym itself defines."""
        return all(is_built_in(type(part)) for part in self.parts)

    @property
    def controls(self) -> tuple[str, ...]:
        """What each entry of the Dispatch action sets."""
        return tuple(f"{asset.name}.{control}" for asset in self.assets for control in asset.controls)

    @cached_property
    def charges_from_grid(self) -> bool:
        """Whether its stores may charge from the grid. If not, it buys nothing but its standing load."""
        return all(asset.charges_from_grid is not False for asset in self.assets)

    def standing_load(self, resources: dict[str, Array]) -> Value:
        """MW that it draws whatever its set points, given the resources' values."""
        return sum([asset.standing_load_given(resources) for asset in self.assets])

    def limits_given(self, xp: Ops, limits: Limits, resources: dict[str, Array], known: dict[str, Array]) -> Limits:
        """`limits` with the line's as they are in one interval, or in each step of a day."""
        if EXPORT_LIMIT in known:
            limits = limits._replace(highest=xp.minimum(limits.highest, known[EXPORT_LIMIT]))
        if not self.charges_from_grid:
            lowest = xp.maximum(self.grid.most_bought(xp, known), -self.standing_load(resources))
            limits = limits._replace(lowest=lowest)
        elif IMPORT_LIMIT in known:
            limits = limits._replace(lowest=xp.maximum(limits.lowest, self.grid.most_bought(xp, known)))
        return limits

    def with_prices(self, xp: Ops, known: dict[str, Array], price: Array, hours: float) -> dict[str, Array]:
        """What is known a day ahead, and all that its assets work out from a day's prices."""
        for asset in self.assets:
            known = known | asset.known_from_prices(xp, price, hours)
        return known

    def limits(self, xp: Ops) -> Limits:
        """The fixed ranges of its net output and of its offers, and its rating, in MW."""
        grid = self.grid
        ranges = [asset.offer_range(xp) for asset in self.assets]
        lowest = grid.most_bought(xp)
        if not self.charges_from_grid:
            lowest = xp.maximum(lowest, -sum(asset.standing_load for asset in self.assets))
        min_offer = grid.at_market(xp, xp.maximum(lowest, sum(low for low, _ in ranges)))
        max_offer = grid.at_market(xp, xp.minimum(grid.capacity, sum(high for _, high in ranges)))
        rating = xp.maximum(xp.maximum(max_offer, -min_offer), TINY)
        return Limits(lowest=lowest, highest=grid.capacity, min_offer=min_offer, max_offer=max_offer, rating=rating)

    def initial_state(self, hours: float) -> dict[str, State]:
        """The state as an episode with steps of `hours` starts: by asset name, and the rule's own as `market`.

        With automatic reserve, `grid` is the MW that it called in the last interval.
        """
        states = {asset.name: asset.initial_state(hours) for asset in self.assets}
        if self.automatic:
            states["grid"] = 0.0
        return states | {"market": self.market.initial_state()}

    def in_units(self, series: Mapping[str, Array]) -> dict[str, Array]:
        """Each resource's series in MW, MWt or m³/s, from multiples of its size."""
        return {resource.name: series[resource.name] * resource.size for resource in self.resources}

    def per_unit(self, values: Mapping[str, Array]) -> dict[str, Array]:
        """Each resource's series as multiples of its size: the reverse of `in_units`. One of no size stays 0."""
        # A size may be traced, so a divisor of 0 becomes 1 without a branch.
        divisors = {resource.name: resource.size + (resource.size == 0) for resource in self.resources}
        return {name: values[name] / divisor for name, divisor in divisors.items()}

    def output_forecast(self, xp: Ops, limits: Limits, forecast: dict[str, Array], like: Array) -> Array:
        """MW at the market by step, if forecasts come true and every asset is left alone.

        `forecast` has each resource's, and all that is known a day ahead.
        """
        limits = self.limits_given(xp, limits, forecast, forecast)
        net = sum((asset.idle_forecast(xp, forecast) for asset in self.assets), xp.zeros_like(like))
        return self.grid.at_market(xp, xp.clip(net, limits.lowest, limits.highest))

    def stored(self, xp: Ops, state: Mapping[str, State]) -> Value:
        """The MWh that all its stores hold in this state."""
        return sum(asset.stored(xp, state[asset.name]) for asset in self.assets)

    def banked(self, xp: Ops, state: Mapping[str, State]) -> Value:
        """The MWh that the `valued` reward credits in this state."""
        return added([asset.banked(xp, state[asset.name]) for asset in self.assets])

    def parameters(self) -> dict[str, Any]:
        """Every parameter, defaults included, under the name that `with_settings` takes."""
        return {
            f"{part.label}.{name}": value
            for part in self.parts
            for name, value in {"kind": part.kind, **part.values()}.items()
            if name != "name" and value != "grid"
        }

    def with_settings(self, settings: Mapping[str, Any]) -> "Plant":
        """A copy with some parameters changed.

        Args:
            settings: `{"part.field": value}`. A part is `grid`, `market`, an asset's or a product's name, or a kind for
                every one of it. `market.kind` changes the rule, and `KIND.count` gives that many copies of the first
                such asset. A count of 0 takes out a product, or all of a kind.

        Returns:
            The changed plant, validated anew.

        Raises:
            InputError: If a part or a field is unknown, or a value is not allowed.
        """
        return dataclasses.replace(self, **changed_parts(self, settings))


_PARTS = ("assets", "grid", "market", "products")
_CONSTANTS = ("name", "bundled", "utc_offset", "order")


def _flatten(plant: Plant) -> tuple[list[Any], tuple[Any, ...]]:
    return [getattr(plant, name) for name in _PARTS], tuple(getattr(plant, name) for name in _CONSTANTS)


def _rebuild(constants: tuple[Any, ...], parts: Any) -> Plant:
    # JAX passes tracers and placeholders here, so validation is skipped.
    plant = object.__new__(Plant)
    vars(plant).update(zip(_CONSTANTS, constants, strict=True))
    vars(plant).update(zip(_PARTS, parts, strict=True))
    return plant


jax.tree_util.register_pytree_node(Plant, _flatten, _rebuild)
