"""How the Dispatch task keeps a day in memory. Results do not depend on this.

Most of a `Day` is the same for every copy that plays it, so a step reads that part from one row of a shared table.
A copy keeps only the arrays that depend on its offers or on its plant's parameters.
"""

from typing import Any

import jax
import numpy as np

from bidgym.data.series import Array, Series
from bidgym.envs.core.day import Day
from bidgym.envs.core.ops import Value
from bidgym.envs.engines.xla import as_floats, in_one_kernel_anywhere
from bidgym.envs.plant import Plant

_SHARED = ("price", "price_scale", "price_surplus", "price_shortfall", "actual", "forecast", "outlook")
_OWN = ("book", "owed", "known", "terms", "keep", "last_price")
_EMPTY = Day._make(None for _ in Day._fields)


def shared_table(series: Series) -> tuple[np.ndarray, Any]:
    """A row for each step of all days, and the tree that its columns make."""
    shared = {name: getattr(series, name) for name in _SHARED}
    columns, layout = jax.tree.flatten(shared | {"outlook": list(np.moveaxis(series.outlook, -1, 0))})
    return np.stack(columns, axis=-1).reshape(-1, len(columns)), layout


def own_part(day: Day) -> Day:
    """The arrays that a copy keeps. The other fields are None."""
    return as_floats(_EMPTY._replace(**{name: getattr(day, name) for name in _OWN}))


def looked_up(table: Array, layout: Any, row_number: Value, own: Day, step: Value) -> Day:
    """One step of both parts, fetched in one kernel."""
    shared = layout.unflatten(table.at[row_number].get(mode="clip"))
    return in_one_kernel_anywhere(own.at(step)._replace(**shared))


def completed(row: Day, plant: Plant, step: Value, days_left: Value) -> Day:
    """A row from `looked_up`, with the fields that are quicker to work out than to keep."""
    return row._replace(
        step=step,
        days_left=days_left,
        position=plant.position(row.book) if plant.traded else 0.0,
        actual=plant.in_units(row.actual),
        forecast=plant.in_units(row.forecast),
    )
