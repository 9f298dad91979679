"""An auction of energy after the day-ahead one."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from bidgym.data.clock import time_in_words
from bidgym.data.series import Array, ProductNeeds, Series
from bidgym.envs.assets.base import Now
from bidgym.envs.core.ledger import Ledger
from bidgym.envs.core.ops import Ops, stretch, unstretch
from bidgym.envs.core.timeline import Gate, hour_of_day
from bidgym.envs.parameters import parameter
from bidgym.envs.products.base import Terms
from bidgym.envs.products.stacked import HOURS_TO_RESULTS, Quantities, StackedProduct
from bidgym.errors import InputError

if TYPE_CHECKING:
    from bidgym.envs.core.views import BidView
    from bidgym.envs.plant import Plant


@dataclass(frozen=True, kw_only=True)
class Intraday(StackedProduct):
    """An intraday auction, which moves the position by a trade that is paid at `price_NAME`.

    The position stays within the plant's offer limits. Where the price is blank there was no auction, and nothing
    trades. Its action has an entry for each step that it covers: -1 buys all that is allowed, and 1 sells it.
    """

    kind = "intraday"

    closes: str = parameter("15:00", "HH:MM", 'when offers close; add " UTC" for that clock')
    same_day: bool = parameter(False, "", "whether that is on the delivery day, or on the day before")
    delivers_from: str = parameter("00:00", "HH:MM", "the start of the part of the day that it trades")
    fee: float = parameter(0.0, "currency/MWh", "charged on energy traded, either way", 0)
    max_trade: float | None = parameter(None, "MW", "most sold or bought in a step", 0)

    def check(self) -> None:
        self.gate(utc_offset=0.0)
        if self.delivers_from.endswith("UTC"):
            raise InputError(f"{self.name}.delivers_from is a time of the delivery day, so leave out UTC.")

    def check_plant(self, plant: "Plant") -> None:
        super().check_plant(plant)
        own, day_ahead = plant.timeline.gate(self.name), plant.timeline.gate()
        if own.closes < day_ahead.closes:
            raise InputError(
                f"{self.name} closes {time_in_words(own.closes)}, before the day-ahead auction does. "
                "If it closes on the delivery day, give it same_day = true and a delivers_from."
            )

    @property
    def first_hour(self) -> float:
        return hour_of_day(self.delivers_from, f"{self.name}.delivers_from")

    @property
    def needs(self) -> ProductNeeds:
        return ProductNeeds(name=self.name, is_energy=True, delivers_from=self.first_hour)

    def gate(self, utc_offset: float) -> Gate:
        closes = hour_of_day(self.closes, f"{self.name}.closes", utc_offset) - (0 if self.same_day else 24)
        results = min(closes + HOURS_TO_RESULTS, self.first_hour)
        return Gate(product=self.name, closes=closes, covers=(self.first_hour, 24.0), results=results)

    def offer_size(self, steps: int, hours: float) -> int:
        return steps - self.gate(utc_offset=0.0).first_step(steps, hours)

    def allowed(self, view: "BidView") -> tuple[Array, Array]:
        """The most MW that it may buy (negative) and sell in each step."""
        position = view.plant.position(view.book)
        least, most = view.limits.min_offer - position, view.limits.max_offer - position
        if self.max_trade is None:
            return least, most
        return view.xp.maximum(least, -self.max_trade), view.xp.minimum(most, self.max_trade)

    def decode(self, view: "BidView", action: Array) -> Quantities:
        least, most = self.allowed(view)
        before_its_part = view.xp.zeros((len(least) - len(action), *action.shape[1:]))
        return Quantities(stretch(view.xp, view.xp.concatenate([before_its_part, action]), least, 0.0, most))

    def encode(self, view: "BidView", offer: Quantities) -> Array:
        least, most = self.allowed(view)
        first = len(least) - self.offer_size(len(least), view.hours)
        return unstretch(view.xp, offer.quantity, least, 0.0, most)[first:]

    def clear(self, view: "BidView", offer: Quantities, day: Series) -> Array:
        return view.xp.clip(offer.quantity, *self.allowed(view)) * day.products[self.name].held

    def settle(self, xp: Ops, now: Now, terms: dict[str, Terms]) -> Ledger:
        traded = now.book[self.name] * now.hours
        return {"intraday": terms[self.name].price * traded, "fees": -self.fee * abs(traded)}
