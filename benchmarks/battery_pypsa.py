"""Profit and seconds for each hourly day of a battery. Runs in PyPSA's own environment."""

import json
import sys
import timeit

import pandas as pd
import pypsa

inputs = json.load(sys.stdin)


def profit(prices: list[float]) -> float:
    network, half, power = pypsa.Network(), inputs["capacity"] / 2, inputs["power"]
    network.set_snapshots(range(len(prices)))
    network.add("Bus", "site")
    network.add("Generator", "market", bus="site", p_nom=power, p_min_pu=-1, marginal_cost=pd.Series(prices))
    network.add(
        "StorageUnit",
        "battery",
        bus="site",
        p_nom=power,
        max_hours=inputs["capacity"] / power,
        efficiency_store=inputs["charge_efficiency"],
        state_of_charge_initial=half,
        state_of_charge_set=pd.Series([float("nan")] * (len(prices) - 1) + [half]),
    )
    network.optimize(solver_name="highs", io_api="direct", output_flag=False)
    return -float(network.objective)


timed = [min(timeit.repeat(lambda day=day: profit(day), number=1, repeat=inputs["repeats"])) for day in inputs["days"]]
print(json.dumps(list(zip(map(profit, inputs["days"]), timed, strict=True))))
