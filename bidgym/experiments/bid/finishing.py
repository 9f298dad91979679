"""From a policy's offer to one that can be sent: in whole ticks, and checked against what the plant can deliver."""

from typing import NamedTuple

import numpy as np

from bidgym.baselines.replay import Schedule
from bidgym.data.series import DAY_AHEAD
from bidgym.envs.assets.base import State
from bidgym.envs.core.ledger import Book
from bidgym.envs.core.ops import SCALAR
from bidgym.envs.core.trace import Trace, episode_of, record, stack_steps
from bidgym.envs.core.trading import at_table_prices
from bidgym.envs.core.views import BidView
from bidgym.envs.engines.part_of_a_day import run_steps
from bidgym.envs.products.base import Offer
from bidgym.experiments.bid.rounding import Rounding, with_offer
from bidgym.notes import Caution
from bidgym.policies.optimising.expected_day import expected_day, first_open_step, is_closed, laid_out


class Finished(NamedTuple):
    """An offer as it will be sent, with the plan for delivering it."""

    offer: Offer
    book: Book
    """Once it has cleared at the forecast price. Before the day-ahead gate, that position is as planned."""
    start: dict[str, State]
    """The plant at the first step that is planned."""
    plan: Trace
    """What the assets do from then on, if the forecasts come true."""
    missed: np.ndarray
    """MW by step, from then on, of the position, the reserve and the line's limits that they cannot keep."""
    notes: list[str]


def finish(view: BidView, offer: Offer, tick: float, *, make_deliverable: bool) -> Finished:
    """Round an offer, and plan its delivery on the view's forecasts, with nothing sold at any later gate.

    With `make_deliverable`, an offer in an auction is first moved to the nearest that the plant can deliver.
    """
    plant, product = view.plant, view.gate.product
    rounding = Rounding(view, tick, make_deliverable)
    offer = rounding.rounded(offer)
    book = with_offer(view, offer)
    optimum, missed = rounding.delivery(book)
    if not (product == DAY_AHEAD or is_closed(view, DAY_AHEAD)):
        book = book | {DAY_AHEAD: optimum.details["market.position"][0]}
    day = laid_out(view, expected_day(view), at_table_prices(book), view.days_left)
    start = rounding.problem.initial
    steps = range(first_open_step(view), len(view.price_forecast))
    outcomes = run_steps(SCALAR, plant, view.hours, day, steps, start, Schedule(optimum))
    plan = episode_of(stack_steps([record(SCALAR, plant, outcome) for outcome in outcomes]), 0)
    notes = [*rounding.notes, *_warnings(view, book, missed)]
    output = plant.grid.at_market(np, sum(plan.parts[f"{asset.name}.power"] for asset in plant.assets))
    overload = np.abs(output - plan.delivered).round(3)
    if overload.any():
        notes.append(
            Caution(
                f"THE PLAN OVERLOADS THE CONNECTION by up to {overload.max():,.1f} MW, since its assets cannot give "
                "way that far: see undeliverable_mw. Check the export limit and the outages."
            )
        )
    return Finished(offer=offer, book=book, start=start, plan=plan, missed=missed + overload, notes=notes)


def _warnings(view: BidView, book: Book, missed: np.ndarray) -> list[str]:
    if not missed.any():
        return []
    energy = missed.sum() * view.hours
    cannot = "THE PLANT CANNOT DELIVER THIS OFFER, even if the forecast comes true."
    if any(book[reserve.name].any() for reserve in view.plant.reserves):
        return [
            Caution(
                f"{cannot} With what is committed, {energy:,.1f} MWh would be settled as imbalance, or be missing from "
                "its reserve: see undeliverable_mw. Check the state, and offer less."
            )
        ]
    position = view.plant.position(book)
    sold = np.maximum(position, 0).sum() * view.hours
    bought = np.maximum(-position, 0).sum() * view.hours
    return [
        Caution(
            f"{cannot} It sells {sold:,.1f} MWh and buys {bought:,.1f}, of which {energy:,.1f} would be settled as "
            "imbalance: see undeliverable_mw. Send it only if you mean to deviate, and your balancing code allows that."
        )
    ]
