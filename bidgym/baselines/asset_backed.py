"""The asset-backed optimum: perfect foresight, and no speculation.

After every auction the position is a schedule that the plant could deliver, and the last one is delivered.
Only the part of a delivery that no auction lets it trade is left to imbalance: the shape within a day-ahead period,
where later auctions are not held or limit their trades. It delivers every automatic call. It is the "perfect" of the
industry's percent of perfect: a reference, and no bound.

With one auction, it is the optimum under a rule by which no deviation gains, since none is then worth making.
With several, each earlier position must also be delivered by a copy of the plant that exists only in the model.
A copy holds the same reserve, and is in the real plant's state at every midnight.
"""

from dataclasses import replace

import numpy as np

from bidgym.baselines.blocks import Context
from bidgym.baselines.milp.diving import dive
from bidgym.baselines.milp.linear import Linear
from bidgym.baselines.milp.lots import solve_with_lots
from bidgym.baselines.milp.solver import Effort, Solution, solve_model
from bidgym.baselines.milp.windows import solve_in_windows
from bidgym.baselines.problem import Optimum, Problem
from bidgym.baselines.products.stack import hold_reserve
from bidgym.baselines.programme import Programme, build, build_plant
from bidgym.data.series import DAY_AHEAD, Series
from bidgym.envs.core.ops import SCALAR
from bidgym.envs.plant import Plant

MOST_STEPS_SEARCHED = 48
_PENALTY_FACTOR = 100.0
"""The penalty on a MWh that is not delivered, as a multiple of the highest price. It is a penalty and not a ban,
because some sites can deliver nothing that they may offer."""


def without_speculation(plant: Plant, series: Series) -> Plant:
    """The plant under a rule by which no deviation gains: itself, if these days leave nothing to gain."""
    market = plant.market
    cautious = market.without_gains()
    prices = plant.last_price(np, series.price, series.products), series.price_surplus, series.price_shortfall
    if np.array_equal(market.settled_prices(np, *prices), cautious.settled_prices(np, *prices)):
        return plant
    return replace(plant, market=cautious)


def needs_backing(plant: Plant, hours: float) -> bool:
    """Whether a rule against gains is not enough: with later auctions, or calls that an hourly offer cannot follow."""
    return bool(plant.auctions or (plant.reserves and plant.market.period_steps(hours) > 1))


def optimise_backed(problem: Problem, effort: Effort) -> Optimum:
    """A good asset-backed schedule, and a bound on all such. It is searched for exactly only over a few steps.

    Each copy of the plant multiplies the search, so over a week a dive finds more than a solver does in its time.
    """
    programme = build(Context(problem))
    back_every_position(programme)
    model, day_of_step = programme.context.model, problem.horizon.day_of_step
    solution = None
    if problem.horizon.shape[1] > MOST_STEPS_SEARCHED:
        solution = solve_with_lots(model, day_of_step, effort) if model.lots.size else dive(model)
        solution = solution or solve_in_windows(model, day_of_step, effort, tighten=False)
    return _without_penalty(programme, solution or solve_model(model, effort))


def _without_penalty(programme: Programme, solution: Solution) -> Optimum:
    """The optimum in real money, without the penalty on deviations, and with the same distance to its bound."""
    profit = float(programme.context.horizon.probability @ solution[programme.profit])
    return replace(programme.optimum(solution), objective=profit, bound=profit + (solution.bound - solution.objective))


def back_every_position(programme: Programme, exactly: str | None = None) -> None:
    """Penalise any position that the plant could not deliver, except one that is given with the problem.

    In a relaxed problem, the position after the auction named `exactly` still keeps its on/off decisions.
    """
    context = programme.context
    problem = context.problem
    clearings = context.series.products
    call = programme.market.details.get("call", 0.0)
    auctions = [each.name for each in context.plant.auctions if each.name in clearings]
    products = [DAY_AHEAD, *auctions]
    penalty = _deviation_penalty(context, auctions)

    position = Linear.of(0.0)
    traded_by_step = np.zeros(context.shape, bool)
    for product in products:
        position = position + context.book[product]
        if product != DAY_AHEAD:
            traded_by_step = traded_by_step | trades_any_shape(context.plant, product, context.series, context.hours)
        if product == products[-1]:
            missed = _total_deviation(context, programme.delivered - position - call, traded_by_step)
            if any(each.lot for each in context.plant.reserves):  # A slight shortage could pay for one more lot.
                missed = missed + programme.market.details["reserve_shortage"].sum()
            if context.plant.automatic:
                missed = missed + _calls_offset(context, position + call, traded_by_step)
        elif product == DAY_AHEAD and problem.position is not None:
            continue
        else:
            delivered, shortage = _copy_of_the_plant(context, call, relaxed=problem.relaxed and product != exactly)
            missed = _total_deviation(context, delivered - position - call, traded_by_step) + Linear.of(shortage).sum()
        context.model.maximise(-penalty * missed)


def trades_any_shape(plant: Plant, auction: str, series: Series, hours: float) -> np.ndarray:
    """Whether an auction is held and can move a step's position alone to anywhere within the limits, by step."""
    product, limits = next(each for each in plant.auctions if each.name == auction), plant.limits(SCALAR)
    least, most = product.bounds(SCALAR, plant)
    is_free = min(-least, most) >= limits.max_offer - limits.min_offer and product.block_length(hours) == hours
    return (series.products[auction].held > 0) & is_free


def _deviation_penalty(context: Context, auctions: list[str]) -> float:
    """The penalty, in money, on one MW that is missed for one step."""
    series = context.series
    prices = [series.price, *(series.products[name].price for name in auctions)]
    highest = max(np.abs(each).max() for each in prices)
    return _PENALTY_FACTOR * max(highest, series.price_scale.max()) * context.hours


def _copy_of_the_plant(context: Context, call: Linear | float, *, relaxed: bool) -> tuple[Linear, Linear | float]:
    """Add a copy of the plant, whose costs do not count. Gives its MW delivered and its MW of reserve missing."""
    copy = Context(replace(context.problem, relaxed=relaxed), model=context.model)
    delivered, _ = build_plant(copy)
    for key, state in copy.states.items():
        context.model.equal("the state at midnight", (state - context.states[key])[:, context.ends_a_day], 0.0)
    for name, block in copy.blocks.items():
        # A reservoir whose model has no such state is tied by its energy at the end.
        if block.stored_change is not None and all(part != name for part, _ in copy.states):
            real_change = context.blocks[name].stored_change
            assert real_change is not None
            context.model.equal("the energy at the end", block.stored_change, real_change)
    shortage = hold_reserve(copy, context.book, call, delivered) if context.plant.reserves else 0.0
    return delivered, shortage


def _calls_offset(context: Context, due: Linear, traded_by_step: np.ndarray) -> Linear | float:
    """Σ |the stores' MW beyond what is due − the period's mean of that|, in periods with automatic calls.

    Within a period of the day-ahead auction, foresight could otherwise move a call to a step in which it costs less.
    """
    plant, steps = context.plant, context.plant.market.period_steps(context.hours)
    scenarios, length = context.shape
    if steps == 1 or length % steps:
        return 0.0
    is_called = sum(context.series.products[each.name].activation for each in plant.automatic) > 0
    counts = np.reshape(is_called, (scenarios, -1, steps)).any(axis=2).repeat(steps, axis=1) & ~traded_by_step
    beyond = sum(context.blocks[asset.name].power for asset in plant.holders) - due
    return context.model.magnitude("a call that is offset", context.off_period_mean(beyond) * counts).sum()


def _total_deviation(context: Context, deviation: Linear, traded_by_step: np.ndarray) -> Linear:
    """Σ |deviation| in MW. Where only whole periods of the day-ahead auction are traded, their means count."""
    steps = context.plant.market.period_steps(context.hours)
    if steps == 1 or context.shape[1] % steps:
        return context.model.magnitude("a deviation", deviation).sum()
    by_period = context.model.magnitude("a deviation", context.sum_by_period(deviation))
    return by_period.sum() + context.model.magnitude("a deviation", deviation * traded_by_step).sum()
