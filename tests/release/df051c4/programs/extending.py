from dataclasses import dataclass

from bidgym.envs.assets.base import Asset, Flow, Reach
from bidgym.envs.parameters import parameter


@dataclass(frozen=True, kw_only=True)
class Electrolyser(Asset):
    """A load that earns a fixed value on what it draws."""

    kind = "electrolyser"
    headline = ("power", "value")

    power: float = parameter(10.0, "MW", "most that it draws", 0)
    value: float = parameter(60.0, "currency/MWh", "of the hydrogen from a MWh", 0)

    def offer_range(self, xp):
        return -self.power, 0.0

    def reach(self, xp, now):  # the lowest power, the power if left alone, and the highest
        return Reach(-self.power, 0.0, 0.0)

    def control_ranges(self, xp, now):
        return ((-self.power, 0.0),)

    def step(self, xp, now, reach, setpoints, low, high):  # the line leaves it low to high
        power = xp.clip(xp.clip(setpoints[0], low, high), reach.low, reach.high)
        return Flow(state=(), power=power, projected=abs(power - setpoints[0]), cost=self.value * power * now.hours)

from bidgym.baselines.blocks import AssetBlock


def constrain(context, asset):
    power = context.variable(-asset.power, 0.0)
    return AssetBlock(power, setpoints=(power,), cost=asset.value * context.hours * power)

from dataclasses import replace

import pandas as pd

import bidgym

bidgym.register(Electrolyser, constrain)

plant = replace(bidgym.load_plant("wind-pv"), assets=(Electrolyser(),))
bidgym.testing.check_plant(plant)

prices = pd.DataFrame({"price_da": [20, 90]}, pd.date_range("2025-01-01", periods=2, freq="h", tz="UTC"))
assert round(bidgym.solve(plant, prices).objective) == 10 * (60 - 20)

from bidgym.envs.markets.auction import DualPrice


@bidgym.register
@dataclass(frozen=True, kw_only=True)
class Fined(DualPrice):
    """A surplus earns nothing, and a shortfall costs the day-ahead price and a fine."""

    kind = "fined"

    fine: float = parameter(25.0, "currency/MWh", "on each MWh of shortfall", 0)

    def deviation_prices(self, xp, price, surplus, shortfall):
        return xp.minimum(price, 0.0), price + self.fine

settings = {"market.kind": "fined", "wind.marginal_cost": 0, "pv.count": 0}
hour = pd.DataFrame({"time": "2025-01-01T12:00Z", "scenario": [1, 2], "price_da": 50, "wind_actual": [10, 30]})
assert round(bidgym.solve("wind-pv", hour, settings=settings).objective) == 750
bidgym.testing.check_plant("wind-pv", settings=settings)

class AlwaysOn(bidgym.Policy):
    def bid(self, view):
        return view.output_forecast - view.plant["electrolyser"].power


bidgym.register(AlwaysOn, name="always-on")
