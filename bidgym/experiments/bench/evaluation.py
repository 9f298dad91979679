"""Playing a policy through episodes, on the JAX path or step by step, and what is measured of it."""

import time
import timeit
from dataclasses import dataclass
from typing import Any

import numpy as np

from bidgym.baselines.stochastic import cvar
from bidgym.data.episodes import Episodes
from bidgym.envs.core.ops import SCALAR
from bidgym.envs.core.trace import Trace, join_traces
from bidgym.envs.core.views import BidView, Decision, DispatchView
from bidgym.envs.engines.rollout import rollout_trace
from bidgym.envs.engines.simulation import Simulation, episode_days
from bidgym.envs.plant import Plant
from bidgym.errors import InputError
from bidgym.policies.base import Policy
from bidgym.progress import track


@dataclass(frozen=True, eq=False)
class Run:
    trace: Trace
    decision_seconds: float = 0.0
    """For a day's offer and all its dispatch. On the JAX path this includes the physics, and no compiling."""
    fallbacks: int = 0


class _Timed:
    def __init__(self, policy: Policy) -> None:
        self.policy, self.seconds = policy, 0.0

    def _call(self, half: Any, view: Any) -> Any:
        start = time.perf_counter()
        decision = half(view)
        self.seconds += time.perf_counter() - start
        return decision

    def bid(self, view: BidView) -> Any:
        return self._call(self.policy.bid, view)

    def dispatch(self, view: DispatchView) -> Decision:
        return self._call(self.policy.dispatch, view)


def evaluate(plant: Plant, episodes: Episodes, policy: Policy, name: str = "policy") -> Run:
    """Play every episode with a fitted policy, in float64."""
    days = len(episodes) * episodes.days
    with track(f"Running {name}", len(episodes)) as advance:
        if policy.jax:
            return _evaluate_traced(plant, episodes, policy, name, days)
        timed, before, traces = _Timed(policy), policy.fallbacks, []
        for episode in range(len(episodes)):
            policy.reset()
            traces.append(Simulation(plant, episode_days(episodes, episode), episodes.hours).run(timed, timed))
            advance()
    return Run(join_traces(traces), timed.seconds / days, policy.fallbacks - before)


def _evaluate_traced(plant: Plant, episodes: Episodes, policy: Policy, name: str, days: int) -> Run:
    trace = rollout_trace(plant, episodes, policy)
    if (broken := ~np.isfinite(trace.profit)).any():
        episode, step = np.argwhere(broken)[0]
        raise InputError(f"The decisions of {name!r} hold NaN or infinity at {episodes.times(episode)[step]}.")
    # It takes milliseconds, so one interruption would swamp a single timing.
    return Run(trace, min(timeit.repeat(lambda: rollout_trace(plant, episodes, policy), number=1, repeat=5)) / days)


def daily(values: np.ndarray, episodes: Episodes) -> np.ndarray:
    """Totals by step as totals of shape (episodes, days)."""
    return values.reshape(len(episodes), episodes.days, -1).sum(axis=2)


def measures(plant: Plant, episodes: Episodes, run: Run) -> dict[str, float]:
    """Totals over all episodes; `cvar` is the mean of the worst 5% of days."""
    trace, hours = run.trace, episodes.hours
    # What the final state is charged, or credited, was run up over all the episode's days.
    closing = np.zeros_like(trace.profit)
    closing[:, -1] = trace.penalty[:, -1]
    by_day = (daily(trace.profit + closing, episodes) - closing[:, -1:] / episodes.days).ravel()
    drawn = -np.diff(trace.stored, axis=1, prepend=plant.stored(SCALAR, plant.initial_state(hours)))
    return {
        "profit": float(by_day.sum()),
        "cvar": cvar(by_day),
        "worst_day": float(by_day.min()),
        "penalty": float(trace.penalty.sum()),
        "imbalance_mwh": float(np.abs(trace.delivered - trace.position).sum() * hours),
        "curtailed_mwh": float(trace.curtailed.sum() * hours),
        "cycled_mwh": float(np.maximum(drawn, 0).sum()),
        "decision_seconds": run.decision_seconds,
        "fallbacks": run.fallbacks,
    }
