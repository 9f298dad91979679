"""The states of a store on which values are kept: its levels, times what else it remembers of the last steps."""

import math
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from bidgym.data.series import Array
from bidgym.envs.assets.base import Asset, State, Store
from bidgym.envs.assets.battery import Battery
from bidgym.envs.assets.csp import NOISE, Csp
from bidgym.envs.assets.hydro import Hydro
from bidgym.envs.core.ops import SCALAR, TINY, Ops, Value, stretch

_MEMORY_POINTS = 7
"""The grid points for the energy that a capped battery has drawn today, or the last power of a ramped station."""


def store_of(asset: Asset) -> Store:
    """An asset's store, whether or not it is owed back every midnight."""
    store = asset.store or asset.daily_store
    assert store is not None
    return store


def takes_power(asset: Asset) -> bool:
    """Whether a store is filled with electricity, and not by the sun or a river alone."""
    return asset.charges_from_grid is not None


def is_reservoir(asset: Asset) -> bool:
    """Whether a store holds more than a day of its output."""
    store = store_of(asset)
    return bool((store.most - store.least) * store.mwh_per_unit > 24 * _most_power(SCALAR, asset))


def _is_capped(asset: Asset) -> bool:
    return isinstance(asset, Battery) and asset.cycles_per_day is not None


def _allowance(battery: Battery) -> Value:
    """The MWh that a capped battery may draw in a day."""
    return battery.daily_allowance


def _most_power(xp: Ops, asset: Asset) -> Value:
    """The MW of an asset's largest set point, in either direction."""
    least, most = asset.offer_range(xp)
    return asset.capacity if isinstance(asset, Hydro) else xp.maximum(most, -least)


def _entries(table: Array, numbers: Array) -> Array:
    """A table's entries by their flat indices. These must be in range, since JAX's checks are turned off."""
    return table.ravel().at[numbers].get(mode="promise_in_bounds", wrap_negative_indices=False)


class StateGrid(NamedTuple):
    """The shape of a table of values, (memories, levels). It holds no parameter of the store, which may be traced.

    The store's reference level is a point of it, since what is owed at the end bends the values there.
    """

    below: int
    """The number of levels below the reference."""
    above: int
    crowded: bool
    """Whether a level's distance from the reference grows with the square of its number, as suits a reservoir."""
    resting: int
    """Steps of the minimum down time, for a store that is on or off; otherwise 0."""
    memories: int
    """The number of rows: steps of rest and of running, energy drawn today or last power; 1 for a level alone."""

    @classmethod
    def of(cls, asset: Asset, levels: int, hours: float) -> "StateGrid":
        """The grid of a store, with so many levels, for steps of `hours`."""
        store, crowded = store_of(asset), is_reservoir(asset)
        share_below = 0.5 if crowded else (store.reference - store.least) / (store.most - store.least + TINY)
        below = min(max(round(share_below * (levels - 1)), 1), levels - 2)
        resting, memories = 0, 1
        if isinstance(asset, Csp):
            times = asset.min_down_time, asset.min_up_time
            resting, running = (max(math.ceil(time / hours - NOISE), 1) for time in times)
            memories = resting + running
        elif asset.is_ramped if isinstance(asset, Hydro) else _is_capped(asset):
            memories = _MEMORY_POINTS
        return cls(below=below, above=levels - 1 - below, crowded=crowded, resting=resting, memories=memories)

    def levels(self, asset: Asset) -> Array:
        """The grid's levels in the store's own unit, rising; shape (levels,)."""
        share = np.concatenate([np.arange(-self.below, 0) / self.below, np.arange(self.above + 1) / self.above])
        return stretch(jnp, share * abs(share) if self.crowded else share, *self._range(asset))

    def states(self, asset: Asset, hours: float) -> State:
        """The asset's state at every point. Its fields broadcast to (memories, levels)."""
        levels = self.levels(asset)
        state = asset.initial_state(hours)._replace(**{store_of(asset).field: levels[None]})
        if self.memories == 1:
            return state
        number = np.arange(self.memories)[:, None]
        share = number / (self.memories - 1)
        if isinstance(asset, Battery):
            return state._replace(drawn=share * _allowance(asset))
        if isinstance(asset, Hydro):
            ramp = asset.ramp_at(jnp, levels) * hours
            return state._replace(lowest=share * asset.capacity - ramp, highest=share * asset.capacity + ramp)
        assert isinstance(asset, Csp)
        # The ramps of its heat would take two more axes, so the table knows of neither.
        return state._replace(
            on=1.0 * (number >= self.resting),
            up_left=np.maximum(number - self.resting, 0) * hours,
            down_left=np.maximum(self.resting - 1 - number, 0) * hours,
            charge=asset.field_size,
        )

    def place(self, asset: Asset, state: State, hours: float) -> tuple[Array, ...]:
        """The numbers of a state's level and of any memory, which may lie between the grid's."""
        level = self._number(asset, getattr(state, store_of(asset).field))
        if self.memories == 1:
            return (level,)
        return level, jnp.clip(self._memory(asset, state, hours), 0, self.memories - 1)

    def value_at(self, values: Array, place: tuple[Array, ...]) -> Array:
        """A table of values, interpolated at some places. Beyond the outermost levels it goes straight on."""
        level, *memory = place
        count = values.shape[1]
        lower = jnp.clip(jnp.floor(level), 0, count - 2)

        def in_row(row: Value) -> Array:
            first = (row * count + lower).astype(jnp.int32)
            below, above = (_entries(values, first + each) for each in (0, 1))
            return below + (level - lower) * (above - below)

        if not memory or self.resting:
            return in_row(sum(memory))
        row = jnp.minimum(jnp.floor(memory[0]), self.memories - 2)
        return in_row(row) + (memory[0] - row) * (in_row(row + 1) - in_row(row))

    def _range(self, asset: Asset) -> tuple[Value, Value, Value]:
        """The lowest, the reference and the highest level. One that returns daily stays within half a day's flow."""
        store = store_of(asset)
        if asset.store:
            return store.least, store.reference, store.most
        flow = 12 * _most_power(jnp, asset) / store.mwh_per_unit
        lowest = jnp.maximum(store.reference - flow, store.least)
        return lowest, store.reference, jnp.minimum(store.reference + flow, store.most)

    def _number(self, asset: Asset, level: Array) -> Array:
        """The number of a level. Between two of the grid's, and beyond the outermost, it is linear in the level."""
        lowest, reference, highest = self._range(asset)
        power = 2 if self.crowded else 1
        per_level_below = self.below**power / jnp.maximum(reference - lowest, TINY)
        per_level_above = self.above**power / jnp.maximum(highest - reference, TINY)
        is_below = level < reference
        away = abs(level - reference) * jnp.where(is_below, per_level_below, per_level_above)
        if self.crowded:
            passed = jnp.minimum(jnp.floor(jnp.sqrt(away)), jnp.where(is_below, self.below, self.above) - 1)
            away = passed + (away - passed**2) / (2 * passed + 1)
        return self.below + jnp.where(is_below, -away, away)

    def _memory(self, asset: Asset, state: Any, hours: float) -> Array:
        """The row of a state, which may lie between two: the reverse of `states`."""
        if isinstance(asset, Battery):
            return state.drawn * ((self.memories - 1) / (_allowance(asset) + TINY))
        if isinstance(asset, Hydro):
            return (state.lowest + state.highest) * ((self.memories - 1) / (2 * asset.capacity + TINY))
        up_steps, down_steps = (jnp.ceil(left / hours - NOISE) for left in (state.up_left, state.down_left))
        return jnp.where(state.on > 0.5, self.resting + up_steps, self.resting - 1 - down_steps)
