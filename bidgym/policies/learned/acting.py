"""Policies that play one task through the environment's own observation and action."""

import numpy as np

from bidgym.data.clock import on_standard_day, standard_clock
from bidgym.data.series import DAY_AHEAD, Array, map_arrays
from bidgym.envs.core.actions import as_decision, decode_setpoints
from bidgym.envs.core.observations import bid_observation, dispatch_observation, gate_observation
from bidgym.envs.core.offers import ask, decode_gate_action, decode_offer
from bidgym.envs.core.timeline import Gate
from bidgym.envs.core.views import BidView, Decision, DispatchView
from bidgym.envs.products.base import Offer
from bidgym.errors import InputError
from bidgym.policies.base import Policy
from bidgym.policies.learned.base import Stepped, arrays_of

HALVES = ("Gate", "Bid", "Dispatch")
_BY_STEP = ("price_forecast", "forecast", "output_forecast", "history", "known")
"""The fields of a `BidView` that the Bid observation reads for each step of the day."""


class Acting(Stepped):
    """`action` plays the task that `half` names, and `partner` the other half."""

    half: str
    partner: Policy
    stacks: bool = True
    """Whether the plant had its further products in training, so that a Dispatch task's partner trades them."""

    def action(self, view: BidView | DispatchView, observation: Array) -> Array:
        """The environment's action for its observation, of which `view` is the physical form."""
        raise NotImplementedError

    def reset(self) -> None:
        self.partner.reset()

    def offer(self, gate: Gate, view: BidView) -> Offer | Array | None:
        if self.half == "Gate":
            return self._offer_at_any_gate(view)
        if gate.product == DAY_AHEAD:
            return self.bid(view)
        return ask(self.partner, view) if self.half == "Dispatch" and self.stacks else None

    def bid(self, view: BidView) -> Offer | Array:
        self.check_step(view.hours)
        if self.half == "Gate":
            return self._offer_at_any_gate(view)
        if self.half == "Dispatch":
            return self.partner.bid(view)
        if len(view.price_forecast) * view.hours == 24:
            return decode_offer(view, self.action(view, bid_observation(view)))
        return decode_offer(view, self._action_across_a_clock_change(view))

    def dispatch(self, view: DispatchView) -> Decision:
        if self.half != "Dispatch":
            return self.partner.dispatch(view)
        action = self.action(view, dispatch_observation(view._replace(xp=arrays_of(view))))
        return as_decision(view, decode_setpoints(view, action))

    def _offer_at_any_gate(self, view: BidView) -> Offer:
        self.check_step(view.hours)
        length = len(view.price_forecast) * view.hours
        if length != 24:
            raise InputError(f"{self.source} offers for days of 24 hours, and this has {length:g}. Use another policy.")
        return decode_gate_action(view, self.action(view, gate_observation(view)))

    def _action_across_a_clock_change(self, view: BidView) -> Array:
        """A model knows only days of 24 hours, so it sees one, and each period takes its clock time's action."""
        by_step = {name: getattr(view, name) for name in _BY_STEP}
        standard = view._replace(**map_arrays(lambda values: on_standard_day(values, view.hours), by_step))
        action = self.action(standard, bid_observation(standard))
        market = view.plant.market
        if market.offer_form != "curve":
            return action
        steps = market.period_steps(view.hours)
        clock = standard_clock(len(view.price_forecast) // steps, steps * view.hours)
        by_band = np.reshape(action, (len(market.price_steps) + 1, -1))
        return by_band[:, clock].ravel()
