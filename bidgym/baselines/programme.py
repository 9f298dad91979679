"""A plant's whole MILP: its assets' blocks, the connection and the market rule."""

from dataclasses import dataclass

import numpy as np

from bidgym.baselines.assets import ASSET_CONSTRAINTS
from bidgym.baselines.blocks import Context, MarketBlock
from bidgym.baselines.markets import MARKET_CONSTRAINTS
from bidgym.baselines.milp.linear import Linear
from bidgym.baselines.milp.solver import Effort, Solution, solve_model
from bidgym.baselines.problem import Optimum, Problem
from bidgym.lazy import load

CARRY_MARGIN = 0.1
"""With an open ending, energy left in store is worth this share less than the mean price, and energy
missing costs this share more."""


@dataclass
class Programme:
    context: Context
    market: MarketBlock
    delivered: Linear
    profit: Linear
    """By scenario."""

    def optimum(self, solution: Solution) -> Optimum:
        blocks = self.context.blocks
        details = {f"market.{key}": value for key, value in self.market.details.items()}
        for name, block in blocks.items():
            details |= {f"{name}.{key}": value for key, value in {"power": block.power, **block.details}.items()}
        details |= {"delivered": self.delivered, "profit": self.profit}
        return Optimum(
            solution.objective,
            solution.bound,
            self.market.read_offers(solution),
            {name: tuple(solution[values] for values in block.setpoints) for name, block in blocks.items()},
            solution.timed_out,
            {key: solution[value] for key, value in details.items()},
        )


def build(context: Context, weight: float = 1.0) -> Programme:
    """Add every block to the context's model, and `weight` × the expected profit to its objective."""
    plant = context.plant
    for asset in plant.assets:
        context.blocks[asset.name] = load(ASSET_CONSTRAINTS[asset.kind]).constrain(context, asset)
    blocks = context.blocks.values()
    delivered, overload_penalty = _connection(context, sum((block.power for block in blocks), Linear.of(0.0)))
    market = load(MARKET_CONSTRAINTS[plant.market.kind]).constrain(context, plant.market, delivered)
    profit = (market.revenue - overload_penalty - sum(block.cost for block in blocks)).sum(axis=1)
    if context.problem.ending == "priced":
        profit = profit - sum(block.end_penalty for block in blocks)
    elif context.problem.ending == "open":
        profit = profit + _carried_value(context)
    context.model.maximise(weight * context.horizon.probability * profit)
    return Programme(context, market, delivered, profit)


def _connection(context: Context, net: Linear) -> tuple[Linear, Linear | float]:
    """net = sold / (1 − loss) − (1 − loss) · bought, within the line's limits, never both: (2)-(6) of wind-csp."""
    model, grid, limits = context.model, context.plant.grid, context.problem.limits
    penalty: Linear | float = 0.0
    if not context.hard:
        above, below = context.variable(), context.variable()
        net, penalty = net - above + below, (above + below) * grid.overload_price * context.hours
    remedy = "Raise grid.capacity, or allow curtailment with --set grid.curtailment=true."
    model.between(f"the connection's limit of {grid.capacity:g} MW", net, limits.lowest, limits.highest, remedy)
    if not grid.loss:
        return net, penalty
    kept = 1 - grid.loss
    if limits.lowest >= 0:
        return net * kept, penalty
    exported, imported = context.variable(), context.variable()
    model.equal("the line's balance", exported - imported, net)
    # Wasting energy on the line pays only where delivering costs money.
    series = context.series
    pays = np.minimum(series.price_surplus, series.price_shortfall) < 0
    model.at_most("the line's flow", exported + imported, max(limits.highest, -limits.lowest))
    if not context.problem.relaxed:
        model.exclude("selling or buying", exported, imported, (limits.highest, -limits.lowest), now=pays)
    return exported * kept - imported / kept, penalty


def _carried_value(context: Context) -> Linear | float:
    changes = [block.stored_change for block in context.blocks.values() if block.stored_change is not None]
    worth = max(float(context.series.price_forecast.mean()), 0.0)
    value: Linear | float = 0.0
    for change in changes:
        missing = context.model.positive_part("energy missing at the end", -change)
        value = value + worth * ((1 - CARRY_MARGIN) * change - 2 * CARRY_MARGIN * missing)
    return value


def solve_milp(problem: Problem, effort: Effort | None = None) -> Optimum:
    """The optimum of the whole MILP, without any shortcut."""
    programme = build(Context(problem))
    return programme.optimum(solve_model(programme.context.model, effort))


def optimise(problem: Problem, effort: Effort | None = None) -> Optimum:
    """The optimum, by the first exact shortcut that applies, else by the whole MILP."""
    plant = problem.plant
    modules = [MARKET_CONSTRAINTS[plant.market.kind], *(ASSET_CONSTRAINTS[asset.kind] for asset in plant.assets)]
    for module in map(load, dict.fromkeys(modules)):
        if hasattr(module, "shortcut") and (optimum := module.shortcut(problem, effort or Effort())):
            return optimum
    return solve_milp(problem, effort)
