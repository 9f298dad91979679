"""The IEEE 14-bus test network, as far as a DC power flow needs it."""

from dataclasses import dataclass
from functools import cache

from bidgym.data.bundled.store import load_manifest, read_stored


@dataclass(frozen=True)
class Line:
    """A line or transformer between two buses, which are numbered from 1."""

    from_bus: int
    to_bus: int
    reactance: float
    """The series reactance, per unit on the network's `base_mva`, without the tap ratio."""
    tap_ratio: float
    """A transformer's off-nominal turns ratio; 1 for a line."""
    rating_mw: float

    @property
    def susceptance(self) -> float:
        """Per-unit DC flow for one radian of angle difference: 1 / (reactance × tap ratio)."""
        return 1 / (self.reactance * self.tap_ratio)


@dataclass(frozen=True)
class Network:
    """A network's lines, and how its load is spread over its buses."""

    load_shares: tuple[float, ...]
    """Each bus's share of the load, bus 1 first; they sum to 1."""
    lines: tuple[Line, ...]
    total_load_mw: float
    """The test case's own load, beside which the ratings are to be read."""
    base_mva: float

    @property
    def buses(self) -> tuple[int, ...]:
        return tuple(range(1, len(self.load_shares) + 1))


@cache
def load_ieee14() -> Network:
    """The 14 buses and 20 branches of PGLib-OPF's `case14_ieee`."""
    loads = read_stored("ieee14_buses.csv")["load_mw"]
    lines = read_stored("ieee14_lines.csv").astype({"rating_mw": float})
    total = float(loads.sum())
    return Network(
        load_shares=tuple(load / total for load in loads),
        lines=tuple(Line(**row._asdict()) for row in lines.itertuples(index=False)),
        total_load_mw=total,
        base_mva=load_manifest()["files"]["ieee14_lines.csv"]["base_mva"],
    )
