"""The plant as the delivery day begins: as the user gives it, or rolled forward from the gate."""

import numbers
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bidgym.data.clock import on_standard_day
from bidgym.data.columns import stamp
from bidgym.data.reading import ReadOptions, read_table
from bidgym.data.series import DAY_AHEAD, map_arrays
from bidgym.envs.assets.base import State
from bidgym.envs.core.ledger import Book
from bidgym.envs.core.trading import empty_book
from bidgym.envs.core.views import BidView
from bidgym.envs.loading import DataLike
from bidgym.envs.markets.auction import Curve
from bidgym.envs.plant import Plant
from bidgym.errors import InputError, unknown
from bidgym.experiments.bid.commitments import POSITION_COLUMN, check_book, read_commitments, reading_megawatts
from bidgym.policies.optimising.expected_day import state_at_midnight
from bidgym.policies.registry import make_policy

_OFFER_COLUMN = "offer_mw"


def state_from(plant: Plant, given: Mapping[str, float], hours: float) -> dict[str, State]:
    """The plant's initial state with `{"asset.field": value}` applied."""
    state = plant.initial_state(hours)
    known = state_values(state)
    for key, value in given.items():
        if key not in known:
            raise unknown("state", key, known or ["none: this plant stores nothing"])
        if isinstance(value, bool) or not isinstance(value, numbers.Real) or not np.isfinite(float(value)):
            raise InputError(f"The state {key} is {value!r}, but must be a number.")
        name, _, field = key.partition(".")
        state[name] = state[name]._replace(**{field: float(value)})
    for asset in plant.assets:
        asset.check_state(state[asset.name])
    return state


def state_values(state: Mapping[str, State]) -> dict[str, float]:
    """The reverse: the assets' single numbers, by `asset.field`."""
    values: dict[str, float] = {}
    for name, own in state.items():
        if own and name != "market":
            fields: dict[str, Any] = own._asdict()
            values |= {f"{name}.{field}": float(value) for field, value in fields.items() if np.ndim(value) == 0}
    return values


def rolled_forward(view: BidView, position: DataLike, midnight: pd.Timestamp, reading: ReadOptions) -> dict[str, State]:
    """Where delivering the rest of today's `position` takes the plant from the view's state, on today's forecasts."""
    assert view.history is not None
    history = map_arrays(lambda values: on_standard_day(values, view.hours), view.history)
    sold = _todays_position(view, position, history.price, midnight, reading)
    book = empty_book(np, view.plant, sold) | {DAY_AHEAD: sold} | _todays_reserves(view, position, midnight, reading)
    check_book(view.plant, book, "--position")
    products = map_arrays(lambda values: on_standard_day(values, view.hours), view.products)
    now = view._replace(first_day=False, position=sold, book_today=book, history=history, products=products)
    return state_at_midnight(now, make_policy("rule", view.plant))


def _todays_position(
    view: BidView, given: DataLike, price: np.ndarray, midnight: pd.Timestamp, reading: ReadOptions
) -> np.ndarray:
    """MW by step of the 24 hours up to `midnight`. Only those from the gate on are read."""
    if isinstance(given, numbers.Real):
        return np.full(len(price), float(given))
    minutes = round(60 * view.hours)
    market = view.plant.market
    first = view.gate.step(view.hours)
    reading = reading_megawatts(reading, (POSITION_COLUMN, _OFFER_COLUMN), minutes)
    table = read_table(given, reading)
    has_position = POSITION_COLUMN in table.frame
    # With several products, one gate's offer is only a part of the position.
    has_offer = _OFFER_COLUMN in table.frame and not view.plant.products
    if not (has_position or has_offer):
        raise InputError(
            f"{table.name} has no column {POSITION_COLUMN}. Give --position the MW sold for each interval of today "
            "under that header, yesterday's file of offers, or one number."
        )
    names = [POSITION_COLUMN if has_position else _OFFER_COLUMN]
    if not has_position and market.price_steps:
        headers = {f"band_{number}": f"{_OFFER_COLUMN}_from_{at:g}" for number, at in enumerate(market.price_steps, 1)}
        names += headers
        mapped = tuple(f"{name}={header}" for name, header in headers.items())
        table = read_table(given, replace(reading, known=tuple(names), columns=mapped))
    times = _times_before(midnight, len(price), minutes)
    quantities = table.frame[names].reindex(times)
    lacking = quantities.iloc[first:].isna().any(axis=1)
    if lacking.any():
        raise InputError(
            f"{table.name} has no position at {stamp(lacking.idxmax())}. Give --position today's, from the gate at "
            f"{stamp(times[first])} to {stamp(midnight)}."
        )
    by_band = np.nan_to_num(quantities.to_numpy().T)
    for band in by_band:
        check_book(view.plant, empty_book(np, view.plant, band) | {DAY_AHEAD: band}, table.name)
    if len(names) == 1:
        return by_band[0]
    curve = Curve(by_band[:, :: market.period_steps(view.hours)])
    return market.clear(np, view.limits, curve, price, view.hours)


def _todays_reserves(view: BidView, given: DataLike, midnight: pd.Timestamp, reading: ReadOptions) -> Book:
    """Those that the table of today's position has."""
    if isinstance(given, numbers.Real) or not view.plant.reserves:
        return {}
    times = _times_before(midnight, round(24 / view.hours), round(60 * view.hours))
    sold = read_commitments(view.plant, given, times, reading).iloc[:-1].fillna(0.0)
    return {each.name: sold[each.name].to_numpy() for each in view.plant.reserves if each.name in sold}


def _times_before(midnight: pd.Timestamp, steps: int, minutes: int) -> pd.DatetimeIndex:
    """The starts of the last `steps` intervals before `midnight`."""
    return pd.date_range(end=midnight, periods=steps + 1, freq=f"{minutes}min")[:-1]
