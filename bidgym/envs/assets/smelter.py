"""A smelter as a controllable load: (20)-(25), (29) and (38) of Yang et al."""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

from bidgym.data.series import Array, availability_column
from bidgym.envs.assets.base import Asset, Flow, Now, Reach, Setpoints
from bidgym.envs.core.ops import TINY, Ops, Value
from bidgym.envs.parameters import parameter
from bidgym.errors import InputError

_NOISE = 1e-5
"""MW by which a solver's schedule may miss the level from which an interruption can start."""


class SmelterState(NamedTuple):
    above_minimum: Value
    """MW of load above `min_power` in the last step; 0 during an interruption."""
    interrupted: Value
    """Hours for which the present interruption has lasted."""
    behind: Value
    """MWh by which today's production lags the quota so far; negative if it is ahead."""


@dataclass(frozen=True, kw_only=True)
class Smelter(Asset):
    """A smelter: it manufactures between `min_power` and `max_power`, or is interrupted for a limited time.

    Its power is negative. A set point nearer to `interrupted_power` than to `min_power` asks for an
    interruption, which only a set point can start. The ramp limits the load above `min_power`, so an
    interruption starts from, and ends at, no more than one step's ramp above it.

    With `availability_NAME`, only that share of its pots is in service. Set points, the state and the quota stay
    those of the whole smelter, and its power and regulation cost are that share of the whole one's.
    """

    kind = "smelter"
    regulates = commits = can_be_out = True
    headline = ("usual_power", "min_power", "max_power", "longest_interruption")

    usual_power: float = parameter(45.0, "MW", "its load if left alone", 0)
    max_power: float = parameter(60.0, "MW", "most load", 0)
    min_power: float = parameter(30.0, "MW", "least load while manufacturing", 0)
    interrupted_power: float = parameter(8.0, "MW", "load during an interruption", 0)
    longest_interruption: float = parameter(2.0, "h", "rounded down to whole steps", 0)
    ramp: float = parameter(15.0, "MW/h", "most change of the load above min_power", 0)
    regulation_cost: float = parameter(105.0, "currency/MWh", "paid on load above or below the usual", 0)
    quota_share: float = parameter(1.0, "share", "of a day's energy at the usual load that must be used", 0, 1)
    quota_price: float = parameter(3.0, "× price level", "charged on each MWh missing from a day's quota", 0)

    def check(self) -> None:
        powers = self.interrupted_power, self.min_power, self.usual_power, self.max_power
        if list(powers) != sorted(powers):
            raise InputError(
                f"{self.name} needs interrupted_power ≤ min_power ≤ usual_power ≤ max_power, "
                f"but they are {', '.join(f'{power:g}' for power in powers)} MW."
            )

    def check_state(self, state: SmelterState) -> None:
        room = 0.0 if state.interrupted else self.band
        if not (0 <= state.above_minimum <= room and 0 <= state.interrupted <= self.longest_interruption):
            raise InputError(
                f"{self.name}.above_minimum must be from 0 to {self.band:g} (MW), and 0 during an interruption; "
                f"{self.name}.interrupted must be from 0 to {self.longest_interruption:g} (hours). "
                f"They are {state.above_minimum:g} and {state.interrupted:g}."
            )

    @property
    def band(self) -> Value:
        """MW between the least and the most load while manufacturing."""
        return self.max_power - self.min_power

    @property
    def drop(self) -> Value:
        """MW between the least load while manufacturing and an interruption."""
        return self.min_power - self.interrupted_power

    @property
    def standing_load(self) -> Value:
        return self.usual_power

    def steps_off(self, hours: float, interrupted: float = 0.0) -> int:
        """The number of further steps for which it may stay interrupted, after `interrupted` hours."""
        return max(math.floor((self.longest_interruption + _NOISE - interrupted) / hours), 0)

    def offer_range(self, xp: Ops) -> tuple[Value, Value]:
        return -self.max_power, 0.0

    def initial_state(self, hours: float) -> SmelterState:
        return SmelterState(above_minimum=self.usual_power - self.min_power, interrupted=0.0, behind=0.0)

    def idle_forecast(self, xp: Ops, forecast: dict[str, Array]) -> Array:
        return -self.usual_power * self.availability(forecast)

    def _manufacturing(self, xp: Ops, now: Now) -> tuple[Value, Value, Value]:
        """The least and the most power (both negative) while manufacturing, and whether it may be interrupted."""
        above, interrupted, _ = now.state[self.name]
        ramp = self.ramp * now.hours
        may_stop = (above <= ramp + _NOISE) & (interrupted + now.hours <= self.longest_interruption + _NOISE)
        most_above = xp.minimum(above + ramp, self.band)
        least_above = xp.maximum(above - ramp, 0.0)
        return -self.min_power - most_above, -self.min_power - least_above, may_stop

    def _asks_to_stop(self, setpoints: Setpoints) -> Value:
        halfway = (self.min_power + self.interrupted_power) * -0.5
        return setpoints[0] > halfway + _NOISE

    def reach(self, xp: Ops, now: Now) -> Reach:
        low, high, may_stop = self._manufacturing(xp, now)
        idle = xp.clip(-self.usual_power, low, high)
        high = xp.where(may_stop, -self.interrupted_power, high)
        share = self.availability(now.known)
        return Reach(low=low * share, idle=idle * share, high=high * share)

    def _full_smelter_power(self, xp: Ops, now: Now, power: Value, if_all_out: Value) -> Value:
        """The whole smelter's power at which the pots in service draw `power`."""
        if (share := now.known.get(availability_column(self.name))) is None:
            return power
        return xp.where(share > 0, power / xp.maximum(share, TINY), if_all_out)

    def aim(self, xp: Ops, now: Now, power: Value) -> Setpoints:
        return (self._full_smelter_power(xp, now, power, if_all_out=-self.usual_power),)

    def control_ranges(self, xp: Ops, now: Now) -> tuple[tuple[Value, Value], ...]:
        return ((-self.max_power, -self.interrupted_power),)

    def power_at(self, xp: Ops, now: Now, setpoints: Setpoints) -> Value:
        manufacturing = xp.minimum(setpoints[0], -self.min_power)
        whole = xp.where(self._asks_to_stop(setpoints), -self.interrupted_power, manufacturing)
        return whole * self.availability(now.known)

    def step(self, xp: Ops, now: Now, reach: Reach, setpoints: Setpoints, low: Value, high: Value) -> Flow:
        before: SmelterState = now.state[self.name]
        hours = now.hours
        least, most, may_stop = self._manufacturing(xp, now)
        stopped = may_stop & self._asks_to_stop(setpoints)
        low = self._full_smelter_power(xp, now, low, if_all_out=least)
        high = self._full_smelter_power(xp, now, high, if_all_out=most)
        manufacturing = xp.clip(xp.clip(setpoints[0], low, high), least, most)
        load = xp.where(stopped, self.interrupted_power, -manufacturing)

        above = xp.maximum(load - self.min_power, 0.0)
        interrupted = xp.where(stopped, before.interrupted + hours, 0.0)
        behind = before.behind + (self.quota_share * self.usual_power - load) * hours
        # The quota is settled at midnight, and starts afresh.
        settled = xp.where(now.step == now.steps - 1, behind, 0.0)
        ramp = self.ramp * hours
        share = self.availability(now.known)
        return Flow(
            state=SmelterState(above_minimum=above, interrupted=interrupted, behind=behind - settled),
            power=-load * share,
            projected=abs(load + setpoints[0]) * share,
            cost=abs(load - self.usual_power) * share * (self.regulation_cost * hours),
            penalty=xp.maximum(settled, 0.0) * self.quota_price * now.price_scale,
            details={
                "up": xp.minimum(above, ramp) * share,
                "down": (xp.minimum(self.band - above, ramp) + xp.where(stopped, self.drop, 0.0)) * share,
            },
        )

    def regulating_range(self, xp: Ops, power: Value, details: Any, share: Value) -> tuple[Value, Value]:
        """The MW by which its power could rise, and fall, in the next step: (25) of Yang et al."""
        return details["up"], details["down"]

    def banked(self, xp: Ops, state: SmelterState) -> Value:
        """The MWh by which production is ahead of the day's quota, which need not be drawn later."""
        return -state.behind

    def features(self, xp: Ops, state: SmelterState) -> tuple[Value, ...]:
        return (
            2 * state.above_minimum / (self.band + TINY) - 1,
            state.interrupted / (self.longest_interruption + TINY),
            state.behind / (self.usual_power + TINY),
        )
