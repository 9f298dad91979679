"""A day-ahead auction of quantities, and three ways to settle what deviates from it."""

from dataclasses import dataclass
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from bidgym.data.series import Array, Needs, Resource
from bidgym.data.table import STEPS_MINUTES
from bidgym.envs.core.ops import Ops, Value, coarsen, stretch, unstretch
from bidgym.envs.grid import Limits
from bidgym.envs.markets.base import Market
from bidgym.envs.parameters import parameter
from bidgym.errors import InputError


class Curve(NamedTuple):
    """A day's offer: MW for each price band and auction period.

    Band 0 holds below the first of `market.offer_prices`, and band k from the k-th of them upwards.
    A band never sells less than the one below it. Without offer prices there is one band.
    """

    quantity: Array  # (bands, periods)
    """MW offered; shape (bands, periods)."""


@dataclass(frozen=True, kw_only=True)
class Auction(Market):
    """A rule whose offers are a `Curve`. Its subclasses say how deviations are settled."""

    imbalance: ClassVar[Literal["dual", "single", "real-time"]]
    """Which imbalance prices it reads from a table."""

    auction_minutes: int | None = parameter(None, "minutes", "an offer's length; the table's step by default")
    offer_prices: tuple[float, ...] = parameter((), "currency/MWh", "rising prices at which an offer may step up")
    fallback_spread: float = parameter(0.15, "share", "of |price| lost on deviations if the table has no prices", 0)
    imbalance_gains: bool = parameter(True, "", "whether a deviation may earn more than the last auction's price")
    imbalance_fee: float = parameter(0.0, "currency/MWh", "charged on a deviation in either direction", 0)

    def check(self) -> None:
        if self.auction_minutes not in (None, *STEPS_MINUTES):
            raise InputError(f"market.auction_minutes is {self.auction_minutes}, but must be 15, 30 or 60.")
        if list(self.offer_prices) != sorted(set(self.offer_prices)):
            raise InputError(f"market.offer_prices is {list(self.offer_prices)}, but must rise (currency/MWh).")

    def check_day(self, steps: int, hours: float) -> None:
        if self.auction_minutes and (self.auction_minutes < hours * 60 or steps % self.period_steps(hours)):
            raise InputError(
                f"market.auction_minutes is {self.auction_minutes}, which does not fit {steps} steps of "
                f"{hours * 60:g} minutes. Give whole periods at that step or a finer one, or change it."
            )

    def needs(self, resources: tuple[Resource, ...]) -> Needs:
        return Needs(
            resources=resources, imbalance=self.imbalance, zone=self.zone, fallback_spread=self.fallback_spread
        )

    @property
    def deviation_fee(self) -> Value:
        return self.imbalance_fee

    def settled_prices(self, xp: Ops, price: Value, surplus: Value, shortfall: Value) -> tuple[Value, Value]:
        surplus, shortfall = self.deviation_prices(xp, price, surplus, shortfall)
        if self.imbalance_gains:
            return surplus, shortfall
        return xp.minimum(surplus, price), xp.maximum(shortfall, price)

    def without_gains(self) -> "Auction":
        return self.with_values({"imbalance_gains": False})

    @property
    def price_steps(self) -> tuple[float, ...]:
        return self.offer_prices

    @property
    def bands(self) -> int:
        return len(self.offer_prices) + 1

    def period_steps(self, hours: float) -> int:
        return round(self.auction_minutes / (60 * hours)) if self.auction_minutes else 1

    def offer_size(self, steps: int, hours: float) -> int:
        return self.bands * steps // self.period_steps(hours)

    def quote(self, xp: Ops, limits: Limits, quantity: Array, hours: float) -> Curve:
        by_period = xp.clip(coarsen(quantity, self.period_steps(hours)), limits.min_offer, limits.max_offer)
        return Curve(xp.broadcast_to(by_period, (self.bands, *by_period.shape)))

    def decode(self, xp: Ops, limits: Limits, action: Array, default: Curve) -> Curve:
        action = action.reshape(default.quantity.shape)
        return Curve(stretch(xp, action, limits.min_offer, default.quantity, limits.max_offer))

    def encode(self, xp: Ops, limits: Limits, offer: Curve, default: Curve) -> Array:
        action = unstretch(xp, offer.quantity, limits.min_offer, default.quantity, limits.max_offer)
        return action.reshape(-1, *action.shape[2:])

    def clear(self, xp: Ops, limits: Limits, offer: Curve, price: Array, hours: float) -> Array:
        steps = self.period_steps(hours)
        cleared_price = coarsen(price, steps)
        sold = offer.quantity[0]
        for band, threshold in enumerate(self.offer_prices, 1):
            sold = xp.where(cleared_price >= threshold, xp.maximum(sold, offer.quantity[band]), sold)
        sold = xp.clip(sold, limits.min_offer, limits.max_offer)
        return sold if steps == 1 else xp.repeat(sold, steps, axis=0)

    def offer_columns(self, limits: Limits, offer: Curve, steps: int, hours: float) -> dict[str, np.ndarray]:
        allowed = np.clip(np.maximum.accumulate(offer.quantity), limits.min_offer, limits.max_offer)
        names = ["offer_mw", *(f"offer_mw_from_{price:g}" for price in self.offer_prices)]
        return dict(zip(names, np.repeat(allowed, self.period_steps(hours), axis=1), strict=True))


@dataclass(frozen=True, kw_only=True)
class DualPrice(Auction):
    """A surplus earns `price_surplus` and a shortfall costs `price_shortfall`."""

    kind = "dual"
    imbalance = "dual"


@dataclass(frozen=True, kw_only=True)
class SinglePrice(Auction):
    """A deviation of Δ MW settles at `price_rt` − price_impact · Δ, whichever its sign."""

    kind = "single"
    imbalance = "single"

    price_impact: float = parameter(0.0, "currency/MWh per MW", "how far a deviation moves the price against it", 0)

    @property
    def impact(self) -> Value:
        return self.price_impact


@dataclass(frozen=True, kw_only=True)
class RealTimePrice(Auction):
    """A deviation of Δ MWh earns Δ · `price_rt` − |Δ| · penalty."""

    kind = "real-time"
    imbalance = "real-time"

    penalty: float = parameter(10.0, "currency/MWh", "charged on a deviation in either direction", 0)

    def deviation_prices(self, xp: Ops, price: Value, surplus: Value, shortfall: Value) -> tuple[Value, Value]:
        return surplus - self.penalty, shortfall + self.penalty
