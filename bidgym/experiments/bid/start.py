"""The plant's state as the user gives it, and what stands in for any part that is left out."""

import numbers
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from bidgym.envs.assets.base import Asset, State
from bidgym.envs.core.ledger import Book
from bidgym.envs.core.reserves import called
from bidgym.envs.core.views import BidView
from bidgym.envs.plant import Plant
from bidgym.errors import InputError, unknown
from bidgym.notes import Caution

_DRAWN = "drawn"
"""The field of a state that counts the MWh drawn since midnight."""
_METER_ERROR = 0.02
"""The share of a store's range by which a measured level may pass what the store can be at."""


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
            remedy = f"Check the reading and its unit. One that is up to {allowed:.3g} outside is taken at the limit."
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


def left_out(state: Mapping[str, State], given: Mapping[str, float], notes: list[str], *, flag: str) -> list[str]:
    """Warn of the parts of a state that `flag` does not give. Gives the assets whose MWh drawn today are among them."""
    lacking = {key: value for key, value in state_values(state).items() if key not in given}
    counters = [key for key in lacking if key.endswith(f".{_DRAWN}")]
    if assumed := in_words({key: value for key, value in lacking.items() if key not in counters}):
        if given:
            notes.append(Caution(f"{flag} leaves out part of the plant, which is taken as {assumed}. Give that too."))
        else:
            notes.append(Caution(f"No state is given, so it is taken as {assumed}. Give --state-now and --position."))
    return [key.partition(".")[0] for key in counters]


def with_cycles_used(view: BidView, book: Book, output: np.ndarray, not_given: list[str], notes: list[str]) -> BidView:
    """The view with the MWh drawn since midnight, for the stores in `not_given`.

    Each is taken to have given all that it could of what today's `book` and its usual calls ask beyond `output`.
    """
    plant, state = view.plant, dict(view.state)
    until_now = len(output) - round(24 / view.hours) + view.gate.step(view.hours)  # The day may have 23 or 25 hours.
    asked = (plant.grid.at_plant(np, plant.position(book) + called(plant, book, view.products)) - output)[:until_now]
    for name in not_given:
        _, most = plant[name].offer_range(np)
        drawn = plant[name].cycled({"power": np.clip(asked, 0.0, most)}, view.hours).drawn
        state[name] = state[name]._replace(**{_DRAWN: float(drawn)})
        notes.append(
            Caution(
                f"--state-now has no {name}.{_DRAWN}, the MWh drawn since midnight that count against its cycles. It "
                f"is taken as {drawn:.4g}, which today's commitments have asked so far. Give the measured figure."
            )
        )
    return view._replace(state=state)


def recovery_notes(plant: Plant, start: Mapping[str, State]) -> Iterator[str]:
    """For each store that the plan starts outside its window."""
    for asset in plant.assets:
        if store := asset.store:
            level = getattr(start[asset.name], store.field)
            if round(level - np.clip(level, store.least, store.most), 3):
                yield Caution(
                    f"{asset.name}.{store.field} starts at {level:.4g}, outside its window of {store.least:g} to "
                    f"{store.most:g}. It moves only towards that until it is back, which the planners aim for first."
                )


def in_words(values: Mapping[str, float]) -> str:
    return ", ".join(f"{name}={value:.4g}" for name, value in values.items())
