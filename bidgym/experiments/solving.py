"""The optimum over one table, checked by replaying it."""

import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bidgym.baselines import stochastic
from bidgym.baselines.kinds import is_all_ours
from bidgym.baselines.milp.solver import Effort
from bidgym.baselines.problem import Optimum, Problem
from bidgym.baselines.programme import solve_milp
from bidgym.baselines.replay import horizon_days, replay, replay_allowance
from bidgym.baselines.stochastic import Risk, cvar, solve_stochastic
from bidgym.data.series import DAY_AHEAD
from bidgym.envs.core.players import LeftAlone
from bidgym.envs.core.trace import Trace
from bidgym.envs.engines.simulation import Simulation
from bidgym.envs.loading import DataLike, SystemLike, load_horizon, load_plant
from bidgym.errors import InputError, check_flags
from bidgym.notebook import Shown, cell_text, draw_in_time
from bidgym.notes import Caution, counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FRONTIER_WEIGHTS = (0.0, 0.1, 0.25, 0.5, 0.75, 0.99)


@dataclass(frozen=True, eq=False, repr=False)
class Solved(Shown):
    """The optimum that `solve` found, and its schedule. Money is in the table's currency."""

    objective: float
    """The model's expected profit, or its blend with CVaR."""
    bound: float
    """The solver's proven bound: no schedule has a higher objective."""
    replayed: float
    """The same quantity as `objective`, from stepping the schedule through the environment."""
    status: str
    """`optimal`, `within_gap` or `time_limit`."""
    gap: float
    """The relative gap between `objective` and `bound`."""
    solve_seconds: float
    """The time for this optimum, without reading, replaying, `frontier` or `information`."""
    schedule: pd.DataFrame
    """The schedule, with a row for each interval. With scenarios, it has the offers and the mean of all else."""
    notes: tuple[str, ...]
    """Notes on how the table was read."""
    plant: dict[str, Any]
    """The plant's parameters."""
    perfect_forecast: float | None = None
    """The profit from offering exactly the output. It is given under a single price, where the optimum speculates."""
    frontier: pd.DataFrame | None = None
    """The risk frontier, if asked for: `expected_profit`, `cvar` and `status` for each `cvar_weight`."""
    information: dict[str, float] | None = None
    """`value_of_stochastic_solution`, `value_of_perfect_information` and the profits behind them, if asked for."""
    day_starts: tuple[int, ...] = (0,)
    """The row of `schedule` with which each day begins."""

    @property
    def steps(self) -> pd.DataFrame:
        """The same as `schedule`: a row for each interval, by its start in UTC."""
        return self.schedule

    @property
    def days(self) -> pd.DataFrame:
        """The money of each day, by its start in UTC: profit = day_ahead + incomes + imbalance − cost − penalty."""
        incomes = [name for name in self.schedule if name.endswith(".income") and name != f"{DAY_AHEAD}.income"]
        money = self.schedule[["profit", "day_ahead", *incomes, "imbalance", "cost", "penalty"]]
        starts = list(self.day_starts)
        totals = np.add.reduceat(money.to_numpy(), starts)
        return pd.DataFrame(totals, money.index[starts].rename("start"), money.columns)

    def _title(self) -> str:
        found = f"{cell_text(self.objective)} over {counted(len(self.schedule), 'interval')}"
        return f"The optimum: {found} ({self.status.replace('_', ' ')}, gap {self.gap:z.2%})"

    def _tables(self) -> dict[str, pd.DataFrame]:
        totals = self.days.sum()
        tables = {"": totals[(totals.round(2) != 0) | (totals.index == "profit")].to_frame("total")}
        if self.information:
            tables["Information"] = pd.Series(self.information).to_frame("value")
        return tables if self.frontier is None else tables | {"Frontier": self.frontier}

    def plot(self) -> "Figure":
        """Draw the price, the position and what is delivered, the other products' MW, and the energy in store."""
        table = self.schedule
        products = [f"{name.removesuffix('.income')}_mw" for name in self.days if name.endswith(".income")]
        panels = {
            "Price of a MWh": ["price_da"],
            "MW": ["position", "delivered", "curtailed"],
            "MW sold": products,
            "MWh": ["stored"],
        }
        used = {unit: table[[name for name in names if table[name].any()]] for unit, names in panels.items()}
        return draw_in_time(used, self._title())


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
    """Find the optimum over a table's whole horizon, and replay it through the environment.

    The table's values are taken as known. If it has a `scenario` column, one offer is made for all scenarios, and
    each has its own dispatch. No limit may be broken, as in the papers; in `bench`, some can be at a price.

    Args:
        system: A preset's name, a plant's TOML file, or a `Plant`.
        data: Files, DataFrames, a table, or a bundled dataset's name.
        settings: `{"part.field": value}`, applied to the plant.
        time_limit: Seconds for each optimisation, after which the best schedule so far is taken.
        gap: The relative gap between the objective and its bound at which to stop.
        literal: Whether to solve the mixed-integer programme as it is written, even where a faster exact method
            applies. With a `cvar_weight`, it always is.
        cvar_weight: From 0 to below 1. The objective is (1 − weight) · expected profit + weight · CVaR.
        cvar_tail: The share of outcomes, the worst ones, whose mean profit is the CVaR.
        frontier: Whether to add expected profit against CVaR, over a range of weights. Needs scenarios.
        information: Whether to add the values of the stochastic solution and of perfect information. Needs
            scenarios.
        **options: `start` and `end`, which are times that cut the table; `rescale` and `gaps`, as in `DataOptions`;
            and the fields of `ReadOptions`.

    Returns:
        The objective, its proven bound, what the replay earned, and the schedule.

    Raises:
        InputError: An argument or a file cannot be used, or `frontier` or `information` is asked for without a
            market and scenarios.
        InfeasibleError: No schedule keeps all the plant's limits.
        SolverError: The solver ended without a schedule, as when the time limit comes before the first.
    """
    check_flags(literal=literal, frontier=frontier, information=information)
    plant = load_plant(system, settings)
    effort = Effort(time_limit, gap)
    risk = Risk(cvar_weight, cvar_tail)
    horizon = load_horizon(plant, data, **options)
    has_scenarios = horizon.shape[0] > 1
    if (frontier or information) and not (has_scenarios and plant.traded):
        raise InputError("--frontier and --information need a market and a table with a scenario column.")

    problem = Problem(plant, horizon, break_ties=True)
    started = time.perf_counter()
    optimum = solve_milp(problem, effort) if literal and not risk.weight else solve_stochastic(problem, risk, effort)
    seconds = time.perf_counter() - started
    trace = replay(problem, optimum)
    replayed = _replayed_objective(problem, trace, risk)
    notes = list(horizon.notes)
    if (
        not is_all_ours(plant)
        and not abs(replayed - optimum.objective) <= replay_allowance(plant, trace, replayed).max()
    ):
        notes.append(
            Caution(
                f"The schedule is worth {optimum.objective:,.2f} in the model, but earns {replayed:,.2f}: an outside "
                "part's constraints differ from its rules. bidgym.testing.check_plant(plant) tests that."
            )
        )
    return Solved(
        objective=optimum.objective,
        bound=optimum.bound,
        replayed=replayed,
        status=optimum.status,
        gap=optimum.gap,
        solve_seconds=seconds,
        schedule=_schedule_table(problem, optimum, trace),
        notes=tuple(notes),
        plant=plant.parameters(),
        perfect_forecast=_perfect_forecast(problem) if plant.needs.imbalance == "single" else None,
        frontier=stochastic.frontier(problem, _FRONTIER_WEIGHTS, cvar_tail, effort) if frontier else None,
        information=stochastic.value_of_information(problem, effort) if information else None,
        day_starts=horizon.day_starts,
    )


def _replayed_objective(problem: Problem, trace: Trace, risk: Risk) -> float:
    probability = problem.horizon.probability
    by_scenario = trace.profit.sum(axis=1)
    expected = float(probability @ by_scenario)
    return (1 - risk.weight) * expected + risk.weight * cvar(by_scenario, probability, risk.tail)


def _perfect_forecast(problem: Problem) -> float:
    trace = Simulation(problem.plant, horizon_days(problem), problem.horizon.hours).run(LeftAlone(), LeftAlone())
    return float(problem.horizon.probability @ trace.profit.sum(axis=1))


def _schedule_table(problem: Problem, optimum: Optimum, trace: Trace) -> pd.DataFrame:
    """The offers and the replayed quantities, by interval."""
    horizon, market = problem.horizon, problem.plant.market
    quantities = {"price_da": horizon.series.price, **trace.beside_incomes(), **trace.parts}
    if problem.plant.products:
        quantities |= {f"{name}_mw": sold for name, sold in trace.book.items()}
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
