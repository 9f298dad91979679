"""A battery that stands alone."""

from bidgym.envs.assets.battery import Battery
from bidgym.envs.grid import Grid
from bidgym.envs.markets.auction import SinglePrice
from bidgym.envs.plant import Plant


def battery() -> Plant:
    """Two hours of storage under a balancing code that leaves nothing to gain from a deliberate imbalance."""
    market = SinglePrice(imbalance_gains=False, imbalance_known_after=60)
    return Plant(name="battery", assets=(Battery(power=10, capacity=20),), grid=Grid(capacity=10), market=market)
