"""Playing a policy through episodes, on the JAX path or step by step, and what is measured of it."""

import math
import timeit
from dataclasses import dataclass

import numpy as np

from bidgym.baselines.stochastic import cvar
from bidgym.data.episodes import Episodes
from bidgym.data.series import DAY_AHEAD
from bidgym.envs.core.ops import SCALAR
from bidgym.envs.core.trace import Trace, join_traces
from bidgym.envs.engines.rollout import Rollout
from bidgym.envs.engines.simulation import Simulation
from bidgym.envs.plant import Plant
from bidgym.errors import InputError
from bidgym.experiments.bench.referee import Referee
from bidgym.policies.base import Policy
from bidgym.progress import track

_TIMINGS = 5
"""A compiled run takes milliseconds, so one interruption would swamp a single timing."""


@dataclass(frozen=True, eq=False)
class Run:
    """One policy's play through all the scored episodes."""

    trace: Trace
    decision_seconds: float = 0.0
    """Mean seconds for a day's offers and dispatch. On the JAX path this includes the physics, and no compiling."""
    fallbacks: int = 0
    """The number of decisions on which the policy's solver failed, and `rule` decided instead."""
    notes: tuple[str, ...] = ()
    """Empty: a benchmark's notes are all in `Benchmark.notes`."""


def fit_and_evaluate(plant: Plant, training: Episodes, episodes: Episodes, policy: Policy, name: str) -> Run:
    """Fit a policy and play it. It is fitted on a copy, so that it cannot change the days that others get."""
    policy.fit(plant, training.copy())
    return evaluate(plant, episodes, policy, name)


def evaluate(plant: Plant, episodes: Episodes, policy: Policy, name: str = "policy") -> Run:
    """Play every episode with a fitted policy, in float64."""
    plant = plant.for_episodes(episodes)
    days = len(episodes) * episodes.days
    with track(f"Running {name}", len(episodes)) as advance:
        if policy.jax:
            return _evaluate_traced(plant, episodes, policy, name, days)
        referee = Referee(policy)
        fallbacks_before = policy.fallbacks
        traces = []
        for episode in range(len(episodes)):
            referee.begin(next_follows=episodes.is_followed(episode))
            traces.append(Simulation.of(plant, episodes, episode).run(referee, referee))
            advance()
    return Run(
        trace=join_traces(traces),
        decision_seconds=referee.seconds / days,
        fallbacks=policy.fallbacks - fallbacks_before,
    )


def _evaluate_traced(plant: Plant, episodes: Episodes, policy: Policy, name: str, days: int) -> Run:
    rollout = Rollout([plant], episodes, policy, traced=True)
    trace = join_traces(rollout.run())
    broken = ~np.isfinite(trace.profit)
    if broken.any():
        episode, step = np.argwhere(broken)[0]
        raise InputError(f"The decisions of {name!r} hold NaN or infinity at {episodes.times(episode)[step]}.")
    seconds = min(timeit.repeat(rollout.run, number=1, repeat=_TIMINGS))
    return Run(trace, decision_seconds=seconds / days)


def daily(values: np.ndarray, episodes: Episodes) -> np.ndarray:
    """Sum values of shape (episodes, steps) by day, to the shape (episodes, days)."""
    return values.reshape(len(episodes), episodes.days, -1).sum(axis=2)


def _cycles(plant: Plant, trace: Trace, hours: float) -> float:
    """The energy drawn from all stores, over their capacity; NaN without any."""
    stores = []
    for asset in plant.assets:
        prefix = f"{asset.name}."
        own = {key.removeprefix(prefix): values for key, values in trace.parts.items() if key.startswith(prefix)}
        if store := asset.cycled(own, hours):
            stores.append(store)
    drawn = sum(store.drawn for store in stores)
    capacity = sum(store.capacity for store in stores)
    return float(drawn / (capacity or math.nan))


def bet_figures(plant: Plant, trace: Trace, hours: float) -> dict[str, float]:
    """`bet_mwh`, the energy both sold and bought for one step, and `bets`, the money that it made after fees.

    In each step the bet is the lesser of the MW sold and the MW bought, over all auctions of energy. It takes that
    share of the income of the sales, and of the purchases. The rest of each is the income of the final position.
    A plant without intraday auctions has neither figure.
    """
    if not plant.auctions:
        return {}
    names = [DAY_AHEAD, *(auction.name for auction in plant.auctions)]
    traded = np.array([trace.book[name] for name in names])
    income = np.array([trace.parts[f"{name}.income"] for name in names])
    sold, bought = np.maximum(traded, 0.0).sum(axis=0), np.maximum(-traded, 0.0).sum(axis=0)
    bet = np.minimum(sold, bought)
    same_way = np.where(traded > 0, sold, bought)
    share = bet / np.where(same_way > 0, same_way, np.inf)
    return {"bets": float((share * income).sum()), "bet_mwh": float(bet.sum() * hours)}


def measures(plant: Plant, episodes: Episodes, run: Run) -> dict[str, float]:
    """A run's totals over all episodes, in money or MWh. `cvar` is the mean of the worst 5% of days."""
    trace, hours = run.trace, episodes.hours
    # What the final state is charged, or credited, was run up over all the episode's days.
    closing = np.zeros_like(trace.profit)
    closing[:, -1] = trace.penalty[:, -1]
    by_day = (daily(trace.profit + closing, episodes) - closing[:, -1:] / episodes.days).ravel()
    stored_at_start = plant.stored(SCALAR, plant.initial_state(hours))
    drawn = -np.diff(trace.stored, axis=1, prepend=stored_at_start)
    return {
        "profit": float(by_day.sum()),
        "cvar": cvar(by_day),
        "worst_day": float(by_day.min()),
        "penalty": float(trace.penalty.sum()),
        "imbalance_mwh": float(np.abs(trace.delivered - trace.position).sum() * hours),
        "curtailed_mwh": float(trace.curtailed.sum() * hours),
        "cycled_mwh": float(np.maximum(drawn, 0).sum()),
        "cycles_per_day": _cycles(plant, trace, hours) / len(by_day),
        **bet_figures(plant, trace, hours),
        "decision_seconds": run.decision_seconds,
        "fallbacks": run.fallbacks,
    }
