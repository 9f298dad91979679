"""A Stable-Baselines3 actor as plain arrays, which runs without torch, on batches and under JAX."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from bidgym.data.episodes import Episodes
from bidgym.data.series import Array
from bidgym.envs.adapters.arguments import space_shapes
from bidgym.envs.adapters.tasks import TASKS
from bidgym.envs.core.observations import RESERVE_ENTRIES
from bidgym.envs.core.ops import Ops
from bidgym.envs.core.views import BidView, DispatchView
from bidgym.envs.plant import Plant
from bidgym.errors import unknown
from bidgym.policies.base import Policy
from bidgym.policies.learned.acting import Acting
from bidgym.policies.learned.base import PRICE_WEIGHTS, Learned, Weights, arrays_of
from bidgym.policies.registry import make_policy

PARTNERS = ("zero", "naive", "rule")
"""What may play the other half. `zero` offers the forecast, or follows the position."""
ACTIVATIONS: dict[str, Callable[[Ops, Array], Array]] = {
    "Tanh": lambda xp, values: xp.tanh(values),
    "ReLU": lambda xp, values: xp.maximum(values, 0.0),
}


class Actor(Acting, Learned):
    """Plays the task named `half`, through the environment's own observation and action, beside a partner.

    `layers` names each layer in turn: `Linear` or one of `ACTIVATIONS`. The weights `mean`, `deviation`
    and `limit` normalise the observation. `action_middle` and `action_half`, if given, are the range of its output.
    `stacks` says that it was trained on a plant with further products. If it `corrects` a policy, its output is
    scaled by the factor `reach` and added to that one's action.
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
        corrects: str | None = None,
        reach: float = 1.0,
    ) -> None:
        if half not in TASKS or not set(layers) <= {"Linear", *ACTIVATIONS}:
            raise ValueError(f"unknown task or layer in {half!r}, {layers}")
        if missing := {"mean", "deviation", "limit", *_linear_names(layers)} - weights.keys():
            raise ValueError(f"no weights for {sorted(missing)}")
        self.weights = weights
        self.task = TASKS[half]
        self.price_correction = weights.get(PRICE_WEIGHTS)
        self.fits_prices = self.task.corrects_prices and PRICE_WEIGHTS not in weights
        self.layers = tuple(layers)
        self.step_minutes = step_minutes
        self.partner_name = partner
        self.partner = make_partner(partner, plant)
        self.stacks = stacks
        self.corrects = corrects
        self.reach = reach
        self.corrected = make_partner(corrects, plant) if corrects else None

    def saved_options(self) -> dict[str, Any]:
        own: dict[str, Any] = {"half": self.half, "layers": self.layers, "partner": self.partner_name}
        if self.stacks:
            own["stacks"] = True
        if self.corrects:
            own |= {"corrects": self.corrects, "reach": self.reach}
        return super().saved_options() | own

    def fit(self, plant: Plant, training: Episodes) -> None:
        self.check_step(training.hours)
        self.partner.fit(plant, training)
        if self.corrected:
            self.corrected.fit(plant, training)
        if not len(training):
            return
        self.fit_prices(training)
        (most,), acted = space_shapes(self.task, plant, training)
        # One that was trained without reserves does not read their entries, which come last.
        has_reserve_entries = bool(plant.reserves) and not self.task.makes_offers
        least = most - RESERVE_ENTRIES if has_reserve_entries else most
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

    def action(self, view: BidView | DispatchView, observation: Array) -> Array:
        action = self.act(arrays_of(view), observation[: len(self.weights["mean"])])
        return self.reach * action + self.task.action_of(self.corrected, view) if self.corrected else action


def _linear_names(layers: Sequence[str]) -> list[str]:
    return [f"{kind}{place}" for place, layer in enumerate(layers) if layer == "Linear" for kind in ("weight", "bias")]


def make_partner(name: str, plant: Plant) -> Policy:
    if name not in PARTNERS:
        raise unknown("partner", name, PARTNERS)
    return Policy() if name == "zero" else make_policy(name, plant)
