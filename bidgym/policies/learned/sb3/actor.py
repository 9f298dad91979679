"""A Stable-Baselines3 actor as plain arrays, which runs without torch, on batches and under JAX."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from bidgym.data.clock import on_standard_day, standard_clock
from bidgym.data.episodes import Episodes
from bidgym.data.series import DAY_AHEAD, Array, map_arrays
from bidgym.envs.adapters.task import make_task
from bidgym.envs.core.actions import as_decision, decode_setpoints
from bidgym.envs.core.observations import (
    OBSERVATION_LIMIT,
    RESERVE_ENTRIES,
    bid_observation,
    dispatch_features,
    gate_observation,
)
from bidgym.envs.core.offers import ask, decode_gate_action, decode_offer
from bidgym.envs.core.ops import Ops
from bidgym.envs.core.timeline import Gate
from bidgym.envs.core.views import BidView, Decision, DispatchView
from bidgym.envs.plant import Plant
from bidgym.envs.products.base import Offer
from bidgym.errors import InputError, unknown
from bidgym.policies.base import Policy
from bidgym.policies.learned.base import Learned, Weights, arrays_of
from bidgym.policies.registry import make_policy

HALVES = ("Gate", "Bid", "Dispatch")
PARTNERS = ("zero", "naive", "rule")
"""What may play the other half. `zero` offers the forecast, or follows the position."""
ACTIVATIONS: dict[str, Callable[[Ops, Array], Array]] = {
    "Tanh": lambda xp, values: xp.tanh(values),
    "ReLU": lambda xp, values: xp.maximum(values, 0.0),
}


class Actor(Learned):
    """Plays one half, through the environment's own observation and action, and leaves the other to a partner.

    `layers` names each layer in turn: `Linear` or one of `ACTIVATIONS`. The weights `mean`, `deviation`
    and `limit` normalise the observation. `action_middle` and `action_half`, if given, are the range of its output.
    `stacks` says that it was trained on a plant with further products.
    """

    batched = True

    def __init__(
        self,
        plant: Plant,
        weights: Weights,
        half: str,
        layers: Sequence[str],
        step_minutes: int | None = None,
        partner: str = "zero",
        stacks: bool = False,
    ) -> None:
        if half not in HALVES or not set(layers) <= {"Linear", *ACTIVATIONS}:
            raise ValueError(f"unknown task or layer in {half!r}, {layers}")
        if missing := {"mean", "deviation", "limit", *_linear_names(layers)} - weights.keys():
            raise ValueError(f"no weights for {sorted(missing)}")
        self.weights, self.half, self.layers, self.step_minutes = weights, half, tuple(layers), step_minutes
        self.partner_name, self.partner = partner, make_partner(partner, plant)
        self.stacks = stacks

    def saved_options(self) -> dict[str, Any]:
        own = {"half": self.half, "layers": self.layers, "partner": self.partner_name}
        return super().saved_options() | own | ({"stacks": True} if self.stacks else {})

    def fit(self, plant: Plant, training: Episodes) -> None:
        self.check_step(training.hours)
        self.partner.fit(plant, training)
        if not len(training):
            return
        (most,), acted = task_shapes(plant, training, self.half)
        # One that was trained without reserves does not read their entries, which come last.
        least = most - RESERVE_ENTRIES * (self.half == "Dispatch" and bool(plant.reserves))
        observed = self.weights["mean"].shape
        if observed not in ((least,), (most,)) or self.act(np, np.zeros(observed)).shape != acted:
            raise self.misfit()

    def act(self, xp: Ops, observation: Array) -> Array:
        """The deterministic action for an observation, with any batch last."""
        weights = self.weights
        values = xp.clip((observation.T - weights["mean"]) / weights["deviation"], -weights["limit"], weights["limit"])
        action = self._forward(xp, values)
        if "action_half" in weights:
            action = (action - weights["action_middle"]) / weights["action_half"]
        return xp.clip(action, -1.0, 1.0).T

    def _forward(self, xp: Ops, values: Array) -> Array:
        for number, layer in enumerate(self.layers):
            if layer == "Linear":
                values = values @ self.weights[f"weight{number}"] + self.weights[f"bias{number}"]
            else:
                values = ACTIVATIONS[layer](xp, values)
        return values

    def offer(self, gate: Gate, view: BidView) -> Offer | Array | None:
        if self.half != "Gate":
            return self.bid(view) if gate.product == DAY_AHEAD else self._partners_offer(view)
        self.check_step(view.hours)
        if (length := len(view.price_forecast) * view.hours) != 24:
            raise InputError(f"{self.source} offers for days of 24 hours, and this has {length:g}. Use another policy.")
        return decode_gate_action(view, self.act(arrays_of(view), gate_observation(view)))

    def bid(self, view: BidView) -> Offer | Array:
        self.check_step(view.hours)
        if self.half == "Gate":
            return self.offer(view.gate, view)
        if self.half != "Bid":
            return self.partner.bid(view)
        if len(view.price_forecast) * view.hours == 24:
            return decode_offer(view, self.act(arrays_of(view), bid_observation(view)))
        return decode_offer(view, self._action_across_a_clock_change(view))

    def _partners_offer(self, view: BidView) -> Offer | Array | None:
        """In the Dispatch task its partner offered at every gate that the plant then had."""
        return ask(self.partner, view) if self.half == "Dispatch" and self.stacks else None

    def _action_across_a_clock_change(self, view: BidView) -> Array:
        """The model knows only days of 24 hours, so it sees one, and each period takes its clock time's action."""
        by_step = {
            name: getattr(view, name) for name in ("price_forecast", "forecast", "output_forecast", "history", "known")
        }
        standard = view._replace(**map_arrays(lambda values: on_standard_day(values, view.hours), by_step))
        action, market = self.act(np, bid_observation(standard)), view.plant.market
        if market.offer_form != "curve":
            return action
        steps = market.period_steps(view.hours)
        clock = standard_clock(len(view.price_forecast) // steps, steps * view.hours)
        return action.reshape(len(market.price_steps) + 1, -1)[:, clock].ravel()

    def dispatch(self, view: DispatchView) -> Decision:
        if self.half != "Dispatch":
            return self.partner.dispatch(view)
        xp = arrays_of(view)
        observation = xp.stack(xp.broadcast_arrays(*dispatch_features(view)[: len(self.weights["mean"])]))
        action = self.act(xp, xp.clip(observation, -OBSERVATION_LIMIT, OBSERVATION_LIMIT))
        return as_decision(view, decode_setpoints(view, action))


def _linear_names(layers: Sequence[str]) -> list[str]:
    return [f"{kind}{place}" for place, layer in enumerate(layers) if layer == "Linear" for kind in ("weight", "bias")]


def make_partner(name: str, plant: Plant) -> Policy:
    if name not in PARTNERS:
        raise unknown("partner", name, PARTNERS)
    return Policy() if name == "zero" else make_policy(name, plant)


def task_shapes(plant: Plant, episodes: Episodes, half: str) -> tuple[Any, ...]:
    """The shapes of an observation and of an action."""
    return tuple(space.shape for space in make_task(half, system=plant, data=episodes, reward="money").spaces())
