"""What the `valued` reward takes a stored MWh to be worth."""

from bidgym.envs.core.ops import TINY, Ops, Value
from bidgym.envs.plant import Plant


def energy_value(xp: Ops, plant: Plant, mean_price: Value, price_scale: Value) -> Value:
    """Money for a MWh in the plant's stores, on a day with this mean price and this price level.

    Stores that hold hours of their power trade within the day, so theirs is its mean price. A reservoir that holds
    days of it can wait for a better day, so its is the price level.
    """
    energy = power = 0.0
    for asset in plant.assets:
        if store := asset.store:
            energy = energy + (store.most - store.least) * store.mwh_per_unit
            power = power + asset.offer_range(xp)[1]
    days = energy / (24 * power + TINY)
    return price_scale + (mean_price - price_scale) / (1 + days * days)
