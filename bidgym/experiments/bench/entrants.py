"""From the policies that a caller names to those that play, for each seed and fold."""

import glob
from typing import Any

from bidgym.data.episodes import Dataset, Episodes, lack_of_training
from bidgym.data.forecasting.past import WARM_UP_DAYS
from bidgym.envs.plant import Plant
from bidgym.envs.systems import SYSTEMS
from bidgym.errors import InputError
from bidgym.experiments.bench.notes import seen_days_notes
from bidgym.experiments.named_policies import Policies, check_applies, with_names
from bidgym.experiments.preparing import Folds
from bidgym.policies.base import Naive, Policy, snapshot
from bidgym.policies.registry import REFERENCES, make_policy

QUICK_POLICIES = ("rule", "newsvendor", "forecast-milp", "dp")
SLOW_POLICIES = ("stochastic", "mpc", "stochastic+mpc", "lookahead")
GROUPS = {"quick": QUICK_POLICIES, "all": QUICK_POLICIES + SLOW_POLICIES}

Entrants = dict[str, list[tuple[Policy, ...]]]
"""The policies that play, as `entrants[row of the leaderboard][seed][fold]`."""


def enter(cut: Folds, policies: Policies) -> tuple[Entrants, list[str]]:
    """The unfitted policies that play, and the notes on them."""
    by_fold, notes = [], []
    for place, fold in enumerate(cut.each):
        made = make_entrants(cut.plant, policies, cut.number(place))
        if len(cut.each) > 1:
            # An object that a caller gave must not carry one fold's training days into the next fold.
            made = {name: [snapshot(policy) for policy in seeds] for name, seeds in made.items()}
        entrants, left_out = able_to_fit(made, fold.training, named=policies, dataset=fold.dataset)
        by_fold.append(entrants)
        seen = seen_days_notes(entrants, fold.training, fold.episodes, fold.dataset)
        notes += [cut.labelled(place, note) for note in (*left_out, *seen)]
    for name in by_fold[0]:
        counts = [len(entrants[name]) for entrants in by_fold]
        if len(set(counts)) > 1:
            raise InputError(
                f"{name!r} matches a different number of files in each fold: {counts}. Give each fold the same seeds."
            )
    return {name: list(zip(*(entrants[name] for entrants in by_fold), strict=True)) for name in by_fold[0]}, notes


def able_to_fit(
    entrants: dict[str, list[Policy]], training: Episodes, named: Policies, dataset: Dataset | None = None
) -> tuple[dict[str, list[Policy]], list[str]]:
    """The entrants that the training days suffice for, and a note on any of a group that is left out.

    One that is itself in `named`, and not only as a member of a group, is refused instead. With the `dataset`, the
    message counts its days, and names the options that would cut it otherwise.
    """
    unable = [name for name, seeds in entrants.items() if not len(training) and seeds[0].needs_training]
    if not unable:
        return entrants, []
    needed = f"{training.days} consecutive days, after any {WARM_UP_DAYS} that serve as history for forecasts"
    cause = f"A training episode needs {needed}. Give data from earlier, or a later --start."
    cause = lack_of_training(dataset) if dataset else cause
    asked_for = [name for name, _ in with_names(named)]
    for name in unable:
        if name in asked_for:
            raise InputError(f"The policy {name!r} learns from training days. {cause}")
    notes = [f"There are no training days, so these policies are left out: {', '.join(unable)}. {cause}"]
    return {name: seeds for name, seeds in entrants.items() if name not in unable}, notes


def make_entrants(plant: Plant, policies: Policies, fold: int | None = None) -> dict[str, list[Policy]]:
    """Each row of the leaderboard's policy, or one for each of a learner's seeds. `naive` is always there."""
    entrants: dict[str, list[Policy]] = {"naive": [Naive()]}
    for name, given in with_names(policies):
        if isinstance(given, str) and given in GROUPS:
            group = {each: make_policy(each, plant) for each in _members(given, plant)}
            entrants |= {each: [policy] for each, policy in group.items() if not policy.unfit_for(plant)}
        elif name in ("naive", *REFERENCES) or (name in entrants and not isinstance(given, str)):
            if given != name and not isinstance(given, Naive):
                raise InputError(f"The name {name!r} is taken. Pass policies as a dictionary with names of their own.")
        else:
            entrants[name] = _seeds(plant, name, given, fold)
    return entrants


def filled_in(name: str, system: str, fold: int | str | None) -> str:
    """A policy's name with `{system}` and `{fold}` replaced."""
    if fold is None and "{fold}" in name:
        raise InputError(f"{name!r} names files by fold, but the days are not cut into any. Give --folds 4.")
    return name.replace("{system}", system).replace("{fold}", str(fold))


def matching_files(pattern: str, system: str, fold: int | str | None) -> list[str]:
    """The files that match a pattern for a system, and not for a preset whose name holds that system's."""
    longer = [other for other in SYSTEMS if system in other and other != system and "{system}" in pattern]
    own, *others = (set(glob.glob(filled_in(pattern, each, fold))) for each in (system, *longer))
    return sorted(own.difference(*others))


def _members(group: str, plant: Plant) -> list[str]:
    """A group's policies. `quick` omits `forecast-milp` for firm power, where offering the forecast loses to naive."""
    left_out = "forecast-milp" if group == "quick" and plant.market.offer_form == "firm" else None
    return [name for name in GROUPS[group] if name != left_out]


def _seeds(plant: Plant, name: str, given: Any, fold: int | None) -> list[Policy]:
    """The policies under one name: a single one, a list, or the files that match a pattern."""
    if isinstance(given, str) and "*" in given:
        files = matching_files(given, plant.name, fold)
        if not files:
            pattern = filled_in(given, plant.name, fold)
            raise InputError(f"No policy file matches {pattern!r}. `bidgym train` writes them.")
        given = files
    seeds = [
        each if isinstance(each, Policy) else make_policy(filled_in(str(each), plant.name, fold), plant)
        for each in (given if isinstance(given, list | tuple) else [given])
    ]
    for policy in seeds:
        check_applies(policy, name, plant)
    return seeds
