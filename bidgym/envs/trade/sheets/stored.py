"""The sheet of an auction of energy, for a plant with stores."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bidgym.data.series import Array
from bidgym.envs.assets.base import State
from bidgym.envs.core.claims import claims
from bidgym.envs.core.ledger import Book
from bidgym.envs.core.offerable import usual_calls
from bidgym.envs.core.ops import Value, down_first_axis, sum_from_here_on
from bidgym.envs.core.reserves import called
from bidgym.envs.core.views import Today
from bidgym.envs.trade.drafting import Draft, OfferPeriod, PlannedStore, StorePeriod
from bidgym.envs.trade.output import Output, expected_output
from bidgym.envs.trade.sheets.base import OfferSheet
from bidgym.envs.trade.storage import Size, Storage, offer_bands, storage_of, stores_of


class _GateDay(NamedTuple):
    """The day on which a gate closes. Arrays are by step."""

    stores: list[Storage]
    output: Output
    hours: Array
    """The length in hours of each step between the gate and its first period, and 0 for the others."""
    spent_hours: Array
    """The length in hours of each step of the delivery day before that period, and 0 for the others."""


class StorageSheet(OfferSheet):
    """Energy, at any auction. A move is the stores' power, and the offer makes the position that and `output`."""

    @cached_property
    def output(self) -> Array:
        """Net MW at the plant with the stores idle, less the usual calls. The stores take what is above `_highest`."""
        plant, view = self.plant, self.view
        output = self._unlimited.paying if plant.charges_from_grid else self._unlimited.whole
        return output - called(plant, view.book, view.products) if plant.reserves else output

    @cached_property
    def _highest(self) -> Array:
        """The most MW at the plant that are offered; shape (steps,)."""
        highest = self.limits.highest - claims(self.plant, self.view.book, usual_calls(self.view)).up.line
        if self.plant.charges_from_grid:
            return highest
        paying, whole = self._unlimited
        return self.xp.where(paying < whole, self.xp.minimum(paying, highest), highest)

    def net_output(self, moves: Array) -> Array:
        return self.xp.minimum(super().net_output(moves), self._highest)

    @cached_property
    def periods(self) -> OfferPeriod:
        xp, plant, view, storage, hours = self.xp, self.plant, self.view, self.storage, self.hours
        claimed = claims(plant, view.book, usual_calls(view))
        lowest = self.limits.lowest + claimed.down.line
        down = xp.maximum(xp.minimum(storage.down - claimed.down.power, self.output - lowest), 0.0)
        up = xp.clip(self._highest - self.output, -down, xp.maximum(storage.up - claimed.up.power, 0.0))
        least, most = self._tradable(-down, up)
        kept = 1 - plant.grid.loss
        sale = plant.grid.worth(xp, self.price, self.output + up, view.known) * kept - storage.cost
        purchase = plant.grid.worth(xp, self.price, self.output - down, view.known)
        purchase = purchase * xp.where(self.output < down, 1 / kept, kept)
        return OfferPeriod(
            least=least,
            most=most,
            planned=self.mean(self._planned),
            sale=self.total((sale - self.energy_value * storage.drain) * hours),
            purchase=self.total((purchase - self.energy_value * storage.fill) * hours),
            fee=self._fee,
            risk=self.total(0.0),
            refund=self.total(0.0),
            stores=tuple(self._store_periods()),
        )

    def _store_periods(self) -> Iterator[StorePeriod]:
        xp, plant, view, hours = self.xp, self.plant, self.view, self.hours
        for asset, band in zip(stores_of(plant), offer_bands(xp, plant, self._delivery_day, hours), strict=True):
            store = storage_of(xp, asset, view.expected, hours)
            yield StorePeriod(
                up=self.lowest(store.up),
                down=self.lowest(store.down),
                drain=self.total(store.drain * hours),
                fill=self.total(store.fill * hours),
                gain=self.total(store.gain * hours),
                retention=store.retention**self.lengths,
                floor=self._at_ends(band.floor),
                ceiling=self._at_ends(band.ceiling),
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

    @cached_property
    def _gate_day(self) -> _GateDay:
        xp, plant, view, hours = self.xp, self.plant, self.view, self.hours
        steps = down_first_axis(np.arange(len(self.zero)), self.zero)
        waiting = steps >= view.gate.step(hours)
        over = steps < view.gate.first_step(len(self.zero), hours)
        if view.gate.same_day:
            expected, price = view.expected, self.day_ahead_price
            waiting = waiting & over
        else:
            assert view.history is not None
            price = view.history.price
            expected = view.history.forecast | plant.with_prices(xp, view.history.known, price, hours)
            waiting = waiting * xp.where(view.first_day, 0.0, 1.0)
        return _GateDay(
            stores=[storage_of(xp, asset, expected, hours) for asset in stores_of(plant)],
            output=expected_output(xp, plant, expected, price),
            hours=waiting * hours,
            spent_hours=over * hours,
        )

    def first_draft(self, state: dict[str, State], book_today: Book) -> Draft:
        """Each store's level now, less what is sold until the first period takes from it."""
        xp, plant = self.xp, self.plant
        stores, output, hours, spent_hours = self._gate_day
        book = self.view.book if self.view.gate.same_day else book_today
        left = output.gap_to(xp, plant, plant.position(book))
        if plant.reserves:
            left = left + called(plant, book, self.view.products)
        unmet: Value = 0.0  # MWh that the stores before this one were too empty or too full for.
        draft = []
        for asset, size, store in zip(stores_of(plant), self.sizes.each, stores, strict=True):
            power = xp.clip(left, -store.down, store.up)
            left = left - power
            drained = store.drained(xp, power)
            level = asset.stored(xp, state[asset.name]) - unmet
            level, unmet = self._level_after(size, store, level, (drained - store.gain) * hours, hours / self.hours)
            spent = (xp.maximum(drained, 0.0) * spent_hours).sum(axis=0)
            draft.append(PlannedStore(level=level, allowance=xp.maximum(store.allowance - spent, 0.0)))
        return tuple(draft)

    def _level_after(
        self, size: Size, store: Storage, level: Value, drained: Array, waits: Array
    ) -> tuple[Value, Value]:
        """A store's level after it is drained of these MWh by step, and the MWh of that which it cannot follow.

        `waits` is 1 in the steps that count, and otherwise 0.
        """
        xp = self.xp
        steps_left = sum_from_here_on(waits)
        later = sum_from_here_on(drained * store.retention ** (steps_left - waits))
        unlimited = size.least + (level - size.least) * store.retention ** steps_left[0] - later[0]
        # A store that fills or empties on the way ends where the steps after that take it.
        floor = size.least - xp.minimum(later.min(axis=0), 0.0)
        ceiling = size.most - xp.maximum(later.max(axis=0), 0.0)
        level = xp.minimum(xp.maximum(xp.minimum(xp.maximum(unlimited, floor), ceiling), size.least), size.most)
        return level, level - unlimited
