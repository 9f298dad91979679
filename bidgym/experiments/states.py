"""A plant's state as a user gives it."""

import numbers
from collections.abc import Mapping
from typing import Any

import numpy as np

from bidgym.envs.assets.base import Asset, State, Store
from bidgym.envs.plant import Plant
from bidgym.errors import InputError, unknown
from bidgym.notes import Caution

_METER_ERROR = 0.02
"""The share of a store's range by which a measured level may pass what the store can be at."""


def stores_of(plant: Plant) -> dict[str, Store]:
    """Each asset's store, by name, whether that carries energy from day to day or is owed back at midnight."""
    return {asset.name: store for asset in plant.assets if (store := asset.store or asset.daily_store)}


def state_from(plant: Plant, given: Mapping[str, float], hours: float, notes: list[str]) -> dict[str, State]:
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
    return state | {asset.name: _checked(asset, state[asset.name], notes) for asset in plant.assets}


def _checked(asset: Asset, state: State, notes: list[str]) -> State:
    """An asset's state. A level that it refuses is taken at its limit, if a meter's error explains the difference."""
    store = asset.store or asset.daily_store
    try:
        asset.check_state(state)
    except InputError as error:
        if store is None:
            raise
        level, (least, most) = getattr(state, store.field), asset.level_range or (store.least, store.most)
        limit, allowed = float(np.clip(level, least, most)), _METER_ERROR * (most - least)
        if level == limit:
            raise
        if abs(level - limit) > allowed:
            remedy = f"Check the reading and its unit. A level up to {allowed:.3g} outside is taken as the limit."
            raise InputError(f"{error} {remedy}") from None
        state = state._replace(**{store.field: limit})
        asset.check_state(state)
        notes.append(
            Caution(f"{asset.name}.{store.field} is {level:g}, just past its limit, and is taken as {limit:g}.")
        )
    return state


def state_values(state: Mapping[str, State]) -> dict[str, float]:
    """The reverse of `state_from`: the assets' single numbers, by `asset.field`."""
    values: dict[str, float] = {}
    for name, own in state.items():
        if own and name not in ("market", "grid"):
            fields: dict[str, Any] = own._asdict()
            values |= {f"{name}.{field}": float(value) for field, value in fields.items() if np.ndim(value) == 0}
    return values


def in_words(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name}={value:.4g}" for name, value in values.items())
