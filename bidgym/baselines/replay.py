"""Stepping an optimiser's schedule through the environment's physics, by way of actions."""

from operator import itemgetter

import numpy as np

from bidgym.baselines.problem import Optimum, Problem
from bidgym.data.series import DAY_AHEAD, Series, map_arrays
from bidgym.envs.core.actions import as_decision, decode_setpoints, encode_setpoints
from bidgym.envs.core.offers import decode_offer, encode_offer
from bidgym.envs.core.timeline import Gate
from bidgym.envs.core.trace import Trace
from bidgym.envs.core.views import BidView, Decision, DispatchView
from bidgym.envs.engines.simulation import Simulation
from bidgym.envs.plant import Plant
from bidgym.envs.products.base import Offer
from bidgym.envs.products.stacked import Quantities

_ROUNDING, _CURVATURE, _SOLVER_NOISE = 1e-6, 5e-4, 1e-6


class Schedule:
    """Plays an optimum once, in all its scenarios together. It can do only what actions in [-1, 1] can."""

    def __init__(self, optimum: Optimum, scenarios: int = 1) -> None:
        self.optimum, self.step = optimum, 0
        self.scenario = 0 if scenarios == 1 else slice(None)
        self.offered_steps: dict[str, int] = {}

    def bid_action(self, view: BidView) -> np.ndarray:
        if (product := view.gate.product) != DAY_AHEAD:
            first = self.offered_steps.get(product, 0)
            self.offered_steps[product] = end = first + len(view.price_forecast)
            return encode_offer(view, Quantities(self.optimum.commitments[product][self.scenario, first:end].T))
        offer = self.optimum.offers[-1 - view.days_left]
        if self.scenario != 0:
            offer = map_arrays(lambda values: np.asarray(values)[..., None], offer)
        return encode_offer(view, offer)

    def dispatch_action(self, view: DispatchView) -> list[np.ndarray]:
        planned = [self.optimum.setpoints[asset.name] for asset in view.plant.assets]
        setpoints = [tuple(values[self.scenario, self.step] for values in each) for each in planned]
        self.step += 1
        return encode_setpoints(view, setpoints)

    def bid(self, view: BidView) -> Offer:
        return decode_offer(view, self.bid_action(view))

    def offer(self, gate: Gate, view: BidView) -> Offer:
        return self.bid(view)

    def dispatch(self, view: DispatchView) -> Decision:
        return as_decision(view, decode_setpoints(view, self.dispatch_action(view)))


def rounding_allowance(trace: Trace) -> np.ndarray:
    """By row: a millionth of the money that changes hands, within which two totals are the same."""
    return _ROUNDING * np.abs(list(trace.ledger.values())).sum(axis=(0, 2)) + _SOLVER_NOISE


def replay_allowance(plant: Plant, trace: Trace, objective: np.ndarray | float) -> np.ndarray:
    """By row: how far a replayed schedule may be from the optimiser's objective."""
    curved = plant.market.impact or any(asset.curved for asset in plant.assets)
    return rounding_allowance(trace) + _CURVATURE * bool(curved) * np.abs(objective)


def horizon_days(problem: Problem) -> list[Series]:
    """The horizon as a simulation takes it: by day, with any scenarios on the last axis."""
    horizon = problem.horizon
    series = horizon.series.map(lambda values: values[0] if len(values) == 1 else np.ascontiguousarray(values.T))
    return [series.map(itemgetter(day)) for day in horizon.days]


def replay(problem: Problem, optimum: Optimum) -> Trace:
    """What the schedule earns in the environment, with a row for each scenario."""
    schedule = Schedule(optimum, problem.horizon.shape[0])
    return Simulation(problem.plant, horizon_days(problem), problem.horizon.hours, problem.start).run(
        schedule, schedule
    )
