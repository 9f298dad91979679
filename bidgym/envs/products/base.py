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
    held: Value
    activation: Value
    energy_price: Value
    shortage_price: Value
    """Money for each MW of reserve that is not held in the interval."""


class Product:
    """Something that is offered at a gate, once for each delivery day.

    Arrays have the steps of the delivery day first, and any batch last. Methods are pure, and follow the
    rules in `bidgym.envs.core.ops`.
    """

    name: str
    """What the timeline and the book call it."""
    moves_position: ClassVar[bool] = True
    """Whether what it commits is energy to deliver."""

    def gate(self, utc_offset: float) -> Gate:
        """Its place on the timeline, for a market whose clock is `utc_offset` hours ahead of UTC."""
        raise NotImplementedError

    def offer_size(self, steps: int, hours: float) -> int:
        """The length of its action, for a day of `steps` steps of `hours` each."""
        raise NotImplementedError

    def default(self, view: "BidView") -> Offer:
        """What is offered for a policy that has nothing to say at this gate. By default that is nothing."""
        return self.quote(view, view.xp.zeros_like(view.output_forecast))

    def quote(self, view: "BidView", quantity: Array) -> Offer:
        """The plain offer of `quantity` MW in each step."""
        raise NotImplementedError

    def decode(self, view: "BidView", action: Array) -> Offer:
        """The offer for an action in [-1, 1]. Zero gives the default."""
        raise NotImplementedError

    def encode(self, view: "BidView", offer: Offer) -> Array:
        """The action that `decode` turns into `offer`."""
        raise NotImplementedError

    def clear(self, view: "BidView", offer: Offer, day: Series) -> Array:
        """The MW committed in each step, at the true prices in `day`. Any offer is first made an allowed one."""
        raise NotImplementedError

    def settle(self, xp: Ops, now: Now, terms: dict[str, Terms]) -> Ledger:
        """What its commitment, `now.book[name]`, earns in an interval. `terms` are the interval's, by product."""
        raise NotImplementedError
