"""What some of a plant's assets earn without the others."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bidgym.baselines.milp.solver import Effort
from bidgym.baselines.problem import Problem
from bidgym.baselines.programme import optimise
from bidgym.baselines.replay import replay
from bidgym.data.horizon import Horizon
from bidgym.data.series import EXPORT_LIMIT, IMPORT_LIMIT
from bidgym.envs.assets.base import Asset
from bidgym.envs.assets.hydro import Hydro
from bidgym.envs.assets.renewable import Wind
from bidgym.envs.core.ops import SCALAR
from bidgym.envs.grid import Grid
from bidgym.envs.plant import Plant

CONNECTIONS = ("whole", "split")


class CoalitionEarnings(NamedTuple):
    """What a coalition's best schedules are expected to earn. Arrays have shape (steps of all horizons,)."""

    profit: np.ndarray
    worth: dict[str, np.ndarray]
    """Each asset's output, valued at the day-ahead price."""
    energy: dict[str, np.ndarray]
    """Each asset's output, in MWh."""
    gap: float
    """The money by which the proven bound exceeds the total profit."""
    timed_out: bool


def coalition_plant(plant: Plant, names: Collection[str], connection: str = "whole") -> Plant:
    """The named assets under the same market rule, behind the whole connection or their part of it."""
    assets = [_in_coalition(plant, asset, names) for asset in plant.assets]
    kept = tuple(asset for asset in assets if asset is not None)
    if not kept:
        # A plant needs an asset, so the empty coalition gets one that gives nothing.
        kept = (Wind(name=plant.assets[0].name, capacity=0),)
    grid = plant.grid if connection == "whole" else _part_of_connection(plant, names)
    return replace(plant, assets=kept, grid=grid)


def _in_coalition(plant: Plant, asset: Asset, names: Collection[str]) -> Asset | None:
    """The asset as the coalition's plant has it, or None if it is left out.

    A station outside the coalition lets the river pass, so those below it still get its water.
    """
    if not isinstance(asset, Hydro):
        return asset if asset.name in names else None
    below = _stations_below(plant, asset)
    feeds_a_member = any(station.name in names for station in below)
    if asset.name not in names:
        held = dict.fromkeys(("min_volume", "max_volume"), asset.initial_volume)
        idle = {"capacity": 0, "design_head": 1, "water_value": 0, "end_margin": 0}
        return asset.with_values(held | idle) if feeds_a_member else None
    if not below:
        return asset
    if not feeds_a_member:
        return asset.with_values({"travel_minutes": 0, "downstream_head": 0})
    lost = sum(station.usual_head(SCALAR) for station in below if station.name not in names)
    return asset.with_values({"downstream_head": max(asset.downstream_head - lost, 0.0)})


def _stations_below(plant: Plant, station: Hydro) -> list[Hydro]:
    chain = [station]
    for asset in plant.assets:
        if isinstance(asset, Hydro) and asset.upstream == chain[-1].name:
            chain.append(asset)
    return chain[1:]


def _shares_of_connection(plant: Plant, names: Collection[str]) -> tuple[float, float]:
    """The named assets' shares of the most that all assets can sell, and of the most that they can draw."""
    inside = np.array([asset.name in names for asset in plant.assets])

    def part_of(sizes: np.ndarray) -> float:
        return float(sizes @ inside / sizes.sum()) if sizes.any() else 1.0

    least, most = np.array([asset.offer_range(SCALAR) for asset in plant.assets]).T
    drawn = np.maximum(-least, [asset.standing_load for asset in plant.assets])
    return part_of(most.clip(0)), part_of(drawn)


def _part_of_connection(plant: Plant, names: Collection[str]) -> Grid:
    """The named assets' part of the connection's capacities."""
    grid = plant.grid
    selling, buying = _shares_of_connection(plant, names)
    imports = grid.capacity if grid.import_capacity is None else grid.import_capacity
    return grid.with_values({"capacity": grid.capacity * selling, "import_capacity": imports * buying})


def coalition_horizon(plant: Plant, names: Collection[str], horizon: Horizon, connection: str) -> Horizon:
    """The plant's horizon, with the whole of its limits by interval or the named assets' part of them."""
    if connection == "whole":
        return horizon
    shares = dict(zip((EXPORT_LIMIT, IMPORT_LIMIT), _shares_of_connection(plant, names), strict=True))
    known = horizon.series.known
    parts = {column: known[column] * share for column, share in shares.items() if column in known}
    return replace(horizon, series=horizon.series._replace(known=known | parts))


def horizon_for(plant: Plant, horizon: Horizon) -> Horizon:
    """A horizon that was built for more assets, with only this plant's series."""
    series = horizon.series
    nothing = np.zeros(horizon.shape)
    names = [resource.name for resource in plant.resources]
    actual = {name: series.actual.get(name, nothing) for name in names}
    forecast = {name: series.forecast.get(name, nothing) for name in names}
    return replace(horizon, series=series._replace(actual=actual, forecast=forecast))


def earnings(plant: Plant, horizons: Sequence[Horizon], effort: Effort, *, priced: bool) -> CoalitionEarnings:
    """Optimise each horizon, and replay it. Unless `priced`, no violation is allowed."""
    names = [asset.name for asset in plant.assets]
    profits, worths, energies = [], [], []
    gap = 0.0
    timed_out = False
    for horizon in horizons:
        problem = Problem(plant, horizon_for(plant, horizon), "priced" if priced else "hard")
        optimum = optimise(problem, effort)
        trace = replay(problem, optimum)
        energy = np.array([trace.parts[f"{name}.power"] for name in names]) * horizon.hours
        profit = horizon.probability @ trace.profit
        profits.append(profit)
        worths.append(horizon.probability @ (energy * horizon.series.price))
        energies.append(horizon.probability @ energy)
        gap += max(optimum.bound - profit.sum(), 0.0)
        timed_out |= optimum.timed_out
    return CoalitionEarnings(
        profit=np.concatenate(profits),
        worth=dict(zip(names, np.concatenate(worths, axis=-1), strict=True)),
        energy=dict(zip(names, np.concatenate(energies, axis=-1), strict=True)),
        gap=gap,
        timed_out=timed_out,
    )
