"""A battery."""

import numpy as np

from bidgym.baselines.blocks import AssetBlock, Context, store_redispatch
from bidgym.baselines.milp.linear import Linear
from bidgym.envs.assets.battery import Battery

_RECOVERY_PRICE = 10.0
"""A plan's penalty, in price levels, on each MWh and hour that a measured level is still outside its window."""
_NOISE = 1e-6
"""A level that is outside its window by no more than this many MWh counts as inside."""


def constrain(context: Context, battery: Battery) -> AssetBlock:
    """power = discharge − charge, never both, within the limits of power, level and daily cycles.

    Power, charge and discharge are MW at the battery's terminals.
    """
    model, name = context.model, battery.name
    size = context.sizes.get(name, 1.0)
    share = battery.availability(context.known)
    most_charge = battery.most_charge * share
    most_discharge = battery.power * share
    charge = context.variable(0.0, most_charge * size)
    discharge = context.variable(0.0, most_discharge * size)
    drawn = discharge * (context.hours / battery.discharge_efficiency)
    before, level = _levels(context, battery, size)
    usable = _recovery(context, battery, (before, level), charge, discharge)
    below_floor = usable[0] - before if _outside(context, battery) < 0 else 0.0
    _energy_balance(context, battery, (before, level), below_floor, charge, drawn, size)
    if not context.problem.relaxed:
        model.exclude(f"{name} charges or discharges", charge, discharge, (most_charge, most_discharge))

    change = level[:, -1] - battery.final_level * size
    missing = _final_level(context, battery, change)
    cycles_left = _cycle_cap(context, battery, drawn, size)
    power = discharge - charge
    widest = battery.most_charge + battery.power
    return AssetBlock(
        power=power,
        setpoints=(power,),
        cost=battery.cycling_cost * context.hours * discharge,
        end_penalty=battery.refill_price * context.series.price_scale[:, -1] * missing,
        stored_change=change * battery.discharge_efficiency,
        details={"charge": charge, "discharge": discharge, "level": level},
        throughput=charge + discharge,
        lowering=store_redispatch((most_charge + power, widest), (battery.ceiling - usable[1], battery.capacity)),
        raising=store_redispatch(
            (most_discharge - power, widest), (usable[1] - battery.floor, battery.capacity), *cycles_left
        ),
        backing=lambda: (battery.backing_at(usable[0], context.known), battery.backing_at(usable[1], context.known)),
    )


def _levels(context: Context, battery: Battery, size: Linear | float) -> tuple[Linear, Linear]:
    """The MWh at the start and at the end of each step: within the window, widened to the first level."""
    outside = _outside(context, battery)
    lowest, highest = battery.floor + min(outside, 0.0), battery.ceiling + max(outside, 0.0)
    level = context.variable(lowest * size if lowest else 0.0, highest * size)
    return context.before(battery.name, "level", level, context.problem.initial[battery.name].level * size), level


def _energy_balance(
    context: Context,
    battery: Battery,
    levels: tuple[Linear, Linear],
    below_floor: Linear | float,
    charge: Linear,
    drawn: Linear,
    size: Linear | float,
) -> None:
    """level = what self-discharge leaves + η_charge · charge · hours − drawn.

    `level` is the MWh in store, η_charge the charging efficiency, `charge` the MW taken in, and `drawn` the MWh that
    discharging takes out of the store.

    `below_floor` is the MWh by which each step starts under the floor, where nothing leaks.
    """
    before, level = levels
    # `left_alone` takes a level from the whole battery's floor up, so any other is lifted to that and back.
    lift = below_floor + battery.floor * (1 - size)
    kept = battery.left_alone(before + lift, context.hours) - lift
    stored = battery.charge_efficiency * context.hours * charge
    context.model.equal(f"{battery.name}'s energy balance", level, kept + stored - drawn)


def _outside(context: Context, battery: Battery) -> float:
    """The MWh by which the first level is above the ceiling, or, if negative, below the floor."""
    level = context.problem.initial[battery.name].level
    outside = float(level - np.clip(level, battery.floor, battery.ceiling))
    return outside if abs(outside) > _NOISE else 0.0


def _recovery(
    context: Context, battery: Battery, levels: tuple[Linear, Linear], charge: Linear, discharge: Linear
) -> tuple[Linear, Linear]:
    """A battery that starts outside its window of levels moves only towards it until it is back, and does so early.

    `levels` are those at the start and at the end of each step. Gives the nearest ones within the window.
    """
    if not (outside := _outside(context, battery)):
        return levels
    model, name = context.model, f"{battery.name}'s recovery"
    before, level = levels
    is_back = context.switch()
    still_outside = context.variable()
    usable = level - np.sign(outside) * still_outside
    if outside < 0:
        inside, away, most = usable - battery.floor, discharge, battery.power
    else:
        inside, away, most = battery.ceiling - usable, charge, battery.most_charge
    model.at_most(name, is_back.shifted(0.0), is_back)
    model.at_most(name, still_outside, abs(outside) * (1 - is_back))
    model.at_most(name, -inside, 0.0)
    model.at_most(name, inside, (battery.ceiling - battery.floor) * is_back)
    model.at_most(name, away, most * is_back)
    weight = context.horizon.probability[:, None] * context.series.price_scale * context.hours
    model.maximise(-_RECOVERY_PRICE * weight * still_outside)
    return before - np.sign(outside) * still_outside.shifted(abs(outside)), usable


def _final_level(context: Context, battery: Battery, change: Linear) -> Linear:
    """missing ≥ −change, where change = last level − final level is 0 in the hard form. Gives the MWh missing."""
    name = battery.name
    if context.hard:
        remedy = f"Give {name} more time, power or cycles to reach its final level, or change {name}.final_share."
        context.model.equal(f"{name}'s final level", change, 0.0, remedy)
    return context.model.positive_part(f"{name}'s missing energy", -change)


def _cycle_cap(context: Context, battery: Battery, drawn: Linear, size: Linear | float) -> list[tuple[Linear, float]]:
    """Σ drawn since midnight ≤ allowance, both in MWh out of the store.

    Gives the slack of this limit for `store_redispatch`: the MWh left of the allowance, and the whole allowance.
    """
    if (allowance := battery.daily_allowance) is None:
        return []
    so_far = context.variable(0.0, allowance * size)
    drawn_at_first = min(context.problem.initial[battery.name].drawn, allowance)  # Calls can pass the cap.
    before = context.before(battery.name, "drawn", so_far * ~context.ends_a_day, drawn_at_first)
    context.model.equal(f"{battery.name}'s cycles", so_far, before + drawn)
    return [(allowance - so_far, allowance)]
