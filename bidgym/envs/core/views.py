"""What a policy sees, in physical units. Nothing in a view is unknown at the time of its decision."""

from collections.abc import Mapping
from typing import NamedTuple, Protocol

from bidgym.data.series import Array, History
from bidgym.envs.assets.base import Now, Reach, Setpoints, State
from bidgym.envs.core.ops import Ops, Value
from bidgym.envs.grid import Limits
from bidgym.envs.markets.base import Offer
from bidgym.envs.plant import Plant


class BidView(NamedTuple):
    """At gate closure, noon of the day before delivery. Arrays are by step of the day."""

    xp: Ops
    plant: Plant
    limits: Limits
    hours: float
    price_forecast: Array
    price_scale: Value
    """The level of prices: the mean magnitude of the forecast and of the past week."""
    forecast: dict[str, Array]
    """By asset: MW, MWt or m³/s."""
    output_forecast: Array
    """MW at the market if the forecasts come true and storage idles."""
    state: dict[str, State]
    """By asset, now. An episode's first bid sees the starting state."""
    position: Array
    """MW sold for today, whose afternoon is still to be delivered; zero at an episode's first bid."""
    owed: Value
    """MWh that this afternoon's position is above its forecast output, which storage is to supply."""
    first_day: Value
    days_left: Value
    """Days of the episode after the delivery day."""
    history: History | None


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


class DispatchView(NamedTuple):
    """At the start of an interval. Its imbalance prices are not yet known."""

    xp: Ops
    plant: Plant
    limits: Limits
    now: Now
    today: Today
    reach: list[Reach]
    """By asset, in the plant's order."""
    gap: Value
    """MW that the assets, left alone, fall short of the position."""
    outlook: Array
    """The scale-free features named in `bidgym.data.forecasts.OUTLOOK`."""


Decision = Mapping[str, Value | Setpoints]
"""By asset: its power in MW, or a tuple of all its set points. An asset left out follows the position."""


class Bidder(Protocol):
    def bid(self, view: BidView) -> Offer | Array:
        """The market's own kind of offer, or simply the MW to sell in each step."""


class Dispatcher(Protocol):
    def dispatch(self, view: DispatchView) -> Decision: ...
