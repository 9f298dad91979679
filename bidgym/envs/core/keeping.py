"""What a plant must keep for its reserve whatever is called, and running it so, at the cost of an imbalance if need be.

`spare` and `claims` are the one statement of that. Dispatch, `rule`, the Trade task and the planners all read it.
"""

from collections.abc import Mapping
from functools import reduce
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bidgym.data.clock import clock_places, on_standard_day
from bidgym.data.series import Array
from bidgym.envs.assets.base import Asset, Backing, State
from bidgym.envs.core.calls import largest_calls
from bidgym.envs.core.ledger import Book
from bidgym.envs.core.ops import TINY, Ops, Value, added, highest_from_here_on, sum_from_here_on
from bidgym.envs.core.reserves import backing, duty, line_range
from bidgym.envs.core.valuing import at_level
from bidgym.envs.plant import Plant

if TYPE_CHECKING:
    from bidgym.envs.core.views import DispatchView, Today

_HEAVY_DAY = 3.0
"""How many times the usual calls a heavy day has."""
_HOURS_OF_GIVING = 12.0
_LEAST_HEAVY_SHARE = 0.35
"""Calls come in bursts, so a reserve that is seldom called has days far above its usual share."""


class BothWays(NamedTuple):
    """A value for each direction."""

    up: Any
    down: Any


_NOTHING = BothWays(up=0.0, down=0.0)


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
        lost = _lost_on_the_line(plant, sum(_unseen_calls(plant, book, usual_calls)))
        up, down = up._replace(line=up.line + lost), down._replace(line=down.line + lost)
    return BothWays(up=up, down=down)


def _lost_on_the_line(plant: Plant, calls: Value) -> Value:
    """The most MW by which automatic calls, which are added at the stores, differ at the market's end."""
    return calls * (plant.grid.loss / (1 - plant.grid.loss))


def energy_claims(
    plant: Plant, book: Book, usual_calls: Mapping[str, Array], stores: Backing, hours: float
) -> BothWays:
    """The MWh to have ready each way as a step begins.

    An automatic call runs for a step before it can be offset. Offsetting a downward one takes energy that was stored
    at a loss.
    """
    unseen = _unseen_calls(plant, book, usual_calls)
    return BothWays(
        up=duty(plant, book, "up").energy + unseen.up * hours,
        down=duty(plant, book, "down").energy + unseen.down * (hours / stores.round_trip),
    )


def _unseen_calls(plant: Plant, book: Book, usual_calls: Mapping[str, Array]) -> BothWays:
    """The largest automatic calls to allow for, in MW."""
    return BothWays._make(largest_calls(plant, dict.fromkeys(book, 0.0) | _whole_calls(plant, book, usual_calls)))


def _whole_calls(plant: Plant, book: Book, usual_calls: Mapping[str, Array]) -> Book:
    """The book's MW of each reserve that has lately been called at all."""
    called = [each.name for each in plant.reserves if each.call_sign and each.name in usual_calls]
    return {name: book[name] * (1.0 * (usual_calls[name].max(axis=0) > 0)) for name in called}


def cycle_claims(plant: Plant, book: Book, usual_calls: Mapping[str, Array], hours: float) -> Value:
    """By step: the MWh of a daily cap on cycles that a heavy day's automatic calls take.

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


class Line(NamedTuple):
    """What the connection leaves the stores, in MW by step."""

    up: Array
    """What they can surely send, whatever the weather."""
    down: Array
    """What they can surely draw."""
    overflow: Array
    """What they must take if the forecasts come true: output that is above the line and cannot be curtailed."""


def line_for_stores(xp: Ops, plant: Plant, forecast: dict[str, Array], known: dict[str, Array]) -> Line:
    """The line, less what the assets that hold no reserve may need of it."""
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
    return Line(up=xp.maximum(highest, 0.0), down=xp.maximum(-lowest, 0.0), overflow=xp.maximum(overflow, 0.0))


def spare(stores: Backing, line: Line, claimed: BothWays) -> BothWays:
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


def regained(xp: Ops, plant: Plant, stores: Backing, line: Line, free: BothWays, hours: float) -> BothWays:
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


def energy_to_keep(
    xp: Ops, plant: Plant, hours: float, today: "Today", tomorrow: Book | None = None
) -> dict[str, Array]:
    """By direction: the MWh that the stores must have ready at the end of each step, for that step and all later.

    Energy that a later block needs must be put by in time, with the power that the blocks until then leave free
    under any call. `tomorrow` holds the reserve that is sold for the next day, if that is to count too.

    With automatic reserve, `call_up` and `call_down` are the MW of the largest call to allow for in each step. Under a
    daily cap on cycles, `cycles` is then the MWh of that cap which the later steps need.
    """
    return kept_until(xp, plant, hours, today, energy_at_midnight(plant, hours, today, tomorrow))


def kept_until(xp: Ops, plant: Plant, hours: float, today: "Today", at_midnight: BothWays) -> dict[str, Array]:
    """`energy_to_keep`, for a day that must end with these MWh ready."""
    kept = _to_keep(xp, plant, hours, today, at_midnight)
    keep = {"up": kept.up[1:], "down": kept.down[1:]}
    if not plant.automatic:
        return keep
    zero = xp.zeros_like(today.price)
    unseen = _unseen_calls(plant, today.book, today.usual_calls)
    keep |= {"call_up": unseen.up + zero, "call_down": unseen.down + zero}
    if cycles_left(xp, plant, plant.initial_state(hours)) is not None:
        taken = cycle_claims(plant, today.book, today.usual_calls, hours) + zero
        keep["cycles"] = sum_from_here_on(taken) - taken
    return keep


def energy_at_midnight(plant: Plant, hours: float, today: "Today", tomorrow: Book | None) -> BothWays:
    """The MWh that the next day's reserve needs ready as it begins, if that day is otherwise like `today`."""
    if not (tomorrow and plant.reserves):
        return _NOTHING
    places = clock_places(len(today.price), hours)
    book = {reserve.name: on_standard_day(tomorrow[reserve.name], hours)[places] for reserve in plant.reserves}
    kept = _to_keep(np, plant, hours, today._replace(book=book), _NOTHING)
    return BothWays(up=kept.up[0], down=kept.down[0])


def _to_keep(xp: Ops, plant: Plant, hours: float, today: "Today", at_midnight: BothWays) -> BothWays:
    """As the day begins, and at the end of each step."""
    stores = backing(xp, plant, plant.initial_state(hours), today.known)
    zero = xp.zeros_like(today.price)
    line = line_for_stores(xp, plant, today.forecast, today.known)
    left = spare(stores, line, claims(plant, today.book, today.usual_calls))
    free = BothWays._make(xp.maximum(reduce(xp.minimum, each), zero) for each in left)
    gained = regained(xp, plant, stores, line, free, hours)
    return BothWays(
        up=_in_time(xp, duty(plant, today.book, "up").energy + zero, gained.up, at_midnight.up),
        down=_in_time(xp, duty(plant, today.book, "down").energy + zero, gained.down, at_midnight.down),
    )


def _in_time(xp: Ops, needed: Array, gained: Array, at_midnight: Value) -> Array:
    """At each edge of a step: the most that either neighbour needs, or a later edge less what is gained until then."""
    nothing = xp.zeros_like(needed[:1])
    at_edge = xp.maximum(xp.concatenate([nothing, needed]), xp.concatenate([needed, nothing + at_midnight]))
    # A running sum is slow under JAX, so this one is a product with a matrix.
    gained_so_far = np.tri(len(at_edge), len(gained), -1) @ gained
    return gained_so_far + highest_from_here_on(xp, at_edge - gained_so_far)


def keeping_reserve(view: "DispatchView", powers: list[Value]) -> list[Value]:
    """The assets' powers, moved as little as keeps the reserve ready: first the stores, then what `gives_way`."""
    xp, plant, now = view.xp, view.plant, view.now
    powers = list(powers)
    up, down = duty(plant, now.book, "up"), duty(plant, now.book, "down")
    lowest, highest = line_range(xp, plant, view.limits)
    if plant.automatic:
        lost = _lost_on_the_line(plant, view.keep["call_up"] + view.keep["call_down"])
        lowest, highest = lowest + lost, highest - lost
    least_net = plant.grid.at_plant(xp, lowest + now.call + down.line)
    most_net = plant.grid.at_plant(xp, highest + now.call - up.line)
    holders = [number for number, asset in enumerate(plant.assets) if asset.holds_reserve]
    others = [number for number in range(len(powers)) if number not in holders]

    stores = backing(xp, plant, now.state, now.known)
    asked = sum([powers[number] for number in holders])
    others_now = [powers[number] for number in others]
    others_lowered = [view.reach[each].low if gives_way(plant.assets[each]) else powers[each] for each in others]
    # The limits are a cap's cycles for later calls, the energy for later steps, that for this one, the line, and the
    # stores' power. Each yields to those after it.
    wanted = asked
    if "cycles" in view.keep:
        beyond_later_calls = (cycles_left(xp, plant, now.state) - view.keep["cycles"]) / now.hours
        wanted = xp.minimum(wanted, xp.maximum(beyond_later_calls - view.keep["call_up"], 0.0))
    for energy in (BothWays(up=view.keep["up"], down=view.keep["down"]), BothWays(up=up.energy, down=down.energy)):
        least, most = _powers_that_keep(view, stores, energy)
        if plant.automatic:
            wanted = _ready_for_signal(view, wanted, least, most)
        wanted = xp.minimum(xp.maximum(wanted, least), most)
    wanted = xp.clip(wanted, least_net - sum(others_now), most_net - sum(others_lowered))
    wanted = xp.clip(wanted, stores.least + now.call + down.power, stores.most + now.call - up.power)
    share_out(view, powers, holders, wanted - asked)

    on_fuel = [number for number in others if gives_way(plant.assets[number]) and not plant.assets[number].weather]
    dearest_first = [number for number in reversed(plant.order) if plant.assets[number].weather]
    share_out(view, powers, on_fuel + dearest_first, xp.minimum(most_net - sum(powers), 0.0))
    return powers


def gives_way(asset: Asset) -> bool:
    """Whether an asset that holds no reserve is turned down to leave the line free for it."""
    return bool(asset.weather) or (asset.flexible and asset.controls == ("power",))


def _powers_that_keep(view: "DispatchView", stores: Backing, energy: BothWays) -> tuple[Value, Value]:
    """The least and the most MW of the stores after which they have these MWh ready."""
    xp, hours = view.xp, view.now.hours
    spare_up = (stores.energy_up - energy.up) / hours - xp.where(energy.up > 0, stores.leak, 0.0)
    spare_down = (stores.energy_down - energy.down) / hours
    return xp.minimum(-spare_down, -spare_down * stores.round_trip), xp.minimum(spare_up, spare_up / stores.round_trip)


def _ready_for_signal(view: "DispatchView", asked: Value, least: Value, most: Value) -> Value:
    """The stores' MW nearest to `asked` that stay from `least` to `most` with any automatic call on top."""
    xp = view.xp
    if (cycles := cycles_left(xp, view.plant, view.now.state)) is not None:
        most = xp.minimum(most, cycles / view.now.hours)
    return xp.minimum(xp.maximum(asked, least + view.keep["call_down"]), most - view.keep["call_up"])


def share_out(view: "DispatchView", powers: list[Value], numbers: list[int], change: Value) -> None:
    """Add `change` to the powers of these assets, each in turn as far as it can go."""
    for number in numbers:
        wanted = powers[number] + change
        powers[number] = view.xp.clip(wanted, view.reach[number].low, view.reach[number].high)
        change = wanted - powers[number]
