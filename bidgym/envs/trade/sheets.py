"""A gate's offer as a sheet of periods, which the Trade task's steps fill in one by one."""

from collections.abc import Sequence
from functools import cached_property
from typing import cast

import numpy as np

from bidgym.data.series import DAY_AHEAD, Array
from bidgym.envs.core.keeping import BothWays, power_claimed
from bidgym.envs.core.offerable import declining_losses, latest_forecast, room_for, usual_calls, worthwhile_output
from bidgym.envs.core.ops import TINY, Value, down_first_axis, softsign, sum_from_here_on
from bidgym.envs.core.reserves import called, duty
from bidgym.envs.core.valuing import energy_value
from bidgym.envs.core.views import BidView, Today
from bidgym.envs.markets.firm import FirmOffer, FirmPower
from bidgym.envs.markets.firm_periods import best_periods, lowest_in, steps_in_periods
from bidgym.envs.products.base import Offer, Terms
from bidgym.envs.products.stacked import StackedProduct
from bidgym.envs.trade.dispatch import planned_power
from bidgym.envs.trade.drafting import Draft, Period, credit
from bidgym.envs.trade.observation import GAIN, market_entries, price_outlook, situation_entries
from bidgym.envs.trade.storage import UNLIMITED, level_of, pooled_band, pooled_size, pooled_storage, stores_of
from bidgym.envs.trade.turns import periods_at

_ERROR_SHARE, _LEAST_ERROR = 0.1, 0.015
"""An output forecast's error is taken to be logistic, with a scale of the first share of it plus the second of the
rating. This only sets what an offer is credited until its delivery.
"""
_FIRM_SHARE = 0.7
"""Of a period's lowest forecast: the firm power that the zero action offers."""
_FIRM_MOVE = 0.4
"""Of a period's mean forecast: what an action of 1 adds to that."""


def sheet_at(view: BidView, price_forecast: Array) -> "Sheet":
    """The sheet of the view's gate, where the day-ahead price is expected as given until it is published."""
    plant = view.plant
    if not plant.moves_position(view.gate):
        return _ReserveSheet(view, price_forecast)
    if plant.market.offer_form == "firm":
        return _FirmSheet(view, price_forecast)
    return (_StorageSheet if stores_of(plant) else _ShadingSheet)(view, price_forecast)


class Sheet:
    """One gate's periods, and the offer that their moves make. Arrays are by step or by period, with any batch last."""

    def __init__(self, view: BidView, price_forecast: Array) -> None:
        self.xp, self.plant, self.hours = xp, plant, hours = view.xp, view.plant, view.hours
        self.zero = xp.zeros_like(view.price_forecast)
        self.product = plant.product(view.gate.product)
        self.day_ahead_price = price_forecast if view.price is None else view.price
        self.price = self.day_ahead_price
        """Of a MWh at this gate, as it is expected."""
        if self.product in plant.auctions:
            self.price = self.product.expected_price(view)
        self.given = view
        known = plant.with_prices(xp, view.known, self.day_ahead_price, hours)
        self.view = view._replace(price_forecast=self.price, known=known, forecast=latest_forecast(view))
        self.limits = plant.limits_given(xp, view.limits, self.view.forecast, known)
        self.size = pooled_size(xp, plant, hours)
        self.storage = pooled_storage(xp, plant, self.view.expected, hours)

    @cached_property
    def _weights(self) -> Array:
        """1 where a step is in a period, with shape (periods, steps); None if the periods are the day's steps."""
        steps = len(self.zero)
        of_step, traded = periods_at(self.plant, self.view.gate, steps, self.hours, self.view.clock)
        return None if len(traded) == steps else 1.0 * (traded[:, None] == of_step)

    def total(self, values: Array) -> Array:
        """Each period's sum of values by step, or of one value for all steps."""
        values = values + self.zero
        return values if self._weights is None else self._weights @ values

    def lowest(self, values: Array) -> Array:
        """Each period's lowest of the same."""
        values = values + self.zero
        if self._weights is None:
            return values
        first, length = self._weights.argmax(axis=1), self._weights.sum(axis=1).astype(int)
        return values[first[:, None] + np.minimum(np.arange(length.max()), length[:, None] - 1)].min(axis=1)

    def by_step(self, values: Array) -> Array:
        """Each step's value, from those by period; 0 in a step that the gate does not trade."""
        return values if self._weights is None else self._weights.T @ values

    @cached_property
    def lengths(self) -> Array:
        """The number of steps in each period; at least 1."""
        return self.xp.maximum(self.total(1.0), 1.0)

    def mean(self, values: Array) -> Array:
        """Each period's mean of values by step."""
        return self.total(values) / self.lengths

    @cached_property
    def output(self) -> Array:
        """Net MW at the plant with the stores idle, of the assets that cost less than the price."""
        xp, view = self.xp, self.view
        output = worthwhile_output(view, view.forecast, self.limits)
        for unit in (asset for asset in self.plant.assets if asset.balances == "both ways"):
            further = unit.offer_range(xp)[1] * unit.availability(view.known) - unit.idle_forecast(xp, view.expected)
            running = xp.where(self.price > unit.unit_cost(self.price, view.known), further, 0.0)
            output = xp.minimum(output + running, self.limits.highest)
        return output

    @property
    def energy_value(self) -> Value:
        """What a stored MWh is credited on the delivery day, as far as this gate can tell."""
        return energy_value(self.xp, self.plant, self.day_ahead_price.mean(axis=0), self.view.price_scale)

    @property
    def periods(self) -> Period:
        """Arrays by period."""
        raise NotImplementedError

    def _without_stores(self, least: Array, most: Array, price: Array, risk: Array = 0.0, fee: Array = 0.0) -> Period:
        """Periods whose moves leave the stores as they are, and earn `price` a MW."""
        zero = self.xp.zeros_like(most)
        return Period(
            least=zero + least,
            most=most,
            planned=zero,
            drain=zero + TINY,
            fill=zero + TINY,
            gain=zero,
            floor=zero - UNLIMITED,
            ceiling=zero + UNLIMITED,
            sale=price,
            purchase=price,
            fee=zero + fee,
            risk=zero + risk,
            refund=zero,
        )

    @property
    def first_draft(self) -> Draft:
        """The stores as the first period begins."""
        level = level_of(self.xp, self.plant, self.view.state) + self.zero[0]
        return Draft(level=level, allowance=self.zero[0] + UNLIMITED)

    @property
    def _premium(self) -> Array:
        """By period: what this gate pays beyond the day-ahead price, in price levels."""
        return self.mean(self.price - self.day_ahead_price) / self.view.price_scale

    @property
    def _planned_share(self) -> Array:
        return self.periods.planned / self.size.power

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
            further=market_entries(self.plant, gate=view.gate.product, premium=premium, ready=ready),
        )
        zero = self.xp.zeros_like(self.lengths)
        return [zero + entry for entry in entries]

    def shown(self) -> Array:
        """Each period's entries of the observation that no move changes; shape (periods, entries)."""
        return self.xp.concatenate([self.outlook(), self.xp.stack(self.situation(), axis=1)], axis=1)

    def offer(self, moves: Array) -> Offer:
        """The offer that these moves make, one for each period."""
        xp, plant = self.xp, self.plant
        quantity = plant.grid.at_market(xp, self.output + self.by_step(moves))
        if self.view.gate.product == DAY_AHEAD:
            return declining_losses(self.view, self.product.quote(self.given, quantity))
        trade = self.by_step(self.mean(quantity - plant.position(self.view.book)))
        return self.product.quote(self.given, trade)

    def credits(self, moves: Array) -> Array:
        """The money that these moves were credited, spread over the steps of their periods."""
        return self.by_step(credit(self.xp, self.periods, moves) / self.lengths)

    @property
    def _planned(self) -> Array:
        """By step: the MW that earlier auctions have sold beyond `output`."""
        if self.view.gate.product == DAY_AHEAD:
            return self.zero
        return self.plant.grid.at_plant(self.xp, self.plant.position(self.view.book)) - self.output

    def _tradable(self, least: Array, most: Array) -> tuple[Array, Array]:
        """By period: these MW by step, within what the gate's product may trade."""
        xp = self.xp
        least, most = -self.lowest(-least), self.lowest(most)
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
        """By period: money for each MW that is traded."""
        fee = 0.0 if self.view.gate.product == DAY_AHEAD else cast(StackedProduct, self.product).trading_fee
        return self.total(fee * self.hours)

    def _imbalance_gain(self, offered: Array, spreads: tuple[Array, Array]) -> Array:
        """By step: money that is expected from imbalances with these MW offered, where each MWh loses the spreads."""
        xp, forecast = self.xp, self.output
        scale = _ERROR_SHARE * abs(forecast) + _LEAST_ERROR * self.view.limits.rating
        shortfall = scale * xp.logaddexp(0.0, (offered - forecast) / scale)
        surplus = shortfall - (offered - forecast)
        return -(spreads[0] * surplus + spreads[1] * shortfall) * self.hours

    def _shaded(self, base: Array, reach: Array, spreads: tuple[Array, Array]) -> tuple[Array, Array]:
        """By period: `sale` and `risk`, as the parabola through the expected gains of no move and of ±`reach`."""
        below, none, above = (
            self.total(self._imbalance_gain(base + self.by_step(sign * reach), spreads)) for sign in (-1, 0, 1)
        )
        return (above - below) / (2 * reach), (2 * none - above - below) / (2 * reach * reach)


class _StorageSheet(Sheet):
    """Energy, at any auction. A move is the stores' power, and the offer makes the position that and `output`."""

    @cached_property
    def periods(self) -> Period:
        xp, plant, view, storage, hours = self.xp, self.plant, self.view, self.storage, self.hours
        up, down = storage.up, storage.down
        highest, lowest = self.limits.highest, self.limits.lowest
        gain = storage.gain
        if plant.reserves:
            claimed = power_claimed(plant, view.book, usual_calls(view))
            up, down = up - claimed.up, down - claimed.down
            highest, lowest = highest - duty(plant, view.book, "up").line, lowest + duty(plant, view.book, "down").line
            gain = gain - storage.drained(xp, called(plant, view.book, view.products))
        up = xp.maximum(xp.minimum(up, highest - self.output), 0.0)
        down = xp.maximum(xp.minimum(down, self.output - lowest), 0.0)
        least, most = self._tradable(-down, up)
        band = pooled_band(xp, plant, self._delivery_day, storage, hours)
        kept = 1 - plant.grid.loss
        sale = plant.grid.worth(xp, self.price, self.output + up) * kept - storage.cost
        purchase = plant.grid.worth(xp, self.price, self.output - down) * xp.where(self.output < down, 1 / kept, kept)
        return Period(
            least=least,
            most=most,
            planned=self.mean(self._planned),
            drain=self.total(storage.drain * hours),
            fill=self.total(storage.fill * hours),
            gain=self.total(gain * hours),
            floor=self._at_ends(band.floor),
            ceiling=self._at_ends(band.ceiling),
            sale=self.total((sale - self.energy_value * storage.drain) * hours),
            purchase=self.total((purchase - self.energy_value * storage.fill) * hours),
            fee=self._fee,
            risk=self.total(0.0),
            refund=self.total(0.0),
        )

    def _at_ends(self, values: Array) -> Array:
        """Each period's last value."""
        if self._weights is None:
            return values
        return values[(self._weights * np.arange(len(values))).argmax(axis=1)]

    @property
    def _delivery_day(self) -> Today:
        """The delivery day with what is committed so far."""
        view = self.view
        return Today(
            price=self.price,
            position=self.plant.position(view.book),
            forecast=view.forecast,
            output_forecast=view.output_forecast,
            owed=None,
            price_scale=view.price_scale,
            days_left=view.days_left,
            book=view.book,
            known=view.known,
            usual_calls=usual_calls(view),
        )

    @property
    def first_draft(self) -> Draft:
        """The level now, less what is sold until the first period takes from it."""
        xp, plant, view, hours, size = self.xp, self.plant, self.view, self.hours, self.size
        steps = down_first_axis(np.arange(len(self.zero)), self.zero)
        first = view.gate.first_step(len(self.zero), hours)
        if view.gate.same_day:
            storage, expected, book = self.storage, view.expected, view.book
            waiting = (steps >= view.gate.step(hours)) & (steps < first)
        else:
            assert view.history is not None
            expected, book = view.history.forecast | view.history.known, view.book_today
            storage = pooled_storage(xp, plant, expected, hours)
            waiting = (steps >= view.gate.step(hours)) * xp.where(view.first_day, 0.0, 1.0)
        output = plant.output_forecast(xp, view.limits, expected, self.zero)
        power = xp.clip(planned_power(xp, plant, plant.position(book), output), -storage.down, storage.up)
        if plant.reserves:
            power = power + called(plant, book, view.products)
        drained = storage.drained(xp, power) * hours
        later = sum_from_here_on((drained - storage.gain * hours) * waiting)
        # A store that fills or empties on the way ends where the steps after that take it.
        floor = size.least - xp.minimum(later.min(axis=0), 0.0)
        ceiling = size.most - xp.maximum(later.max(axis=0), 0.0)
        level = xp.clip(xp.clip(level_of(xp, plant, view.state) - later[0], floor, ceiling), size.least, size.most)
        spent = (xp.maximum(drained, 0.0) * (steps < first)).sum(axis=0) if view.gate.same_day else self.zero[0]
        return Draft(level=level, allowance=xp.maximum(self.storage.allowance - spent, 0.0))


class _ShadingSheet(Sheet):
    """Energy, for a plant without stores. A move offers more or less than `output`, and is settled as an imbalance."""

    @cached_property
    def periods(self) -> Period:
        xp, view, history = self.xp, self.view, self.view.history
        assert history is not None
        lately = self.price - history.surplus_spread.mean(axis=0), self.price + history.shortfall_spread.mean(axis=0)
        surplus, shortfall = self.plant.market.without_gains().net_prices(xp, self.price, *lately)
        reach = self.mean(self.size.power)
        slope, risk = self._shaded(self.output, reach, (self.price - surplus, shortfall - self.price))
        below = xp.clip(self.output - self.plant.grid.at_plant(xp, view.limits.min_offer), 0.0, self.size.power)
        above = xp.clip(self.limits.highest - self.output, 0.0, self.size.power)
        periods = self._without_stores(*self._tradable(-below, above), price=slope, risk=risk, fee=self._fee)
        return periods._replace(planned=self.mean(self._planned))


class _FirmSheet(Sheet):
    """Firm power. The periods are the best for the forecast, and a move raises or lowers one's level."""

    @cached_property
    def output(self) -> Array:
        return self.xp.maximum(self.view.output_forecast, 0.0)

    @cached_property
    def _best(self) -> FirmOffer:
        return best_periods(self.xp, cast(FirmPower, self.plant.market), self.output, self.price, self.hours)

    @cached_property
    def _weights(self) -> Array:
        return steps_in_periods(self.xp, self._best.ends, len(self.zero), self.hours)

    def total(self, values: Array) -> Array:
        return (self._weights * (values + self.zero)).sum(axis=1)

    def lowest(self, values: Array) -> Array:
        return lowest_in(self.xp, self._weights, values + self.zero)

    def by_step(self, values: Array) -> Array:
        return (self._weights * values[:, None]).sum(axis=0)

    @property
    def _base(self) -> Array:
        """By period: the MW that the zero action offers."""
        return _FIRM_SHARE * self._best.levels

    @cached_property
    def periods(self) -> Period:
        xp, price = self.xp, self.price
        surplus, shortfall = self.plant.market.net_prices(xp, price, price, price)
        reach = _FIRM_MOVE * self.mean(self.output) + _LEAST_ERROR * self.view.limits.rating
        slope, risk = self._shaded(self.by_step(self._base), reach, (price - surplus, shortfall - price))
        return self._without_stores(-xp.minimum(reach, self._base), reach, price=slope, risk=risk)

    @property
    def _premium(self) -> Array:
        """The share of the day that each period covers."""
        return self.lengths / len(self.zero)

    @property
    def _planned_share(self) -> Array:
        return 2 * self._best.levels / self.view.limits.rating

    def offer(self, moves: Array) -> Offer:
        return FirmOffer(ends=self._best.ends, levels=self._base + moves)


class _ReserveSheet(Sheet):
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
        one_megawatt = {each.name: 1.0 * (each is product) for each in self.plant.reserves}
        return power_claimed(self.plant, one_megawatt, usual_calls(self.view))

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
