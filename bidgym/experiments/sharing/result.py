"""A split of a coalition's value, and the verdicts on it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bidgym.baselines.sharing import splits
from bidgym.experiments.bench.statistics import half_width
from bidgym.notebook import Shown, cell_text, draw_bars

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False, repr=False)
class Shares(Shown):
    """What `share` returns: a split by Shapley values, and whether the members have reason to accept it.

    A split is in the *core* if no coalition of members would earn more by leaving.
    """

    total: float
    """What all members earn together."""
    members: pd.DataFrame
    """A row for each member: `alone`, `shapley` and `gain`; if sampled, `error` (95%); for a plant, `proportional`."""
    coalitions: pd.DataFrame
    """A row for each coalition: `value`, its members' `shapley` values, and the `excess` it would gain by leaving."""
    by_period: pd.DataFrame
    """Shapley values, a column for each member."""
    method: str
    """`exact` or `sampled`."""
    individually_rational: bool
    """Whether no member does better alone."""
    in_core: bool | None
    """Whether no coalition does better alone. None if sampled, and none of those valued does."""
    core_is_empty: bool | None
    """Whether every possible split leaves some coalition better off alone. None if sampling leaves it open."""
    proportional_in_core: bool | None
    """Whether the split in proportion to the worth of each member's output is in the core. None without a plant."""
    tolerance: float
    """The gain from leaving that counts as none: what the optimiser left open, and rounding."""
    warnings: tuple[str, ...]
    """Who would do better alone, and by how much."""
    notes: tuple[str, ...] = ()
    """Notes on how the values were read or found."""
    plant: dict[str, Any] = field(default_factory=dict)
    """The plant's parameters; empty for a table of values."""

    @property
    def shapley(self) -> dict[str, float]:
        """Each member's Shapley value, by name."""
        return {str(name): float(value) for name, value in self.members["shapley"].items()}

    def summary(self) -> dict[str, Any]:
        """What `bidgym share --json` prints."""
        return {"shapley": self.shapley, **vars(self)}

    @property
    def steps(self) -> pd.DataFrame:
        """The same as `by_period`. For a plant, a row is an interval, by its start in UTC."""
        return self.by_period

    def _title(self) -> str:
        core = {True: "in the core", False: "not in the core", None: "not known to be in the core"}[self.in_core]
        return f"A total of {cell_text(self.total)}, split by {self.method} Shapley values: {core}"

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"": self.members}

    def plot(self) -> "Figure":
        """Draw what each member earns alone, beside its share under each split."""
        return draw_bars(self.members.filter(["alone", "shapley", "proportional"]), "Money", self._title())


@dataclass(frozen=True, eq=False)
class Game:
    """What each coalition earns. A coalition is a number, whose bit `n` says whether `names[n]` is in it."""

    names: Sequence[str]
    values: Mapping[int, np.ndarray]
    """Each coalition's value, the empty one's included, in money; shape (periods,)."""
    periods: pd.Index
    orders: np.ndarray | None = None
    """The sampled orders of joining; None if every coalition has a value."""
    solver_gap: float = 0.0
    """The gain from leaving that the optimiser's gaps could explain."""
    proportional: np.ndarray | None = None
    """The split in proportion to the worth of each member's output, in money; shape (members,)."""


def members_of(names: Sequence[str], coalition: int) -> list[str]:
    return [name for member, name in enumerate(names) if coalition >> member & 1]


def coalition_name(names: Sequence[str], coalition: int) -> str:
    return "+".join(members_of(names, coalition))


def split(game: Game, notes: Sequence[str] = (), plant: Mapping[str, Any] | None = None) -> Shares:
    """The game's Shapley values, and the verdicts on them."""
    count = len(game.names)
    everyone = 2**count - 1
    by_period, error = _shapley(game)
    shapley = by_period.sum(axis=1)
    # By size, without the empty one: the first `count` are the members on their own.
    by_size = sorted(game.values, key=lambda each: (each.bit_count(), each))[1:]
    totals = {coalition: float(game.values[coalition].sum()) for coalition in by_size}
    coalitions = _coalition_table(game.names, totals, shapley)

    tolerance = game.solver_gap + _ROUNDING * max(map(abs, totals.values()))
    sampling_error = splits.membership(by_size, count) @ error
    leaves = coalitions["excess"].to_numpy() > tolerance + sampling_error
    core_is_empty = splits.least_excess(totals, count) > tolerance
    all_valued = len(totals) == everyone

    def in_core(*, disputed: bool) -> bool | None:
        """One coalition that would leave settles it. To say that none would, all must have a value."""
        if disputed:
            return False
        return True if all_valued else None

    proportional_in_core = None
    if game.proportional is not None:
        proportional_in_core = in_core(disputed=splits.excesses(totals, game.proportional).max() > tolerance)
    return Shares(
        total=totals[everyone],
        members=_member_table(game, coalitions["value"].to_numpy()[:count], shapley, error),
        coalitions=coalitions,
        by_period=pd.DataFrame(by_period.T, index=game.periods, columns=list(game.names)),
        method="exact" if game.orders is None else "sampled",
        individually_rational=not leaves[:count].any(),
        in_core=in_core(disputed=bool(leaves.any() or core_is_empty)),
        core_is_empty=bool(core_is_empty) if core_is_empty or all_valued else None,
        proportional_in_core=proportional_in_core,
        tolerance=tolerance,
        warnings=_warnings(coalitions, leaves, count, core_is_empty),
        notes=tuple(notes),
        plant=dict(plant or {}),
    )


def _coalition_table(names: Sequence[str], totals: Mapping[int, float], shapley: np.ndarray) -> pd.DataFrame:
    index = pd.Index([coalition_name(names, each) for each in totals], name="coalition")
    table = pd.DataFrame({"value": list(totals.values()), "excess": splits.excesses(totals, shapley)}, index)
    table.insert(1, "shapley", table["value"] - table["excess"])
    return table


def _member_table(game: Game, alone: np.ndarray, shapley: np.ndarray, error: np.ndarray) -> pd.DataFrame:
    columns = {"alone": alone, "shapley": shapley}
    if game.orders is not None:
        columns["error"] = error
    columns["gain"] = shapley - alone
    if game.proportional is not None:
        columns["proportional"] = game.proportional
    return pd.DataFrame(columns, pd.Index(game.names, name="member"))


def _shapley(game: Game) -> tuple[np.ndarray, np.ndarray]:
    """The Shapley values, of shape (members, periods), and half the width of each member's 95% interval."""
    count = len(game.names)
    if game.orders is None:
        return splits.shapley(np.array([game.values[each] for each in range(2**count)])), np.zeros(count)
    estimate, standard_error = splits.sampled_shapley(game.values.__getitem__, game.orders)
    return estimate, half_width(standard_error, len(game.orders))


def _warnings(coalitions: pd.DataFrame, leaves: np.ndarray, count: int, core_is_empty: bool) -> tuple[str, ...]:
    """Warnings on who would leave. `leaves` marks those coalitions, of which the first `count` are single members."""
    value, excess = coalitions["value"], coalitions["excess"]
    warnings = []
    if leaves[:count].any():
        who = "Each member does" if leaves[:count].all() else "Some member does"
        losses = ", ".join(f"{name} by {loss:,.2f}" for name, loss in excess[:count][leaves[:count]].items())
        warnings.append(f"{who} better alone than with its Shapley value: {losses}.")
    if leaves[count:].any():
        worst = excess[count:][leaves[count:]].idxmax()
        warnings.append(f"The split is not in the core: {worst} would gain {excess[worst]:,.2f} by leaving.")
    if core_is_empty:
        alone = value[:count].sum()
        together = value.iloc[-1]
        cause = f" Together they earn {together:,.2f}, and alone {alone:,.2f}." if together < alone else ""
        warnings.append(f"The core is empty: no split keeps every coalition from leaving.{cause}")
    return tuple(warnings)
