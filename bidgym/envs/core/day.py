"""The one record of a delivery day, which every engine steps through."""

from typing import Any, NamedTuple

from bidgym.data.series import Array, map_arrays
from bidgym.envs.core.ledger import Book
from bidgym.envs.core.ops import Value
from bidgym.envs.core.views import Today
from bidgym.envs.products.base import Commitment, Terms


class Day(NamedTuple):
    """A day whose auctions have cleared, outcomes included. Arrays have shape (steps,) or (steps, batch).

    An interval is a row of it: the same record with one value in place of each array.
    """

    step: Array
    """Each step's number, from 0; shape (steps,)."""
    days_left: Array
    """Days of the episode after this one; shape (steps,)."""
    price: Array
    """The day-ahead price of a MWh."""
    price_scale: Array
    """The price level, in currency/MWh: the mean magnitude of the forecast and of the past week."""
    last_price: Array
    """The price of the last auction that was held, or None for a plant that trades only a day ahead."""
    price_surplus: Array
    """The table's imbalance price for a MWh above the position."""
    price_shortfall: Array
    """The table's imbalance price for a MWh below the position."""
    actual: dict[str, Array]
    """What each resource gives, by asset name, in MW, MWt or m³/s."""
    forecast: dict[str, Array]
    """Each resource's day-ahead forecast, in the same unit."""
    output_forecast: Array
    """MW at the market if the forecasts come true and storage idles."""
    known: dict[str, Array]
    """Series known a day ahead, by column, such as `export_limit` and `availability_NAME`."""
    outlook: Array
    """The scale-free features of `DispatchView.outlook`; shape (steps, features) or (steps, features, batch)."""
    book: Book
    position: Array
    """MW of energy that the book commits the plant to deliver."""
    owed: Array
    """MWh by which the position is above the forecast output, from each step to midnight."""
    terms: dict[str, Terms]
    """The prices and calls that settle each product other than day-ahead energy."""
    usual_calls: dict[str, Array]
    """The share of each reserve that has lately been called, on average."""
    keep: dict[str, Array]
    """The MWh that the stores must have ready for reserve at the end of each step: see `keeping.energy_to_keep`."""
    offered: Book
    """The MW offered of each product that is not energy. `book` has the MW that were accepted."""
    plan: Any = None
    """The Trade task's `StorePlan`, or None in other tasks. It is `Any` since that task is a layer above this one."""

    def at(self, step: Value) -> "Day":
        """The row of one step, or the rows of a slice of steps."""
        return map_arrays(lambda values: values[step], self)

    @property
    def today(self) -> Today:
        """The part of the day that a dispatcher is shown."""
        return Today(
            price=self.price,
            position=self.position,
            forecast=self.forecast,
            output_forecast=self.output_forecast,
            owed=self.owed,
            price_scale=self.price_scale[0],
            days_left=self.days_left[0],
            book=self.book,
            known=self.known,
            usual_calls=self.usual_calls,
        )

    @property
    def commitments(self) -> dict[str, Commitment]:
        """The commitments that the day was cleared with, by product."""
        prices = {name: terms.price for name, terms in self.terms.items()}
        return {name: Commitment(mw=mw, price=prices.get(name)) for name, mw in self.book.items()}
