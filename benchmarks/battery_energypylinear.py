"""Profit and seconds for each day of a battery. Runs in energypylinear's own environment."""

import json
import sys
import timeit

import energypylinear as epl

inputs = json.load(sys.stdin)


def profit(prices: list[float]) -> float:
    half = inputs["capacity"] / 2
    battery = epl.Battery(
        power_mw=inputs["power"],
        capacity_mwh=inputs["capacity"],
        efficiency_pct=inputs["charge_efficiency"],
        initial_charge_mwh=half,
        final_charge_mwh=half,
        electricity_prices=prices,
        freq_mins=24 * 60 // len(prices),
    )
    flags = epl.Flags(include_charge_discharge_binary_variables=min(prices) < 0)
    settings = epl.OptimizerConfig(relative_tolerance=0.0)
    results = battery.optimize(verbose=False, flags=flags, optimizer_config=settings).results
    return float((results["site-export_power_mwh"] - results["site-import_power_mwh"]) @ prices)


timed = [min(timeit.repeat(lambda day=day: profit(day), number=1, repeat=inputs["repeats"])) for day in inputs["days"]]
print(json.dumps(list(zip(map(profit, inputs["days"]), timed, strict=True))))
