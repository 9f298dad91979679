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
    """The level of prices, as in `BidView`."""
    last_price: Array
    """The price of the last auction that was held, or None for a plant that trades only a day ahead."""
    price_surplus: Array
    price_shortfall: Array
    actual: dict[str, Array]
    """By asset: what its resource gives, in MW, MWt or m³/s."""
    forecast: dict[str, Array]
    output_forecast: Array
    """MW at the market if the forecasts come true and storage idles."""
    known: dict[str, Array]
    """As in `BidView`."""
    outlook: Array
    """As in `DispatchView`, with the features on the second axis."""
    book: Book
    position: Array
    """MW of energy that the book commits the plant to deliver."""
    owed: Array
    """MWh by which the position is above the forecast output, from each step to midnight."""
    terms: dict[str, Terms]
    """By product beside day-ahead energy: what settles it."""
    usual_calls: dict[str, Array]
    """As in `Today`."""
    keep: dict[str, Array]
    """As in `DispatchView`."""
    offered: Book
    """By product that is not energy: the MW that were offered, of which `book` has those that were accepted."""
    plan: Any = None
    """What the Trade task works out for its dispatch steps. Other tasks have none."""

    def at(self, step: Value) -> "Day":
        """The row of one step, or the rows of a slice of steps."""
        return map_arrays(lambda values: values[step], self)

    @property
    def today(self) -> Today:
        """The part that a dispatcher is shown."""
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
        """By product: what the day was cleared with."""
        prices = {name: terms.price for name, terms in self.terms.items()}
        return {name: Commitment(mw=mw, price=prices.get(name)) for name, mw in self.book.items()}
