"""Between actions in [-1, 1], what a policy answers at a gate, and the offers that a product clears."""

import contextlib
import copy
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from bidgym.data.series import DAY_AHEAD, Array
from bidgym.envs.core.timeline import Gate
from bidgym.envs.core.views import BidView, detached
from bidgym.envs.plant import Plant
from bidgym.envs.products.base import Offer, Product
from bidgym.envs.products.reserve import Reserve, ReserveBid
from bidgym.errors import InputError
from bidgym.identity import is_built_in


def _product(view: BidView) -> Product:
    return view.plant.product(view.gate.product)


def default_offer(view: BidView) -> Offer:
    """The zero action: the forecast at the day-ahead gate, and no trade at any other."""
    return _product(view).default(view)


def decode_offer(view: BidView, action: Array) -> Offer:
    return _product(view).decode(view, view.xp.clip(action, -1.0, 1.0))


def encode_offer(view: BidView, offer: Offer) -> Array:
    return _product(view).encode(view, offer)


def action_slices(plant: Plant, steps: int, hours: float) -> dict[str, slice]:
    """Each product's entries of the action that serves every gate, in the order in which the gates close."""
    slices = {}
    first = 0
    for gate in plant.timeline.gates:
        end = first + plant.product(gate.product).offer_size(steps, hours)
        slices[gate.product] = slice(first, end)
        first = end
    return slices


def as_offer(view: BidView, answer: Offer | Array) -> Offer:
    """What a policy answered, as the product's own kind of offer."""
    if isinstance(answer, ReserveBid):
        return _checked_reserve_bid(view, answer)
    if hasattr(answer, "_fields"):
        return answer
    if answer is None and view.gate.product != DAY_AHEAD:
        return default_offer(view)
    if answer is None:
        answer = view.xp.zeros_like(view.output_forecast)
    quantity = view.xp.asarray(answer)
    if quantity.shape != view.output_forecast.shape:
        raise InputError(
            f"The policy's bid has shape {quantity.shape}, but the day needs {view.output_forecast.shape}: "
            "return MW for each step, like view.output_forecast."
        )
    return _product(view).quote(view, quantity)


def _checked_reserve_bid(view: BidView, bid: ReserveBid) -> ReserveBid:
    """The bid with an array by step in each field."""
    name, shape = view.gate.product, view.output_forecast.shape
    if not isinstance(_product(view), Reserve):
        raise InputError(
            f"The policy answers the {name} gate with a ReserveBid, but {name} is not a reserve. "
            "Return MW for each step."
        )
    fields = {}
    for field, given in bid._asdict().items():
        if np.shape(given) not in ((), shape) or given is None:
            found = "None" if given is None else f"of shape {np.shape(given)}"
            raise InputError(
                f"The {field} of the policy's ReserveBid for {name} is {found}, but the day needs {shape}: give one "
                "number, or one for each step."
            )
        fields[field] = view.xp.zeros_like(view.output_forecast) + view.xp.asarray(given)
    # Under JAX the values are not known yet, and a NaN among them spoils the profit.
    if view.xp is np and not np.isfinite(price := np.asarray(fields["price"])).all():
        raise InputError(
            f"The policy's ReserveBid for {name} has a price of {price[~np.isfinite(price)][0]:g}, but every step "
            "needs a finite one. To offer nothing in a block, give it 0 MW."
        )
    return ReserveBid(**fields)


def ask(bidder: Any, view: BidView) -> Offer | Array | None:
    """A policy's answer at the view's gate. The policy gets a copy of the view, and keeps no hold on its answer.

    The contract is that `offer(gate, view)` answers at every gate. A policy without it answers with `bid` at the
    day-ahead gate alone. So does one whose `bid` is seen to use the name `offer` for a helper, with a warning.
    """
    offer = getattr(bidder, "offer", None)
    if not callable(offer) and callable(getattr(type(bidder), "offer", None)):
        offer = type(bidder).offer.__get__(bidder)  # An attribute of that name hides the method.
    if callable(offer):
        try:
            return _answer_of(bidder, offer, view)
        except Exception as error:  # A helper that is handed a gate can raise anything.
            if not _bid_uses_it_as_a_helper(bidder, view):
                error.add_note("bidgym calls a policy's offer(gate, view) at every gate.")
                raise
            warnings.warn(
                f"{type(bidder).__name__}.offer is a helper of its `bid`, so only its `bid` is asked. Rename it: "
                "bidgym calls offer(gate, view) at every gate.",
                stacklevel=1,
            )
    return detached(checked_bid(bidder, detached(view))) if view.gate.product == DAY_AHEAD else None


def _answer_of(bidder: Any, offer: Callable[..., Any], view: BidView) -> Offer | Array | None:
    """What a policy's `offer` returns, with a warning if that passes over the policy's own `bid`."""
    answer = offer(view.gate, detached(view))
    own_bid = getattr(type(bidder), "bid", None)
    if answer is None and view.gate.product == DAY_AHEAD and own_bid and not is_built_in(own_bid):
        warnings.warn(
            f"{type(bidder).__name__}.offer returns None at the day-ahead gate, so nothing is sold there and its `bid` "
            "is not asked. To have it asked, end `offer` with: return super().offer(gate, view).",
            stacklevel=1,
        )
    return detached(answer)


def checked_bid(bidder: Any, view: BidView) -> Offer | Array:
    """A policy's `bid`. None is refused: it is far more often a missing `return` than a wish to sell nothing."""
    if (answer := bidder.bid(view)) is None:
        raise InputError("The policy's bid returned None. Return MW for each step, like view.output_forecast.")
    return answer


def _bid_uses_it_as_a_helper(bidder: Any, view: BidView) -> bool:
    """Whether `bid`, tried on a copy, calls `offer` with something other than a gate."""
    calls = []
    with contextlib.suppress(Exception):  # Its `offer` now returns nothing, so anything may follow.
        trial = copy.deepcopy(bidder)
        trial.offer = lambda *arguments, **named: calls.append([*arguments, *named.values()])
        trial.bid(detached(view))
    return any(not any(isinstance(argument, Gate) for argument in call) for call in calls)
