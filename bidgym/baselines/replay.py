"""Stepping an optimiser's schedule through the environment's physics, by way of actions."""

from operator import itemgetter

import numpy as np

from bidgym.baselines.problem import Optimum, Problem
from bidgym.data.series import DAY_AHEAD, Series, map_arrays
from bidgym.envs.core.actions import as_decision, decode_setpoints, encode_setpoints
from bidgym.envs.core.calls import offsetting
from bidgym.envs.core.offers import as_offer, decode_offer, encode_offer
from bidgym.envs.core.timeline import Gate
from bidgym.envs.core.trace import Trace, credited_at_the_end
from bidgym.envs.core.views import BidView, Decision, DispatchView
from bidgym.envs.engines.simulation import Simulation
from bidgym.envs.plant import Plant
from bidgym.envs.products.base import Offer

_ROUNDING = 1e-6
"""The allowance for rounding, as a share of the money that changes hands."""
_CURVATURE = 5e-4
"""The allowance where straight lines stand in for curved physics or settlement, as a share of the objective."""
_SOLVER_NOISE = 1e-6
"""The allowance for the solver's tolerances, in money."""


class Schedule:
    """Plays an optimum once, in all its scenarios together. It can do only what actions in [-1, 1] can."""

    def __init__(self, optimum: Optimum, scenarios: int = 1) -> None:
        self.optimum = optimum
        self.step = 0
        self.scenario = 0 if scenarios == 1 else slice(None)
        self.offered_steps: dict[str, int] = {}
        """The number of steps that earlier offers covered, by product."""

    def bid_action(self, view: BidView) -> np.ndarray:
        """The optimum's offer at the view's gate, as an action."""
        product = view.gate.product
        if product in self.optimum.own_offers:
            offer = self.optimum.own_offers[product][-1 - view.days_left]
            return encode_offer(view, offer)
        if product != DAY_AHEAD:
            first = self.offered_steps.get(product, 0)
            end = first + len(view.price_forecast)
            self.offered_steps[product] = end
            return encode_offer(view, as_offer(view, self.optimum.commitments[product][self.scenario, first:end].T))
        offer = self.optimum.offers[-1 - view.days_left]
        if self.scenario != 0:
            offer = map_arrays(lambda values: np.asarray(values)[..., None], offer)
        return encode_offer(view, offer)

    def dispatch_action(self, view: DispatchView) -> list[np.ndarray]:
        """The next step's set points, as an action. Each call moves on by a step."""
        planned = [self.optimum.setpoints[asset.name] for asset in view.plant.assets]
        setpoints = [tuple(values[self.scenario, self.step] for values in each) for each in planned]
        if view.plant.automatic:
            call = self.optimum.details["market.automatic_call"][self.scenario, self.step]
            setpoints = offsetting(view.plant, setpoints, call)
        self.step += 1
        return encode_setpoints(view, setpoints)

    def bid(self, view: BidView) -> Offer:
        return decode_offer(view, self.bid_action(view))

    def offer(self, gate: Gate, view: BidView) -> Offer:
        return self.bid(view)

    def dispatch(self, view: DispatchView) -> Decision:
        return as_decision(view, decode_setpoints(view, self.dispatch_action(view)))


def rounding_allowance(trace: Trace) -> np.ndarray:
    """The money within which two totals are the same, by row of the trace: a millionth of its turnover."""
    turnover = np.abs(list(trace.ledger.values())).sum(axis=(0, 2))
    return _ROUNDING * turnover + _SOLVER_NOISE


def replay_allowance(plant: Plant, trace: Trace, objective: np.ndarray | float) -> np.ndarray:
    """The money by which a replayed schedule may differ from the optimiser's objective, by row of the trace."""
    curved = plant.market.impact or any(asset.curved for asset in plant.assets)
    share = _CURVATURE if curved else 0.0
    return rounding_allowance(trace) + share * np.abs(objective)


def horizon_days(problem: Problem) -> list[Series]:
    """The horizon as a simulation takes it: by day, with any scenarios on the last axis."""
    horizon = problem.horizon
    series = horizon.series.map(lambda values: values[0] if len(values) == 1 else np.ascontiguousarray(values.T))
    return [series.map(itemgetter(day)) for day in horizon.days]


def replay(problem: Problem, optimum: Optimum) -> Trace:
    """What the schedule earns in the environment, with a row for each scenario."""
    schedule = Schedule(optimum, problem.horizon.shape[0])
    simulation = Simulation(problem.plant, horizon_days(problem), problem.horizon.hours, problem.start)
    trace = simulation.run(schedule, schedule)
    if problem.final_levels is None:
        return trace
    price_scale = problem.horizon.series.price_scale[:, -1]
    charged = [each.episode_end_penalty(np, simulation.state[each.name], price_scale) for each in problem.plant.assets]
    return credited_at_the_end(trace, sum(charged))
