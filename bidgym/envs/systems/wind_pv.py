"""Sánchez de la Nieta, Martins, Catalão, Contreras: Optimal Coordinated Wind-Photovoltaic Bidding."""

from dataclasses import replace

from bidgym.envs.assets.battery import Battery
from bidgym.envs.assets.renewable import Pv, Wind
from bidgym.envs.grid import Grid
from bidgym.envs.markets.auction import DualPrice
from bidgym.envs.plant import Plant


def wind_pv() -> Plant:
    """The paper's 50 MW of wind and 50 MW of PV, which may be curtailed."""
    assets = Wind(capacity=50, marginal_cost=17), Pv(capacity=50, marginal_cost=23.6)
    return Plant(name="wind-pv", assets=assets, grid=Grid(capacity=100), market=DualPrice())


def wind_pv_battery() -> Plant:
    """50 MW of wind and 50 MW of PV, as in `wind-pv`, with an assumed 25 MW, 100 MWh battery."""
    battery = Battery(power=25, capacity=100, charge_efficiency=0.95, discharge_efficiency=0.95)
    return replace(wind_pv(), name="wind-pv-battery", assets=(*wind_pv().assets, battery))
