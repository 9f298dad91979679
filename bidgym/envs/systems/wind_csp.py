"""Pousinho et al.: Optimal Generation Scheduling of Wind-CSP Systems in Day-Ahead Electricity Markets."""

from bidgym.envs.assets.csp import Csp
from bidgym.envs.assets.renewable import Wind
from bidgym.envs.grid import Grid
from bidgym.envs.markets.auction import DualPrice
from bidgym.envs.plant import Plant


def wind_csp() -> Plant:
    """The paper's wind farm and two solar plants, on the larger of its two lines."""
    assets = Wind(capacity=80, incentive=35), Csp(name="csp1"), Csp(name="csp2")
    return Plant(
        name="wind-csp", assets=assets, grid=Grid(capacity=130, loss=0.03), market=DualPrice(), bundled="spain-2023"
    )
