"""Bidders that optimise: on the forecast alone, or over scenarios."""

from dataclasses import replace

import numpy as np

from bidgym.baselines.milp.solver import Effort
from bidgym.baselines.problem import Problem
from bidgym.baselines.programme import optimise
from bidgym.baselines.stochastic import Risk, solve_stochastic
from bidgym.data.episodes import Episodes
from bidgym.data.horizon import Horizon
from bidgym.data.local_days import standard_clock
from bidgym.data.scenarios import ScenarioModel
from bidgym.data.series import DAY_AHEAD, Array, Series
from bidgym.envs.assets.base import State
from bidgym.envs.core import dynamics
from bidgym.envs.core.actions import as_setpoints
from bidgym.envs.core.ops import SCALAR
from bidgym.envs.core.trading import empty_book, owed_to_midnight
from bidgym.envs.core.views import BidView, Decision, DispatchView, Today
from bidgym.envs.plant import Plant
from bidgym.envs.products.base import Offer
from bidgym.errors import InputError, SolverError
from bidgym.policies.base import Policy, checked_flag
from bidgym.policies.heuristic.price_steps import declining_losses
from bidgym.policies.registry import make_policy

PLANNING_EFFORT = Effort(seconds=5.0, gap=1e-3)
_DETERRENT = 1.0
"""A plan on the forecast alone takes deviations to lose this many price levels, so that it makes none."""


class Optimising(Policy):
    """What solver-backed policies share: `rule` stands in when the solver fails, and for a half they lack."""

    def fit(self, plant: Plant, training: Episodes) -> None:
        self.rule = make_policy("rule", plant)
        if len(training):
            self.rule.fit(plant, training)

    @property
    def needs_training(self) -> bool:
        return type(self).fit is not Optimising.fit

    def dispatch(self, view: DispatchView) -> Decision:
        return self.rule.dispatch(view)


class ForecastMilp(Optimising):
    """Offer the optimum for the forecasts, from the state expected at midnight. Dispatch is `rule`'s."""

    def bid(self, view: BidView) -> Offer | Array:
        try:
            return declining_losses(view, self.plan(view, forecast_problem(view, self.rule)))
        except SolverError:
            self.fallbacks += 1
            return self.rule.bid(view)

    def plan(self, view: BidView, problem: Problem) -> Offer:
        return optimise(problem, PLANNING_EFFORT).offers[0]


class Stochastic(ForecastMilp):
    """Offer the optimum of a two-stage programme over scenarios of past forecast errors.

    On/off decisions in the second stage are relaxed. `cvar_weight` trades expected profit for that of
    the worst `cvar_tail` of scenarios. A plant without storage is solved over every similar day.
    It expects no deviation to gain, unless `speculate` is set: it then goes long or short where that has paid.
    """

    def __init__(
        self, scenarios: int = 12, cvar_weight: float = 0.0, cvar_tail: float = 0.2, speculate: bool = False
    ) -> None:
        if type(scenarios) is not int or scenarios < 1:
            raise InputError(f"scenarios must be a whole number from 1, not {scenarios!r}.")
        self.scenarios, self.risk = scenarios, Risk(cvar_weight, cvar_tail)
        self.speculate = checked_flag("speculate", speculate)

    def unfit_for(self, plant: Plant) -> str | None:
        return None if plant.traded else "the system makes no offers"

    def fit(self, plant: Plant, training: Episodes) -> None:
        super().fit(plant, training)
        self.model = ScenarioModel(training.series, plant.resources, gains=self.speculate and plant.market.allows_gains)

    def plan(self, view: BidView, problem: Problem) -> Offer:
        plant, day = view.plant, problem.horizon.series.map(lambda values: values[0])
        count = self.scenarios if any(asset.flexible for asset in plant.assets) else self.model.analogues
        series, probability = self.model.draw(day, count, standard_clock(len(day.price), view.hours))
        like = super().plan(view, problem) if plant.market.discrete_offers else None
        problem = replace(problem, horizon=Horizon(series, view.hours, probability), like=like, relaxed=True)
        return solve_stochastic(problem, self.risk, PLANNING_EFFORT).offers[0]


def per_unit(plant: Plant, values: dict[str, Array]) -> dict[str, Array]:
    return {resource.name: values[resource.name] / (resource.size or 1.0) for resource in plant.resources}


def known_day(plant: Plant, price: np.ndarray, scale: float, day: BidView | Today, hours: float) -> Horizon:
    """A day on which the forecasts of `day` come true."""
    resources, level = per_unit(plant, day.forecast), np.full_like(price, scale)
    series = Series(
        price=price,
        price_forecast=price,
        price_surplus=price - _DETERRENT * level,
        price_shortfall=price + _DETERRENT * level,
        price_scale=level,
        actual=resources,
        forecast=resources,
        known=day.known,
    )
    return Horizon(series.map(lambda values: values[None]), hours, np.ones(1))


def forecast_problem(view: BidView, dispatcher: Policy) -> Problem:
    horizon = known_day(view.plant, view.price_forecast, view.price_scale, view, view.hours)
    return Problem(view.plant, horizon, "open" if view.days_left else "priced", state_at_midnight(view, dispatcher))


def state_at_midnight(view: BidView, dispatcher: Policy) -> dict[str, State]:
    """Where the rest of today's position takes the plant, if today's forecasts come true."""
    if view.first_day or view.history is None:
        return view.state
    plant, price, forecast, state = view.plant, view.history.price, view.history.forecast, view.state
    known = plant.with_prices(np, view.history.known, price, view.hours)
    output = plant.output_forecast(np, view.limits, forecast | known, price)
    today = Today(
        price=price,
        position=view.position,
        forecast=forecast,
        output_forecast=output,
        owed=owed_to_midnight(np, view.position, output, view.hours),
        price_scale=view.price_scale,
        days_left=view.days_left + 1,
        book=empty_book(np, plant, price) | {DAY_AHEAD: view.position},
        known=known,
    )
    day = dynamics.Day(today=today, actual=forecast, price_surplus=price, price_shortfall=price, outlook=None)
    for step in range(view.gate.step(view.hours), len(price)):
        inputs = day.at(step)
        now = dynamics.dispatch_view(SCALAR, plant, view.limits, view.hours, today, inputs, state)
        state = dynamics.run_interval(now, as_setpoints(now, dispatcher.dispatch(now)), inputs).state
    return state
