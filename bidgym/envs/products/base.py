"""What the rest of bidgym asks of a product."""

from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

import numpy as np

from bidgym.data.series import Array, Series
from bidgym.envs.assets.base import Now
from bidgym.envs.core.ledger import Ledger
from bidgym.envs.core.ops import Ops, Value
from bidgym.envs.core.timeline import Gate

if TYPE_CHECKING:
    from bidgym.envs.core.views import BidView

Offer = Any
"""A product's own named tuple of arrays for one day, such as a `Curve`, a `FirmOffer` or a `ReserveBid`.

It is `Any` because each product and market rule, a plugin's too, has a class of its own, and the gate decides which one
a policy returns. A market rule's own methods name its class.
"""


class Commitment(NamedTuple):
    """The result of an offer. Arrays are by step of the delivery day, with shape (steps,) or (steps, batch)."""

    mw: Array
    """MW that are accepted."""
    price: Array = None
    """The price paid for a MWh of energy, or for a MW that is held an hour; by default the table's."""
    offered: Array = None
    """MW that policies are shown until the results are published; by default `mw`, which the price has no say in."""

    def shown(self, xp: Ops, is_published: Value) -> Array:
        """The MW that a policy may see."""
        return self.mw if self.offered is None else xp.where(is_published, self.mw, self.offered)


class Terms(NamedTuple):
    """What settles a product in each step of a day, or in one interval: its `Clearing`, and a penalty."""

    price: Value
    """The price paid for a MWh of the commitment, or for a MW of it that is held an hour."""
    held: Value
    """1 if the auction took place, else 0."""
    activation: Value
    """The share of the reserve that is called."""
    energy_price: Value
    """The price of a MWh that is called."""
    shortage_price: Value
    """Money for each MW of reserve that is not held in the interval."""
    further: dict[str, Value] = {}  # noqa: RUF012
    """The product's other prices, by the WORD of their column `price_NAME_WORD`."""


class Duty(NamedTuple):
    """What the plant must keep ready in one direction."""

    line: Value = 0.0
    """MW of room on the connection."""
    power: Value = 0.0
    """MW of the stores' power."""
    energy: Value = 0.0
    """MWh in the stores, or of room in them."""


class Product:
    """Something that is offered at a gate, once for each delivery day.

    A subclass sets `name`, and defines the methods that say "Required". To add a kind of your own, subclass
    `bidgym.envs.products.stacked.StackedProduct`, which has a default for each of them.

    Arrays have the steps of the delivery day first, and any batch last. Methods are pure, and follow the rules in
    `bidgym.envs.core.ops`.
    """

    name: str
    """What the timeline and the book call it. It has no default."""
    kind: ClassVar[str]
    """What plant files and the optimiser's registry call its class."""
    moves_position: ClassVar[bool] = True
    """Whether what it commits is energy to deliver, as it is by default. If not, it is paid by the MW and hour."""

    def gate(self, utc_offset: float) -> Gate:
        """When it closes and what it covers, where the market's clock is `utc_offset` hours ahead of UTC. Required."""
        raise NotImplementedError

    def offer_size(self, steps: int, hours: float) -> int:
        """The length of its action, for a day of `steps` steps of `hours` each. Required."""
        raise NotImplementedError

    def default(self, view: "BidView") -> Offer:
        """The offer of a policy that has nothing to say at this gate; by default the `quote` for 0 MW."""
        return self.quote(view, view.xp.zeros_like(view.output_forecast))

    def quote(self, view: "BidView", quantity: Array) -> Offer:
        """The plain offer of `quantity` MW in each step, as the product's own named tuple of arrays. Required."""
        raise NotImplementedError

    def decode(self, view: "BidView", action: Array) -> Offer:
        """The offer for an action of `offer_size` entries in [-1, 1], where zero must give `default`. Required."""
        raise NotImplementedError

    def encode(self, view: "BidView", offer: Offer) -> Array:
        """The action that `decode` turns into `offer`. Required."""
        raise NotImplementedError

    def clear(self, view: "BidView", offer: Offer, day: Series) -> Array:
        """The MW that are accepted in each step, at the true prices in `day`. Required.

        A policy may offer anything, so first project the offer to an allowed one.
        """
        raise NotImplementedError

    def commit(self, view: "BidView", offer: Offer, day: Series) -> Commitment:
        """What an offer commits the plant to. By default that is `clear`, paid at the table's price.

        Override it where an offer is paid its own price, or where the price decides what is accepted.
        """
        return Commitment(self.clear(view, offer, day))

    def settle(self, xp: Ops, now: Now, terms: dict[str, Terms]) -> Ledger:
        """What its commitment, `now.book[name]`, earns in an interval, by account. Required.

        `terms` are the interval's, for each product beside day-ahead energy.
        """
        raise NotImplementedError

    def expected_price(self, view: "BidView") -> Array:
        """The product's price as a gate knows or expects it; shape (steps,). Required."""
        raise NotImplementedError

    def observe(self, view: "BidView") -> list[Array]:
        """The product's rows of the Gate observation, by step and about -1 to 1; by default its MW over the rating."""
        return [view.book[self.name] / view.limits.rating]

    def offer_columns(self, view: "BidView", offer: Offer) -> dict[str, np.ndarray]:
        """The offer as NumPy columns by step, `offer_mw` first, for `bidgym.bid`. Required."""
        raise NotImplementedError
