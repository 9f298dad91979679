"""Yang, Yu, Liu, Jia, Yang, Ackom, Dong: Optimal Wind-Solar Capacity Allocation With Coordination of Dynamic
Regulation of Hydropower and Energy Intensive Controllable Load.

The paper prints the buses and ratings of the thermal units and hydro stations, the smelters' loads, interruptions
and regulation cost, the output limit of 0.9, and the wind and PV that its case 4 builds. All else is assumed.
"""

from typing import NamedTuple

from bidgym.data.bundled import load_ieee14
from bidgym.envs.assets.hydro import HM3_PER_FLOW_HOUR, Hydro
from bidgym.envs.assets.renewable import Pv, Wind
from bidgym.envs.assets.smelter import Smelter
from bidgym.envs.assets.thermal import Thermal
from bidgym.envs.grid import Grid
from bidgym.envs.markets.operator import SystemOperator
from bidgym.envs.plant import Plant


class _CascadeStation(NamedTuple):
    bus: int
    capacity: float
    """Rated power, in MW."""
    head: float
    """Design head, in m."""
    inflow: float
    """Mean inflow from its own catchment, in m³/s."""
    storage: float
    """hm³ of live storage."""
    travel_minutes: int


# From the top of the river.
_STATIONS = (
    _CascadeStation(bus=2, capacity=200, head=100, inflow=45, storage=40, travel_minutes=120),
    _CascadeStation(bus=3, capacity=200, head=85, inflow=10, storage=30, travel_minutes=60),
    _CascadeStation(bus=8, capacity=150, head=55, inflow=10, storage=20, travel_minutes=60),
    _CascadeStation(bus=9, capacity=100, head=35, inflow=5, storage=10, travel_minutes=0),
)
_LEVEL_SWING = 0.05
"""The share of the design head by which an empty reservoir is below a half-full one, and a full one above."""
_TAILWATER_RISE = 1.0
"""The metres by which the tailwater rises at full flow."""

# Name, bus, usual, most, least and interrupted MW, longest interruption in hours.
_SMELTERS = (
    ("smelter_a", 4, 45, 60, 30, 8, 2.0),
    ("smelter_b", 5, 15, 25, 10, 5, 2.5),
    ("smelter_c", 10, 10, 15, 7, 2, 3.0),
)


def hydro_smelter() -> Plant:
    """A system operator serves a load with hydro, thermal units, wind, PV and three smelters.

    Money is in yuan. Left alone, the assets balance the load in the order in which they are listed.
    """
    thermal = (
        Thermal(name="thermal_large", bus=6, capacity=150, marginal_cost=300, quadratic_cost=0.4, fixed_cost=1500),
        Thermal(name="thermal_small", bus=1, capacity=50, marginal_cost=330, quadratic_cost=1.0, fixed_cost=500),
    )
    weather = (
        Wind(bus=14, capacity=123.5, output_limit=0.9, curtailment_cost=200),
        Pv(bus=12, capacity=154.8, output_limit=0.9, curtailment_cost=200),
    )
    network = load_ieee14()
    lines = tuple((line.from_bus, line.to_bus, 1 / line.susceptance, line.rating_mw) for line in network.lines)
    # The peak is what the thermal units can serve alone, and lines keep 30% in hand against an outage.
    operator = SystemOperator(peak_load=200, load_shares=network.load_shares, lines=lines, rating_share=0.7)
    # There is no connection to limit output: this one only has to be out of the way.
    grid = Grid(capacity=10_000)
    return Plant(
        name="hydro-smelter",
        assets=(*thermal, *_cascade(), *_smelters(), *weather),
        grid=grid,
        market=operator,
        bundled="grid-2020",
    )


def hydro_smelter_study() -> Plant:
    """The case study's system, with its load, river, must-run, ramp and quota set from printed operating figures.

    No capacity of wind or PV went into those. The paper gives its stations' total output only, and no line limits, so
    this has one station of their 650 MW and no network.
    """
    thermal = (
        # Costs are those of buses 6 and 1 in MATPOWER's IEEE 14-bus case. At this must-run they come to case 4's
        # 19.2 million a year.
        Thermal(name="thermal_large", capacity=150, minimum_share=0.309, marginal_cost=40, quadratic_cost=0.01),
        Thermal(name="thermal_small", capacity=50, minimum_share=0.309, marginal_cost=20, quadratic_cost=0.043),
    )
    # With this river and the bundled data, the most capacity in case 4 costs the smelters about its 25.1 million.
    head, inflow = 100.0, 270.0
    year_of_inflow = round(inflow * HM3_PER_FLOW_HOUR * 8760)
    station = Hydro(
        capacity=sum(each.capacity for each in _STATIONS),
        design_head=head,
        max_flow=765,
        mean_inflow=inflow,
        min_volume=0,
        max_volume=year_of_inflow,
        initial_volume=year_of_inflow / 2,
        level_curve=((0, head),),
        tailwater_curve=((0, 0),),
        # 38.4 MW an hour, which with the smelters' 26.5 gives Table 4's fastest regulation.
        head_step=11.8,
        # Water is free, as in the paper. So that a dry week can be served, an episode may draw a mean week's inflow.
        end_share=0.96,
        water_value=0,
        end_margin=1.5,
    )
    # Figure 5's smelters use 311.6 MWh less and 187.0 more than their usual 1,680.
    smelters = [each.with_values({"bus": None, "quota_share": 0.926}) for each in _smelters()]
    weather = (
        Wind(capacity=123.5, output_limit=0.9, curtailment_cost=200),
        Pv(capacity=154.8, output_limit=0.9, curtailment_cost=200),
    )
    # At this peak the bundled load swings by Figure 5's 117.6 MW on a mean day. Change that is not followed costs more
    # than curtailing it, and imbalance costs most.
    operator = SystemOperator(peak_load=498, shortage_price=3, unserved_price=30, dumping_price=30)
    return Plant(
        name="hydro-smelter-study",
        assets=(*thermal, station, *smelters, *weather),
        grid=Grid(capacity=100_000),
        market=operator,
        bundled="grid-2020",
    )


def _cascade() -> list[Hydro]:
    """The four stations. Each starts half full, where it just gives its rating. Water left over earns nothing."""
    stations = []
    for number, (bus, capacity, head, inflow, storage, travel_minutes) in enumerate(_STATIONS, 1):
        max_flow = capacity / (Hydro.output_factor * head)
        level = head + _TAILWATER_RISE
        station = Hydro(
            name=f"hydro{number}",
            bus=bus,
            capacity=capacity,
            design_head=head,
            max_flow=max_flow,
            mean_inflow=inflow,
            min_volume=0,
            max_volume=storage,
            initial_volume=storage / 2,
            level_curve=((0, level - _LEVEL_SWING * head), (storage, level + _LEVEL_SWING * head)),
            tailwater_curve=((0, 0), (max_flow, _TAILWATER_RISE)),
            upstream=f"hydro{number - 1}" if number > 1 else "",
            travel_minutes=travel_minutes,
            downstream_head=sum(below.head for below in _STATIONS[number:]),
            water_value=0,
            end_margin=1.5,
        )
        stations.append(station)
    return stations


def _smelters() -> list[Smelter]:
    """The three smelters, each of which can cross its manufacturing range in two hours."""
    return [
        Smelter(
            name=name,
            bus=bus,
            usual_power=usual,
            max_power=most,
            min_power=least,
            interrupted_power=interrupted,
            longest_interruption=hours,
            ramp=(most - least) / 2,
        )
        for name, bus, usual, most, least, interrupted, hours in _SMELTERS
    ]
