"""What a policy sees, in physical units. Nothing in a view is unpublished at the time of its decision."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from bidgym.data.series import Array, Clearing, History
from bidgym.envs.assets.base import Now, Reach, Setpoints, State
from bidgym.envs.core.ledger import Book
from bidgym.envs.core.ops import Ops, Value
from bidgym.envs.core.timeline import Gate, day_ahead_gate
from bidgym.envs.grid import Limits
from bidgym.envs.plant import Plant
from bidgym.envs.products.base import Offer

Tree = TypeVar("Tree")


class BidView(NamedTuple):
    """As a gate closes. Arrays are by step of the delivery day, and "today" is the day on which the gate closes."""

    xp: Ops
    plant: Plant
    limits: Limits
    hours: float
    """The length of a step."""
    price_forecast: Array
    price_scale: Value
    """The level of prices: the mean magnitude of the forecast and of the past week."""
    forecast: dict[str, Array]
    """By asset, the latest that is published: MW, MWt or m³/s."""
    output_forecast: Array
    """MW at the market if the forecasts come true and storage idles."""
    state: dict[str, State]
    """By asset, now. An episode's first offers see the starting state."""
    position: Array
    """MW sold for today, the rest of which is still to be delivered; zero before an episode's first day."""
    owed: Value
    """MWh by which the rest of today's position is above its forecast output, which storage is to supply."""
    first_day: Value
    days_left: Value
    """Days of the episode after the delivery day."""
    history: History | None
    gate: Gate = day_ahead_gate()
    """The gate that is closing."""
    book: Book = {}  # noqa: RUF012
    """What earlier gates have committed for the delivery day."""
    price: Array = None
    """The delivery day's day-ahead prices, if they are published by now."""
    known: dict[str, Array] = {}  # noqa: RUF012
    """By column: what is known a day ahead, such as `export_limit`, `availability_NAME` and those of `--known`."""
    products: dict[str, Clearing] = {}  # noqa: RUF012
    """By product beside day-ahead energy: its prices if they are published, else a forecast, and the usual calls."""
    book_today: Book = {}  # noqa: RUF012
    """What is committed for today, by product."""
    first_forecast: dict[str, Array] = {}  # noqa: RUF012
    """`forecast` as the day's first gate saw it. They differ once a later one is published."""
    reserve_tomorrow: Book = {}  # noqa: RUF012
    """At a gate on the delivery day: as in `DispatchView`."""
    clock: Array = None
    """As in `Series`."""
    known_tomorrow: dict[str, Array] = {}  # noqa: RUF012
    """At a gate on the delivery day: as in `DispatchView`."""
    date: Value = None
    """The delivery day, in days since 1970-01-01: `np.datetime64(int(view.date), "D")`. Episodes keep standard time
    all year, so in summer their days begin at 01:00 by the local clock."""

    @property
    def day_ahead_price(self) -> Array:
        """`price` if it is published, and otherwise its forecast."""
        return self.price_forecast if self.price is None else self.price

    @property
    def expected(self) -> dict[str, Array]:
        """`forecast` and `known` together, as an asset's `idle_forecast` and `flexibility` take them."""
        return self.forecast | self.known


class Today(NamedTuple):
    """The delivery day, once the auction has cleared. Arrays are by step."""

    price: Array
    position: Array
    forecast: dict[str, Array]
    output_forecast: Array
    owed: Array
    """MWh that the position is above the forecast output, from each step to midnight."""
    price_scale: Value
    days_left: Value
    book: Book = {}  # noqa: RUF012
    """The commitments, by product. Those of energy add up to `position`."""
    known: dict[str, Array] = {}  # noqa: RUF012
    """As in `BidView`."""
    usual_calls: dict[str, Array] = {}  # noqa: RUF012
    """By reserve: the share of it that has lately been called, on average."""


class DispatchView(NamedTuple):
    """At the start of an interval. Its imbalance prices are not yet known."""

    xp: Ops
    plant: Plant
    limits: Limits
    now: Now
    today: Today
    reach: list[Reach]
    """By asset, in the plant's order: the least MW that it can give now, what it gives if left alone, and the most."""
    gap: Value
    """MW that the assets, left alone, fall short of the position."""
    outlook: Array
    """The scale-free features named in `bidgym.data.forecasts.OUTLOOK`."""
    keep: dict[str, Value] = {}  # noqa: RUF012
    """Where reserve is sold, for `up` and `down`: the MWh that today's needs ready at the end of this interval.
    `bidgym.envs.core.keeping.energy_to_keep` says more."""
    reserve_tomorrow: Book = {}  # noqa: RUF012
    """By reserve: the MW sold so far for each step of tomorrow. Until its results are published, those offered."""
    known_tomorrow: dict[str, Array] = {}  # noqa: RUF012
    """Where reserve is sold: tomorrow's outages and other `known` columns. Until they are published, today's."""
    date: Value = None
    """Today, as in `BidView`."""
    intraday_prices: dict[str, Array] = {}  # noqa: RUF012
    """By intraday auction, in the order in which they close: its prices for each step of today. Where it was not held,
    and until they are published, those of the auction before it. So the last entry has each step's latest price."""


Decision = Mapping[str, Value | Setpoints]
"""By asset: its power in MW, or a tuple of all its set points. An asset left out follows the position."""


class Bidder(Protocol):
    def bid(self, view: BidView) -> Offer | Array:
        """The market's own kind of offer, or simply the MW to sell in each step."""


class Dispatcher(Protocol):
    def dispatch(self, view: DispatchView) -> Decision: ...


def detached(tree: Tree) -> Tree:
    """A copy that shares nothing changeable, so that what a policy does to it cannot reach the score."""
    item: Any = tree
    if isinstance(item, np.ndarray):
        item = item.copy()
    elif isinstance(item, dict):
        item = {name: detached(each) for name, each in item.items()}
    elif isinstance(item, list | tuple):
        parts = [each if type(each) is float else detached(each) for each in item]
        item = parts if isinstance(item, list) else tuple.__new__(type(item), parts)
    return item
