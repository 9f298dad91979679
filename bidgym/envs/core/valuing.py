"""What the `valued` reward takes a stored MWh to be worth."""

from typing import NamedTuple

import numpy as np

from bidgym.data.episodes import Episodes
from bidgym.envs.assets.base import Asset, State, Store
from bidgym.envs.core.ops import SCALAR, TINY, Ops, Value, added
from bidgym.envs.plant import Plant


def at_level(asset: Asset, store: Store, level: Value) -> State:
    """An asset's initial state, with this level in its store."""
    return asset.initial_state(1.0)._replace(**{store.field: level})


def final_value(xp: Ops, asset: Asset, low: Value, high: Value) -> tuple[Value, Value]:
    """The MWh between two levels of an asset's `store`, and their worth at an episode's end, in price levels."""
    assert asset.store is not None
    lower, higher = at_level(asset, asset.store, low), at_level(asset, asset.store, high)
    worth = asset.episode_end_penalty(xp, lower, 1.0) - asset.episode_end_penalty(xp, higher, 1.0)
    return asset.stored(xp, higher) - asset.stored(xp, lower), worth


def _reservoir_of(xp: Ops, plant: Plant) -> tuple[Value, Value]:
    """The days for which the stores hold their power, and the mean of `final_value` for a MWh of theirs."""
    energy = worth = power = 0.0
    for asset in plant.assets:
        if store := asset.store:
            own_energy, own_worth = final_value(xp, asset, store.least, store.most)
            energy, worth = energy + own_energy, worth + own_worth
            power = power + asset.offer_range(xp)[1]
    return energy / (24 * power + TINY), worth / (energy + TINY)


def energy_value(xp: Ops, plant: Plant, mean_price: Value, price_scale: Value) -> Value:
    """Money for a MWh in the plant's stores, on a day with this mean price and this price level.

    Stores that hold hours of their power trade within the day, so theirs is its mean price. A reservoir that holds
    days of it can wait, so its water is worth what the episode's end would pay for it on average.
    """
    days, worth = _reservoir_of(xp, plant)
    at_the_end = price_scale * worth
    return at_the_end + (mean_price - at_the_end) / (1 + days * days)


class Valuation(NamedTuple):
    """What the plant's state is worth after one step of an episode, or arrays of that by episode and step.

    Each MWh that is banked has one value, until the episode's end is as near as the stores last. What that end would
    charge for the state then takes over.
    """

    value: Value
    """Money for each MWh that is banked since the start."""
    ending: Value
    """The weight, from 0 to 1, of what the episode's end would charge for the state."""
    price_scale: Value

    @classmethod
    def of(cls, plant: Plant, episodes: Episodes, edges: list[int]) -> "Valuation":
        """The valuation at each of `edges`, the intervals that bound the steps; shape (episodes, steps + 1)."""
        series, intervals = episodes.series, np.array(edges)
        last_played = episodes.day_numbers[:, np.maximum(intervals - 1, 0) // episodes.steps]
        price_scale = series.price_scale[last_played, 0]
        value = energy_value(SCALAR, plant, series.price.mean(axis=1)[last_played], price_scale)
        days, _ = _reservoir_of(SCALAR, plant)
        ending = days**2 / (days**2 + (episodes.days - intervals / episodes.steps) ** 2 + TINY)
        # The worth is 0 at both ends, so it adds nothing to an episode's return.
        under_way = (intervals > 0) & (np.arange(len(edges)) < len(edges) - 1)
        return cls(
            value=value * (1 - ending) * under_way,
            ending=np.broadcast_to(ending * under_way, value.shape),
            price_scale=price_scale,
        )

    def worth(self, xp: Ops, plant: Plant, state: dict[str, State], hours: float) -> Value:
        """Money for a state, in an episode with steps of `hours`."""
        charged = [asset.episode_end_penalty(xp, state[asset.name], self.price_scale) for asset in plant.assets]
        banked = plant.banked(xp, state) - plant.banked(xp, plant.initial_state(hours))
        return self.value * banked - self.ending * added(charged)
