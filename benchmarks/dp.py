"""`dp` in `rollout` against `lookahead`, in CPU time on the same training weeks, and as an environment's partner."""

import gymnasium
import numpy as np

import bidgym
from benchmarks.timing import AS_FAST, Row, at_least, cpu_timed, figure
from bidgym.envs.systems import DEFAULT_SYSTEM
from bidgym.experiments.bench.evaluation import evaluate

WEEKS = 13
"""As many as `bench` plays."""
_REPEATS = 3


def system_rows(system: str) -> list[Row]:
    plant = bidgym.load_plant(system)
    training = bidgym.load_dataset(plant).train
    weeks = training.select(np.linspace(0, len(training) - 1, WEEKS).astype(int))
    dp = bidgym.make_policy("dp", plant)
    dp.fit(plant, training)
    first, *later = (cpu_timed(lambda: bidgym.rollout(plant, weeks, dp))[1] for _ in range(1 + _REPEATS))
    day_seconds = min(later) / (len(weeks) * weeks.days)
    rows = [
        figure(f"{system}: a day", 1000 * day_seconds, "ms"),
        figure(f"{system}: compiling", first - min(later), "s"),
    ]
    if system == DEFAULT_SYSTEM:
        lookahead = bidgym.make_policy("lookahead", plant)
        lookahead.fit(plant, training)
        _, seconds = cpu_timed(lambda: evaluate(plant, weeks, lookahead))
        rows.append(at_least(f"{system}: against `lookahead`", seconds / min(later), AS_FAST, 100))
    return rows


def as_partner(task: str, half: str) -> Row:
    """The second episode of one environment, once the first has compiled the policy."""
    env = gymnasium.make(f"bidgym/WindPVBattery-{task}-v0", **{half: "dp"})
    action = np.zeros(env.action_space.shape or (), np.float32)

    def episode() -> None:
        env.reset(options={"episode": 0})
        while not env.step(action)[2]:
            pass

    episode()
    return figure(
        f"A day of one {task} environment of wind-pv-battery with `{half}='dp'`", 1000 * cpu_timed(episode)[1] / 7, "ms"
    )


def measure() -> list[Row]:
    rows = [row for system in (DEFAULT_SYSTEM, "wind-csp", "wind-hydro") for row in system_rows(system)]
    return [*rows, as_partner("Dispatch", "bidder"), as_partner("Bid", "dispatcher")]
