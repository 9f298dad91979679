"""Whole policies over batches of episodes: jit, vmap and scan, in chunks of bounded memory."""

import hashlib
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache, partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from bidgym.data.episodes import Episodes
from bidgym.data.series import Array, Series
from bidgym.envs.core.trace import Trace, join_traces
from bidgym.envs.engines.jax_scan import daily_profit, episode_trace
from bidgym.envs.engines.xla_fusion import CPU_OPTIONS
from bidgym.envs.plant import Plant
from bidgym.errors import InputError
from bidgym.identity import holds_only_built_in

_CPU_CHUNK = 512
"""Episodes at a time: few enough to stay in a core's cache, while other chunks keep the other cores busy."""
_ACCELERATOR_CHUNK = 16_384

Chosen = Sequence[int] | np.ndarray | None


def rollout(
    plant: Plant | Sequence[Plant], episodes: Episodes, policy: Any, chosen: Chosen = None, *, float64: bool = True
) -> np.ndarray:
    """Each day's profit under a JAX policy, as float64 with shape (episodes, days).

    Args:
        plant: A plant. Several that differ only in float parameters run as one batch, and add a first axis.
        episodes: The days to play, such as `load_dataset(plant).test`.
        policy: A fitted policy with `jax = True`.
        chosen: Episode numbers, repeats allowed; all by default.
        float64: If false, the work is done in float32.
    """
    plants = [plant] if isinstance(plant, Plant) else list(plant)
    profit = np.concatenate(Rollout(plants, episodes, policy, chosen, float64=float64).run(), dtype=float)
    return profit if isinstance(plant, Plant) else profit.reshape(len(plants), -1, episodes.days)


def rollout_trace(plant: Plant, episodes: Episodes, policy: Any, chosen: Chosen = None) -> Trace:
    """Every step of the chosen episodes under a JAX policy, in float64."""
    return join_traces(Rollout([plant], episodes, policy, chosen, traced=True).run())


class _Fixed(NamedTuple):
    """What the code is compiled for."""

    behaviour: str
    days: int
    layout: Any
    """The plants' tree, without its float parameters."""
    has_fees: bool


class Rollout:
    """Every chosen episode of every plant, ready to be played. The arguments are those of `rollout`."""

    def __init__(
        self,
        plants: list[Plant],
        episodes: Episodes,
        policy: Any,
        chosen: Chosen = None,
        *,
        traced: bool = False,
        float64: bool = True,
    ) -> None:
        plants = [plant.for_episodes(episodes) for plant in plants]
        self.firsts = episodes.starts if chosen is None else episodes.starts[_checked(chosen, len(episodes))]
        self.plants, self.count = plants[0] if len(plants) == 1 else stack_plants(plants), len(plants)
        self.has_fees = not all(plant.grid.is_free for plant in plants)
        self.episodes, self.policy, self.traced, self.float64 = episodes, policy, traced, float64
        with jax.enable_x64(float64):
            self.behaviour = _behaviour(plants[0], episodes, policy)

    def run(self) -> list[Any]:
        """The chunks in turn: traces, or daily profits."""
        total = self.count * len(self.firsts)
        size = min(total, _CPU_CHUNK if jax.default_backend() == "cpu" else _ACCELERATOR_CHUNK)
        # Each argument costs time in every call, so the plants' parameters cross as one array.
        parameters, layout = jax.tree.flatten(self.plants)
        fixed = _Fixed(behaviour=self.behaviour, days=self.episodes.days, layout=layout, has_fees=self.has_fees)
        play = partial(_compiled(self.traced), fixed, np.array(parameters, float))

        def chunk(start: int) -> Any:
            # The last chunk is padded to the same size, so that it does not compile again.
            which, episode = np.divmod(np.minimum(np.arange(start, start + size), total - 1), len(self.firsts))
            with jax.enable_x64(self.float64):
                result = play(
                    which if self.count > 1 else None, self.policy, self.episodes.series, self.firsts[episode]
                )
            return jax.tree.map(lambda values: np.asarray(values)[: total - start], result)

        with ThreadPoolExecutor(os.cpu_count()) as cores:
            return [chunk(0), *cores.map(chunk, range(size, total, size))]


def _behaviour(plant: Plant, episodes: Episodes, policy: Any) -> str:
    """What outside code does today, as a key for compiled code.

    It may read a global or a file, which JAX would take to be unchanged. So a day of it is traced anew.
    """
    if plant.built_in and holds_only_built_in(policy):
        return ""
    one_day = episodes.series.map(lambda values: values[:1])
    program = jax.make_jaxpr(partial(daily_profit, first=0, days=1))(plant, policy, one_day)
    digest = hashlib.sha256(str(program.jaxpr).encode())
    for constant in program.consts:
        digest.update(np.asarray(jax.random.key_data(constant) if _is_key(constant) else constant).tobytes())
    return digest.hexdigest()


def _is_key(constant: Array) -> bool:
    return bool(jnp.issubdtype(constant.dtype, jax.dtypes.prng_key))


@cache
def _compiled(traced: bool) -> Callable[..., Any]:
    fused = jax.default_backend() == "cpu"
    play = partial(episode_trace if traced else daily_profit, fused=fused)
    # A trace keeps every NaN where it arose, to name the place.
    options = CPU_OPTIONS | {"xla_cpu_enable_fast_min_max": not traced}
    return jax.jit(partial(_batch, play), static_argnums=0, compiler_options=options if fused else None)


def _batch(
    play: Callable[..., Any], fixed: _Fixed, parameters: Array, which: Array, policy: Any, series: Series, firsts: Array
) -> Any:
    def one_episode(own: Array, first: Array) -> Any:
        plant = jax.tree.unflatten(fixed.layout, list(own))
        if not fixed.has_fees:
            vars(plant.grid).update(import_fee=0.0, export_fee=0.0)
        return play(plant, policy, series, first, fixed.days)

    if which is None:
        return jax.vmap(partial(one_episode, parameters))(firsts)
    return jax.vmap(one_episode)(parameters.T[which], firsts)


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
