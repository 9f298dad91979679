"""Reserve capacity, sold in blocks."""

import math
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bidgym.data.series import MARGINAL, Array, Clearing, ProductNeeds, Series
from bidgym.envs.core.ops import SCALAR, TINY, Ops, Value
from bidgym.envs.parameters import parameter
from bidgym.envs.products.base import Commitment, Duty, Offer, Terms
from bidgym.envs.products.stacked import StackedProduct
from bidgym.errors import InputError, unknown

if TYPE_CHECKING:
    from bidgym.envs.core.views import BidView
    from bidgym.envs.plant import Plant

_CALL_SIGNS = {"up": 1.0, "down": -1.0, "both": 0.0}
_PAY_RULES = ("cleared", "as_bid")
_LOT_ROUNDING = 1e-4
"""The share of a lot that a quantity may lack and still count as whole. Actions are float32."""
_PRICE_ROUNDING = 3e-6
"""How far an ask may pass the marginal price and still be accepted, as a share of that plus the price level."""
_HIGHEST_ASK = 1e5
"""The price levels that an action of 1 adds to the forecast, so that actions reach any spike."""
_ASK_CURVE = 16.0
"""How steeply an ask rises with the action: by 0.05 price levels at 0.3, 0.6 at 0.5 and 29 at 0.7."""


class ReserveBid(NamedTuple):
    """An offer of reserve with a limit price. Each field is an array by step of the delivery day, or one number.

    A block takes its lowest `mw` and its highest `price`. It is accepted whole if that price is at most the block's
    marginal price, and otherwise not at all.
    """

    mw: Array
    """MW, which are rounded down to whole lots."""
    price: Array
    """The least pay for a MW and an hour. Under `pay = "as_bid"` it is what is paid, and never below 0."""


@dataclass(frozen=True, kw_only=True)
class Reserve(StackedProduct):
    """Reserve: one quantity is sold for each block, and paid for each MW and hour.

    The share `activation_NAME` of an upward or downward one is called, and settled at `price_NAME_energy`.
    `bidgym.envs.core.reserves` says what the plant must keep ready. A `ReserveBid` is accepted up to the price
    `price_NAME_marginal`, or `price_NAME` without that column. Bare MW are offered at any price where the pay is
    `cleared`, and at the price forecast where it is `as_bid`.

    Its action has an entry for each block: 0 or less sells nothing, and 1 sells the most that the stores' power could
    ever hold. Under `as_bid` an entry for each block's price follows: -1 asks nothing, and 0 the forecast.
    """

    kind = "reserve"
    moves_position = False
    further_prices = (MARGINAL,)

    direction: str = parameter("both", "", "up, down or both")
    block_hours: float = parameter(4.0, "h", "the length of a block", 0.25, 24, static=True)
    energy_hours: float = parameter(1.0, "h", "of energy kept ready for each MW, in each direction", 0, 24)
    power_margin: float = parameter(1.0, "MW/MW", "of the stores' power kept ready for each MW", 1)
    max_offer: float | None = parameter(None, "MW", "most sold", 0)
    shortage_price: float = parameter(
        4.0, "× a block's pay", "charged on each MW that is not held, in every interval of the shortage", 1
    )
    lot: float = parameter(0.0, "MW", "a block's quantity is a whole number of these; 0 for any amount", 0, static=True)
    pay: str = parameter("cleared", "", "cleared pays price_NAME, and as_bid an offer's own price")
    automatic: bool = parameter(False, "", "whether calls move the stores by themselves, after the set points")

    def check(self) -> None:
        if self.direction not in _CALL_SIGNS:
            raise unknown(f"{self.name}.direction", self.direction, _CALL_SIGNS)
        if self.pay not in _PAY_RULES:
            raise unknown(f"{self.name}.pay", self.pay, _PAY_RULES)

    def check_plant(self, plant: "Plant") -> None:
        super().check_plant(plant)
        if not plant.reserve_power(SCALAR) > 0:
            raise InputError(
                f"{self.name} is reserve, but nothing in {plant.name} can hold any: wind and PV do not. Add a battery, "
                f"pumped storage or hydro with a power above 0, or take {self.name} out."
            )
        if self.lot:
            self._check_lot(plant)
        for asset in plant.holders if self.automatic else ():
            if asset.controls[:1] != ("power",):
                raise InputError(
                    f"{self.name} is automatic, so its calls are added to each store's first set point, but that of "
                    f"{asset.name} is not its power. Put `power` first in its controls, or set automatic = false."
                )

    def _check_lot(self, plant: "Plant") -> None:
        """Refuse a lot that could never be sold, as one in kW would be."""
        least, most = plant.grid.most_bought(SCALAR), plant.grid.capacity
        line = plant.grid.at_market(SCALAR, most) - plant.grid.at_market(SCALAR, least)
        stores = [asset.backing(SCALAR, asset.initial_state(1.0), {}) for asset in plant.holders]
        energy = sum(store.energy_up + store.energy_down for store in stores)
        limits = {
            "the stores' power": plant.reserve_power(SCALAR) / (self.power_margin * self._directions),
            "the stores' energy": energy / (self.energy_hours * self._directions + TINY),
            "the connection": line / self._directions,
            f"{self.name}.max_offer": math.inf if self.max_offer is None else self.max_offer,
        }
        cause = min(limits, key=limits.__getitem__)
        if limits[cause] < self.lot * (1 - _LOT_ROUNDING):
            raise InputError(
                f"{self.name}.lot is {self.lot:g} MW, but {cause} allows at most {limits[cause]:.4g} MW of it, so none "
                f"could ever be sold. Give a smaller lot, in MW, or take {self.name} out."
            )

    @property
    def call_sign(self) -> float:
        return _CALL_SIGNS[self.direction]

    @property
    def _directions(self) -> int:
        return 2 if self.direction == "both" else 1

    @property
    def paid_as_bid(self) -> bool:
        return self.pay == "as_bid"

    @property
    def is_simplified(self) -> bool:
        """Whether `lot`, `pay` and `automatic` change nothing. Built-in policies then name no price."""
        return not (self.lot or self.paid_as_bid or (self.automatic and self.call_sign))

    @property
    def needs(self) -> ProductNeeds:
        return super().needs._replace(pay=self.pay)

    def block_length(self, hours: float) -> float:
        return self.block_hours

    def bounds(self, xp: Ops, plant: "Plant") -> tuple[Value, Value]:
        """The least and the most MW on offer. Both directions together cannot pass the stores' whole range of power."""
        held = plant.reserve_power(xp) / (self.power_margin * self._directions)
        return 0.0, self.in_lots(xp, held if self.max_offer is None else xp.minimum(held, self.max_offer))

    def in_lots(self, xp: Ops, megawatts: Value) -> Value:
        """MW, rounded down to whole lots."""
        return xp.floor(megawatts / self.lot + _LOT_ROUNDING) * self.lot if self.lot else megawatts

    def smoothed(self) -> "Reserve":
        return replace(self, lot=0.0)

    def requires(self, direction: str) -> Duty | None:
        if self.direction not in (direction, "both"):
            return None
        return Duty(line=1.0, power=self.power_margin, energy=self.energy_hours)

    def projected(self, view: "BidView", quantity: Array) -> Array:
        return self.in_lots(view.xp, super().projected(view, quantity))

    def quote(self, view: "BidView", quantity: Array) -> Offer:
        if self.paid_as_bid:
            return ReserveBid(mw=quantity, price=self.expected_price(view))
        return super().quote(view, quantity)

    def offer_size(self, steps: int, hours: float) -> int:
        return super().offer_size(steps, hours) * (2 if self.paid_as_bid else 1)

    def decode(self, view: "BidView", action: Array) -> Offer:
        if not self.paid_as_bid:
            return super().decode(view, action)
        blocks = len(action) // 2
        by_step = action[blocks:][self.blocks_in(view).of_step]
        return super().decode(view, action[:blocks])._replace(price=self.price_for(view, by_step))

    def encode(self, view: "BidView", offer: Offer) -> Array:
        if not self.paid_as_bid:
            return super().encode(view, offer)
        xp, forecast, asked = view.xp, self._asked(view, self.expected_price(view)), self._asked_in(view, offer)
        above = xp.maximum(asked - forecast, 0.0) / (_HIGHEST_ASK * view.price_scale)
        raised = xp.sqrt(xp.arcsinh(above * math.sinh(_ASK_CURVE)) / _ASK_CURVE)
        lowered = (asked - forecast) / xp.maximum(forecast, TINY * view.price_scale)
        by_step = xp.clip(xp.where(asked > forecast, raised, lowered), -1.0, 1.0)
        return xp.concatenate([super().encode(view, offer), by_step[self.blocks_in(view).steps[:, 0]]])

    def price_for(self, view: "BidView", entries: Array) -> Array:
        """The price that an action's entries ask, by step: 0 at -1, the forecast at 0, and ever more above that."""
        xp, forecast = view.xp, self._asked(view, self.expected_price(view))
        above = xp.sinh(_ASK_CURVE * xp.maximum(entries, 0.0) ** 2) / math.sinh(_ASK_CURVE)
        return forecast * (1 + xp.minimum(entries, 0.0)) + above * (_HIGHEST_ASK * view.price_scale)

    def _asked(self, view: "BidView", price: Array) -> Array:
        """Prices by step as they may be asked: the highest of each block, and as bid at least 0."""
        highest = -self._lowest_in_block(view, -price)
        return view.xp.maximum(highest, 0.0) if self.paid_as_bid else highest

    def _asked_in(self, view: "BidView", offer: Offer) -> Array:
        """The price that an offer asks in each step, or None if it takes any."""
        if not isinstance(offer, ReserveBid):
            offer = self.quote(view, offer[0])
        return self._asked(view, offer.price) if isinstance(offer, ReserveBid) else None

    def marginal_price(self, clearing: Clearing, hours: float, clock: np.ndarray | None) -> Array:
        """The highest price that is accepted, by step of one day. Where it varies within a block, the mean counts."""
        return self.blocks(len(clearing.price), hours, clock).mean(clearing.marginal)

    def accepts(self, asked: Array, marginal: Array, price_scale: Value = 0.0) -> Array:
        """Whether each step's `asked` price is at most its block's `marginal` one, but for rounding."""
        return asked <= marginal + _PRICE_ROUNDING * (abs(marginal) + price_scale)

    def commit(self, view: "BidView", offer: Offer, day: Series) -> Commitment:
        xp, offered, asked = view.xp, self.clear(view, offer, day), self._asked_in(view, offer)
        if asked is None:
            return Commitment(offered)
        marginal = self.marginal_price(day.products[self.name], view.hours, view.clock)
        accepted = self.accepts(asked, marginal, view.price_scale)
        paid = xp.where(accepted, xp.minimum(asked, marginal), asked) if self.paid_as_bid else None
        # Under JAX nothing has refused a price that is not finite, so it must spoil the profit.
        return Commitment(mw=xp.where(accepted, offered, 0.0) + 0.0 * asked, price=paid, offered=offered)

    def terms(self, xp: Ops, day: Series, hours: float) -> Terms:
        """The terms of each step. Paid as bid, the price is the most that an offer can get: the marginal one."""
        if self.paid_as_bid:
            clearing = day.products[self.name]
            best = clearing._replace(price=self.marginal_price(clearing, hours, day.clock))
            day = day._replace(products=day.products | {self.name: best})
        return super().terms(xp, day, hours)

    def offer_columns(self, view: "BidView", offer: Offer) -> dict[str, np.ndarray]:
        asked = self._asked_in(view, offer)
        return super().offer_columns(view, offer) | ({} if asked is None else {"offer_price": asked})
