"""The connection that all of a plant's assets share."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType
from typing import NamedTuple

from bidgym.data.series import EXPORT_FEE, IMPORT_FEE, IMPORT_LIMIT
from bidgym.envs.core.ops import Ops, Value, added, is_nothing
from bidgym.envs.parameters import Parameters, parameter

Known = Mapping[str, Value]
"""Values known a day ahead, by column: one interval's, or arrays of shape (steps,)."""
_NO_COLUMNS: Known = MappingProxyType({})


def has_fee_columns(known: Known) -> bool:
    """Whether the table gives a fee by interval."""
    return IMPORT_FEE in known or EXPORT_FEE in known


class Limits(NamedTuple):
    """A plant's fixed ranges, in MW."""

    lowest: Value
    """The least net output, at the plant's end of the line; negative if it may import."""
    highest: Value
    """The most net output, at the plant's end of the line."""
    min_offer: Value
    """The least offer, at the market's end of the line."""
    max_offer: Value
    """The most offer, at the market's end of the line."""
    rating: Value
    """The plant's size, which makes observations and rewards scale-free."""


@dataclass(frozen=True, kw_only=True)
class Grid(Parameters):
    """The connection: net output = sold / (1 − loss) − (1 − loss) · bought.

    In their interval, the columns `export_limit` and `import_limit`, in MW, lower `capacity` and `import_capacity`, and
    the columns `import_fee` and `export_fee` are added to those parameters. The meter is at the market's end.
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

    def fee_rates(self, known: Known = _NO_COLUMNS) -> tuple[Value, Value]:
        """The fees on a MWh that is imported and on one that is exported: the parameters plus any `known` columns."""
        on_imports = added([self.import_fee, known.get(IMPORT_FEE, 0.0)])
        return on_imports, added([self.export_fee, known.get(EXPORT_FEE, 0.0)])

    def is_free(self, known: Known = _NO_COLUMNS) -> bool:
        """Whether it is known, before any tracing, to charge no fees."""
        return is_nothing(self.import_fee) and is_nothing(self.export_fee) and not has_fee_columns(known)

    def fees(self, xp: Ops, delivered: Value, known: Known = _NO_COLUMNS) -> Value:
        """Money for an hour of delivering these MW to the market."""
        if self.is_free(known):
            return 0.0
        import_fee, export_fee = self.fee_rates(known)
        return export_fee * xp.maximum(delivered, 0.0) - import_fee * xp.minimum(delivered, 0.0)

    def worth(self, xp: Ops, price: Value, delivered: Value, known: Known = _NO_COLUMNS) -> Value:
        """What one more MWh is worth after the fees, to a plant that is delivering these MW."""
        if self.is_free(known):
            return price
        import_fee, export_fee = self.fee_rates(known)
        # A choice between two parameters would keep XLA from vectorising the whole step.
        return price - export_fee + xp.where(delivered < 0, import_fee + export_fee, 0.0)

    def most_bought(self, xp: Ops, known: Known = _NO_COLUMNS) -> Value:
        """The most MW that may be imported, as net output at the plant's end, so negative."""
        most = self.capacity if self.import_capacity is None else self.import_capacity
        return self.at_plant(xp, -(xp.minimum(most, known[IMPORT_LIMIT]) if IMPORT_LIMIT in known else most))

    def at_market(self, xp: Ops, net: Value) -> Value:
        """The MW at the market's end of the line, for a net output at the plant's."""
        kept = 1 - self.loss
        return xp.minimum(net * kept, net / kept)

    def at_plant(self, xp: Ops, traded: Value) -> Value:
        """The net MW at the plant's end of the line, for MW `traded` at the market's."""
        kept = 1 - self.loss
        return xp.maximum(traded / kept, traded * kept)
