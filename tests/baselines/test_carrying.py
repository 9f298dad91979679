"""Water that is carried from day to day while capacities are chosen."""

import numpy as np
import pytest
from support import frame

from bidgym.baselines.sizing.planning import Study, plan_capacity
from bidgym.envs.assets.hydro import Hydro
from bidgym.envs.assets.thermal import Thermal
from bidgym.envs.grid import Grid
from bidgym.envs.loading import load_horizon
from bidgym.envs.markets.operator import SystemOperator
from bidgym.envs.plant import Plant
from bidgym.experiments.sizing.days import every_day

GAS = Thermal(name="gas", capacity=200, minimum_share=0, marginal_cost=47, quadratic_cost=0)
HALF_A_YEAR = 182.5 * 24
"""The hours that each of two days stands for."""


def station(volume, **fields):
    """Each m³/s gives 0.68 MW. It starts 100 hm³ above empty."""
    limits = {"min_volume": 0, "max_volume": volume, "initial_volume": 100, "water_value": 0, "end_margin": 9}
    return Hydro(design_head=80, level_curve=((0, 200),), **limits, **fields)


def yearly_cost(stations, carries_water, **inflows):
    plant = Plant("valley", (GAS, *stations), Grid(capacity=1000), SystemOperator(regulation=False))
    table = frame(load=np.full(48, 51), **{name: np.repeat(values, 24) for name, values in inflows.items()})
    days = every_day(load_horizon(plant, table))
    return plan_capacity(Study(plant=plant, days=days, investment={}, carries_water=carries_water)).cost


@pytest.mark.parametrize(
    ("volume", "inflow", "carries_water", "dry_megawatts"),
    [
        (5000, (130, 0), False, 0),
        # The load takes 75 m³/s, so 55 are left for the dry half.
        (5000, (130, 0), True, 55 * 0.68),
        # Only 370 hm³ fit above the start.
        (470, (130, 0), True, 370 / 0.0036 * 0.68 / HALF_A_YEAR),
        # With the dry half first, only the 100 hm³ that it starts with can be borrowed.
        (5000, (0, 130), True, 100 / 0.0036 * 0.68 / HALF_A_YEAR),
    ],
)
def test_the_wet_half_of_a_year_serves_the_dry_half(volume, inflow, carries_water, dry_megawatts):
    cost = yearly_cost([station(volume)], carries_water, inflow=inflow)
    assert cost == pytest.approx((51 - dry_megawatts) * 47 * HALF_A_YEAR)


def test_water_on_its_way_at_midnight_is_not_lost():
    """All 29 m³/s pass both stations, though the way between takes five hours."""
    cascade = [
        station(5000, name="upper", travel_minutes=300, capacity=29 * 0.68),
        station(5000, name="lower", upstream="upper"),
    ]
    cost = yearly_cost(cascade, True, inflow_upper=(29, 29), inflow_lower=(0, 0))
    assert cost == pytest.approx((51 - 2 * 29 * 0.68) * 47 * 8760)
