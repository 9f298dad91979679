"""Whole policies over batches of episodes: jit, vmap and scan, in chunks of bounded memory."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from typing import Any

import jax
import numpy as np

from bidgym.data.episodes import Episodes
from bidgym.data.series import Array, Series
from bidgym.envs.core.trace import Trace, join_traces
from bidgym.envs.engines.jax_scan import as_floats, daily_profit, episode_trace
from bidgym.envs.engines.xla_fusion import CPU_OPTIONS
from bidgym.envs.plant import Plant
from bidgym.errors import InputError

_CPU_CHUNK = 512
"""Episodes at a time: few enough to stay in a core's cache, while other chunks keep the other cores busy."""
_ACCELERATOR_CHUNK = 16_384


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
    profit = np.concatenate(_chunks(False, plants, episodes, policy, chosen, float64), dtype=float)
    return profit if isinstance(plant, Plant) else profit.reshape(len(plants), -1, episodes.days)


def rollout_trace(
    plant: Plant, episodes: Episodes, policy: Any, chosen: Sequence[int] | np.ndarray | None = None
) -> Trace:
    """Every step of the chosen episodes under a JAX policy, in float64."""
    return join_traces(_chunks(True, [plant], episodes, policy, chosen, True))


@cache
def _compiled(traced: bool) -> Callable[..., Any]:
    fused = jax.default_backend() == "cpu"
    play = partial(episode_trace if traced else daily_profit, fused=fused)
    # A trace keeps every NaN where it arose, to name the place.
    options = CPU_OPTIONS | {"xla_cpu_enable_fast_min_max": not traced}
    return jax.jit(partial(_batch, play), static_argnums=0, compiler_options=options if fused else None)


def _batch(
    play: Callable[..., Any], days: int, plants: Plant, which: Array, policy: Any, series: Series, firsts: Array
) -> Any:
    plants = as_floats(plants)
    if which is None:
        return jax.vmap(lambda first: play(plants, policy, series, first, days))(firsts)
    own = jax.tree.map(lambda values: values[which], plants)
    return jax.vmap(lambda plant, first: play(plant, policy, series, first, days))(own, firsts)


def _chunks(
    traced: bool, plants: list[Plant], episodes: Episodes, policy: Any, chosen: Any, float64: bool
) -> list[Any]:
    firsts = episodes.starts if chosen is None else episodes.starts[_checked(chosen, len(episodes))]
    stacked, total = plants[0] if len(plants) == 1 else stack_plants(plants), len(plants) * len(firsts)
    size = min(total, _CPU_CHUNK if jax.default_backend() == "cpu" else _ACCELERATOR_CHUNK)

    def run(start: int) -> Any:
        # The last chunk is padded to the same size, so that it does not compile again.
        which, episode = np.divmod(np.minimum(np.arange(start, start + size), total - 1), len(firsts))
        with jax.enable_x64(float64):
            own = which if len(plants) > 1 else None
            result = _compiled(traced)(episodes.days, stacked, own, policy, episodes.series, firsts[episode])
        return jax.tree.map(lambda values: np.asarray(values)[: total - start], result)

    with ThreadPoolExecutor(os.cpu_count()) as cores:
        return [run(0), *cores.map(run, range(size, total, size))]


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
