"""What may be built: which assets, where, up to what size and at what price."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import Any, NamedTuple

from bidgym.baselines.sizing.planning import annuity
from bidgym.envs.assets.base import Asset
from bidgym.envs.assets.battery import Battery
from bidgym.envs.assets.renewable import Pv, Wind
from bidgym.envs.markets.operator import SystemOperator
from bidgym.envs.plant import Plant
from bidgym.errors import InputError, unknown

_KINDS: dict[str, type[Asset]] = {"wind": Wind, "pv": Pv, "battery": Battery}
# Money a year for each MW, and for each MWh of a battery. An operator's wind and PV are the paper's, in yuan.
_OPERATOR_PRICES = {"wind": 336_000.0, "pv": 276_000.0, "battery": 120_000.0}
MARKET_PRICES = {"wind": 140_000.0, "pv": 55_000.0, "battery": 25_000.0}
_BATTERY_HOURS = 4.0


class Candidate(NamedTuple):
    """An asset that may be built at one site."""

    asset: Asset
    """The asset at the largest size that may be built."""
    source: str
    """The plant's asset whose series it reads."""
    price: float
    """The cost of each MW, in money a year."""
    assumed: bool
    """Whether the price is a default."""


def rating(asset: Any) -> float:
    return float(asset.power if isinstance(asset, Battery) else asset.capacity)


def _storage_hours(battery: Battery) -> float:
    return battery.capacity / battery.power if battery.power and battery.capacity else _BATTERY_HOURS


def resized(asset: Asset, megawatts: float) -> Asset:
    """The asset with this rating in MW. A battery keeps its hours of storage."""
    if isinstance(asset, Battery):
        return asset.with_values({"power": megawatts, "capacity": megawatts * _storage_hours(asset)})
    return asset.with_values({"capacity": megawatts})


def choose_assets(plant: Plant, wanted: Sequence[str], *, storage: bool) -> tuple[Plant, list[Asset]]:
    """The plant with any kind that it lacked, and the assets to size. `wanted` holds names and kinds."""
    if not wanted:
        usual = ("pv",) if plant.traded and storage else ("wind", "pv")
        wanted = [kind for kind in usual if any(asset.kind == kind and rating(asset) for asset in plant.assets)]
        wanted += ["battery"] if plant.traded and storage else []
    chosen: dict[str, Asset] = {}
    for word in wanted:
        found = [a for a in plant.assets if a.name == word] or [a for a in plant.assets if a.kind == word]
        if not found and word in _KINDS:
            found = [_new_asset(plant, word)]
            plant = replace(plant, assets=(*plant.assets, *found))
        if not found or found[0].kind not in _KINDS:
            sizable = [asset.name for asset in plant.assets if asset.kind in _KINDS]
            raise unknown("asset to size", word, dict.fromkeys([*sizable, *_KINDS]))
        chosen |= {asset.name: asset for asset in found}
    if not chosen:
        raise InputError(f"{plant.name} has no wind or PV to size. Add one with --asset wind or --asset pv.")
    if not storage and any(isinstance(asset, Battery) for asset in chosen.values()):
        raise InputError("--objective capacity counts wind and PV alone. Leave the battery out, or size it by cost.")
    return plant, list(chosen.values())


def _new_asset(plant: Plant, kind: str) -> Asset:
    if kind == "battery":
        return Battery(grid_charging=all(asset.charges_from_grid is not False for asset in plant.assets))
    return _KINDS[kind]()


def list_candidates(
    plant: Plant, chosen: list[Asset], buses: Sequence[int], ceilings: Mapping[str, float], prices: Mapping[str, float]
) -> list[Candidate]:
    """Each chosen asset at each of its buses. Ceilings and annual prices are by name or kind."""
    known = dict.fromkeys(word for asset in chosen for word in (asset.name, asset.kind))
    for what, values in (("ceiling", ceilings), ("price", prices)):
        for word in values.keys() - known:
            raise unknown(f"asset for a {what}", word, known)
    candidates = []
    for asset in chosen:
        ceiling = ceilings.get(asset.name, ceilings.get(asset.kind, _default_ceiling(plant, asset)))
        price = prices.get(asset.name, prices.get(asset.kind))
        for site in _sites(plant, asset, chosen, buses):
            annual = default_price(plant, asset) if price is None else price
            candidates.append(
                Candidate(asset=resized(site, ceiling), source=asset.name, price=annual, assumed=price is None)
            )
    return candidates


def _sites(plant: Plant, asset: Asset, chosen: list[Asset], buses: Sequence[int]) -> list[Asset]:
    """The asset at each of its buses. By default a kind's only asset may go to any bus with load and no other."""
    market = plant.market
    if not isinstance(market, SystemOperator) or not market.lines:
        if buses:
            raise InputError(f"{plant.name} has no network, so leave out --bus.")
        return [asset]
    for bus in buses:
        if not 1 <= bus <= len(market.load_shares):
            raise InputError(f"--bus is {bus}, but the network has the buses 1 to {len(market.load_shares)}.")
    if not buses and sum(other.kind == asset.kind for other in chosen) == 1:
        taken = {other.bus for other in plant.assets if other not in chosen}
        buses = [bus for bus, share in enumerate(market.load_shares, 1) if share and bus not in taken]
    return [asset.with_values({"name": f"{asset.name}_bus{b}", "bus": b}) for b in dict.fromkeys(buses)] or [asset]


def _default_ceiling(plant: Plant, asset: Asset) -> float:
    if isinstance(plant.market, SystemOperator):
        return plant.market.peak_load
    return plant.grid.capacity * (1 if isinstance(asset, Battery) else 3)


def default_price(plant: Plant, asset: Asset) -> float:
    """An asset's default cost for each MW, in money a year."""
    price = (MARKET_PRICES if plant.traded else _OPERATOR_PRICES)[asset.kind]
    return price * _storage_hours(asset) if isinstance(asset, Battery) else price


def amounts(what: str, given: Mapping[str, Any] | None) -> dict[str, float]:
    for name, value in (given or {}).items():
        if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value < math.inf:
            raise InputError(f"The {what} of {name} is {value!r}, but must be a number of at least 0.")
    return {name: float(value) for name, value in (given or {}).items()}


def sizes(flag: str, given: Any) -> list[float]:
    """A positive number or several, in rising order and once each."""
    values = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    for value in values:
        if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < math.inf:
            raise InputError(f"{flag} has {value!r}, but takes numbers above 0, such as 1,2,4.")
    return sorted(set(map(float, values)))


def annual_prices(prices: Mapping[str, Any] | None, rate: float | None, lifetime: float) -> dict[str, float]:
    """The prices in money a year. With a rate, they are paid once, and an annuity spreads them over the lifetime."""
    checked = amounts("price", prices)
    if rate is None:
        return checked
    if not (0 <= rate < 1 and 1 <= lifetime < math.inf):
        raise InputError(f"--rate must be from 0 to below 1 and --lifetime 1 year or more, not {rate} and {lifetime}.")
    if not checked:
        raise InputError("--rate spreads your own prices, and the defaults are annual already. Give --price KIND=...")
    return {name: price * annuity(rate, lifetime) for name, price in checked.items()}


def with_candidates(plant: Plant, candidates: list[Candidate], shares: Mapping[str, float] | None = None) -> Plant:
    """The plant with the candidates in place of their sources: at their ceilings, or those shares of them."""
    sources = {candidate.source for candidate in candidates}
    assets = []
    for asset in plant.assets:
        sites = [each.asset for each in candidates if each.source == asset.name] if asset.name in sources else [asset]
        if shares is not None and asset.name in sources:
            sites = [resized(site, rating(site) * shares[site.name]) for site in sites]
            sites = [site for site in sites if rating(site)] or sites[:1]
        assets += sites
    return replace(plant, assets=tuple(assets))
