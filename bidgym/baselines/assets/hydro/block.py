"""A hydro station: which model of its head applies, and the value of its water at the end."""

from functools import partial

import numpy as np

from bidgym.baselines.assets.hydro.cascade import solve_cascade
from bidgym.baselines.assets.hydro.energy import EnergyModel
from bidgym.baselines.assets.hydro.water import StationModel, head_varies, is_plan, stands_alone, water_model
from bidgym.baselines.blocks import AssetBlock, Context, Redispatch
from bidgym.baselines.milp.linear import Linear
from bidgym.data.series import availability_column
from bidgym.envs.assets.base import Backing
from bidgym.envs.assets.curves import bends
from bidgym.envs.assets.hydro import Hydro, HydroState
from bidgym.envs.core.ops import SCALAR
from bidgym.errors import InputError

shortcut = solve_cascade


def constrain(context: Context, hydro: Hydro) -> AssetBlock:
    """A station's water and power by the model that suits its head, then its availability, its end and its ramp."""
    only_schedules = _only_schedules(context)
    capacity = hydro.capacity * (hydro.offer_share if only_schedules else 1.0)
    # The hm³ by which the final volume may differ from the initial one.
    allowed = 0.0 if context.hard and only_schedules else (1 - hydro.end_share) * hydro.initial_volume
    station = _station(context, hydro, capacity, allowed)
    _keep_availability(context, hydro, station)
    block = AssetBlock(
        power=station.power,
        setpoints=(station.power, station.spill_above),
        details=station.details,
        lowering=Redispatch(0.0, lambda overload: overload.only_without((station.power, hydro.capacity))),
        raising=Redispatch(0.0),
        regulating_range=partial(_regulating_range, context, hydro, station),
        backing=partial(_backing, context, hydro, station),
    )
    _value_the_end(context, hydro, station, allowed, block)
    if hydro.is_ramped:
        block.details["penalty"] = _keep_ramp(context, hydro, station)
        block.cost = block.cost + block.details["penalty"]
    return block


def _station(context: Context, hydro: Hydro, capacity: float, allowed: float) -> StationModel:
    """A balance of energy for the true head of a lone reservoir, and otherwise one of water."""
    planning = context.rolling or is_plan(context.problem)
    if not planning:
        _refuse_convex_level(hydro)
    if planning or not (head_varies(hydro) and stands_alone(hydro)):
        return water_model(context, hydro, capacity, planning=planning)
    energy_model = EnergyModel(context, hydro, capacity, allowed)
    if context.plant.reserves:
        energy_model.station.details["volume"] = energy_model.volume()
    return energy_model.station


def _keep_availability(context: Context, hydro: Hydro, station: StationModel) -> None:
    """power ≤ capacity · the share in service, where the data give one. It caps the regulating range too."""
    share = context.known.get(availability_column(hydro.name))
    if share is None:
        return
    name = f"{hydro.name}'s availability"
    in_service = context.variable(0.0, hydro.capacity * share)
    context.model.at_most(name, in_service, station.details["most_power"])
    context.model.at_most(name, station.power, hydro.capacity * share)
    station.details["most_power"] = in_service


def _only_schedules(context: Context) -> bool:
    """Whether the problem is a market's day-ahead stage alone.

    In that stage `offer_share` (the paper's σ) caps the power, and `end_share` (its ρ) lends no water.
    """
    return context.horizon.day_ahead_only and bool(context.plant.traded)


def _ramp_in_a_step(context: Context, hydro: Hydro, station: StationModel) -> Linear | float:
    """The MW by which a station's power may change from each step to the next."""
    return hydro.ramp_at(SCALAR, station.details.get("volume")) * context.hours


def _keep_ramp(context: Context, hydro: Hydro, station: StationModel) -> Linear:
    """|power − power before| ≤ ramp · hours + beyond, where `beyond` is the MW by which the ramp limit is broken.

    Gives the penalty on `beyond`, in money by step. The hard form keeps it at 0.
    """
    name, power = hydro.name, station.power
    ramp = _ramp_in_a_step(context, hydro, station)
    beyond = context.variable(0.0, 0.0 if context.hard else np.inf)
    remedy = f"Raise {name}.ramp or {name}.head_step."
    lowest = context.before(name, "lowest", power - ramp)
    context.model.at_most(f"{name}'s ramp", lowest - power, beyond, remedy)
    highest = context.before(name, "highest", power + ramp)
    context.model.at_most(f"{name}'s ramp", power - highest, beyond, remedy)
    station.details["beyond_ramp"] = beyond
    return beyond * (hydro.ramp_price * context.hours * context.series.price_scale)


def _backing(context: Context, hydro: Hydro, station: StationModel) -> tuple[Backing, Backing]:
    after = station.details["volume"]
    before = after.shifted(context.problem.initial[hydro.name].volume)
    return hydro.backing(np, HydroState(before), context.known), hydro.backing(np, HydroState(after), context.known)


def _regulating_range(context: Context, hydro: Hydro, station: StationModel, share: float) -> tuple[Linear, Linear]:
    """up ≤ most − power and down ≤ power, each within a step's ramp, for a term that wants both large.

    It is (19) of hydro-smelter.

    `up` and `down` are the MW of regulation on offer, and `most` is the most MW that the station could give.
    """
    name = f"{hydro.name}'s regulating range"
    most = station.details["most_power"]
    ramp = _ramp_in_a_step(context, hydro, station) if hydro.is_ramped else most * share
    up, down = context.variable(0.0, ramp), context.variable(0.0, ramp)
    context.model.at_most(name, up, most - station.power)
    context.model.at_most(name, down, station.power)
    return up, down


def _refuse_convex_level(hydro: Hydro) -> None:
    for volume, change in bends(hydro.level_curve):
        if change > 0 and hydro.min_volume < volume < hydro.max_volume:
            raise InputError(
                f"{hydro.name}.level_curve steepens at {volume:g} hm³, as if the reservoir narrowed upwards, and "
                "the optimiser has no valid bound for that. Smooth the curve so that its slope never rises."
            )


def _value_the_end(context: Context, hydro: Hydro, station: StationModel, allowed: float, block: AssetBlock) -> None:
    """The limit on the final volume, (16), and the mirror of `Hydro.episode_end_penalty`.

    The volume may end `allowed` hm³ from where it began. The hard form pays for the water that it uses in that way.
    """
    model, name = context.model, hydro.name
    scale = context.series.price_scale[:, -1]
    in_reservoir, in_transit = hydro.energy_per_volume(SCALAR)
    gained = station.end_volume - hydro.initial_volume
    travelling = station.end_transit - hydro.initial_transit
    block.stored_change = gained * in_reservoir + travelling * in_transit
    penalty = -hydro.water_value * scale * block.stored_change
    if context.hard:
        remedy = _remedy_for_too_little_water(context, hydro)
        model.between(f"{name}'s final volume", gained, -allowed, allowed, remedy)
        if hydro.travel_minutes and in_transit * hydro.water_value:
            model.equal(f"{name}'s final water in transit", travelling, 0.0, remedy)
        block.cost = _in_last_step(context, penalty)
        return
    below = model.positive_part(f"{name}'s missing water", -gained - allowed)
    above = model.positive_part(f"{name}'s spare water", gained - allowed)
    margin = hydro.end_margin * below + min(hydro.end_margin, hydro.water_value) * above
    block.end_penalty = penalty + margin * in_reservoir * scale
    if context.problem.ending == "open" and hydro.water_value and name not in context.problem.store_values:
        # A reservoir holds weeks of water, so the end rule prices it better than one day's mean price does.
        block.cost = _in_last_step(context, block.end_penalty)
        block.stored_change = None


def _remedy_for_too_little_water(context: Context, hydro: Hydro) -> str:
    """The advice in the error for too little water. It names only the parameters that could still help."""
    remedy = f"Too little water flows in: give {hydro.name} more inflow"
    if hydro.end_share > 0 and not _only_schedules(context):
        remedy += f", or lower {hydro.name}.end_share"
    if hydro.initial_release > 0:
        remedy += f", or lower {hydro.name}.initial_release"
    return f"{remedy}."


def _in_last_step(context: Context, money: Linear) -> Linear:
    """Money by scenario as money by step, all of it in the last."""
    steps = context.shape[1]
    return money[:, None] * (np.arange(steps) == steps - 1)
