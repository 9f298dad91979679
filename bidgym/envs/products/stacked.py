"""The base of the products that a plant file adds to day-ahead energy."""

import re
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from bidgym.data.clock import clock_places, time_in_words
from bidgym.data.series import DAY_AHEAD, Array, ProductNeeds, Series
from bidgym.envs.assets.base import Now
from bidgym.envs.core.ledger import Ledger
from bidgym.envs.core.ops import Ops, Value, stretch, unstretch
from bidgym.envs.core.timeline import Gate, hour_of_day
from bidgym.envs.parameters import Parameters, parameter
from bidgym.envs.products.base import Duty, Offer, Product, Terms
from bidgym.errors import InputError

if TYPE_CHECKING:
    from bidgym.data.horizon import Horizon
    from bidgym.envs.core.views import BidView
    from bidgym.envs.plant import Plant

HOURS_TO_RESULTS = 1 / 3
"""The hours from a product's gate until its prices are published."""
_PRICE_GAIN = 4.0
"""Premiums and reserve prices are a small share of the price level; this brings them near 1 in an observation."""
_NAME = re.compile(r"[a-z][a-z0-9]*(_[a-z0-9]+)*")
_TAKEN = re.compile(rf"(da|rt|surplus|shortfall)(_.*)?|{DAY_AHEAD}|grid|market|position|offer|.*_(forecast|energy)")
"""Names whose columns or settings would be another's."""


class Quantities(NamedTuple):
    """A day's offer at any price: the plant is a price taker."""

    quantity: Array
    """MW offered; shape (steps,) or (steps, batch)."""


class Blocks(NamedTuple):
    """The parts of a day for each of which one quantity is offered."""

    of_step: np.ndarray
    """The number of each step's block; shape (steps,)."""
    steps: np.ndarray
    """Each block's steps, with a shorter block's last repeated; shape (blocks, steps of the longest)."""
    together: np.ndarray
    """1 where two steps are in one block, and otherwise 0; shape (steps, steps)."""

    @staticmethod
    @lru_cache
    def of(labels: tuple[int, ...]) -> "Blocks":
        """The blocks of a day in which a new one starts wherever the steps' label changes."""
        starts = np.diff(labels, prepend=-1) != 0
        of_step = np.cumsum(starts) - 1
        lengths = np.bincount(of_step)
        members = np.flatnonzero(starts)[:, None] + np.minimum(np.arange(lengths.max()), lengths[:, None] - 1)
        return Blocks(of_step=of_step, steps=members, together=1.0 * (of_step == of_step[:, None]))

    def mean(self, values: Array) -> Array:
        """Each step's value as the mean of its block."""
        return (self.together / self.together.sum(axis=1, keepdims=True)) @ values

    def lowest(self, values: Array) -> Array:
        """Each step's value as the lowest of its block."""
        if self.steps.size > len(values):
            return values[self.steps].min(axis=1)[self.of_step]
        # Equal blocks need no gathering, which is slow under JAX.
        count, length = self.steps.shape
        return values.reshape(count, length, *values.shape[1:]).min(axis=1).repeat(length, axis=0)


@dataclass(frozen=True, kw_only=True)
class StackedProduct(Parameters, Product):
    """A product beside day-ahead energy. It reads `price_NAME`, and its zero action trades nothing.

    A subclass is a frozen, keyword-only dataclass with a `kind`, and must define `bounds`. With the other defaults
    it closes on the day before, takes a quantity for each step at any price, and is paid `price_NAME` for each MW and
    hour. An offer of its own kind is a named tuple of arrays by step, with the MW first.
    """

    further_prices: ClassVar[tuple[str, ...]] = ()
    """Each WORD for which it also reads `price_NAME_WORD`, as `Clearing.further`. They are published with its price."""
    shortage_price = 4.0
    """The penalty on a shortage, as a multiple of a block's pay: see `terms`. A subclass may make it a parameter."""
    lot = 0.0
    """The MW that a block's quantity is a whole multiple of, or 0 for any amount. Only `Reserve` has one."""
    automatic = False
    """Whether its calls move the stores after the set points are chosen. A subclass may make it a parameter."""

    name: str = parameter("", "", "what its columns, settings and results call it")
    closes: str = parameter("08:00", "HH:MM", 'when offers close, on the day before; add " UTC" for that clock')

    def __post_init__(self) -> None:
        if not (isinstance(self.name, str) and _NAME.fullmatch(self.name)) or _TAKEN.fullmatch(self.name):
            raise InputError(
                f"The name of a [[{self.kind}]] is {self.name!r}, but must be lower-case letters, digits and _, such "
                'as "ida1" or "afrr_up", and its column price_NAME must not already have another meaning.'
            )
        super().__post_init__()
        self.gate(utc_offset=0.0)  # Raises if a time cannot be read.

    @property
    def label(self) -> str:
        """The product's name in settings and error messages: its `name`."""
        return self.name

    @property
    def account(self) -> str:
        """The ledger's account for its pay: `intraday` for energy, and otherwise `reserve`."""
        return "intraday" if self.moves_position else "reserve"

    @property
    def call_sign(self) -> float:
        """1 if a call adds to the position, −1 if it takes from it, and by default 0, for a product without calls."""
        return 0.0

    @property
    def paid_as_bid(self) -> bool:
        """Whether its offers name the price that they are paid, which a learner then chooses too; by default not."""
        return False

    @property
    def trading_fee(self) -> Value:
        """What `settle` charges on each MWh that is traded, either way; by default 0."""
        return 0.0

    @property
    def needs(self) -> ProductNeeds:
        """The columns that the product reads from a table."""
        return ProductNeeds(
            name=self.name,
            kind=self.kind,
            is_energy=self.moves_position,
            covers=self.gate(utc_offset=0.0).covers,
            can_be_called=bool(self.call_sign),
            further=self.further_prices,
        )

    def bounds(self, xp: Ops, plant: "Plant") -> tuple[Value, Value]:
        """The least and the most MW that a plant could ever commit in a step. They enclose 0. Required."""
        raise NotImplementedError

    def requires(self, direction: str) -> Duty | None:
        """What each MW obliges the plant to keep ready, `up` or `down`; by default nothing.

        The environments and the optimiser both hold the plant to it, at the `shortage_price` of `terms`.
        """
        return None

    def block_length(self, hours: float) -> float:
        """The hours for which one quantity is offered, where steps are `hours` long; by default one step."""
        return hours

    def smoothed(self) -> "StackedProduct":
        """A copy without the jumps that a gradient cannot see, for learners; by default the product itself."""
        return self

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
        if self.moves_position and own.closes < plant.timeline.gate().closes:
            raise InputError(
                f"{self.name} closes {time_in_words(own.closes)}, before the day-ahead auction does. "
                "If it closes on the delivery day, give it same_day = true and a delivers_from."
            )
        # A position tells of its auction's prices, so no gate may see it before those are published.
        for other in (gate for gate in plant.timeline.gates if gate is not own):
            first, second = sorted((other, own), key=lambda gate: (gate.closes, not plant.moves_position(gate)))
            if plant.moves_position(first) and second.closes < first.results:
                raise InputError(
                    f"{second.product} closes {time_in_words(second.closes)}, while the results of {first.product} "
                    f"are awaited until {time_in_words(first.results).removeprefix('at ')}. Change `closes` for one "
                    "of the two."
                )

    def check_day(self, hours: float) -> None:
        """Raise `InputError` if it cannot be traded in steps of this length. By default a block must be whole steps."""
        if self.block_length(hours) % hours:
            raise InputError(
                f"A {self.block_length(hours):g}-hour block of {self.name} is not a whole number of the "
                f"table's steps of {60 * hours:g} minutes. Change it (a reserve's block_hours), or give a finer --step."
            )

    def gate(self, utc_offset: float) -> Gate:
        closes = hour_of_day(self.closes, f"{self.name}.closes", utc_offset) - 24
        return Gate(product=self.name, closes=closes, covers=(0.0, 24.0), results=min(closes + HOURS_TO_RESULTS, 0.0))

    def blocks(self, steps: int, hours: float, clock: np.ndarray | None = None) -> Blocks:
        """A day's blocks, counted by the clock as operators count them. `clock` is the day's `Series.clock`."""
        steps_a_block = round(self.block_length(hours) / hours)
        # The hour that is repeated in autumn has blocks of its own, if they fit in an hour.
        fits_an_hour = steps_a_block == 1 or not 1 % self.block_length(hours)
        by_clock = (np.arange(steps) if fits_an_hour else clock_places(steps, hours, clock)) // steps_a_block
        # Copies, since JAX remembers what it converted an array to, even in another precision.
        return Blocks._make(map(np.copy, Blocks.of(tuple(by_clock.tolist()))))

    def block_of_step(self, horizon: "Horizon") -> np.ndarray:
        """The number of each step's block, counted through all the days of a horizon."""
        clock, by_day, blocks_so_far = horizon.series.clock, [], 0
        for day in horizon.days:
            blocks = self.blocks(day.stop - day.start, horizon.hours, None if clock is None else clock[0, day])
            by_day.append(blocks_so_far + blocks.of_step)
            blocks_so_far += len(blocks.steps)
        return np.concatenate(by_day)

    def allowed(self, view: "BidView") -> tuple[Value, Value]:
        """The least and the most MW that it may commit in each step. Energy keeps the position within its limits."""
        least, most = self.bounds(view.xp, view.plant)
        if not self.moves_position:
            return least, most
        position, limits = view.plant.position(view.book), view.limits
        return view.xp.maximum(limits.min_offer - position, least), view.xp.minimum(limits.max_offer - position, most)

    def blocks_in(self, view: "BidView") -> Blocks:
        """The blocks of a view's delivery day."""
        return self.blocks(len(view.price_forecast), view.hours, view.clock)

    def blocks_before(self, steps: int, hours: float, clock: np.ndarray | None = None) -> int:
        """The number of blocks before the part of the day that it trades."""
        not_traded = clock_places(steps, hours, clock) * hours < self.gate(utc_offset=0.0).covers[0]
        return int(self.blocks(steps, hours, clock).of_step[not_traded].max(initial=-1)) + 1

    def _allowed_by_block(self, view: "BidView") -> tuple[Value, Value]:
        """`allowed`, narrowed to what every step of a block allows."""
        least, most = self.allowed(view)
        if not (np.ndim(least) or np.ndim(most)):
            return least, most
        zero = view.xp.zeros_like(view.price_forecast)
        return -self._lowest_in_block(view, zero - least), self._lowest_in_block(view, zero + most)

    def offer_size(self, steps: int, hours: float) -> int:
        return len(self.blocks(steps, hours).steps) - self.blocks_before(steps, hours)

    def quote(self, view: "BidView", quantity: Array) -> Offer:
        return Quantities(quantity)

    def decode(self, view: "BidView", action: Array) -> Offer:
        skipped = self.blocks_before(len(view.price_forecast), view.hours, view.clock)
        by_block = view.xp.concatenate([view.xp.zeros((skipped, *action.shape[1:])), action])
        least, most = self._allowed_by_block(view)
        return self.quote(view, stretch(view.xp, by_block[self.blocks_in(view).of_step], least, 0.0, most))

    def encode(self, view: "BidView", offer: Offer) -> Array:
        skipped = self.blocks_before(len(view.price_forecast), view.hours, view.clock)
        least, most = self._allowed_by_block(view)
        by_step = unstretch(view.xp, self.projected(view, offer[0]), least, 0.0, most)
        return by_step[self.blocks_in(view).steps[skipped:, 0]]

    def _lowest_in_block(self, view: "BidView", values: Array) -> Array:
        return self.blocks_in(view).lowest(values) if self.block_length(view.hours) > view.hours else values

    def projected(self, view: "BidView", quantity: Array) -> Array:
        """MW by step as they may be offered: the lowest of each block, and within `allowed`."""
        return view.xp.clip(self._lowest_in_block(view, quantity), *self._allowed_by_block(view))

    def clear(self, view: "BidView", offer: Offer, day: Series) -> Array:
        return self.projected(view, offer[0]) * self._lowest_in_block(view, day.products[self.name].held)

    def terms(self, xp: Ops, day: Series, hours: float) -> Terms:
        """What settles it in each step of a day: by default the table's values.

        A MW of what it `requires` that is missing for one interval costs `shortage_price` times the price level and
        all that the MW could earn in its block.
        """
        clearing = day.products[self.name]
        if not (self.requires("up") or self.requires("down")):
            return Terms(**clearing._asdict(), shortage_price=xp.zeros_like(day.price))
        called = clearing.activation * (abs(clearing.energy_price) + abs(day.price))
        block_pay = self.blocks(len(day.price), hours, day.clock).together @ (abs(clearing.price) + called)
        return Terms(**clearing._asdict(), shortage_price=self.shortage_price * hours * (block_pay + day.price_scale))

    def pay_rate(self, terms: Terms) -> Value:
        """Money for a MW and an hour: its price, and that of any energy which is called from it."""
        if not self.call_sign:
            return terms.price
        return terms.price + self.call_sign * terms.activation * terms.energy_price

    def settle(self, xp: Ops, now: Now, terms: dict[str, Terms]) -> Ledger:
        return {self.account: self.pay_rate(terms[self.name]) * now.book[self.name] * now.hours}

    def expected_price(self, view: "BidView") -> Array:
        return view.products[self.name].price

    def observe(self, view: "BidView") -> list[Array]:
        """Rows of the commitment, the expected price (for energy, less the day-ahead price), and any usual calls."""
        expected = view.products[self.name]
        price = (expected.price - view.day_ahead_price) * expected.held if self.moves_position else expected.price
        rows = [*super().observe(view), price * _PRICE_GAIN / view.price_scale]
        return [*rows, expected.activation] if self.call_sign else rows

    def offer_columns(self, view: "BidView", offer: Offer) -> dict[str, np.ndarray]:
        others = {f"offer_{field}": getattr(offer, field) for field in offer._fields[1:]}
        held = self._lowest_in_block(view, view.products[self.name].held)
        return {"offer_mw": self.projected(view, offer[0]) * held, **others}
