"""The other half of an environment, played from recorded actions."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from bidgym.data.episodes import Episodes
from bidgym.envs.core.actions import as_decision, decode_setpoints
from bidgym.envs.core.offers import decode_offer
from bidgym.envs.core.timeline import Gate
from bidgym.envs.core.views import BidView, Decision, DispatchView
from bidgym.envs.products.base import Offer
from bidgym.errors import InputError


class Replayed:
    """Gives each episode's actions in the order in which they were taken, whatever it is shown."""

    def __init__(self, actions: Sequence[Any], episodes: Episodes) -> None:
        if len(actions) != len(episodes):
            raise InputError(
                f"The number of episodes is {len(actions)} in `replaying`, but {len(episodes)} in the data. "
                "Use the data and the split that were recorded, or pass replaying=None."
            )
        self.actions, self.episode, self.taken = actions, 0, 0

    def begin(self, episode: int) -> None:
        self.episode, self.taken = episode, 0

    def _next(self) -> np.ndarray:
        self.taken += 1
        return np.array(self.actions[self.episode][self.taken - 1])

    def offer(self, gate: Gate, view: BidView) -> Offer:
        return decode_offer(view, self._next())

    def dispatch(self, view: DispatchView) -> Decision:
        return as_decision(view, decode_setpoints(view, self._next().tolist()))
