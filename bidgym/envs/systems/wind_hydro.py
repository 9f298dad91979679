"""Quan, Jiang, Sun, Yuan, He, Fu: Coordination Scheduling of Wind-Hydropower Generation and Profit Allocation."""

from bidgym.envs.assets.hydro import Hydro
from bidgym.envs.assets.renewable import Wind
from bidgym.envs.grid import Grid
from bidgym.envs.markets.auction import RealTimePrice
from bidgym.envs.plant import Plant


def wind_hydro() -> Plant:
    """The paper's 60 MW farm and 180 MW station. The curves, limits, line and penalty are assumed."""
    assets = Wind(capacity=60, price_premium=0.65, keeps_forecast=True), Hydro()
    return Plant(
        name="wind-hydro",
        assets=assets,
        grid=Grid(capacity=240),
        market=RealTimePrice(penalty=10),
        bundled="dk1-2021-river",
    )
