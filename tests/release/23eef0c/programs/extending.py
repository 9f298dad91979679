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

    def reach(self, xp, now):  # the lowest power, the power if left alone, the highest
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
from bidgym.baselines.assets import ASSET_CONSTRAINTS
from bidgym.envs.assets import ASSET_KINDS

ASSET_KINDS["electrolyser"] = f"{__name__}:Electrolyser"
ASSET_CONSTRAINTS["electrolyser"] = __name__

plant = replace(bidgym.load_plant("wind-pv"), assets=(Electrolyser(),))
prices = pd.DataFrame({"price_da": [20, 90]}, pd.date_range("2025-01-01", periods=2, freq="h", tz="UTC"))
result = bidgym.solve(plant, prices)
assert round(result.objective) == round(result.replayed) == 10 * (60 - 20)
