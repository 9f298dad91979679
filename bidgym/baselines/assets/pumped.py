"""A pumped-storage station."""

from functools import partial

import numpy as np

from bidgym.baselines.blocks import AssetBlock, Context, store_redispatch
from bidgym.baselines.milp.linear import Linear
from bidgym.envs.assets.base import Backing
from bidgym.envs.assets.pumped import PumpedState, PumpedStorage

_SPARE_HOURS = 2
"""Hours of full flow counted beyond the horizon, which cover the hour that reserve must last."""


def constrain(context: Context, station: PumpedStorage) -> AssetBlock:
    """power = release − pumping, never both, within the limits of flow and level: (7)-(9), (13), (18)."""
    name, capacity = station.name, station.capacity
    size = context.sizes.get(name, 1.0)
    share = station.availability(context.known)
    most_pumping = station.pumping_power * share
    most_release = station.release_power * share
    pumping = context.variable(0.0, most_pumping * size)
    release = context.variable(0.0, most_release * size)
    level = context.variable(0.0, capacity * size)
    outflow = release / station.release_efficiency - pumping * station.pumping_efficiency
    if not context.problem.relaxed:
        context.model.exclude(f"{name} pumps or releases", pumping, release, (most_pumping, most_release))

    above, below = _away_at_midnight(context, station, size)
    at_midnight = above - below + station.initial_level * size
    before = _return_at_midnight(context, station, level, at_midnight, size)
    _water_balance(context, station, before, level, pumping, outflow)

    away = (above + below)[:, context.horizon.day_of_step]
    penalty = away * (station.return_price * context.series.price_scale * context.ends_a_day)
    power = release - pumping
    widest = most_pumping + most_release
    return AssetBlock(
        power=power,
        setpoints=(power,),
        cost=station.release_cost * context.hours * release + (penalty if station.daily_return else 0.0),
        end_penalty=0.0 if station.daily_return else penalty[:, -1],
        stored_change=(above - below)[:, -1] * station.release_efficiency,
        details={"pumping": pumping, "release": release, "level": level, "outflow": outflow},
        throughput=pumping + release,
        lowering=store_redispatch((most_pumping + power, widest), (capacity - level, capacity)),
        raising=store_redispatch((most_release - power, widest), (level, capacity)),
        hold_firm_reserve=partial(_hold_reserve, context, station),
        backing=lambda: (_backing(context, station, before), _backing(context, station, level)),
    )


def _return_at_midnight(
    context: Context, station: PumpedStorage, level: Linear, at_midnight: Linear, size: Linear | float
) -> Linear:
    """level = at_midnight in each day's last step. Gives the level at the start of each step."""
    name, is_last = station.name, context.ends_a_day
    remedy = f"Give {name} more time, or more output to pump with."
    # The rows are one flat list, since their place in it is a day and an error would call it an interval.
    flat = np.ones(at_midnight.shape, bool)
    context.model.equal(f"{name}'s return to its level", (level[:, is_last] - at_midnight)[flat], 0.0, remedy)
    # Days meet only in `at_midnight`, which lets a search take them apart.
    after = level * ~is_last + at_midnight[:, context.horizon.day_of_step] * is_last
    return context.before(name, "level", after, context.problem.initial[name].level * size)


def _water_balance(
    context: Context, station: PumpedStorage, before: Linear, level: Linear, pumping: Linear, outflow: Linear
) -> None:
    """level = level before + (inflow + η_pumping · pumping − release / η_release) · hours − spill.

    `level` and `spill` are MWh in the reservoir, and the flows are MW. η_pumping and η_release are the efficiencies.
    """
    inflow = _inflow_kept(context, station, level, pumping)
    context.model.equal(f"{station.name}'s water balance", level, before + inflow - outflow * context.hours)


def _inflow_kept(context: Context, station: PumpedStorage, level: Linear, pumping: Linear) -> Linear | float:
    """MWh of a step's inflow that do not spill. Water spills only from a full reservoir that nothing is pumped into."""
    gained = station.gain * context.hours
    if not gained:
        return 0.0
    model = context.model
    name = f"{station.name} spills only when it is full"
    widest = station.capacity + station.pumping_power
    spill = context.variable(0.0, gained)
    not_full = context.variable(0.0, widest)
    model.at_most(name, station.capacity - level + pumping, not_full)
    if not context.problem.relaxed:
        model.exclude(name, spill, not_full, (gained, widest))
    return gained - spill


def _backing(context: Context, station: PumpedStorage, level: Linear) -> Backing:
    return station.backing(np, PumpedState(level), context.known)


def _away_at_midnight(context: Context, station: PumpedStorage, size: Linear | float) -> tuple[Linear, Linear]:
    """MWh above and below the starting level, by scenario and day. The hard form allows none where it returns."""
    days = len(context.horizon.days)
    may_stray = np.ones((context.shape[0], days))
    if context.hard:
        returning_days = slice(None) if station.daily_return else -1
        may_stray[:, returning_days] = 0.0
    room = station.capacity - station.initial_level
    above = context.model.variable(may_stray.shape, 0.0, may_stray * room * size)
    below = context.model.variable(may_stray.shape, 0.0, may_stray * station.initial_level * size)
    return above, below


def _hold_reserve(context: Context, station: PumpedStorage) -> tuple[Linear, Linear]:
    """MW of release and of pumping reserve, which the flow and the level leave room for an hour of: (10)-(12)."""
    model, name = context.model, station.name
    size = context.sizes.get(name, 1.0)
    details = context.blocks[name].details
    outflow, level = details["outflow"], details["level"]
    up, down = context.variable(), context.variable()
    share = station.availability(context.known)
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
    hours = context.shape[1] * context.hours + _SPARE_HOURS
    return bool(fastest * hours > min(level, station.capacity - level))
