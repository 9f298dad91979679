"""What a plant is expected to put out with its stores idle, and what a position then asks of the stores."""

from typing import NamedTuple

from bidgym.data.series import Array
from bidgym.envs.core.ops import Ops, Value
from bidgym.envs.plant import Plant


class Output(NamedTuple):
    """Net MW at the plant with the stores idle, before the line's limits. Arrays by step, or one interval's."""

    paying: Array
    """Without the wind and sun that cost more than the price."""
    whole: Array
    """With all of them."""

    def gap_to(self, xp: Ops, plant: Plant, position: Value) -> Value:
        """The MW that the stores must add for a position.

        Output that does not pay may have been offered or not, so the stores neither replace it nor take it. Those that
        cannot buy do take it, since they have nothing else to charge with.
        """
        due = plant.grid.at_plant(xp, position)
        if not plant.charges_from_grid or plant.market.offer_form == "firm":
            return due - self.whole
        return xp.minimum(xp.maximum(due - self.whole, 0.0), due - self.paying)


def expected_output(xp: Ops, plant: Plant, expected: dict[str, Array], price: Array) -> Output:
    """A day's output at these prices, if the forecasts come true. `expected` is as in `BidView`."""
    idle = [asset.idle_forecast(xp, expected) for asset in plant.assets]
    worth = plant.grid.worth(xp, price, sum(idle))
    paying = whole = xp.zeros_like(price)
    for asset, power in zip(plant.assets, idle, strict=True):
        best = asset.paying_power(xp, price, expected)
        power = power if best is None else best
        whole = whole + power
        if asset.weather and plant.grid.curtailment:
            power = xp.where(worth < asset.unit_cost(price, expected), 0.0, power)
        paying = paying + power
    return Output(paying=paying, whole=whole)
