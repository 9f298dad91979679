"""A system operator's dispatch by a rule, for the thermal units and hydro stations that it knows."""

from bidgym.data.forecasting.past import OUTLOOK
from bidgym.envs.assets.base import Reach
from bidgym.envs.assets.hydro import HM3_PER_FLOW_HOUR, Hydro
from bidgym.envs.assets.thermal import Thermal
from bidgym.envs.core.ops import Ops, Value
from bidgym.envs.core.views import Decision, DispatchView
from bidgym.policies.base import Policy

_LEAST_CURVATURE = 3e-6
"""The floor on a unit's quadratic cost, in price levels, so that a linear cost can join an equal-cost split."""
_LEAST_MW = 1e-3
"""The floor on a divisor in MW."""
_SIGN_IN_NET_LOAD = {"load": 1.0, "wind": -1.0, "solar": -1.0}


class OperatorRule(Policy):
    """Hold the thermal units level, at equal marginal cost, and let hydro follow the net load.

    Hydro aims at the steady release that refills each reservoir by the episode's end, or within
    `refill_hours`. The thermal level is what that leaves of the mean net load expected until midnight.
    Smelters keep their usual load, except to take power that would be curtailed or give what is missing.
    """

    jax = batched = True

    def __init__(self, refill_hours: Value = 12.0) -> None:
        self.refill_hours = refill_hours

    def dispatch(self, view: DispatchView) -> Decision:
        xp, now = view.xp, view.now
        reach = reach_by_name(view)
        units = [asset for asset in view.plant.assets if isinstance(asset, Thermal)]
        steps_left = now.steps - now.step
        hours = xp.minimum(steps_left * now.hours + 24 * view.today.days_left, self.refill_hours)
        steady = _steady_hydro(view, reach, hours)
        hydro_and_thermal = [*steady, *(unit.name for unit in units)]
        due = view.gap + sum(reach[name].idle for name in hydro_and_thermal)
        least = sum(unit.minimum for unit in units)
        most = sum(unit.capacity for unit in units)

        mean_due = due + _net_load_drift(view) * (1 - 1 / steps_left)
        thermal_level = xp.clip(mean_due - sum(steady.values()), least, most)
        decision = _shared_by_hydro(xp, reach, steady, xp.maximum(due - thermal_level, 0.0))
        after_hydro = due - sum(decision.values())
        thermal = xp.clip(after_hydro, least, most)
        decision |= _at_equal_marginal_cost(xp, units, thermal, _LEAST_CURVATURE * now.price_scale)
        others = {
            asset.name: reach[asset.name].idle
            for asset in view.plant.assets
            if asset.flexible and asset.name not in decision
        }
        return decision | _closed_in_turn(xp, reach, others, after_hydro - thermal)


def reach_by_name(view: DispatchView) -> dict[str, Reach]:
    """Each asset's reach: the range of power that it can give in this interval."""
    return {asset.name: reach for asset, reach in zip(view.plant.assets, view.reach, strict=True)}


def _steady_hydro(view: DispatchView, reach: dict[str, Reach], hours: Value) -> dict[str, Value]:
    """MW from passing on the river, and within `hours` all that this reservoir and those above have gained."""
    flows: dict[str, Value] = {}
    power = {}
    per_volume = 1 / (hours * HM3_PER_FLOW_HOUR)
    for station in view.plant.assets:
        if isinstance(station, Hydro):
            name = station.name
            gained = view.now.state[name].volume - station.initial_volume
            flows[name] = view.now.available[name] + gained * per_volume + flows.get(station.upstream, 0.0)
            per_flow = station.power_of(view.xp, station.initial_volume, 1.0)
            power[name] = view.xp.clip(flows[name] * per_flow, 0.0, reach[name].high)
    return power


def _net_load_drift(view: DispatchView) -> Value:
    """MW by which the forecast net load of the rest of the day lies above the present one."""
    drift = 0.0
    for place, resource in enumerate(view.plant.resources, len(OUTLOOK)):
        if resource.kind in _SIGN_IN_NET_LOAD:
            ahead = view.outlook[place] * resource.size
            drift = drift + _SIGN_IN_NET_LOAD[resource.kind] * (ahead - view.now.available[resource.name])
    return drift


def _shared_by_hydro(xp: Ops, reach: dict[str, Reach], steady: dict[str, Value], total: Value) -> dict[str, Value]:
    """Each hydro station's part of `total` MW.

    Below the steady output all stations fall in proportion to it. Above it they rise in proportion to their room.
    """
    river = sum(steady.values())
    most = sum(reach[name].high for name in steady)
    kept = xp.minimum(total / xp.maximum(river, _LEAST_MW), 1.0)
    used = xp.clip((total - river) / xp.maximum(most - river, _LEAST_MW), 0.0, 1.0)
    return {name: power * kept + (reach[name].high - power) * used for name, power in steady.items()}


def _at_equal_marginal_cost(xp: Ops, units: list[Thermal], total: Value, curvature: Value) -> dict[str, Value]:
    """Each thermal unit's part of `total` MW. Each is set in turn against the rest pooled, which is exact for two."""
    power = {}
    for number, unit in enumerate(units[:-1]):
        rest = units[number + 1 :]
        # A slope is the MW that a unit adds as its marginal cost rises by 1.
        slopes = [0.5 / xp.maximum(each.quadratic_cost, curvature) for each in (unit, *rest)]
        own_slope, *other_slopes = slopes
        lead = sum(
            slope * (other.marginal_cost - unit.marginal_cost) for slope, other in zip(other_slopes, rest, strict=True)
        )
        wanted = (total + lead) * (own_slope / sum(slopes))
        least = total - sum(other.capacity for other in rest)
        most = total - sum(other.minimum for other in rest)
        wanted = xp.clip(wanted, least, most)
        power[unit.name] = xp.clip(wanted, unit.minimum, unit.capacity)
        total = total - power[unit.name]
    if units:
        power[units[-1].name] = total
    return power


def _closed_in_turn(xp: Ops, reach: dict[str, Reach], power: dict[str, Value], gap: Value) -> dict[str, Value]:
    """Each asset's MW, once it has moved from its `power` to close what those before it have left of the gap."""
    moved = {}
    for name, start in power.items():
        moved[name] = xp.clip(start + gap, reach[name].low, reach[name].high)
        gap = gap - (moved[name] - start)
    return moved
