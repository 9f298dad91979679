"""An auction of energy after the day-ahead one."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from bidgym.envs.assets.base import Now
from bidgym.envs.core.ledger import Ledger
from bidgym.envs.core.ops import Ops, Value
from bidgym.envs.core.timeline import Gate, hour_of_day
from bidgym.envs.parameters import parameter
from bidgym.envs.products.base import Terms
from bidgym.envs.products.stacked import HOURS_TO_RESULTS, StackedProduct
from bidgym.errors import InputError

if TYPE_CHECKING:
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
        if self.delivers_from.endswith("UTC"):
            raise InputError(f"{self.name}.delivers_from is a time of the delivery day, so leave out UTC.")

    @property
    def trading_fee(self) -> Value:
        return self.fee

    def gate(self, utc_offset: float) -> Gate:
        first_hour = hour_of_day(self.delivers_from, f"{self.name}.delivers_from")
        closes = hour_of_day(self.closes, f"{self.name}.closes", utc_offset) - (0 if self.same_day else 24)
        results = min(closes + HOURS_TO_RESULTS, first_hour)
        return Gate(product=self.name, closes=closes, covers=(first_hour, 24.0), results=results)

    def bounds(self, xp: Ops, plant: "Plant") -> tuple[Value, Value]:
        limits = plant.limits(xp)
        widest = limits.max_offer - limits.min_offer
        most = widest if self.max_trade is None else xp.minimum(widest, self.max_trade)
        return -most, most

    def settle(self, xp: Ops, now: Now, terms: dict[str, Terms]) -> Ledger:
        return super().settle(xp, now, terms) | {"fees": -self.fee * abs(now.book[self.name]) * now.hours}
