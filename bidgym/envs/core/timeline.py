"""Who knows what, and when. Engines, views, history and the look-ahead check all read it here.

Every time is in hours from the midnight that starts the delivery day, so noon of the day before is −12.
"""

import math
import re
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bidgym.data.clock import clock_places
from bidgym.data.series import DAY_AHEAD, Cutoff, Published
from bidgym.errors import InputError

USUAL_CLOSE = "12:00"
"""When day-ahead offers close, on the day before, unless `market.closes` says otherwise."""

_HOURS_TO_RESULTS = 1.0
_CLOCK_TIME = re.compile(r"([01]?\d|2[0-3]):([0-5]\d)( UTC)?")
_ROUNDING = 1e-9


class Gate(NamedTuple):
    """The moment at which offers for a product close."""

    product: str
    closes: float
    """When offers close, in hours from the start of the delivery day."""
    covers: tuple[float, float]
    """The start and the end of the part of the delivery day that it trades, in hours."""
    results: float
    """When its prices are published, in hours from the start of the delivery day."""

    @property
    def same_day(self) -> bool:
        """Whether it closes during the delivery day, and not on the day before."""
        return self.closes >= 0

    def first_step(self, steps: int, hours: float) -> int:
        """The first step that it trades, of a delivery day with so many."""
        return int(np.count_nonzero(clock_places(steps, hours) * hours < self.covers[0]))

    def step(self, hours: float) -> int:
        """The step, of the day on which it closes, at whose start the offer is made: the last start in time."""
        return _steps_until(self.closes % 24, hours)


class Closing(NamedTuple):
    """One gate of an episode."""

    interval: int
    """The number of intervals that are over."""
    day: int
    """The delivery day, from 0."""
    gate: Gate


@dataclass(frozen=True)
class Timeline:
    """A plant's gates, and when each series is published.

    | Series | Published |
    |---|---|
    | A day's forecasts | at `forecasts` |
    | Its later forecasts | at `later_forecasts` |
    | The table's forecast of another product's price | as that product's gate closes |
    | Whether an auction is held | just after its gate |
    | A product's prices | at its gate's `results` |
    | An interval's available output, and its call | as the interval starts, just after any gate at that time |
    | An automatic call | as its interval ends |
    | An interval's imbalance prices, and the price of its calls | `imbalance_delay` hours after it ends |
    """

    gates: tuple[Gate, ...]
    """The gates, in the order in which they close. A system without a market has none."""
    forecasts: float
    """When a day's forecasts are published, in hours from its start."""
    imbalance_delay: float
    """Hours from the end of an interval until its imbalance prices are published."""
    later_forecasts: float | None = None
    """When the later forecasts are published, in hours from the day's start; None if no gate would see them."""

    @cached_property
    def day_before(self) -> tuple[Gate, ...]:
        """The gates that close before the delivery day begins."""
        return tuple(gate for gate in self.gates if not gate.same_day)

    @cached_property
    def by_time_of_day(self) -> tuple[Gate, ...]:
        """The gates as they follow each other on any one day, whether they trade that day or the next."""
        return tuple(sorted(self.gates, key=lambda gate: gate.closes % 24))

    @property
    def closing_times(self) -> dict[str, float]:
        """When each product's gate closes, in hours from the start of the delivery day."""
        return {gate.product: gate.closes for gate in self.gates}

    def gate(self, product: str = DAY_AHEAD) -> Gate:
        """The gate of a product."""
        return next(gate for gate in self.gates if gate.product == product)

    def knows_price(self, gate: Gate, product: str = DAY_AHEAD) -> bool:
        """Whether a product's prices for the delivery day are published by the time that `gate` closes."""
        return gate.product != product and self.gate(product).results <= gate.closes

    def schedule(self, days: int, hours: float) -> list[Closing]:
        """Every gate of an episode, in the order in which it is asked."""
        steps = round(24 / hours)
        closings = [Closing(interval=0, day=0, gate=gate) for gate in self.day_before]
        for today in range(days):
            for gate in self.by_time_of_day:
                day = today if gate.same_day else today + 1
                if day < days:
                    closings.append(Closing(interval=today * steps + gate.step(hours), day=day, gate=gate))
        return closings

    def published(self, gate: Gate) -> Published:
        """What is published of the delivery day by the time that `gate` closes."""
        return Published(
            prices=frozenset(each.product for each in self.gates if self.knows_price(gate, each.product)),
            forecasts=frozenset(each.product for each in self.gates if each.closes <= gate.closes),
            later_forecasts=self.knows_later_forecasts(gate),
        )

    def knows_later_forecasts(self, gate: Gate) -> bool:
        """Whether the later forecasts are published by the time that `gate` closes."""
        return self.later_forecasts is not None and self.later_forecasts <= gate.closes

    def imbalance_lag(self, hours: float) -> int:
        """How many steps back the latest published imbalance prices are, at the start of a step."""
        return 1 + math.ceil(self.imbalance_delay / hours - _ROUNDING)

    def cutoff(self, time: float, hours: float) -> Cutoff:
        """How far each series is published for a decision that is due at `time`."""
        step = _steps_until(time, hours)
        return Cutoff(output=step, imbalance=step + 1 - self.imbalance_lag(hours))


def _steps_until(time: float, hours: float) -> int:
    return math.floor(time / hours + _ROUNDING)


def day_ahead_gate(closes: str = USUAL_CLOSE, utc_offset: float = 0.0) -> Gate:
    """The gate of a day-ahead market. The arguments are those of `hour_of_day`."""
    time = hour_of_day(closes, "market.closes", utc_offset) - 24
    return Gate(product=DAY_AHEAD, closes=time, covers=(0.0, 24.0), results=min(time + _HOURS_TO_RESULTS, 0.0))


def hour_of_day(text: str, place: str, utc_offset: float = 0.0) -> float:
    """`HH:MM` on the market's clock, or `HH:MM UTC`, as hours from the market's midnight.

    Args:
        text: The time as a user wrote it.
        place: The parameter that holds it, for the error.
        utc_offset: The hours by which the market's clock is ahead of UTC.
    """
    if not (match := _CLOCK_TIME.fullmatch(text)):
        raise InputError(f'{place} is {text!r}, but must be a time from "00:00" to "23:59", or one like "09:20 UTC".')
    hour, minute, in_utc = match.groups()
    return (int(hour) + int(minute) / 60 + (utc_offset if in_utc else 0.0)) % 24
