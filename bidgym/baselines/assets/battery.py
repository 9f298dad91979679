"""A battery."""

from typing import Any

import numpy as np

from bidgym.baselines.blocks import AssetBlock, Context, store_gives_way
from bidgym.baselines.milp.linear import Linear
from bidgym.envs.assets.base import Backing
from bidgym.envs.assets.battery import Battery, BatteryState


def constrain(context: Context, battery: Battery) -> AssetBlock:
    """level = what self-discharge leaves + (η_charge · charge − discharge / η_discharge) · hours, never both."""
    model, name, size = context.model, battery.name, context.sizes.get(battery.name, 1.0)
    most_charge, most_discharge = (limit * battery.availability(context.known) for limit in _power_limits(battery))
    charge, discharge = context.variable(0.0, most_charge * size), context.variable(0.0, most_discharge * size)
    level = context.variable(battery.floor * size if battery.floor else 0.0, battery.ceiling * size)
    before = context.before(name, "level", level, context.problem.initial[name].level * size)
    drawn = discharge * (context.hours / battery.discharge_efficiency)
    # `left_alone` takes the whole battery's floor, so a smaller one is lifted to that and back.
    lift = battery.floor * (1 - size)
    kept = battery.left_alone(before + lift, context.hours) - lift
    model.equal(f"{name}'s energy balance", level, kept + battery.charge_efficiency * context.hours * charge - drawn)
    if not context.problem.relaxed:
        model.exclude(f"{name} charges or discharges", charge, discharge, (most_charge, most_discharge))

    change = level[:, -1] - battery.final_level * size
    if context.hard:
        remedy = f"Give {name} more time, power or cycles to reach its final level, or change {name}.final_share."
        model.equal(f"{name}'s final level", change, 0.0, remedy)
    missing = model.positive_part(f"{name}'s missing energy", -change)
    power, widest = discharge - charge, sum(_power_limits(battery))
    in_hand = [(level - battery.floor, battery.capacity), *_cycle_cap(context, battery, drawn, size)]
    return AssetBlock(
        power=power,
        setpoints=(power,),
        cost=battery.cycling_cost * context.hours * discharge,
        end_penalty=battery.refill_price * context.series.price_scale[:, -1] * missing,
        stored_change=change * battery.discharge_efficiency,
        details={"charge": charge, "discharge": discharge, "level": level},
        lowering=store_gives_way((most_charge + power, widest), (battery.ceiling - level, battery.capacity)),
        raising=store_gives_way((most_discharge - power, widest), *in_hand),
        backing=lambda: (_backing(context, battery, before), _backing(context, battery, level)),
    )


def _backing(context: Context, battery: Battery, level: Linear) -> Backing:
    return battery.backing(np, BatteryState(level), context.known)


def _power_limits(battery: Battery) -> tuple[float, float]:
    return battery.most_charge, battery.power


def _cycle_cap(context: Context, battery: Battery, drawn: Linear, size: Any) -> list[tuple[Linear, float]]:
    """What is drawn since midnight stays within the allowance. Gives what is left of it, and the most that can be."""
    if (allowance := battery.daily_allowance) is None:
        return []
    so_far = context.variable(0.0, allowance * size)
    before = context.before(battery.name, "drawn", so_far * ~context.ends_a_day)
    context.model.equal(f"{battery.name}'s cycles", so_far, before + drawn)
    return [(allowance - so_far, allowance)]
