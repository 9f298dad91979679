"""The profit of a few days as a differentiable function of the network's weights."""

from operator import itemgetter
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp

from bidgym.data.series import Array, Series
from bidgym.envs.assets.base import State
from bidgym.envs.core import dynamics
from bidgym.envs.core.actions import as_offer
from bidgym.envs.core.dynamics import Gate
from bidgym.envs.core.ops import SCALAR, Value
from bidgym.envs.core.views import DispatchView
from bidgym.envs.engines import jax_scan as scan
from bidgym.envs.plant import Plant
from bidgym.policies.learned.network.policy import Network

Start = tuple[dict[str, State], Gate]
"""The plant at midnight, and at the noon before."""


class Window(NamedTuple):
    """The last days of an episode."""

    series: Series
    """Arrays of shape (days, steps)."""
    fresh: Value
    """Whether they are also its first days, which start from the plant's initial state."""
    noise: Array
    """Added to the dispatch network's outputs; (days, steps, assets)."""


class _Exploring(Network):
    """Noise carries it across the flat stretches that clips and on/off decisions make."""

    def __init__(self, network: Network, noise: Array) -> None:
        vars(self).update(vars(network))
        self.noise = noise

    def explore(self, view: DispatchView, output: Array) -> Array:
        return output + self.noise[view.now.step]


def first_start(plant: Plant, steps: int) -> Start:
    gate = scan.first_gate(plant, steps)
    return gate.state, gate


def window_profit(plant: Plant, network: Network, window: Window, start: Start) -> tuple[Value, Start]:
    """The mean daily profit, in hours of the rating at the price level; and the plant after the first day."""
    days, steps = window.series.price.shape
    limits, earlier = plant.limits(SCALAR), 1 - window.fresh

    def one_day(start: Start, inputs: tuple[Any, ...]) -> tuple[Start, tuple[Value, Start]]:
        (state, gate), (number, data, noise) = start, inputs
        policy = _Exploring(network, noise)
        view = dynamics.bid_view(jnp, plant, limits, 24 / steps, data, gate, number + earlier, days + earlier)
        day = dynamics.open_day(view, data, as_offer(view, policy.bid(view)))
        state, gate, profit, _ = scan.run_day(plant, day, state, policy)
        after = scan.as_floats((state, gate))
        return after, (profit, after)

    start = scan.choose(window.fresh, first_start(plant, steps), start)
    profits, afters = jax.lax.scan(one_day, start, (jnp.arange(days), window.series, window.noise))[1]
    return profits.mean() / (window.series.price_scale.mean() * limits.rating), jax.tree.map(itemgetter(0), afters)
