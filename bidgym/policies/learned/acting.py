"""Policies that play one task through the environment's own observation and action."""

from functools import partial
from typing import Any

import numpy as np

from bidgym.data.clock import on_standard_day, standard_clock
from bidgym.data.episodes import Episodes
from bidgym.data.forecasting.day_ahead import corrected_price
from bidgym.data.series import DAY_AHEAD, Array, map_arrays
from bidgym.envs.adapters.tasks import BidTask, Task, TradeTask
from bidgym.envs.core.offers import ask
from bidgym.envs.core.timeline import Gate
from bidgym.envs.core.views import BidView, Decision, DispatchView
from bidgym.envs.price_correction import price_correction
from bidgym.envs.products.base import Offer
from bidgym.errors import InputError
from bidgym.policies.base import Policy
from bidgym.policies.corrections import forecasts_at_gate
from bidgym.policies.learned.base import Stepped

_BY_STEP = ("price_forecast", "forecast", "output_forecast", "history", "known")
"""The fields of a `BidView` that the Bid observation reads for each step of the day."""


class Acting(Stepped):
    """A policy whose `action` plays the agent's part in `task`, while `partner` makes the other decisions."""

    task: type[Task]
    partner: Policy
    stacks: bool = True
    """Whether the plant had its further products in training, so that a Dispatch task's partner trades them."""
    price_correction: Array = None
    """The weights with which its environment corrected the price forecast, if it did."""
    fits_prices = False
    """Whether it lacks its environment's own weights, so that `fit_prices` works them out."""

    @property
    def needs_training(self) -> bool:
        return self.fits_prices or super().needs_training

    def fit_prices(self, training: Episodes) -> None:
        """Fit the price correction as an environment on these training days would, unless it has its own."""
        if self.fits_prices:
            self.price_correction = price_correction(training)

    @property
    def half(self) -> str:
        """The name of its task."""
        return self.task.name

    def action(self, view: BidView | DispatchView, observation: Array) -> Array:
        """The environment's action for its observation, of which `view` is the physical form."""
        raise NotImplementedError

    def reset(self) -> None:
        self.partner.reset()

    def offer(self, gate: Gate, view: BidView) -> Offer | Array | None:
        if gate.product == DAY_AHEAD:
            return self.bid(view)
        if not self.task.makes_offers:
            return ask(self.partner, view) if self.stacks else None
        return None if self.task is BidTask else self._offer(view)

    def bid(self, view: BidView) -> Offer | Array:
        self.check_step(view.hours)
        return self._offer(view) if self.task.makes_offers else ask(self.partner, view)

    def dispatch(self, view: DispatchView) -> Decision:
        return self._decided(view) if self.task.dispatches else self.partner.dispatch(view)

    def _decided(self, view: BidView | DispatchView) -> Any:
        return self.task.answer(view, partial(self.action, view))

    def _offer(self, view: BidView) -> Offer:
        self.check_step(view.hours)
        if self.task is TradeTask:  # Its steps are a period each, so days of any length work.
            return TradeTask.answer(view, partial(self.action, view), self._price_forecast(view))
        length = len(view.price_forecast) * view.hours
        if length == 24:
            return self._decided(view)
        if self.task is not BidTask:
            raise InputError(
                f"{self.source} offers only for days of 24 hours, and this day has {length:g}. Use another policy."
            )
        return BidTask.decode(view, self._action_across_a_clock_change(view))

    def _price_forecast(self, view: BidView) -> Array:
        if self.price_correction is None:
            return view.price_forecast
        return corrected_price(view.xp, forecasts_at_gate(view), self.price_correction)

    def _action_across_a_clock_change(self, view: BidView) -> Array:
        """The action for a day of 23 or 25 hours: the model sees 24, and each period takes its clock time's action."""
        by_step = {name: getattr(view, name) for name in _BY_STEP}
        standard = view._replace(**map_arrays(lambda values: on_standard_day(values, view.hours), by_step))
        action = self.action(standard, BidTask.observe(standard))
        market = view.plant.market
        if market.offer_form != "curve":
            return action
        steps = market.period_steps(view.hours)
        clock = standard_clock(len(view.price_forecast) // steps, steps * view.hours)
        by_band = np.reshape(action, (len(market.price_steps) + 1, -1))
        return by_band[:, clock].ravel()
