"""The policy that plays the other half of an environment: made from its name, fitted, and not shared."""

from typing import Any

from bidgym.data.episodes import Episodes
from bidgym.envs.engines.simulation import Simulation
from bidgym.envs.plant import Plant
from bidgym.errors import InputError
from bidgym.policies.base import Policy, snapshot
from bidgym.policies.registry import make_policy


def ready_partner(given: Any, plant: Plant, played: Episodes, training: Episodes | None, *, in_use: bool) -> Any:
    """A partner that can play at once.

    Args:
        given: A policy, or a name as `make_policy` takes it.
        plant: The environment's plant.
        played: The environment's episodes.
        training: The days to fit on, or None if the environment was given its episodes alone.
        in_use: Whether another environment plays with this very object, so that this one needs a copy.
    """
    partner = make_policy(given, plant) if isinstance(given, str) else given
    if not (hasattr(partner, "bid") or hasattr(partner, "dispatch")) or isinstance(partner, type):
        raise InputError(f"The other half is {given!r}, but must be a policy's name or a bidgym.Policy object.")
    name = given if isinstance(given, str) else type(given).__name__
    if isinstance(partner, Policy) and (reason := partner.unfit_for(plant)):
        raise InputError(f"The policy {name!r} does not apply to {plant.name}: {reason}.")
    if in_use and not getattr(partner, "jax", False):
        partner = snapshot(partner)
    if training is not None and (isinstance(given, str) or _lacks_its_fit(partner, plant, played)):
        partner = snapshot(partner)
        partner.fit(plant, training.copy())
    elif _lacks_its_fit(partner, plant, played):
        raise InputError(
            f"The policy {name!r} is not fitted, and episodes alone do not say which days are for training. "
            "Call policy.fit(plant, dataset.train) first, or pass the whole Dataset as data."
        )
    return partner


def _lacks_its_fit(partner: Any, plant: Plant, episodes: Episodes) -> bool:
    """Whether a copy's first decisions miss an attribute. One that plays as it is, is never fitted again."""
    if getattr(type(partner), "fit", Policy.fit) is Policy.fit:
        return False
    trial = snapshot(partner)
    simulation = Simulation.of(plant, episodes, 0)
    try:
        trial.reset()
        simulation.trade(trial)
        simulation.step_with(trial)
    except AttributeError:
        return isinstance(partner, Policy)
    return False
