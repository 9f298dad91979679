"""Reserve capacity, sold in blocks."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

from bidgym.envs.core.ops import SCALAR, Ops, Value
from bidgym.envs.parameters import parameter
from bidgym.envs.products.base import Duty
from bidgym.envs.products.stacked import StackedProduct
from bidgym.errors import InputError, unknown

if TYPE_CHECKING:
    from bidgym.envs.plant import Plant

_CALL_SIGNS = {"up": 1.0, "down": -1.0, "both": 0.0}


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
    block_hours: float = parameter(4.0, "h", "the length of a block", 0.25, 24, static=True)
    energy_hours: float = parameter(1.0, "h", "of energy kept ready for each MW, in each direction", 0, 24)
    power_margin: float = parameter(1.0, "MW/MW", "of the stores' power kept ready for each MW", 1)
    max_offer: float | None = parameter(None, "MW", "most sold", 0)
    shortage_price: float = parameter(
        4.0, "× a block's pay", "charged on each MW that is not held, in every interval of the shortage", 1
    )

    def check(self) -> None:
        if self.direction not in _CALL_SIGNS:
            raise unknown(f"{self.name}.direction", self.direction, _CALL_SIGNS)

    def check_plant(self, plant: "Plant") -> None:
        super().check_plant(plant)
        if not plant.reserve_power(SCALAR) > 0:
            raise InputError(
                f"{self.name} is reserve, but nothing in {plant.name} can hold any: wind and PV do not. Add a battery, "
                f"pumped storage or hydro with a power above 0, or take {self.name} out."
            )

    @property
    def call_sign(self) -> float:
        return _CALL_SIGNS[self.direction]

    def block_length(self, hours: float) -> float:
        return self.block_hours

    def bounds(self, xp: Ops, plant: "Plant") -> tuple[Value, Value]:
        """Both directions together cannot have more than the stores' whole range of power."""
        directions = 2 if self.direction == "both" else 1
        held = plant.reserve_power(xp) / (self.power_margin * directions)
        return 0.0, held if self.max_offer is None else xp.minimum(held, self.max_offer)

    def requires(self, direction: str) -> Duty | None:
        if self.direction not in (direction, "both"):
            return None
        return Duty(line=1.0, power=self.power_margin, energy=self.energy_hours)
