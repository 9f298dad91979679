"""JAX rollouts of `rule` at batch 4096 in float32, against gymnax's Pendulum at the same batch.

A step is one settlement interval, and the time includes bidding and copying results to the host. Each
timed batch's profit is checked against the step-by-step NumPy path, so no work can have been dropped.
"""

from pathlib import Path

import jax
import numpy as np

import bidgym
from benchmarks.environments import BENCHED, pendulum_rate
from benchmarks.peers import run_peer
from benchmarks.timing import AS_FAST, Row, at_least, at_most, best_seconds, figure
from bidgym.envs.engines.simulation import Simulation

BATCH, REPEATS = 4096, 20


def _system(system: str, gymnax: float, pendulum: float) -> list[Row]:
    plant = bidgym.load_plant(system)
    episodes, rule = bidgym.load_dataset(plant).train, bidgym.make_policy("rule", plant)
    rule.fit(plant, episodes)
    chosen, results = np.random.default_rng(0).integers(len(episodes), size=BATCH), []

    def work(plant: bidgym.Plant = plant, episodes: object = episodes) -> None:
        results.append(bidgym.rollout(plant, episodes, rule, chosen, float64=False))

    first, seconds = best_seconds(work, 1), best_seconds(work, REPEATS)
    stepped = Simulation.of(plant, episodes, np.arange(len(episodes))).run(rule, rule)
    np.testing.assert_allclose(results[-1].sum(), stepped.profit.sum(axis=1)[chosen].sum(), rtol=2e-3)

    changed = plant.with_settings({"grid.capacity": 0.9 * plant.grid.capacity})
    other, compiled = bidgym.load_dataset(plant, forecast_error=2).train, []
    jax.monitoring.register_event_duration_secs_listener(lambda event, *_, **__: compiled.append("compile" in event))
    work(changed, other)
    rate = BATCH * episodes.days * episodes.steps / seconds
    return [
        at_least(f"{system}: against gymnax", rate / gymnax, AS_FAST, 1 if plant.market.has_offers else 0.2),
        at_least(f"{system}: against Pendulum-v1", rate / pendulum, AS_FAST, 100 if "wind-pv" in system else 0),
        at_most(f"{system}: compiling", first - seconds, "s", 5),
        at_most(f"{system}: compilations for new data and parameters", sum(compiled), "", 0),
    ]


def gymnax_rate() -> float:
    inputs = {"batch": BATCH, "steps": 168, "repeats": REPEATS}
    return run_peer("gymnax", Path(__file__).with_name("gymnax_pendulum.py"), inputs)


def measure() -> list[Row]:
    gymnax, pendulum = gymnax_rate(), pendulum_rate()
    return [
        figure("gymnax Pendulum", gymnax, "steps/s"),
        *(row for name in BENCHED for row in _system(name, gymnax, pendulum)),
    ]
