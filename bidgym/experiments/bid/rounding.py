"""Offers in whole ticks or lots that can still be delivered."""

import math
from collections.abc import Callable

import numpy as np

from bidgym.baselines.deliverable import nearest_deliverable
from bidgym.baselines.problem import Problem
from bidgym.envs.core.ledger import Book
from bidgym.envs.core.ops import coarsen
from bidgym.envs.core.views import BidView
from bidgym.envs.grid import Limits
from bidgym.envs.markets.auction import Curve
from bidgym.envs.products.base import Offer
from bidgym.envs.products.reserve import Reserve, ReserveBid
from bidgym.envs.products.stacked import StackedProduct
from bidgym.errors import InputError
from bidgym.experiments.bid.orders import PRICE_TICK
from bidgym.experiments.bid.plans import FINEST_TICK, NOISE, Planner
from bidgym.policies.optimising.expected_day import expected_day, without_auctions

USUAL_TICK = 0.1
_FEWEST_TICKS = 20
"""A plant whose rating is fewer of the usual ticks would lose too much to rounding."""
_TICKS_MOVED = 3
"""How far a quantity may move, to find whole ticks that can be delivered."""
_NOISE_DECIMALS = 5


def tick_for(limits: Limits, given: float | None) -> tuple[float, list[str]]:
    """The tick to round to, and a note if it is not the usual one."""
    if given is not None:
        if isinstance(given, bool | str) or not (given == 0 or FINEST_TICK <= given <= limits.rating):
            raise InputError(
                f"--tick is {given!r}, but must be 0, or from {FINEST_TICK} to the plant's {limits.rating:g} MW."
            )
        return given, []
    if limits.rating >= _FEWEST_TICKS * USUAL_TICK:
        return USUAL_TICK, []
    return FINEST_TICK, [f"The plant is small, so offers are in kW. Exchanges take {USUAL_TICK} MW: see --tick."]


def with_offer(view: BidView, offer: Offer) -> Book:
    """The view's book once an offer has cleared at the forecast price."""
    product = view.gate.product
    return view.book | {product: view.plant.product(product).clear(view, offer, expected_day(view))}


class Rounding:
    """Moves an offer to whole ticks. With `make_deliverable`, energy first moves to the nearest deliverable sale."""

    def __init__(self, planner: Planner, tick: float, make_deliverable: bool) -> None:
        self.planner = planner
        self.view, self.problem, self.rest = planner.view, planner.problem, planner.rest
        self.tick = tick
        self.make_deliverable = make_deliverable
        self.notes: list[str] = []

    def rounded(self, offer: Offer) -> Offer:
        """Reserve and firm power are rounded towards zero, other energy to ticks that are near, and prices down."""
        view, tick = self.view, self.tick
        if isinstance(product := view.plant.product(view.gate.product), StackedProduct):
            if isinstance(offer, ReserveBid):
                offer = offer._replace(price=np.floor(np.round(offer.price / PRICE_TICK, _NOISE_DECIMALS)) * PRICE_TICK)
            _, *other_fields = offer
            return offer._make([self._stacked(product, offer), *other_fields])
        if view.plant.market.offer_form == "firm":
            return offer._replace(levels=_in_ticks(offer.levels, tick, view.limits, np.trunc))
        return self._curve(offer)

    def _curve(self, offer: Curve) -> Curve:
        position = _in_ticks(self._nearest(offer), self.tick, self.view.limits, np.round)
        return _curve_through(self.problem, offer, position, self.tick)

    def _stacked(self, product: StackedProduct, offer: Offer) -> np.ndarray:
        """The MW of an offer at any other gate."""
        tick = self.tick
        if not product.moves_position:
            sold = product.projected(self.view, offer[0])
            if not tick or (isinstance(product, Reserve) and product.lot):
                return sold
            return np.trunc(np.round(sold / tick, _NOISE_DECIMALS)) * tick
        trade = np.pad(self._nearest(product.quote(self.view, offer[0])), (self.rest.start, 0))
        if not tick:
            return trade
        least, most = product.allowed(self.view)
        return np.clip(np.round(trade / tick), np.ceil(least / tick - NOISE), np.floor(most / tick + NOISE)) * tick

    def _nearest(self, offer: Offer) -> np.ndarray:
        """The MW to sell at the forecast price, from the first step that is planned."""
        product = self.view.gate.product
        book = with_offer(self.view, offer)
        problem = without_auctions(self.problem, but=product)
        _, missed = self.planner.delivery(book)
        deliverable = not missed.any()
        asked = wanted = book[product][self.rest]
        if self.make_deliverable and not deliverable:
            wanted = nearest_deliverable(problem, product, asked)
            if moved := round(np.abs(wanted - asked).sum() * self.view.hours, 1):
                reason = "so that the plant can deliver all of it on the forecast"
                self.notes.append(f"{moved:,.1f} MWh of the policy's offer are moved, {reason}.")
        if self.tick and (deliverable or self.make_deliverable):
            wanted = nearest_deliverable(problem, product, wanted, tick=self.tick, within=_TICKS_MOVED * self.tick)
        return wanted


def _position(problem: Problem, offer: Offer) -> np.ndarray:
    horizon = problem.horizon
    return problem.plant.market.clear(np, problem.limits, offer, horizon.series.price[0], horizon.hours)


def _in_ticks(megawatts: np.ndarray, tick: float, limits: Limits, rounding: Callable[..., np.ndarray]) -> np.ndarray:
    if not tick:
        return megawatts
    fewest_ticks = math.ceil(limits.min_offer / tick - NOISE)
    most_ticks = math.floor(limits.max_offer / tick + NOISE)
    ticks = rounding(np.round(megawatts / tick, _NOISE_DECIMALS))
    return np.clip(ticks, fewest_ticks, most_ticks) * tick


def _curve_through(problem: Problem, offer: Curve, position: np.ndarray, tick: float) -> Curve:
    """The offer in whole ticks, which clears to `position` at the forecast price and still rises with the price."""
    market, limits = problem.plant.market, problem.limits
    steps = market.period_steps(problem.horizon.hours)
    rising = np.clip(np.maximum.accumulate(offer.quantity), limits.min_offer, limits.max_offer)
    to_clear = position[::steps]
    cleared_before = coarsen(_position(problem, offer), steps)
    rounded = _in_ticks(rising, tick, limits, np.trunc)
    # The band that clears takes the new position. Those below it stay at or below that, and those above it at or above.
    clears = np.abs(rising - cleared_before) <= NOISE
    others = np.where(rising < cleared_before, np.minimum(rounded, to_clear), np.maximum(rounded, to_clear))
    return Curve(np.where(clears, to_clear, others))
