"""Making XLA's CPU compiler run a whole interval as one kernel.

Left alone it builds a kernel for each field of the state, and each works the whole step out again: ten
times slower for a plant with a dozen fields. The one operation with several outputs that it fuses is a
reduction, so the state passes through a reduction that changes nothing. Results do not depend on this.
"""

from typing import Any

import jax
import numpy as np

CPU_OPTIONS = {
    # The simplifier would remove the reduction, and sharing a kernel this small among threads takes longer than it.
    "xla_disable_hlo_passes": "algsimp,cpu-parallel-task-assigner",
    "xla_cpu_prefer_vector_width": 512,
    "xla_cpu_enable_fast_min_max": True,  # may drop a NaN, so decisions carry theirs by `nan_of`
}


def in_one_kernel(tree: Any) -> Any:
    """The same tree of scalars."""
    leaves, structure = jax.tree.flatten(tree)
    zeros = tuple(np.zeros((), leaf.dtype) for leaf in leaves)
    columns = tuple(leaf[None] for leaf in leaves)
    return jax.tree.unflatten(
        structure, jax.lax.reduce(columns, zeros, lambda a, b: jax.tree.map(jax.lax.add, a, b), (0,))
    )


def nan_of(decision: Any) -> Any:
    """NaN if the decision holds a NaN or an infinity, else 0."""
    return 0 * sum(leaf.sum() if np.ndim(leaf) else leaf for leaf in jax.tree.leaves(decision))
