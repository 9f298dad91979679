"""What learned policies share: weights, and the step that they were trained at."""

from collections.abc import Mapping
from typing import Any, Self

import jax.numpy as jnp
import numpy as np

from bidgym.data.series import Array
from bidgym.envs.core.ops import Ops
from bidgym.envs.core.views import BidView, DispatchView
from bidgym.envs.plant import Plant
from bidgym.errors import InputError
from bidgym.policies.base import Policy, TrainingRecord

Weights = dict[str, Array]
PRICE_WEIGHTS = "price_correction"
"""The name of the weights that correct the price forecast. They are fitted first, and stay as they are."""


class Stepped(Policy):
    """A policy that fits data of one step only."""

    step_minutes: int | None
    """The length of a step in training, or None where a file does not say."""
    source = "The policy"
    """The name by which errors call the policy."""

    @property
    def needs_training(self) -> bool:
        return any(isinstance(part, Policy) and part.needs_training for part in vars(self).values())

    def check_step(self, hours: float) -> None:
        if self.step_minutes not in (None, round(60 * hours)):
            raise InputError(
                f"{self.source} was trained on steps of {self.step_minutes} minutes, and this data has steps of "
                f"{60 * hours:g}. Give --step {self.step_minutes}, or train a policy on this data."
            )


class Learned(Stepped):
    """A policy whose weights can be saved in a file."""

    jax = True
    weights: Weights
    trained = TrainingRecord()

    def training_records(self) -> list[TrainingRecord]:
        return [self.trained]

    @classmethod
    def from_saved(cls, plant: Plant, weights: Weights, options: Mapping[str, Any], source: str) -> Self:
        policy = cls(plant, weights, **options)  # type: ignore[call-arg]
        policy.source = source
        return policy

    def saved_options(self) -> dict[str, Any]:
        """The constructor's arguments after the plant and the weights, as JSON values."""
        return {"step_minutes": self.step_minutes}

    def misfit(self) -> InputError:
        return InputError(
            f"{self.source} has weights of other shapes than this plant and data need. Train a policy on them."
        )


def arrays_of(view: BidView | DispatchView) -> Ops:
    """The view's namespace, or NumPy where that is for plain floats."""
    return jnp if view.xp is jnp else np
