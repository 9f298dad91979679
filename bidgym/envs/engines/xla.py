"""What JAX and its compiler need to run the game fast. Results do not depend on any of it.

Left alone, XLA's CPU compiler builds a kernel for each field of the state, and each works the whole step out again:
ten times slower for a plant with a dozen fields. The one operation with several outputs that it fuses is a
reduction, so the state passes through a reduction that changes nothing.
"""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np

from bidgym.envs.core.ops import Value

Tree = TypeVar("Tree")

CPU_OPTIONS = {
    # The simplifier would remove the reduction, and sharing a kernel this small among threads takes longer than it.
    "xla_disable_hlo_passes": "algsimp,cpu-parallel-task-assigner",
    "xla_cpu_prefer_vector_width": 512,
    "xla_cpu_enable_fast_min_max": True,  # may drop a NaN, so decisions carry theirs by `nan_of`
}
QUICK_TO_COMPILE = {"xla_cpu_use_fusion_emitters": False}
"""Further options for a program that runs once. XLA's older emitters take a third less time, where it has them."""


def known_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """The compiler options that this version of XLA accepts. It refuses a whole program for one that it has dropped."""
    if _accepts(*options.items()):
        return dict(options)
    return dict(filter(_accepts, options.items()))


@cache
def _accepts(*options: tuple[str, Any]) -> bool:
    try:
        jax.jit(lambda: 0, compiler_options=dict(options)).lower().compile()
    except jax.errors.JaxRuntimeError:
        return False
    return True


def as_floats(tree: Any) -> Any:
    """The tree with JAX floats as leaves. A loop's carry must keep one type, and physics may return floats or flags."""
    return jax.tree.map(lambda value: jnp.asarray(value, float), tree)


def choose(condition: Value, if_true: Any, if_false: Any) -> Any:
    """`where`, for each leaf of two trees."""
    return jax.tree.map(lambda first, second: jnp.where(condition, first, second), if_true, if_false)


@jax.custom_batching.custom_vmap
def _in_any_copy(condition: Value) -> Value:
    """The condition itself; under `vmap`, whether it holds anywhere in the batch."""
    return condition


@_in_any_copy.def_vmap
def _over_a_batch(size: int, batched: Any, conditions: Value) -> tuple[Value, bool]:
    return _in_any_copy(conditions.any()), False


def changed_if(condition: Value, change: Callable[[Tree], Tree], tree: Tree) -> Tree:
    """`change(tree)` if the condition holds, else `tree`.

    A batched `lax.cond` computes both branches. This one is skipped unless some copy needs it.
    """
    return jax.lax.cond(_in_any_copy(condition), lambda old: choose(condition, change(old), old), lambda old: old, tree)


def either(condition: Value, if_true: Callable[[], Tree], if_false: Callable[[], Tree]) -> Tree:
    """A `lax.cond` that computes both branches only while the copies of a batch disagree."""
    which = 1 * _in_any_copy(condition) + 2 * _in_any_copy(~condition) - 1
    return jax.lax.switch(which, [if_true, if_false, lambda: choose(condition, if_true(), if_false())])


def in_one_kernel(tree: Any) -> Any:
    """A tree of scalars, unchanged, but computed in one kernel by code that is compiled with `CPU_OPTIONS`."""
    return summed(jax.tree.map(lambda leaf: leaf[None], tree))


@jax.custom_jvp
def in_one_kernel_anywhere(tree: Any) -> Any:
    """`in_one_kernel` for code that a user compiles, where each value needs a zero beside it to survive XLA."""
    return summed(jax.tree.map(lambda leaf: jnp.where(np.array([True, False]), leaf, 0), tree))


@in_one_kernel_anywhere.defjvp
def _same_derivative(trees: tuple[Any], tangents: tuple[Any]) -> tuple[Any, Any]:
    return in_one_kernel_anywhere(trees[0]), tangents[0]


def arrays_in_one_kernel(tree: Tree) -> Tree:
    """`in_one_kernel` for two arrays or more, which are broadcast together. Readers do not compute them again."""
    leaves, structure = jax.tree.flatten(as_floats(tree))
    leaves = jnp.broadcast_arrays(*leaves)
    is_first = np.array([True, False]).reshape(2, *[1] * leaves[0].ndim)
    return summed(jax.tree.unflatten(structure, [jnp.where(is_first, leaf, 0) for leaf in leaves]))


def row_reader(tree: Tree) -> Callable[[Value], Tree]:
    """A function from a traced number to that row of every leaf, as floats. One table spares each leaf its kernels."""
    leaves, structure = jax.tree.flatten(as_floats(tree))
    table = jnp.concatenate([leaf.reshape(len(leaf), -1) for leaf in leaves], axis=1)
    ends = np.cumsum([leaf[0].size for leaf in leaves])

    def read(number: Value) -> Tree:
        row = jax.lax.dynamic_index_in_dim(table, number, keepdims=False, allow_negative_indices=False)
        parts = zip(jnp.split(row, ends[:-1]), leaves, strict=True)
        return jax.tree.unflatten(structure, [part.reshape(leaf.shape[1:]) for part, leaf in parts])

    return read


def highest(values: Value) -> Value:
    """The maximum over the first axis. XLA hands `max` to a library, for which it writes every term out first."""
    return jax.lax.reduce(values, np.array(-np.inf, values.dtype), lambda a, b: jax.lax.select(a > b, a, b), (0,))


def best_of(worth: Value, tree: Tree) -> Tree:
    """The row of each leaf at which `worth` is highest, in one reduction. It is NaN if no worth is a number."""
    leaves, structure = jax.tree.flatten(tree)
    nothing = tuple(np.array(each, worth.dtype) for each in (-np.inf, *[np.nan] * len(leaves)))
    _, *best = jax.lax.reduce((worth, *leaves), nothing, lambda a, b: choose(b[0] > a[0], b, a), (0,))
    return jax.tree.unflatten(structure, best)


def summed(tree: Any) -> Any:
    """Every leaf's sum over its first axis, in one reduction."""
    columns, structure = jax.tree.flatten(tree)
    zeros = tuple(np.zeros((), column.dtype) for column in columns)
    sums = jax.lax.reduce(tuple(columns), zeros, lambda first, second: jax.tree.map(jax.lax.add, first, second), (0,))
    return jax.tree.unflatten(structure, sums)


def nan_of(decision: Any) -> Any:
    """NaN if the decision holds a NaN or an infinity, else 0."""
    return 0 * sum(leaf.sum() if np.ndim(leaf) else leaf for leaf in jax.tree.leaves(decision))
