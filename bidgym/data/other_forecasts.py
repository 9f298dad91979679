"""Forecasts that take the place of a table's own: a column of the user's, or the outcome itself.

`replace_forecasts` runs inside `build_dataset`, after the days are chosen and before anything is scaled or derived.
So the days and the game stay the same, and units, outages, histories and outlooks follow the new forecast.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bidgym.data.columns import Selection
from bidgym.data.dataset import OTHER_PRICE_FORECAST
from bidgym.data.gaps import fill_short_gaps
from bidgym.data.series import Needs, Resource
from bidgym.errors import InputError, unknown

PRICE = "price_da"
"""The name by which a user replaces the forecast of the day-ahead price."""


class OtherForecast(NamedTuple):
    """One forecast that replaces the table's."""

    resources: tuple[Resource, ...]
    """The resources that it forecasts together; none for prices."""
    values: np.ndarray | None = None
    """The forecast, in the unit of the column that it forecasts; shape (rows,). None stands for the outcome."""
    column: str = ""
    """The forecast's column, as the user named it."""
    is_outcome: bool = False
    """Whether the table knows that column as something that happened, such as another price."""


def forecast_resources(selection: Selection, needs: Needs, target: str) -> tuple[Resource, ...]:
    """The resources that a user means by an asset's name or a kind, with any that share their column."""
    used = [resource for resource in needs.resources if resource.size > 0]
    has_prices = needs.flat_price is None
    if target == PRICE and has_prices:
        return ()
    named = [each for each in used if each.name == target] or [each for each in used if each.kind == target]
    if not named:
        targets = [PRICE] * has_prices + [name for each in used for name in (each.kind, each.name)]
        raise unknown("series in --forecast", target, dict.fromkeys(targets))
    source, *others = {selection.sources[f"actual.{each.name}"] for each in named}
    if others:
        names = ", ".join(each.name for each in named)
        raise InputError(f"--forecast {target}: {names} read different columns. Name one of those assets instead.")
    return tuple(each for each in used if selection.sources[f"actual.{each.name}"] == source)


def replace_forecasts(
    selection: Selection, used: np.ndarray, *, others: Sequence[OtherForecast], needs: Needs, fill: bool
) -> None:
    """Put `others` into a selection. `used` marks the rows that must have values, if need be after a `fill`."""
    for other in others:
        if other.values is None:
            _show_outcomes(selection, needs, other.resources)
            continue
        values = _without_gaps(selection, other, used, fill=fill)
        for key in [f"forecast.{each.name}" for each in other.resources] or [OTHER_PRICE_FORECAST]:
            selection.values[key], selection.sources[key] = values, other.column


def _show_outcomes(selection: Selection, needs: Needs, resources: tuple[Resource, ...]) -> None:
    """Make the first and any later forecast of these resources exact, or else that of every auction's price."""
    values = selection.values
    for name in (resource.name for resource in resources):
        for key in {f"forecast.{name}"} | ({f"later.{name}"} & values.keys()):
            values[key], selection.sources[key] = values[f"actual.{name}"], selection.sources[f"actual.{name}"]
    if not resources:
        values[OTHER_PRICE_FORECAST] = values["price"]
        for name in (product.name for product in needs.products):
            # An auction that is not held has no price, and the 0 that stands there would look like a bargain.
            values[f"forecast:{name}"] = np.where(values[f"held:{name}"] > 0, values[f"price:{name}"], values["price"])


def _without_gaps(selection: Selection, other: OtherForecast, used: np.ndarray, *, fill: bool) -> np.ndarray:
    assert other.values is not None
    own = replace(selection, values={other.column: other.values}, notes=[])
    if fill:
        fill_short_gaps(own)
        selection.notes += [f"{other.column}: {note}" for note in own.notes]
    values = own.values[other.column]
    if (blank := np.isnan(values) & used).any():
        raise InputError(
            f"{selection.table.name}: the forecast {other.column!r} has no value at "
            f"{selection.time_of(int(blank.argmax()))}. It is blank in {blank.sum():,} of {used.sum():,} intervals. "
            "Policies are fitted and scored with it on the same days as without it, so give it for all of those, or "
            "cut the table to the days that it covers."
        )
    return values
