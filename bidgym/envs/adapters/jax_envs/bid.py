"""The Bid task as pure JAX functions."""

from typing import NamedTuple

import jax
import jax.numpy as jnp

from bidgym.data.series import Array
from bidgym.envs.adapters.jax_envs.base import JaxEnv
from bidgym.envs.adapters.stepping import Info, day_info
from bidgym.envs.adapters.tasks import BidTask
from bidgym.envs.assets.base import State
from bidgym.envs.core.ops import Value
from bidgym.envs.core.players import ZeroAction
from bidgym.envs.core.trading import PlantAtGate
from bidgym.envs.core.views import BidView
from bidgym.envs.engines.jax_scan import Midnight, first_midnight, play_day
from bidgym.envs.engines.xla import choose
from bidgym.envs.plant import Plant
from bidgym.envs.products.base import Offer


class BidState(NamedTuple):
    """An episode of the Bid task, as a day begins. The first four fields are those of `EnvState`."""

    plant: Plant
    episode: jax.Array
    time: jax.Array
    assets: dict[str, State]
    at_gates: dict[str, PlantAtGate]
    """The plant as each product's gate closed for this day."""


class _FixedAction(ZeroAction):
    """Offers one action at the day-ahead gate."""

    def __init__(self, action: Array) -> None:
        self.action = action

    def bid(self, view: BidView) -> Offer:
        return BidTask.decode(view, self.action)


class BidJaxEnv(JaxEnv[BidState]):
    """One step plays a whole day."""

    def _start(self, plant: Plant, episode: jax.Array, time: jax.Array) -> BidState:
        first = first_midnight(plant, self._steps)
        return BidState(plant=plant, episode=episode, time=time, assets=first.state, at_gates=first.at_gates)

    def _observe(self, state: BidState, factor: Value) -> jax.Array:
        gate = state.plant.timeline.gate()
        view = self._delivery(state, state.time).view(gate, state.at_gates[gate.product], {})
        return factor * BidTask.observe(view)

    def _play(self, state: BidState, action: Array) -> tuple[BidState, Info]:
        delivery = self._delivery(state, state.time)
        start = Midnight(state=state.assets, at_gates=state.at_gates)
        after, _, trace = play_day(delivery, None, start, _FixedAction(action), self.task.other, traced=True)
        info = day_info(jax.tree.map(jnp.sum, trace)._asdict(), delivery.hours)
        moved = state._replace(time=state.time + 1, assets=after.state, at_gates=after.at_gates)
        return choose(self._running(state), moved, state), info
