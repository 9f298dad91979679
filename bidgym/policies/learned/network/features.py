"""The network's inputs: scale-free, and with one meaning on days of any length."""

from functools import cache

import numpy as np

from bidgym.data.forecasting.past import OUTLOOK
from bidgym.data.series import Array
from bidgym.envs.assets.base import State
from bidgym.envs.core.observations import plant_features, product_features, reserve_features, site_features
from bidgym.envs.core.ops import TINY, Ops, Value, coarsen, softsign
from bidgym.envs.core.views import BidView, DispatchView, Today
from bidgym.envs.plant import Plant

DAY_AFTER = "price of the day after"
"""The entry of `known` with the network's own forecast for the day after the delivery day, in price levels."""
DAY_AFTER_ENTRIES = 4
_LIMIT = 4.0
"""Every input is clipped to this magnitude."""
_GAIN = 4.0
"""Price differences and forecast errors are small shares of their scales; this brings them near 1."""
_LEAST_SPREAD = 0.02
"""The price levels added to the standard deviation of a day's prices, so that it is above 0 on a flat day."""
_MARGIN_WIDTH = 0.2
"""The margin over a renewable's cost, in price levels, at which that input is at half its range."""
_STORE_HOURS = 4.0
"""How far ahead "soon" is: about the time in which a store fills."""
_WINDOW_HOURS = (1, 3, 8)
_SHARPENED = (
    "price minus the day's mean",
    "mean price of the next 4 hours minus the price",
    "mean price of the rest of the day minus the price",
    "latest published surplus spread",
    "latest published shortfall spread",
)
"""Entries of the outlook that are given a second time, magnified around zero."""


@cache
def _windows(steps: int, hours: float) -> np.ndarray:
    """Matrices that give how far each step is above the mean of the hours before it, and of those after."""
    lead = (np.arange(steps) - np.arange(steps)[:, None]) * hours
    inside = np.array([(side * lead > 0) & (side * lead <= span) for span in _WINDOW_HOURS for side in (-1, 1)])
    weights = inside / np.maximum(inside.sum(axis=2, keepdims=True), 1)
    return np.eye(steps) * inside.any(axis=2, keepdims=True) - weights


def _margins(view: BidView | DispatchView, price: Array, scale: Value, known: dict[str, Array]) -> list[Array]:
    """How far the price is above each renewable's cost, with most of the range spent near zero."""
    renewables = view.plant.renewables
    return [softsign((price - asset.unit_cost(price, known)) / (_MARGIN_WIDTH * scale)) for asset in renewables]


def _store_costs(xp: Ops, plant: Plant, state: dict[str, State], day: BidView | Today, hours: float) -> list[Value]:
    """What each store pays for a MWh given back, against the price level."""
    stores = (asset.flexibility(xp, state[asset.name], day.forecast, hours) for asset in plant.assets)
    return [_GAIN * store.cost / day.price_scale for store in stores if store]


def period_inputs(xp: Ops, view: BidView) -> Array:
    """An offer network's inputs for each step: prices, forecasts and the time of day; shape (entries, steps)."""
    steps = len(view.price_forecast)
    price = view.price_forecast / view.price_scale
    spread = price.std() + _LEAST_SPREAD
    above = price - price.mean()
    hourly_price = coarsen(price, round(1 / view.hours))
    # From -1 to 1: how much dearer each step is than each hour.
    dearer = softsign((price[:, None] - hourly_price) * (_GAIN / spread))
    rows = [
        price - 1,
        above * _GAIN,
        above / spread,
        2 * dearer.mean(axis=1),
        2 * view.output_forecast / view.limits.rating,
        *_margins(view, view.price_forecast, view.price_scale, view.known),
        *(2 * view.forecast[each.name] / (each.size + TINY) for each in view.plant.resources),
        *site_features(view.known, view.limits.rating, view.price_scale),
    ]
    clock = (np.arange(steps) + 0.5) / steps
    waves = [wave(turns * 2 * np.pi * clock) for turns in (1, 2) for wave in (np.sin, np.cos)]
    times = [2 * clock - 1, *waves]
    local = _windows(steps, view.hours) @ price / spread
    return xp.clip(xp.concatenate([xp.stack(rows), local, np.stack(times)]), -_LIMIT, _LIMIT)


def product_inputs(xp: Ops, view: BidView) -> Array:
    """The Gate observation's entries on products, and what a later forecast has changed; shape (entries, steps)."""
    change = [
        (view.forecast[each.name] - view.first_forecast[each.name]) * _GAIN / (each.size + TINY)
        for each in view.plant.resources
    ]
    return xp.clip(xp.stack([*product_features(view), *change]), -_LIMIT, _LIMIT)


def day_after_inputs(xp: Ops, view: BidView) -> Array:
    """What energy that is kept past midnight would fetch, less each step's price; shape (entries, steps)."""
    after = view.known[DAY_AFTER]
    steps = len(after)
    night, morning = after[: steps // 4], after[: steps // 2]
    price = view.price_forecast / view.price_scale
    rows = [level - price for level in (after.mean(), night.min(), morning.max())]
    rows.append(xp.zeros_like(price) + (after.mean() - price.mean()))
    return xp.clip(xp.stack(rows) * _GAIN, -_LIMIT, _LIMIT) * (view.days_left > 0)


def reserve_inputs(xp: Ops, view: DispatchView) -> Array:
    """The dispatch network's inputs on reserves; shape (entries,)."""
    return xp.clip(xp.stack(reserve_features(view)), -_LIMIT, _LIMIT)


def day_inputs(xp: Ops, view: BidView) -> Array:
    """An offer network's inputs for the whole day: its prices, and the plant's state; shape (entries,)."""
    plant = view.plant
    price = view.price_forecast / view.price_scale
    entries = [
        1.0 * (view.days_left == 0),
        1.0 * view.first_day,
        price.std() * _GAIN,
        price.mean() - 1,
        view.owed / view.limits.rating,
        *_store_costs(xp, plant, view.state, view, view.hours),
    ]
    for asset in plant.assets:
        entries += asset.features(xp, view.state[asset.name])
    return xp.clip(xp.stack(entries), -_LIMIT, _LIMIT)


def step_inputs(xp: Ops, view: DispatchView) -> Array:
    """The Dispatch observation, and where this interval stands in the rest of the day."""
    now, today, rating = view.now, view.today, view.limits.rating
    later = np.arange(now.steps) > now.step
    spread = today.price.std() + _LEAST_SPREAD * now.price_scale
    dearer = softsign((now.price - today.price) * (_GAIN / spread))
    soon = later & (np.arange(now.steps) <= now.step + round(_STORE_HOURS / now.hours))
    # What the position will have drawn from storage by each later step, and the output that it leaves unsold there.
    drawn = xp.where(later, today.owed[now.step] - today.owed, 0.0) / rating
    unsold = xp.clip((today.output_forecast - today.position) * (_GAIN / rating), 0.0, 1.0)
    spare = xp.where(later, unsold, 0.0)
    observed = plant_features(view)
    # The entry after the outlook counts the days left. The network is told only whether this is the last.
    observed[len(view.outlook)] = 1.0 * (today.days_left == 0)
    entries = [
        *observed,
        *(softsign(_GAIN * _GAIN * view.outlook[OUTLOOK.index(entry)]) for entry in _SHARPENED),
        (dearer * later).sum() * (2 / now.steps),
        (dearer * soon).sum() * (now.hours / _STORE_HOURS),
        (now.price - today.price.mean()) / spread,
        2 / (1 + (now.steps - 1 - now.step) * now.hours),
        spare.sum() * (now.hours / _STORE_HOURS),
        (spare * xp.maximum(dearer, 0.0)).sum() * (2 * now.hours / _STORE_HOURS),
        spread * _GAIN / now.price_scale,
        *_store_costs(xp, view.plant, now.state, today, now.hours),
        drawn.max(),
        drawn.min(),
        *_margins(view, now.price, now.price_scale, now.known),
    ]
    return xp.clip(xp.stack(entries), -_LIMIT, _LIMIT)
