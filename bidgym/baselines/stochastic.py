"""The two-stage programme: one offer for all scenarios, then each scenario's own dispatch."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bidgym.baselines.blocks import Context
from bidgym.baselines.milp.solver import Effort, solve_model
from bidgym.baselines.problem import Optimum, Problem
from bidgym.baselines.programme import build, optimise
from bidgym.errors import InputError


@dataclass(frozen=True)
class Risk:
    """Maximise (1 − weight) · expected profit + weight · CVaR, the mean of the worst `tail` of outcomes."""

    weight: float = 0.0
    tail: float = 0.05

    def __post_init__(self) -> None:
        if not 0 <= self.weight < 1 or not 0 < self.tail <= 1:
            raise InputError(
                f"The CVaR weight must be from 0 to below 1 and its tail above 0 and at most 1, "
                f"not {self.weight} and {self.tail}."
            )


def cvar(profit: np.ndarray, probability: np.ndarray | None = None, tail: float = 0.05) -> float:
    """The mean of the worst `tail` of outcomes."""
    order = np.argsort(profit)
    weights = np.full(len(profit), 1 / len(profit)) if probability is None else probability[order]
    return float(np.diff(np.minimum(np.cumsum(weights), tail), prepend=0.0) @ profit[order] / tail)


def solve_stochastic(problem: Problem, risk: Risk, effort: Effort | None = None) -> Optimum:
    """With a weight on CVaR, the objective is the weighted one (Rockafellar and Uryasev's linear form)."""
    if not risk.weight:
        return optimise(problem, effort)
    programme = build(Context(problem), 1 - risk.weight)
    model = programme.context.model
    threshold = model.variable((1,), -np.inf)
    below = model.positive_part("profit below the value at risk", threshold - programme.profit)
    model.maximise(risk.weight * (threshold - (problem.horizon.probability * below).sum() / risk.tail))
    return programme.optimum(solve_model(model, effort))


def frontier(problem: Problem, weights: Sequence[float], tail: float, effort: Effort | None = None) -> pd.DataFrame:
    """Expected profit against CVaR, a row for each weight."""
    probability, rows = problem.horizon.probability, []
    for weight in weights:
        # A trace of weight on CVaR picks the safest of the offers with the best expectation.
        optimum = solve_stochastic(problem, Risk(max(weight, 1e-6), tail), effort)
        profit = optimum.details["profit"]
        rows.append((weight, probability @ profit, cvar(profit, probability, tail), optimum.status))
    return pd.DataFrame(rows, columns=["cvar_weight", "expected_profit", "cvar", "status"])


def value_of_information(problem: Problem, effort: Effort | None = None) -> dict[str, float]:
    """Expected profits of three planners, with violations priced, and the differences between them."""
    problem = replace(problem, ending="priced" if problem.ending == "hard" else problem.ending)
    horizon, market = problem.horizon, problem.plant.market
    mean = horizon.series.map(lambda values: (horizon.probability @ values)[None])
    offers = optimise(replace(problem, horizon=replace(horizon, series=mean, probability=np.ones(1))), effort).offers
    position = [
        np.concatenate(
            [
                market.clear(np, problem.limits, offer, price[day], horizon.hours)
                for offer, day in zip(offers, horizon.days, strict=True)
            ]
        )
        for price in horizon.series.price
    ]
    on_the_mean = optimise(replace(problem, position=np.array(position)), effort).objective
    stochastic = optimise(problem, effort).objective
    foresight = optimise(replace(problem, shared_offers=False), effort).objective
    return {
        "offers_for_the_mean_scenario": on_the_mean,
        "stochastic_offers": stochastic,
        "perfect_information": foresight,
        "value_of_stochastic_solution": stochastic - on_the_mean,
        "value_of_perfect_information": foresight - stochastic,
    }
