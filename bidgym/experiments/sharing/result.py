"""A split of a coalition's value, and the verdicts on it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from bidgym.baselines.sharing import splits as sharing

_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Shares:
    total: float
    """What all members earn together."""
    members: pd.DataFrame
    """By member: `alone`, `shapley` and `gain`; if sampled, `error` (95%); for a plant, `proportional`."""
    coalitions: pd.DataFrame
    """By coalition: `value`, its members' `shapley` values, and the `excess` that it would gain by leaving."""
    by_period: pd.DataFrame
    """Shapley values, a column for each member."""
    method: str
    """`exact` or `sampled`."""
    individually_rational: bool
    """Whether no member does better alone."""
    in_core: bool | None
    """Whether no coalition does better alone. None if sampled, and none of those valued does."""
    core_is_empty: bool | None
    """Whether every possible split leaves some coalition better off alone."""
    proportional_in_core: bool | None
    tolerance: float
    """The gain from leaving that counts as none: what the optimiser left open, and rounding."""
    warnings: tuple[str, ...]
    notes: tuple[str, ...] = ()
    plant: dict[str, Any] = field(default_factory=dict)

    @property
    def shapley(self) -> dict[str, float]:
        return {str(name): float(value) for name, value in self.members["shapley"].items()}

    def summary(self) -> dict[str, Any]:
        """What `bidgym share --json` prints."""
        return {"shapley": self.shapley, **vars(self)}


@dataclass(frozen=True, eq=False)
class Game:
    names: Sequence[str]
    values: Mapping[int, np.ndarray]
    """By coalition, the empty one included, and by period."""
    periods: pd.Index
    orders: np.ndarray | None = None
    """The sampled orders of joining; None if every coalition has a value."""
    doubt: float = 0.0
    proportional: np.ndarray | None = None


def coalition_name(names: Sequence[str], coalition: int) -> str:
    return "+".join(name for member, name in enumerate(names) if coalition >> member & 1)


def split(game: Game, notes: Sequence[str] = (), plant: Mapping[str, Any] | None = None) -> Shares:
    names, count = game.names, len(game.names)
    by_period, error = _shapley(game)
    shapley, in_order = by_period.sum(axis=1), sorted(game.values, key=lambda each: (each.bit_count(), each))[1:]
    totals = {coalition: float(game.values[coalition].sum()) for coalition in in_order}
    tolerance = game.doubt + _ROUNDING * max(map(abs, totals.values()))
    coalitions = pd.DataFrame(
        {"value": list(totals.values()), "excess": sharing.excesses(totals, shapley)},
        pd.Index([coalition_name(names, each) for each in in_order], name="coalition"),
    )
    coalitions.insert(1, "shapley", coalitions["value"] - coalitions["excess"])
    leaves = coalitions["excess"].to_numpy() > tolerance + sharing.membership(in_order, count) @ error
    members = pd.DataFrame({"alone": coalitions["value"].to_numpy()[:count], "shapley": shapley})
    members["gain"] = shapley - members["alone"]
    all_known = len(totals) == 2**count - 1
    undisputed = True if all_known else None
    if game.orders is not None:
        members.insert(2, "error", error)
    proportional_in_core = None
    if game.proportional is not None:
        members["proportional"] = game.proportional
        proportional_in_core = False if sharing.excesses(totals, game.proportional).max() > tolerance else undisputed
    empty = sharing.least_excess(totals, count) > tolerance
    return Shares(
        totals[2**count - 1],
        members.set_axis(pd.Index(names, name="member")),
        coalitions,
        pd.DataFrame(by_period.T, game.periods, list(names)),
        "exact" if game.orders is None else "sampled",
        not leaves[:count].any(),
        False if leaves.any() or empty else undisputed,
        True if empty else False if all_known else None,
        proportional_in_core,
        tolerance,
        _warnings(coalitions, leaves, count, empty),
        tuple(notes),
        dict(plant or {}),
    )


def _shapley(game: Game) -> tuple[np.ndarray, np.ndarray]:
    """By member and period, and half the width of each total's 95% interval."""
    count = len(game.names)
    if game.orders is None:
        return sharing.shapley(np.array([game.values[each] for each in range(2**count)])), np.zeros(count)
    estimate, standard_error = sharing.sampled_shapley(game.values.__getitem__, game.orders)
    return estimate, standard_error * stats.t.ppf(0.975, len(game.orders) - 1)


def _warnings(coalitions: pd.DataFrame, leaves: np.ndarray, count: int, empty: bool) -> tuple[str, ...]:
    warnings, value, excess = [], coalitions["value"], coalitions["excess"]
    if leaves[:count].any():
        who = "Each member does" if leaves[:count].all() else "Some member does"
        losses = ", ".join(f"{name} by {loss:,.2f}" for name, loss in excess[:count][leaves[:count]].items())
        warnings.append(f"{who} better alone than with its Shapley value: {losses}.")
    if leaves[count:].any():
        worst = excess[count:][leaves[count:]].idxmax()
        warnings.append(f"The split is not in the core: {worst} would gain {excess[worst]:,.2f} by leaving.")
    if empty:
        alone, together = value[:count].sum(), value.iloc[-1]
        cause = f" Together they earn {together:,.2f}, and alone {alone:,.2f}." if together < alone else ""
        warnings.append(f"The core is empty: no split keeps every coalition from leaving.{cause}")
    return tuple(warnings)
