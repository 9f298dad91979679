"""Running the plant so that the reserve which it has sold stays ready, at the cost of an imbalance if need be."""

from functools import reduce
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bidgym.data.clock import by_steps_of
from bidgym.data.series import Array
from bidgym.envs.assets.base import Asset, Backing
from bidgym.envs.core.claims import (
    BothWays,
    claims,
    cycle_claims,
    cycles_left,
    line_for_stores,
    lost_on_the_line,
    regained,
    spare,
    unseen_calls,
)
from bidgym.envs.core.ledger import Book
from bidgym.envs.core.ops import Ops, Value, highest_from_here_on, sum_from_here_on
from bidgym.envs.core.reserves import backing, duty, line_range
from bidgym.envs.plant import Plant

if TYPE_CHECKING:
    from bidgym.envs.core.views import BidView, DispatchView, Today

_NOTHING = BothWays(up=0.0, down=0.0)


class Tomorrow(NamedTuple):
    """What decides the energy that the next day's reserve needs. Arrays are by step of that day."""

    book: Book
    """The MW sold, by product."""
    known: dict[str, Array]
    """The outages and limits that are published. Today's stand in for any other."""

    @classmethod
    def seen_in(cls, view: "BidView | DispatchView") -> "Tomorrow":
        """The next day, as a decision on the delivery day sees it."""
        return cls(book=view.reserve_tomorrow, known=view.known_tomorrow)


def energy_to_keep(
    xp: Ops, plant: Plant, hours: float, today: "Today", tomorrow: Tomorrow | None = None
) -> dict[str, Array]:
    """The MWh to have ready `up` and `down` at the end of each step, for that step and all later; shape (steps,).

    Energy that a later block needs must be put by in time, with the power that the blocks until then leave free
    under any call. `tomorrow` holds the reserve that is sold for the next day, if that is to count too.

    With automatic reserve, `call_up` and `call_down` are the MW of the largest call to allow for in each step. Under a
    daily cap on cycles, `cycles` is then the MWh of that cap which the later steps need.
    """
    return kept_until(xp, plant, hours, today, energy_at_midnight(plant, hours, today, tomorrow))


def kept_until(xp: Ops, plant: Plant, hours: float, today: "Today", at_midnight: BothWays) -> dict[str, Array]:
    """`energy_to_keep`, for a day that must end with these MWh ready."""
    kept = _energy_by_boundary(xp, plant, hours, today, at_midnight)
    keep = {"up": kept.up[1:], "down": kept.down[1:]}
    if not plant.automatic:
        return keep
    zero = xp.zeros_like(today.price)
    unseen = unseen_calls(plant, today.book, today.usual_calls)
    keep |= {"call_up": unseen.up + zero, "call_down": unseen.down + zero}
    if cycles_left(xp, plant, plant.initial_state(hours)) is not None:
        taken = cycle_claims(plant, today.book, today.usual_calls, hours) + zero
        keep["cycles"] = sum_from_here_on(taken) - taken
    return keep


def energy_at_midnight(plant: Plant, hours: float, today: "Today", tomorrow: Tomorrow | None) -> BothWays:
    """The MWh that the next day's reserve needs ready as it begins, if that day is otherwise like `today`."""
    if not (tomorrow and tomorrow.book and plant.reserves):
        return _NOTHING
    book = by_steps_of(today.price, {reserve.name: tomorrow.book[reserve.name] for reserve in plant.reserves}, hours)
    known = today.known | by_steps_of(today.price, tomorrow.known, hours)
    kept = _energy_by_boundary(np, plant, hours, today._replace(book=book, known=known), _NOTHING)
    return BothWays(up=kept.up[0], down=kept.down[0])


def _energy_by_boundary(xp: Ops, plant: Plant, hours: float, today: "Today", at_midnight: BothWays) -> BothWays:
    """The MWh to have ready each way as the day begins, and at the end of each step; shape (steps + 1,)."""
    stores = backing(xp, plant, plant.initial_state(hours), today.known)
    zero = xp.zeros_like(today.price)
    line = line_for_stores(xp, plant, today.forecast, today.known)
    left = spare(stores, line, claims(plant, today.book, today.usual_calls))
    free = BothWays._make(xp.maximum(reduce(xp.minimum, each), zero) for each in left)
    gained = regained(xp, plant, stores, line, free, hours)
    return BothWays(
        up=_needed_in_time(xp, duty(plant, today.book, "up").energy + zero, gained.up, at_midnight.up),
        down=_needed_in_time(xp, duty(plant, today.book, "down").energy + zero, gained.down, at_midnight.down),
    )


def _needed_in_time(xp: Ops, needed: Array, gained: Array, at_midnight: Value) -> Array:
    """The MWh to have ready in one direction at each boundary of a step; shape (steps + 1,).

    That is the most that either neighbouring step needs, or that a later boundary needs less what is `gained` until
    then.
    """
    nothing = xp.zeros_like(needed[:1])
    at_edge = xp.maximum(xp.concatenate([nothing, needed]), xp.concatenate([needed, nothing + at_midnight]))
    # A running sum is slow under JAX, so this one is a product with a matrix.
    gained_so_far = np.tri(len(at_edge), len(gained), -1) @ gained
    # Gains may be negative, and nothing is to be put by for an edge that needs nothing.
    ahead = xp.where(at_edge > 0, at_edge - gained_so_far, -gained_so_far.max(axis=0))
    return xp.maximum(gained_so_far + highest_from_here_on(xp, ahead), 0.0)


def keeping_reserve(view: "DispatchView", powers: list[Value]) -> list[Value]:
    """The assets' powers, moved as little as keeps the reserve ready: first the stores, then what `can_turn_down`."""
    xp, plant, now = view.xp, view.plant, view.now
    powers = list(powers)
    up, down = duty(plant, now.book, "up"), duty(plant, now.book, "down")
    lowest, highest = line_range(xp, plant, view.limits)
    if plant.automatic:
        lost = lost_on_the_line(plant, view.keep["call_up"] + view.keep["call_down"])
        lowest, highest = lowest + lost, highest - lost
    least_net = plant.grid.at_plant(xp, lowest + now.call + down.line)
    most_net = plant.grid.at_plant(xp, highest + now.call - up.line)
    holders = [number for number, asset in enumerate(plant.assets) if asset.holds_reserve]
    others = [number for number in range(len(powers)) if number not in holders]

    stores = backing(xp, plant, now.state, now.known)
    asked = sum([powers[number] for number in holders])
    others_now = [powers[number] for number in others]
    others_lowered = [view.reach[each].low if can_turn_down(plant.assets[each]) else powers[each] for each in others]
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

    on_fuel = [number for number in others if can_turn_down(plant.assets[number]) and not plant.assets[number].weather]
    dearest_first = [number for number in reversed(plant.order) if plant.assets[number].weather]
    share_out(view, powers, on_fuel + dearest_first, xp.minimum(most_net - sum(powers), 0.0))
    return powers


def can_turn_down(asset: Asset) -> bool:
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
