"""Firm power in a few periods a day, variable power at a discount, and a reserve against forecast error."""

import math
from dataclasses import dataclass
from functools import reduce
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple, Protocol, cast

import numpy as np

from bidgym.data.series import Array, Needs, Resource
from bidgym.envs.assets.base import Asset, Flow, Now
from bidgym.envs.core.ops import TINY, Ops, Value, down_first_axis, stretch, unstretch
from bidgym.envs.grid import Limits
from bidgym.envs.markets.base import Market, Settlement
from bidgym.envs.parameters import parameter
from bidgym.errors import InputError

if TYPE_CHECKING:
    from bidgym.envs.plant import Plant

DIRECTIONS = ("up", "down")
"""The directions of reserve: more release, and more pumping."""
_HEADROOM = tuple(f"headroom_{direction}" for direction in DIRECTIONS)
_LENT_SHARE = 0.125
"""The share of the reserve that the zero action lets the stations lend, for each step that is left of the day."""


class FirmOffer(NamedTuple):
    """A day's periods, in order. One that ends no later than it starts is empty."""

    ends: Array
    """Each period's end, in whole hours from midnight; shape (periods,). The last is the day's length."""
    levels: Array
    """Each period's firm power, in MW; shape (periods,)."""


class Station(Protocol):
    """What the rule asks of an asset that `backs_firm_power`. Its state has a `level`, and its flows have the
    details `headroom_up` and `headroom_down`. `bidgym.envs.assets.pumped` describes each member.
    """

    name: str
    release_efficiency: float
    pumping_efficiency: float
    initial_level: Value
    release_power: Value
    pumping_power: Value
    release_cost: Value
    reserve_rates: tuple[Value, Value]

    def power_for(self, xp: Ops, outflow: Value) -> Value: ...

    def filled(self, level: Value, hours: float) -> Value: ...


def stations_of(plant: "Plant") -> list[Station]:
    return [cast(Station, asset) for asset in plant.assets if asset.backs_firm_power]


def day_hours(steps: int, hours: float) -> int:
    """The length of a day of so many steps, rounded up to whole hours."""
    return math.ceil(steps * hours)


@dataclass(frozen=True, kw_only=True)
class FirmPower(Market):
    """Firm power earns the day-ahead price, and the rest a share of it: (1)-(3), (14)-(16) and (19) of
    Yang, Qin, Zeng and Wang.

    The Bid action is the end of every period but the last (if they are free), then each period's level.
    Zero offers equal periods, each at its lowest forecast output.
    """

    kind = "firm"
    offer_form = "firm"
    discrete_offers = True

    usual_zone: str = parameter("", "", "the zone it sells in, if `zone` is empty and the table has only zonal prices")
    firm_periods: int = parameter(3, "", "periods a day, each with one level of firm power", 1, 4)
    free_periods: bool = parameter(True, "", "whether the offer chooses their lengths; otherwise they are equal")
    variable_share: float = parameter(0.9, "share", "of the price that power above the firm level earns", 0, 1)
    shortfall_penalty: float = parameter(1.0, "share", "of |price| charged, beyond it, on undelivered firm power", 0)
    wind_uncertainty: float = parameter(0.21, "share", "of the wind forecast that reserve covers", 0, 1)
    solar_uncertainty: float = parameter(0.15, "share", "of the solar forecast that reserve covers", 0, 1)
    smoothing: float = parameter(0.3, "share", "of that reserve which pooling saves", 0, 1)
    least_reserve: float = parameter(0.0, "MW", "held each way, however low the forecast", 0)
    reserve_penalty: float = parameter(2.0, "× price level", "charged an hour on a MW of reserve not held", 0)
    bought_reserve_price: float = parameter(
        16 / 0.64 * (1 / 0.93 + 0.88), "currency/MW an hour", "for both directions, to a plant without stations", 0
    )

    def check(self) -> None:
        if self.shortfall_penalty < 1 - self.variable_share - TINY:
            raise InputError(
                f"market.shortfall_penalty is {self.shortfall_penalty:g}, but must be at least the discount on "
                f"variable power, {1 - self.variable_share:g}: below it, not delivering would pay at negative prices."
            )

    def needs(self, resources: tuple[Resource, ...]) -> Needs:
        return Needs(resources=resources, imbalance="none", zone=self.zone, usual_zone=self.usual_zone)

    @property
    def free_ends(self) -> int:
        """How many of the periods' ends an offer chooses."""
        return self.firm_periods - 1 if self.free_periods else 0

    def equal_ends(self, length: int) -> list[int]:
        """The ends of equal periods in a day of `length` hours."""
        return [math.floor(length * (period + 1) / self.firm_periods + 0.5) for period in range(self.firm_periods)]

    def offer_size(self, steps: int, hours: float) -> int:
        return self.free_ends + self.firm_periods

    def quote(self, xp: Ops, limits: Limits, quantity: Array, hours: float) -> FirmOffer:
        steps = len(quantity)
        ends = self.equal_ends(day_hours(steps, hours))
        edges = pairwise(round(hour / hours) for hour in (0, *ends))
        # An empty period reads the nearest step.
        periods = [quantity[min(start, steps - 1) : max(end, start + 1)] for start, end in edges]
        lowest = xp.stack([period.min(axis=0) for period in periods])
        levels = xp.clip(lowest, 0.0, xp.maximum(limits.max_offer, 0.0))
        return FirmOffer(xp.zeros_like(levels) + down_first_axis(np.array(ends, float), levels), levels)

    def decode(self, xp: Ops, limits: Limits, action: Array, default: FirmOffer) -> FirmOffer:
        free = self.free_ends
        ends = xp.floor(stretch(xp, action[:free], 0.0, default.ends[:free], default.ends[-1]) + 0.5)
        levels = stretch(xp, action[free:], 0.0, default.levels, limits.max_offer)
        return FirmOffer(xp.concatenate([ends, default.ends[free:]]), levels)

    def encode(self, xp: Ops, limits: Limits, offer: FirmOffer, default: FirmOffer) -> Array:
        free = self.free_ends
        ends = unstretch(xp, offer.ends[:free], 0.0, default.ends[:free], default.ends[-1])
        return xp.concatenate([ends, unstretch(xp, offer.levels, 0.0, default.levels, limits.max_offer)])

    def clear(self, xp: Ops, limits: Limits, offer: FirmOffer, price: Array, hours: float) -> Array:
        if len(offer.ends) != self.firm_periods or len(offer.levels) != self.firm_periods:
            raise InputError(
                f"The offer has {len(offer.ends)} ends and {len(offer.levels)} levels, but market.firm_periods is "
                f"{self.firm_periods}: give that many of each."
            )
        middle_of_hour = down_first_axis(np.floor(np.arange(len(price)) * hours) + 0.5, price)
        ends = offer.ends if self.free_periods else self.equal_ends(day_hours(len(price), hours))
        sold = xp.zeros_like(price) + offer.levels[0]
        for period in range(1, self.firm_periods):
            sold = xp.where(middle_of_hour > ends[period - 1], offer.levels[period], sold)
        return xp.maximum(xp.minimum(sold, limits.max_offer), 0.0)

    def offer_columns(self, limits: Limits, offer: FirmOffer, steps: int, hours: float) -> dict[str, np.ndarray]:
        day = np.zeros(steps)
        # An offer whose levels are its periods' numbers clears to each step's period.
        numbered = offer._replace(levels=np.arange(1, self.firm_periods + 1))
        period = self.clear(np, limits._replace(max_offer=np.inf), numbered, day, hours).astype(int)
        return {"offer_mw": self.clear(np, limits, offer, day, hours), "firm_period": period}

    def uncertainty(self, asset: Asset) -> Value:
        """The share of an asset's forecast that reserve covers, before smoothing."""
        return self.wind_uncertainty if asset.weather == "wind" else self.solar_uncertainty

    def reserve(self, xp: Ops, plant: "Plant", forecast: dict[str, Value]) -> Value:
        """The MW of reserve that are paid for in each direction: σ of (16)."""
        deviation = sum([self.uncertainty(asset) * forecast[asset.name] for asset in plant.renewables])
        return xp.maximum((1 - self.smoothing) * deviation, self.least_reserve)

    def reserve_to_hold(
        self, xp: Ops, plant: "Plant", reserve: Value, available: dict[str, Value], forecast: dict[str, Value]
    ) -> tuple[Value, Value]:
        """MW of headroom, up and down: the reserve less the forecast error that it is there to cover."""
        error = sum([available[asset.name] - forecast[asset.name] for asset in plant.renewables])
        return xp.clip(reserve + error, 0.0, reserve), xp.clip(reserve - error, 0.0, reserve)

    def target(self, xp: Ops, plant: "Plant", now: Now, idle: Value) -> Value:
        """Bring the stations back to their levels, and cover a lack of firm power with what they can lend.

        They lend a share of the reserve for each hour that is left to pump it back in, so nothing at midnight.
        """
        if not (stations := stations_of(plant)):
            return xp.maximum(idle, plant.grid.at_plant(xp, now.position))
        reserve = self.reserve(xp, plant, now.forecast)
        first = stations[0]
        away = sum([now.state[station.name].level - station.initial_level for station in stations])
        back = xp.maximum(first.power_for(xp, away / now.hours), xp.minimum(reserve - first.pumping_power, 0.0))
        steps_left = now.steps - 1 - now.step
        lent = xp.maximum(away / now.hours + _LENT_SHARE * reserve * steps_left, 0.0)
        covered = xp.minimum(plant.grid.at_plant(xp, now.position), idle + lent * first.release_efficiency)
        return xp.maximum(idle + back, covered)

    def features(self, xp: Ops, plant: "Plant", now: Now) -> tuple[Value, ...]:
        """The reserve, as a share of the stations' release power."""
        power = sum([station.release_power for station in stations_of(plant)])
        return (xp.minimum(self.reserve(xp, plant, now.forecast) / (power + TINY), 1.0),)

    def deviation_prices(self, xp: Ops, price: Value, surplus: Value, shortfall: Value) -> tuple[Value, Value]:
        return self.variable_share * price, price + self.shortfall_penalty * xp.maximum(abs(price), self.least_price)

    def settle(
        self, xp: Ops, plant: "Plant", now: Now, flows: dict[str, Flow], delivered: Value, prices: tuple[Value, Value]
    ) -> Settlement:
        """Settle an interval. Firm power is `day_ahead`, and variable power less what is undelivered is `imbalance`."""
        ledger = super().settle(xp, plant, now, flows, delivered, prices).ledger
        reserve = self.reserve(xp, plant, now.forecast)
        rent, missing = self._hold_reserve(xp, plant, now, flows, reserve)
        penalty = missing * now.price_scale * (self.reserve_penalty * now.hours)
        details = {"reserve": reserve, "reserve_missing": missing, "reserve_cost": rent * now.hours}
        return Settlement(ledger | {"cost": -details["reserve_cost"], "penalty": -penalty}, details)

    def _hold_reserve(
        self, xp: Ops, plant: "Plant", now: Now, flows: dict[str, Flow], reserve: Value
    ) -> tuple[Value, Value]:
        """The rent for an hour, and the MW that the stations' headroom falls short in both directions."""
        if not (stations := stations_of(plant)):
            return self.bought_reserve_price * reserve, 0.0
        rent = missing = 0.0
        to_hold = self.reserve_to_hold(xp, plant, reserve, now.available, now.forecast)
        rates_by_direction = zip(*[station.reserve_rates for station in stations], strict=True)
        for key, needed, rates in zip(_HEADROOM, to_hold, rates_by_direction, strict=True):
            headroom = [flows[station.name].details[key] for station in stations]  # type: ignore[index]
            missing = missing + xp.maximum(needed - sum(headroom), 0.0)
            rent = rent + reduce(xp.maximum, rates) * (reserve - needed) + _least_rent(xp, needed, rates, headroom)
        return rent, missing


def _least_rent(xp: Ops, needed: Value, rates: tuple[Value, ...], headroom: list[Value]) -> Value:
    """The cheapest stations hold the reserve, and what none can hold pays the dearest rate.

    By duality that is the largest of these sums, one for each station as the marginal one: no sorting.
    """
    rents = []
    for marginal, rate in enumerate(rates):
        rent = rate * needed
        for other, room in enumerate(headroom):
            if other != marginal:
                rent = rent - xp.maximum(rate - rates[other], 0.0) * room
        rents.append(rent)
    return reduce(xp.maximum, rents)
