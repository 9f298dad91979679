"""The Bid task as pure JAX functions."""

import jax
import jax.numpy as jnp

from bidgym.data.series import DAY_AHEAD, Array
from bidgym.envs.adapters.jax_envs.base import EnvState, JaxEnv
from bidgym.envs.adapters.stepping import Info, day_info
from bidgym.envs.core.observations import bid_observation
from bidgym.envs.core.offers import decode_offer
from bidgym.envs.core.ops import Value
from bidgym.envs.core.players import ZeroAction
from bidgym.envs.core.trading import empty_book
from bidgym.envs.core.views import BidView
from bidgym.envs.engines import jax_scan
from bidgym.envs.engines.jax_scan import Midnight, choose
from bidgym.envs.products.base import Offer


class _Acting(ZeroAction):
    """Offers one action at the day-ahead gate."""

    def __init__(self, action: Array) -> None:
        self.action = action

    def bid(self, view: BidView) -> Offer:
        return decode_offer(view, self.action)


class BidJaxEnv(JaxEnv):
    """One step plays a whole day."""

    def _started(self, state: EnvState) -> EnvState:
        return state

    def _observe(self, state: EnvState, factor: Value) -> Array:
        plant = state.plant
        delivery = self._delivery(state, state.time)
        book = empty_book(jnp, plant, delivery.series.price)
        view = delivery.view(plant.timeline.gate(), state.at_gates[DAY_AHEAD], book)
        return factor * bid_observation(view)

    def _play(self, state: EnvState, action: Array) -> tuple[EnvState, Info]:
        delivery = self._delivery(state, state.time)
        start = Midnight(state.assets, state.at_gates)
        after, _, trace = jax_scan.play_day(delivery, start, _Acting(action), self.task.other, traced=True)
        info = day_info(jax.tree.map(jnp.sum, trace)._asdict(), delivery.hours)
        moved = state._replace(time=state.time + 1, assets=after.state, at_gates=after.at_gates)
        return choose(self._running(state), moved, state), info
