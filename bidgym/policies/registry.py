"""Policies by name: built in, a user's `module:name`, a saved file, or `bidder+dispatcher`."""

import ast
import inspect
import os
import re
from pathlib import Path
from typing import Any

from bidgym.envs.plant import Plant
from bidgym.errors import InputError, unknown
from bidgym.lazy import load
from bidgym.plugins import load_plugins, names_in
from bidgym.policies.base import Pair, Policy, snapshot

POLICIES: dict[str, Any] = {
    "naive": "bidgym.policies.base:Naive",
    "rule": "bidgym.policies.heuristic.rule:Rule",
    "newsvendor": "bidgym.policies.heuristic.newsvendor:Newsvendor",
    "forecast-milp": "bidgym.policies.optimising.planning:ForecastMilp",
    "stochastic": "bidgym.policies.optimising.planning:Stochastic",
    "mpc": "bidgym.policies.optimising.mpc:Mpc",
    "lookahead": "bidgym.policies.optimising.lookahead:Lookahead",
    "dp": "bidgym.policies.dynamic.policy:Dp",
}
REFERENCES = ("oracle", "asset-backed", "perfect-forecast")
"""Rows of a leaderboard that no real bidder could follow."""
RESERVED_NAMES = (*REFERENCES, "quick", "all", "gradient", "ppo", "sac")
_BY_MARKETS = {
    ("rule", "intraday"): "bidgym.policies.heuristic.stacked_rule:IntradayRule",
    ("rule", "reserves"): "bidgym.policies.heuristic.stacked_rule:ReserveRule",
    ("rule", "firm"): "bidgym.policies.heuristic.firm_rule:FirmRule",
    ("stochastic", "firm"): "bidgym.policies.optimising.firm_stochastic:FirmStochastic",
    ("rule", None): "bidgym.policies.heuristic.operator_rule:OperatorRule",
    ("forecast-milp", None): "bidgym.policies.optimising.operator_plan:OperatorPlan",
}
"""The class that takes the place of the one in `POLICIES`, by a built-in name and `_markets(plant)`."""
_LOAD_SAVED = "bidgym.policies.learned.archive:load_policy"
_WITH_ARGUMENTS = re.compile(r"(?P<name>[^()]+)(?P<brackets>\(.*\))")
_PLUS_OUTSIDE_BRACKETS = re.compile(r"\+(?![^(]*\))")


def make_policy(name: str, plant: Plant) -> Policy:
    """Make a policy from its name, as `--policy` takes it.

    Args:
        name: A built-in or registered name, with any arguments, as in `stochastic(cvar_weight=0.5)`; or
            `bidder+dispatcher`, `module:name`, `FILE.py:name`, or a saved policy's file.
        plant: The plant that it is for, since some policies have a form for each kind of market.

    Returns:
        A new policy, which is not yet fitted: call its `fit` before it plays.

    Raises:
        InputError: The name is unknown or names something that is no policy, the policy does not take these
            arguments, or its file cannot be read or does not fit the plant.
    """
    load_plugins()
    if name not in POLICIES and os.path.isfile(name):
        return load(_LOAD_SAVED)(name, plant)
    halves = halves_of(name)
    if len(halves) == 2:
        bidder, dispatcher = halves
        return Pair(make_policy(bidder, plant), make_policy(dispatcher, plant))
    arguments: dict[str, Any] = {}
    if match := _WITH_ARGUMENTS.fullmatch(name):
        arguments = parse_arguments(name, match["brackets"])
        name = match["name"]
    if name in POLICIES:
        found = load(_BY_MARKETS.get((name, _markets(plant)), POLICIES[name]))
    elif ":" in name:
        found = _import(name)
    elif Path(name).suffix:
        raise InputError(f"There is no policy file {name}. `bidgym train` writes one.")
    else:
        raise unknown("policy", name, (*POLICIES, "bidder+dispatcher", "module:name", "a saved file"))
    return _created(name, found, arguments)


def halves_of(name: str) -> list[str]:
    """The two names in `bidder+dispatcher`, or else the name alone."""
    return _PLUS_OUTSIDE_BRACKETS.split(name)


def _markets(plant: Plant) -> str | None:
    """What decides the form of a built-in policy: the plant's further products, or else the form of its offers."""
    if plant.products:
        return "reserves" if plant.reserves else "intraday"
    return plant.market.offer_form


def parse_arguments(name: str, brackets: str) -> dict[str, Any]:
    """The keywords in `brackets`, such as `(band=0.3)`. `name` is for the error."""
    try:
        call = ast.parse(f"policy{brackets}", mode="eval").body
        if isinstance(call, ast.Call) and not call.args:
            return {str(keyword.arg): _value(keyword.value) for keyword in call.keywords}
    except (SyntaxError, ValueError):
        pass
    raise InputError(f"Cannot read the arguments of {name!r}. Write them as name(key=value, ...).")


def _value(node: ast.expr) -> Any:
    """An argument's value: a Python literal, or `true`, `false` and `none` as in plant files."""
    words = {"true": True, "false": False, "none": None}
    return words[node.id] if isinstance(node, ast.Name) and node.id in words else ast.literal_eval(node)


def _import(reference: str) -> Any:
    module, _, name = reference.rpartition(":")
    names = names_in(
        module, f"Cannot import the policy {reference!r}: {{error}}. Run from its folder, or give FILE.py:name."
    )
    if name not in names:
        raise unknown(f"name in {module}:", name, (each for each in names if not each.startswith("_")))
    return names[name]


def _created(name: str, found: Any, arguments: dict[str, Any]) -> Policy:
    """A policy of its own, from what a name stands for: a class, a function that makes one, or an object."""
    if callable(found) and not isinstance(found, Policy):
        try:
            inspect.signature(found).bind(**arguments)
        except TypeError as error:
            raise InputError(
                f"Cannot make the policy {name!r}: {error}. It takes {inspect.signature(found)}."
            ) from None
        found = found(**arguments)
    elif isinstance(found, Policy):
        # An object in a module outlives this run, and must not carry what it learns into the next.
        found = snapshot(found)
    if not isinstance(found, Policy):
        raise InputError(f"{name!r} is not a policy. Subclass bidgym.Policy and override bid or dispatch.")
    return found
