"""Between actions in [-1, 1], what a policy answers at a gate, and the offers that a product clears."""

import inspect
from functools import lru_cache
from typing import Any

from bidgym.data.series import DAY_AHEAD, Array
from bidgym.envs.core.views import Bidder, BidView, detached
from bidgym.envs.plant import Plant
from bidgym.envs.products.base import Offer, Product
from bidgym.errors import InputError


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


def decode_gate_action(view: BidView, action: Array) -> Offer:
    """The offer that such an action makes at the view's gate."""
    slices = action_slices(view.plant, len(view.price_forecast), view.hours)
    return decode_offer(view, action[slices[view.gate.product]])


def as_offer(view: BidView, answer: Offer | Array) -> Offer:
    """What a policy answered, as the product's own kind of offer."""
    if hasattr(answer, "_fields"):
        return answer
    if answer is None and view.gate.product != DAY_AHEAD:
        return default_offer(view)
    quantity = view.xp.asarray(answer)
    if quantity.shape != view.output_forecast.shape:
        raise InputError(
            f"The policy's bid has shape {quantity.shape}, but the day needs {view.output_forecast.shape}: "
            "return MW for each step, like view.output_forecast."
        )
    return _product(view).quote(view, quantity)


def ask(bidder: Bidder, view: BidView) -> Offer | Array:
    """A policy's answer at the view's gate. The policy gets a copy of the view, and keeps no hold on its answer."""
    kind: Any = type(bidder)
    if _answers_at_gates(kind):
        return detached(kind.offer(bidder, view.gate, detached(view)))
    return detached(bidder.bid(detached(view))) if view.gate.product == DAY_AHEAD else None


@lru_cache(maxsize=256)
def _answers_at_gates(kind: type) -> bool:
    """Whether its `offer` is `Policy.offer`: a class that has only `bid` may use that name for something else."""
    method = getattr(kind, "offer", None)
    arguments = list(inspect.signature(method).parameters) if inspect.isfunction(method) else []
    match arguments:
        case [_self, gate, _view]:
            return gate == "gate" or "bid" not in vars(kind)
    return False
