"""What selling reserve asks of a plant, and what it lacks.

With r the MW sold of each product, `line`, `power` and `energy` the `Duty` that it requires for each MW, c the call,
p the stores' net discharge and n what reaches the market:

     p − c + Σ_up   power · r ≤ the stores' most power       n − c + Σ_up   line · r ≤ the most exported
    −p + c + Σ_down power · r ≤ the stores' most charge     −n + c + Σ_down line · r ≤ the most imported
    Σ_up energy · r ≤ what the stores could give, and Σ_down ≤ what they could take, at both ends of a step

Sums and differences here work on a model's expressions too, so the optimiser has these very constraints.
"""

from collections.abc import Iterable, Mapping
from functools import reduce
from typing import TYPE_CHECKING, Any, NamedTuple

from bidgym.envs.assets.base import Backing, State
from bidgym.envs.core.ledger import Book
from bidgym.envs.core.ops import Ops, Value
from bidgym.envs.grid import Limits
from bidgym.envs.products.base import Duty

if TYPE_CHECKING:
    from bidgym.envs.plant import Plant

DIRECTIONS = ("up", "down")
_LONGEST_ENERGY_HOURS = 24.0


class Excess(NamedTuple):
    """How far one direction's constraints are broken, where positive: power and line in MW, and energy in MWh."""

    power: Value
    line: Value
    energy_before: Value
    energy_after: Value

    def in_megawatts(self, energy_hours: Value) -> tuple[Value, ...]:
        """The four excesses as MW of a reserve that needs `energy_hours` of energy."""
        return self.power, self.line, self.energy_before / energy_hours, self.energy_after / energy_hours


def duty(plant: "Plant", book: Book, direction: str) -> Duty:
    """What the reserves in a book need kept ready, `up` or `down`."""
    sold = [(book[each.name], needed) for each in plant.reserves if (needed := each.requires(direction))]
    return Duty(
        line=sum([quantity * needed.line for quantity, needed in sold]),
        power=sum([quantity * needed.power for quantity, needed in sold]),
        energy=sum([quantity * needed.energy for quantity, needed in sold]),
    )


def called(plant: "Plant", book: Book, terms: Mapping[str, Any], *, automatic: bool | None = None) -> Value:
    """The MW called, c = Σ_up activation · r − Σ_down activation · r. `terms` has each product's `activation`.

    With `automatic`, only the reserves that are automatic count, or only those that are not.
    """
    counted = [each for each in plant.reserves if automatic in (None, each.automatic)]
    return sum([book[each.name] * (each.call_sign * terms[each.name].activation) for each in counted], 0.0)


def pooled(xp: Ops, stores: Iterable[Backing]) -> Backing:
    """Several stores as one, with the worst round trip among them."""
    stores = list(stores) or [Backing(least=0.0, most=0.0, energy_up=0.0, energy_down=0.0)]
    totals = Backing._make(sum(values) for values in zip(*stores, strict=True))
    return totals._replace(round_trip=reduce(xp.minimum, [store.round_trip for store in stores]))


def backing(xp: Ops, plant: "Plant", state: Mapping[str, State], known: Mapping[str, Value]) -> Backing:
    """What all the plant's stores can put behind reserve."""
    return pooled(xp, [asset.backing(xp, state[asset.name], known) for asset in plant.holders])


def line_range(xp: Ops, plant: "Plant", limits: Limits) -> tuple[Value, Value]:
    """The least and the most MW at the market's end."""
    return plant.grid.at_market(xp, limits.lowest), plant.grid.at_market(xp, limits.highest)


def excesses(
    plant: "Plant",
    book: Book,
    *,
    store_power: Value,
    delivered: Value,
    call: Value,
    line: tuple[Value, Value],
    before: Backing,
    after: Backing,
) -> dict[str, Excess]:
    """Each direction's `Excess` in one step. `before` and `after` are the stores at the two ends of the step."""
    up, down = duty(plant, book, "up"), duty(plant, book, "down")
    lowest, highest = line
    uncalled_power = store_power - call
    uncalled_delivery = delivered - call
    return {
        "up": Excess(
            power=uncalled_power + up.power - before.most,
            line=uncalled_delivery + up.line - highest,
            energy_before=up.energy - before.energy_up,
            energy_after=up.energy - after.energy_up,
        ),
        "down": Excess(
            power=down.power - uncalled_power + before.least,
            line=down.line - uncalled_delivery + lowest,
            energy_before=down.energy - before.energy_down,
            energy_after=down.energy - after.energy_down,
        ),
    }


def shortest_energy_hours(xp: Ops, plant: "Plant", direction: str) -> Value:
    """The fewest hours of energy that a MW of any reserve in this direction needs.

    Missing energy counts as MW of that reserve, since it leaves the most MW unbacked.
    """
    hours = [needed.energy for each in plant.reserves if (needed := each.requires(direction))]
    where_needed = [xp.where(each > 0, each, _LONGEST_ENERGY_HOURS) for each in hours]
    return reduce(xp.minimum, where_needed, _LONGEST_ENERGY_HOURS)


def shortage_price(xp: Ops, plant: "Plant", terms: Mapping[str, Any]) -> Value:
    """Money for each MW that is not held in an interval: that of the dearest reserve, by each one's `Terms`."""
    return reduce(xp.maximum, [terms[each.name].shortage_price for each in plant.reserves])


def shortage(xp: Ops, plant: "Plant", broken: dict[str, Excess], not_given: Mapping[str, Value]) -> Value:
    """MW of reserve that are not held: the worst excess in each direction, added up.

    `not_given` has the MW of an automatic call that the stores failed to give, by direction.
    """
    worst = []
    for direction, excess in broken.items():
        megawatts = excess.in_megawatts(shortest_energy_hours(xp, plant, direction))
        worst.append(reduce(xp.maximum, megawatts, not_given.get(direction, 0.0)))
    return sum(worst)
