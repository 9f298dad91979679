"""Work that only a few steps need, and that `vmap` would otherwise do in all of them."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax

from bidgym.envs.core.ops import Value
from bidgym.envs.engines.jax_scan import choose

Tree = TypeVar("Tree")


@jax.custom_batching.custom_vmap
def in_any_copy(condition: Value) -> Value:
    """The condition itself; under `vmap`, whether it holds anywhere in the batch."""
    return condition


@in_any_copy.def_vmap
def _over_a_batch(size: int, batched: Any, conditions: Value) -> tuple[Value, bool]:
    return in_any_copy(conditions.any()), False


def changed_if(condition: Value, change: Callable[[Tree], Tree], tree: Tree) -> Tree:
    """`change(tree)` if the condition holds, else `tree`.

    A batched `lax.cond` computes both branches. This one is skipped unless some copy needs it.
    """
    return jax.lax.cond(in_any_copy(condition), lambda old: choose(condition, change(old), old), lambda old: old, tree)
