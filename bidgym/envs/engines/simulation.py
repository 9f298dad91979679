"""An episode stepped from Python: one copy on floats, or a batch in lockstep on NumPy arrays."""

import math
from collections import defaultdict
from collections.abc import Sequence
from operator import itemgetter, methodcaller
from typing import NamedTuple

import jax
import numpy as np

from bidgym.data.episodes import Episodes
from bidgym.data.series import Series, map_arrays
from bidgym.envs.assets.base import Setpoints, State
from bidgym.envs.core.actions import as_setpoints
from bidgym.envs.core.day import Day
from bidgym.envs.core.dynamics import Outcome, advance, dispatch_view
from bidgym.envs.core.offers import as_offer, ask, default_offer
from bidgym.envs.core.ops import SCALAR, Ops, Value
from bidgym.envs.core.players import ZeroAction
from bidgym.envs.core.timeline import Gate
from bidgym.envs.core.trace import Trace, record, stack_steps
from bidgym.envs.core.trading import Commitments, DeliveryDay, PlantAtGate, at_gate, before_the_start
from bidgym.envs.core.views import Bidder, BidView, Dispatcher, DispatchView, detached
from bidgym.envs.plant import Plant
from bidgym.envs.products.base import Offer
from bidgym.errors import InputError


def episode_days(episodes: Episodes, chosen: int | np.ndarray) -> list[Series]:
    """The days of one episode, or of several with the batch on the last axis."""
    numbers = episodes.day_numbers[chosen].T
    if np.ndim(chosen) == 0:
        return [episodes.series.map(itemgetter(day)) for day in numbers.tolist()]
    return [episodes.days_last.map(methodcaller("take", days, axis=-1)) for days in numbers]


class ClosedGate(NamedTuple):
    """A gate that has closed, and waits for its offer."""

    day_number: int
    """The delivery day's number in the episode, from 0."""
    gate: Gate
    plant: PlantAtGate


class Simulation:
    """An episode in progress. Gates close as time passes, and wait in `closed` for offers. Days may differ in length.

    Before each step, call `trade`, which asks a policy as each gate closes. An environment whose step is a
    whole day calls `open` with the day-ahead offer instead, and then steps until that day ends.
    """

    arrays: Day
    """The open day, as NumPy arrays of shape (steps,) or (steps, batch)."""
    day: Day
    """The open day as physics reads it: for one copy, lists of floats, which are faster; for a batch, `arrays`."""

    def __init__(
        self, plant: Plant, days: Sequence[Series], hours: float, start: dict[str, State] | None = None
    ) -> None:
        self.plant, self.days, self.hours = plant, days, hours
        self.batched = days[0].price.ndim > 1
        self.limits = plant.limits(SCALAR)
        self.state = start or plant.initial_state(hours)
        self.day_number = self.step_number = 0
        self.day_is_open = self.done = False
        first = before_the_start(np, plant, self.state, days[0].price)
        self.closed = [ClosedGate(0, gate, first) for gate in plant.timeline.day_before]
        self._commitments: dict[int, Commitments] = defaultdict(dict)
        self._deliveries: dict[int, DeliveryDay] = {}
        self._current: tuple[DispatchView, Day] | None = None

    @classmethod
    def of(cls, plant: Plant, episodes: Episodes, chosen: int | np.ndarray) -> "Simulation":
        """One episode by its number, or a batch of them."""
        return cls(plant.for_episodes(episodes), episode_days(episodes, chosen), episodes.hours)

    def __getstate__(self) -> dict[str, object]:
        # These hold a module, which does not pickle, and are made again when needed.
        return vars(self) | {"_current": None, "_deliveries": {}}

    @property
    def xp(self) -> Ops:
        return np if self.batched else SCALAR

    def run(self, bidder: Bidder, dispatcher: Dispatcher) -> Trace:
        """Play the rest of the episode."""
        steps = []
        while not self.done:
            self.trade(bidder)
            steps.append(record(self.xp, self.plant, self.step_with(dispatcher)))
        return stack_steps(steps)

    def trade(self, bidder: Bidder) -> None:
        """Ask for the offers that are due, and open the day if this is its first step."""
        while self.closed or not self.day_is_open:
            if not self.closed:
                self.open_day()
                continue
            view = self.next_view()
            offer = default_offer(view) if type(bidder) is ZeroAction else self._asked(bidder, view)
            self.commit(view, offer)

    def _asked(self, bidder: Bidder, view: BidView) -> Offer:
        answer = ask(bidder, view)
        offer = as_offer(view, answer)
        self._refuse_nan(answer, "bid")
        return offer

    def bid_view(self, gate: Gate | None = None) -> BidView:
        """What was known as a gate closed, by default the day-ahead one. It must be waiting for its offer."""
        closed = self._waiting((gate or self.plant.timeline.gate()).product)
        number = closed.day_number
        so_far, tomorrow = self._commitments[number], self._commitments[number + 1]
        return self._delivery(number).view(closed.gate, closed.plant, so_far, tomorrow)

    def next_view(self) -> BidView:
        """The view of the first gate that is waiting."""
        return self.bid_view(self.closed[0].gate)

    def commit(self, view: BidView, offer: Offer) -> None:
        """Clear the offer for a view's gate, and hold the commitment until its day."""
        closed = self._waiting(view.gate.product)
        self.closed = [each for each in self.closed if each is not closed]
        self._commitments[closed.day_number] |= self._delivery(closed.day_number).commit(view, offer)
        self._current = None
        if closed.gate.same_day:
            self._lay_out_day()

    def open(self, view: BidView, offer: Offer) -> None:
        """Open the next day with this day-ahead offer, and no trade at any other gate."""
        self.commit(view, offer)
        self.closed = []
        self.open_day()

    def open_day(self) -> None:
        """Begin the next day with what is committed for it."""
        self._lay_out_day()
        self.step_number = 0
        self.day_is_open = True
        self._steps = len(self._today.price)
        goes_on = self.day_number + 1 < len(self.days)
        self._closing: dict[int, list[Gate]] = {}
        for gate in self.plant.timeline.by_time_of_day:
            if gate.same_day or goes_on:
                step = min(gate.step(self.hours), self._steps - 1)  # a day may be short
                self._closing.setdefault(step, []).append(gate)
        self._close_gates()

    def _waiting(self, product: str) -> ClosedGate:
        return next(each for each in self.closed if each.gate.product == product)

    def _delivery(self, number: int) -> DeliveryDay:
        if number not in self._deliveries:
            series, days = self.days[number], len(self.days)
            delivery = DeliveryDay.of(np, self.plant, self.limits, self.hours, series, number, days)
            self._deliveries[number] = delivery.followed_by(self.days[min(number + 1, days - 1)].known)
        return self._deliveries[number]

    def _lay_out_day(self) -> None:
        delivery = self._delivery(self.day_number)
        self.day = self.arrays = delivery.cleared(self._commitments[self.day_number])
        self._today = self.day.today._replace(days_left=delivery.days_left)
        self._current = None
        if not self.batched:
            self.day = map_arrays(_as_list, self.day)

    def _close_gates(self) -> None:
        if gates := self._closing.get(self.step_number):
            plant = at_gate(self.state, self.arrays, self.step_number)
            for gate in gates:
                delivery_day = self.day_number if gate.same_day else self.day_number + 1
                self.closed.append(ClosedGate(delivery_day, gate, plant))

    @property
    def view(self) -> DispatchView:
        """What the dispatcher sees now, while a day is open. Give a policy only a `detached` copy."""
        return self._interval()[0]

    def _interval(self) -> tuple[DispatchView, Day]:
        if self._current is None:
            row = self.day.at(self.step_number)
            view = dispatch_view(self.xp, self.plant, self.limits, self.hours, self._today, row, self.state)
            tomorrow, hour = self._commitments[self.day_number + 1], self.step_number * self.hours
            self._current = self._delivery(self.day_number).with_published(view, tomorrow, hour), row
        return self._current

    def step_with(self, dispatcher: Dispatcher) -> Outcome:
        """Run one interval as a policy decides."""
        view = self.view
        decision = dispatcher.dispatch(detached(view))
        setpoints = as_setpoints(view, decision)
        if not self.batched:
            setpoints = [tuple(map(_as_number, values)) for values in setpoints]
        self._refuse_nan(dict(decision), "dispatch")
        return self.step(setpoints)

    def step(self, setpoints: list[Setpoints]) -> Outcome:
        """Run one interval at these set points."""
        outcome = advance(*self._interval(), setpoints)
        self.move(outcome.state)
        return outcome

    def move(self, state: dict[str, State]) -> None:
        """Go on to the next interval in this state."""
        self.state = state
        self._current = None
        self.step_number += 1
        if self.step_number in self._closing:
            self._close_gates()
        if self.step_number == self._steps:
            self.day_number += 1
            self.day_is_open = False
            self.done = self.day_number == len(self.days)

    def _refuse_nan(self, decision: object, method: str) -> None:
        sums = (leaf if type(leaf) is float else np.sum(leaf) for leaf in jax.tree.leaves(decision))
        if not all(map(math.isfinite, sums)):
            place = f"day {self.day_number + 1}"
            if self.day_is_open:
                place += f", step {self.step_number + 1}"
            raise InputError(f"The policy's {method} holds NaN or infinity on {place} of an episode.")


def _as_list(values: Value) -> Value:
    return values.tolist() if isinstance(values, np.ndarray | np.generic) else values


def _as_number(value: object) -> float:
    if not isinstance(value, float) and np.ndim(value):  # type: ignore[arg-type]
        raise InputError("A policy's dispatch gives one number for each set point, not an array.")
    return float(value)  # type: ignore[arg-type]
