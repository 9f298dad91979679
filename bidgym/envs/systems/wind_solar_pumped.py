"""Yang, Qin, Zeng, Wang: Optimal Coordinated Bidding Strategy of Wind and Solar System with Energy Storage."""

from bidgym.envs.assets.pumped import PumpedStorage
from bidgym.envs.assets.renewable import Pv, Wind
from bidgym.envs.grid import Grid
from bidgym.envs.markets.firm import FirmPower
from bidgym.envs.plant import Plant

ZONE_CAPACITIES = {"wind": {"np15": 1508.0, "sp15": 4818.0}, "solar": {"np15": 1609.0, "zp26": 1563.0, "sp15": 9626.0}}
"""Wind and solar capacity by zone, in MW: the paper's Table I."""
_NO_LIMIT = 1e5
"""A connection, in MW, that never binds. The paper takes the network to be feasible."""


def wind_solar_pumped() -> Plant:
    """California's wind and solar of 2018 with the paper's two stations, and curtailment allowed."""
    assets = (
        Wind(capacity=sum(ZONE_CAPACITIES["wind"].values())),
        Pv(capacity=sum(ZONE_CAPACITIES["solar"].values())),
        PumpedStorage(name="station1", grid_charging=False),
        PumpedStorage(
            name="station2", volume=5e8, initial_share=0.3, release_flow=694, pumping_flow=694, grid_charging=False
        ),
    )
    return Plant(
        name="wind-solar-pumped",
        assets=assets,
        grid=Grid(capacity=_NO_LIMIT),
        market=FirmPower(usual_zone="np15"),
        bundled="dk1-2021",
    )
