"""Price thresholds, with storage covering imbalance."""

from functools import reduce

from bidgym.data.series import EXPORT_FEE, IMPORT_FEE, Array
from bidgym.envs.assets.base import Flexibility
from bidgym.envs.core.offerable import declining_losses, worthwhile_output
from bidgym.envs.core.offers import as_offer
from bidgym.envs.core.ops import TINY, Value, added
from bidgym.envs.core.views import BidView, Decision, DispatchView
from bidgym.envs.grid import Limits, has_fee_columns
from bidgym.envs.products.base import Offer
from bidgym.policies.base import Policy


class Rule(Policy):
    """Store when the forecast price is `band` standard deviations below the day's mean, and sell when it
    is as far above, if the spread pays for the losses and the fees. Curtail where the price is below an asset's cost.
    """

    jax = batched = True

    def __init__(self, band: Value = 0.5) -> None:
        self.band = band

    def bid(self, view: BidView) -> Offer:
        at_market = view.plant.grid.at_market(view.xp, self.planned_output(view))
        return declining_losses(view, as_offer(view, at_market))

    def planned_output(self, view: BidView) -> Array:
        """Net MW at the plant in each step."""
        limits = view.plant.limits_given(view.xp, view.limits, view.forecast, view.known)
        every = (
            asset.flexibility(view.xp, view.state[asset.name], view.expected, view.hours) for asset in view.plant.assets
        )
        stores = [store for store in every if store]
        if not stores:
            return worthwhile_output(view, view.forecast, limits)
        limits, store = self.free_to_use(view, limits, _pooled(view, stores))
        output = worthwhile_output(view, view.forecast, limits)
        return output + self._shift(view, limits, output, store)

    def free_to_use(self, view: BidView, limits: Limits, store: Flexibility) -> tuple[Limits, Flexibility]:
        """What of the line and of the stores is left for the day-ahead auction."""
        return limits, store

    def _shift(self, view: BidView, limits: Limits, output: Array, store: Flexibility) -> Array:
        """MW that storage adds in each step: what it takes in and has in excess, it gives back."""
        xp, price, grid = view.xp, view.price_forecast, view.plant.grid
        up, down = xp.minimum(store.up, limits.highest - output), xp.minimum(store.down, output - limits.lowest)
        selling, buying = _with_fee_swings(view, output + up), _with_fee_swings(view, output - down)
        is_dear = selling - selling.mean(axis=0) > self.band * selling.std(axis=0)
        is_cheap = buying - buying.mean(axis=0) < -self.band * buying.std(axis=0)
        if has_fee_columns(view.known):
            is_dear = is_dear & ~is_cheap  # Negative fees can make a step both.
        up, down = xp.where(is_dear, up, 0.0), xp.where(is_cheap, down, 0.0)
        can_sell = up.sum(axis=0) * view.hours + TINY
        can_buy = down.sum(axis=0) * view.hours + TINY

        idle_fees = grid.fees(xp, output, view.known)
        earned = added([price * up, idle_fees - grid.fees(xp, output + up, view.known)])
        paid = added([price * down, grid.fees(xp, output - down, view.known) - idle_fees])
        sale_price = earned.sum(axis=0) * view.hours / can_sell
        purchase_price = paid.sum(axis=0) * view.hours / can_buy
        pays = (sale_price - store.cost) * store.round_trip > purchase_price
        can_cycle = xp.minimum(xp.minimum(can_sell, can_buy * store.round_trip), store.energy)
        cycled = xp.where(pays, can_cycle, 0.0)

        # What the rest of today's position will draw from storage is not there to sell tomorrow.
        excess = store.excess - view.owed
        most_sold = can_sell if store.daily_limit is None else xp.minimum(can_sell, store.daily_limit)
        sold = xp.clip(cycled + excess, 0.0, most_sold)
        bought = xp.clip((sold - excess) / store.round_trip, 0.0, can_buy)
        return up * (sold / can_sell) - down * (bought / can_buy)

    def dispatch(self, view: DispatchView) -> Decision:
        xp, now = view.xp, view.now
        worth = view.plant.grid.worth(xp, now.price, now.position, now.known)
        return {
            asset.name: xp.where(worth < asset.unit_cost(now.price, now.known), reach.low, reach.high)
            for asset, reach in zip(view.plant.assets, view.reach, strict=True)
            if asset.weather
        }


def _with_fee_swings(view: BidView, net: Array) -> Array:
    """The forecast price of a MWh, moved by as much as the fee at these net MW is off its mean over the day."""
    xp, price = view.xp, view.price_forecast
    if not has_fee_columns(view.known):
        return price
    on_imports, on_exports = (view.known.get(name, xp.zeros_like(price)) for name in (IMPORT_FEE, EXPORT_FEE))
    return price + xp.where(net < 0, on_imports - on_imports.mean(axis=0), on_exports.mean(axis=0) - on_exports)


def _pooled(view: BidView, stores: list[Flexibility]) -> Flexibility:
    """The stores as one, with the worst round trip and the highest cost among them."""
    capped = any(store.daily_limit is not None for store in stores)
    limits = (store.energy if store.daily_limit is None else store.daily_limit for store in stores)
    return Flexibility(
        up=sum(store.up for store in stores),
        down=sum(store.down for store in stores),
        energy=sum(store.energy for store in stores),
        round_trip=reduce(view.xp.minimum, (store.round_trip for store in stores)),
        cost=reduce(view.xp.maximum, (store.cost for store in stores)),
        excess=sum(store.excess for store in stores),
        daily_limit=sum(limits) if capped else None,
    )
