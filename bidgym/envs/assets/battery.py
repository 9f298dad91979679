"""A battery. One signed set point, so it never charges and discharges at once."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bidgym.data.series import Array
from bidgym.envs.assets.base import Asset, Backing, Cycled, Flexibility, Flow, Now, Reach, Setpoints, Store
from bidgym.envs.core.ops import TINY, Ops, Value
from bidgym.envs.parameters import parameter
from bidgym.errors import InputError


class BatteryState(NamedTuple):
    level: Value
    """MWh in the cells."""


class CappedState(NamedTuple):
    """The state of a battery with `cycles_per_day`."""

    level: Value
    drawn: Value = 0.0
    """MWh drawn from the cells since midnight."""


@dataclass(frozen=True, kw_only=True)
class Battery(Asset):
    """A battery: level' = level + (charge_efficiency · charge − discharge / discharge_efficiency) · hours.

    Before that, the energy above its floor falls to (1 − self_discharge) ** hours of itself. The level stays
    from `min_share` to `max_share` of the capacity. The column `availability_NAME` multiplies both power limits.
    From a measured level outside that window, it moves only towards it.
    """

    kind = "battery"
    headline = ("power", "capacity", "charge_efficiency", "discharge_efficiency")
    can_be_out = holds_reserve = True

    power: float = parameter(25.0, "MW", "most discharge, at the terminals", 0)
    capacity: float = parameter(100.0, "MWh", "energy in the cells when they are full", 0)
    charge_efficiency: float = parameter(0.95, "share", "of the energy drawn that reaches the cells", 0.01, 1)
    discharge_efficiency: float = parameter(0.95, "share", "of the cells' energy that comes out", 0.01, 1)
    initial_share: float = parameter(0.5, "share", "of capacity held at the start", 0, 1)
    cycling_cost: float = parameter(0.0, "currency/MWh", "wear, on energy discharged", 0)
    grid_charging: bool = parameter(True, "", "whether it may charge from the grid")
    refill_price: float = parameter(1.25, "× price level", "charged on each MWh missing at an episode's end", 0)
    charge_power: float | None = parameter(None, "MW", "most charge; `power` by default", 0)
    min_share: float = parameter(0.0, "share", "of capacity below which it is not drawn", 0, 1)
    max_share: float = parameter(1.0, "share", "of capacity above which it is not charged", 0, 1)
    final_share: float | None = parameter(
        None, "share", "of capacity owed at the end; the initial one by default", 0, 1
    )
    self_discharge: float | None = parameter(None, "share/h", "of the energy above its floor that is lost", 0, 0.5)
    cycles_per_day: float | None = parameter(None, "", "the most that a day draws from the cells, in capacities", 0)

    def check(self) -> None:
        for field in ("initial_share", "final_share"):
            share = getattr(self, field)
            if share is not None and not self.min_share <= share <= self.max_share:
                raise InputError(
                    f"{self.name}.{field} is {share:g}, but must be from min_share to max_share ({self.min_share:g} "
                    f"to {self.max_share:g}). All of them are shares of the whole capacity."
                )

    @property
    def charges_from_grid(self) -> bool:
        return self.grid_charging

    @property
    def most_charge(self) -> Value:
        """The highest charging power, in MW at the terminals."""
        return self.power if self.charge_power is None else self.charge_power

    @property
    def floor(self) -> Value:
        """The lowest allowed level, in MWh."""
        return self.min_share * self.capacity

    @property
    def ceiling(self) -> Value:
        """The highest allowed level, in MWh."""
        return self.max_share * self.capacity

    @property
    def initial_level(self) -> Value:
        return self.initial_share * self.capacity

    @property
    def final_level(self) -> Value:
        """The level owed at the end of an episode, in MWh."""
        return self.initial_level if self.final_share is None else self.final_share * self.capacity

    @property
    def store(self) -> Store:
        return Store(
            field="level",
            least=self.floor,
            most=self.ceiling,
            reference=self.final_level,
            mwh_per_unit=self.discharge_efficiency,
        )

    @property
    def level_range(self) -> tuple[Value, Value]:
        return 0.0, self.capacity

    @property
    def daily_allowance(self) -> Value | None:
        """The most MWh that a day may draw from the cells."""
        return None if self.cycles_per_day is None else self.cycles_per_day * self.capacity

    def left_alone(self, level: Value, hours: float) -> Value:
        """The MWh that self-discharge leaves of a level at or above the floor, which may be a model's expression."""
        if self.self_discharge is None:
            return level
        return self.floor + (level - self.floor) * (1 - self.self_discharge) ** hours

    def _after_self_discharge(self, xp: Ops, level: Value, hours: float) -> Value:
        """The MWh that self-discharge leaves of any level. Nothing leaks below the floor."""
        if self.self_discharge is None:
            return level
        return xp.where(level < self.floor, level, self.left_alone(level, hours))

    def _window(self, xp: Ops, level: Value) -> tuple[Value, Value]:
        """The floor and the ceiling, widened to a level that is outside them."""
        # `minimum` and `maximum` would halve the gradient of a battery that is just empty or full.
        return xp.where(level < self.floor, level, self.floor), xp.where(level > self.ceiling, level, self.ceiling)

    def _in_window(self, xp: Ops, level: Value) -> Value:
        return xp.where(level < self.floor, self.floor, xp.where(level > self.ceiling, self.ceiling, level))

    def check_state(self, state: BatteryState | CappedState) -> None:
        """Accept any level within the capacity: a reserve call can take a real battery past its window and cycles."""
        most_drawn = max(self.daily_allowance or 0.0, 24 * self.power / self.discharge_efficiency)
        ranges = {"level": self.level_range, "drawn": (0.0, most_drawn)}
        for field, value in state._asdict().items():
            low, high = ranges[field]
            if not low - TINY <= value <= high + TINY:
                raise InputError(f"{self.name}.{field} is {value:g}, but must be from {low:g} to {high:g} (MWh).")

    def offer_range(self, xp: Ops) -> tuple[Value, Value]:
        return -self.most_charge, self.power

    def initial_state(self, hours: float) -> BatteryState | CappedState:
        return BatteryState(self.initial_level) if self.cycles_per_day is None else CappedState(self.initial_level)

    def flexibility(self, xp: Ops, state: BatteryState, forecast: dict[str, Array], hours: float) -> Flexibility:
        swing = xp.maximum(self.final_level - self.floor, self.ceiling - self.final_level)
        allowance = self.daily_allowance
        return Flexibility(
            up=self.power * self.availability(forecast),
            down=self.most_charge * self.availability(forecast),
            energy=swing * self.discharge_efficiency,
            round_trip=self.charge_efficiency * self.discharge_efficiency,
            cost=self.cycling_cost,
            excess=(state.level - self.final_level) * self.discharge_efficiency,
            daily_limit=None if allowance is None else allowance * self.discharge_efficiency,
            retention=1.0 if self.self_discharge is None else (1 - self.self_discharge) ** hours,
        )

    def backing(self, xp: Ops, state: BatteryState, known: Mapping[str, Value]) -> Backing:
        return self.backing_at(self._in_window(xp, state.level), known)

    def backing_at(self, level: Value, known: Mapping[str, Value]) -> Backing:
        """`backing` at a level within the window, which may be a model's expression."""
        energy_up = (level - self.floor) * self.discharge_efficiency
        lost = self.self_discharge
        return Backing(
            least=-self.most_charge * self.availability(known),
            most=self.power * self.availability(known),
            energy_up=energy_up,
            energy_down=(self.ceiling - level) / self.charge_efficiency,
            round_trip=self.charge_efficiency * self.discharge_efficiency,
            leak=0.0 if lost is None else energy_up * (lost / (1 - lost)),
        )

    def cycles_left(self, xp: Ops, state: CappedState) -> Value | None:
        if self.daily_allowance is None:
            return None
        return xp.maximum(self.daily_allowance - state.drawn, 0.0) * self.discharge_efficiency

    def reach(self, xp: Ops, now: Now) -> Reach:
        state = now.state[self.name]
        share = self.availability(now.known)
        level = self._after_self_discharge(xp, state.level, now.hours)
        floor, ceiling = self._window(xp, level)
        in_hand = level - floor
        if self.daily_allowance is not None:
            in_hand = xp.minimum(in_hand, xp.maximum(self.daily_allowance - state.drawn, 0.0))
        charge = xp.minimum(self.most_charge * share, (ceiling - level) / (self.charge_efficiency * now.hours))
        discharge = xp.minimum(self.power * share, in_hand * (self.discharge_efficiency / now.hours))
        return Reach(low=-charge, idle=0.0, high=discharge)

    def control_ranges(self, xp: Ops, now: Now) -> tuple[tuple[Value, Value], ...]:
        return ((-self.most_charge, self.power),)

    def step(self, xp: Ops, now: Now, reach: Reach, setpoints: Setpoints, low: Value, high: Value) -> Flow:
        before = now.state[self.name]
        power = xp.clip(xp.clip(setpoints[0], low, high), reach.low, reach.high)
        discharge = xp.maximum(power, 0.0)
        drawn = discharge / self.discharge_efficiency
        drained = drawn + (power - discharge) * self.charge_efficiency
        kept = self._after_self_discharge(xp, before.level, now.hours)
        level = xp.clip(kept - drained * now.hours, *self._window(xp, kept))
        state: BatteryState | CappedState = BatteryState(level)
        if self.cycles_per_day is not None:
            is_last_step = now.step == now.steps - 1
            state = CappedState(level, xp.where(is_last_step, 0.0, before.drawn + drawn * now.hours))
        return Flow(
            state=state,
            power=power,
            projected=abs(power - setpoints[0]),
            cost=self.cycling_cost * discharge * now.hours,
        )

    def episode_end_penalty(self, xp: Ops, state: BatteryState, price_scale: Value) -> Value:
        return xp.maximum(self.final_level - state.level, 0.0) * self.refill_price * price_scale

    def stored(self, xp: Ops, state: BatteryState) -> Value:
        return state.level

    def cycled(self, parts: dict[str, np.ndarray], hours: float) -> Cycled:
        return Cycled(drawn=parts["power"].clip(0).sum() * hours / self.discharge_efficiency, capacity=self.capacity)

    def features(self, xp: Ops, state: CappedState) -> tuple[Value, ...]:
        fill = 2 * state.level / (self.capacity + TINY) - 1
        if self.daily_allowance is None:
            return (fill,)
        return fill, 2 * state.drawn / (self.daily_allowance + TINY) - 1
