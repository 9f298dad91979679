import pandas as pd

import bidgym
from bidgym.envs.plant_file import plant_from_document

battery = {"kind": "battery", "power": 10, "capacity": 20}
fcr = {"name": "fcr", "energy_hours": 0.25, "power_margin": 1.25}
plant = plant_from_document({"version": 1, "grid": {"capacity": 10}, "asset": [battery], "reserve": [fcr]})
table = pd.DataFrame({"price_da": 50, "price_fcr": 10}, pd.date_range("2025-06-01", periods=4, freq="h", tz="UTC"))
assert round(bidgym.solve(plant, table).objective) == 8 * 4 * 10

import numpy as np


class Stacker(bidgym.Policy):
    def offer(self, gate, view):
        if gate.product == "afrr_up":  # view.products has each product's published or expected prices
            return np.where(view.products["afrr_up"].price > 5, 15.0, 0.0)
        if gate.product == "ida3":  # view.book has what is committed so far
            return view.output_forecast - view.plant.position(view.book)
        return super().offer(gate, view)


result = bidgym.bench("stacked", policies=[Stacker()], test_from="2021-12-28", episode_days=1)
print(result.income.round())

tomorrow = pd.DataFrame({"price_da_forecast": [40] * 12 + [90] * 12, "price_fcr_forecast": 5})
tomorrow.set_index(pd.date_range("2025-06-02", periods=24, freq="h", tz="UTC")).to_csv("tomorrow.csv")
bidgym.write_plant(plant, "site.toml")
