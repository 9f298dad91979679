"""What the products that a plant file adds have in common."""

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from bidgym.data.clock import time_in_words
from bidgym.data.series import DAY_AHEAD, Array, ProductNeeds, Series
from bidgym.envs.core.ops import Ops
from bidgym.envs.parameters import Parameters, parameter
from bidgym.envs.products.base import Product, Terms
from bidgym.errors import InputError

if TYPE_CHECKING:
    from bidgym.envs.core.views import BidView
    from bidgym.envs.plant import Plant

HOURS_TO_RESULTS = 1 / 3
"""From a product's gate until its prices are published."""
_NAME = re.compile(r"[a-z][a-z0-9]*(_[a-z0-9]+)*")
_TAKEN = re.compile(rf"(da|rt|surplus|shortfall)(_.*)?|{DAY_AHEAD}|grid|market|position|offer|.*_(forecast|energy)")
"""Names whose columns or settings would be another's."""


class Quantities(NamedTuple):
    """A day's offer at any price: the plant is a price taker."""

    quantity: Array
    """MW by step."""


@dataclass(frozen=True, kw_only=True)
class StackedProduct(Parameters, Product):
    """A product beside day-ahead energy. It reads `price_NAME`, and its zero action trades nothing."""

    name: str = parameter("", "", "what its columns, settings and results call it")

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and _NAME.fullmatch(self.name)) or _TAKEN.fullmatch(self.name):
            raise InputError(
                f"The name of a [[{self.kind}]] is {self.name!r}, but must be lower-case letters, digits and _, such "
                'as "ida1" or "afrr_up", for which the column price_NAME means nothing else.'
            )
        super().__post_init__()

    @property
    def label(self) -> str:
        """What settings and error messages call it: its `name`."""
        return self.name

    @property
    def needs(self) -> ProductNeeds:
        """What it reads from a table. Required."""
        raise NotImplementedError

    def check_plant(self, plant: "Plant") -> None:
        """Raise `InputError` if this plant cannot offer it. The default checks the market rule and the gates' order."""
        if plant.market.offer_form != "curve":
            raise InputError(
                f"{self.name} needs a day-ahead auction beside it, and the market {plant.market.kind!r} has none. "
                "Take it out, or set market.kind to dual, single or real-time."
            )
        own = plant.timeline.gate(self.name)
        if own.closes > own.covers[0]:
            raise InputError(
                f"{self.name} closes {time_in_words(own.closes)}, after its delivery starts "
                f"{time_in_words(own.covers[0])}. Give it an earlier `closes`, or a later `delivers_from`."
            )
        # A commitment tells of its auction's prices, so no gate may see it before those are published.
        for other in (gate for gate in plant.timeline.gates if gate is not own):
            first, second = sorted((other, own), key=lambda gate: (gate.closes, not plant.moves_position(gate)))
            if plant.moves_position(first) and second.closes < first.results:
                raise InputError(
                    f"{second.product} closes {time_in_words(second.closes)}, while the results of {first.product} "
                    f"are awaited until {time_in_words(first.results).removeprefix('at ')}. Move either's `closes`."
                )

    def check_day(self, hours: float) -> None:
        """Raise `InputError` if it cannot be traded in steps of this length. By default it can."""

    def quote(self, view: "BidView", quantity: Array) -> Quantities:
        return Quantities(quantity)

    def terms(self, xp: Ops, day: Series, hours: float) -> Terms:
        """What settles it in each step of a day; by default the table's values, and no charge for a shortage."""
        return Terms(**day.products[self.name]._asdict(), shortage_price=xp.zeros_like(day.price))
