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
    """What a bidder knows as a gate closes.

    Arrays are by step of the delivery day, with shape (steps,) or (steps, batch). "Today" is the day on which the gate
    closes.
    """

    xp: Ops
    plant: Plant
    limits: Limits
    hours: float
    """The length of a step, in hours."""
    price_forecast: Array
    """The forecast of the day-ahead price, in currency/MWh."""
    price_scale: Value
    """The price level, in currency/MWh: the mean magnitude of the forecast and of the past week."""
    forecast: dict[str, Array]
    """Each resource's latest published forecast, by asset name, in MW, MWt or m³/s."""
    output_forecast: Array
    """MW at the market if the forecasts come true and storage idles."""
    state: dict[str, State]
    """Each asset's state now, by name. An episode's first offers see the starting state."""
    position: Array
    """MW sold for today, the rest of which is still to be delivered; zero before an episode's first day."""
    owed: Value
    """MWh by which the rest of today's position is above its forecast output, which storage is to supply."""
    first_day: Value
    """Whether the delivery day is the episode's first."""
    days_left: Value
    """Days of the episode after the delivery day."""
    history: History | None
    gate: Gate = day_ahead_gate()
    """The gate that is closing."""
    book: Book = {}  # noqa: RUF012
    """The MW that earlier gates have committed for the delivery day, by product."""
    price: Array = None
    """The delivery day's day-ahead prices, if they are published by now."""
    known: dict[str, Array] = {}  # noqa: RUF012
    """Series known a day ahead, by column, such as `export_limit`, `availability_NAME` and those of `--known`."""
    products: dict[str, Clearing] = {}  # noqa: RUF012
    """Each product other than day-ahead energy: its prices if published, else a forecast, and its usual calls."""
    book_today: Book = {}  # noqa: RUF012
    """The MW committed for today, by product."""
    first_forecast: dict[str, Array] = {}  # noqa: RUF012
    """`forecast` as the day's first gate saw it. They differ once a later one is published."""
    reserve_tomorrow: Book = {}  # noqa: RUF012
    """The MW of each reserve sold so far for the day after the delivery day. Only a same-day gate has them."""
    clock: Array = None
    """Each step's number by the local clock, from the day's start. None where the day's length says that."""
    known_tomorrow: dict[str, Array] = {}  # noqa: RUF012
    """The `known` series of the day after the delivery day, as in `DispatchView`. Only a same-day gate has them."""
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
    """The delivery day, once the auction has cleared. Arrays have shape (steps,) or (steps, batch)."""

    price: Array
    """The day-ahead price, in currency/MWh."""
    position: Array
    """MW of energy sold in all auctions."""
    forecast: dict[str, Array]
    """Each resource's day-ahead forecast, by asset name, in MW, MWt or m³/s."""
    output_forecast: Array
    """MW at the market if the forecasts come true and storage idles."""
    owed: Array
    """MWh that the position is above the forecast output, from each step to midnight."""
    price_scale: Value
    days_left: Value
    book: Book = {}  # noqa: RUF012
    """The MW committed, by product. The products of energy add up to `position`."""
    known: dict[str, Array] = {}  # noqa: RUF012
    """Series known a day ahead, by column, such as `export_limit` and `availability_NAME`."""
    usual_calls: dict[str, Array] = {}  # noqa: RUF012
    """The share of each reserve that has lately been called, on average."""


class DispatchView(NamedTuple):
    """What a dispatcher knows at the start of an interval, whose imbalance prices are not yet published."""

    xp: Ops
    plant: Plant
    limits: Limits
    now: Now
    today: Today
    reach: list[Reach]
    """Each asset's least, idle and most MW in this interval, in the plant's order."""
    gap: Value
    """MW that the assets, left alone, fall short of the position."""
    outlook: Array
    """The scale-free features named in `bidgym.data.forecasts.OUTLOOK`."""
    keep: dict[str, Value] = {}  # noqa: RUF012
    """The MWh that today's reserve needs ready at the end of this interval, `up` and `down`; empty without reserves."""
    reserve_tomorrow: Book = {}  # noqa: RUF012
    """The MW of each reserve sold so far for each step of tomorrow; until its results are published, the MW offered."""
    known_tomorrow: dict[str, Array] = {}  # noqa: RUF012
    """Tomorrow's outages and other `known` series, or today's until they are published. Empty without reserves."""
    date: Value = None
    """Today's date, in days since 1970-01-01, as `BidView.date` is."""
    intraday_prices: dict[str, Array] = {}  # noqa: RUF012
    """Each intraday auction's prices for today, in the order in which they close; shape (steps,).

    Where an auction was not held, and until its prices are published, it has those of the auction before it. So the
    last entry has each step's latest price.
    """


Decision = Mapping[str, Value | Setpoints]
"""Each asset's power in MW, or a tuple of all its set points, by name. An asset left out follows the position."""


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
