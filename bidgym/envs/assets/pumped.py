"""A pumped-storage station. One signed set point, so it never pumps and releases at once."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bidgym.data.series import Array
from bidgym.envs.assets.base import Asset, Backing, Cycled, Flexibility, Flow, Now, Reach, Setpoints, Store
from bidgym.envs.core.ops import TINY, Ops, Value
from bidgym.envs.parameters import parameter
from bidgym.errors import InputError

_SECONDS_AN_HOUR = 3600
_FEATURE_HOURS = 6.0
"""A reservoir may hold days of flow, so its distance from the day's level is observed in hours of it."""


class PumpedState(NamedTuple):
    level: Value
    """The water in the upper reservoir, in MWh before any loss: m³ × conversion / 1000."""


@dataclass(frozen=True, kw_only=True)
class PumpedStorage(Asset):
    """A station: level' = level + (inflow + pumping_efficiency · pumping − release / release_efficiency) · hours.

    These are (7)-(9) and (18) of Yang, Qin, Zeng and Wang, and the defaults are their station 1.
    """

    kind = "pumped"
    backs_firm_power = holds_reserve = can_be_out = True
    headline = ("release_flow", "release_efficiency", "pumping_efficiency")

    volume: float = parameter(7.5e8, "m³", "most water in the upper reservoir", 0)
    initial_share: float = parameter(1 / 3, "share", "of the volume held at the start, and returned to", 0, 1)
    release_flow: float = parameter(867.0, "m³/s", "most water released", 0)
    pumping_flow: float = parameter(867.0, "m³/s", "most water pumped", 0)
    conversion: float = parameter(0.64, "kWh/m³", "the water's energy, before any loss", 1e-3)
    release_efficiency: float = parameter(0.93, "share", "of the water's energy that comes out", 0.01, 1)
    pumping_efficiency: float = parameter(0.88, "share", "of the energy drawn that lifts water", 0.01, 1)
    release_rent: float = parameter(0.016, "currency/m³", "charged on water released", 0)
    reserve_rent: float = parameter(0.016, "currency/m³ an hour", "charged on reserve held, each direction", 0)
    grid_charging: bool = parameter(True, "", "whether it may pump from the grid")
    daily_return: bool = parameter(True, "", "return to the starting level every midnight, not just at the end")
    return_price: float = parameter(2.0, "× price level", "charged on each MWh of water off that level, either way", 0)
    inflow: float | None = parameter(
        None, "m³/s", "that reaches the upper reservoir by itself, and spills if it is full", 0
    )

    @property
    def charges_from_grid(self) -> bool:
        return self.grid_charging

    @property
    def mwh_per_m3(self) -> Value:
        return self.conversion / 1000

    @property
    def capacity(self) -> Value:
        """The full reservoir's level, in MWh of water."""
        return self.volume * self.mwh_per_m3

    @property
    def initial_level(self) -> Value:
        return self.initial_share * self.capacity

    @property
    def store(self) -> Store | None:
        return None if self.daily_return else self._reservoir

    @property
    def daily_store(self) -> Store | None:
        return self._reservoir if self.daily_return else None

    @property
    def _reservoir(self) -> Store:
        return Store(
            field="level",
            least=0.0,
            most=self.capacity,
            reference=self.initial_level,
            mwh_per_unit=self.release_efficiency,
        )

    @property
    def release_power(self) -> Value:
        """The highest generating power, in MW."""
        return self.release_flow * _SECONDS_AN_HOUR * self.mwh_per_m3 * self.release_efficiency

    @property
    def pumping_power(self) -> Value:
        """The highest pumping power, in MW."""
        return self.pumping_flow * _SECONDS_AN_HOUR * self.mwh_per_m3 / self.pumping_efficiency

    @property
    def gain(self) -> Value:
        """MWh an hour by which the inflow raises the level."""
        return 0.0 if self.inflow is None else self.inflow * _SECONDS_AN_HOUR * self.mwh_per_m3

    def filled(self, level: Value, hours: float) -> Value:
        """The level in MWh after a step's inflow, before any spill."""
        return level if self.inflow is None else level + self.gain * hours

    @property
    def release_cost(self) -> Value:
        """Rent for each MWh given."""
        return self.release_rent / (self.mwh_per_m3 * self.release_efficiency)

    @property
    def reserve_rates(self) -> tuple[Value, Value]:
        """Rent an hour for a MW of release reserve, and of pumping reserve."""
        rent = self.reserve_rent / self.mwh_per_m3
        return rent / self.release_efficiency, rent * self.pumping_efficiency

    def check_state(self, state: PumpedState) -> None:
        if not 0 <= state.level <= self.capacity:
            raise InputError(
                f"{self.name}.level is {state.level:g}, but must be from 0 to {self.capacity:g} "
                f"(MWh of water: m³ × {self.mwh_per_m3:g})."
            )

    def offer_range(self, xp: Ops) -> tuple[Value, Value]:
        return -self.pumping_power, self.release_power

    def initial_state(self, hours: float) -> PumpedState:
        return PumpedState(self.initial_level)

    def idle_forecast(self, xp: Ops, forecast: dict[str, Array]) -> Array:
        """The MW that it gives if left alone, when it passes its inflow on."""
        if self.inflow is None:
            return 0.0
        return xp.minimum(self.gain * self.release_efficiency, self.release_power * self.availability(forecast))

    def flexibility(self, xp: Ops, state: PumpedState, forecast: dict[str, Array], hours: float) -> Flexibility:
        idle = self.idle_forecast(xp, forecast)
        return Flexibility(
            up=self.release_power * self.availability(forecast) - idle,
            down=self.pumping_power * self.availability(forecast) + idle,
            energy=xp.maximum(self.initial_level, self.capacity - self.initial_level) * self.release_efficiency,
            round_trip=self.pumping_efficiency * self.release_efficiency,
            cost=self.release_cost,
            excess=(state.level - self.initial_level) * self.release_efficiency,
        )

    def backing(self, xp: Ops, state: PumpedState, known: Mapping[str, Value]) -> Backing:
        return Backing(
            least=-self.pumping_power * self.availability(known),
            most=self.release_power * self.availability(known),
            energy_up=state.level * self.release_efficiency,
            energy_down=(self.capacity - state.level) / self.pumping_efficiency,
            round_trip=self.pumping_efficiency * self.release_efficiency,
        )

    def power_for(self, xp: Ops, outflow: Value) -> Value:
        """The power at which the level falls by `outflow` MWh an hour."""
        return xp.minimum(outflow * self.release_efficiency, outflow / self.pumping_efficiency)

    def reach(self, xp: Ops, now: Now) -> Reach:
        level = self.filled(now.state[self.name].level, now.hours)
        share = self.availability(now.known)
        room = xp.maximum(self.capacity - level, 0.0)
        pumping = xp.minimum(self.pumping_power * share, room / (self.pumping_efficiency * now.hours))
        release = xp.minimum(self.release_power * share, level * (self.release_efficiency / now.hours))
        return Reach(low=-pumping, idle=self.idle_forecast(xp, now.known), high=release)

    def control_ranges(self, xp: Ops, now: Now) -> tuple[tuple[Value, Value], ...]:
        return ((-self.pumping_power, self.release_power),)

    def step(self, xp: Ops, now: Now, reach: Reach, setpoints: Setpoints, low: Value, high: Value) -> Flow:
        """Run one interval. The `headroom` details are the MW of reserve that it could hold for an hour: (10)-(12)."""
        power = xp.clip(xp.clip(setpoints[0], low, high), reach.low, reach.high)
        out, into = self.release_efficiency, self.pumping_efficiency
        outflow = xp.maximum(power / out, power * into)
        filled = self.filled(now.state[self.name].level, now.hours)
        level = xp.clip(filled - outflow * now.hours, 0.0, self.capacity)
        share = self.availability(now.known)
        details = {
            "volume": level / self.mwh_per_m3,
            "headroom_up": xp.minimum(self.release_power * share - outflow * out, level * out),
            "headroom_down": xp.minimum(self.pumping_power * share + outflow / into, (self.capacity - level) / into),
        }
        cost = xp.maximum(power, 0.0) * (self.release_cost * now.hours)
        return Flow(
            state=PumpedState(level), power=power, projected=abs(power - setpoints[0]), cost=cost, details=details
        )

    def _return_penalty(self, state: PumpedState, price_scale: Value) -> Value:
        return abs(state.level - self.initial_level) * self.return_price * price_scale

    def day_end_penalty(self, xp: Ops, state: PumpedState, price_scale: Value) -> Value:
        return self._return_penalty(state, price_scale) if self.daily_return else 0.0

    def episode_end_penalty(self, xp: Ops, state: PumpedState, price_scale: Value) -> Value:
        return 0.0 if self.daily_return else self._return_penalty(state, price_scale)

    def stored(self, xp: Ops, state: PumpedState) -> Value:
        return state.level

    def cycled(self, parts: dict[str, np.ndarray], hours: float) -> Cycled:
        return Cycled(drawn=parts["power"].clip(0).sum() * hours / self.release_efficiency, capacity=self.capacity)

    def features(self, xp: Ops, state: PumpedState) -> tuple[Value, ...]:
        away = (state.level - self.initial_level) / (_FEATURE_HOURS * self.release_power + TINY)
        return 2 * state.level / (self.capacity + TINY) - 1, away
