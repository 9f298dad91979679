"""The trading track of the Hybrid Energy Forecasting and Trading Competition 2024."""

from dataclasses import replace

from bidgym.envs.assets.renewable import Pv, Wind
from bidgym.envs.grid import Grid
from bidgym.envs.markets.auction import SinglePrice
from bidgym.envs.plant import Plant


def heftcom24() -> Plant:
    """Wind and PV under the rules of the 2024 Hybrid Energy Forecasting and Trading Competition.

    Offers are of up to 1,800 MWh a half hour, and the impact is 0.07 a MWh of a half hour's deviation.
    In MW those are 3,600 and 0.035. The two capacities are assumed: they only have to hold the data.
    """
    assets = Wind(capacity=1250), Pv(capacity=2750)
    return Plant(
        name="heftcom24",
        assets=assets,
        grid=Grid(capacity=3600, curtailment=False),
        market=SinglePrice(price_impact=0.035),
    )


def heftcom24_v1() -> Plant:
    """`heftcom24` with the competition's gate. Offers are made at the last step that starts by then."""
    return replace(heftcom24().with_settings({"market.closes": "09:20 UTC"}), name="heftcom24-v1")
