"""A concentrating solar plant: a field of mirrors, a store of molten salt and a steam power block."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bidgym.data.series import Array, Resource
from bidgym.envs.assets.base import Asset, Cycled, Flexibility, Flow, Now, Reach, Setpoints, Store
from bidgym.envs.core.ops import TINY, Ops, Value
from bidgym.envs.parameters import parameter
from bidgym.errors import InputError

NOISE = 1e-5
"""MW or hours that a solver's or a float's rounding may account for."""
LINE_MARGIN = 0.1
"""MW by which a block held at its least load may overload the line, at the grid's price, before it is stopped."""
_SMOOTHED_LOAD = 0.016
"""The share of its most heat that a smoothed block needs. Without any, it could never be off."""


class CspState(NamedTuple):
    level: Value
    """MWht in store."""
    on: Value = 0.0
    """1 if the power block ran in the last interval, else 0."""
    up_left: Value = 0.0
    """Hours of the minimum up time still to run."""
    down_left: Value = 0.0
    """Hours of the minimum down time still to wait."""
    charge: Value = 0.0
    """MWt sent to the store in the last interval."""
    discharge: Value = 0.0
    """MWt drawn from the store in the last interval."""


class _Supply(NamedTuple):
    """The most MWt that the block can have in an interval from each source, and whether it may run on them."""

    field: Value
    store: Value
    ready: Value


@dataclass(frozen=True, kw_only=True)
class Csp(Asset):
    """A concentrating solar plant with thermal storage, which reads `solar_heat` or `dni`.

    power = field_efficiency · field heat used + discharge_efficiency · discharge − parasitic_load, and
    level' = level + (charge_efficiency · charge − discharge) · hours: (9)-(24) of Pousinho et al.
    Its set points are the MWt into the power block, which is off below half of `min_heat`, and the MWt
    out of the store, negative to charge. The block is served first.
    """

    kind = "csp"
    commits = can_be_out = True
    controls = ("heat", "storage")
    headline = ("power", "capacity", "field_efficiency", "charge_efficiency", "discharge_efficiency")

    power: float = parameter(50.0, "MW", "most net output", 0)
    field_size: float = parameter(250.0, "MWt", "the field's heat at 1000 W/m², for tables with dni", 0)
    field_limit: float = parameter(150.0, "MWt", "most heat from the field straight to the block", 0)
    min_heat: float = parameter(50.0, "MWt", "least heat into a running block", 0)
    max_heat: float = parameter(125.0, "MWt", "most heat into the block", 0)
    capacity: float = parameter(700.0, "MWht", "most heat in store", 0)
    min_level: float = parameter(45.0, "MWht", "least heat in store, which keeps the salt liquid", 0)
    initial_level: float = parameter(120.0, "MWht", "heat in store at the start; the end is free", 0)
    field_efficiency: float = parameter(0.40, "share", "of field heat in the block that becomes power", 0.01, 1)
    charge_efficiency: float = parameter(0.35, "share", "of heat sent to the store that reaches it", 0.01, 1)
    discharge_efficiency: float = parameter(0.80, "share", "of heat from the store that becomes power", 0.01, 1)
    parasitic_load: float = parameter(3.5, "MW", "drawn at all times", 0)
    charge_ramp: float = parameter(35.0, "MWt/h", "fastest rise of the heat that reaches the store", 0)
    discharge_ramp: float = parameter(80.0, "MW/h", "fastest fall of the power made from stored heat", 0)
    min_up_time: float = parameter(2.0, "h", "that the block runs after a start", 0, 168)
    min_down_time: float = parameter(2.0, "h", "that the block rests after a stop", 0, 168)
    marginal_cost: float = parameter(0.0, "currency/MWh", "cost of net output", 0)
    trip_price: float = parameter(5000.0, "currency/h", "charged on minimum up time that is not served", 0)
    ramp_price: float = parameter(100.0, "currency/MW", "charged on a fall beyond discharge_ramp", 0)
    zone: str = parameter("", "", "the suffix of its columns in the table")

    def check(self) -> None:
        for lesser, greater in (
            ("min_heat", "max_heat"),
            ("min_level", "initial_level"),
            ("initial_level", "capacity"),
        ):
            low, high = getattr(self, lesser), getattr(self, greater)
            if low > high:
                raise InputError(
                    f"{self.name}.{lesser} is {low:g}, above {self.name}.{greater} of {high:g}. Change one of them."
                )

    def smoothed(self) -> "Csp":
        return replace(
            self, min_heat=min(self.min_heat, _SMOOTHED_LOAD * self.max_heat), min_up_time=0.0, min_down_time=0.0
        )

    def check_state(self, state: CspState) -> None:
        ranges = {
            "level": (self.min_level, self.capacity),
            "up_left": (0, self.min_up_time),
            "down_left": (0, 0 if state.on else self.min_down_time),
            "charge": (0, 0 if state.discharge else float("inf")),
            "discharge": (0, self.max_heat if state.on else 0),
        }
        if state.on not in (0, 1):
            raise InputError(f"{self.name}.on is {state.on:g}, but must be 0 or 1.")
        for field, (low, high) in ranges.items():
            value = getattr(state, field)
            if not low <= value <= high:
                raise InputError(
                    f"{self.name}.{field} is {value:g}, but in this state must be from {low:g} to {high:g}."
                )

    @property
    def resource(self) -> Resource:
        return Resource(name=self.name, kind="solar_heat", size=self.field_size, zone=self.zone)

    @property
    def standing_load(self) -> Value:
        return self.parasitic_load

    @property
    def store(self) -> Store:
        return Store(
            field="level",
            least=self.min_level,
            most=self.capacity,
            reference=self.initial_level,
            mwh_per_unit=self.discharge_efficiency,
        )

    @property
    def gross_limit(self) -> Value:
        """The most MW that the block makes, before the parasitic load."""
        return self.power + self.parasitic_load

    def gross_limit_given(self, known: Mapping[str, Value]) -> Value:
        """The most MW that the block makes before the parasitic load, with only its available share in service."""
        return self.power * self.availability(known) + self.parasitic_load

    def can_run(self, xp: Ops, limit: Value) -> Value:
        """Whether the block's least load, on either source of heat, is within this gross limit in MW."""
        return limit >= xp.minimum(self.field_efficiency, self.discharge_efficiency) * self.min_heat - NOISE

    def gross(self, direct: Value, discharge: Value) -> Value:
        """MW made from these MWt of the field and of the store."""
        return self.field_efficiency * direct + self.discharge_efficiency * discharge

    def direct_limit(self, xp: Ops, heat: Value) -> Value:
        """The most MWt of the field's `heat` that the block can take."""
        return xp.minimum(heat, xp.minimum(self.field_limit, self.max_heat))

    def allowed_falls(self, xp: Ops, hours: float) -> tuple[Value, Value]:
        """MW by which power from the store may fall in a step: while running, and at a stop.

        A block may stop from its least load if it could in an hour. Otherwise, at steps under an hour, one
        that ran on stored heat could never stop.
        """
        running = self.discharge_ramp * hours
        return running, xp.clip(self.discharge_efficiency * self.min_heat, running, self.discharge_ramp)

    def offer_range(self, xp: Ops) -> tuple[Value, Value]:
        return -self.parasitic_load, self.power

    def initial_state(self, hours: float) -> CspState:
        return CspState(self.initial_level)

    def idle_forecast(self, xp: Ops, forecast: dict[str, Array]) -> Array:
        direct = self.direct_limit(xp, forecast[self.name])
        return self._field_gross(xp, direct, self.gross_limit_given(forecast)) - self.parasitic_load

    def _field_gross(self, xp: Ops, direct: Value, limit: Value) -> Value:
        """MW made from the field alone, which is nothing below the least load."""
        usable = xp.minimum(direct, limit / self.field_efficiency)
        return xp.where(usable >= self.min_heat - NOISE, self.field_efficiency * usable, 0.0)

    def flexibility(self, xp: Ops, state: CspState, forecast: dict[str, Array], hours: float) -> Flexibility:
        gross = self.idle_forecast(xp, forecast) + self.parasitic_load
        spare_heat = forecast[self.name] - gross / self.field_efficiency
        spare = spare_heat.sum(axis=0) * hours
        usable = self.capacity - self.min_level
        held = xp.minimum(state.level - self.min_level + self.charge_efficiency * spare, usable)
        most = xp.minimum(self.gross_limit_given(forecast), self.discharge_efficiency * self.max_heat)
        return Flexibility(
            up=xp.maximum(most - gross, 0.0),
            down=gross,
            energy=(usable - held) * self.discharge_efficiency,
            round_trip=self.charge_efficiency * self.discharge_efficiency / self.field_efficiency,
            cost=0.0,
            excess=held * self.discharge_efficiency,
            gain=spare_heat * (self.charge_efficiency * self.discharge_efficiency),
        )

    def _supply(self, xp: Ops, now: Now) -> _Supply:
        state: CspState = now.state[self.name]
        field = self.direct_limit(xp, now.available[self.name])
        store = xp.minimum((state.level - self.min_level) / now.hours, self.max_heat)
        rested = (state.on > 0.5) | (xp.maximum(state.up_left, state.down_left) <= NOISE)
        in_service = self.can_run(xp, self.gross_limit_given(now.known))
        has_heat = field + store >= self.min_heat - NOISE
        return _Supply(field, store, rested & in_service & has_heat)

    def _must_run(self, xp: Ops, now: Now) -> tuple[Value, Value]:
        """Whether the block must run to avoid a penalty, and the least discharge that the ramp then leaves."""
        state: CspState = now.state[self.name]
        running, stopping = self.allowed_falls(xp, now.hours)
        must_run = (state.up_left > NOISE) | (self.discharge_efficiency * state.discharge > stopping + NOISE)
        return must_run, xp.maximum(state.discharge - running / self.discharge_efficiency, 0.0)

    def reach(self, xp: Ops, now: Now) -> Reach:
        """The range in MW. Left alone it runs from the field, and draws on the store only to avoid a penalty."""
        field, store, ready = self._supply(xp, now)
        must_run, least_discharge = self._must_run(xp, now)
        limit = self.gross_limit_given(now.known)
        forced_discharge = xp.minimum(xp.maximum(self.min_heat - field, least_discharge), store)
        forced = self.gross(xp.minimum(field, self.max_heat - forced_discharge), forced_discharge)
        idle = xp.where(must_run, forced, self._field_gross(xp, field, limit))

        field_first = self.gross(field, xp.minimum(store, self.max_heat - field))
        store_first = self.gross(xp.minimum(field, self.max_heat - store), store)
        most = xp.where(ready, xp.minimum(xp.maximum(field_first, store_first), limit), 0.0)
        off = -self.parasitic_load
        return Reach(low=off, idle=xp.minimum(idle, most) + off, high=most + off)

    def control_ranges(self, xp: Ops, now: Now) -> tuple[tuple[Value, Value], ...]:
        return (0.0, self.max_heat), (-now.available[self.name], self.max_heat)

    def aim(self, xp: Ops, now: Now, power: Value) -> Setpoints:
        """Set points that use the field first and the store for the rest, and send spare heat to the store.

        A power below the least load is rounded to it or to a stop. The block keeps back the heat for its
        minimum up time, if the sun holds, and does not start without it.
        """
        state: CspState = now.state[self.name]
        available = now.available[self.name]
        field, store, ready = self._supply(xp, now)
        must_run, least_discharge = self._must_run(xp, now)
        wanted = power + self.parasitic_load
        lacking = xp.maximum(self.min_heat - field, 0.0)  # MWt that the least load needs from the store
        up_time = xp.where(state.on > 0.5, state.up_left, self.min_up_time)
        later_hours = xp.maximum(up_time - now.hours, 0.0)
        free = xp.minimum(store, (state.level - self.min_level - lacking * later_hours) / now.hours)
        least_gross = self.gross(self.min_heat - lacking, lacking)
        worth_running = (free >= lacking - NOISE) & (2 * wanted > least_gross)
        runs = ready & (must_run | worth_running)

        rest = xp.minimum((wanted - self.field_efficiency * field) / self.discharge_efficiency, self.max_heat - field)
        needed = xp.maximum(lacking, least_discharge)
        discharge = xp.minimum(xp.maximum(xp.minimum(rest, free), needed), store)
        direct = xp.minimum((wanted - self.discharge_efficiency * discharge) / self.field_efficiency, field)
        heat = xp.where(runs, xp.clip(direct + discharge, xp.maximum(self.min_heat, discharge), self.max_heat), 0.0)
        storage = xp.where(runs & (discharge > NOISE), discharge, xp.minimum(heat - available, 0.0))
        return heat, storage

    def power_at(self, xp: Ops, now: Now, setpoints: Setpoints) -> Value:
        heat, storage = setpoints
        discharge = xp.maximum(storage, 0.0)
        return self.gross(heat - discharge, discharge) - self.parasitic_load

    def step(self, xp: Ops, now: Now, reach: Reach, setpoints: Setpoints, low: Value, high: Value) -> Flow:
        state: CspState = now.state[self.name]
        available, hours = now.available[self.name], now.hours
        asked_heat, asked_storage = setpoints
        on, direct, discharge = self._run_block(xp, now, setpoints, low, high)
        within_ramp = self.charge_efficiency * state.charge + self.charge_ramp * hours
        room = xp.minimum((self.capacity - state.level) / hours, within_ramp)
        most_charge = xp.minimum(available - direct, room / self.charge_efficiency)
        charge = xp.where(discharge > 0, 0.0, xp.maximum(xp.minimum(-asked_storage, most_charge), 0.0))
        level = state.level + (self.charge_efficiency * charge - discharge) * hours

        up_left = xp.where(on > state.on, self.min_up_time, state.up_left)
        down_left = xp.where(on < state.on, self.min_down_time, state.down_left)
        after = CspState(
            level=xp.clip(level, self.min_level, self.capacity),
            on=on,
            up_left=xp.maximum(up_left - hours, 0.0),
            down_left=xp.maximum(down_left - hours, 0.0),
            charge=charge,
            discharge=discharge,
        )
        power = self.gross(direct, discharge) - self.parasitic_load
        heat_moved = abs(direct + discharge - asked_heat)
        storage_moved = abs(discharge - charge - asked_storage)
        return Flow(
            state=after,
            power=power,
            projected=self.gross(heat_moved, 0.0) + self.field_efficiency * storage_moved,
            cost=self.marginal_cost * power * hours,
            penalty=self._penalty(xp, now, after),
            details={"direct": direct, "defocused": available - direct - charge},
        )

    def _run_block(self, xp: Ops, now: Now, setpoints: Setpoints, low: Value, high: Value) -> tuple[Value, ...]:
        """Whether the block is on (1 or 0), and its MWt from the field and from the store, nearest the set points."""
        asked_heat, asked_storage = setpoints
        field, store, ready = self._supply(xp, now)
        limit = self.gross_limit_given(now.known)
        # The gross MW that the line leaves it.
        floor = low + self.parasitic_load
        ceiling = xp.clip(high + self.parasitic_load, 0.0, limit)

        # Too little power is made up from the field.
        heat = xp.clip(asked_heat, self.min_heat, self.max_heat)
        discharge = xp.clip(asked_storage, xp.maximum(heat - field, 0.0), xp.minimum(store, heat))
        direct_for_floor = (floor - self.discharge_efficiency * discharge) / self.field_efficiency
        direct_for_floor = xp.minimum(direct_for_floor, self.max_heat - discharge)
        direct = xp.minimum(xp.maximum(heat - discharge, direct_for_floor), field)

        # Too much power is cut back towards the least load, which takes stored heat only where it has to.
        advantage = xp.maximum(self.field_efficiency - self.discharge_efficiency, TINY)
        to_fit = xp.maximum((self.field_efficiency * self.min_heat - ceiling - NOISE / 2) / advantage, 0.0)
        least_discharge = xp.clip(to_fit, self.min_heat - field, xp.minimum(store, self.min_heat))
        least_direct = xp.minimum(self.min_heat - least_discharge, field)
        least = self.gross(least_direct, least_discharge)
        uncut = self.gross(direct, discharge)
        excess_share = (uncut - ceiling) / xp.maximum(uncut - least, TINY)
        cut = xp.where(uncut > ceiling + TINY, xp.minimum(excess_share, 1.0), 0.0)
        direct = direct + cut * (least_direct - direct)
        discharge = discharge + cut * (least_discharge - discharge)

        held_at_least_load = (abs(asked_heat - self.min_heat) <= NOISE) & (least <= limit)
        fits = least <= ceiling + xp.where(held_at_least_load, LINE_MARGIN, NOISE)
        is_wanted = (2 * asked_heat >= self.min_heat - NOISE) | (floor > NOISE)
        runs = ready & fits & is_wanted
        on = xp.where(runs, 1.0, 0.0)
        return on, xp.where(runs, direct, 0.0), xp.where(runs & (discharge > NOISE), discharge, 0.0)

    def _penalty(self, xp: Ops, now: Now, after: CspState) -> Value:
        """Money charged for a stop within the minimum up time, and for a fall beyond the discharge ramp."""
        state: CspState = now.state[self.name]
        running, stopping = self.allowed_falls(xp, now.hours)
        fall = self.discharge_efficiency * (state.discharge - after.discharge)
        too_fast = xp.maximum(fall - xp.where(after.on > 0.5, running, stopping), 0.0)
        tripped = xp.where(state.up_left > NOISE, 1 - after.on, 0.0)
        return self.trip_price * now.hours * tripped + self.ramp_price * too_fast

    def stored(self, xp: Ops, state: CspState) -> Value:
        return (state.level - self.min_level) * self.discharge_efficiency

    def cycled(self, parts: dict[str, np.ndarray], hours: float) -> Cycled:
        drawn = parts["discharge"].sum() * hours
        usable = self.capacity - self.min_level
        return Cycled(drawn=drawn * self.discharge_efficiency, capacity=usable * self.discharge_efficiency)

    def features(self, xp: Ops, state: CspState) -> tuple[Value, ...]:
        return (
            2 * (state.level - self.min_level) / (self.capacity - self.min_level + TINY) - 1,
            2 * state.on - 1,
            state.up_left / (self.min_up_time + TINY),
            state.down_left / (self.min_down_time + TINY),
            (state.discharge - state.charge) / xp.maximum(self.max_heat, 1.0),
        )
