"""Price thresholds, with storage covering imbalance."""

from functools import reduce

from bidgym.data.series import Array
from bidgym.envs.assets.base import Flexibility
from bidgym.envs.core.offers import as_offer
from bidgym.envs.core.ops import TINY, Value
from bidgym.envs.core.views import BidView, Decision, DispatchView
from bidgym.envs.products.base import Offer
from bidgym.policies.base import Policy
from bidgym.policies.heuristic.price_steps import declining_losses


class Rule(Policy):
    """Store when the forecast price is `band` standard deviations below the day's mean, and sell when it
    is as far above, if the spread pays for the losses. Curtail where the price is below an asset's cost.
    """

    jax = batched = True

    def __init__(self, band: Value = 0.5) -> None:
        self.band = band

    def bid(self, view: BidView) -> Offer:
        return declining_losses(view, as_offer(view, view.plant.grid.at_market(view.xp, self.planned_output(view))))

    def planned_output(self, view: BidView) -> Array:
        """Net MW at the plant in each step."""
        xp, plant, price = view.xp, view.plant, view.price_forecast
        output, stores = xp.zeros_like(price), []
        for asset in plant.assets:
            idle = asset.idle_forecast(xp, view.forecast)
            if asset.weather and plant.grid.curtailment:
                idle = xp.where(price < asset.unit_cost(price), 0.0, idle)
            output = output + idle
            if store := asset.flexibility(xp, view.state[asset.name], view.forecast, view.hours):
                stores.append(store)
        output = xp.clip(output, view.limits.lowest, view.limits.highest)
        return output + self._shift(view, output, _pooled(view, stores)) if stores else output

    def _shift(self, view: BidView, output: Array, store: Flexibility) -> Array:
        """MW that storage adds in each step: what it takes in and has in excess, it gives back."""
        xp, price, limits = view.xp, view.price_forecast, view.limits
        above, margin = price - price.mean(axis=0), self.band * price.std(axis=0)
        up = xp.where(above > margin, xp.minimum(store.up, limits.highest - output), 0.0)
        down = xp.where(above < -margin, xp.minimum(store.down, output - limits.lowest), 0.0)
        can_sell, can_buy = (power.sum(axis=0) * view.hours + TINY for power in (up, down))
        sale_price = (price * up).sum(axis=0) * view.hours / can_sell
        purchase_price = (price * down).sum(axis=0) * view.hours / can_buy
        pays = (sale_price - store.cost) * store.round_trip > purchase_price
        cycled = xp.where(pays, xp.minimum(xp.minimum(can_sell, can_buy * store.round_trip), store.energy), 0.0)
        excess = store.excess - view.owed
        sold = xp.clip(cycled + excess, 0.0, can_sell)
        bought = xp.clip((sold - excess) / store.round_trip, 0.0, can_buy)
        return up * (sold / can_sell) - down * (bought / can_buy)

    def dispatch(self, view: DispatchView) -> Decision:
        xp, price = view.xp, view.now.price
        return {
            asset.name: xp.where(price < asset.unit_cost(price), reach.low, reach.high)
            for asset, reach in zip(view.plant.assets, view.reach, strict=True)
            if asset.weather
        }


def _pooled(view: BidView, stores: list[Flexibility]) -> Flexibility:
    up, down, energy, round_trip, cost, excess = zip(*stores, strict=True)
    worst_trip, worst_cost = reduce(view.xp.minimum, round_trip), reduce(view.xp.maximum, cost)
    return Flexibility(sum(up), sum(down), sum(energy), worst_trip, worst_cost, sum(excess))
