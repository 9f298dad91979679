"""What `rule` earns with each of many batteries, in one batched rollout."""

import bidgym

plant = bidgym.load_plant("wind-pv-battery")
sizes = [(power, power * hours) for power in (10, 25, 50) for hours in (1, 2, 4)]
plants = [plant.with_settings({"battery.power": mw, "battery.capacity": mwh}) for mw, mwh in sizes]
profits = bidgym.rollout(plants, bidgym.load_dataset(plant).all, bidgym.make_policy("rule", plant))
for (mw, mwh), profit in zip(sizes, profits.sum(axis=(1, 2)), strict=True):
    print(f"{mw:3} MW, {mwh:3} MWh: {profit:,.0f} EUR in 52 weeks")
