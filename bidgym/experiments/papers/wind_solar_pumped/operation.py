"""The cooperative's optimal operation over its days, under the paper's rule and under the seasonal one."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from bidgym.baselines.blocks import Context
from bidgym.baselines.milp.solver import Effort, solve_model
from bidgym.baselines.problem import Optimum, Problem
from bidgym.baselines.programme import build, optimise
from bidgym.baselines.replay import replay
from bidgym.envs.markets.firm import stations_of
from bidgym.errors import InfeasibleError, SolverError
from bidgym.experiments.papers.wind_solar_pumped.data import Cooperative

WEEK = 7
_EFFORT = Effort(seconds=10.0, gap=1e-5)
_REPLAY_TOLERANCE = 1e-5


class Operation(NamedTuple):
    """Money and MW with shape (days, steps), from stepping the optimum through the environment."""

    firm_revenue: np.ndarray
    """Revenue from firm power: the paper's RCFP."""
    variable_revenue: np.ndarray
    """Revenue from variable power: the paper's RCVP."""
    running_cost: np.ndarray
    """The rent for release, which is the paper's CSE, and any other cost of the assets."""
    reserve_cost: np.ndarray
    """The rent for reserve: the paper's CSR."""
    firm: np.ndarray
    delivered: np.ndarray
    produced: np.ndarray
    """MW of wind and solar, after any curtailment."""
    unproven: np.ndarray
    """The money by which the proven bound exceeds the optimum found, spread over the steps."""
    released: np.ndarray
    """MW that the stations generate."""

    @property
    def profit(self) -> float:
        """The objective (1)."""
        return float((self.firm_revenue + self.variable_revenue - self.running_cost - self.reserve_cost).sum())


def operate(cooperative: Cooperative, settings: Mapping[str, Any] | None = None, longest: int = WEEK) -> Operation:
    """The optimum of every day. Days that storage links are solved together, `longest` at a time."""
    plant = cooperative.plant.with_settings(settings or {})
    parts = []
    for days in cooperative.stretches(longest):
        problem = Problem(plant, cooperative.horizon(days))
        try:
            parts.append((days, _replayed(problem, optimise(problem, _EFFORT))))
        except InfeasibleError as error:
            raise InfeasibleError(f"From {cooperative.dates[days[0]]:%Y-%m-%d}: {error}") from None
    return _in_order(cooperative, parts)


def seasonal_deviations(cooperative: Cooperative) -> np.ndarray:
    """The reserve that each member's highest output of the season needs, in MW; shape (members, days, steps)."""
    deviations = hourly_deviations(cooperative)
    season = cooperative.season
    for number in np.unique(season):
        deviations[:, season == number] = deviations[:, season == number].max(axis=(1, 2), keepdims=True)
    return deviations


def hourly_deviations(cooperative: Cooperative) -> np.ndarray:
    """The reserve σ that each member's output needs, in MW; shape (members, days, steps)."""
    return np.array([cooperative.market.uncertainty(each.asset) * each.output for each in cooperative.members])


def operate_by_season(cooperative: Cooperative) -> Operation:
    """The wind generators' cooperative (WGC): one firm level and one reserve for a whole season."""
    reserves = (1 - cooperative.market.smoothing) * seasonal_deviations(cooperative).sum(axis=0)
    parts = []
    for number in np.unique(cooperative.season):
        days = np.flatnonzero(cooperative.season == number)
        reserve = max(float(reserves[days[0], 0]), cooperative.market.least_reserve)
        plant = cooperative.plant.with_settings({"market.firm_periods": 1, "market.least_reserve": reserve})
        problem = Problem(plant, cooperative.horizon(days))
        programme = build(Context(problem))
        model = programme.context.model
        daily = programme.market.details["position"][:, :: cooperative.days.steps]
        model.equal("the season's firm power", daily, model.variable((1, 1)))
        parts.append((days, _replayed(problem, programme.optimum(solve_model(model, Effort(300.0, _EFFORT.gap))))))
    return _in_order(cooperative, parts)


def _replayed(problem: Problem, optimum: Optimum) -> Operation:
    trace = replay(problem, optimum)
    reserve_cost = trace.parts["market.reserve_cost"]
    produced = np.sum([trace.parts[f"{asset.name}.power"] for asset in problem.plant.renewables], axis=0)
    unproven = np.full_like(produced, (optimum.bound - optimum.objective) / produced.size)
    releases = (trace.parts[f"{station.name}.power"].clip(0) for station in stations_of(problem.plant))
    money = trace.day_ahead, trace.imbalance, trace.cost - reserve_cost, reserve_cost
    operation = Operation(
        firm_revenue=trace.day_ahead,
        variable_revenue=trace.imbalance,
        running_cost=trace.cost - reserve_cost,
        reserve_cost=reserve_cost,
        firm=trace.position,
        delivered=trace.delivered,
        produced=produced,
        unproven=unproven,
        released=sum(releases, 0 * produced),
    )
    if abs(operation.profit - optimum.objective) > _REPLAY_TOLERANCE * (np.abs(money).sum() + 1):
        raise SolverError(
            f"The optimal schedule earns {operation.profit:,.0f} when replayed, "
            f"but the solver gave {optimum.objective:,.0f}."
        )
    return operation


def _in_order(cooperative: Cooperative, parts: Iterable[tuple[np.ndarray, Operation]]) -> Operation:
    whole = np.zeros((len(Operation._fields), *cooperative.price.shape))
    for days, operation in parts:
        whole[:, days] = np.reshape(operation, (len(whole), len(days), -1))
    return Operation(*whole)
