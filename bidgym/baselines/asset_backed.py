"""The asset-backed optimum: perfect foresight, and no speculation.

After every auction the position is a schedule that the plant could deliver, and the last one is delivered. That is the
optimum of the same plant under a rule by which no deviation gains, since a deviation is then never worth making.
It is the "perfect" of the industry's percent of perfect: a reference, and no bound.
"""

from dataclasses import replace

import numpy as np

from bidgym.data.series import Series
from bidgym.envs.plant import Plant


def without_speculation(plant: Plant, series: Series) -> Plant:
    """The plant whose oracle is this one's asset-backed optimum: itself, if these days leave nothing to gain."""
    market, cautious = plant.market, plant.market.without_gains()
    prices = series.price, series.price_surplus, series.price_shortfall
    if np.array_equal(market.settled_prices(np, *prices), cautious.settled_prices(np, *prices)):
        return plant
    return replace(plant, market=cautious)
