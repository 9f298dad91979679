"""The connection that all of a plant's assets share."""

from dataclasses import dataclass
from typing import NamedTuple

from bidgym.envs.core.ops import Ops, Value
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
    """The connection: net output = sold / (1 − loss) − (1 − loss) · bought."""

    kind = "grid"

    capacity: float = parameter(100.0, "MW", "most net output of the plant", 0)
    import_capacity: float | None = parameter(None, "MW", "most bought; the capacity by default", 0)
    loss: float = parameter(0.0, "share", "lost on the line, each way", 0, 0.5)
    curtailment: bool = parameter(True, "", "whether wind and PV may be curtailed")
    overload_price: float = parameter(1e5, "currency/MWh", "charged on power that the line cannot carry", 0)

    def at_market(self, xp: Ops, net: Value) -> Value:
        kept = 1 - self.loss
        return xp.minimum(net * kept, net / kept)

    def at_plant(self, xp: Ops, traded: Value) -> Value:
        kept = 1 - self.loss
        return xp.maximum(traded / kept, traded * kept)
