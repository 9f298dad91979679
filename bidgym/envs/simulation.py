"""An episode stepped from Python: one copy on floats, or a batch in lockstep on NumPy arrays."""

from collections.abc import Sequence

import jax
import numpy as np

from bidgym.data.episodes import Episodes
from bidgym.data.series import Series, map_arrays
from bidgym.envs import dynamics
from bidgym.envs.actions import as_offer, as_setpoints
from bidgym.envs.assets.base import Setpoints, State
from bidgym.envs.dynamics import Day, Gate, Outcome
from bidgym.envs.markets.base import Offer
from bidgym.envs.ops import SCALAR
from bidgym.envs.plant import Plant
from bidgym.envs.trace import Trace, record, stack_steps
from bidgym.envs.views import Bidder, BidView, Dispatcher, DispatchView
from bidgym.errors import InputError


def episode_days(episodes: Episodes, chosen: int | np.ndarray) -> list[Series]:
    """The days of one episode, or of several with the batch on the last axis."""
    numbers = episodes.day_numbers[chosen].T
    if np.ndim(chosen) == 0:
        return [episodes.series.map(lambda values, day=day: values[day]) for day in numbers]  # type: ignore[misc]
    batch = episodes.series.map(lambda values: np.ascontiguousarray(np.moveaxis(values[numbers], 1, -1)))
    return [batch.map(lambda values, day=day: values[day]) for day in range(episodes.days)]  # type: ignore[misc]


class Simulation:
    """Call `open` with each day's offer, then `step` until that day ends. Days may differ in length."""

    day: Day
    view: DispatchView
    """What the dispatcher sees now, while a day is open."""

    def __init__(
        self, plant: Plant, days: Sequence[Series], hours: float, start: dict[str, State] | None = None
    ) -> None:
        self.plant, self.days, self.hours = plant, days, hours
        self.batched = days[0].price.ndim > 1
        self.xp = np if self.batched else SCALAR
        self.limits = plant.limits(SCALAR)
        self.state = start or plant.initial_state(hours)
        self.gate = Gate(self.state, np.zeros_like(days[0].price), 0.0)
        self.day_number = self.step_number = 0
        self.day_is_open = False

    def __getstate__(self) -> dict[str, object]:
        # Modules do not pickle, and the view holds one.
        return {name: value for name, value in vars(self).items() if name not in ("xp", "view")}

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state)
        self.xp = np if self.batched else SCALAR
        if self.day_is_open:
            self._look()

    @property
    def done(self) -> bool:
        return self.day_number == len(self.days)

    def bid_view(self) -> BidView:
        series = self.days[self.day_number]
        return dynamics.bid_view(
            np, self.plant, self.limits, self.hours, series, self.gate, self.day_number, len(self.days)
        )

    def dispatch_view(self) -> DispatchView:
        # Policies get the day as arrays; physics keeps the faster lists.
        return self.view._replace(today=self._today)

    def open(self, view: BidView, offer: Offer) -> None:
        self.day = dynamics.open_day(view, self.days[self.day_number], offer)
        self._today = self.day.today
        if not self.batched:
            self.day = map_arrays(lambda values: np.asarray(values).tolist(), self.day)
        self.step_number, self.day_is_open = 0, True
        self._look()

    def step(self, setpoints: list[Setpoints]) -> Outcome:
        outcome = dynamics.advance(self.view, self.day, setpoints)
        self.state = outcome.state
        self.step_number += 1
        steps = self.view.now.steps
        if self.step_number == steps // 2:
            self.gate = Gate(self.state, self._today.position, self._today.owed[self.step_number])
        if self.step_number < steps:
            self._look()
            return outcome
        self.day_number, self.day_is_open = self.day_number + 1, False
        return dynamics.charged(outcome, dynamics.midnight_penalty(self.xp, self.plant, self.day.today, self.state))

    def _look(self) -> None:
        self.view = dynamics.dispatch_view(
            self.xp, self.plant, self.limits, self.hours, self.day, self.step_number, self.state
        )

    def open_with(self, bidder: Bidder) -> None:
        view = self.bid_view()
        offer = as_offer(view, bidder.bid(view))
        self._refuse_nan(offer, "bid")
        self.open(view, offer)

    def step_with(self, dispatcher: Dispatcher) -> Outcome:
        view = self.dispatch_view()
        setpoints = as_setpoints(view, dispatcher.dispatch(view))
        if not self.batched:
            setpoints = [tuple(map(_as_number, values)) for values in setpoints]
        self._refuse_nan(setpoints, "dispatch")
        return self.step(setpoints)

    def _refuse_nan(self, decision: object, half: str) -> None:
        if not all(np.isfinite(values).all() for values in jax.tree.leaves(decision)):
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
    if np.ndim(value):  # type: ignore[arg-type]
        raise InputError("A policy's dispatch gives one number for each set point, not an array.")
    return float(value)  # type: ignore[arg-type]
