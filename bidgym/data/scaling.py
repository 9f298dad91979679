"""Scaling a table's resources to the plant's size, and refusing those that cannot be the plant's."""

import numpy as np

from bidgym.data.columns import CAPPED_KINDS, Selection
from bidgym.data.series import Needs, Resource
from bidgym.data.table import Origin
from bidgym.errors import InputError
from bidgym.notes import Caution, counted

_FAR_ABOVE_CAPACITY = 1.2
"""Power above this many times the plant's size is refused, as being in another unit or of another plant."""
_FAR_ABOVE_HISTORY = 2.0
"""The factor by which a forecast may exceed that limit, where the scale was taken from a history."""
_KEEP_AS_DEMAND = (
    " If that is the plant's own draw, it goes unpaid. To count it, move it to a column load, as positive numbers, "
    'and add an [[asset]] of kind = "demand" with its peak as capacity.'
)
RESCALE_REMEDY = "If it is a whole region's, pass --rescale (rescale=True) to scale it to the plant. "


def scale_resources(
    selection: Selection,
    needs: Needs,
    rescale_on: np.ndarray | None = None,
    scales: dict[str, float] | None = None,
    *,
    is_forecast: bool = False,
) -> None:
    """Turn each resource into multiples of its size.

    `rescale_on` marks the rows that set a new scale; `scales` holds the ones that another table has set.
    `is_forecast` marks tomorrow's table, which no option can bring to another scale than the history's.
    """
    for resource in needs.resources:
        actual, forecast = f"actual.{resource.name}", f"forecast.{resource.name}"
        if actual not in selection.values:
            selection.values[actual] = selection.values[forecast] = np.zeros(len(selection.table.frame))
            continue
        divisor = (scales or selection.divisors)[resource.name]
        if rescale_on is not None and resource.kind != "solar_heat":
            divisor = _new_scale(selection, resource, selection.values[actual][rescale_on])
            selection.divisors[resource.name] = divisor
        for key in sorted({actual, forecast, f"later.{resource.name}"} & selection.values.keys()):
            if rescale_on is None and resource.kind != "solar_heat" and (is_forecast or not scales):
                # A history sets its scale on its training days, and a later day may well be above that.
                allowed = divisor * (_FAR_ABOVE_HISTORY if scales else 1.0)
                _refuse_oversize(selection, key, resource, divisor, allowed, may_rescale=not is_forecast)
            shares = selection.values[key] / divisor
            selection.values[key] = _within_range(selection, key, resource, shares, key == actual and not is_forecast)


def _new_scale(selection: Selection, resource: Resource, values: np.ndarray) -> float:
    name, level = ("mean", np.nanmean(values)) if resource.kind == "inflow" else ("peak", np.nanmax(values))
    source = selection.describe(f"actual.{resource.name}")
    if not level > 0:
        raise InputError(f"{selection.table.name}: {source} is never above 0, so it cannot be rescaled.")
    selection.notes.append(
        f"{source} is rescaled: its {name} of {level:,.6g} becomes {resource.size:,.6g} for {resource.name}."
    )
    return float(level)


def _refuse_oversize(
    selection: Selection, key: str, resource: Resource, divisor: float, allowed: float, *, may_rescale: bool
) -> None:
    values = selection.values[key]
    if resource.kind == "inflow" or not np.nanmax(values) > _FAR_ABOVE_CAPACITY * allowed:
        return
    column = selection.sources[key].split(" + ")[0]
    header = selection.table.origins.get(column, Origin("", column)).header
    remedy = f"Otherwise raise the size of {resource.name!r}."
    if may_rescale:
        remedy = RESCALE_REMEDY + remedy
    raise InputError(
        f"{selection.table.name}: {selection.describe(key)} reaches {np.nanmax(values):,.6g} MW at "
        f"{selection.time_of(int(np.nanargmax(values)))}, far above the plant's {divisor:,.6g} MW. "
        f"If it is in kW, say so in its header, as in '{header} [kW]'. {remedy}"
    )


def _within_range(selection: Selection, key: str, resource: Resource, values: np.ndarray, metered: bool) -> np.ndarray:
    ceiling = 1.0 if resource.kind in CAPPED_KINDS else np.inf
    source = selection.describe(key)
    if below := int((values < 0).sum()):
        remedy = _KEEP_AS_DEMAND if metered and resource.kind in CAPPED_KINDS else ""
        note = f"{source} is negative in {counted(below, 'interval')}, where it is taken as 0.{remedy}"
        selection.notes.append(Caution(note))
    if above := int((values > ceiling + 1e-9).sum()):
        note = f"{source} is above capacity in {counted(above, 'interval')}, where it is taken as the capacity."
        selection.notes.append(Caution(note))
    return np.clip(values, 0.0, ceiling)
