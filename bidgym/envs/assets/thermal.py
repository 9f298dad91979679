"""A thermal unit that is always on: (30) and (39) of Yang et al."""

from collections.abc import Mapping
from dataclasses import dataclass

from bidgym.data.series import Array
from bidgym.envs.assets.base import Asset, Flow, Now, Reach, Setpoints
from bidgym.envs.core.ops import TINY, Ops, Value
from bidgym.envs.parameters import parameter


@dataclass(frozen=True, kw_only=True)
class Thermal(Asset):
    """A thermal unit: an hour at P MW costs quadratic_cost · P² + marginal_cost · P + fixed_cost."""

    kind = "thermal"
    curved = can_be_out = True
    balances = "both ways"
    headline = ("capacity", "minimum_share", "marginal_cost", "quadratic_cost")

    capacity: float = parameter(50.0, "MW", "most output", 0)
    minimum_share: float = parameter(0.2, "share", "of capacity that it gives at least, and if left alone", 0, 1)
    marginal_cost: float = parameter(60.0, "currency/MWh", "the cost's linear term, b", 0)
    quadratic_cost: float = parameter(0.1, "currency/MW²h", "the cost's quadratic term, a", 0)
    fixed_cost: float = parameter(0.0, "currency/h", "the cost's constant term, c", 0)

    @property
    def minimum(self) -> Value:
        """The must-run output, in MW."""
        return self.minimum_share * self.capacity

    def hourly_cost(self, power: Value) -> Value:
        """Money for an hour at `power` MW."""
        return (self.quadratic_cost * power + self.marginal_cost) * power + self.fixed_cost

    def unit_cost(self, price: Value, known: Mapping[str, Value] | None = None) -> Value:
        return self.marginal_cost + 2 * self.quadratic_cost * self.capacity

    def paying_power(self, xp: Ops, price: Value, known: Mapping[str, Value]) -> Value:
        share = self.availability(known)
        at_marginal_cost = (price - self.marginal_cost) / (2 * self.quadratic_cost + TINY)
        return xp.clip(at_marginal_cost, self.minimum * share, self.capacity * share)

    def offer_range(self, xp: Ops) -> tuple[Value, Value]:
        return 0.0, self.capacity

    def idle_forecast(self, xp: Ops, forecast: dict[str, Array]) -> Array:
        return self.minimum * self.availability(forecast)

    def reach(self, xp: Ops, now: Now) -> Reach:
        share = self.availability(now.known)
        minimum = self.minimum * share
        return Reach(low=minimum, idle=minimum, high=self.capacity * share)

    def control_ranges(self, xp: Ops, now: Now) -> tuple[tuple[Value, Value], ...]:
        return ((self.minimum * self.availability(now.known), self.capacity),)

    def step(self, xp: Ops, now: Now, reach: Reach, setpoints: Setpoints, low: Value, high: Value) -> Flow:
        power = xp.clip(xp.clip(setpoints[0], low, high), reach.low, reach.high)
        return Flow(
            state=(), power=power, projected=abs(power - setpoints[0]), cost=self.hourly_cost(power) * now.hours
        )
