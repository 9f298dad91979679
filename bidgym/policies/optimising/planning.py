"""Bidders that optimise: on the forecast alone, or over scenarios."""

from dataclasses import replace

import numpy as np

from bidgym.baselines.milp.solver import Effort
from bidgym.baselines.problem import Optimum, Problem
from bidgym.baselines.programme import optimise
from bidgym.baselines.stochastic import Risk, solve_stochastic
from bidgym.data.clock import standard_clock
from bidgym.data.episodes import Episodes
from bidgym.data.forecasting.scenarios import ScenarioModel
from bidgym.data.horizon import Horizon
from bidgym.data.series import DAY_AHEAD, Array, map_arrays
from bidgym.envs.core.keeping import Tomorrow, energy_to_keep
from bidgym.envs.core.offerable import declining_losses
from bidgym.envs.core.timeline import Gate
from bidgym.envs.core.views import BidView, Decision, DispatchView
from bidgym.envs.plant import Plant
from bidgym.envs.products.base import Offer
from bidgym.errors import InputError, SolverError
from bidgym.policies.base import Policy, checked_flag
from bidgym.policies.optimising.expected_day import first_open_step, forecast_problem, without_auctions
from bidgym.policies.optimising.pricing import ReservePricing, after_rejection
from bidgym.policies.optimising.stacking import plan_products
from bidgym.policies.registry import make_policy

PLANNING_EFFORT = Effort(seconds=5.0, gap=1e-3)
USUAL_SCENARIOS = 12


class Optimising(Policy):
    """What solver-backed policies share: `rule` stands in when the solver fails, and for a half they lack."""

    def fit(self, plant: Plant, training: Episodes) -> None:
        self.rule = make_policy("rule", plant)
        # Unfitted, it sells no reserve, which is the safe thing for a stand-in.
        if len(training) and not plant.products:
            self.rule.fit(plant, training)
        self.pricing = ReservePricing(plant, training)

    @property
    def needs_training(self) -> bool:
        return type(self).fit is not Optimising.fit

    def dispatch(self, view: DispatchView) -> Decision:
        return self.rule.dispatch(ready_for_tomorrow(view))


def ready_for_tomorrow(view: DispatchView) -> DispatchView:
    """The view, with `keep` also counting the reserve that is sold for tomorrow."""
    if not any(sold.any() for sold in view.reserve_tomorrow.values()):
        return view
    keep = energy_to_keep(np, view.plant, view.now.hours, view.today, Tomorrow.seen_in(view))
    return view._replace(keep={direction: energy[view.now.step] for direction, energy in keep.items()})


class ForecastMilp(Optimising):
    """Offer the optimum for the forecasts, from the state expected at midnight. Dispatch is `rule`'s.

    With further products, each gate plans all that are still open together, and offers its own part of that plan.
    Reserve that is rejected is free again for the later gates.
    """

    cushion_hours = 0.0
    """The hours of expected calls for which a plan keeps energy in hand, beyond what its reserve requires."""

    def offer(self, gate: Gate, view: BidView) -> Offer | Array | None:
        if gate.product == DAY_AHEAD:
            return self.bid(view)
        try:
            problem = self.problem(view)
            plan = self._plan_products(view, problem)
            if gate.product in self.pricing.reserves:
                return self._priced(view, problem, plan)
        except SolverError:
            self.fallbacks += 1
            return self.rule.offer(gate, view)
        own = plan.own_offers.get(gate.product, plan.commitments[gate.product])
        return map_arrays(lambda values: np.pad(values, (first_open_step(view), 0)), own[0])

    def _plan_products(self, view: BidView, problem: Problem) -> Optimum:
        return plan_products(view, problem, PLANNING_EFFORT, self.cushion_hours)

    def _priced(self, view: BidView, problem: Problem, plan: Optimum) -> Offer:
        """The plan's offer of reserve, at a price that allows for what the plant would do without it."""
        if_rejected = plan
        if plan.commitments[view.gate.product].any():
            if_rejected = self._plan_products(view, after_rejection(view, problem, plan))
        return self.pricing.bid(view, problem, plan, if_rejected)

    def bid(self, view: BidView) -> Offer | Array:
        try:
            return declining_losses(view, self.plan(view, self.problem(view)))
        except SolverError:
            self.fallbacks += 1
            return self.rule.bid(view)

    def problem(self, view: BidView) -> Problem:
        """What is to be optimised at a gate."""
        return self.pricing.at_expected_pay(view, forecast_problem(view, self.rule))

    def plan(self, view: BidView, problem: Problem) -> Offer:
        """The day-ahead offer for that problem."""
        if view.plant.products:
            return self._plan_products(view, problem).offers[0]
        return optimise(problem, PLANNING_EFFORT).offers[0]


class Stochastic(ForecastMilp):
    """Offer the optimum of a two-stage programme over scenarios of past forecast errors.

    On/off decisions in the second stage are relaxed. `cvar_weight` trades expected profit for that of
    the worst `cvar_tail` of scenarios. A plant without storage is solved over every similar day.
    It expects no deviation to gain, unless `speculate` is set: it then goes long or short where that has paid.
    At any gate but the day-ahead one it is `forecast-milp`.
    """

    def __init__(
        self,
        scenarios: int = USUAL_SCENARIOS,
        cvar_weight: float = 0.0,
        cvar_tail: float = 0.2,
        speculate: bool = False,
    ) -> None:
        if type(scenarios) is not int or scenarios < 1:
            raise InputError(f"scenarios must be a whole number from 1, not {scenarios!r}.")
        self.scenarios = scenarios
        self.risk = Risk(cvar_weight, cvar_tail)
        self.speculate = checked_flag("speculate", speculate)

    def unfit_for(self, plant: Plant) -> str | None:
        return None if plant.traded else "the system makes no offers"

    def fit(self, plant: Plant, training: Episodes) -> None:
        super().fit(plant, training)
        self.model = ScenarioModel(training.series, plant.resources, gains=self.speculate and plant.market.allows_gains)

    def plan(self, view: BidView, problem: Problem) -> Offer:
        # A scenario has no prices of its own for later auctions, which would then look like sure gains.
        problem = without_auctions(problem)
        plant = view.plant
        count = self.scenarios if any(asset.flexible for asset in plant.assets) else self.model.analogues
        like = super().plan(view, problem) if plant.market.discrete_offers else None
        problem = replace(problem, horizon=self.scenarios_for(view, problem, count), like=like, relaxed=True)
        return solve_stochastic(problem, self.risk, PLANNING_EFFORT).offers[0]

    def scenarios_for(self, view: BidView, problem: Problem, count: int) -> Horizon:
        """At most `count` scenarios around the day of a problem on the forecasts."""
        day = problem.horizon.series.map(lambda values: values[0])
        series, probability = self.model.draw(day, count, standard_clock(len(day.price), view.hours))
        return Horizon(series=series, hours=view.hours, probability=probability)
