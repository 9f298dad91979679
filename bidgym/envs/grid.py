"""The connection that all of a plant's assets share."""

from dataclasses import dataclass
from typing import NamedTuple

from bidgym.envs.core.ops import Ops, Value, is_nothing
from bidgym.envs.parameters import Parameters, parameter


class Limits(NamedTuple):
    """A plant's fixed ranges, in MW."""

    lowest: Value
    """Net output at the plant's end of the line."""
    highest: Value
    min_offer: Value
    """At the market's end."""
    max_offer: Value
    rating: Value
    """The plant's size, which makes observations and rewards scale-free."""


@dataclass(frozen=True, kw_only=True)
class Grid(Parameters):
    """The connection: net output = sold / (1 − loss) − (1 − loss) · bought.

    The column `export_limit`, in MW, lowers the capacity in its interval. The meter is at the market's end.
    """

    kind = "grid"

    capacity: float = parameter(100.0, "MW", "most net output of the plant", 0)
    import_capacity: float | None = parameter(None, "MW", "most bought; the capacity by default", 0)
    loss: float = parameter(0.0, "share", "lost on the line, each way", 0, 0.5)
    curtailment: bool = parameter(True, "", "whether wind and PV may be curtailed")
    overload_price: float = parameter(1e5, "currency/MWh", "charged on power that the line cannot carry", 0)
    import_fee: float = parameter(
        0.0, "currency/MWh", "charged on energy that crosses the meter inwards", 0, static_zero=True
    )
    export_fee: float = parameter(
        0.0, "currency/MWh", "charged on energy that crosses the meter outwards", 0, static_zero=True
    )

    @property
    def is_free(self) -> bool:
        """Whether it is known, before any tracing, to charge no fees."""
        return is_nothing(self.import_fee) and is_nothing(self.export_fee)

    def fees(self, xp: Ops, delivered: Value) -> Value:
        """Money for an hour of delivering these MW to the market."""
        if self.is_free:
            return 0.0
        return self.export_fee * xp.maximum(delivered, 0.0) - self.import_fee * xp.minimum(delivered, 0.0)

    def worth(self, xp: Ops, price: Value, delivered: Value) -> Value:
        """What one more MWh is worth after the fees, to a plant that is delivering these MW."""
        if self.is_free:
            return price
        # A choice between two parameters would keep XLA from vectorising the whole step.
        return price - self.export_fee + xp.where(delivered < 0, self.import_fee + self.export_fee, 0.0)

    def most_bought(self, xp: Ops) -> Value:
        """As net output at the plant's end, so negative."""
        return self.at_plant(xp, -(self.capacity if self.import_capacity is None else self.import_capacity))

    def at_market(self, xp: Ops, net: Value) -> Value:
        """The MW at the market's end of the line, for a net output at the plant's."""
        kept = 1 - self.loss
        return xp.minimum(net * kept, net / kept)

    def at_plant(self, xp: Ops, traded: Value) -> Value:
        """The reverse of `at_market`."""
        kept = 1 - self.loss
        return xp.maximum(traded / kept, traded * kept)
