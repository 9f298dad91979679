"""A site's own consumption."""

from dataclasses import dataclass

from bidgym.data.series import Array, Resource
from bidgym.envs.assets.base import Asset, Flow, Now, Reach, Setpoints
from bidgym.envs.core.ops import Ops, Value
from bidgym.envs.parameters import parameter


@dataclass(frozen=True, kw_only=True)
class Demand(Asset):
    """The site's own consumption, which reads `load` and must be served. It has no set point."""

    kind = "demand"
    controls = ()
    flexible = False
    headline = ("capacity",)
    can_be_out = True

    capacity: float = parameter(10.0, "MW", "its peak, by which it lowers the least offer", 0)
    zone: str = parameter("", "", "the suffix of its columns in the table")

    @property
    def resource(self) -> Resource:
        return Resource(name=self.name, kind="load", size=self.capacity, zone=self.zone)

    @property
    def standing_load(self) -> Value:
        return self.capacity

    def standing_load_given(self, resources: dict[str, Array]) -> Value:
        return resources[self.name]

    def offer_range(self, xp: Ops) -> tuple[Value, Value]:
        return -self.capacity, 0.0

    def idle_forecast(self, xp: Ops, forecast: dict[str, Array]) -> Array:
        return -forecast[self.name]

    def reach(self, xp: Ops, now: Now) -> Reach:
        power = -now.available[self.name]
        return Reach(low=power, idle=power, high=power)

    def control_ranges(self, xp: Ops, now: Now) -> tuple[tuple[Value, Value], ...]:
        return ()

    def aim(self, xp: Ops, now: Now, power: Value) -> Setpoints:
        return ()

    def power_at(self, xp: Ops, now: Now, setpoints: Setpoints) -> Value:
        return -now.available[self.name]

    def step(self, xp: Ops, now: Now, reach: Reach, setpoints: Setpoints, low: Value, high: Value) -> Flow:
        return Flow(state=(), power=reach.idle, projected=0.0)
