"""Automatic calls: the operator's signal moves the stores, after the dispatcher has chosen its set points.

The first set point of an asset that holds reserve is its power, and the call is added to that.
"""

from typing import TYPE_CHECKING, NamedTuple

from bidgym.envs.assets.base import Flow, Setpoints
from bidgym.envs.core.ledger import Book
from bidgym.envs.core.ops import Value
from bidgym.envs.plant import Plant

if TYPE_CHECKING:
    from bidgym.envs.core.views import DispatchView


class CallShare(NamedTuple):
    """One store's part in a call."""

    called: Value
    """MW of the call that it takes."""
    power: Value
    """MW that it is then to give."""


class Signal(NamedTuple):
    """A call, once it is shared among the stores."""

    setpoints: list[Setpoints]
    """Every asset's set points, with the call added to the stores'."""
    shares: dict[str, CallShare]
    """Each store's part in the call, by asset name."""
    left: Value
    """MW that no store could take."""


def largest_calls(plant: Plant, book: Book) -> tuple[Value, Value]:
    """The most MW that the signal can ask of a book, upwards and downwards."""
    up = sum([book[each.name] for each in plant.automatic if each.call_sign > 0], 0.0)
    down = sum([book[each.name] for each in plant.automatic if each.call_sign < 0], 0.0)
    return up, down


def with_call(view: "DispatchView", setpoints: list[Setpoints], call: Value) -> Signal:
    """Add `call` MW to the stores' power, each in turn as far as it can go.

    A set point that a store cannot follow would swallow the call, so that much is passed on too.
    """
    xp = view.xp
    setpoints, shares, left = list(setpoints), {}, call
    for number, asset in enumerate(view.plant.assets):
        if not asset.holds_reserve:
            continue
        baseline, *others = setpoints[number]
        asked = baseline + left
        power = xp.clip(asked, view.reach[number].low, view.reach[number].high)
        beyond = abs(asked - power)
        passed_on = xp.clip(left, -beyond, beyond)
        setpoints[number] = (asked - passed_on, *others)
        shares[asset.name] = CallShare(called=left - passed_on, power=power)
        left = passed_on
    return Signal(setpoints=setpoints, shares=shares, left=left)


def not_given(view: "DispatchView", signal: Signal, flows: dict[str, Flow]) -> Value:
    """MW of a call that no store took, or that the line held back; never negative."""
    held_back = [
        view.xp.minimum(abs(share.called), abs(share.power - flows[name].power))
        for name, share in signal.shares.items()
    ]
    return abs(signal.left) + sum(held_back)


def offsetting(plant: Plant, setpoints: list[Setpoints], call: Value) -> list[Setpoints]:
    """The set points that `with_call` turns into these, for a dispatcher that foresees the call."""
    first = first_store(plant)
    power, *others = setpoints[first]
    return [*setpoints[:first], (power - call, *others), *setpoints[first + 1 :]]


def first_store(plant: Plant) -> int:
    """The number of the asset that a call goes to first."""
    return next(number for number, asset in enumerate(plant.assets) if asset.holds_reserve)
