"""The two-stage programme: one offer for all scenarios, then each scenario's own dispatch."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bidgym.baselines.blocks import Context
from bidgym.baselines.milp.solver import Effort, solve_model
from bidgym.baselines.problem import Optimum, Problem
from bidgym.baselines.programme import build, optimise
from bidgym.envs.products.base import Offer
from bidgym.errors import InputError

_LEAST_WEIGHT = 1e-6
"""A trace of weight on CVaR picks the safest of the offers with the best expectation."""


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
    weights_in_tail = np.diff(np.minimum(np.cumsum(weights), tail), prepend=0.0)
    return float(weights_in_tail @ profit[order] / tail)


def solve_stochastic(problem: Problem, risk: Risk, effort: Effort | None = None) -> Optimum:
    """The optimum over scenarios. Any weight on CVaR enters the objective in Rockafellar and Uryasev's linear form."""
    if not risk.weight:
        return optimise(problem, effort)
    programme = build(Context(problem), 1 - risk.weight)
    model = programme.context.model
    threshold = model.variable((1,), -np.inf)
    below = model.positive_part("profit below the value at risk", threshold - programme.profit)
    tail_mean = threshold - (problem.horizon.probability * below).sum() / risk.tail
    model.maximise(risk.weight * tail_mean)
    return programme.optimum(solve_model(model, effort))


def frontier(problem: Problem, weights: Sequence[float], tail: float, effort: Effort | None = None) -> pd.DataFrame:
    """Expected profit against CVaR, a row for each weight."""
    probability = problem.horizon.probability
    rows = []
    for weight in weights:
        optimum = solve_stochastic(problem, Risk(max(weight, _LEAST_WEIGHT), tail), effort)
        profit = optimum.details["profit"]
        rows.append((weight, probability @ profit, cvar(profit, probability, tail), optimum.status))
    return pd.DataFrame(rows, columns=["cvar_weight", "expected_profit", "cvar", "status"])


def value_of_information(problem: Problem, effort: Effort | None = None) -> dict[str, float]:
    """Expected profits of three planners, with violations priced, and the differences between them."""
    if problem.ending == "hard":
        problem = replace(problem, ending="priced")
    position = _cleared(problem, _offers_for_the_mean(problem, effort))
    on_the_mean = optimise(replace(problem, position=position), effort).objective
    stochastic = optimise(problem, effort).objective
    foresight = optimise(replace(problem, shared_offers=False), effort).objective
    return {
        "offers_for_the_mean_scenario": on_the_mean,
        "stochastic_offers": stochastic,
        "perfect_information": foresight,
        "value_of_stochastic_solution": stochastic - on_the_mean,
        "value_of_perfect_information": foresight - stochastic,
    }


def _offers_for_the_mean(problem: Problem, effort: Effort | None) -> list[Offer]:
    """The best offers if the mean of the scenarios were certain."""
    horizon = problem.horizon
    mean = horizon.series.map(lambda values: (horizon.probability @ values)[None])
    certain = replace(horizon, series=mean, probability=np.ones(1))
    return optimise(replace(problem, horizon=certain), effort).offers


def _cleared(problem: Problem, offers: list[Offer]) -> np.ndarray:
    """The MW that each day's offer sells at each scenario's prices; shape (scenarios, steps)."""
    horizon = problem.horizon
    positions = []
    for price in horizon.series.price:
        by_day = [
            problem.plant.market.clear(np, problem.limits, offer, price[day], horizon.hours)
            for offer, day in zip(offers, horizon.days, strict=True)
        ]
        positions.append(np.concatenate(by_day))
    return np.array(positions)
