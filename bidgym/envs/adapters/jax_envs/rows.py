"""How the tasks that step an interval keep a day in memory. Results do not depend on this.

Most of a `Day` is the same for every copy that plays it, so a step reads that part from one row of a shared table.
A copy keeps only the arrays that depend on its offers or on its plant's parameters.
"""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from bidgym.data.series import Series
from bidgym.envs.assets.base import State
from bidgym.envs.core.day import Day
from bidgym.envs.core.dynamics import dispatch_view
from bidgym.envs.core.observations import limited
from bidgym.envs.core.ops import Value
from bidgym.envs.core.trading import DeliveryDay, at_table_prices
from bidgym.envs.core.views import DispatchView
from bidgym.envs.engines.xla import as_floats, in_one_kernel_anywhere

_SHARED = ("price", "price_scale", "price_surplus", "price_shortfall", "actual", "forecast", "outlook")
_OWN = ("book", "owed", "known", "terms", "keep", "last_price", "plan")
EMPTY_DAY = Day._make(None for _ in Day._fields)


def shared_table(series: Series) -> tuple[np.ndarray, Any]:
    """The table that all copies share, of shape (days · steps, columns), and the tree that its columns make."""
    shared = {name: getattr(series, name) for name in _SHARED}
    columns, layout = jax.tree.flatten(shared | {"outlook": list(np.moveaxis(series.outlook, -1, 0))})
    return np.stack(columns, axis=-1).reshape(-1, len(columns)), layout


def own_part(day: Day) -> Day:
    """The arrays that a copy keeps. The other fields are None."""
    return as_floats(EMPTY_DAY._replace(**{name: getattr(day, name) for name in _OWN}))


def looked_up(table: jax.Array, layout: Any, row_number: Value, own: Day, step: Value) -> Day:
    """One step's row of the shared table and of a copy's own arrays, fetched in one kernel."""
    shared = layout.unflatten(table.at[row_number].get(mode="clip"))
    return in_one_kernel_anywhere(own.at(step)._replace(**shared))


def viewed(delivery: DeliveryDay, own: Day, row: Day, step: Value, state: dict[str, State]) -> tuple[DispatchView, Day]:
    """The view of a row from `looked_up`, and the row with the fields that are quicker to work out than to keep."""
    plant = delivery.plant
    row = row._replace(
        step=step,
        days_left=delivery.days_left,
        position=plant.position(row.book) if plant.traded else 0.0,
        actual=plant.in_units(row.actual),
        forecast=plant.in_units(row.forecast),
    )
    # Nothing built in reads the whole day, so the compiler drops it.
    today = delivery.cleared(at_table_prices(own.book)).today
    return dispatch_view(jnp, plant, delivery.limits, delivery.hours, today, row, state), row


def observation(entries: list[Value], factor: Value) -> jax.Array:
    """The observation made of these entries, times `factor`; shape (entries,)."""
    # Entry by entry, since every pass over the stacked observation costs as much as the physics.
    return jnp.stack(in_one_kernel_anywhere([limited(jnp, each) * factor for each in as_floats(entries)]))
