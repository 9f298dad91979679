"""A system operator's dispatch by one plan a day."""

from bidgym.baselines.blocks import Context
from bidgym.baselines.milp.solver import solve_model
from bidgym.baselines.problem import Optimum, Problem
from bidgym.baselines.programme import build
from bidgym.envs.assets.hydro import Hydro
from bidgym.envs.assets.thermal import Thermal
from bidgym.envs.core.ops import TINY, Value
from bidgym.envs.core.views import Decision, DispatchView
from bidgym.errors import SolverError
from bidgym.policies.heuristic.operator_rule import reach_by_name
from bidgym.policies.optimising.expected_day import as_horizon, certain_day
from bidgym.policies.optimising.planning import PLANNING_EFFORT, Optimising

_LEAST_SPILL = 1e-6
"""A planned spill below this is the solver's rounding."""
_KEEP_WATER = 1e-3
"""A plan's reward for each hm³ that it keeps for an hour, in price levels: just enough to break ties."""


class OperatorPlan(Optimising):
    """Plan each day once, at midnight, on the forecasts and as if the episode ended with it.

    Smelters and stores keep to the plan, whose on/off decisions are relaxed and then rounded.
    Hydro takes the forecast errors, and thermal units what it cannot.
    """

    plan: Optimum | None = None

    def reset(self) -> None:
        self.plan = None

    def dispatch(self, view: DispatchView) -> Decision:
        if view.now.step == 0:
            try:
                self.plan = _day_plan(view)
            except SolverError:
                self.plan = None
                self.fallbacks += 1
        return self.rule.dispatch(view) if self.plan is None else _balanced(view, self.plan)


def _day_plan(view: DispatchView) -> Optimum:
    now, today = view.now, view.today
    day = certain_day(view.plant, today.price, now.price_scale, forecast=today.forecast, known=today.known, products={})
    problem = Problem(
        plant=view.plant, horizon=as_horizon(day, now.hours), ending="priced", start=now.state, relaxed=True
    )
    context = Context(problem)
    programme = build(context)
    # Without a preference, a plan may spill early and count on forecast inflow to refill the reservoir.
    for station in (asset for asset in view.plant.assets if isinstance(asset, Hydro)):
        volume = context.blocks[station.name].details["volume"]
        context.model.maximise(_KEEP_WATER * now.price_scale * now.hours * volume)
    return programme.optimum(solve_model(context.model, PLANNING_EFFORT))


def _balanced(view: DispatchView, plan: Optimum) -> Decision:
    """The plan's set points, with hydro and then thermal units moved in proportion to their room to meet the load."""
    xp, now, assets = view.xp, view.now, view.plant.assets
    reach = reach_by_name(view)
    setpoints = {name: tuple(float(each[0, now.step]) for each in values) for name, values in plan.setpoints.items()}
    power = {}
    for asset in assets:
        low, high = reach[asset.name].low, reach[asset.name].high
        wanted = asset.power_at(xp, now, setpoints[asset.name]) if asset.flexible else high
        power[asset.name] = xp.clip(wanted, low, high)
    decision: dict[str, Value] = {asset.name: setpoints[asset.name] for asset in assets if asset.flexible}
    for kind in (Hydro, Thermal):
        gap = now.available["load"] - sum(power.values())
        room = {}
        for name in (asset.name for asset in assets if isinstance(asset, kind)):
            limit = reach[name].high if gap > 0 else reach[name].low
            room[name] = limit - power[name]
        used = min(abs(gap) / max(abs(sum(room.values())), TINY), 1.0)
        for name, own_room in room.items():
            power[name] = power[name] + used * own_room
            decision[name] = power[name]
    for station in (asset for asset in assets if isinstance(asset, Hydro)):
        # A planned spill may feed the stations below. Without one, water above the plan is kept.
        if plan.details[f"{station.name}.spill"][0, now.step] > _LEAST_SPILL:
            _, spill_above = setpoints[station.name]
            decision[station.name] = power[station.name], spill_above
    return decision
