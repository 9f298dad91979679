"""The profit of a few days as a differentiable function of the network's weights."""

from operator import itemgetter
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from bidgym.data.series import Array, Series
from bidgym.envs.core.ops import SCALAR, Value
from bidgym.envs.core.trading import DeliveryDay
from bidgym.envs.core.views import DispatchView
from bidgym.envs.engines.jax_scan import Midnight, first_midnight, play_day
from bidgym.envs.engines.xla import choose
from bidgym.envs.plant import Plant
from bidgym.policies.learned.network.policy import Network


class Window(NamedTuple):
    """The last days of an episode."""

    series: Series
    """The days' prices, resources and forecasts, as arrays of shape (days, steps)."""
    fresh: Value
    """Whether the days are also the episode's first, and so start from the plant's initial state."""
    noise: Array
    """Exploration noise, which is added to the dispatch network's outputs; shape (days, steps, assets)."""


class _Exploring(Network):
    """A network with noise on its dispatch, to cross the zero gradients of clips and on/off decisions."""

    def __init__(self, network: Network, noise: Array) -> None:
        vars(self).update(vars(network))
        self.noise = noise

    def explore(self, view: DispatchView, output: Array) -> Array:
        return output + self.noise[view.now.step]


def window_profit(plant: Plant, network: Network, window: Window, start: Midnight) -> tuple[Value, Midnight]:
    """The mean daily profit over (rated MW × typical price), in hours; and the plant's state after the first day."""
    days, steps = window.series.price.shape
    limits = plant.limits(SCALAR)
    # A window that goes on from another is numbered from 1, so that it has no first day of an episode.
    earlier = 1 - window.fresh

    def one_day(start: Midnight, inputs: tuple[Any, ...]) -> tuple[Midnight, tuple[Value, Midnight]]:
        number, data, noise = inputs
        policy = _Exploring(network, noise)
        delivery = DeliveryDay.of(jnp, plant, limits, 24 / steps, data, number + earlier, days + earlier)
        played = play_day(delivery, None, start, policy, policy)
        return played.after, (played.profit, played.after)

    start = choose(window.fresh, first_midnight(plant, steps), start)
    _, by_day = jax.lax.scan(one_day, start, (jnp.arange(days), window.series, window.noise))
    profits, afters = by_day
    scaled_profit = profits.mean() / (window.series.price_scale.mean() * limits.rating)
    return scaled_profit, jax.tree.map(itemgetter(0), afters)
