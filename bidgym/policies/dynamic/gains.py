"""What a step earns for each power of the store, once the plant's other assets have answered to it.

Arrays are by step on their last axis. Any axis before that is for equally likely errors, or for powers of the store.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from bidgym.data.series import Array
from bidgym.envs.assets.base import Asset, Now
from bidgym.envs.assets.thermal import Thermal
from bidgym.envs.core.ops import TINY
from bidgym.envs.engines.xla import arrays_in_one_kernel, summed
from bidgym.envs.grid import Grid, Known
from bidgym.envs.plant import Plant
from bidgym.policies.dynamic.scope import stores_of

_THERMAL_BLOCKS = 4
"""A thermal unit's rising cost is taken in this many equal blocks of its range."""


class Prospect(NamedTuple):
    """The forecast of a run of steps. Arrays have shape (steps,), or (errors, steps) where they say so."""

    ends_day: Array
    days_left: Array
    price: Array
    price_scale: Array
    forecast: dict[str, Array]
    known: dict[str, Array]
    available: dict[str, Array]
    """Each asset's resource, in MW, MWt or m³/s; shape (errors, steps)."""
    sold: Array
    """1 where the position is fixed, and 0 where it is still to be offered."""
    position: Array
    """The MW sold."""
    surplus_price: Array
    """What a MWh above the position earns, after the market's rule and fee; shape (errors, steps)."""
    shortfall_price: Array
    """What a MWh below the position costs, which is at least `surplus_price`; shape (errors, steps)."""
    hedge: Array = 0.0
    """Money by which the last MWh of the store's range, either way, is worth less than one in its middle."""

    def as_now(self, plant: Plant, hours: float) -> Now:
        """These steps as the assets take them, without any state."""
        return Now(
            hours=hours,
            step=0,
            steps=round(24 / hours),
            price=self.price,
            price_scale=self.price_scale,
            position=self.position,
            available=self.available,
            forecast=self.forecast,
            state={},
            curtailment=plant.grid.curtailment,
            known=self.known,
            days_left=self.days_left,
        )


class _Block(NamedTuple):
    """Output that an asset may add to its least, at one cost."""

    size: Array
    """The block's width in MW."""
    cost: Array
    """Money for a MWh, net of support."""
    room: Array = None
    """The most MW of this block and the store together that pay and fit on the line, once all cheaper blocks run."""

    def used(self, store_power: Array) -> Array:
        """The MW of the block that pay best beside this power of the store."""
        return jnp.clip(self.room - store_power, 0.0, self.size)


class Supply(NamedTuple):
    """The assets beside the store, and the line and the market that they share with it; shapes (errors, steps)."""

    least: dict[str, Array]
    """The MW that each asset gives in any case."""
    blocks: dict[str, list[_Block]]
    """The output that each asset may add to its least."""
    lowest: Array
    """The least MW of the store that the line, or a ban on charging from the grid, allows."""
    highest: Array
    """The most MW of the store that the line, and any offer still to be made, allows."""
    following: Array
    """The MW of the store that meet the position, beside every block that costs less than a shortfall."""
    filling: Array
    """The MW of the store that fill the line, beside every block that costs less than a shortfall."""
    position: Array
    surplus_price: Array
    shortfall_price: Array
    impact: Array
    """How far each MW of deviation moves the imbalance prices against the plant, in money for a MWh."""

    @classmethod
    def of(cls, plant: Plant, prospect: Prospect, hours: float) -> "Supply":
        """The plant's supply in the steps of a prospect."""
        now, stores = prospect.as_now(plant, hours), {store.name for store in stores_of(plant)}
        reaches = {asset.name: asset.reach(jnp, now) for asset in plant.assets if asset.name not in stores}
        blocks = {name: _blocks(plant[name], now, reach.low, reach.high) for name, reach in reaches.items()}
        every = [block for own in blocks.values() for block in own]
        least = sum(reach.low for reach in reaches.values())
        paying = least + sum(block.size * (block.cost < prospect.shortfall_price) for block in every)

        limits = plant.limits_given(jnp, plant.limits(jnp), prospect.available, prospect.known)
        offered = jnp.minimum(limits.highest, plant.grid.at_plant(jnp, limits.max_offer))
        highest = jnp.where(prospect.sold > 0, limits.highest, offered)
        impact = plant.market.impact * prospect.sold

        cheaper = iter(_cheaper_than(every, prospect.surplus_price.shape))

        def with_room(block: _Block) -> _Block:
            net = jnp.clip(_paying_net(plant.grid, prospect, impact, block.cost), limits.lowest, highest)
            return block._replace(room=net - least - next(cheaper))

        supply = cls(
            least={name: reach.low for name, reach in reaches.items()},
            blocks={name: [with_room(block) for block in own] for name, own in blocks.items()},
            lowest=limits.lowest - least - sum(block.size for block in every),
            highest=highest - least,
            following=jnp.minimum(plant.grid.at_plant(jnp, prospect.position), highest) - paying,
            filling=highest - paying,
            position=prospect.position,
            surplus_price=prospect.surplus_price,
            shortfall_price=prospect.shortfall_price,
            impact=impact,
        )
        return arrays_in_one_kernel(supply)

    def outputs(self, store_power: Array) -> dict[str, Array]:
        """The MW of each asset that pay best beside this power of the store."""
        return {
            name: least + sum(each.used(store_power) for each in self.blocks[name])
            for name, least in self.least.items()
        }

    def delivered(self, grid: Grid, store_power: Array) -> Array:
        """The MW that reach the market at this power of the store."""
        return grid.at_market(jnp, store_power + sum(self.outputs(store_power).values()))

    def expected_gain(self, grid: Grid, store_power: Array, known: Known) -> Array:
        """The mean money for an hour over the errors, for powers of shape (powers, steps).

        It leaves out the store's own costs, and all that no decision changes.
        """
        supply = jax.tree.map(lambda values: values[:, None], self)
        delivered = supply.delivered(grid, store_power)
        deviation = delivered - supply.position
        price = jnp.where(deviation > 0, supply.surplus_price, supply.shortfall_price) - supply.impact * deviation
        cost = sum(block.cost * block.used(store_power) for own in supply.blocks.values() for block in own)
        cost = 1.0 * cost + grid.fees(jnp, delivered, known)
        income, cost = summed(tuple(jnp.broadcast_arrays(price * deviation, cost)))
        return (income - cost) * (1 / len(self.position))


def _cheaper_than(blocks: list[_Block], shape: tuple[int, ...]) -> list[Array]:
    """The MW of all the blocks that run before each block. Of two at one cost, the earlier runs first."""
    if len(blocks) < 2:
        return [0.0] * len(blocks)
    size = jnp.stack([jnp.broadcast_to(block.size, shape) for block in blocks])[:, None]
    cost = jnp.stack([jnp.broadcast_to(block.cost, shape[-1:]) for block in blocks])[:, None]
    is_earlier = np.triu(np.ones((len(blocks), len(blocks)), bool), 1)[..., None, None]
    runs_before = jnp.where(is_earlier, cost[:, None] <= cost, cost[:, None] < cost)
    return list((size * runs_before).sum(axis=0))


def _paying_net(grid: Grid, prospect: Prospect, impact: Array, cost: Array) -> Array:
    """The net MW at the plant up to which one more MWh earns this cost."""
    kept, slope = 1 - grid.loss, 2 * impact + TINY * prospect.price_scale

    def delivered_at(price: Array) -> Array:
        surplus = jnp.maximum(prospect.surplus_price - price, 0.0)
        shortfall = jnp.maximum(price - prospect.shortfall_price, 0.0)
        return prospect.position + (surplus - shortfall) / slope

    import_fee, export_fee = grid.fee_rates(prospect.known)
    exported = delivered_at(cost / kept + export_fee)
    imported = jnp.minimum(delivered_at(cost * kept - import_fee), 0.0)
    return grid.at_plant(jnp, jnp.where(exported > 0, exported, imported))


def _blocks(asset: Asset, now: Now, low: Array, high: Array) -> list[_Block]:
    """An asset's output from `low` to `high` MW."""
    if isinstance(asset, Thermal):
        size = (high - low) / _THERMAL_BLOCKS
        middles = (low + (number + 0.5) * size for number in range(_THERMAL_BLOCKS))
        costs = (asset.marginal_cost + 2 * asset.quadratic_cost * middle for middle in middles)
        return [_Block(size=size, cost=cost) for cost in costs]
    if asset.weather and now.curtailment:
        return [_Block(size=high - low, cost=asset.unit_cost(now.price, now.known))]
    return []
