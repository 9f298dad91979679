"""Views as scale-free vectors, for learners. The environments' docstrings list the entries."""

from bidgym.data.series import FEE_COLUMNS, LIMIT_COLUMNS, Array, is_availability
from bidgym.envs.core.ops import TINY, Ops, Value, added, coarsen
from bidgym.envs.core.reserves import backing, duty
from bidgym.envs.core.views import BidView, DispatchView

OBSERVATION_LIMIT = 10.0
RESERVE_ENTRIES = 5
"""The number of entries in `reserve_features`, which end the Dispatch observation."""
_RECENT_HOURS = 3
_GAP_GAIN = 4.0
"""Imbalances are a small share of the rating; this brings them near the size of the other entries."""


def dispatch_features(view: DispatchView) -> list[Value]:
    """The entries of the Dispatch observation, before they are limited."""
    return plant_features(view) + reserve_features(view)


def reserve_features(view: DispatchView) -> list[Value]:
    """The call, and in each direction the power to keep ready and the energy to spare. None without reserves.

    Of automatic reserve, the call is that of the last interval.
    """
    plant, now, rating = view.plant, view.now, view.limits.rating
    if not plant.reserves:
        return []
    stores = backing(view.xp, plant, now.state, now.known)
    return [
        added([now.call, now.last_call]) * _GAP_GAIN / rating,
        duty(plant, now.book, "up").power / rating,
        duty(plant, now.book, "down").power / rating,
        (stores.energy_up - view.keep["up"]) / rating,
        (stores.energy_down - view.keep["down"]) / rating,
    ]


def plant_features(view: DispatchView) -> list[Value]:
    """The entries of the Dispatch observation that every plant has, with or without reserves."""
    xp, plant, limits, now = view.xp, view.plant, view.limits, view.now
    features = [
        *view.outlook,
        1 / (1 + now.days_left),
        now.position / limits.rating,
        view.gap * _GAP_GAIN / limits.rating,
        now.owed / limits.rating,
    ]
    for resource in plant.resources:
        size = resource.size + TINY
        available = now.available[resource.name]
        error = available - now.forecast[resource.name]
        features += available / size, error * _GAP_GAIN / size
    for asset in plant.assets:
        features += asset.features(xp, now.state[asset.name])
    features += plant.market.features(xp, plant, now)
    features += site_features(now.known, limits.rating, now.price_scale)
    return features


def site_features(known: dict[str, Array], rating: Value, price_scale: Value) -> list[Array]:
    """The line's limits and fees, the availabilities and where support is paid. Users' columns have no known scale."""
    if not known:
        return []
    limits = [known[name] / rating for name in LIMIT_COLUMNS if name in known]
    fees = [known[name] / price_scale for name in FEE_COLUMNS if name in known]
    # A name with a dot is an asset's own series, from `Asset.known_from_prices`.
    shares = [values for name, values in sorted(known.items()) if is_availability(name) or "." in name]
    return [*limits, *fees, *shares]


def dispatch_observation(view: DispatchView) -> Array:
    """The Dispatch task's observation; shape (entries,) or (entries, batch)."""
    xp = view.xp
    return limited(xp, xp.stack(xp.broadcast_arrays(*dispatch_features(view))))


def bid_observation(view: BidView) -> Array:
    """The Bid task's observation; shape (entries,) or (entries, batch)."""
    xp, plant, history, scale = view.xp, view.plant, view.history, view.price_scale
    assert history is not None
    per_hour = round(1 / view.hours)
    by_step = [view.price_forecast / scale, history.price / scale, view.output_forecast / view.limits.rating]
    single = [
        1 / (1 + view.days_left),
        view.owed / view.limits.rating,
        history.surplus_spread.mean(axis=0) / scale,
        history.shortfall_spread.mean(axis=0) / scale,
    ]
    for resource in plant.resources:
        by_step.append(view.forecast[resource.name] / (resource.size + TINY))
        error = history.error[resource.name] * _GAP_GAIN / (resource.size + TINY)
        single += error.mean(axis=0), error[-_RECENT_HOURS * per_hour :].mean(axis=0)
    for asset in plant.assets:
        single += asset.features(xp, view.state[asset.name])
    by_step += site_features(view.known, view.limits.rating, scale)
    hourly = [coarsen(values, per_hour) for values in by_step]
    return limited(xp, xp.concatenate([*hourly, xp.stack(xp.broadcast_arrays(*single))]))


def gate_observation(view: BidView) -> Array:
    """The Gate task's observation, which is Bid's and then the products'; shape (entries,) or (entries, batch)."""
    xp, plant = view.xp, view.plant
    zero = xp.zeros_like(view.price_scale)
    by_step = [view.day_ahead_price / view.price_scale, *product_features(view)]
    single = [zero + (gate == view.gate) for gate in plant.timeline.gates]
    single += [view.book_today[reserve.name][-1] / view.limits.rating for reserve in plant.reserves]
    hourly = [coarsen(values, round(1 / view.hours)) for values in by_step]
    return limited(xp, xp.concatenate([bid_observation(view), *hourly, xp.stack(single)]))


def product_features(view: BidView) -> list[Array]:
    """Each product's own rows, by step: day-ahead energy first, and then the others as they close."""
    day_ahead, *_ = view.plant.traded
    return [row for product in (day_ahead, *view.plant.stacked) for row in product.observe(view)]


def limited(xp: Ops, features: Array) -> Array:
    """An observation's entries, within the bounds of its space."""
    return xp.clip(features, -OBSERVATION_LIMIT, OBSERVATION_LIMIT)
