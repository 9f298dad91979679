"""The day that `benchmarks.network` describes, in PyPSA. It runs in the peer's environment, with hourly steps."""

import json
import sys
import time
from typing import Any

import numpy as np
import pypsa

FLOW_HOURS_PER_HM3 = 1e6 / 3600
Fields = dict[str, Any]


def add_grid(network: pypsa.Network, market: Fields, load: list[float]) -> None:
    for bus, share in enumerate(market["load_shares"], 1):
        network.add("Bus", str(bus))
        network.add("Load", f"load{bus}", bus=str(bus), p_set=share * np.array(load))
    for number, (start, end, reactance, rating) in enumerate(market["lines"]):
        limit = rating * market["rating_share"]
        network.add("Line", f"line{number}", bus0=str(start), bus1=str(end), x=reactance, s_nom=limit)


def add_thermal(network: pypsa.Network, unit: Fields, _: None) -> float:
    costs = {"marginal_cost": unit["marginal_cost"], "marginal_cost_quadratic": unit["quadratic_cost"]}
    limits = {"p_nom": unit["capacity"], "p_min_pu": unit["minimum_share"]}
    network.add("Generator", unit["name"], bus=str(unit["bus"]), **limits, **costs)
    return unit["fixed_cost"] * len(network.snapshots)


def add_weather(network: pypsa.Network, farm: Fields, available: list[float]) -> float:
    """A cost on curtailment is a constant less the same amount on output."""
    share, price = np.minimum(np.array(available) / farm["capacity"], farm["output_limit"]), farm["curtailment_cost"]
    network.add(
        "Generator", farm["name"], bus=str(farm["bus"]), p_nom=farm["capacity"], p_max_pu=share, marginal_cost=-price
    )
    return price * farm["capacity"] * share.sum()


def add_smelter(network: pypsa.Network, smelter: Fields, _: None) -> float:
    network.add("Load", smelter["name"], bus=str(smelter["bus"]), p_set=smelter["usual_power"])
    return 0.0


def add_hydro(network: pypsa.Network, station: Fields, inflow: list[float]) -> float:
    """Water is a carrier on a bus of its own, in m³/s. The reservoir ends where it began."""
    name, full = station["name"], station["max_volume"]
    water, last = f"{name} water", network.snapshots == network.snapshots[-1]
    start = station["initial_volume"] / full
    network.add("Bus", water, carrier="water")
    network.add("Load", f"{name} inflow", bus=water, p_set=-np.array(inflow))
    network.add(
        "Store",
        name,
        bus=water,
        e_nom=full * FLOW_HOURS_PER_HM3,
        e_initial=station["initial_volume"] * FLOW_HOURS_PER_HM3,
        e_min_pu=np.where(last, start, station["min_volume"] / full),
        e_max_pu=np.where(last, start, 1.0),
    )
    per_flow = station["output_factor"] * station["design_head"]
    network.add("Link", name, bus0=water, bus1=str(station["bus"]), efficiency=per_flow, p_nom=station["max_flow"])
    network.add("Generator", f"{name} spill", bus=water, p_nom=1e4, p_min_pu=-1.0, p_max_pu=0.0)
    if station["upstream"]:
        network.add("Generator", f"{name} arrivals", bus=water, p_nom=1e4)
    return 0.0


def add_delays(model: Any, stations: dict[str, Fields]) -> None:
    """What a station releases reaches the next one later, and nothing is on its way at the start or the end."""
    generated, turbined = model["Generator-p"], model["Link-p"]
    for station in stations.values():
        if above := station["upstream"]:
            hours = stations[above]["travel_minutes"] // 60
            release = turbined.sel(name=above, drop=True) - generated.sel(name=f"{above} spill", drop=True)
            arrivals = generated.sel(name=f"{station['name']} arrivals", drop=True)
            model.add_constraints(arrivals - release.roll(snapshot=hours) == 0)
            model.add_constraints(arrivals.isel(snapshot=slice(hours)) == 0)


def main() -> None:
    given, start = json.load(sys.stdin), time.perf_counter()
    network = pypsa.Network()
    network.set_snapshots(range(len(given["series"]["load"])))
    add_grid(network, given["market"], given["series"]["load"])
    # Each adds an asset, and returns the part of its cost that no decision changes.
    adders: Fields = {
        "thermal": add_thermal,
        "wind": add_weather,
        "pv": add_weather,
        "smelter": add_smelter,
        "hydro": add_hydro,
    }
    constant = sum(adders[each["kind"]](network, each, given["series"].get(each["name"])) for each in given["assets"])
    stations = {each["name"]: each for each in given["assets"] if each["kind"] == "hydro"}
    add_delays(network.optimize.create_model(), stations)
    _, condition = network.optimize.solve_model(solver_name="highs", solver_options={"output_flag": False})
    if condition != "optimal":
        sys.exit(f"PyPSA ended with {condition}")
    power = {**-network.loads_t.p, **network.generators_t.p, **-network.links_t.p1}
    result = {
        "cost": network.objective + constant,
        "seconds": time.perf_counter() - start,
        "power": {each["name"]: power[each["name"]].tolist() for each in given["assets"]},
        "flows": network.lines_t.p0.to_numpy().T.tolist(),
    }
    print(json.dumps(result))


if __name__ == "__main__":
    main()
