"""The plants that `dp` plays: one store, beside assets without a state, in a day-ahead auction alone."""

from dataclasses import fields

from bidgym.envs.assets.base import Asset
from bidgym.envs.assets.battery import Battery
from bidgym.envs.assets.csp import Csp
from bidgym.envs.assets.demand import Demand
from bidgym.envs.assets.hydro import Hydro
from bidgym.envs.assets.pumped import PumpedStorage
from bidgym.envs.assets.renewable import Pv, Wind
from bidgym.envs.assets.thermal import Thermal
from bidgym.envs.grid import Grid
from bidgym.envs.markets.auction import DualPrice, RealTimePrice, SinglePrice
from bidgym.envs.parameters import Parameters
from bidgym.envs.plant import Plant

_STORES = (Battery, Hydro, PumpedStorage, Csp)
"""The kinds of store. Each runs by its own `step`, so the recursion heeds every parameter that adds no state."""
_ASSET = {"name", "bus", "zone", "capacity"}
_RENEWABLE = {
    *(*_ASSET, "output_limit", "keeps_forecast", "marginal_cost", "curtailment_cost"),
    *("incentive", "price_premium", "strike_price", "support_lapses_after"),
}
_AUCTION = {
    *("zone", "closes", "imbalance_known_after", "later_forecast_at", "later_forecast_same_day", "least_price"),
    *("auction_minutes", "offer_prices", "fallback_spread", "imbalance_gains", "imbalance_fee"),
}
_KNOWN: dict[type, set[str]] = {
    Grid: {"capacity", "import_capacity", "loss", "curtailment", "overload_price", "import_fee", "export_fee"},
    Wind: _RENEWABLE,
    Pv: _RENEWABLE,
    Demand: _ASSET,
    Thermal: {*_ASSET, "minimum_share", "marginal_cost", "quadratic_cost", "fixed_cost"},
    DualPrice: _AUCTION,
    SinglePrice: {*_AUCTION, "price_impact"},
    RealTimePrice: {*_AUCTION, "penalty"},
}
"""The parameters that `gains.py` allows for, by class of the parts that are not stores."""


def stores_of(plant: Plant) -> list[Asset]:
    """The plant's store, and any copies of it."""
    return [asset for asset in plant.assets if type(asset) in _STORES]


def why_not(plant: Plant) -> str | None:
    """The reason that `dp` cannot play a plant, or None if it can."""
    if not plant.traded:
        return "the system makes no offers"
    if plant.products:
        return f"it trades only day-ahead energy, and the plant also has {plant.products[0].name}"
    for part in plant.parts:
        if type(part) not in _STORES and (reason := _unknown_in(part)):
            return reason
    stores = stores_of(plant)
    if not stores:
        return "it plans the level of a store, and the plant has none"
    first = stores[0]
    for other in stores[1:]:
        if type(other) is not type(first) or other.values() | {"name": first.name} != first.values():
            return f"it plans one store, or equal copies of one, and {other.name} differs from {first.name}"
    return None


def _unknown_in(part: Parameters) -> str | None:
    if type(part) not in _KNOWN:
        return f"it has no model of {part.label}, which is a {type(part).__name__}"
    for field in fields(part):
        if field.name not in _KNOWN[type(part)] and getattr(part, field.name) != field.default:
            return f"it does not allow for {part.label}.{field.name}"
    return None
