"""Stepping an optimiser's schedule through the environment's physics, by way of actions."""

from operator import itemgetter

import numpy as np

from bidgym.baselines.problem import Optimum, Problem
from bidgym.data.series import Series, map_arrays
from bidgym.envs.core.actions import (
    as_decision,
    decode_offer,
    decode_setpoints,
    default_offer,
    encode_offer,
    encode_setpoints,
)
from bidgym.envs.core.trace import Trace
from bidgym.envs.core.views import BidView, Decision, DispatchView
from bidgym.envs.engines.simulation import Simulation
from bidgym.envs.markets.base import Offer


class Schedule:
    """Plays an optimum once, in all its scenarios together. It can do only what actions in [-1, 1] can."""

    def __init__(self, optimum: Optimum, scenarios: int = 1) -> None:
        self.optimum, self.day, self.step = optimum, 0, 0
        self.scenario = 0 if scenarios == 1 else slice(None)

    def bid_action(self, view: BidView) -> np.ndarray:
        offer, self.day = self.optimum.offers[self.day], self.day + 1
        if self.scenario != 0:
            offer = map_arrays(lambda values: np.asarray(values)[..., None], offer)
        return encode_offer(view, offer)

    def dispatch_action(self, view: DispatchView) -> list[np.ndarray]:
        planned = [self.optimum.setpoints[asset.name] for asset in view.plant.assets]
        setpoints = [tuple(values[self.scenario, self.step] for values in each) for each in planned]
        self.step += 1
        return encode_setpoints(view, setpoints)

    def bid(self, view: BidView) -> Offer:
        return decode_offer(view, self.bid_action(view)) if view.plant.market.has_offers else default_offer(view)

    def dispatch(self, view: DispatchView) -> Decision:
        return as_decision(view, decode_setpoints(view, self.dispatch_action(view)))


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
