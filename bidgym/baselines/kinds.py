"""Finding the constraints of a plant's parts."""

from collections.abc import Callable
from typing import Any, NamedTuple

from bidgym.baselines.assets import ASSET_CONSTRAINTS
from bidgym.baselines.markets import MARKET_CONSTRAINTS
from bidgym.baselines.milp.solver import Effort
from bidgym.baselines.problem import Optimum, Problem
from bidgym.baselines.products import PRODUCT_CONSTRAINTS
from bidgym.envs.plant import Plant
from bidgym.errors import InputError
from bidgym.identity import is_built_in
from bidgym.lazy import load

Shortcut = Callable[[Problem, Effort], Optimum | None]


class Constraints(NamedTuple):
    """What the optimiser knows of one kind of part."""

    constrain: Callable[..., Any]
    """Adds a part's variables and rows to a `Context`, and returns its block."""
    shortcut: Shortcut | None = None
    """A faster way from a `Problem` and an `Effort` to the same optimum. It gives None where it does not apply."""


def constraints_in(registry: dict[str, Any], kind: str) -> Constraints:
    """The constraints of one kind. A registry's entry is a `Constraints`, or names a module with its functions."""
    if kind not in registry:
        raise InputError(f"The optimiser has no constraints for {kind!r}. Call bidgym.register(its class, constrain).")
    entry = load(registry[kind])
    return Constraints(entry.constrain, getattr(entry, "shortcut", None))


def constraints_of(plant: Plant) -> list[Constraints]:
    """The constraints of the market rule, and of each kind of asset and product, once each."""
    found = [constraints_in(MARKET_CONSTRAINTS, plant.market.kind)]
    found += [constraints_in(ASSET_CONSTRAINTS, asset.kind) for asset in plant.assets]
    found += [constraints_in(PRODUCT_CONSTRAINTS, product.kind) for product in plant.products]
    return list(dict.fromkeys(found))


def is_all_ours(plant: Plant) -> bool:
    """Whether bidgym's own source holds all of a plant's physics and constraints."""
    return plant.built_in and all(is_built_in(each.constrain) for each in constraints_of(plant))


def shortcuts_for(plant: Plant) -> list[Shortcut]:
    """The shortcuts to try for a plant. Built-in ones assume built-in parts, and no product but day-ahead energy."""
    known = is_all_ours(plant) and not plant.products
    offered = dict.fromkeys(each.shortcut for each in constraints_of(plant))
    return [shortcut for shortcut in offered if shortcut and (known or not is_built_in(shortcut))]
