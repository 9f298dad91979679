"""The sheet of a product that is paid by the MW and hour."""

from collections.abc import Sequence
from functools import cached_property
from typing import cast

from bidgym.data.series import Array
from bidgym.envs.core.keeping import BothWays, power_claimed
from bidgym.envs.core.offerable import one_megawatt, room_for, usual_calls
from bidgym.envs.core.ops import TINY
from bidgym.envs.products.base import Offer, Terms
from bidgym.envs.products.stacked import StackedProduct
from bidgym.envs.trade.drafting import Period
from bidgym.envs.trade.sheets.base import Sheet


class ReserveSheet(Sheet):
    """A product that is paid by the MW and hour. A move sells a share of what the stores can still hold."""

    def _pay(self, product: StackedProduct) -> Array:
        """By step: money that a MW is expected to earn in an hour, net of the energy that its calls take."""
        expected = self.given.products[product.name]
        # Calls are expected at a usual premium over whichever price the view expects.
        premium = expected.energy_price - self.given.day_ahead_price
        net = expected._replace(energy_price=self.day_ahead_price + premium - self.energy_value)
        return product.pay(Terms(**net._asdict(), shortage_price=0.0)) * expected.held

    def _claimed(self, product: StackedProduct) -> BothWays:
        """The stores' power that one MW of a product takes."""
        return power_claimed(self.plant, one_megawatt(self.plant, product), usual_calls(self.view))

    def _forgone(self, claimed: BothWays, products: Sequence[StackedProduct]) -> Array:
        """By step: money that the best of these products would pay in an hour for this much of the stores' power."""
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
        """By step: `_pay`, less what later gates would have paid for the same power."""
        product = cast(StackedProduct, self.product)
        return self._pay(product) - self._forgone(self._claimed(product), self._later)

    @cached_property
    def periods(self) -> Period:
        product = cast(StackedProduct, self.product)
        room = self.lowest(room_for(self.view, product, self.view.book))
        taken = power_claimed(self.plant, self.view.book, usual_calls(self.view))
        refund = self._forgone(taken, [product, *self._later]) - self._forgone(taken, self._later)
        periods = self._without_stores(0.0, room, price=self.total(self._net_pay * self.hours))
        return periods._replace(refund=self.total(refund * self.hours))

    @property
    def _premium(self) -> Array:
        return self.mean(self._net_pay) / self.view.price_scale

    @property
    def _planned_share(self) -> Array:
        return self.periods.most / self.size.power

    def offer(self, moves: Array) -> Offer:
        return self.product.quote(self.given, self.by_step(moves))
