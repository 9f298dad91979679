"""A plant's stores as the Trade task sees them: plain stores. Energy is in MWh as `Asset.stored` counts it."""

from functools import reduce
from typing import NamedTuple

from bidgym.data.series import Array
from bidgym.envs.assets.base import Asset, Flexibility, State, Store
from bidgym.envs.core.claims import BothWays, claims
from bidgym.envs.core.keeping import kept_until
from bidgym.envs.core.ops import TINY, Ops, Value, added, sum_from_here_on
from bidgym.envs.core.reserves import backing
from bidgym.envs.core.valuing import at_level, final_value
from bidgym.envs.core.views import Today
from bidgym.envs.plant import Plant

UNLIMITED = 1e9
"""MWh that stand for no limit."""
_SHARE_WITHOUT_STORES = 0.1
"""The share of the plant's rating that stands in for the stores' power where there are none."""
_SURE_SHARE = 0.5
"""The share of the forecast output that a store counts on to charge with, if it cannot buy."""


class Size(NamedTuple):
    """The fixed ranges of one store, or of several together."""

    least: Value
    """The lowest level, in MWh."""
    most: Value
    """The highest level, in MWh."""
    owed: Value
    """The level in MWh that it is to end a day or an episode with."""
    efficiency: Value
    """MWh that reach the terminals for each that is stored."""
    power: Value
    """Half of the MW between its most discharge and its most charge."""


class Sizes(NamedTuple):
    """The fixed ranges of a plant's stores."""

    total: Size
    each: tuple[Size, ...]

    @classmethod
    def of(cls, xp: Ops, plant: Plant) -> "Sizes":
        """The ranges of each store, and their total with the worst efficiency among them."""
        each = tuple(size_of(xp, asset) for asset in stores_of(plant))
        if not each:
            power = _SHARE_WITHOUT_STORES * plant.limits(xp).rating
            return cls(total=Size(least=0.0, most=0.0, owed=0.0, efficiency=1.0, power=power), each=())
        summed = Size._make(map(sum, zip(*each, strict=True)))
        efficiency = reduce(xp.minimum, [size.efficiency for size in each])
        return cls(total=summed._replace(efficiency=efficiency, power=summed.power + TINY), each=each)


class Storage(NamedTuple):
    """One store, or several together, over one day. Arrays are by step."""

    up: Array
    """MW that it can give beyond what it does when left alone."""
    down: Array
    """MW that it can give less, or draw."""
    gain: Array
    """MW by which its level rises when left alone."""
    drain: Value
    """MWh that its level falls by for each that it gives."""
    fill: Value
    """MWh that its level rises by for each that it takes."""
    cost: Value
    """Money for each MWh that it gives."""
    allowance: Value = UNLIMITED
    """The most MWh that it may be drained of in a day; for one store only."""
    retention: Value = 1.0
    """The share of its energy that self-discharge leaves after a step; for one store only."""

    def drained(self, xp: Ops, power: Array) -> Array:
        """MW by which the level falls at this power."""
        return xp.maximum(power * self.drain, power * self.fill)


class Band(NamedTuple):
    """The levels in MWh between which a store is to be at the end of each step; shape (steps,)."""

    floor: Array
    ceiling: Array
    """The highest level, or None for a store that may be as full as it can be."""


def stores_of(plant: Plant) -> list[Asset]:
    """The assets whose energy the Trade task plans."""
    return [asset for asset in plant.assets if asset.flexible and (asset.store or asset.daily_store)]


def level_of(xp: Ops, plant: Plant, state: dict[str, State]) -> Value:
    """The MWh in all the stores that the Trade task plans."""
    return added([asset.stored(xp, state[asset.name]) for asset in stores_of(plant)])


def power_to_drain(xp: Ops, energy: Value, drain: Value, fill: Value) -> Value:
    """The MW that take this energy from a store, which each MW lowers by `drain` or, if negative, raises by `fill`."""
    return xp.minimum(energy / drain, energy / fill)


def size_of(xp: Ops, asset: Asset) -> Size:
    """The fixed ranges of one of `stores_of`."""
    store = asset.store or asset.daily_store
    assert store is not None
    levels = store.least, store.most, store.reference
    least, most, owed = (asset.stored(xp, at_level(asset, store, level)) for level in levels)
    lowest, highest = asset.offer_range(xp)
    return Size(
        least=least,
        most=most,
        owed=owed,
        efficiency=((store.most - store.least) * store.mwh_per_unit + TINY) / (most - least + TINY),
        power=(highest - lowest) / 2,
    )


def storage_of(xp: Ops, asset: Asset, expected: dict[str, Array], hours: float) -> Storage:
    """One of `stores_of` over a day, with `expected` as in `BidView`."""
    size = size_of(xp, asset)
    lowest, highest = asset.offer_range(xp)
    lossless = Flexibility(up=highest, down=-lowest, energy=size.most, round_trip=1.0, cost=0.0, excess=0.0)
    plain = asset.flexibility(xp, asset.initial_state(hours), expected, hours) or lossless
    return Storage(
        up=plain.up,
        down=plain.down,
        gain=plain.gain / size.efficiency,
        drain=1 / size.efficiency,
        fill=xp.minimum(plain.round_trip, 1.0) / size.efficiency,
        cost=plain.cost,
        allowance=UNLIMITED if plain.daily_limit is None else plain.daily_limit / size.efficiency,
        retention=plain.retention,
    )


def pooled_storage(xp: Ops, plant: Plant, expected: dict[str, Array], hours: float) -> Storage:
    """All the plant's stores over a day, with the worst losses and the highest cost among them."""
    stores = [storage_of(xp, asset, expected, hours) for asset in stores_of(plant)]
    if not stores:
        return Storage(up=0.0, down=0.0, gain=0.0, drain=1.0, fill=1.0, cost=0.0)
    by_field = Storage._make(zip(*stores, strict=True))
    return Storage(
        up=added(by_field.up),
        down=added(by_field.down),
        gain=added(by_field.gain),
        drain=reduce(xp.maximum, by_field.drain),
        fill=reduce(xp.minimum, by_field.fill),
        cost=reduce(xp.maximum, by_field.cost),
    )


def held_back(xp: Ops, plant: Plant, asset: Asset, forecast: dict[str, Value]) -> Value:
    """The MW that a store keeps free each way, as its share of a firm-power market's reserve."""
    if plant.market.offer_form != "firm" or not asset.backs_firm_power:
        return 0.0
    total = sum([each.offer_range(xp)[1] for each in plant.assets if each.backs_firm_power])
    return plant.market.reserve(xp, plant, forecast) * (asset.offer_range(xp)[1] / (total + TINY))  # type: ignore[attr-defined]


def bands_of(xp: Ops, plant: Plant, today: Today, hours: float) -> dict[str, Band]:
    """The levels from which each store can still reach the one that it owes at midnight, if it owes any."""
    stores = stores_of(plant)
    limits = plant.limits_given(xp, plant.limits(xp), today.forecast, today.known)
    is_firm = plant.market.offer_form == "firm"
    least_net = plant.grid.at_plant(xp, today.position) if is_firm else limits.lowest
    sure_share = 1.0 if plant.charges_from_grid and not is_firm else _SURE_SHARE
    claimed = claims(plant, today.book, today.usual_calls)
    bands = {}
    for asset in stores:
        size, storage = size_of(xp, asset), storage_of(xp, asset, today.forecast | today.known, hours)
        free = held_back(xp, plant, asset, today.forecast)
        charge = xp.minimum(storage.down - free - claimed.down.power, (today.output_forecast - least_net) / len(stores))
        filled = xp.maximum(charge, 0.0) * (sure_share * storage.fill * hours)
        if asset.store:
            # A final level is worth reaching only in the hours that cost less than missing it does.
            pays = today.price * size.efficiency < _refill_price(xp, asset, asset.store) * today.price_scale
            filled = filled * pays
        floor = xp.maximum(size.owed - (sum_from_here_on(filled) - filled), size.least)
        if asset.store is None:
            discharge = xp.minimum(
                storage.up - free - claimed.up.power, (limits.highest - today.output_forecast) / len(stores)
            )
            drained = xp.maximum(discharge, 0.0) * (storage.drain * hours)
            ceiling = xp.minimum(size.owed + (sum_from_here_on(drained) - drained), size.most)
            bands[asset.name] = Band(floor=floor, ceiling=ceiling)
        else:
            bands[asset.name] = Band(floor=xp.where(pays & (today.days_left == 0), floor, size.least), ceiling=None)
    return bands


def _refill_price(xp: Ops, asset: Asset, store: Store) -> Value:
    """The charge, in price levels, on each MWh that a store lacks as the episode ends."""
    energy, worth = final_value(xp, asset, store.least, store.reference)
    return worth / (energy + TINY)


def kept_for_reserve(xp: Ops, plant: Plant, today: Today, hours: float) -> dict[str, Array]:
    """`Day.keep`, for a day that ends with the energy for the most reserve that the next day's gates could sell."""
    if not plant.reserves:
        return {}
    usual = backing(xp, plant, plant.initial_state(hours), {})
    goes_on = xp.where(today.days_left > 0, 1.0, 0.0)

    def needed(direction: str, power: Value, energy: Value) -> Value:
        duties = [duty for reserve in plant.reserves if (duty := reserve.requires(direction))]
        hours_a_megawatt = reduce(xp.maximum, [duty.energy / xp.maximum(duty.power, TINY) for duty in duties], 0.0)
        return xp.minimum(power * hours_a_megawatt, energy) * goes_on

    idle = sum([asset.idle_forecast(xp, today.forecast | today.known) for asset in plant.holders])
    idle_at_midnight = (idle + xp.zeros_like(today.price))[-1]
    at_midnight = BothWays(
        up=needed("up", usual.most - idle_at_midnight, usual.energy_up),
        down=needed("down", idle_at_midnight - usual.least, usual.energy_down),
    )
    return kept_until(xp, plant, hours, today, at_midnight)


def offer_bands(xp: Ops, plant: Plant, today: Today, hours: float) -> list[Band]:
    """The levels that each store's offers keep to, for what it owes at midnight and for its share of the reserve."""
    keep = kept_for_reserve(xp, plant, today, hours)
    sizes = {asset.name: size_of(xp, asset) for asset in stores_of(plant)}
    holding = added([size.most - size.least for name, size in sizes.items() if plant[name].holds_reserve])
    bands = []
    for name, (floor, ceiling) in bands_of(xp, plant, today, hours).items():
        size = sizes[name]
        ceiling = xp.zeros_like(floor) + size.most if ceiling is None else ceiling
        if keep and plant[name].holds_reserve:
            storage = storage_of(xp, plant[name], today.forecast | today.known, hours)
            share = (size.most - size.least) / (holding + TINY)
            floor = xp.maximum(floor, size.least + share * keep["up"] * storage.drain)
            ceiling = xp.minimum(ceiling, size.most - share * keep["down"] * storage.fill)
        bands.append(Band(floor=floor, ceiling=ceiling))
    return bands
