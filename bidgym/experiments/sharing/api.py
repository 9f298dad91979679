"""Sharing what a plant's assets earn together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bidgym.baselines.milp.solver import Effort
from bidgym.baselines.sharing import splits as sharing
from bidgym.baselines.sharing.coalitions import CONNECTIONS, Earnings, coalition_plant, earnings
from bidgym.data.horizon import Horizon
from bidgym.envs.loading import DataLike, SystemLike, load_plant, refuse_products, split_options
from bidgym.envs.plant import Plant
from bidgym.errors import InfeasibleError, InputError, unknown
from bidgym.experiments.sharing.data import stretches
from bidgym.experiments.sharing.result import Game, Shares, coalition_name, split
from bidgym.experiments.sharing.table import Values, read_game
from bidgym.progress import track

__all__ = ["MOST_EXACT_MEMBERS", "Shares", "share"]

MOST_EXACT_MEMBERS = 12
_SAMPLES = 100
_GAP = 1e-5


def share(
    system: SystemLike | None = None,
    data: DataLike = None,
    *,
    values: Values | None = None,
    settings: Mapping[str, Any] | None = None,
    members: Mapping[str, Sequence[str]] | None = None,
    scenarios: int | None = None,
    days: int | None = None,
    connection: str = "whole",
    samples: int | None = None,
    seed: int = 0,
    time_limit: float = 8.0,
    **options: Any,
) -> Shares:
    """Split what a plant's assets earn together, or the coalition `values` in a table, by Shapley values.

    Each coalition is optimised by itself, behind the `whole` connection or its `split` of it. `members`
    joins assets under one owner's name. `scenarios` are drawn for each test day, and 0 is hindsight; `days`
    limits how many are valued. Beyond 12 members, or given `samples`, that many orders of joining are drawn.
    `time_limit` is each optimisation's in seconds, and `options` are the fields of `DataOptions` and `ReadOptions`.
    """
    if values is not None:
        if any(each is not None for each in (system, data, scenarios, days, samples)) or settings or members:
            raise InputError("--values holds every coalition's value, so give no system, data or settings with it.")
        return split(*read_game(values, split_options(options)[0]))
    if system is None:
        raise InputError("share needs a system, such as wind-hydro, or a table of coalition values with --values FILE.")
    if connection not in CONNECTIONS:
        raise unknown("connection", connection, CONNECTIONS)
    for name, count, least in (
        ("scenarios", scenarios, 0),
        ("days", days, 1),
        ("samples", samples, 4),
        ("seed", seed, 0),
    ):
        if count is not None and (type(count) is not int or count < least):
            raise InputError(f"--{name} must be a whole number from {least}, not {count!r}.")
    plant, effort = load_plant(system, settings), Effort(time_limit, _GAP)
    refuse_products(plant, "share")
    owned, orders = _owners(plant, members or {}), None
    if samples or len(owned) > MOST_EXACT_MEMBERS:
        orders = sharing.random_orders(len(owned), ((samples or _SAMPLES) + 1) // 2, seed)
    horizons, notes = stretches(plant, data, scenarios, days, len(_needed(len(owned), orders)), **options)
    game, found = _Valuation(plant, owned, horizons, connection, effort).game(orders)
    return split(game, [*notes, *found], plant.parameters())


def _needed(members: int, orders: np.ndarray | None) -> list[int]:
    """The coalitions to value, from the whole plant down to none."""
    if orders is None:
        return list(reversed(range(2**members)))
    met = {each for order in orders.reshape(-1, members) for each in sharing.formed(order)}
    return sorted(met | {1 << member for member in range(members)}, reverse=True)


def _owners(plant: Plant, members: Mapping[str, Sequence[str]]) -> dict[str, list[str]]:
    """Each member's assets. An asset that nobody claims is a member itself."""
    owner: dict[str, str] = {}
    for member, assets in members.items():
        if not member or not assets:
            raise InputError(f"The member {member!r} needs a name and assets, as in --member farms=wind+pv.")
        for name in [assets] if isinstance(assets, str) else assets:
            if owner.setdefault(plant[name].name, member) != member:
                raise InputError(f"{name} belongs to both {owner[name]} and {member}. Give it one owner.")
    owned: dict[str, list[str]] = {}
    for asset in plant.assets:
        if asset.name in members and asset.name not in owner:
            raise InputError(f"The member {asset.name!r} has the name of an asset that it does not own. Rename it.")
        owned.setdefault(owner.get(asset.name, asset.name), []).append(asset.name)
    return owned


@dataclass(frozen=True)
class _Valuation:
    plant: Plant
    owned: dict[str, list[str]]
    horizons: list[Horizon]
    connection: str
    effort: Effort

    def game(self, orders: np.ndarray | None) -> tuple[Game, list[str]]:
        needed, notes = _needed(len(self.owned), orders), []
        everyone = needed[0]
        try:
            found = self._value(needed, priced=not self.plant.traded)
        except InfeasibleError as error:
            notes.append(f"{error} So every coalition is valued with violations priced, as in the environment.")
            found = self._value(needed, priced=True)
        if found[0].profit.any():
            notes.append(f"Values are counted from {found[0].profit.sum():,.2f}, the profit with no assets at all.")
        if late := sum(each.timed_out for each in found.values()):
            notes.append(f"{late} coalitions reached the time limit, so their values may be low. Raise --time-limit.")
        values = {coalition: each.profit - found[0].profit for coalition, each in found.items()}
        periods = pd.DatetimeIndex(np.concatenate([np.asarray(each.times) for each in self.horizons]), name="time")
        doubt = 2 * max(each.doubt for each in found.values())
        proportional = self._proportional(found[everyone], values[everyone])
        return Game(list(self.owned), values, periods, orders, doubt, proportional), notes

    def _value(self, coalitions: list[int], *, priced: bool) -> dict[int, Earnings]:
        """The first coalition is the whole plant; only its output is kept."""
        found: dict[int, Earnings] = {}
        with track(f"Optimising {len(coalitions) - 1:,} coalitions", len(coalitions)) as advance:
            for coalition in coalitions:
                owned = (assets for member, assets in enumerate(self.owned.values()) if coalition >> member & 1)
                try:
                    plant = coalition_plant(self.plant, {name for assets in owned for name in assets}, self.connection)
                    earned = earnings(plant, self.horizons, self.effort, priced=priced or not coalition)
                except (InfeasibleError, InputError) as error:
                    raise type(error)(f"For {coalition_name(list(self.owned), coalition)}: {error}") from None
                found[coalition] = earned._replace(worth={}, energy={}) if found else earned
                advance()
        return found

    def _proportional(self, together: Earnings, value: np.ndarray) -> np.ndarray:
        """As in the paper, a store of electricity has no output of its own."""
        lengths = [day.stop - day.start for horizon in self.horizons for day in horizon.days]
        starts = np.cumsum([0, *lengths[:-1]])

        def by_day(by_asset: dict[str, np.ndarray]) -> np.ndarray:
            generated = {name: each * (self.plant[name].charges_from_grid is None) for name, each in by_asset.items()}
            owned = [sum(generated[name] for name in assets) for assets in self.owned.values()]
            return np.add.reduceat(np.array(owned), starts, axis=1)

        earned = np.add.reduceat(value, starts)
        return sharing.proportional(earned, by_day(together.worth), by_day(together.energy)).sum(axis=1)
