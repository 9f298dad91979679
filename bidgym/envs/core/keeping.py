"""Running the plant so that the reserve which it has sold stays ready, at the cost of an imbalance if need be."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bidgym.data.clock import clock_places, on_standard_day
from bidgym.data.series import Array
from bidgym.envs.core.ledger import Book
from bidgym.envs.core.ops import Ops, Value, highest_from_here_on
from bidgym.envs.core.reserves import backing, duty, line_range
from bidgym.envs.plant import Plant

if TYPE_CHECKING:
    from bidgym.envs.core.views import DispatchView, Today


class BothWays(NamedTuple):
    up: Value
    down: Value


_NOTHING = BothWays(up=0.0, down=0.0)


def power_claimed(plant: Plant, book: Book, usual_calls: Mapping[str, Array]) -> BothWays:
    """The MW of the stores' power that keep a book's reserve ready while they stand still, whatever is called.

    A store that runs out cannot follow a call. It can then still keep its reserve, and pay for the imbalance, if the
    other direction has room for the whole call. The book may hold a model's expressions.
    """
    up = duty(plant, book, "up").power
    down = duty(plant, book, "down").power
    for reserve in plant.reserves:
        if not reserve.call_sign or reserve.name not in usual_calls:
            continue
        is_ever_called = usual_calls[reserve.name].max(axis=0) > 0
        whole_call = book[reserve.name] * (1.0 * is_ever_called)
        if reserve.call_sign > 0:
            down = down + whole_call
        else:
            up = up + whole_call
    return BothWays(up=up, down=down)


def energy_to_keep(
    xp: Ops, plant: Plant, hours: float, today: "Today", tomorrow: Book | None = None
) -> dict[str, Array]:
    """By direction: the MWh that the stores must have ready at the end of each step, for that step and all later.

    Energy that a later block needs must be put by in time, with the power that the blocks until then leave free
    under any call. `tomorrow` holds the reserve that is sold for the next day, if that is to count too.
    """
    return kept_until(xp, plant, hours, today, energy_at_midnight(plant, hours, today, tomorrow))


def kept_until(xp: Ops, plant: Plant, hours: float, today: "Today", at_midnight: BothWays) -> dict[str, Array]:
    """`energy_to_keep`, for a day that must end with these MWh ready."""
    kept = _to_keep(xp, plant, hours, today, at_midnight)
    return {"up": kept.up[1:], "down": kept.down[1:]}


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
    up, down = duty(plant, today.book, "up"), duty(plant, today.book, "down")
    claimed = power_claimed(plant, today.book, today.usual_calls)
    limits = plant.limits_given(xp, plant.limits(xp), today.forecast, today.known)
    lowest, highest = line_range(xp, plant, limits)
    charging = xp.minimum(-stores.least - claimed.down, today.output_forecast - lowest - down.line)
    discharging = xp.minimum(stores.most - claimed.up, highest - up.line)
    gained_up = xp.maximum(charging, 0.0) * (hours * stores.round_trip)
    gained_down = xp.maximum(discharging, zero) * hours
    return BothWays(
        up=_in_time(xp, up.energy + zero, gained_up, at_midnight.up),
        down=_in_time(xp, down.energy + zero, gained_down, at_midnight.down),
    )


def _in_time(xp: Ops, needed: Array, gained: Array, at_midnight: Value) -> Array:
    """At each edge of a step: the most that either neighbour needs, or a later edge less what is gained until then."""
    nothing = xp.zeros_like(needed[:1])
    at_edge = xp.maximum(xp.concatenate([nothing, needed]), xp.concatenate([needed, nothing + at_midnight]))
    # A running sum is slow under JAX, so this one is a product with a matrix.
    gained_so_far = np.tri(len(at_edge), len(gained), -1) @ gained
    return gained_so_far + highest_from_here_on(xp, at_edge - gained_so_far)


def keeping_reserve(view: "DispatchView", powers: list[Value]) -> list[Value]:
    """The assets' powers, moved as little as keeps the reserve ready: first the stores, then by curtailing."""
    xp, plant, now = view.xp, view.plant, view.now
    powers = list(powers)
    up, down = duty(plant, now.book, "up"), duty(plant, now.book, "down")
    lowest, highest = line_range(xp, plant, view.limits)
    least_net = plant.grid.at_plant(xp, lowest + now.call + down.line)
    most_net = plant.grid.at_plant(xp, highest + now.call - up.line)
    holders = [number for number, asset in enumerate(plant.assets) if asset.holds_reserve]
    others = [number for number in range(len(powers)) if number not in holders]

    stores = backing(xp, plant, now.state, now.known)
    spare_up = (stores.energy_up - view.keep["up"]) / now.hours - xp.where(view.keep["up"] > 0, stores.leak, 0.0)
    spare_down = (stores.energy_down - view.keep["down"]) / now.hours
    asked = sum([powers[number] for number in holders])
    others_now = [powers[number] for number in others]
    others_curtailed = [view.reach[number].low if plant.assets[number].weather else powers[number] for number in others]
    # The limits are the energy each way, the line, and the stores' power. Each yields to those after it.
    wanted = xp.maximum(asked, xp.minimum(-spare_down, -spare_down * stores.round_trip))
    wanted = xp.minimum(wanted, xp.minimum(spare_up, spare_up / stores.round_trip))
    wanted = xp.clip(wanted, least_net - sum(others_now), most_net - sum(others_curtailed))
    wanted = xp.clip(wanted, stores.least + now.call + down.power, stores.most + now.call - up.power)
    share_out(view, powers, holders, wanted - asked)

    dearest_first = [number for number in reversed(plant.order) if plant.assets[number].weather]
    share_out(view, powers, dearest_first, xp.minimum(most_net - sum(powers), 0.0))
    return powers


def share_out(view: "DispatchView", powers: list[Value], numbers: list[int], change: Value) -> None:
    """Add `change` to the powers of these assets, each in turn as far as it can go."""
    for number in numbers:
        wanted = powers[number] + change
        powers[number] = view.xp.clip(wanted, view.reach[number].low, view.reach[number].high)
        change = wanted - powers[number]
