"""What the engines ask of a product."""

from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from bidgym.data.series import Array, Series
from bidgym.envs.assets.base import Now
from bidgym.envs.core.ledger import Ledger
from bidgym.envs.core.ops import Ops, Value
from bidgym.envs.core.timeline import Gate

if TYPE_CHECKING:
    from bidgym.envs.core.views import BidView

Offer = Any
"""A product's own named tuple of arrays, for one day."""


class Terms(NamedTuple):
    """What settles a product in each step of a day, or in one interval: its `Clearing`, and a penalty."""

    price: Value
    """For a MWh of energy, or for a MW of reserve that is held for an hour."""
    held: Value
    """1 if the auction took place, else 0."""
    activation: Value
    """The share of the reserve that is called."""
    energy_price: Value
    """For a MWh that is called."""
    shortage_price: Value
    """Money for each MW of reserve that is not held in the interval."""


class Product:
    """Something that is offered at a gate, once for each delivery day.

    A subclass sets `name`, and must define every method but `default`. One that a plant file can add is a
    `bidgym.envs.products.stacked.StackedProduct`.

    Arrays have the steps of the delivery day first, and any batch last. Methods are pure, and follow the rules in
    `bidgym.envs.core.ops`.
    """

    name: str
    """What the timeline and the book call it. It has no default."""
    moves_position: ClassVar[bool] = True
    """Whether what it commits is energy to deliver, as it is by default. If not, it is reserve."""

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
        """The MW committed in each step, at the true prices in `day`. Required.

        A policy may offer anything, so first project the offer to an allowed one.
        """
        raise NotImplementedError

    def settle(self, xp: Ops, now: Now, terms: dict[str, Terms]) -> Ledger:
        """What its commitment, `now.book[name]`, earns in an interval, by account. Required.

        `terms` are the interval's, for each product beside day-ahead energy.
        """
        raise NotImplementedError
