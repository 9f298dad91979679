"""What a plant needs from a table, and the arrays it gets."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np

DAY_AHEAD = "day_ahead"
"""The name of the product that every market rule trades."""
EXPORT_LIMIT, IMPORT_LIMIT = "export_limit", "import_limit"
IMPORT_FEE, EXPORT_FEE = "import_fee", "export_fee"
LIMIT_COLUMNS = (EXPORT_LIMIT, IMPORT_LIMIT)
FEE_COLUMNS = (IMPORT_FEE, EXPORT_FEE)
GRID_COLUMNS = (*LIMIT_COLUMNS, *FEE_COLUMNS)
"""The connection's terms by interval, which are known a day ahead."""
MARGINAL = "marginal"
"""The key in `Clearing.further` of the highest price that a reserve's auction accepted."""
PAST_DAYS = 14
"""The number of days in `History.past_prices`."""
_AVAILABILITY = "availability_"

Array = Any
"""A NumPy or JAX array, or a list on the single-environment path. No one type has what the shared code uses."""


def availability_column(asset: str) -> str:
    return _AVAILABILITY + asset


def is_availability(column: str) -> bool:
    return column.startswith(_AVAILABILITY)


@dataclass(frozen=True)
class Resource:
    """One uncertain input of a plant. Its series are kept as multiples of `size`."""

    name: str
    """The asset that reads it."""
    kind: Literal["wind", "solar", "load", "inflow", "solar_heat"]
    size: Any
    """Capacity or peak in MW, mean inflow in m³/s, or a field's heat at 1000 W/m² in MWt."""
    zone: str = ""
    """The suffix of the resource's columns; by default the asset's name if the table has it, else none."""


class Cutoff(NamedTuple):
    """The first step that is unpublished at some moment, counted from the start of the delivery day."""

    output: int
    imbalance: int


class Published(NamedTuple):
    """What one gate knows of its delivery day."""

    prices: frozenset[str]
    """The products, day-ahead energy among them, whose prices it knows."""
    forecasts: frozenset[str]
    """The products whose price forecasts it may see."""
    later_forecasts: bool


class Publication(Protocol):
    """What this package reads of a plant's timeline. `bidgym.envs.core.timeline.Timeline` describes each member."""

    @property
    def forecasts(self) -> float: ...

    @property
    def later_forecasts(self) -> float | None: ...

    @property
    def closing_times(self) -> dict[str, float]: ...

    def cutoff(self, time: float, hours: float) -> Cutoff: ...

    def imbalance_lag(self, hours: float) -> int: ...


class ProductNeeds(NamedTuple):
    """What a product beside day-ahead energy reads: `price_NAME`, and what these fields say."""

    name: str
    kind: str
    """The section of a plant file that adds it."""
    is_energy: bool
    """Whether its price is for a MWh, and blank where there was no auction. If not, it is for a MW held an hour."""
    covers: tuple[float, float] = (0.0, 24.0)
    """The hours of the day between which it trades."""
    can_be_called: bool = False
    """Whether it reads `activation_NAME` and `price_NAME_energy`, if the table has them."""
    further: tuple[str, ...] = ()
    """Each WORD for which it reads `price_NAME_WORD`."""
    pay: str = ""
    """How a reserve is paid: `cleared` or `as_bid`. If its table lacks the `MARGINAL` price, `price_NAME` stands in."""

    def is_covered(self, hour_of_day: np.ndarray) -> np.ndarray:
        """Whether it trades the steps that start at these hours."""
        first, end = self.covers
        return (first <= hour_of_day) & (hour_of_day < end)

    @property
    def price(self) -> str:
        return f"price_{self.name}"

    @property
    def forecast(self) -> str:
        return f"price_{self.name}_forecast"

    @property
    def activation(self) -> str:
        return f"activation_{self.name}"

    @property
    def energy_price(self) -> str:
        return f"price_{self.name}_energy"

    @property
    def further_columns(self) -> dict[str, str]:
        return {word: f"price_{self.name}_{word}" for word in self.further}

    @property
    def columns(self) -> tuple[str, ...]:
        return self.price, self.forecast, self.activation, self.energy_price, *self.further_columns.values()


@dataclass(frozen=True)
class Needs:
    """What a plant reads from a table."""

    resources: tuple[Resource, ...]
    imbalance: Literal["dual", "single", "real-time", "none"]
    zone: str = ""
    fallback_spread: float = 0.15
    flat_price: float | None = None
    """The price that stands in for the day-ahead price in a system that has no market, in currency/MWh."""
    usual_zone: str = ""
    """The zone whose price is taken if no zone is named and the table has several."""
    least_price: float = 1.0
    """The least magnitude of price that the price level and the fallback spread scale with."""
    timeline: Publication | None = None
    can_be_out: tuple[str, ...] = ()
    """The assets that read a column of their availability, if there is one."""
    known: tuple[str, ...] = ()
    """Further columns that the user declares to be known at the gate."""
    products: tuple[ProductNeeds, ...] = ()
    """The products beside day-ahead energy, in the order in which they close."""
    parameters: tuple[str, ...] = field(default=(), compare=False, repr=False)
    """The plant's numeric parameters, as `grid.loss`. A column of such a name does not set one, and gets a warning."""


class History(NamedTuple):
    """What is known of the past as a gate closes, and zero where it is unknown.

    Arrays have the shape of their `Series`. Prices are in currency/MWh, and resources are multiples of their size.
    """

    price: Array
    """The cleared prices of the day before."""
    forecast: dict[str, Array]
    """The forecasts for the day before."""
    error: dict[str, Array]
    """Actual minus forecast over the 24 hours up to gate closure."""
    surplus_spread: Array
    """Day-ahead minus surplus price over the latest 24 hours for which it is published."""
    shortfall_spread: Array
    """Shortfall minus day-ahead price over those 24 hours."""
    known: dict[str, Array] = {}  # noqa: RUF012
    """The day before's values of `Series.known`, such as its outages."""
    usual_price: Array = None
    """The mean cleared price at each time of day, over the week up to the day before."""
    weekday: Array = None
    """The delivery day's weekday, from 0 for Monday, in every step."""
    past_prices: Array = None
    """The cleared prices of the 14 days before, the latest first; shape (steps, 14). A step that is missing takes the
    price of that time a day later. The latest day has no later one, and takes the delivery day's forecast."""
    date: Array = None
    """The delivery day, as in `BidView.date`: in days since 1970-01-01, in every step."""
    calls: dict[str, Array] = {}  # noqa: RUF012
    """The share of each callable reserve that was called, over the 24 hours up to gate closure."""
    call_premium: dict[str, Array] = {}  # noqa: RUF012
    """Each callable reserve's share called × (energy price − day-ahead price), over the 24 hours of the spreads."""

    def completed_from(self, other: "History") -> "History":
        """This history with the fields that `Series.histories` leaves out, since all of a day's gates share them."""
        return self._replace(
            usual_price=other.usual_price, weekday=other.weekday, past_prices=other.past_prices, date=other.date
        )


class Clearing(NamedTuple):
    """What a product beside day-ahead energy pays, by step: as it turned out, or as it is expected to."""

    price: Array
    """The price in currency, for a MWh of energy or for a MW of reserve held an hour; 0 where there is no auction."""
    held: Array
    """1 where there is an auction, and otherwise 0."""
    activation: Array
    """The share of a reserve that is called."""
    energy_price: Array
    """The price of a MWh that is called."""
    further: dict[str, Array] = {}  # noqa: RUF012
    """The product's further prices, by the WORD of their columns `price_NAME_WORD`."""

    @property
    def marginal(self) -> Array:
        """The highest price that a reserve's auction accepts: its `price`, unless the table has another."""
        return self.further.get(MARGINAL, self.price)


class Series(NamedTuple):
    """A plant's prices, in currency/MWh, and its resources, as multiples of their size.

    Arrays have shape (days, steps), (scenarios, steps) or, for one day, (steps,) or (steps, batch).
    """

    price: Array
    price_forecast: Array
    price_surplus: Array
    price_shortfall: Array
    price_scale: Array
    """The level of prices as known at gate closure; constant within a day."""
    actual: dict[str, Array]
    forecast: dict[str, Array]
    history: History | None = None
    """The past as the day-ahead gate knows it."""
    outlook: Array = None
    """Scale-free features known at each step, on one more axis after the steps: see `OUTLOOK`."""
    histories: dict[str, History] = {}  # noqa: RUF012
    """The past at each other product's gate, without the fields that `History.completed_from` takes from `history`."""
    known: dict[str, Array] = {}  # noqa: RUF012
    """The columns that are published with the forecasts, such as outages."""
    products: dict[str, Clearing] = {}  # noqa: RUF012
    """What each product beside day-ahead energy paid."""
    usual: dict[str, Clearing] = {}  # noqa: RUF012
    """What each product has lately paid, as the first gate knows it. Energy prices are less the day-ahead price."""
    product_forecast: dict[str, Array] = {}  # noqa: RUF012
    """The table's own forecast of a product's price, if it has one. It is published as that product's gate closes."""
    later_forecast: dict[str, Array] = {}  # noqa: RUF012
    """The forecast that is published after the first, for the resources that have one."""
    clock: Array = None
    """Each step's number by the local clock, from its day's start. None where a day's length says that."""

    def outcomes(self) -> "Series":
        """The series without the history and the outlook, which only policies read."""
        return self._replace(history=None, outlook=None, histories={})

    def map(self, function: Callable[[Array], Array]) -> "Series":
        return map_arrays(function, self)


def map_arrays(function: Callable[[Array], Array], tree: Any) -> Any:
    """Apply `function` to every array in nested named tuples and dictionaries."""
    if isinstance(tree, dict):
        return {name: map_arrays(function, item) for name, item in tree.items()} if tree else {}
    if isinstance(tree, tuple) and hasattr(tree, "_fields"):
        # Most fields are plain arrays, and a call saved on each is felt in an environment's speed.
        items = [function(item) if type(item) is np.ndarray else map_arrays(function, item) for item in tree]
        return tuple.__new__(type(tree), items)
    return None if tree is None else function(tree)
