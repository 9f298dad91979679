"""Gymnasium environments against Pendulum-v1, with random actions drawn beforehand and resets included."""

from collections.abc import Callable

import gymnasium
import numpy as np

from benchmarks.timing import Row, at_least, best_seconds, figure
from bidgym.envs.systems import SYSTEMS
from bidgym.experiments.papers import PAPERS

BENCHED = [name for name in SYSTEMS if name in PAPERS or name == "wind-pv-battery"]
_COPIES = 256


def stepping(env: gymnasium.Env | gymnasium.vector.VectorEnv, steps: int) -> Callable[[], None]:
    actions = np.random.default_rng(0).uniform(-1, 1, (steps, *env.action_space.shape)).astype(np.float32)
    single = isinstance(env, gymnasium.Env)

    def work() -> None:
        env.reset(seed=0)
        for action in actions:
            _, _, terminated, truncated, _ = env.step(action)
            if single and (terminated or truncated):
                env.reset()

    return work


def pendulum_rate() -> float:
    return 10_000 / best_seconds(stepping(gymnasium.make("Pendulum-v1"), 10_000), 5)


def measure() -> list[Row]:
    pendulum = pendulum_rate()
    rows = [figure("Pendulum-v1", pendulum, "steps/s")]
    for system in BENCHED:
        env_id = f"bidgym/{SYSTEMS[system].id_name}-Dispatch-v0"
        single = 6720 / best_seconds(stepping(gymnasium.make(env_id), 6720), 5)
        vector = 672 * _COPIES / best_seconds(stepping(gymnasium.make_vec(env_id, _COPIES), 672), 5)
        target = 0.3 if "Bid" in SYSTEMS[system].tasks else 0.1
        rows.append(
            at_least(f"{system}: one Dispatch environment", single / pendulum, "× as fast as Pendulum-v1", target)
        )
        rows.append(at_least(f"{system}: {_COPIES} copies", vector / single, "× as fast as one", 20))
        if system == "wind-pv-battery":
            trade = 6720 / best_seconds(stepping(gymnasium.make(env_id.replace("Dispatch", "Trade")), 6720), 5)
            against_dispatch = at_least(
                f"One Trade environment of {system}", trade / single, "× as fast as Dispatch", 0.5
            )
    return [*rows, against_dispatch]
