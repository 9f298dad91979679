"""`gradient`: both halves together, by differentiating profit through the JAX rollout."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from operator import itemgetter
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import optax

from bidgym.baselines.asset_backed import without_speculation
from bidgym.data.episodes import Episodes
from bidgym.data.forecasting.day_ahead import Forecasts
from bidgym.envs.engines.jax_scan import Midnight, first_midnight
from bidgym.envs.engines.rollout import rollout
from bidgym.envs.engines.xla import QUICK_TO_COMPILE, known_options
from bidgym.envs.plant import Plant
from bidgym.envs.price_correction import with_corrected_prices
from bidgym.envs.recombination import Recombiner
from bidgym.experiments.training.objective import Window, window_profit
from bidgym.policies.learned.archive import Members, pack_arrays, unpack_arrays
from bidgym.policies.learned.base import PRICE_WEIGHTS, Weights
from bidgym.policies.learned.network.features import DAY_AFTER
from bidgym.policies.learned.network.policy import (
    DAY_AFTER_WEIGHTS,
    Network,
    day_after_price,
    initial_weights,
    price_weights,
)

_DEFAULT_UPDATES = 2000
"""The default for up to three assets at hourly steps. More assets or steps get fewer, since each update costs more."""
_FEWEST_DEFAULT_UPDATES = 200
_MOST_ROUNDS = 20
_BATCH = 64
_WINDOW_DAYS = 3
_FRESH_SHARE = 0.25
"""The share of windows that start from the initial state. The others go on from where an earlier one left off."""
_DRAWN_AT_ONCE = 20
_LEARNING_RATE = 0.01
_WARM_UP_UPDATES = 20
_OPTIMISER = optax.chain(
    optax.zero_nans(), optax.clip_by_global_norm(1.0), optax.adamw(1.0, b2=0.99, weight_decay=0.05)
)
_NOISE = 0.15
_AVERAGED_SHARE = 0.1
"""Weights are averaged over about this share of the updates so far."""
_QUICK_COMPILE = QUICK_TO_COMPILE | {"xla_backend_optimization_level": 1}


class _State(NamedTuple):
    weights: Weights
    average: Weights
    """The average of the recent weights. It is steadier than the last, so it is what is validated and saved."""
    optimiser: optax.OptState
    starts: Midnight
    """The plant's state for each window of the batch, as an earlier window left it."""


class GradientLearner:
    """Each update follows the gradient of profit on a batch of windows, which are a few recombined days each."""

    def __init__(self, plant: Plant, episodes: Episodes, seed: int, steps: int | None, speculate: bool) -> None:
        self.plant = plant
        self.episodes = episodes
        self.smoothed = replace(
            plant,
            assets=tuple(asset.smoothed() for asset in plant.assets),
            products=tuple(product.smoothed() for product in plant.products),
        )
        steps = steps or _default_updates(plant, episodes.hours)
        self.round_steps = math.ceil(steps / _MOST_ROUNDS)
        self.rounds = math.ceil(steps / self.round_steps)
        self.updates = self.rounds * self.round_steps
        # Only the offers are kept from counting on gains. Dispatch may answer the latest prices, as `mpc`'s does.
        no_gains = self.smoothed if speculate else without_speculation(self.smoothed, episodes.series)
        self.for_offers = None if no_gains is self.smoothed else no_gains
        weights = initial_weights(plant, episodes, seed)
        self.regressions = price_weights(episodes) if plant.traded else {}
        self.days = Recombiner(_with_forecasts(episodes, self.regressions), min(_WINDOW_DAYS, episodes.days), plant)
        self.network = Network(plant, weights, round(60 * episodes.hours), speculate=speculate)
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
                    state = _compiled_update()(
                        self.smoothed, self.for_offers, self.network, state, windows, done, self.updates
                    )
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
        return self.network.with_weights(self._state.average | self.regressions)

    def daily_profit(self, episodes: Episodes) -> np.ndarray:
        return rollout(self.plant, episodes, self.policy()).ravel()

    def attachments(self) -> Members:
        return {}

    def state(self) -> Members:
        return pack_arrays({str(number): leaf for number, leaf in enumerate(jax.tree.leaves(self._state))})

    def restore(self, state: Members) -> None:
        arrays = unpack_arrays(state)
        leaves = [arrays[str(number)] for number in range(len(arrays))]
        self._state = jax.tree.unflatten(jax.tree.structure(self._state), leaves)


def _with_forecasts(episodes: Episodes, regressions: Weights) -> Episodes:
    """The days with the network's own price forecasts, since recombined days do not show what those are made from."""
    if not regressions:
        return episodes
    episodes = with_corrected_prices(episodes, regressions[PRICE_WEIGHTS])
    series = episodes.series
    after = day_after_price(np, Forecasts.of_days(series), regressions[DAY_AFTER_WEIGHTS])
    return replace(episodes, series=series._replace(known=series.known | {DAY_AFTER: after.T}))


def _default_updates(plant: Plant, hours: float) -> int:
    share_for_assets = min(1, 3 / len(plant.assets)) ** 1.5
    return max(round(_DEFAULT_UPDATES * hours * share_for_assets), _FEWEST_DEFAULT_UPDATES)


def _gradient(
    plant: Plant, network: Network, weights: Weights, windows: Window, starts: Midnight
) -> tuple[Weights, Midnight]:
    """The gradient of the loss on some windows, and the plant after each one's first day."""

    def loss(weights: Weights) -> tuple[Any, Midnight]:
        profit_of = partial(window_profit, plant, network.with_weights(weights))
        profits, afters = jax.vmap(profit_of)(windows, starts)
        # Between counting money, which is the aim, and counting every window alike, which is steadier.
        importance = jnp.sqrt(windows.series.price_scale.mean(axis=(1, 2)))
        return -jnp.average(profits, weights=importance), afters

    return jax.grad(loss, has_aux=True)(weights)


def _gradient_by_half(
    plant: Plant, for_offers: Plant, network: Network, state: _State, windows: Window
) -> tuple[Weights, Midnight]:
    """`_gradient`, where half of the windows train the dispatch on `plant`, and the rest the offers on `for_offers`."""
    halves = [
        _gradient(own, network, state.weights, *jax.tree.map(itemgetter(part), (windows, state.starts)))
        for own, part in ((plant, slice(_BATCH // 2)), (for_offers, slice(_BATCH // 2, None)))
    ]
    (of_dispatch, first), (of_offers, second) = halves
    gradient = {name: (of_dispatch if name.startswith("dispatch.") else of_offers)[name] for name in state.weights}
    return gradient, jax.tree.map(lambda *parts: jnp.concatenate(parts), first, second)


def _update(
    plant: Plant, for_offers: Plant | None, network: Network, state: _State, windows: Window, done: int, total: int
) -> _State:
    if for_offers is None:
        gradient, starts = _gradient(plant, network, state.weights, windows, state.starts)
    else:
        gradient, starts = _gradient_by_half(plant, for_offers, network, state, windows)
    changes, optimiser = _OPTIMISER.update(gradient, state.optimiser, state.weights)
    rate = _LEARNING_RATE * jnp.minimum((done + 1) / _WARM_UP_UPDATES, 1) * (1 - done / total)
    weights = jax.tree.map(lambda old, change: old + rate * change, state.weights, changes)
    average = optax.incremental_update(weights, state.average, 1 / (1 + _AVERAGED_SHARE * done))
    return _State(weights=weights, average=average, optimiser=optimiser, starts=starts)


@cache
def _compiled_update() -> Callable[..., _State]:
    """One for the process, so that further seeds compile nothing."""
    return jax.jit(_update, static_argnums=(0, 1), compiler_options=known_options(_QUICK_COMPILE))
