"""A battery."""

from bidgym.baselines.blocks import AssetBlock, Context, store_gives_way
from bidgym.envs.assets.battery import Battery


def constrain(context: Context, battery: Battery) -> AssetBlock:
    """level = level before + (η_charge · charge − discharge / η_discharge) · hours, never both at once."""
    model, name, size = context.model, battery.name, context.sizes.get(battery.name, 1.0)
    charge, discharge = (context.variable(0.0, battery.power * size), context.variable(0.0, battery.power * size))
    level = context.variable(0.0, battery.capacity * size)
    before = context.before(name, "level", level, context.problem.initial[name].level * size)
    gained = (battery.charge_efficiency * charge - discharge / battery.discharge_efficiency) * context.hours
    model.equal(f"{name}'s energy balance", level, before + gained)
    if not context.problem.relaxed:
        model.exclude(f"{name} charges or discharges", charge, discharge, (battery.power, battery.power))

    change = level[:, -1] - battery.initial_level * size
    if context.hard:
        model.equal(f"{name}'s final level", change, 0.0, f"Give {name} more time or power to return to its level.")
    missing = model.positive_part(f"{name}'s missing energy", -change)
    power, widest = discharge - charge, 2 * battery.power
    return AssetBlock(
        power=power,
        setpoints=(power,),
        cost=battery.cycling_cost * context.hours * discharge,
        end_penalty=battery.refill_price * context.series.price_scale[:, -1] * missing,
        stored_change=change * battery.discharge_efficiency,
        details={"charge": charge, "discharge": discharge, "level": level},
        lowering=store_gives_way(-power, battery.power, battery.capacity - level, battery.capacity, widest),
        raising=store_gives_way(power, battery.power, level, battery.capacity, widest),
    )
