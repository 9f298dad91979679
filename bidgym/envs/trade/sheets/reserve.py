"""The sheet of a product that is paid by the MW and hour."""

from collections.abc import Sequence
from functools import cached_property
from typing import cast

import numpy as np

from bidgym.data.series import Array
from bidgym.envs.core.claims import BothWays, claims
from bidgym.envs.core.ledger import Book
from bidgym.envs.core.offerable import one_megawatt, room_for, usual_calls
from bidgym.envs.core.ops import TINY, down_first_axis
from bidgym.envs.products.base import Offer, Terms
from bidgym.envs.products.reserve import Reserve
from bidgym.envs.products.stacked import StackedProduct
from bidgym.envs.trade.drafting import OfferPeriod
from bidgym.envs.trade.sheets.base import OfferSheet


class ReserveSheet(OfferSheet):
    """A product that is paid by the MW and hour. A move sells a share of what the stores can still hold.

    Where it is paid as bid, each block has a second period, whose move from -1 to 1 is the Gate action for its price.
    """

    @cached_property
    def _is_price(self) -> Array:
        """1 where a period's move is a price, and otherwise 0; shape (periods,)."""
        _, traded = self._periods
        return down_first_axis(1.0 * (np.diff(traded, prepend=-1) == 0), self.zero)

    def _pay(self, product: StackedProduct) -> Array:
        """Money that a MW is expected to earn in an hour, net of the energy that its calls take; shape (steps,)."""
        expected = self.given.products[product.name]
        # Calls are expected at a usual premium over whichever price the view expects.
        premium = expected.energy_price - self.given.day_ahead_price
        net = expected._replace(energy_price=self.day_ahead_price + premium - self.energy_value)
        return product.pay_rate(Terms(**net._asdict(), shortage_price=0.0)) * expected.held

    def _power_of(self, book: Book) -> BothWays:
        """The MW of the stores' power that a book takes each way."""
        return BothWays._make(each.power for each in claims(self.plant, book, usual_calls(self.view)))

    def _claimed(self, product: StackedProduct) -> BothWays:
        """The MW of the stores' power that one MW of a product takes each way."""
        return self._power_of(one_megawatt(self.plant, product))

    def _forgone(self, claimed: BothWays, products: Sequence[StackedProduct]) -> Array:
        """Money that the best of these products would pay in an hour for this much of the stores' power, by step."""
        xp, up, down = self.xp, self.zero, self.zero
        for product in products:
            needs = self._claimed(product)
            rate = self._pay(product) / (needs.up + needs.down + TINY)
            up, down = xp.maximum(up, rate * (needs.up > 0)), xp.maximum(down, rate * (needs.down > 0))
        return claimed.up * up + claimed.down * down

    @cached_property
    def _later(self) -> list[StackedProduct]:
        """The reserves whose gates follow this one."""
        stacked = self.plant.stacked
        place = [product.name for product in stacked].index(self.product.name)
        return [product for product in stacked[place + 1 :] if any(product is each for each in self.plant.reserves)]

    @cached_property
    def _net_pay(self) -> Array:
        """Money for a MW and an hour, less what later gates would have paid for the same power; shape (steps,)."""
        product = cast(StackedProduct, self.product)
        return self._pay(product) - self._forgone(self._claimed(product), self._later)

    @cached_property
    def periods(self) -> OfferPeriod:
        product = cast(StackedProduct, self.product)
        room = self.lowest(room_for(self.view, product, self.view.book))
        taken = self._power_of(self.view.book)
        refund = self._forgone(taken, [product, *self._later]) - self._forgone(taken, self._later)
        is_price, is_quantity = self._is_price, 1 - self._is_price
        pay = self.total(self._net_pay * self.hours)
        periods = self._without_stores(-is_price, room * is_quantity + is_price, price=pay * is_quantity)
        return periods._replace(refund=self.total(refund * self.hours) * is_quantity)

    @property
    def _premium(self) -> Array:
        return self.mean(self._net_pay) / self.view.price_scale

    @property
    def _planned_share(self) -> Array:
        return self.periods.most * (1 - self._is_price) / self.size.power

    @property
    def _gate_mark(self) -> Array:
        return 1 - 2 * self._is_price

    def offer(self, moves: Array) -> Offer:
        offer = self.product.quote(self.given, self.by_step(moves * (1 - self._is_price)))
        if not (isinstance(self.product, Reserve) and self.product.paid_as_bid):
            return offer
        return offer._replace(price=self.product.price_for(self.given, self.by_step(moves * self._is_price)))
