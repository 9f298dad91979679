"""An episode stepped from Python: one copy on floats, or a batch in lockstep on NumPy arrays."""

import math
from collections.abc import Sequence
from operator import itemgetter, methodcaller

import jax
import numpy as np

from bidgym.data.episodes import Episodes
from bidgym.data.series import Series, map_arrays
from bidgym.envs.assets.base import Setpoints, State
from bidgym.envs.core import dynamics
from bidgym.envs.core.actions import as_offer, as_setpoints
from bidgym.envs.core.dynamics import Day, Gate, Outcome
from bidgym.envs.core.ops import SCALAR, Ops, Value
from bidgym.envs.core.trace import Trace, record, stack_steps
from bidgym.envs.core.views import Bidder, BidView, Dispatcher, DispatchView
from bidgym.envs.markets.base import Offer
from bidgym.envs.plant import Plant
from bidgym.errors import InputError


def episode_days(episodes: Episodes, chosen: int | np.ndarray) -> list[Series]:
    """The days of one episode, or of several with the batch on the last axis."""
    numbers = episodes.day_numbers[chosen].T
    if np.ndim(chosen) == 0:
        return [episodes.series.map(itemgetter(day)) for day in numbers.tolist()]
    return [episodes.days_last.map(methodcaller("take", days, axis=-1)) for days in numbers]


class Simulation:
    """Call `open` with each day's offer, then `step` until that day ends. Days may differ in length."""

    day: Day

    def __init__(
        self, plant: Plant, days: Sequence[Series], hours: float, start: dict[str, State] | None = None
    ) -> None:
        self.plant, self.days, self.hours = plant, days, hours
        self.batched = days[0].price.ndim > 1
        self.limits = plant.limits(SCALAR)
        self.state = start or plant.initial_state(hours)
        self.gate = Gate(self.state, np.zeros_like(days[0].price), 0.0)
        self.day_number = self.step_number = 0
        self.day_is_open = self.done = False
        self._view: DispatchView | None = None

    def __getstate__(self) -> dict[str, object]:
        # The view holds a module, which does not pickle.
        return vars(self) | {"_view": None}

    @property
    def xp(self) -> Ops:
        return np if self.batched else SCALAR

    @property
    def view(self) -> DispatchView:
        """What the dispatcher sees now, while a day is open."""
        if self._view is None:
            step, state = self.step_number, self.state
            view = dynamics.dispatch_view(self.xp, self.plant, self.limits, self.hours, self.day, step, state)
            # Policies get the day as arrays; physics keeps the faster lists.
            self._view = view._replace(today=self._today)
        return self._view

    def bid_view(self) -> BidView:
        series, number = self.days[self.day_number], self.day_number
        return dynamics.bid_view(np, self.plant, self.limits, self.hours, series, self.gate, number, len(self.days))

    def open(self, view: BidView, offer: Offer) -> None:
        self.day = dynamics.open_day(view, self.days[self.day_number], offer)
        self._today, self._steps = self.day.today, len(view.price_forecast)
        if not self.batched:
            self.day = map_arrays(lambda values: np.asarray(values).tolist(), self.day)
        self.step_number, self.day_is_open, self._view = 0, True, None

    def step(self, setpoints: list[Setpoints]) -> Outcome:
        outcome = dynamics.advance(self.view, self.day, setpoints)
        penalty = self.move(outcome.state)
        return outcome if penalty is None else dynamics.charged(outcome, penalty)

    def move(self, state: dict[str, State]) -> Value | None:
        """Go on to the next interval in this state. At midnight, return what the state is charged."""
        self.state, self._view = state, None
        self.step_number += 1
        if self.step_number == self._steps // 2:
            self.gate = Gate(state, self._today.position, self._today.owed[self.step_number])
        if self.step_number < self._steps:
            return None
        self.day_number += 1
        self.day_is_open, self.done = False, self.day_number == len(self.days)
        return dynamics.midnight_penalty(self.xp, self.plant, self.day.today, state)

    def open_with(self, bidder: Bidder) -> None:
        view = self.bid_view()
        offer = as_offer(view, bid := bidder.bid(view))
        self._refuse_nan(bid, "bid")
        self.open(view, offer)

    def step_with(self, dispatcher: Dispatcher) -> Outcome:
        view = self.view
        setpoints = as_setpoints(view, decision := dispatcher.dispatch(view))
        if not self.batched:
            setpoints = [tuple(map(_as_number, values)) for values in setpoints]
        self._refuse_nan(dict(decision), "dispatch")
        return self.step(setpoints)

    def _refuse_nan(self, decision: object, half: str) -> None:
        if not all(math.isfinite(x if type(x) is float else np.sum(x)) for x in jax.tree.leaves(decision)):
            place = f"day {self.day_number + 1}" + (f", step {self.step_number + 1}" if self.day_is_open else "")
            raise InputError(f"The policy's {half} holds NaN or infinity on {place} of an episode.")

    def run(self, bidder: Bidder, dispatcher: Dispatcher) -> Trace:
        """Play the rest of the episode."""
        steps = []
        while not self.done:
            if not self.day_is_open:
                self.open_with(bidder)
            steps.append(record(self.xp, self.plant, self.step_with(dispatcher)))
        return stack_steps(steps)


def _as_number(value: object) -> float:
    if not isinstance(value, float) and np.ndim(value):  # type: ignore[arg-type]
        raise InputError("A policy's dispatch gives one number for each set point, not an array.")
    return float(value)  # type: ignore[arg-type]
