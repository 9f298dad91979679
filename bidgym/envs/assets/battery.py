"""A battery. One signed set point, so it never charges and discharges at once."""

from dataclasses import dataclass
from typing import NamedTuple

from bidgym.data.series import Array
from bidgym.envs.assets.base import Asset, Flexibility, Flow, Now, Reach, Setpoints
from bidgym.envs.core.ops import TINY, Ops, Value
from bidgym.envs.parameters import parameter
from bidgym.errors import InputError


class BatteryState(NamedTuple):
    level: Value
    """MWh in the cells."""


@dataclass(frozen=True, kw_only=True)
class Battery(Asset):
    """A battery: level' = level + (charge_efficiency · charge − discharge / discharge_efficiency) · hours."""

    kind = "battery"
    headline = ("power", "capacity", "charge_efficiency", "discharge_efficiency")

    power: float = parameter(25.0, "MW", "most charge or discharge, at the terminals", 0)
    capacity: float = parameter(100.0, "MWh", "usable energy in the cells", 0)
    charge_efficiency: float = parameter(0.95, "share", "of the energy drawn that reaches the cells", 0.01, 1)
    discharge_efficiency: float = parameter(0.95, "share", "of the cells' energy that comes out", 0.01, 1)
    initial_share: float = parameter(0.5, "share", "of capacity held at the start, and owed at the end", 0, 1)
    cycling_cost: float = parameter(0.0, "currency/MWh", "wear, on energy discharged", 0)
    grid_charging: bool = parameter(True, "", "whether it may charge from the grid")
    refill_price: float = parameter(1.25, "× price level", "charged on each MWh missing at an episode's end", 0)

    @property
    def charges_from_grid(self) -> bool:
        return self.grid_charging

    @property
    def initial_level(self) -> Value:
        return self.initial_share * self.capacity

    def check_state(self, state: BatteryState) -> None:
        if not 0 <= state.level <= self.capacity:
            raise InputError(f"{self.name}.level is {state.level:g}, but must be from 0 to {self.capacity:g} (MWh).")

    def offer_range(self, xp: Ops) -> tuple[Value, Value]:
        return -self.power, self.power

    def initial_state(self, hours: float) -> BatteryState:
        return BatteryState(self.initial_level)

    def flexibility(self, xp: Ops, state: BatteryState, forecast: dict[str, Array], hours: float) -> Flexibility:
        return Flexibility(
            up=self.power,
            down=self.power,
            energy=xp.maximum(self.initial_level, self.capacity - self.initial_level) * self.discharge_efficiency,
            round_trip=self.charge_efficiency * self.discharge_efficiency,
            cost=self.cycling_cost,
            excess=(state.level - self.initial_level) * self.discharge_efficiency,
        )

    def reach(self, xp: Ops, now: Now) -> Reach:
        level = now.state[self.name].level
        charge = xp.minimum(self.power, (self.capacity - level) / (self.charge_efficiency * now.hours))
        return Reach(-charge, 0.0, xp.minimum(self.power, level * (self.discharge_efficiency / now.hours)))

    def control_ranges(self, xp: Ops, now: Now) -> tuple[tuple[Value, Value], ...]:
        return ((-self.power, self.power),)

    def step(self, xp: Ops, now: Now, reach: Reach, setpoints: Setpoints, low: Value, high: Value) -> Flow:
        power = xp.clip(xp.clip(setpoints[0], low, high), reach.low, reach.high)
        discharge = xp.maximum(power, 0.0)
        drained = discharge / self.discharge_efficiency + (power - discharge) * self.charge_efficiency
        level = xp.clip(now.state[self.name].level - drained * now.hours, 0.0, self.capacity)
        return Flow(BatteryState(level), power, abs(power - setpoints[0]), self.cycling_cost * discharge * now.hours)

    def episode_end_penalty(self, xp: Ops, state: BatteryState, price_scale: Value) -> Value:
        return xp.maximum(self.initial_level - state.level, 0.0) * self.refill_price * price_scale

    def stored(self, xp: Ops, state: BatteryState) -> Value:
        return state.level * self.discharge_efficiency

    def features(self, xp: Ops, state: BatteryState) -> tuple[Value, ...]:
        return (2 * state.level / (self.capacity + TINY) - 1,)
