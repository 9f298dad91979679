"""A gate's offer as a sheet of periods, which the Trade task's steps fill in one by one."""

from functools import cached_property
from typing import cast

import numpy as np

from bidgym.data.series import DAY_AHEAD, Array
from bidgym.envs.assets.base import State
from bidgym.envs.core.ledger import Book
from bidgym.envs.core.offerable import declining_losses, latest_forecast
from bidgym.envs.core.ops import TINY, Value, softsign
from bidgym.envs.core.reserves import duty
from bidgym.envs.core.valuing import energy_value
from bidgym.envs.core.views import BidView
from bidgym.envs.products.base import Offer
from bidgym.envs.products.stacked import Blocks, StackedProduct
from bidgym.envs.trade.drafting import Draft, OfferPeriod, PlannedStore, StorePeriod
from bidgym.envs.trade.observation import GAIN, market_entries, price_outlook, situation_entries
from bidgym.envs.trade.output import Output, expected_output
from bidgym.envs.trade.storage import UNLIMITED, Sizes, pooled_storage, stores_of
from bidgym.envs.trade.turns import periods_at


class OfferSheet:
    """One gate's periods, and the offer that their moves make. Arrays are by step or by period, with any batch last."""

    def __init__(self, view: BidView, price_forecast: Array) -> None:
        self.xp, self.plant, self.hours = xp, plant, hours = view.xp, view.plant, view.hours
        self.zero = xp.zeros_like(view.price_forecast)
        self.product = plant.product(view.gate.product)
        self.day_ahead_price = price_forecast if view.price is None else view.price
        self.price = self.day_ahead_price
        """The price of a MWh at this gate, as it is expected."""
        if self.product in plant.auctions:
            self.price = self.product.expected_price(view)
        self.given = view
        known = plant.with_prices(xp, view.known, self.day_ahead_price, hours)
        self.view = view._replace(price_forecast=self.price, known=known, forecast=latest_forecast(view))
        self.limits = plant.limits_given(xp, view.limits, self.view.forecast, known)
        self.sizes = Sizes.of(xp, plant)
        self.size = self.sizes.total
        self.storage = pooled_storage(xp, plant, self.view.expected, hours)

    @cached_property
    def _periods(self) -> tuple[Blocks, np.ndarray]:
        return periods_at(self.plant, self.view.gate, len(self.zero), self.hours, self.view.clock)

    @cached_property
    def _weights(self) -> Array:
        """1 where a step is in a period, with shape (periods, steps); None if the periods are the day's steps."""
        blocks, traded = self._periods
        return None if np.array_equal(traded, np.arange(len(self.zero))) else 1.0 * (traded[:, None] == blocks.of_step)

    def total(self, values: Array) -> Array:
        """Each period's sum of values by step, or of one value for all steps."""
        values = values + self.zero
        return values if self._weights is None else self._weights @ values

    def lowest(self, values: Array) -> Array:
        """Each period's lowest of values by step."""
        values = values + self.zero
        if self._weights is None:
            return values
        blocks, traded = self._periods
        return values[blocks.steps[traded]].min(axis=1)

    def by_step(self, values: Array) -> Array:
        """Values by period as values by step, with 0 in a step that the gate does not trade; shape (steps,)."""
        return values if self._weights is None else self._weights.T @ values

    @cached_property
    def lengths(self) -> Array:
        """The number of steps in each period; at least 1."""
        return self.xp.maximum(self.total(1.0), 1.0)

    def mean(self, values: Array) -> Array:
        """Each period's mean of values by step."""
        return self.total(values) / self.lengths

    @cached_property
    def _unlimited(self) -> Output:
        return expected_output(self.xp, self.plant, self.view.expected, self.price)

    @cached_property
    def output(self) -> Array:
        """Net MW at the plant that no move would offer: the output that costs less than the price, within the line."""
        return self.xp.clip(self._unlimited.paying, self.limits.lowest, self.limits.highest)

    def net_output(self, moves: Array) -> Array:
        """The MW at the plant that these moves offer; shape (steps,)."""
        return self.output + self.by_step(moves)

    @property
    def energy_value(self) -> Value:
        """What a stored MWh is credited on the delivery day, as far as this gate can tell."""
        return energy_value(self.xp, self.plant, self.day_ahead_price.mean(axis=0), self.view.price_scale)

    @property
    def periods(self) -> OfferPeriod:
        """The limits and prices of each period's move; arrays of shape (periods,)."""
        raise NotImplementedError

    def _without_stores(
        self, least: Array, most: Array, price: Array, risk: Array = 0.0, fee: Array = 0.0
    ) -> OfferPeriod:
        """Periods whose moves leave the stores as they are, and earn `price` a MW."""
        zero = self.xp.zeros_like(most)
        untouched = StorePeriod(
            up=zero + UNLIMITED,
            down=zero + UNLIMITED,
            drain=zero + TINY,
            fill=zero + TINY,
            gain=zero,
            retention=zero + 1,
            floor=zero - UNLIMITED,
            ceiling=zero + UNLIMITED,
        )
        return OfferPeriod(
            least=zero + least,
            most=most,
            planned=zero,
            sale=price,
            purchase=price,
            fee=zero + fee,
            risk=zero + risk,
            refund=zero,
            stores=(untouched,) * len(self.sizes.each),
        )

    def first_draft(self, state: dict[str, State], book_today: Book) -> Draft:
        """The stores as the first period begins, for a plant in this state and with this book as the gate closes.

        Nothing else on the sheet depends on either.
        """
        zero = self.zero[0]
        levels = (asset.stored(self.xp, state[asset.name]) for asset in stores_of(self.plant))
        return tuple(PlannedStore(level=zero + level, allowance=zero + UNLIMITED) for level in levels)

    @property
    def _premium(self) -> Array:
        """What this gate pays beyond the day-ahead price, in price levels; shape (periods,)."""
        return self.mean(self.price - self.day_ahead_price) / self.view.price_scale

    @property
    def _planned_share(self) -> Array:
        """The MW that earlier gates ask of the stores, over the stores' power; shape (periods,)."""
        return self.periods.planned / self.size.power

    @property
    def _gate_mark(self) -> Array:
        """The observation's entry that says which gate is open: one value, or shape (periods,)."""
        return 1.0

    def outlook(self) -> Array:
        """The `price_outlook` of each period; shape (periods, entries)."""
        by_step = price_outlook(self.xp, self.price, self.view.price_scale, self.hours)
        if self._weights is None:
            return by_step
        return self.xp.stack([self.mean(by_step[:, entry]) for entry in range(by_step.shape[1])], axis=1)

    def situation(self) -> list[Array]:
        """The `situation_entries`, each by period."""
        view = self.view
        ready = [self.mean(duty(self.plant, view.book, way).power) / self.size.power for way in ("up", "down")]
        premium = 2 * softsign(GAIN * self._premium)
        entries = situation_entries(
            offering=1.0,
            days_left=view.days_left,
            output=self.mean(self.output) / view.limits.rating,
            planned=self._planned_share,
            cost=self.storage.cost / view.price_scale,
            further=market_entries(self.plant, gate={view.gate.product: self._gate_mark}, premium=premium, ready=ready),
        )
        zero = self.xp.zeros_like(self.lengths)
        return [zero + entry for entry in entries]

    @cached_property
    def shown(self) -> Array:
        """Each period's entries of the observation that no move changes; shape (periods, entries)."""
        return self.xp.concatenate([self.outlook(), self.xp.stack(self.situation(), axis=1)], axis=1)

    def offer(self, moves: Array) -> Offer:
        """The offer that these moves make, one for each period."""
        xp, plant = self.xp, self.plant
        quantity = plant.grid.at_market(xp, self.net_output(moves))
        if self.view.gate.product == DAY_AHEAD:
            return declining_losses(self.view, self.product.quote(self.given, quantity))
        trade = self.by_step(self.mean(quantity - plant.position(self.view.book)))
        return self.product.quote(self.given, trade)

    def spread(self, money: Array) -> Array:
        """Money by period, shared out over each one's steps."""
        return self.by_step(money / self.lengths)

    @property
    def _planned(self) -> Array:
        """The MW that earlier auctions have sold beyond `output`; shape (steps,)."""
        if self.view.gate.product == DAY_AHEAD:
            return self.zero
        return self.plant.grid.at_plant(self.xp, self.plant.position(self.view.book)) - self.output

    def _tradable(self, least: Array, most: Array) -> tuple[Array, Array]:
        """The least and the most MW by step, narrowed to what the gate's product may trade; shape (periods,)."""
        xp = self.xp
        least = -self.lowest(-least)
        most = xp.maximum(self.lowest(most), least)
        if self.view.gate.product == DAY_AHEAD:
            return least, most
        product = cast(StackedProduct, self.product)
        held = self.lowest(self.view.products[product.name].held)
        buy, sell = product.allowed(self.given)
        planned = self.mean(self._planned)
        lowest, highest = planned - self.lowest(-buy) * held, planned + self.lowest(sell) * held
        return xp.clip(least, lowest, highest), xp.clip(most, lowest, highest)

    @property
    def _fee(self) -> Array:
        """The trading fee, in money for each MW that is traded; shape (periods,)."""
        fee = 0.0 if self.view.gate.product == DAY_AHEAD else cast(StackedProduct, self.product).trading_fee
        return self.total(fee * self.hours)
