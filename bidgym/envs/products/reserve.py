"""Reserve capacity, sold in blocks."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bidgym.data.clock import clock_places
from bidgym.data.series import Array, ProductNeeds, Series
from bidgym.envs.assets.base import Now
from bidgym.envs.core.ledger import Ledger
from bidgym.envs.core.ops import SCALAR, Ops, Value, unstretch
from bidgym.envs.core.timeline import Gate, hour_of_day
from bidgym.envs.parameters import parameter
from bidgym.envs.products.base import Terms
from bidgym.envs.products.stacked import HOURS_TO_RESULTS, Quantities, StackedProduct
from bidgym.errors import InputError, unknown

if TYPE_CHECKING:
    from bidgym.envs.core.views import BidView
    from bidgym.envs.plant import Plant

_CALL_SIGNS = {"up": 1.0, "down": -1.0, "both": 0.0}


class Blocks(NamedTuple):
    """A day's blocks."""

    of_step: np.ndarray
    """Each step's block."""
    steps: np.ndarray
    """Shape (blocks, the longest's steps): each block's steps, with a shorter one's last repeated."""
    together: np.ndarray
    """Shape (steps, steps): 1 where two steps are in one block."""


def blocks_of(steps: int, hours: float, block_hours: float) -> Blocks:
    """They are counted from midnight by the clock, as the operators do on a day of 23 or 25 hours."""
    by_clock = clock_places(steps, hours) // round(block_hours / hours)
    starts = np.diff(by_clock, prepend=-1) != 0
    of_step = np.cumsum(starts) - 1
    firsts = np.flatnonzero(starts)
    lengths = np.bincount(of_step)
    members = firsts[:, None] + np.minimum(np.arange(lengths.max()), lengths[:, None] - 1)
    return Blocks(of_step=of_step, steps=members, together=1.0 * (of_step == of_step[:, None]))


@dataclass(frozen=True, kw_only=True)
class Reserve(StackedProduct):
    """Reserve: one quantity is sold for each block, and paid `price_NAME` for each MW and hour.

    The share `activation_NAME` of an upward or downward one is called, and settled at `price_NAME_energy`.
    `bidgym.envs.core.reserves` says what the plant must keep ready. Its action has an entry for each block:
    0 or less sells nothing, and 1 sells the most that the stores' power could ever hold.
    """

    kind = "reserve"
    moves_position = False

    direction: str = parameter("both", "", "up, down or both")
    closes: str = parameter("08:00", "HH:MM", 'when offers close, on the day before; add " UTC" for that clock')
    block_hours: float = parameter(4.0, "h", "the length of a block", 0.25, 24, static=True)
    energy_hours: float = parameter(1.0, "h", "of energy kept ready for each MW, in each direction", 0, 24)
    power_margin: float = parameter(1.0, "MW/MW", "of the stores' power kept ready for each MW", 1)
    max_offer: float | None = parameter(None, "MW", "most sold", 0)
    shortage_price: float = parameter(
        4.0, "× a block's pay", "charged on each MW that is not held, in every interval of the shortage", 1
    )

    def check(self) -> None:
        self.gate(utc_offset=0.0)
        if self.direction not in _CALL_SIGNS:
            raise unknown(f"{self.name}.direction", self.direction, _CALL_SIGNS)

    def check_plant(self, plant: "Plant") -> None:
        super().check_plant(plant)
        if not plant.reserve_power(SCALAR) > 0:
            raise InputError(
                f"{self.name} is reserve, but nothing in {plant.name} can hold any: wind and PV do not. Add a battery, "
                f"pumped storage or hydro with a power above 0, or take {self.name} out."
            )

    def check_day(self, hours: float) -> None:
        if self.block_hours % hours:
            raise InputError(
                f"{self.name}.block_hours is {self.block_hours:g}, which is no whole number of the table's steps of "
                f"{60 * hours:g} minutes. Change it, or give a finer --step."
            )

    @property
    def call_sign(self) -> float:
        """1 if a call adds to the position, −1 if it takes from it, and 0 if there are no calls."""
        return _CALL_SIGNS[self.direction]

    def serves(self, direction: str) -> bool:
        return self.direction in (direction, "both")

    @property
    def needs(self) -> ProductNeeds:
        return ProductNeeds(name=self.name, is_energy=False, can_be_called=bool(self.call_sign))

    def gate(self, utc_offset: float) -> Gate:
        closes = hour_of_day(self.closes, f"{self.name}.closes", utc_offset) - 24
        return Gate(product=self.name, closes=closes, covers=(0.0, 24.0), results=min(closes + HOURS_TO_RESULTS, 0.0))

    def blocks(self, steps: int, hours: float) -> Blocks:
        return blocks_of(steps, hours, self.block_hours)

    def least_in_block(self, values: Array, hours: float) -> Array:
        """Each step's value as the lowest of its block."""
        blocks = self.blocks(len(values), hours)
        if blocks.steps.size > len(values):
            return values[blocks.steps].min(axis=1)[blocks.of_step]
        # Equal blocks need no gathering, which is slow under JAX.
        count, length = blocks.steps.shape
        by_block = values.reshape(count, length, *values.shape[1:])
        return by_block.min(axis=1).repeat(length, axis=0)

    def offer_size(self, steps: int, hours: float) -> int:
        return len(self.blocks(steps, hours).steps)

    def most(self, xp: Ops, plant: "Plant") -> Value:
        """MW: both directions together cannot have more than the stores' whole range of power."""
        directions = 2 if self.direction == "both" else 1
        held = plant.reserve_power(xp) / (self.power_margin * directions)
        return held if self.max_offer is None else xp.minimum(held, self.max_offer)

    def decode(self, view: "BidView", action: Array) -> Quantities:
        by_step = action[self.blocks(len(view.price_forecast), view.hours).of_step]
        return Quantities(view.xp.maximum(by_step, 0.0) * self.most(view.xp, view.plant))

    def encode(self, view: "BidView", offer: Quantities) -> Array:
        by_block = offer.quantity[self.blocks(len(offer.quantity), view.hours).steps].min(axis=1)
        return unstretch(view.xp, view.xp.maximum(by_block, 0.0), 0.0, 0.0, self.most(view.xp, view.plant))

    def clear(self, view: "BidView", offer: Quantities, day: Series) -> Array:
        return view.xp.clip(self.least_in_block(offer.quantity, view.hours), 0.0, self.most(view.xp, view.plant))

    def terms(self, xp: Ops, day: Series, hours: float) -> Terms:
        """A MW that is missing for one interval costs a multiple of all that it could earn in its whole block."""
        clearing = day.products[self.name]
        blocks = self.blocks(len(day.price), hours)
        called = clearing.activation * (abs(clearing.energy_price) + abs(day.price))
        block_pay = blocks.together @ (abs(clearing.price) + called)
        return Terms(**clearing._asdict(), shortage_price=self.shortage_price * hours * (block_pay + day.price_scale))

    def settle(self, xp: Ops, now: Now, terms: dict[str, Terms]) -> Ledger:
        return {"reserve": self.pay(terms[self.name]) * now.book[self.name] * now.hours}

    def pay(self, terms: Terms) -> Value:
        """For a MW and an hour: its price, and that of the energy which is called from it."""
        return terms.price + self.call_sign * terms.activation * terms.energy_price
