"""Sharing what a plant's assets earn together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bidgym.baselines.milp.solver import Effort
from bidgym.baselines.sharing import splits
from bidgym.baselines.sharing.coalitions import (
    CONNECTIONS,
    CoalitionEarnings,
    coalition_horizon,
    coalition_plant,
    earnings,
)
from bidgym.data.horizon import Horizon
from bidgym.envs.loading import DataLike, SystemLike, load_plant, refuse_products, split_options
from bidgym.envs.plant import Plant
from bidgym.errors import InfeasibleError, InputError, unknown
from bidgym.experiments.sharing.data import stretches
from bidgym.experiments.sharing.result import Game, Shares, coalition_name, members_of, split
from bidgym.experiments.sharing.table import Values, read_game
from bidgym.notes import counted
from bidgym.progress import track

__all__ = ["MOST_EXACT_MEMBERS", "Shares", "share"]

MOST_EXACT_MEMBERS = 12
_DEFAULT_SAMPLES = 100
_FEWEST_SAMPLES = 4
"""Two orders and their reverses: the fewest that give an error."""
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

    Each coalition of members is optimised by itself. A member's Shapley value is the mean of what it adds to those
    before it, over the orders in which the members could join.

    Args:
        system: A preset's name, a plant's TOML file, or a `Plant`. Leave it out with `values`.
        data: Files, DataFrames, a table or a `Dataset`; the plant's bundled data by default. A table of your own is
            valued whole, a week at a time. Of bundled data or a `Dataset`, or with `scenarios`, test days are valued.
        values: In place of a plant, every coalition's value: a file, a table, or a mapping such as
            `{"wind": 120, "hydro": 100, "wind+hydro": 250}`.
        settings: `{"part.field": value}`, applied to the plant.
        members: Assets under one owner's name, as in `{"farms": ["wind", "pv"]}`. Any other asset is a member itself.
        scenarios: How many scenarios of past forecast errors share each day's offer; 0 values the days in hindsight.
            By default a few on bundled data where imbalance is settled, and otherwise 0.
        days: The most days to value. By default a few of bundled data, and all of any other.
        connection: `whole` gives every coalition all of the grid connection, and `split` its assets' part of it.
        samples: How many orders of joining to draw, from 4. By default values are exact for up to 12 members, and
            beyond that 100 orders are drawn.
        seed: The random seed for drawing those orders.
        time_limit: Seconds for each optimisation.
        **options: The fields of `DataOptions` and `ReadOptions`.

    Returns:
        Each member's share, each coalition's value, and whether any coalition would do better alone.

    Raises:
        InputError: An argument or a file cannot be used, `values` lacks a coalition or comes with a plant, or the
            plant trades more than day-ahead energy.
        SolverError: No schedule was found for a coalition.
    """
    if values is not None:
        if any(each is not None for each in (system, data, scenarios, days, samples)) or settings or members:
            raise InputError("--values holds every coalition's value, so give no system, data or settings with it.")
        reading, _ = split_options(options)
        game, notes = read_game(values, reading)
        return split(game, notes)
    if system is None:
        raise InputError("share needs a system, such as wind-hydro, or a table of coalition values with --values FILE.")
    if connection not in CONNECTIONS:
        raise unknown("connection", connection, CONNECTIONS)
    _check_count("scenarios", scenarios, least=0)
    _check_count("days", days, least=1)
    _check_count("samples", samples, least=_FEWEST_SAMPLES)
    _check_count("seed", seed, least=0)
    plant = load_plant(system, settings)
    effort = Effort(time_limit, _GAP)
    refuse_products(plant, "share")

    owned = _owners(plant, members or {})
    orders = None
    if samples or len(owned) > MOST_EXACT_MEMBERS:
        pairs = ((samples or _DEFAULT_SAMPLES) + 1) // 2  # Each order comes with its reverse.
        orders = splits.random_orders(len(owned), pairs, seed)
    coalitions = _needed(len(owned), orders)
    horizons, data_notes = stretches(plant, data, scenarios, days, len(coalitions), **options)
    valuation = _Valuation(plant=plant, owned=owned, horizons=horizons, connection=connection, effort=effort)
    game, game_notes = valuation.game(coalitions, orders)
    return split(game, [*data_notes, *game_notes], plant.parameters())


def _check_count(name: str, count: int | None, *, least: int) -> None:
    if count is not None and (type(count) is not int or count < least):
        raise InputError(f"--{name} must be a whole number from {least}, not {count!r}.")


def _needed(members: int, orders: np.ndarray | None) -> list[int]:
    """The coalitions to value, from the whole plant down to none. Each is a number, with a bit for each member."""
    if orders is None:
        return list(reversed(range(2**members)))
    met = {each for order in orders.reshape(-1, members) for each in splits.formed(order)}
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
    """Optimises coalitions of a plant's members, all on the same stretches of time."""

    plant: Plant
    owned: dict[str, list[str]]
    horizons: list[Horizon]
    connection: str
    effort: Effort

    def game(self, needed: list[int], orders: np.ndarray | None) -> tuple[Game, list[str]]:
        """The values of the `needed` coalitions, and notes on them."""
        notes = []
        everyone = needed[0]
        try:
            found = self._value(needed, priced=not self.plant.traded)
        except InfeasibleError as error:
            notes.append(f"{error} So every coalition is valued with violations priced, as in the environment.")
            found = self._value(needed, priced=True)
        without_assets = found[0].profit
        if without_assets.any():
            notes.append(f"Values are counted from {without_assets.sum():,.2f}, the profit with no assets at all.")
        if late := sum(each.timed_out for each in found.values()):
            notes.append(
                f"The solver reached its time limit for {counted(late, 'coalition')}, so some values may be low. "
                "Raise --time-limit."
            )
        values = {coalition: each.profit - without_assets for coalition, each in found.items()}
        periods = pd.DatetimeIndex(np.concatenate([np.asarray(each.times) for each in self.horizons]), name="time")
        game = Game(
            names=list(self.owned),
            values=values,
            periods=periods,
            orders=orders,
            solver_gap=2 * max(each.gap for each in found.values()),
            proportional=self._proportional(found[everyone], values[everyone]),
        )
        return game, notes

    def _assets_of(self, coalition: int) -> set[str]:
        return {asset for member in members_of(list(self.owned), coalition) for asset in self.owned[member]}

    def _value(self, coalitions: list[int], *, priced: bool) -> dict[int, CoalitionEarnings]:
        """Each coalition's earnings. The first is the whole plant, and only its output is kept."""
        found: dict[int, CoalitionEarnings] = {}
        with track(f"Optimising {len(coalitions) - 1:,} coalitions", len(coalitions)) as advance:
            for coalition in coalitions:
                names = self._assets_of(coalition)
                horizons = [coalition_horizon(self.plant, names, each, self.connection) for each in self.horizons]
                try:
                    plant = coalition_plant(self.plant, names, self.connection)
                    earned = earnings(plant, horizons, self.effort, priced=priced or not coalition)
                except (InfeasibleError, InputError) as error:
                    raise type(error)(f"For {coalition_name(list(self.owned), coalition)}: {error}") from None
                found[coalition] = earned._replace(worth={}, energy={}) if found else earned
                advance()
        return found

    def _proportional(self, together: CoalitionEarnings, value: np.ndarray) -> np.ndarray:
        """Each member's share in proportion to the worth of its output. As in the paper, a store has no output."""
        lengths = [day.stop - day.start for horizon in self.horizons for day in horizon.days]
        starts = np.cumsum([0, *lengths[:-1]])

        def by_day(by_asset: dict[str, np.ndarray]) -> np.ndarray:
            generates = {name: self.plant[name].charges_from_grid is None for name in by_asset}
            generated = {name: output * generates[name] for name, output in by_asset.items()}
            owned = [sum(generated[name] for name in assets) for assets in self.owned.values()]
            return np.add.reduceat(np.array(owned), starts, axis=1)

        earned = np.add.reduceat(value, starts)
        return splits.proportional(earned, by_day(together.worth), by_day(together.energy)).sum(axis=1)
