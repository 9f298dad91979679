"""Each policy's bridge to the asset-backed optimum, over all the scored episodes."""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import TYPE_CHECKING

import numpy as np

from bidgym.baselines.kinds import is_all_ours
from bidgym.baselines.milp.solver import Effort
from bidgym.baselines.oracle import episode_problem, method_for
from bidgym.data.series import map_arrays
from bidgym.envs.core.trace import Trace
from bidgym.experiments.bridge import Bridge, bridge_of
from bidgym.progress import track
from bidgym.threads import in_threads, solver_threads

if TYPE_CHECKING:
    from bidgym.experiments.bench.leaderboard import Benchmark

_SHOWN_UNPROVEN = 0.01
"""The share of a bridge's money above which the solver's gap gets a note."""


def bridges_of(result: "Benchmark", effort: Effort) -> dict[str, Bridge]:
    """Each policy's bridge, with its seeds weighted as in its profit. The time in `effort` is for each week."""
    plant, episodes = result.plant, result.episodes
    best = result.runs[result.optimum][0].trace
    _, effort = method_for(plant, episodes.hours, episodes.days, effort, asset_backed=False)
    plays = [
        (name, weight, run.trace)
        for name, runs in result.runs.items()
        for weight, run in zip(result.seed_weights(name), runs, strict=True)
        if weight and run.trace is not best
    ]

    def weighted(piece: tuple[tuple[str, float, Trace], int]) -> tuple[str, np.ndarray]:
        (name, weight, trace), episode = piece
        play = map_arrays(lambda values: values[episode : episode + 1], trace)
        problem = episode_problem(plant, episodes, episode)
        return name, weight * np.array(bridge_of(problem, play, float(best.profit[episode].sum()), effort))

    totals = {name: np.zeros(len(Bridge._fields)) for name in result.runs}
    pieces = list(product(plays, range(len(episodes))))
    with track("Solving the best dispatch of each policy's offers", len(pieces)) as advance:
        for name, money in in_threads(weighted, pieces, solver_threads() if is_all_ours(plant) else 1):
            totals[name] += money
            advance()
    return {name: Bridge._make(money.tolist()) for name, money in totals.items()}


def bridge_notes(bridges: Mapping[str, Bridge]) -> Iterator[str]:
    """Notes on bridges whose split between dispatch and offers is not proven."""
    for name, bridge in bridges.items():
        if bridge.unproven > max(_SHOWN_UNPROVEN * sum(map(abs, bridge.parts().values())), 1.0):
            yield (
                f"For {name}, up to {bridge.unproven:,.0f} of the loss that is put down to offers may be due to "
                "dispatch, since the solver stopped short of its bound."
            )
