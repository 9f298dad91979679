"""Policies as a caller gives them: by name or as objects, in a list or under names of the caller's own."""

from collections.abc import Mapping, Sequence
from typing import Any

from bidgym.envs.plant import Plant
from bidgym.errors import InputError
from bidgym.policies.base import Policy

PolicyLike = str | Policy
Policies = Sequence[PolicyLike] | Mapping[str, PolicyLike | Sequence[PolicyLike]]


def name_of(policy: PolicyLike) -> str:
    """The name as it was given, or that of an object's class."""
    return type(policy).__name__ if isinstance(policy, Policy) else str(policy)


def with_names(policies: Policies) -> list[tuple[str, Any]]:
    """Each entry as its name and what was given under it."""
    if isinstance(policies, str | Policy):
        return [(name_of(policies), policies)]
    if isinstance(policies, Mapping):
        return list(policies.items())
    return [(name_of(each), each) for each in policies]


def check_applies(policy: Policy, name: str, plant: Plant) -> None:
    """Refuse a policy that says it cannot run this plant."""
    if reason := policy.unfit_for(plant):
        raise InputError(f"The policy {name!r} does not apply to {plant.name}: {reason}.")
