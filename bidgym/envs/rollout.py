"""Whole policies over batches of episodes: jit, vmap and scan, in chunks of bounded memory."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from bidgym.data.episodes import Episodes
from bidgym.data.series import Array, Series
from bidgym.envs.plant import Plant
from bidgym.envs.scan import as_floats, daily_profit, episode_trace
from bidgym.envs.trace import Trace, join_traces
from bidgym.errors import InputError

CHUNK = 4096


def rollout(
    plant: Plant | Sequence[Plant],
    episodes: Episodes,
    policy: Any,
    chosen: Sequence[int] | np.ndarray | None = None,
    *,
    float64: bool = True,
) -> np.ndarray:
    """Each day's profit under a JAX policy, as float64 with shape (episodes, days).

    `chosen` lists episode numbers, repeats allowed; all by default. Several plants that differ only in
    float parameters run as one batch and add a first axis. `float64=False` computes in float32.
    """
    plants = [plant] if isinstance(plant, Plant) else list(plant)
    profit = np.concatenate(list(_chunks(daily_profit, plants, episodes, policy, chosen, float64)), dtype=float)
    return profit if isinstance(plant, Plant) else profit.reshape(len(plants), -1, episodes.days)


def rollout_trace(
    plant: Plant, episodes: Episodes, policy: Any, chosen: Sequence[int] | np.ndarray | None = None
) -> Trace:
    """Every step of the chosen episodes under a JAX policy, in float64."""
    return join_traces(list(_chunks(episode_trace, [plant], episodes, policy, chosen, True)))


@partial(jax.jit, static_argnames=("play", "days"))
def _batch(
    play: Callable[..., Any], days: int, plants: Plant, which: Array, policy: Any, series: Series, firsts: Array
) -> Any:
    if which is None:
        return jax.vmap(lambda first: play(plants, policy, series, first, days))(firsts)
    own = jax.tree.map(lambda values: values[which], plants)
    return jax.vmap(lambda plant, first: play(plant, policy, series, first, days))(own, firsts)


def _chunks(
    play: Callable[..., Any], plants: list[Plant], episodes: Episodes, policy: Any, chosen: Any, float64: bool
) -> Iterator[Any]:
    firsts = episodes.starts if chosen is None else episodes.starts[_checked(chosen, len(episodes))]
    total = len(plants) * len(firsts)
    size = min(total, CHUNK)
    with jax.enable_x64(float64):
        stacked = as_floats(plants[0] if len(plants) == 1 else stack_plants(plants))
        series = episodes.series.map(jnp.asarray)
    for start in range(0, total, size):
        # The last chunk is padded to the same size, so that it does not compile again.
        which, episode = np.divmod(np.minimum(np.arange(start, start + size), total - 1), len(firsts))
        with jax.enable_x64(float64):
            result = _batch(
                play, episodes.days, stacked, which if len(plants) > 1 else None, policy, series, firsts[episode]
            )
        yield jax.tree.map(lambda values, count=total - start: np.asarray(values)[:count], result)


def _checked(chosen: Any, count: int) -> np.ndarray:
    numbers = np.asarray(chosen)
    if numbers.ndim != 1 or numbers.dtype.kind not in "iu" or numbers.min() < 0 or numbers.max() >= count:
        raise InputError(f"Choose a list of episode numbers from 0 to {count - 1}.")
    return numbers


def stack_plants(plants: Sequence[Plant]) -> Plant:
    """One plant whose float parameters are arrays over `plants`, for `jax.vmap`."""
    if len({jax.tree.structure(plant) for plant in plants}) > 1:
        raise InputError(
            "Plants in one batch may differ only in float parameters, and must curtail in the same order. "
            "Roll the others out separately."
        )
    return jax.tree.map(lambda *values: np.array(values), *plants)
