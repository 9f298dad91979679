"""How the plant would deliver a day's commitments: on the forecasts, and if its reserve is called more or less."""

from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from bidgym.baselines.deliverable import best_trade, plan_delivery
from bidgym.baselines.problem import Optimum
from bidgym.baselines.replay import Schedule
from bidgym.data.series import DAY_AHEAD
from bidgym.envs.core.actions import as_decision, setpoints_near
from bidgym.envs.core.claims import claims, heavy_calls, line_for_stores, running_power, spare
from bidgym.envs.core.keeping import Tomorrow, share_out
from bidgym.envs.core.ledger import Book
from bidgym.envs.core.offerable import usual_calls
from bidgym.envs.core.ops import SCALAR, coarsen
from bidgym.envs.core.reserves import pooled
from bidgym.envs.core.trace import Trace, episode_of, record, stack_steps
from bidgym.envs.core.trading import at_table_prices
from bidgym.envs.core.views import BidView, Decision, Dispatcher, DispatchView
from bidgym.envs.engines.part_of_a_day import run_steps
from bidgym.policies.base import Policy
from bidgym.policies.optimising.days_ahead import values_if_repeated
from bidgym.policies.optimising.expected_day import (
    expected_day,
    first_open_step,
    forecast_problem,
    is_closed,
    laid_out,
    without_auctions,
)

FINEST_TICK = 0.001
NOISE = 1e-5
"""A solver's error, which must not tip a quantity into the next tick."""
CALL_CASES = {"no_calls": "no calls", "heavy_up": "heavy upward calls", "heavy_down": "heavy downward calls"}
"""The words for each case, by its name in columns."""

Calls = dict[str, np.ndarray]
"""The share of each reserve that is called in each step, by the reserve's name."""


class DeliveryPlan(NamedTuple):
    """A schedule for a book. Its arrays are by step, from the first that is planned."""

    book: Book
    """The MW sold of each product for the whole day. Before the day-ahead gate, that position is as planned."""
    trace: Trace
    missed: np.ndarray
    """MW of the position, the calls and the reserve that the assets cannot keep."""
    overload: np.ndarray
    """MW beyond the line's limits."""

    @property
    def undeliverable(self) -> np.ndarray:
        return self.missed + self.overload


def tolerance_of(view: BidView, tick: float) -> float:
    """The MW that rounding explains."""
    return max(tick / 2, FINEST_TICK) + NOISE * view.limits.rating


class Planner:
    """Plans the rest of a gate's delivery day, with nothing sold at any later gate."""

    def __init__(self, view: BidView, tick: float) -> None:
        self.view = view
        self.tolerance = tolerance_of(view, tick)
        self.rest = slice(first_open_step(view), None)
        """The steps that are still to be planned."""
        self.has_position = view.gate.product == DAY_AHEAD or is_closed(view, DAY_AHEAD)
        problem = forecast_problem(view, Policy())
        plant = view.plant
        if any(is_closed(view, each.name) or each.name == view.gate.product for each in plant.auctions):
            plant = plant.with_settings({"market.auction_minutes": None})  # Later auctions trade single steps.
        values = values_if_repeated(view, problem.initial)
        self.problem = replace(problem, plant=plant, reserved=self._reserved(view.book), store_values=values)

    def _reserved(self, book: Book) -> Book:
        return {name: sold[self.rest] for name, sold in self.view.plant.apart_from_energy(book).items()}

    def delivery(self, book: Book) -> tuple[Optimum, np.ndarray]:
        """The schedule for a book, and the MW that it misses by more than rounding explains."""
        problem = replace(without_auctions(self.problem), reserved=self._reserved(book))
        position = self.view.plant.position(book)[self.rest] if self.has_position else None
        optimum, missed = plan_delivery(problem, position)
        return optimum, np.where(missed > self.tolerance, missed, 0.0)

    def plan(self, book: Book) -> DeliveryPlan:
        """`delivery`, stepped through the plant's own physics."""
        optimum, missed = self.delivery(book)
        if not self.has_position:
            book = book | {DAY_AHEAD: optimum.details["market.position"][0]}
        return self._played(book, {}, Schedule(optimum))._replace(missed=missed)

    def traded_on(self, book: Book) -> Book:
        """A book with the best trade in the next auction of energy. It is the same object if there is none to plan."""
        view = self.view
        later = [each.name for each in view.plant.auctions if not is_closed(view, each.name)]
        later = [name for name in later if name != view.gate.product]
        if not (later and self.has_position):
            return book
        problem = replace(
            without_auctions(self.problem, but=later[0]),
            plant=view.plant.with_settings({"market.auction_minutes": None}),
            position=view.plant.position(book)[self.rest],
            reserved=self._reserved(book),
        )
        return book | {later[0]: np.pad(best_trade(problem, later[0]), (self.rest.start, 0))}

    def under_other_calls(self, usual: DeliveryPlan) -> dict[str, DeliveryPlan]:
        """Plans for a day without calls, and for heavy calls in one direction alone, by the names in `CALL_CASES`."""
        products = self.view.products
        called = [
            each
            for each in self.view.plant.reserves
            if each.call_sign and (usual.book[each.name] * products[each.name].activation)[self.rest].any()
        ]
        heavy = {each.name: heavy_calls(products[each.name].activation) for each in called}
        plans = {}
        for case, sign in zip(CALL_CASES, (0, 1, -1), strict=True):
            if called and sign in (0, *(each.call_sign for each in called)):
                calls = {each.name: heavy[each.name] * (each.call_sign == sign) for each in called}
                plans[case] = self._played(usual.book, calls, _PlanFollower(usual.trace, self.rest.start))
        return plans

    def lacking_room(self, book: Book) -> np.ndarray:
        """The MW that the stores or the line lack to keep a book's reserve ready under any call; shape (steps,)."""
        view, plant = self.view, self.view.plant
        if not plant.reserves:
            return np.zeros(0)
        stores = [each.backing(np, self.problem.initial[each.name], view.known) for each in plant.holders]
        line = line_for_stores(np, plant, view.forecast, view.known)
        left = spare(pooled(np, stores), line, claims(plant, book, usual_calls(view)))
        running = running_power(np, plant, view.known)
        least = reduce(
            np.minimum, [*left.up, *(each + running for each in left.down)], np.zeros_like(view.price_forecast)
        )
        return np.where(least < -self.tolerance, -least, 0.0)[self.rest]

    def _played(self, book: Book, calls: Calls, dispatcher: Dispatcher) -> DeliveryPlan:
        """The day on the forecasts, with `calls` in place of the usual ones."""
        view, plant = self.view, self.view.plant
        series = expected_day(view)
        changed = {name: series.products[name]._replace(activation=share) for name, share in calls.items()}
        series = series._replace(products=series.products | changed)
        day = laid_out(view, series, at_table_prices(book), view.days_left, Tomorrow.seen_in(view))
        steps = range(self.rest.start, len(view.price_forecast))
        outcomes = run_steps(SCALAR, plant, view.hours, day, steps, self.problem.initial, dispatcher)
        trace = episode_of(stack_steps([record(SCALAR, plant, outcome) for outcome in outcomes]), 0)
        period = self.problem.plant.market.period_steps(view.hours)
        deviation = np.abs(coarsen(trace.delivered - trace.position, period)).repeat(period)
        # An automatic call that is not given is both a deviation and a shortage.
        missed = np.maximum(deviation, trace.parts.get("market.reserve_shortage", 0.0))
        output = plant.grid.at_market(np, sum(trace.parts[f"{asset.name}.power"] for asset in plant.assets))
        overload = np.abs(output - trace.delivered).round(3)
        return DeliveryPlan(
            book=book, trace=trace, missed=np.where(missed > self.tolerance, missed, 0.0), overload=overload
        )


class _PlanFollower:
    """Keeps to a plan as far as it can, without foresight. The stores make up for calls that differ from the plan's."""

    def __init__(self, plan: Trace, first_step: int) -> None:
        self.parts = plan.parts
        self.first_step = first_step

    def dispatch(self, view: DispatchView) -> Decision:
        assets, step = view.plant.assets, view.now.step - self.first_step
        powers = [self.parts[f"{asset.name}.power"][step] for asset in assets]
        holders = [number for number, asset in enumerate(assets) if asset.holds_reserve]
        share_out(view, powers, holders, view.now.call - self.parts["market.call"][step])
        return as_decision(view, setpoints_near(view, powers))
