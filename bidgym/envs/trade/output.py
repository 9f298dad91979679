"""What a plant is expected to put out with its stores idle, and what a position then asks of the stores."""

from typing import NamedTuple

from bidgym.data.series import Array
from bidgym.envs.core.offerable import paying_output
from bidgym.envs.core.ops import Ops, Value
from bidgym.envs.plant import Plant


class Output(NamedTuple):
    """Net MW at the plant with the stores idle, before the line's limits. Arrays by step, or one interval's."""

    paying: Array
    """The output without the wind and sun that cost more than the price."""
    whole: Array
    """The output with all the wind and sun."""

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
    best = [asset.paying_power(xp, price, expected) for asset in plant.assets]
    powers = [left_alone if power is None else power for left_alone, power in zip(idle, best, strict=True)]
    return Output(
        paying=paying_output(xp, plant, powers, price, expected, delivered=sum(idle)),
        whole=sum(powers, xp.zeros_like(price)),
    )
