"""A plant's whole MILP: its assets' blocks, the connection and the market rule."""

import time
from dataclasses import dataclass, replace

import numpy as np

from bidgym.baselines.assets import ASSET_CONSTRAINTS
from bidgym.baselines.blocks import Context, MarketBlock
from bidgym.baselines.connection import connect
from bidgym.baselines.kinds import constraints_in, shortcuts_for
from bidgym.baselines.markets import MARKET_CONSTRAINTS
from bidgym.baselines.milp.linear import Linear
from bidgym.baselines.milp.lots import solve_with_lots
from bidgym.baselines.milp.solver import Effort, Solution, solve_model
from bidgym.baselines.milp.windows import solve_in_windows
from bidgym.baselines.problem import Optimum, Problem, StoreValue
from bidgym.data.series import DAY_AHEAD
from bidgym.errors import OutOfTimeError

_MOST_DAYS_AT_ONCE = 31
_MOST_STEPS_WITH_LOTS = 100
"""Over more steps than a day of quarter-hours has, one search for whole lots seldom ends."""
_LEAST_SECONDS = 1.0
CARRY_MARGIN = 0.1
"""The share by which, at an open ending, energy left in store is worth less than the mean price, and energy that is
missing costs more."""


@dataclass
class Programme:
    """A model that is built, with the expressions that its solution is read from."""

    context: Context
    market: MarketBlock
    delivered: Linear
    """MW that reach the market."""
    profit: Linear
    """The profit over the horizon; shape (scenarios,)."""

    def optimum(self, solution: Solution) -> Optimum:
        """A solution of the model, as offers, set points and named quantities."""
        blocks = self.context.blocks
        details = {f"market.{key}": value for key, value in self.market.details.items()}
        for name, block in blocks.items():
            details[f"{name}.power"] = block.power
            details |= {f"{name}.{key}": value for key, value in block.details.items()}
        details |= {"delivered": self.delivered, "profit": self.profit}
        stacked = {name: block for name, block in self.context.products.items() if name != DAY_AHEAD}
        objective = solution.objective
        if self.context.problem.break_ties:
            objective = self.context.model.objective_at(solution.values)
        return Optimum(
            objective=objective,
            bound=objective + (solution.bound - solution.objective),
            offers=self.market.read_offers(solution),
            setpoints={name: tuple(solution[values] for values in block.setpoints) for name, block in blocks.items()},
            timed_out=solution.timed_out,
            details={key: solution[value] for key, value in details.items()},
            commitments={name: solution[block.committed] for name, block in stacked.items()},
            own_offers={name: block.read_offers(solution) for name, block in stacked.items() if block.read_offers},
        )


def build_plant(context: Context) -> tuple[Linear, Linear | float]:
    """Add the assets and the connection. Gives what reaches the market, and the money for fees and overloads."""
    for asset in context.plant.assets:
        context.blocks[asset.name] = constraints_in(ASSET_CONSTRAINTS, asset.kind).constrain(context, asset)
    net = sum((block.power for block in context.blocks.values()), Linear.of(0.0))
    return connect(context, net)


def build(context: Context, weight: float = 1.0) -> Programme:
    """Add every block to the context's model, and `weight` × the expected profit to its objective."""
    plant = context.plant
    delivered, charges = build_plant(context)
    blocks = context.blocks.values()
    market = constraints_in(MARKET_CONSTRAINTS, plant.market.kind).constrain(context, plant.market, delivered)
    profit = (market.revenue - charges - sum(block.cost for block in blocks)).sum(axis=1)
    if context.problem.final_levels is not None:
        _end_at_given_levels(context, context.problem.final_levels)
    elif context.problem.ending == "priced":
        profit = profit - sum(block.end_penalty for block in blocks)
    elif context.problem.ending == "open":
        profit = profit + _carried_value(context)
    context.prefer_less(sum(block.throughput for block in blocks))
    context.model.maximise(weight * context.horizon.probability * profit)
    return Programme(context=context, market=market, delivered=delivered, profit=profit)


def _end_at_given_levels(context: Context, levels: dict[str, float]) -> None:
    """Make each store end at its given level: stored_change = (level − its reference level) · the MWh in a unit."""
    for name, level in levels.items():
        asset = context.plant[name]
        store = asset.store or asset.daily_store
        remedy = f"Check the levels of {name} at the start and at the end against its power and efficiencies."
        change = (level - store.reference) * store.mwh_per_unit
        stored_change = context.blocks[name].stored_change
        assert stored_change is not None
        context.model.equal(f"{name}'s last measured level", stored_change, change, remedy)


def _carried_value(context: Context) -> Linear | float:
    """What the stores' final levels are worth to the days after the horizon."""
    value: Linear | float = 0.0
    for name, block in context.blocks.items():
        if block.stored_change is None:
            continue
        if (curve := context.problem.store_values.get(name)) is not None:
            value = value + _on_curve(context, block.stored_change, curve)
        else:
            value = value + _near_mean_price(context, block.stored_change)
    return value


def _on_curve(context: Context, change: Linear, curve: StoreValue) -> Linear:
    """The value of a change in stored MWh on a concave curve, which is the least of the lines through its segments."""
    value = context.model.variable(change.shape, -np.inf)
    slopes = np.diff(curve.money) / np.diff(curve.energy)
    for energy, money, slope in zip(curve.energy, curve.money, slopes, strict=False):
        context.model.at_most("the value of stored energy", value, money + slope * (change - energy))
    return value


def _near_mean_price(context: Context, change: Linear) -> Linear:
    """mean price · (1 − margin) for each MWh gained, and mean price · (1 + margin) for each that is missing.

    `margin` is `CARRY_MARGIN`, and `change` is the MWh gained; shape (scenarios,).
    """
    worth = max(float(context.series.price_forecast.mean()), 0.0)
    missing = context.model.positive_part("energy missing at the end", -change)
    return worth * ((1 - CARRY_MARGIN) * change - 2 * CARRY_MARGIN * missing)


def solve_milp(problem: Problem, effort: Effort | None = None) -> Optimum:
    """The optimum of the whole MILP, without any shortcut."""
    programme = build(Context(problem))
    return programme.optimum(solve_model(programme.context.model, effort))


def optimise(problem: Problem, effort: Effort | None = None) -> Optimum:
    """The optimum, by the first exact shortcut that applies, else by the whole MILP."""
    effort = effort or Effort()
    for shortcut in () if problem.final_levels else shortcuts_for(problem.plant):
        if optimum := shortcut(problem, effort):
            return optimum
    if any(each.lot and each.name not in problem.reserved for each in problem.plant.products):
        return _optimise_lots(problem, effort)
    return _solve_by_day(problem, effort) or solve_milp(problem, effort)


def _optimise_lots(problem: Problem, effort: Effort) -> Optimum:
    """The optimum with whole lots, by one search or by rounding a day at a time.

    Where the method that is tried first leaves a gap, it is the better of both.

    Over many steps an oracle takes what rounding proves, and only the hard form goes on to search.
    """
    deadline = time.monotonic() + effort.seconds
    is_short = problem.horizon.shape[1] <= _MOST_STEPS_WITH_LOTS
    first, second = (_searched, _rounded) if is_short else (_rounded, _searched)
    optimum = first(problem, effort)
    if optimum is None:
        return second(problem, effort) or solve_milp(problem, effort)
    goes_on = optimum.timed_out if is_short else problem.ending == "hard" and optimum.gap > effort.gap
    if not goes_on:
        return optimum
    left = Effort(max(deadline - time.monotonic(), _LEAST_SECONDS), effort.gap)
    if (other := second(problem, left)) is None:
        return replace(optimum, timed_out=True)
    best = max(optimum, other, key=lambda each: each.objective)
    bound = max(min(optimum.bound, other.bound), best.objective)
    return replace(best, bound=bound, timed_out=is_short or other.timed_out)


def _searched(problem: Problem, effort: Effort) -> Optimum | None:
    try:
        return solve_milp(problem, effort)
    except OutOfTimeError:
        return None


def _rounded(problem: Problem, effort: Effort) -> Optimum | None:
    programme = build(Context(problem))
    solution = solve_with_lots(programme.context.model, problem.horizon.day_of_step, effort)
    return None if solution is None else programme.optimum(solution)


def _solve_by_day(problem: Problem, effort: Effort) -> Optimum | None:
    """The optimum of a long horizon, a day at a time, or None where the whole MILP is to be solved instead.

    An oracle takes what this proves. The hard form goes on to the whole MILP if the gap is too wide.
    """
    if len(problem.horizon.days) <= _MOST_DAYS_AT_ONCE:
        return None
    programme = build(Context(problem))
    solution = solve_in_windows(programme.context.model, problem.horizon.day_of_step, effort)
    if solution is None:
        return None
    optimum = programme.optimum(solution)
    return optimum if problem.ending != "hard" or optimum.gap <= effort.gap else None
