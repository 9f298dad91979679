"""A system operator who serves a load over a network, with no market: (1)-(3), (26), (33) and (34) of Yang et al."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

from bidgym.data.series import Needs, Resource
from bidgym.envs.assets.base import Flow, Now, Setpoints
from bidgym.envs.core.ops import TINY, Ops, Value
from bidgym.envs.markets.base import Market, Settlement
from bidgym.envs.markets.network import Line, check_network, flow_factors, flow_terms
from bidgym.envs.parameters import parameter
from bidgym.errors import InputError

if TYPE_CHECKING:
    from bidgym.envs.core.views import DispatchView
    from bidgym.envs.plant import Plant

_UNBOUNDED = 1e6
"""MW that stand for no limit: any net load can be followed in a first step, which has no step before it."""
_MARGIN_GAIN = 4.0
"""Margins are a small share of the peak load; this brings them near the size of the other observations."""
_NOISE = 1e-4
"""MW by which a set point may miss a limit and still count as being at it."""


class OperatorState(NamedTuple):
    """The net loads, in MW, that the regulating range of the last step can follow."""

    lowest: Value
    highest: Value


@dataclass(frozen=True, kw_only=True)
class SystemOperator(Market):
    """An operator who serves the table's `load`. Nothing is sold, so the profit is minus the cost.

    Set points are projected to balance the load. What no projection can keep is priced: load that is
    not served, power that is dumped, flow above a line's rating, and a change in net load (load less
    wind and PV output) beyond what hydro and smelters could follow from the step before.
    """

    kind = "operator"
    offer_form = None

    peak_load: float = parameter(200.0, "MW", "the peak of the load, without smelters", 0)
    cost_level: float = parameter(350.0, "currency/MWh", "the price level, which scales rewards and penalties", 1e-6)
    unserved_price: float = parameter(15.0, "× price level", "charged on load that is not served", 0)
    dumping_price: float = parameter(15.0, "× price level", "charged on output above the load", 0)
    overload_price: float = parameter(2.0, "× price level", "charged on flow above a line's rating", 0)
    shortage_price: float = parameter(1.0, "× price level", "charged on change beyond the regulating range", 0)
    balancing: bool = parameter(True, "", "whether set points are projected to balance the load")
    regulation: bool = parameter(True, "", "whether hydro and smelters must cover each change in net load")
    hydro_ramp: float = parameter(0.1, "share/h", "of the most that its head allows, by which hydro can regulate", 0)
    load_shares: tuple[float, ...] = parameter((1.0,), "", "each bus's part of the load, bus 1 first", 0)
    lines: tuple[Line, ...] = parameter((), "from bus, to bus, reactance, MW", "none: no limit on flow", 0)
    rating_share: float = parameter(1.0, "share", "of each line's rating that may be used", 0)

    def check(self) -> None:
        check_network(self.lines, self.load_shares)

    def check_plant(self, plant: "Plant") -> None:
        if plant.grid.loss:
            raise InputError(f"grid.loss is {plant.grid.loss:g}, but an operator's DC flow has no loss. Set it to 0.")
        for asset in plant.assets:
            if self.lines and (asset.bus or 0) > len(self.load_shares):
                raise InputError(f"{asset.name}.bus is {asset.bus}, but the network has {len(self.load_shares)} buses.")
        least = self._highest_balancing_cost(plant)
        for name in ("unserved_price", "dumping_price"):
            if self.balancing and getattr(self, name) <= least:
                raise InputError(
                    f"market.{name} is {getattr(self, name):g}, but balancing a MWh can cost {least:.3g} price levels "
                    "in fuel, curtailment, overloads, ramps and regulation. Raise it, or set market.balancing=false."
                )

    def _highest_balancing_cost(self, plant: "Plant") -> float:
        """The most that balancing a MWh can cost, in price levels.

        An imbalance that is charged less could pay, and the projection would then forbid the optimum.
        """
        costs = [abs(asset.unit_cost(self.cost_level)) for asset in plant.assets]
        moved = abs(flow_factors(self.lines, self.load_shares)).sum(axis=0).max() if self.lines else 0.0
        unfollowed = 2 * self.shortage_price if self.regulation else 0.0
        # This is `ramp_penalty_price` under its released name, which an outside asset may have overridden.
        ramped = 2 * max([asset.price_of_haste for asset in plant.assets])
        return max(costs, default=0.0) / self.cost_level + self.overload_price * moved + unfollowed + ramped

    @property
    def resource(self) -> Resource:
        return Resource(name="load", kind="load", size=self.peak_load, zone=self.zone)

    def needs(self, resources: tuple[Resource, ...]) -> Needs:
        return Needs(resources=resources, imbalance="none", flat_price=self.cost_level)

    def target(self, xp: Ops, plant: "Plant", now: Now, idle: Value) -> Value:
        return now.available["load"]

    def window(self, view: "DispatchView", setpoints: list[Setpoints]) -> tuple[Value, Value]:
        """The least and the most net MW: the load, until all else is spent and it may pay to save a store or a ramp.

        Nothing is raised if every thermal unit is set to its capacity, and nothing is lowered if every unit,
        station, wind farm and PV park is set to its least.
        """
        xp, limits = view.xp, view.limits
        if not self.balancing:
            return super().window(view, setpoints)
        to_raise = to_lower = 0.0
        for asset, reach, request in zip(view.plant.assets, view.reach, setpoints, strict=True):
            if asset.balances == "both ways":
                to_raise = xp.maximum(to_raise, reach.high - request[0])
            if asset.balances:
                to_lower = xp.maximum(to_lower, request[0] - reach.low)
        load = xp.minimum(view.now.available["load"], limits.highest)
        return xp.where(to_raise > _NOISE, load, limits.lowest), xp.where(to_lower > _NOISE, load, limits.highest)

    def initial_state(self) -> OperatorState:
        return OperatorState(-_UNBOUNDED, _UNBOUNDED)

    def net_load(self, plant: "Plant", load: Any, power: Mapping[str, Any]) -> Any:
        """The load less wind and PV output, in MW: (1). It takes numbers or a model's expressions."""
        return load - sum(power[asset.name] for asset in plant.renewables)

    def line_flows(self, plant: "Plant", power: Mapping[str, Any]) -> list[Any]:
        """MW on each line, from its first bus to its second, of numbers or of a model's expressions."""
        injected = [power[asset.name] for asset in plant.assets]
        terms = flow_terms(self.lines, self.load_shares, tuple([asset.bus for asset in plant.assets]))
        return [sum([injected[place] * factor for place, factor in line]) for line in terms]

    def next_state(self, xp: Ops, plant: "Plant", now: Now, flows: dict[str, Flow]) -> OperatorState:
        if not self.regulation:
            return now.state["market"]
        lowest = highest = self.net_load(plant, now.available["load"], _powers(flows))
        for asset in plant.assets:
            if asset.regulates:
                flow = flows[asset.name]
                up, down = asset.regulating_range(xp, flow.power, flow.details, self.hydro_ramp * now.hours)
                lowest, highest = lowest - down, highest + up
        return OperatorState(lowest, highest)

    def features(self, xp: Ops, plant: "Plant", now: Now) -> tuple[Value, ...]:
        """How far the net load, with nothing curtailed, is inside each end of what can be followed."""
        uncurtailed = {asset.name: asset.reach(xp, now).high for asset in plant.renewables}
        net = self.net_load(plant, now.available["load"], uncurtailed)
        lowest, highest = now.state["market"]
        gain = _MARGIN_GAIN / (self.peak_load + TINY)
        return xp.clip((net - lowest) * gain, -1.0, 1.0), xp.clip((highest - net) * gain, -1.0, 1.0)

    def settle(
        self, xp: Ops, plant: "Plant", now: Now, flows: dict[str, Flow], delivered: Value, prices: tuple[Value, Value]
    ) -> Settlement:
        load = now.available["load"]
        power = _powers(flows)
        unserved, dumped = xp.maximum(load - delivered, 0.0), xp.maximum(delivered - load, 0.0)
        overload = shortage = 0.0
        for flow, (_, _, _, rating) in zip(self.line_flows(plant, power), self.lines, strict=True):
            overload = overload + xp.maximum(abs(flow) - rating * self.rating_share, 0.0)
        if self.regulation:
            net = self.net_load(plant, load, power)
            shortage = abs(net - xp.clip(net, *now.state["market"]))
        details = {"unserved": unserved, "dumped": dumped, "overload": overload, "shortage": shortage}
        return Settlement({"penalty": -self.penalty(**details) * now.hours}, details=details, position=load)

    def penalty(self, unserved: Any, dumped: Any, overload: Any, shortage: Any) -> Any:
        """Money for an hour of these violations, in MW: numbers or a model's expressions."""
        balance = unserved * self.unserved_price + dumped * self.dumping_price
        return (balance + overload * self.overload_price + shortage * self.shortage_price) * self.cost_level


def _powers(flows: dict[str, Flow]) -> dict[str, Value]:
    return {name: flow.power for name, flow in flows.items()}
