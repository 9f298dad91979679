"""What `dp` allows for the errors that its recursion does not follow. The factors were chosen on training days."""

from typing import NamedTuple

import numpy as np

from bidgym.data.forecasting.scenarios import SPIKE, scaled_spreads
from bidgym.data.series import Array, Series

_HEDGE = 0.5
_OVERNIGHT_LOSS = 1.5


class Margins(NamedTuple):
    """Safety margins in price levels, which grow with what deviations lost on the training days, from 0 for no loss."""

    spreads: Array
    """What the gate takes a surplus and a shortfall to lose in the rest of today; shape (2,)."""
    hedge: Array
    """`Prospect.hedge` in an offer. A store that is sold to its limits cannot answer to the prices that then clear."""
    overnight_loss: Array
    """`Recursion.overnight_loss`. Tomorrow's position is fixed before midnight, so any further energy is a surplus."""

    @classmethod
    def fitted(cls, training: Series, *, gains: bool, cycles_daily: bool) -> "Margins":
        """The margins for these training days, which must have the forecasts that offers will be made on.

        Only a store that `cycles_daily` on electricity has an overnight loss. Water and heat can wait.
        """
        spreads = scaled_spreads(training, gains=gains).mean(axis=(0, 1)).clip(0.0)
        price_miss = np.abs((training.price - training.price_forecast) / training.price_scale).clip(0.0, SPIKE).mean()
        return cls(
            spreads=spreads,
            hedge=np.array(_HEDGE * min(spreads.mean(), price_miss)),
            overnight_loss=np.array(_OVERNIGHT_LOSS * spreads[0] * cycles_daily),
        )
