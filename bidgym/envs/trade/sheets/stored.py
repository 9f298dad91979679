"""The sheet of an auction of energy, for a plant with stores."""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from bidgym.data.series import Array
from bidgym.envs.assets.base import State
from bidgym.envs.core.keeping import power_claimed
from bidgym.envs.core.ledger import Book
from bidgym.envs.core.offerable import usual_calls
from bidgym.envs.core.ops import down_first_axis, sum_from_here_on
from bidgym.envs.core.reserves import called, duty
from bidgym.envs.core.views import Today
from bidgym.envs.trade.dispatch import planned_power
from bidgym.envs.trade.drafting import Draft, Period
from bidgym.envs.trade.sheets.base import Sheet
from bidgym.envs.trade.storage import Storage, level_of, pooled_band, pooled_storage


class _Wait(NamedTuple):
    """The day on which a gate closes. Arrays are by step."""

    storage: Storage
    output: Array
    """MW at the market with the stores idle."""
    hours: Array
    """The length of each step between the gate and its first period, and 0 for the others."""
    spent_hours: Array
    """The same for the steps of the delivery day before that period."""


class StorageSheet(Sheet):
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

    @cached_property
    def _until_then(self) -> _Wait:
        xp, plant, view, hours = self.xp, self.plant, self.view, self.hours
        steps = down_first_axis(np.arange(len(self.zero)), self.zero)
        waiting = steps >= view.gate.step(hours)
        over = steps < view.gate.first_step(len(self.zero), hours)
        if view.gate.same_day:
            expected, waiting = view.expected, waiting & over
        else:
            assert view.history is not None
            expected, waiting = view.history.forecast | view.history.known, waiting * xp.where(view.first_day, 0.0, 1.0)
        return _Wait(
            storage=pooled_storage(xp, plant, expected, hours),
            output=plant.output_forecast(xp, view.limits, expected, self.zero),
            hours=waiting * hours,
            spent_hours=over * hours,
        )

    def first_draft(self, state: dict[str, State], book_today: Book) -> Draft:
        """The level now, less what is sold until the first period takes from it."""
        xp, plant, size = self.xp, self.plant, self.size
        storage, output, hours, spent_hours = self._until_then
        book = self.view.book if self.view.gate.same_day else book_today
        power = xp.clip(planned_power(xp, plant, plant.position(book), output), -storage.down, storage.up)
        if plant.reserves:
            power = power + called(plant, book, self.view.products)
        drained = storage.drained(xp, power)
        later = sum_from_here_on((drained - storage.gain) * hours)
        # A store that fills or empties on the way ends where the steps after that take it.
        floor = size.least - xp.minimum(later.min(axis=0), 0.0)
        ceiling = size.most - xp.maximum(later.max(axis=0), 0.0)
        level = xp.minimum(xp.maximum(level_of(xp, plant, state) - later[0], floor), ceiling)
        spent = (xp.maximum(drained, 0.0) * spent_hours).sum(axis=0)
        return Draft(
            level=xp.minimum(xp.maximum(level, size.least), size.most),
            allowance=xp.maximum(self.storage.allowance - spent, 0.0),
        )
