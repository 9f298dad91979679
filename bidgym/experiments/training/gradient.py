"""`gradient`: both halves together, by differentiating profit through the JAX rollout."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax

from bidgym.data.episodes import Episodes
from bidgym.envs.engines.jax_scan import Midnight, first_midnight
from bidgym.envs.engines.rollout import rollout
from bidgym.envs.plant import Plant
from bidgym.envs.price_correction import price_correction, with_corrected_prices
from bidgym.envs.recombination import Recombiner
from bidgym.experiments.training.objective import Window, window_profit
from bidgym.policies.learned.archive import Members, pack_arrays, unpack_arrays
from bidgym.policies.learned.base import PRICE_WEIGHTS, Weights
from bidgym.policies.learned.network.policy import Network, initial_weights

_DEFAULT_UPDATES = 2000
"""For up to three assets at hourly steps. More of either get fewer, since each update then costs more."""
_FEWEST_DEFAULT_UPDATES = 200
_MOST_ROUNDS = 20
_BATCH = 64
_WINDOW_DAYS = 3
_FRESH_SHARE = 0.25
"""Of windows that start from the initial state. The others go on from where an earlier one left the plant."""
_DRAWN_AT_ONCE = 20
_LEARNING_RATE = 0.01
_WARM_UP_UPDATES = 20
_OPTIMISER = optax.chain(
    optax.zero_nans(), optax.clip_by_global_norm(1.0), optax.adamw(1.0, b2=0.99, weight_decay=0.05)
)
_NOISE = 0.15
_AVERAGED_SHARE = 0.1
"""Weights are averaged over about this share of the updates so far."""
_QUICK_COMPILE = {"xla_cpu_use_fusion_emitters": False, "xla_backend_optimization_level": 1}


class _State(NamedTuple):
    weights: Weights
    average: Weights
    """Of the recent weights: steadier than the last, so it is what is validated and saved."""
    optimiser: Any
    starts: Midnight
    """For each window of the batch, the plant as an earlier one left it."""


class GradientLearner:
    """Each update follows the gradient of profit on a batch of windows, which are a few recombined days each."""

    def __init__(self, plant: Plant, episodes: Episodes, seed: int, steps: int | None) -> None:
        self.plant = plant
        self.episodes = episodes
        self.smoothed = replace(plant, assets=tuple(asset.smoothed() for asset in plant.assets))
        steps = steps or _default_updates(plant, episodes.hours)
        self.round_steps = math.ceil(steps / _MOST_ROUNDS)
        self.rounds = math.ceil(steps / self.round_steps)
        self.updates = self.rounds * self.round_steps
        self.correction, corrected = _price_correction(plant, episodes)
        self.days = Recombiner(corrected, min(_WINDOW_DAYS, episodes.days), plant)
        weights = initial_weights(plant, episodes, seed)
        self.network = Network(plant, weights, round(60 * episodes.hours))
        self.network.fit(plant, episodes)
        with jax.enable_x64(False):
            starts = jax.tree.map(lambda value: np.stack([value] * _BATCH), first_midnight(plant, episodes.steps))
            state = _State(weights=weights, average=weights, optimiser=_OPTIMISER.init(weights), starts=starts)
            self._state = jax.device_get(state)

    def train_round(self, number: int, random: np.random.Generator) -> None:
        # The assets' noise adds up at the meter, so each of many gets less.
        noise = min(_NOISE, 1 / len(self.plant.assets)) * (1 - number / self.rounds)
        done = number * self.round_steps
        with jax.enable_x64(False):
            state = self._state
            for first in range(0, self.round_steps, _DRAWN_AT_ONCE):
                for windows in self._draw(random, min(_DRAWN_AT_ONCE, self.round_steps - first), noise):
                    state = _compiled_update()(self.smoothed, self.network, state, windows, done, self.updates)
                    done += 1
        self._state = jax.device_get(state)

    def _draw(self, random: np.random.Generator, batches: int, noise: float) -> list[Window]:
        """A batch of windows for each of `batches` updates. The order of the draws decides what a seed gives."""
        shape = batches, _BATCH, self.days.days
        flat = self.days.draw(random, batches * _BATCH)
        series = flat.map(lambda values: values.reshape(*shape, *values.shape[1:]).astype(np.float32))
        # A window that is a whole episode has no days before it.
        fresh_share = _FRESH_SHARE if self.days.days < self.episodes.days else 1.0
        fresh = random.random((batches, _BATCH)) < fresh_share
        normal = random.standard_normal((*shape, self.episodes.steps, len(self.plant.assets)), np.float32)
        drawn = Window(series=series, fresh=fresh, noise=noise * normal)
        return [jax.tree.map(lambda values, batch=batch: values[batch], drawn) for batch in range(batches)]

    def policy(self) -> Network:
        return self.network.with_weights(self._state.average | self.correction)

    def profit(self, episodes: Episodes) -> float:
        return float(rollout(self.plant, episodes, self.policy()).sum())

    def attachments(self) -> Members:
        return {}

    def state(self) -> Members:
        return pack_arrays({str(number): leaf for number, leaf in enumerate(jax.tree.leaves(self._state))})

    def restore(self, state: Members) -> None:
        arrays = unpack_arrays(state)
        leaves = [arrays[str(number)] for number in range(len(arrays))]
        self._state = jax.tree.unflatten(jax.tree.structure(self._state), leaves)


def _price_correction(plant: Plant, episodes: Episodes) -> tuple[Weights, Episodes]:
    """Its weights, and the days with it applied. Recombined days no longer show what it is made from."""
    if not plant.traded:
        return {}, episodes
    weights = price_correction(episodes)
    return {PRICE_WEIGHTS: weights}, with_corrected_prices(episodes, weights)


def _default_updates(plant: Plant, hours: float) -> int:
    share_for_assets = min(1, 3 / len(plant.assets)) ** 1.5
    return max(round(_DEFAULT_UPDATES * hours * share_for_assets), _FEWEST_DEFAULT_UPDATES)


def _update(plant: Plant, network: Network, state: _State, windows: Window, done: int, total: int) -> _State:
    def loss(weights: Weights) -> tuple[Any, Midnight]:
        profit_of = partial(window_profit, plant, network.with_weights(weights))
        profits, starts = jax.vmap(profit_of)(windows, state.starts)
        # Between counting money, which is the aim, and counting every window alike, which is steadier.
        importance = jnp.sqrt(windows.series.price_scale.mean(axis=(1, 2)))
        return -jnp.average(profits, weights=importance), starts

    gradient, starts = jax.grad(loss, has_aux=True)(state.weights)
    changes, optimiser = _OPTIMISER.update(gradient, state.optimiser, state.weights)
    rate = _LEARNING_RATE * jnp.minimum((done + 1) / _WARM_UP_UPDATES, 1) * (1 - done / total)
    weights = jax.tree.map(lambda old, change: old + rate * change, state.weights, changes)
    average = optax.incremental_update(weights, state.average, 1 / (1 + _AVERAGED_SHARE * done))
    return _State(weights=weights, average=average, optimiser=optimiser, starts=starts)


@cache
def _compiled_update() -> Callable[..., _State]:
    """One for the process, so that further seeds compile nothing."""
    try:
        jax.jit(abs, compiler_options=_QUICK_COMPILE)(0.0)
    except jax.errors.JaxRuntimeError:
        # Another version of XLA may not know these options.
        return jax.jit(_update, static_argnums=0)
    return jax.jit(_update, static_argnums=0, compiler_options=_QUICK_COMPILE)
