"""Wind farms and PV parks: output follows the weather, less any curtailment."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Literal

from bidgym.data.series import Array, Resource
from bidgym.envs.assets.base import Asset, Flow, Now, Reach, Setpoints
from bidgym.envs.core.ops import TINY, Ops, Value
from bidgym.envs.parameters import parameter


def _negative_run(xp: Ops, price: Array) -> Array:
    """The length in steps of the run of negative prices that each negative price is in; shaped like `price`."""
    steps = len(price)
    step = xp.arange(steps).reshape(-1, *[1] * (price.ndim - 1))
    # The nearest steps on either side whose price is not negative.
    before = xp.maximum.accumulate(xp.where(price < 0, -1, step), axis=0)
    after = xp.minimum.accumulate(xp.where(price < 0, steps, step)[::-1], axis=0)[::-1]
    return after - before - 1


@dataclass(frozen=True, kw_only=True)
class Renewable(Asset):
    """An asset whose output follows the weather, and can only be curtailed."""

    flexible: ClassVar[bool] = False
    headline = ("capacity", "marginal_cost")
    weather: ClassVar[Literal["wind", "solar"]]
    balances = "downwards"
    can_be_out = True

    capacity: float = parameter(50.0, "MW", "rated power", 0)
    marginal_cost: float = parameter(0.0, "currency/MWh", "cost of output", 0)
    incentive: float = parameter(0.0, "currency/MWh", "paid on output, on top of the market", 0)
    price_premium: float = parameter(0.0, "share", "of the day-ahead price, paid on output on top of it", 0)
    curtailment_cost: float = parameter(0.0, "currency/MWh", "charged on output that is curtailed", 0)
    output_limit: float = parameter(1.0, "share", "of capacity that output never passes", 0, 1)
    keeps_forecast: bool = parameter(False, "", "curtail only what is above the day-ahead forecast")
    strike_price: float | None = parameter(None, "currency/MWh", "of a contract for difference on its output")
    support_lapses_after: float | None = parameter(
        None, "h", "no support is paid in a run of negative prices of this length or more; 0 means any", 0, 25
    )
    zone: str = parameter("", "", "the suffix of its columns in the table")

    @property
    def resource(self) -> Resource:
        return Resource(name=self.name, kind=self.weather, size=self.capacity, zone=self.zone)

    def known_from_prices(self, xp: Ops, price: Array, hours: float) -> dict[str, Array]:
        if self.support_lapses_after is None:
            return {}
        lapsed = (price < 0) & (_negative_run(xp, price) * hours >= self.support_lapses_after - TINY)
        return {f"{self.name}.supported": xp.where(lapsed, 0.0, 1.0)}

    def support(self, price: Value, known: Mapping[str, Value] | None = None) -> Value:
        """What a MWh of output is paid on top of the market. The contract for difference may charge it instead."""
        paid = self.incentive + self.price_premium * price
        if self.strike_price is not None:
            paid = paid + self.strike_price - price
        return paid * (known or {}).get(f"{self.name}.supported", 1.0)

    def unit_cost(self, price: Value, known: Mapping[str, Value] | None = None) -> Value:
        """What one more MWh costs, net of support and of the curtailment it avoids."""
        return self.marginal_cost - self.support(price, known) - self.curtailment_cost

    def output_range(self, xp: Ops, available: Value, forecast: Value, curtailment: bool) -> tuple[Value, Value]:
        """The least and the most MW that it can give of what is `available`."""
        most = xp.minimum(available, self.output_limit * self.capacity)
        if not curtailment:
            return most, most
        return (xp.minimum(most, forecast) if self.keeps_forecast else 0.0), most

    def offer_range(self, xp: Ops) -> tuple[Value, Value]:
        return 0.0, self.capacity

    def idle_forecast(self, xp: Ops, forecast: dict[str, Array]) -> Array:
        return xp.minimum(forecast[self.name], self.output_limit * self.capacity)

    def reach(self, xp: Ops, now: Now) -> Reach:
        least, most = self.output_range(xp, now.available[self.name], now.forecast[self.name], now.curtailment)
        return Reach(low=least, idle=most, high=most)

    def control_ranges(self, xp: Ops, now: Now) -> tuple[tuple[Value, Value], ...]:
        return ((0.0, now.available[self.name]),)

    def step(self, xp: Ops, now: Now, reach: Reach, setpoints: Setpoints, low: Value, high: Value) -> Flow:
        power = xp.clip(xp.clip(setpoints[0], low, high), reach.low, reach.high)
        curtailed = reach.high - power
        return Flow(
            state=(),
            power=power,
            projected=abs(power - setpoints[0]),
            cost=(self.marginal_cost * power + self.curtailment_cost * curtailed) * now.hours,
            curtailed=curtailed,
            support=self.support(now.price, now.known) * power * now.hours,
        )


@dataclass(frozen=True, kw_only=True)
class Wind(Renewable):
    """A wind farm, which reads `wind_actual` and `wind_forecast`."""

    kind = "wind"
    weather = "wind"


@dataclass(frozen=True, kw_only=True)
class Pv(Renewable):
    """A PV park, which reads `solar_actual` and `solar_forecast`."""

    kind = "pv"
    weather = "solar"
