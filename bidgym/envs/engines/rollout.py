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
from bidgym.envs.engines.jax_scan import daily_profit, episode_trace
from bidgym.envs.engines.xla import CPU_OPTIONS, QUICK_TO_COMPILE, known_options
from bidgym.envs.parameters import static_zeros
from bidgym.envs.plant import Plant
from bidgym.errors import InputError
from bidgym.identity import holds_only_built_in

_CPU_CHUNK = 512
"""The number of episodes in a chunk: few enough for a core's cache, while other chunks keep other cores busy."""
_ACCELERATOR_CHUNK = 16_384

Chosen = Sequence[int] | np.ndarray | None


def rollout(
    plant: Plant | Sequence[Plant], episodes: Episodes, policy: Any, chosen: Chosen = None, *, float64: bool = True
) -> np.ndarray:
    """Play a JAX policy over many episodes at once, in compiled code on all cores.

    Args:
        plant: A plant. Several that differ only in float parameters run as one batch, and add a first axis.
        episodes: The days to play, such as `load_dataset(plant).test`.
        policy: A fitted policy with `jax = True`.
        chosen: Episode numbers, repeats allowed; all by default.
        float64: If false, the work is done in float32.

    Returns:
        Each day's profit, as float64 with shape (episodes, days), or (plants, episodes, days) for a list of plants.

    Raises:
        InputError: If `chosen` is no list of episode numbers, the plants differ in more than float parameters or in
            their order of curtailment, or the episodes were cut for a plant with other gates.
    """
    plants = [plant] if isinstance(plant, Plant) else list(plant)
    chunks = Rollout(plants, episodes, policy, chosen, float64=float64).run()
    profit = np.concatenate(chunks, dtype=float)
    return profit if isinstance(plant, Plant) else profit.reshape(len(plants), -1, episodes.days)


class _CompileKey(NamedTuple):
    """What the code is compiled for."""

    behaviour: str
    """The digest from `_behaviour` of what outside code does."""
    days: int
    layout: Any
    """The plants' tree, without its float parameters."""
    zeros: tuple[bool, ...]
    """Whether the code takes each float parameter for a plain 0."""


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
        self.plants = plants[0] if len(plants) == 1 else stack_plants(plants)
        self.count = len(plants)
        self.episodes = episodes
        self.policy = policy
        self.traced = traced
        self.float64 = float64
        with jax.enable_x64(float64):
            self.behaviour = _behaviour(plants[0], episodes, policy)

    def run(self) -> list[Any]:
        """The chunks in turn: traces, or daily profits."""
        total = self.count * len(self.firsts)
        size = min(total, _CPU_CHUNK if jax.default_backend() == "cpu" else _ACCELERATOR_CHUNK)
        # Each argument costs time in every call, so the plants' parameters cross as one array.
        parameters, layout = jax.tree.flatten(self.plants)
        fixed = _CompileKey(
            behaviour=self.behaviour, days=self.episodes.days, layout=layout, zeros=static_zeros(self.plants)
        )
        play = partial(_compiled(self.traced), fixed, np.array(parameters, float))

        def chunk(start: int) -> Any:
            # The last chunk is padded to the same size, so that it does not compile again.
            runs = np.minimum(np.arange(start, start + size), total - 1)
            plant_numbers, episode_numbers = np.divmod(runs, len(self.firsts))
            which = plant_numbers if self.count > 1 else None
            with jax.enable_x64(self.float64):
                result = play(which, self.policy, self.episodes.series, self.firsts[episode_numbers])
            return jax.tree.map(lambda values: np.asarray(values)[: total - start], result)

        with ThreadPoolExecutor(os.cpu_count()) as cores:
            first = chunk(0)  # alone, since it compiles the code
            return [first, *cores.map(chunk, range(size, total, size))]


def _behaviour(plant: Plant, episodes: Episodes, policy: Any) -> str:
    """A digest of what outside code does now, as a key for compiled code.

    It may read a global or a file, which JAX would take to be unchanged. So a day of it is traced anew.
    """
    if plant.built_in and holds_only_built_in(policy):
        return ""
    one_day = episodes.series.map(lambda values: values[:1])
    program = jax.make_jaxpr(partial(daily_profit, first=0, days=1))(plant, policy, one_day)
    digest = hashlib.sha256(str(program.jaxpr).encode())
    for constant in program.consts:
        values = jax.random.key_data(constant) if _is_key(constant) else constant
        digest.update(np.asarray(values).tobytes())
    return digest.hexdigest()


def _is_key(constant: Array) -> bool:
    return bool(jnp.issubdtype(constant.dtype, jax.dtypes.prng_key))


@cache
def _compiled(traced: bool) -> Callable[..., Any]:
    fused = jax.default_backend() == "cpu"
    play = partial(episode_trace if traced else daily_profit, fused=fused)
    # A trace keeps every NaN where it arose, to name the place.
    options = CPU_OPTIONS | {"xla_cpu_enable_fast_min_max": not traced}
    if traced and fused:
        options |= QUICK_TO_COMPILE
    batch = partial(_batch, play, traced and fused)
    return jax.jit(batch, static_argnums=0, compiler_options=known_options(options) if fused else None)


def _batch(
    play: Callable[..., Any],
    in_turn: bool,
    fixed: _CompileKey,
    parameters: Array,
    which: Array,
    policy: Any,
    series: Series,
    firsts: Array,
) -> Any:
    """Play the episodes that start at `firsts`. `which` holds each one's plant, or is None if there is only one.

    With `in_turn`, one plant's episodes are a loop. That compiles far sooner, which suits a run that is made once.
    """

    def one_episode(own: Array, first: Array) -> Any:
        leaves = [0.0 if is_zero else value for value, is_zero in zip(own, fixed.zeros, strict=True)]
        plant = jax.tree.unflatten(fixed.layout, leaves)
        return play(plant, policy, series, first, fixed.days)

    if which is None and in_turn:
        return jax.lax.map(partial(one_episode, parameters), firsts)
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
