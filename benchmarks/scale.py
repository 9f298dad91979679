"""How time and memory grow with episodes and days, on `rule` and wind-pv-battery in float32."""

import numpy as np

import bidgym
from benchmarks.timing import AS_FAST, Row, at_least, at_most, best_seconds, figure, run_python


def seconds(count: int, days: int = 7, repeats: int = 3) -> float:
    plant = bidgym.load_plant("wind-pv-battery")
    episodes, rule = bidgym.load_dataset(plant, episode_days=days).all, bidgym.make_policy("rule", plant)
    chosen = np.arange(count) % len(episodes)
    return best_seconds(lambda: bidgym.rollout(plant, episodes, rule, chosen, float64=False), repeats)


def measure() -> list[Row]:
    _, gigabytes = run_python("from benchmarks.scale import seconds; seconds(1_000_000, repeats=1)")
    base, million = seconds(100_000), seconds(1_000_000)
    return [
        figure("A million episodes", million, "s"),
        at_most("A million episodes: peak memory", gigabytes, "GB", 2),
        at_least("An episode among ten times as many", 10 * base / million, AS_FAST, 10 / 12),
        at_least("A day among ten times as many", 10 * base / seconds(100_000, 70), AS_FAST, 10 / 12),
    ]
