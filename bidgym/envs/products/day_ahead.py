"""The day-ahead product. The plant's market rule says what form its offers take."""

from typing import TYPE_CHECKING

import numpy as np

from bidgym.data.series import DAY_AHEAD, Array, Series
from bidgym.envs.assets.base import Now
from bidgym.envs.core.ledger import Ledger
from bidgym.envs.core.ops import Ops
from bidgym.envs.core.timeline import Gate, day_ahead_gate
from bidgym.envs.markets.base import Market
from bidgym.envs.products.base import Offer, Product, Terms

if TYPE_CHECKING:
    from bidgym.envs.core.views import BidView


class DayAhead(Product):
    """Energy for the whole delivery day, paid at `price_da`. The default is to offer the forecast output."""

    name = kind = DAY_AHEAD

    def __init__(self, market: Market) -> None:
        self.market = market

    def gate(self, utc_offset: float) -> Gate:
        return day_ahead_gate(self.market.closes, utc_offset)

    def offer_size(self, steps: int, hours: float) -> int:
        return self.market.offer_size(steps, hours)

    def default(self, view: "BidView") -> Offer:
        return self.quote(view, view.output_forecast)

    def quote(self, view: "BidView", quantity: Array) -> Offer:
        return self.market.quote(view.xp, view.limits, quantity, view.hours)

    def decode(self, view: "BidView", action: Array) -> Offer:
        return self.market.decode(view.xp, view.limits, action, self.default(view))

    def encode(self, view: "BidView", offer: Offer) -> Array:
        return self.market.encode(view.xp, view.limits, offer, self.default(view))

    def clear(self, view: "BidView", offer: Offer, day: Series) -> Array:
        return self.market.clear(view.xp, view.limits, offer, day.price, view.hours)

    def expected_price(self, view: "BidView") -> Array:
        return view.day_ahead_price

    def offer_columns(self, view: "BidView", offer: Offer) -> dict[str, np.ndarray]:
        return self.market.offer_columns(view.limits, offer, len(view.price_forecast), view.hours)

    def settle(self, xp: Ops, now: Now, terms: dict[str, Terms]) -> Ledger:
        return {"day_ahead": now.price * now.book[DAY_AHEAD] * now.hours}
