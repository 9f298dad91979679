"""What a reserve's calls can be expected to take and to pay."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import uniform_filter1d

from bidgym.data.series import Clearing, Series

_SMOOTHED_HOURS = 3


@dataclass(frozen=True)
class CallModel:
    """The mean calls of one reserve on the training days.

    Its premium is not clipped, as that of `Series.usual` is. A few spikes can hold most of what calls pay, so a
    clipped mean is far too low, and four weeks are too few for one that is not.
    """

    share: np.ndarray
    """The share of the reserve that is called, by step of a standard day."""
    premium: float
    """The price of called energy less the day-ahead price, in price levels."""

    @classmethod
    def fitted(cls, training: Series, reserve: str) -> "CallModel | None":
        """The model of a reserve, or None if it is never called on these days."""
        outcome = training.products[reserve]
        if not outcome.activation.any():
            return None
        above = outcome.activation * (outcome.energy_price - training.price)
        premium = above.sum() / (outcome.activation * training.price_scale).sum()
        return cls(share=outcome.activation.mean(axis=0), premium=float(premium))

    def expected(self, usual: Clearing, price: np.ndarray, price_scale: float, clock: np.ndarray) -> Clearing:
        """A gate's expectation of the reserve, with this model's calls.

        The share is halfway between the training days' and the recent one, and is smoothed over three hours. A
        reserve that has not lately been called is expected to stay so, as dispatch expects it to.

        Args:
            usual: The reserve as the gate's view has it.
            price: The day-ahead price that is expected, by step.
            price_scale: The level of prices.
            clock: Each step's place in a standard day.
        """
        if not usual.activation.any():
            return usual
        window = 2 * (_SMOOTHED_HOURS * len(self.share) // 48) + 1
        share = uniform_filter1d((usual.activation + self.share[clock]) / 2, window, mode="wrap")
        return usual._replace(activation=share.clip(0.0, 1.0), energy_price=price + self.premium * price_scale)
