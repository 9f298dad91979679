"""A hydro station with its reservoir. Stations form a cascade through `upstream`."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

from bidgym.data.series import Array, Resource, availability_column
from bidgym.envs.assets.base import Asset, Backing, Flexibility, Flow, Now, Reach, Setpoints, Store
from bidgym.envs.assets.curves import Pair, bends, height, knots, never_falls, slope, slopes
from bidgym.envs.core.ops import SCALAR, TINY, Ops, Value
from bidgym.envs.parameters import parameter
from bidgym.errors import InputError

HM3_PER_FLOW_HOUR = 0.0036
"""The hm³ that 1 m³/s carries in an hour."""
_LOSSLESS = 0.00981
"""The MW of 1 m³/s that falls by 1 m."""
_NO_LIMIT = 1e6
_SEGMENT_SEARCHES = 4
"""The rounds of `Hydro.flow_for`, where a curve bends."""
_MINUTES_A_DAY = 1440
_LONGEST_TRAVEL_MINUTES = 2 * _MINUTES_A_DAY


class HydroState(NamedTuple):
    volume: Value
    """hm³ in the reservoir."""
    transit: tuple[Value, ...] = ()
    """hm³ on the way to the next reservoir, by the step in which they arrive."""

    @property
    def arriving(self) -> Value:
        return self.transit[0]


class RampedState(NamedTuple):
    """The state of a station with a `ramp` or a `head_step`."""

    volume: Value
    transit: tuple[Value, ...] = ()
    lowest: Value = -_NO_LIMIT
    """The least MW that the ramp allows in the next step. An episode's first step is free."""
    highest: Value = _NO_LIMIT
    """The most MW that the ramp allows in the next step."""

    @property
    def arriving(self) -> Value:
        return self.transit[0]


class WaterEnergy(NamedTuple):
    """The MWh that a hm³ stands for."""

    in_reservoir: Value
    in_transit: Value


@cache
def arrival_shares(travel_minutes: int, hours: float) -> tuple[float, ...]:
    """The shares of a step's release that arrive 1, 2, ... steps later. Travel takes a step at least."""
    if not travel_minutes:
        return ()
    steps = max(travel_minutes / (60 * hours), 1.0)
    return tuple(max(1 - abs(later - steps), 0.0) for later in range(1, math.ceil(steps) + 1))


@dataclass(frozen=True, kw_only=True)
class Hydro(Asset):
    """A reservoir and its turbines, (6)-(12), (15) and (16) of wind-hydro. It reads `inflow`.

        volume' = volume + (inflow + arrivals − flow − spill) · 0.0036 · hours
        power = output_factor · flow · (level(volume') − tailwater(flow))

    The set points are the power and `spill_above`, the volume above which water is spilled. Left alone,
    it turbines what flows in and spills only when full. With a `ramp`, a power that is asked of it stays within that.
    """

    kind = "hydro"
    balances = "downwards"
    regulates = curved = can_be_out = holds_reserve = True
    controls = ("power", "spill_above")
    headline = ("capacity", "output_factor", "mean_inflow", "water_value")

    capacity: float = parameter(180.0, "MW", "rated power", 0)
    output_factor: float = parameter(0.0085, "MW per m³/s and m", "ηK; 0.00981 has no losses", 1e-4, _LOSSLESS)
    max_flow: float = parameter(220.0, "m³/s", "most flow through the turbines", 0)
    mean_inflow: float = parameter(94.0, "m³/s", "its own catchment's, which scales bundled or rescaled data", 0)
    min_volume: float = parameter(150.0, "hm³", "below which no water can be drawn", 0)
    max_volume: float = parameter(260.0, "hm³", "above which water spills", 0)
    initial_volume: float = parameter(210.0, "hm³", "held at the start, and owed at the end", 0)
    level_curve: tuple[Pair, ...] = parameter(((150.0, 94.0), (260.0, 105.0)), "hm³, m", "its level by volume")
    tailwater_curve: tuple[Pair, ...] = parameter(((0.0, 0.0), (220.0, 2.2)), "m³/s, m", "tailwater by turbine flow")
    design_head: float | None = parameter(None, "m", "if set, the head in the power law; curves then cap power", 0.1)
    offer_share: float = parameter(1.0, "share", "σ: of capacity that may be offered a day ahead", 0, 1)
    end_share: float = parameter(1.0, "share", "ρ: the end volume is from ρ to 2 − ρ times the initial one", 0, 1)
    water_value: float = parameter(1.0, "× price level", "of each MWh of water left over or borrowed at the end", 0)
    end_margin: float = parameter(0.25, "× price level", "outside ρ's range: added if borrowed, taken off if left", 0)
    upstream: str = parameter("", "", "the station whose turbine flow and spill arrive here")
    travel_minutes: int = parameter(0, "minutes", "that its release takes downstream", 0, _LONGEST_TRAVEL_MINUTES)
    initial_release: float = parameter(0.0, "m³/s", "before the start, and so in transit then", 0)
    downstream_head: float = parameter(0.0, "m", "of the stations below it, which counts in its water's value", 0)
    zone: str = parameter("", "", "the suffix of its columns in the table")
    ramp: float | None = parameter(None, "MW/h", "if set, the fastest change of its power", 0)
    head_step: float | None = parameter(None, "m/h", "ΔH: if set, its ramp is what that change of head gives", 0)
    ramp_price: float = parameter(2.0, "× price level", "charged an hour on each MW of change beyond the ramp", 0)

    def check(self) -> None:
        name = self.name
        if not self.min_volume <= self.initial_volume <= self.max_volume:
            raise InputError(
                f"{name}.initial_volume is {self.initial_volume:g}, but must be from min_volume to max_volume "
                f"({self.min_volume:g} to {self.max_volume:g} hm³)."
            )
        if self.head_step is not None and (self.design_head is None or self.ramp is not None):
            raise InputError(
                f"{name}.head_step works out the ramp from the design head, so set {name}.design_head and leave "
                f"{name}.ramp unset."
            )
        for field in ("level_curve", "tailwater_curve"):
            if not never_falls(getattr(self, field)):
                raise InputError(
                    f"{name}.{field} needs one pair or more. From pair to pair the first value must rise, and the "
                    "level must not fall."
                )
        drawdown = max(slopes(self.level_curve)) * HM3_PER_FLOW_HOUR
        for flow in knots(self.tailwater_curve, 0.0, self.max_flow):
            head_lost = flow * (slope(SCALAR, self.tailwater_curve, flow) + drawdown)
            if self.head(SCALAR, self.min_volume, flow) <= head_lost:
                raise InputError(
                    f"{name} has too little head at min_volume: more flow gives no more power at {flow:g} m³/s. "
                    "Give level_curve and tailwater_curve above one datum, raise min_volume or lower max_flow."
                )

    def check_plant(self, assets: tuple[Asset, ...]) -> None:
        if not self.upstream:
            return
        earlier = {asset.name: asset for asset in assets[: assets.index(self)] if isinstance(asset, Hydro)}
        if self.upstream not in earlier:
            raise InputError(f"{self.name}.upstream is {self.upstream!r}, but must be a hydro asset listed before it.")
        if not earlier[self.upstream].travel_minutes:
            raise InputError(f"{self.upstream} feeds {self.name}, so set {self.upstream}.travel_minutes above 0.")
        if any(other.upstream == self.upstream for other in earlier.values()):
            raise InputError(f"{self.upstream} can feed only one station. Change {self.name}.upstream.")

    def check_state(self, state: HydroState) -> None:
        if not self.min_volume <= state.volume <= self.max_volume:
            raise InputError(
                f"{self.name}.volume is {state.volume:g}, but must be from {self.min_volume:g} "
                f"to {self.max_volume:g} (hm³)."
            )

    @property
    def resource(self) -> Resource:
        return Resource(name=self.name, kind="inflow", size=self.mean_inflow, zone=self.zone)

    @property
    def store(self) -> Store:
        return Store(
            field="volume",
            least=self.min_volume,
            most=self.max_volume,
            reference=self.initial_volume,
            mwh_per_unit=self.energy_per_volume(SCALAR).in_reservoir,
        )

    @property
    def initial_transit(self) -> Value:
        """hm³ on the way at the start, if travel takes a step or more."""
        return self.initial_release * self.travel_minutes * (HM3_PER_FLOW_HOUR / 60)

    def head(self, xp: Ops, volume: Value, flow: Value) -> Value:
        """The net head in m, at a volume in hm³ and a turbine flow in m³/s."""
        return height(xp, self.level_curve, volume) - height(xp, self.tailwater_curve, flow)

    def power_of(self, xp: Ops, volume: Value, flow: Value) -> Value:
        """MW from a turbine flow, before any cap."""
        head = self.head(xp, volume, flow) if self.design_head is None else self.design_head
        return self.output_factor * flow * head

    def most_power(self, xp: Ops, volume: Value) -> Value:
        """The top of the regulating range in MW, at a volume's head, whatever water is left."""
        head = self.head(xp, volume, self.max_flow)
        head = head if self.design_head is None else xp.minimum(head, self.design_head)
        return xp.minimum(self.capacity, self.output_factor * self.max_flow * head)

    @property
    def is_ramped(self) -> bool:
        return self.ramp is not None or self.head_step is not None

    @property
    def ramp_penalty_price(self) -> Value:
        return self.ramp_price if self.is_ramped else 0.0

    def ramp_at(self, xp: Ops, volume: Value) -> Value:
        """The ramp limit in MW/h of a station that `is_ramped`, at a volume in hm³, which may be a model's expression.

        With power K · √head at a fixed gate, a change of head gives K · ΔH / (2 · √head): (11)-(18) of
        hydro-smelter. That is taken as straight between an empty and a full reservoir.
        """
        if self.head_step is None or self.design_head is None:
            return self.ramp
        empty, full = (
            self.capacity * self.head_step / (2 * xp.sqrt(self.design_head * self.head(xp, level, self.max_flow)))
            for level in (self.min_volume, self.max_volume)
        )
        return empty + (volume - self.min_volume) * ((full - empty) / (self.max_volume - self.min_volume + TINY))

    def _within_ramp(self, xp: Ops, now: Now, power: Value) -> Value:
        if not self.is_ramped:
            return power
        state: RampedState = now.state[self.name]
        return xp.clip(power, state.lowest, state.highest)

    def _in_service(self, xp: Ops, power: Value, known: Mapping[str, Value]) -> Value:
        """A limit on its power, lowered to that of the turbines which are available."""
        share = known.get(availability_column(self.name))
        return power if share is None else xp.minimum(power, self.capacity * share)

    def usual_head(self, xp: Ops) -> Value:
        """The design head in m, or without one the head at the initial level and half of the most flow."""
        return self.head(xp, self.initial_volume, self.max_flow / 2) if self.design_head is None else self.design_head

    def energy_per_volume(self, xp: Ops) -> WaterEnergy:
        """The MWh that a hm³ stands for, in the reservoir and in transit."""
        factor = self.output_factor / HM3_PER_FLOW_HOUR
        return WaterEnergy(factor * (self.usual_head(xp) + self.downstream_head), factor * self.downstream_head)

    def offer_range(self, xp: Ops) -> tuple[Value, Value]:
        return 0.0, self.offer_share * self.capacity

    def initial_state(self, hours: float) -> HydroState | RampedState:
        shares = arrival_shares(self.travel_minutes, hours)
        due = [sum(shares[step:]) for step in range(len(shares))]
        transit = tuple(self.initial_transit * part / sum(due) for part in due)
        kind = RampedState if self.is_ramped else HydroState
        return kind(volume=self.initial_volume, transit=transit)

    def idle_forecast(self, xp: Ops, forecast: dict[str, Array]) -> Array:
        inflow = forecast[self.name] + forecast[self.upstream] if self.upstream else forecast[self.name]
        most = self._in_service(xp, self.most_power(xp, self.initial_volume), forecast)
        return xp.minimum(self.power_of(xp, self.initial_volume, inflow), most)

    def flexibility(self, xp: Ops, state: HydroState, forecast: dict[str, Array], hours: float) -> Flexibility:
        idle = self.idle_forecast(xp, forecast)
        per_volume = self.energy_per_volume(xp).in_reservoir
        room = xp.maximum(self.max_volume - self.initial_volume, self.initial_volume - self.min_volume)
        most = self._in_service(xp, self.most_power(xp, state.volume), forecast)
        return Flexibility(
            up=xp.maximum(xp.minimum(self.offer_share * self.capacity, most) - idle, 0.0),
            down=idle,
            energy=room * per_volume,
            round_trip=1.0,
            cost=0.0,
            excess=(state.volume - self.initial_volume) * per_volume,
        )

    def backing(self, xp: Ops, state: HydroState, known: Mapping[str, Value]) -> Backing:
        """The reserve that it can back, up to a full reservoir's power. It can always turn down, since it can spill."""
        most = self._in_service(xp, self.most_power(xp, self.max_volume), known)
        per_volume = self.output_factor * self.usual_head(xp) / HM3_PER_FLOW_HOUR
        energy_up = (state.volume - self.min_volume) * per_volume
        return Backing(least=0.0, most=most, energy_up=energy_up, energy_down=24 * self.capacity)

    def _filled(self, now: Now) -> Value:
        """The volume in hm³ at the end of the step if nothing were released."""
        volume = now.state[self.name].volume + now.available[self.name] * (HM3_PER_FLOW_HOUR * now.hours)
        return volume + now.state[self.upstream].arriving if self.upstream else volume

    def _most_this_step(self, xp: Ops, now: Now, spill_above: Value) -> Value:
        """The most MW that the water and the turbines allow."""
        filled = self._filled(now)
        per_flow = HM3_PER_FLOW_HOUR * now.hours
        flow = xp.minimum((filled - self.min_volume) / per_flow, self.max_flow)
        end_volume = xp.minimum(filled - flow * per_flow, spill_above)
        cap = self.capacity if self.design_head is None else self.most_power(xp, now.state[self.name].volume)
        return xp.minimum(self.power_of(xp, end_volume, flow), self._in_service(xp, cap, now.known))

    def reach(self, xp: Ops, now: Now) -> Reach:
        volume = now.state[self.name].volume
        most = self._most_this_step(xp, now, self.max_volume)
        inflow = now.available[self.name]
        if self.upstream:
            inflow = inflow + now.state[self.upstream].arriving / (HM3_PER_FLOW_HOUR * now.hours)
        passed_on = self._within_ramp(xp, now, self.power_of(xp, volume, xp.minimum(inflow, self.max_flow)))
        return Reach(low=0.0, idle=xp.minimum(passed_on, most), high=most)

    def control_ranges(self, xp: Ops, now: Now) -> tuple[tuple[Value, Value], ...]:
        return (0.0, self.capacity), (self.min_volume, self.max_volume)

    def aim(self, xp: Ops, now: Now, power: Value) -> Setpoints:
        return self._within_ramp(xp, now, power), self.max_volume

    def power_at(self, xp: Ops, now: Now, setpoints: Setpoints) -> Value:
        power, spill_above = setpoints
        spill_above = xp.clip(spill_above, self.min_volume, self.max_volume)
        return xp.minimum(power, self._most_this_step(xp, now, spill_above))

    def flow_for(self, xp: Ops, power: Value, volume: Value, drawdown: float = 0.0) -> Value:
        """The turbine flow in m³/s that gives `power` MW, where each m³/s takes `drawdown` hm³ from `volume`.

        The head is linear in the flow between bends, so each round solves a quadratic on the segments
        that the last one ended in.
        """
        flow_by_head = power / self.output_factor
        if self.design_head is not None:
            return flow_by_head / self.design_head
        flow: Value = 0.0
        is_bent = bends(self.level_curve) or bends(self.tailwater_curve)
        for _ in range(_SEGMENT_SEARCHES if is_bent else 1):
            left = volume - flow * drawdown
            fall = slope(xp, self.level_curve, left) * drawdown + slope(xp, self.tailwater_curve, flow)
            head = self.head(xp, left, flow) + fall * flow
            flow = 2 * flow_by_head / (head + xp.sqrt(xp.maximum(head * head - 4 * fall * flow_by_head, TINY)))
        return flow

    def step(self, xp: Ops, now: Now, reach: Reach, setpoints: Setpoints, low: Value, high: Value) -> Flow:
        state: HydroState | RampedState = now.state[self.name]
        asked_power, spill_above = setpoints
        filled = self._filled(now)
        per_flow = HM3_PER_FLOW_HOUR * now.hours
        spill_above = xp.clip(spill_above, self.min_volume, self.max_volume)
        power = xp.clip(xp.clip(asked_power, low, high), 0.0, self._most_this_step(xp, now, spill_above))
        # The lower of the two end levels decides, and it needs the larger flow.
        flow = xp.maximum(self.flow_for(xp, power, filled, per_flow), self.flow_for(xp, power, spill_above))
        unspilled = filled - flow * per_flow
        volume = xp.clip(unspilled, self.min_volume, spill_above)

        released = filled - volume
        shares = arrival_shares(self.travel_minutes, now.hours)
        waiting = (*state.transit[1:], 0.0)
        transit = tuple([earlier + share * released for earlier, share in zip(waiting, shares, strict=False)])
        most_power = self.most_power(xp, volume if self.design_head is None else state.volume)
        details = {
            "flow": flow,
            "spill": xp.maximum(unspilled - volume, 0.0) / per_flow,
            "most_power": self._in_service(xp, most_power, now.known),
        }
        done = Flow(state=HydroState(volume, transit), power=power, projected=abs(power - asked_power), details=details)
        return self._ramped(xp, now, done) if self.is_ramped else done

    def _ramped(self, xp: Ops, now: Now, flow: Flow) -> Flow:
        """The flow with a charge for any change beyond the ramp. It cannot be forbidden: water may run out faster."""
        volume, transit = flow.state
        ramp = self.ramp_at(xp, volume) * now.hours
        beyond = abs(flow.power - self._within_ramp(xp, now, flow.power))
        return flow._replace(
            state=RampedState(volume=volume, transit=transit, lowest=flow.power - ramp, highest=flow.power + ramp),
            penalty=beyond * (self.ramp_price * now.hours) * now.price_scale,
            details={**(flow.details or {}), "ramp": ramp, "beyond_ramp": beyond},
        )

    def regulating_range(self, xp: Ops, power: Value, details: Any, share: Value) -> tuple[Value, Value]:
        """The MW by which its power could rise, and fall, in the next step: (19) of hydro-smelter."""
        most = details["most_power"]
        ramp = details["ramp"] if self.is_ramped else most * share
        return xp.minimum(most - power, ramp), xp.minimum(power, ramp)

    def episode_end_penalty(self, xp: Ops, state: HydroState, price_scale: Value) -> Value:
        in_reservoir, in_transit = self.energy_per_volume(xp)
        gained = state.volume - self.initial_volume
        allowed = (1 - self.end_share) * self.initial_volume
        below = xp.maximum(-gained - allowed, 0.0)
        above = xp.maximum(gained - allowed, 0.0)
        margin = self.end_margin * below + xp.minimum(self.end_margin, self.water_value) * above
        energy = gained * in_reservoir + (sum(state.transit) - self.initial_transit) * in_transit
        return (margin * in_reservoir - self.water_value * energy) * price_scale

    def stored(self, xp: Ops, state: HydroState) -> Value:
        in_reservoir, in_transit = self.energy_per_volume(xp)
        return (state.volume - self.min_volume) * in_reservoir + sum(state.transit) * in_transit

    def features(self, xp: Ops, state: HydroState | RampedState) -> tuple[Value, ...]:
        full_day = self.max_flow * (24 * HM3_PER_FLOW_HOUR) + TINY
        fill = 2 * (state.volume - self.min_volume) / (self.max_volume - self.min_volume + TINY) - 1
        features = [fill, (state.volume - self.initial_volume) / full_day]
        if isinstance(state, RampedState):
            features.append(xp.clip((state.lowest + state.highest) / (self.capacity + TINY), 0.0, 2.0) - 1)
        if self.travel_minutes:
            features.append(sum(state.transit) * (_MINUTES_A_DAY / self.travel_minutes) / full_day)
        return tuple(features)
