"""A pumped-storage station."""

from functools import partial
from typing import Any

import numpy as np

from bidgym.baselines.blocks import AssetBlock, Context, store_gives_way
from bidgym.baselines.milp.linear import Linear
from bidgym.envs.assets.base import Backing
from bidgym.envs.assets.pumped import PumpedState, PumpedStorage


def constrain(context: Context, station: PumpedStorage) -> AssetBlock:
    """level = level before + (inflow + η_pumping · pumping − release / η_release) · hours: (7)-(9), (13), (18)."""
    model, name, size = context.model, station.name, context.sizes.get(station.name, 1.0)
    share = station.availability(context.known)
    limits = most_pumping, most_release = station.pumping_power * share, station.release_power * share
    pumping, release = (context.variable(0.0, limit * size) for limit in limits)
    level = context.variable(0.0, station.capacity * size)
    outflow = release / station.release_efficiency - pumping * station.pumping_efficiency
    if not context.problem.relaxed:
        model.exclude(f"{name} pumps or releases", pumping, release, limits)

    last_steps = np.array([day.stop - 1 for day in context.horizon.days])
    above, below = _away_at_midnight(context, station, size)
    at_midnight = above - below + station.initial_level * size
    remedy = f"Give {name} more time, or more output to pump with."
    model.equal(f"{name}'s return to its level", (level[:, last_steps] - at_midnight)[_all(above)], 0.0, remedy)

    # Days meet only in `above` and `below`, which lets a search take them apart.
    day, is_last = np.searchsorted(last_steps, np.arange(context.shape[1])), context.ends_a_day
    after = level * ~is_last + at_midnight[:, day] * is_last
    before = context.before(name, "level", after, context.problem.initial[name].level * size)
    model.equal(
        f"{name}'s water balance",
        level,
        before + _inflow_kept(context, station, level, pumping) - outflow * context.hours,
    )

    penalty = (above + below)[:, day] * (station.return_price * context.series.price_scale * is_last)
    power, capacity = release - pumping, station.capacity
    return AssetBlock(
        power=power,
        setpoints=(power,),
        cost=station.release_cost * context.hours * release + (penalty if station.daily_return else 0.0),
        end_penalty=0.0 if station.daily_return else penalty[:, -1],
        stored_change=(above - below)[:, -1] * station.release_efficiency,
        details={"pumping": pumping, "release": release, "level": level, "outflow": outflow},
        lowering=store_gives_way((most_pumping + power, sum(limits)), (capacity - level, capacity)),
        raising=store_gives_way((most_release - power, sum(limits)), (level, capacity)),
        hold_firm_reserve=partial(_hold_reserve, context, station),
        backing=lambda: (_backing(context, station, before), _backing(context, station, level)),
    )


def _inflow_kept(context: Context, station: PumpedStorage, level: Linear, pumping: Linear) -> Linear | float:
    """MWh of a step's inflow that do not spill. Water spills only from a full reservoir that nothing is pumped into."""
    if not (gained := station.gain * context.hours):
        return 0.0
    model, name = context.model, f"{station.name} spills only when it is full"
    widest = station.capacity + station.pumping_power
    spill, not_full = context.variable(0.0, gained), context.variable(0.0, widest)
    model.at_most(name, station.capacity - level + pumping, not_full)
    if not context.problem.relaxed:
        model.exclude(name, spill, not_full, (gained, widest))
    return gained - spill


def _backing(context: Context, station: PumpedStorage, level: Linear) -> Backing:
    return station.backing(np, PumpedState(level), context.known)


def _all(expression: Linear) -> np.ndarray:
    return np.ones(expression.shape, bool)


def _away_at_midnight(context: Context, station: PumpedStorage, size: Any) -> tuple[Linear, Linear]:
    """MWh above and below the starting level, by scenario and day. The hard form allows none where it returns."""
    days = len(context.horizon.days)
    may_stray = np.ones((context.shape[0], days))
    if context.hard:
        may_stray[:, 0 if station.daily_return else -1 :] = 0.0
    room = station.capacity - station.initial_level
    above = context.model.variable(may_stray.shape, 0.0, may_stray * room * size)
    return above, context.model.variable(may_stray.shape, 0.0, may_stray * station.initial_level * size)


def _hold_reserve(context: Context, station: PumpedStorage) -> tuple[Linear, Linear]:
    """MW of release and of pumping reserve, which the flow and the level leave room for an hour of: (10)-(12)."""
    model, name, size = context.model, station.name, context.sizes.get(station.name, 1.0)
    details = context.blocks[name].details
    outflow, level = details["outflow"], details["level"]
    up, down, share = context.variable(), context.variable(), station.availability(context.known)
    out, into = station.release_efficiency, station.pumping_efficiency
    model.at_most(f"{name}'s release reserve", up + outflow * out, station.release_power * share * size)
    model.at_most(f"{name}'s pumping reserve", down - outflow / into, station.pumping_power * share * size)
    if _nears_a_limit(context, station):
        model.at_most(f"{name}'s water for reserve", up, level * out)
        model.at_most(f"{name}'s room for reserve", level + down * into, station.capacity * size)
    return up, down


def _nears_a_limit(context: Context, station: PumpedStorage) -> bool:
    """Whether the level can come within an hour's reserve of empty or full."""
    fastest = station.gain + max(
        station.release_power / station.release_efficiency, station.pumping_power * station.pumping_efficiency
    )
    level = context.problem.initial[station.name].level
    return bool(fastest * (context.shape[1] * context.hours + 2) > min(level, station.capacity - level))
