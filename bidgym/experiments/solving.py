"""The optimum over one table, checked by replaying it."""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from bidgym.baselines import stochastic
from bidgym.baselines.milp.solver import Effort
from bidgym.baselines.problem import Optimum, Problem
from bidgym.baselines.programme import solve_milp
from bidgym.baselines.replay import horizon_days, replay
from bidgym.baselines.stochastic import Risk, cvar, solve_stochastic
from bidgym.envs.core.players import LeftAlone
from bidgym.envs.core.trace import Trace
from bidgym.envs.engines.simulation import Simulation
from bidgym.envs.loading import DataLike, SystemLike, load_horizon, load_plant
from bidgym.errors import InputError

FRONTIER_WEIGHTS = (0.0, 0.1, 0.25, 0.5, 0.75, 0.99)


@dataclass(frozen=True, eq=False)
class Solved:
    objective: float
    """The model's expected profit, or its blend with CVaR."""
    bound: float
    replayed: float
    """The same quantity, from stepping the schedule through the environment."""
    status: str
    """`optimal`, `within_gap` or `time_limit`."""
    gap: float
    solve_seconds: float
    schedule: pd.DataFrame
    """By interval; with scenarios, the offers and the expectation of all else."""
    notes: tuple[str, ...]
    plant: dict[str, Any]
    perfect_forecast: float | None = None
    """Under a single price, where the optimum speculates: the profit from offering exactly the output."""
    frontier: pd.DataFrame | None = None
    information: dict[str, float] | None = None


def solve(
    system: SystemLike,
    data: DataLike,
    *,
    settings: Mapping[str, Any] | None = None,
    time_limit: float = 300.0,
    gap: float = Effort.gap,
    literal: bool = False,
    cvar_weight: float = 0.0,
    cvar_tail: float = 0.05,
    frontier: bool = False,
    information: bool = False,
    **options: Any,
) -> Solved:
    """The optimum over a table's whole horizon, with its values known, or as scenarios given that column.

    No limit may be broken, as in the papers. `literal` solves the whole MILP even where an exact
    shortcut applies. With scenarios, `frontier` adds expected profit against CVaR, and `information`
    the values of the stochastic solution and of perfect information. `options` are `start` and `end`
    (times that cut the table), `rescale`, `gaps` and the fields of `ReadOptions`.
    """
    plant, effort, risk = load_plant(system, settings), Effort(time_limit, gap), Risk(cvar_weight, cvar_tail)
    horizon = load_horizon(plant, data, **options)
    if (frontier or information) and (horizon.shape[0] == 1 or not plant.traded):
        raise InputError("--frontier and --information need a market and a table with a scenario column.")
    problem, start = Problem(plant, horizon), time.perf_counter()
    optimum = solve_milp(problem, effort) if literal and not risk.weight else solve_stochastic(problem, risk, effort)
    seconds = time.perf_counter() - start
    trace = replay(problem, optimum)
    profit, probability = trace.profit.sum(axis=1), horizon.probability
    replayed = (1 - risk.weight) * float(probability @ profit) + risk.weight * cvar(profit, probability, risk.tail)
    return Solved(
        optimum.objective,
        optimum.bound,
        replayed,
        optimum.status,
        optimum.gap,
        seconds,
        schedule_table(problem, optimum, trace),
        horizon.notes,
        plant.parameters(),
        _perfect_forecast(problem) if plant.needs.imbalance == "single" else None,
        stochastic.frontier(problem, FRONTIER_WEIGHTS, cvar_tail, effort) if frontier else None,
        stochastic.value_of_information(problem, effort) if information else None,
    )


def _perfect_forecast(problem: Problem) -> float:
    trace = Simulation(problem.plant, horizon_days(problem), problem.horizon.hours).run(LeftAlone(), LeftAlone())
    return float(problem.horizon.probability @ trace.profit.sum(axis=1))


def schedule_table(problem: Problem, optimum: Optimum, trace: Trace) -> pd.DataFrame:
    """The offers and the replayed quantities, by interval."""
    horizon, market = problem.horizon, problem.plant.market
    quantities = {"price_da": horizon.series.price, **trace.totals(), **trace.parts}
    quantities |= {f"{name}_mw": sold for name, sold in trace.book.items() if problem.plant.products}
    table = pd.DataFrame(
        {name: horizon.probability @ values for name, values in quantities.items() if name != "projected"}
    )
    if problem.plant.traded:
        offers = [
            pd.DataFrame(market.offer_columns(problem.limits, offer, day.stop - day.start, horizon.hours))
            for offer, day in zip(optimum.offers, horizon.days, strict=True)
        ]
        table = pd.concat([pd.concat(offers, ignore_index=True), table], axis=1)
    return table if horizon.times is None else table.set_axis(horizon.times.rename("time"))
