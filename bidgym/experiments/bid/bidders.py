"""The policy that makes the offer: the one that is named, or the strongest planner that the data allows."""

from dataclasses import replace

import numpy as np

from bidgym.baselines.problem import Problem
from bidgym.data.episodes import Dataset
from bidgym.data.series import map_arrays
from bidgym.envs.core.offers import as_offer, ask
from bidgym.envs.core.views import BidView
from bidgym.envs.products.base import Offer
from bidgym.errors import InputError
from bidgym.experiments.named_policies import check_applies
from bidgym.notes import Caution
from bidgym.policies.base import Policy
from bidgym.policies.dynamic.policy import Dp
from bidgym.policies.optimising.days_ahead import values_if_repeated
from bidgym.policies.optimising.lookahead import Lookahead
from bidgym.policies.optimising.planning import ForecastMilp
from bidgym.policies.registry import make_policy

_UNCORRECTED = "lookahead(correct=false)"


class _WithTomorrow(ForecastMilp):
    """`forecast-milp`, for which stored energy is worth what it earns if the next day repeats this one."""

    def problem(self, view: BidView) -> Problem:
        problem = super().problem(view)
        return replace(problem, store_values=values_if_repeated(view, problem.initial))


def policy_offer(
    view: BidView, policy: str | Policy | None, days: Dataset, mismatched: list[str], *, has_history: bool
) -> tuple[str, Offer, list[str]]:
    """The policy's name, its offer once it is fitted, and notes.

    Args:
        view: What the gate knows.
        policy: The user's choice, if any.
        days: What the policy is fitted on.
        mismatched: The forecasts that only one of the history and the delivery day has.
        has_history: Whether `days` are the user's, and not bundled ones.
    """
    plant = view.plant
    notes: list[str] = []
    name, bidder = _chosen(view, policy, has_history=has_history, may_correct=not mismatched)
    check_applies(bidder, name, plant)
    if plant.products and not has_history and bidder.needs_training:
        raise InputError(f"The policy {name!r} learns from the prices of {plant.name}'s products. Give --history.")
    if mismatched and isinstance(bidder, Lookahead | Dp):
        differ = f"Only one of the history and the forecast has {', '.join(mismatched)}"
        if bidder.correct:
            kind = "dp" if isinstance(bidder, Dp) else "lookahead"
            remedy = f"Use '{kind}(correct=false)'."
            notes.append(Caution(f"{differ}, so {kind} corrects errors of another source. {remedy}"))
        else:
            notes.append(f"{differ}, so the forecasts are taken as they are, and not corrected.")
    # The bundled days have no prices for the plant's products.
    bidder.fit(plant, days.all.select([]) if plant.products and not has_history else days.all.copy())
    offer = map_arrays(lambda values: np.asarray(values, float), as_offer(view, ask(bidder, view)))
    if not all(np.isfinite(values).all() for values in offer):
        raise InputError("The policy's bid holds NaN or infinity.")
    if bidder.fallbacks:
        notes.append(Caution("The solver failed, so this is rule's offer."))
    return name, offer, notes


def _chosen(view: BidView, policy: str | Policy | None, *, has_history: bool, may_correct: bool) -> tuple[str, Policy]:
    if isinstance(policy, Policy):
        return type(policy).__name__, policy
    if not (policy or has_history):
        return "forecast-milp", _WithTomorrow() if view.plant.reserves else make_policy("forecast-milp", view.plant)
    name = policy or ("lookahead" if may_correct else _UNCORRECTED)
    return name, make_policy(name, view.plant)
