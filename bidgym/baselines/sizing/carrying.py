"""Carrying water through a year of which only some days are modelled.

Each day starts from the initial volumes, and may end above or below them. It stands for a run of days that are all
alike, so its gain counts once for each of those.
"""

import numpy as np

from bidgym.baselines.blocks import Context
from bidgym.baselines.milp.linear import Linear
from bidgym.envs.assets.hydro import HM3_PER_FLOW_HOUR, Hydro
from bidgym.envs.plant import Plant


def _stations(plant: Plant) -> list[Hydro]:
    return [asset for asset in plant.assets if isinstance(asset, Hydro)]


def with_free_end(plant: Plant) -> Plant:
    """The plant, with no price on the water that a day leaves or takes."""
    prices = ("water_value", "end_margin")
    return plant.with_settings({f"{station.name}.{price}": 0 for station in _stations(plant) for price in prices})


def carry_water(context: Context, days_in_all: int) -> None:
    """Constrain each reservoir's volume through a year of `days_in_all` days.

    min_volume ≤ initial_volume + Σ days · gain ≤ max_volume after each row, ending at initial_volume or above.

    `gain` is the hm³ that a row's day adds, `days` is the number of days that it stands for, and the sum runs over the
    rows so far.
    """
    days = context.horizon.probability * days_in_all
    so_far = np.tril(np.ones((len(days), len(days)))) * days
    for station in _stations(context.plant):
        name = station.name
        gain = context.model.variable(days.shape, -np.inf)
        context.model.equal(f"{name}'s water in a day", gain, _gain(context, station))
        volume = station.initial_volume + (gain * so_far).sum(axis=1)
        context.model.between(f"{name}'s volume through the year", volume, station.min_volume, station.max_volume)
        context.model.at_most(f"{name}'s volume at the end of the year", station.initial_volume, volume[-1])


def _gain(context: Context, station: Hydro) -> Linear:
    """The hm³ that each day adds to a reservoir, counting water still on its way at midnight; shape (days,)."""
    gain = context.blocks[station.name].details["volume"][:, -1] - station.initial_volume
    if not station.upstream:
        return gain
    above = context.blocks[station.upstream].details
    on_the_way = (above["flow"] + above["spill"] - above["passed_on"]).sum(axis=1)
    return gain + on_the_way * (HM3_PER_FLOW_HOUR * context.hours)
