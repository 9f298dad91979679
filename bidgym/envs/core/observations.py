"""Views as scale-free vectors, for learners. The environments' docstrings list the entries."""

from bidgym.data.series import EXPORT_LIMIT, Array, is_availability
from bidgym.envs.core.ops import TINY, Ops, Value, coarsen
from bidgym.envs.core.views import BidView, DispatchView

OBSERVATION_LIMIT = 10.0
_RECENT_HOURS = 3
_GAP_GAIN = 4.0
"""Imbalances are a small share of the rating; this brings them near the size of the other entries."""


def dispatch_features(view: DispatchView) -> list[Value]:
    xp, plant, limits, now, today = view[:5]
    features = [
        *view.outlook,
        1 / (1 + today.days_left),
        now.position / limits.rating,
        view.gap * _GAP_GAIN / limits.rating,
        today.owed[now.step] / limits.rating,
    ]
    for resource in plant.resources:
        available, size = now.available[resource.name], resource.size + TINY
        features += available / size, (available - now.forecast[resource.name]) * _GAP_GAIN / size
    for asset in plant.assets:
        features += asset.features(xp, now.state[asset.name])
    features += plant.market.features(xp, plant, now)
    features += site_features(now.known, limits.rating)
    return features


def site_features(known: dict[str, Array], rating: Value) -> list[Array]:
    """The export limit, the availabilities and where support is paid. Users' own columns have no known scale."""
    shares = [values for name, values in sorted(known.items()) if is_availability(name) or "." in name]
    return [known[EXPORT_LIMIT] / rating, *shares] if EXPORT_LIMIT in known else shares


def dispatch_observation(view: DispatchView) -> Array:
    """Shape (entries,), or (entries, batch)."""
    xp = view.xp
    return _limited(xp, xp.stack(xp.broadcast_arrays(*dispatch_features(view))))


def bid_observation(view: BidView) -> Array:
    """Shape (entries,), or (entries, batch)."""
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
    by_step += site_features(view.known, view.limits.rating)
    hourly = [coarsen(values, per_hour) for values in by_step]
    return _limited(xp, xp.concatenate([*hourly, xp.stack(xp.broadcast_arrays(*single))]))


def _limited(xp: Ops, features: Array) -> Array:
    return xp.clip(features, -OBSERVATION_LIMIT, OBSERVATION_LIMIT)
