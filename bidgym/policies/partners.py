"""The policy that plays the other half of an environment: made from its name, fitted, and not shared."""

from typing import Any

from bidgym.data.episodes import Episodes
from bidgym.envs.engines.simulation import Simulation
from bidgym.envs.plant import Plant
from bidgym.errors import InputError
from bidgym.notes import Caution
from bidgym.policies.base import Policy, snapshot, was_fitted
from bidgym.policies.registry import make_policy


def ready_partner(
    given: Any, plant: Plant, played: Episodes, training: Episodes | None, notes: list[str], *, in_use: bool
) -> Any:
    """A partner that can play at once.

    The contract is a name, or a policy that is fitted. One whose `fit` was never called gets a warning. It plays as it
    is if it can, and otherwise a copy is fitted.

    Args:
        given: A policy, or a name as `make_policy` takes it.
        plant: The environment's plant.
        played: The environment's episodes.
        training: The days to fit on, or None if the environment was given its episodes alone.
        notes: Gets that warning.
        in_use: Whether another environment plays with this very object, so that this one needs a copy.
    """
    partner = make_policy(given, plant) if isinstance(given, str) else given
    if not any(hasattr(partner, method) for method in ("offer", "bid", "dispatch")) or isinstance(partner, type):
        raise InputError(f"The other half is {given!r}, but must be a policy's name or a bidgym.Policy object.")
    name = given if isinstance(given, str) else type(given).__name__
    if isinstance(partner, Policy) and (reason := partner.unfit_for(plant)):
        raise InputError(f"The policy {name!r} does not apply to {plant.name}: {reason}.")
    if in_use and not getattr(partner, "jax", False):
        partner = snapshot(partner)
    if training is not None and isinstance(given, str):
        partner = snapshot(partner)
        partner.fit(plant, training.copy())
    elif isinstance(partner, Policy) and type(partner).fit is not Policy.fit and not was_fitted(partner):
        needed_days, outcome = partner.needs_training, "plays as it is"
        if failure := _first_failure(partner, plant, played):
            if training is None:
                raise InputError(
                    f"The policy {name!r} is not fitted, and fails ({failure}). Episodes alone do not say which days "
                    "are for training: call policy.fit(plant, dataset.train) first, or pass the whole Dataset as data."
                ) from failure
            partner, outcome = snapshot(partner), "a copy that is fitted on the training days plays"
            partner.fit(plant, training.copy())
        if needed_days:
            notes.append(Caution(f"{name} has not been fitted, and {outcome}. Call its `fit` first, or give a name."))
    return partner


def _first_failure(partner: Policy, plant: Plant, episodes: Episodes) -> Exception | None:
    """What a copy raises at its first decisions, if anything."""
    trial = snapshot(partner)
    simulation = Simulation.of(plant, episodes, 0)
    try:
        trial.reset()
        simulation.trade(trial)
        simulation.step_with(trial)
    except Exception as error:  # A user's code can raise anything.
        return error
    return None
