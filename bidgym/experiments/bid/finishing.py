"""From a policy's offer to one that can be sent: in whole ticks or lots, and checked against what can be delivered."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from bidgym.baselines.problem import StoreValue
from bidgym.envs.assets.base import State
from bidgym.envs.core.ledger import Book
from bidgym.envs.core.views import BidView
from bidgym.envs.products.base import Offer
from bidgym.experiments.bid.plans import CALL_CASES, DeliveryPlan, Planner
from bidgym.experiments.bid.rounding import Rounding, with_offer
from bidgym.notes import Caution


class Books(NamedTuple):
    """A day's books, each with what the next auction of energy would trade. A planner's offer counts on that."""

    with_offer: Book
    without_offer: Book
    """The book if nothing were offered at this gate."""


class FinalOffer(NamedTuple):
    """An offer as it will be sent, with the plans for delivering it once it has cleared at the forecast price."""

    offer: Offer
    start: dict[str, State]
    """Each asset's state at the first step that is planned."""
    plan: DeliveryPlan
    """The plan if the forecasts come true, and reserve is called as much as usual."""
    other_calls: dict[str, DeliveryPlan]
    """The plans if reserve is called more or less than usual, by the names in `CALL_CASES`."""
    books: Books
    """The books if all that earlier gates offered is sold."""
    books_if_rejected: Books | None
    """The books if the earlier gates' undecided offers are rejected, or None if there are no such offers."""
    store_values: dict[str, StoreValue]
    """What each store's level at midnight is worth to the next day, by the asset's name."""
    notes: list[str]


def finish(view: BidView, offer: Offer, tick: float, undecided: list[str], *, make_deliverable: bool) -> FinalOffer:
    """Round an offer, and plan its delivery on the view's forecasts, with nothing sold at any later gate.

    With `make_deliverable`, an offer in an auction is first moved to the nearest that the plant can deliver.
    `undecided` are the earlier products whose offers may still be rejected.
    """
    planner = Planner(view, tick)
    rounding = Rounding(planner, tick, make_deliverable)
    offer = rounding.rounded(offer)
    plan = planner.plan(with_offer(view, offer))
    other_calls = planner.under_other_calls(plan)
    if_rejected = None
    if undecided:
        rejected = {name: np.zeros_like(view.book[name]) for name in undecided}
        book = with_offer(view, offer) | rejected
        if_rejected = _books(planner, book if planner.has_position else planner.plan(book).book, view.book | rejected)
    return FinalOffer(
        offer=offer,
        start=planner.problem.initial,
        plan=plan,
        other_calls=other_calls,
        books=_books(planner, plan.book, view.book),
        books_if_rejected=if_rejected,
        store_values=planner.problem.store_values,
        notes=[
            *rounding.notes,
            *_call_warnings(view, plan, other_calls),
            *_room_warnings(view, planner.lacking_room(plan.book)),
            *_warnings(view, plan),
        ],
    )


def _books(planner: Planner, planned: Book, before: Book) -> Books:
    """The books with and without this gate's offer, from a plan's book and the one that its gate started from."""
    traded_on = planner.traded_on(planned)
    if not planned[planner.view.gate.product].any():
        return Books(traded_on, traded_on)
    return Books(traded_on, planner.traded_on(before) if planner.has_position else planner.plan(before).book)


def _warnings(view: BidView, plan: DeliveryPlan) -> Iterator[str]:
    if plan.missed.any():
        yield Caution(
            f"THE PLANT CANNOT DELIVER THIS OFFER, even if the forecast comes true. {_what_is_missed(view, plan)}"
        )
    if plan.overload.any():
        yield Caution(
            f"THE PLAN OVERLOADS THE CONNECTION by up to {plan.overload.max():,.1f} MW, since its assets cannot "
            "adjust that far: see undeliverable_mw. Check the export limit, the import limit and the outages."
        )


def _what_is_missed(view: BidView, plan: DeliveryPlan) -> str:
    energy = plan.missed.sum() * view.hours
    if any(plan.book[reserve.name].any() for reserve in view.plant.reserves):
        return (
            f"With what is committed, {energy:,.1f} MWh would be settled as imbalance, or be missing from its reserve: "
            "see undeliverable_mw. Check the state and the connection's limits, and offer less."
        )
    position = view.plant.position(plan.book)
    sold = np.maximum(position, 0).sum() * view.hours
    bought = np.maximum(-position, 0).sum() * view.hours
    return (
        f"It sells {sold:,.1f} MWh and buys {bought:,.1f}, of which {energy:,.1f} would be settled as imbalance: see "
        "undeliverable_mw. Send it only if you mean to deviate, and your balancing code allows that."
    )


def _room_warnings(view: BidView, lacking: np.ndarray) -> Iterator[str]:
    if lacking.any():
        yield Caution(
            f"THE RESERVE MAY NOT BE KEPT: for {np.count_nonzero(lacking) * view.hours:g} h, the connection or the "
            f"stores' power lacks up to {lacking.max():,.1f} MW to hold it whatever is called, once the stores run "
            "empty or full. Offer less reserve."
        )


def _call_warnings(view: BidView, usual: DeliveryPlan, other_calls: dict[str, DeliveryPlan]) -> Iterator[str]:
    """A warning of the cases in which more is missed than under the usual calls."""
    energy = {case: round(plan.undeliverable.sum() * view.hours, 1) for case, plan in other_calls.items()}
    worse = [case for case in energy if energy[case] > round(usual.undeliverable.sum() * view.hours, 1)]
    if worse:
        missed = "; ".join(f"{energy[case]:,.1f} MWh under {CALL_CASES[case]}" for case in worse)
        yield Caution(
            f"The plan relies on reserve being called as usual. With nothing traded later, it misses {missed}. See "
            f"columns such as undeliverable_{worse[0]}_mw, and be ready to trade that on the day, or offer less."
        )
