"""Between actions in [-1, 1], what a policy answers at a gate, and the offers that a product clears."""

import inspect
import warnings
from collections.abc import Callable
from typing import Any

from bidgym.data.series import DAY_AHEAD, Array
from bidgym.envs.core.views import BidView, detached
from bidgym.envs.plant import Plant
from bidgym.envs.products.base import Offer, Product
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
    """By product, in the order in which they close: its entries of the action that serves every gate."""
    slices = {}
    first = 0
    for gate in plant.timeline.gates:
        end = first + plant.product(gate.product).offer_size(steps, hours)
        slices[gate.product] = slice(first, end)
        first = end
    return slices


def as_offer(view: BidView, answer: Offer | Array) -> Offer:
    """What a policy answered, as the product's own kind of offer."""
    if hasattr(answer, "_fields"):
        return answer
    if answer is None:
        return _product(view).quote(view, view.xp.zeros_like(view.output_forecast))
    quantity = view.xp.asarray(answer)
    if quantity.shape != view.output_forecast.shape:
        raise InputError(
            f"The policy's bid has shape {quantity.shape}, but the day needs {view.output_forecast.shape}: "
            "return MW for each step, like view.output_forecast."
        )
    return _product(view).quote(view, quantity)


def ask(bidder: Any, view: BidView) -> Offer | Array | None:
    """A policy's answer at the view's gate. The policy gets a copy of the view, and keeps no hold on its answer.

    The contract is that `offer(gate, view)` answers at every gate. A policy without it answers with `bid` at the
    day-ahead gate alone. One from before there were further gates may use the name `offer` for something else. That
    is never passed over in silence: it gets a warning, and its `bid` answers.
    """
    offer = getattr(bidder, "offer", None)
    if not callable(offer) and callable(getattr(type(bidder), "offer", None)):
        offer = type(bidder).offer.__get__(bidder)  # An attribute of that name hides the method.
    if callable(offer):
        try:
            return detached(offer(view.gate, detached(view)))
        except Exception as error:  # A helper that is handed a gate can raise anything.
            if not _may_be_a_helper(bidder, offer, view):
                raise
            warnings.warn(
                f"{type(bidder).__name__}.offer(gate, view) failed ({type(error).__name__}: {error}), so only its "
                "`bid` is asked. If `offer` is a helper, rename it: bidgym calls a method of that name at every gate.",
                stacklevel=1,
            )
    return detached(checked_bid(bidder, detached(view))) if view.gate.product == DAY_AHEAD else None


def checked_bid(bidder: Any, view: BidView) -> Offer | Array:
    """A policy's `bid`. None from that is a missing `return` far more often than a wish to sell nothing."""
    if (answer := bidder.bid(view)) is None:
        raise InputError("The policy's bid returned None. Return MW for each step, like view.output_forecast.")
    return answer


def _may_be_a_helper(bidder: Any, offer: Callable[..., Any], view: BidView) -> bool:
    """Whether a user's class defines `bid` beside it, and it cannot be the hook or the plant has no use for one."""
    owner = next((kind for kind in type(bidder).__mro__ if "offer" in vars(kind)), None)
    if owner is None or is_built_in(owner) or "bid" not in vars(owner):
        return False
    try:
        inspect.signature(offer).bind(view.gate, view)
    except TypeError:
        return True
    return not view.plant.products
