"""What reserve claims of a plant so that it stays ready whatever is called, and what that leaves spare.

This is the one statement of it. Dispatch, `rule`, the Trade task, the planners and `bid` all read it.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from bidgym.data.series import Array
from bidgym.envs.assets.base import Backing, State
from bidgym.envs.core.calls import largest_calls
from bidgym.envs.core.ledger import Book
from bidgym.envs.core.ops import TINY, Ops, Value, added
from bidgym.envs.core.reserves import backing, duty, line_range
from bidgym.envs.core.valuing import at_level
from bidgym.envs.plant import Plant

_HEAVY_DAY = 3.0
"""How many times the usual calls a heavy day has."""
_HOURS_OF_GIVING = 12.0
"""A store must charge as well, so it gives for at most this much of a day."""
_LEAST_HEAVY_SHARE = 0.35
"""Calls come in bursts, so a reserve that is seldom called has days far above its usual share."""


class BothWays(NamedTuple):
    """A pair of values, one for upward reserve and one for downward."""

    up: Any
    down: Any


def heavy_calls(usual: Array) -> Array:
    """The share of a reserve that is called on a heavy day, by step, from its `usual` share.

    It is three times that, from 0.35 to 1, or 0 for a reserve that has not lately been called at all.
    """
    return (_HEAVY_DAY * usual).clip(_LEAST_HEAVY_SHARE, 1.0) * (usual.max(axis=0) > 0)


def claims(plant: Plant, book: Book, usual_calls: Mapping[str, Array]) -> BothWays:
    """Each direction's `Duty` that keeps a book's reserve ready while the stores stand still, whatever is called.

    A store that runs out cannot follow a call. It can then still keep its reserve, and pay for the imbalance, if the
    other direction has room for the whole call, in the stores' power and on the line. The book may hold a model's
    expressions.
    """
    up, down = duty(plant, book, "up"), duty(plant, book, "down")
    for name, whole_call in _whole_calls(plant, book, usual_calls).items():
        if plant.product(name).call_sign > 0:  # type: ignore[attr-defined]
            down = down._replace(power=down.power + whole_call, line=down.line + whole_call)
        else:
            up = up._replace(power=up.power + whole_call, line=up.line + whole_call)
    if plant.automatic:
        lost = lost_on_the_line(plant, sum(unseen_calls(plant, book, usual_calls)))
        up, down = up._replace(line=up.line + lost), down._replace(line=down.line + lost)
    return BothWays(up=up, down=down)


def lost_on_the_line(plant: Plant, calls: Value) -> Value:
    """The most MW by which automatic calls, which are added at the stores, differ at the market's end."""
    return calls * (plant.grid.loss / (1 - plant.grid.loss))


def energy_claims(
    plant: Plant, book: Book, usual_calls: Mapping[str, Array], stores: Backing, hours: float
) -> BothWays:
    """The MWh to have ready each way as a step begins.

    An automatic call runs for a step before it can be offset. Offsetting a downward one takes energy that was stored
    at a loss.
    """
    unseen = unseen_calls(plant, book, usual_calls)
    return BothWays(
        up=duty(plant, book, "up").energy + unseen.up * hours,
        down=duty(plant, book, "down").energy + unseen.down * (hours / stores.round_trip),
    )


def unseen_calls(plant: Plant, book: Book, usual_calls: Mapping[str, Array]) -> BothWays:
    """The largest automatic calls to allow for, in MW."""
    return BothWays._make(largest_calls(plant, dict.fromkeys(book, 0.0) | _whole_calls(plant, book, usual_calls)))


def _whole_calls(plant: Plant, book: Book, usual_calls: Mapping[str, Array]) -> Book:
    """The book's MW of each reserve that has lately been called at all."""
    called = [each.name for each in plant.reserves if each.call_sign and each.name in usual_calls]
    return {name: book[name] * (1.0 * (usual_calls[name].max(axis=0) > 0)) for name in called}


def cycle_claims(plant: Plant, book: Book, usual_calls: Mapping[str, Array], hours: float) -> Value:
    """The MWh of a daily cap on cycles that a heavy day's automatic calls take; shape (steps,).

    An upward call is drawn from the stores, and a downward one has to be drawn out again to keep their room.
    """
    called = [each.name for each in plant.automatic if each.name in usual_calls]
    return sum([book[name] * (heavy_calls(usual_calls[name]) * hours) for name in called], 0.0)


def cycles_left(xp: Ops, plant: Plant, state: Mapping[str, State]) -> Value | None:
    """The MWh that the stores may still give today, or None if none has a daily cap.

    Beside one that has, any other counts with what it could give in half a day.
    """
    capped = [left for asset in plant.holders if (left := asset.cycles_left(xp, state[asset.name])) is not None]
    return added([*capped, _HOURS_OF_GIVING * _uncapped_power(xp, plant)]) if capped else None


def _uncapped_power(xp: Ops, plant: Plant) -> Value:
    """The most MW of the stores that have no daily cap."""
    start = plant.initial_state(1.0)
    uncapped = [asset for asset in plant.holders if asset.cycles_left(xp, start[asset.name]) is None]
    return added([asset.backing(xp, start[asset.name], {}).most for asset in uncapped])


class LineRoom(NamedTuple):
    """The room that the grid connection leaves the stores. Arrays have shape (steps,)."""

    up: Array
    """MW that the stores can surely export, whatever the weather."""
    down: Array
    """MW that they can surely draw."""
    overflow: Array
    """MW that they must absorb if the forecasts come true: output that is above the line and cannot be curtailed."""


def line_for_stores(xp: Ops, plant: Plant, forecast: dict[str, Array], known: dict[str, Array]) -> LineRoom:
    """The connection's room for the stores, after what the assets that hold no reserve may need of it."""
    limits = plant.limits_given(xp, plant.limits(xp), forecast, known)
    lowest, highest = line_range(xp, plant, limits)
    overflow = -limits.highest
    for asset in (each for each in plant.assets if not each.holds_reserve):
        least, most = asset.offer_range(xp)
        lowest = lowest - plant.grid.at_market(xp, least)
        if asset.weather and plant.grid.curtailment:
            continue
        idle = asset.idle_forecast(xp, forecast | known)
        at_worst = most * asset.availability(known) if asset.weather else xp.maximum(idle, 0.0)
        highest = highest - plant.grid.at_market(xp, at_worst)
        overflow = overflow + idle
    return LineRoom(up=xp.maximum(highest, 0.0), down=xp.maximum(-lowest, 0.0), overflow=xp.maximum(overflow, 0.0))


def spare(stores: Backing, line: LineRoom, claimed: BothWays) -> BothWays:
    """The MW that `claims` leave the stores to discharge at, and to charge at: each way, by their power and the line.

    The reserve can be kept under any call if all four are at least 0.
    """
    return BothWays(
        up=(stores.most - claimed.up.power, line.up - claimed.up.line),
        down=(-stores.least - claimed.down.power, line.down - claimed.down.line),
    )


def running_power(xp: Ops, plant: Plant, known: Mapping[str, Value]) -> Value:
    """The most MW of the stores that cannot charge. They hold downward reserve by running, which adds to `spare`."""
    stores = [asset.backing(xp, asset.initial_state(1.0), known) for asset in plant.holders]
    return sum([xp.where(store.least < 0, 0.0, store.most) for store in stores])


def regained(xp: Ops, plant: Plant, stores: Backing, line: LineRoom, free: BothWays, hours: float) -> BothWays:
    """The MWh by which each direction's energy can surely grow in a step, where `free` MW are spare each way.

    A store with a daily cap may have spent it, so its part of the discharge is not counted on.
    Self-discharge counts as in a full store.
    """
    start, sure_share = plant.initial_state(hours), 1.0
    if cycles_left(xp, plant, start) is not None:
        sure_share = _uncapped_power(xp, plant) / (backing(xp, plant, start, {}).most + TINY)
    full = [(asset, at_level(asset, asset.store, asset.store.most)) for asset in plant.holders if asset.store]
    leak = added([asset.backing(xp, state, {}).leak for asset, state in full])
    return BothWays(
        up=free.down * (hours * stores.round_trip * (1 - plant.grid.loss)) - leak * hours,
        down=free.up * (sure_share * hours) - line.overflow * hours,
    )
