"""Replay and dominance, checked on every benchmark: a score rests on both."""

import numpy as np

from bidgym.baselines.kinds import is_all_ours
from bidgym.baselines.oracle import Oracle
from bidgym.baselines.replay import replay_allowance, rounding_allowance
from bidgym.data.episodes import Episodes
from bidgym.envs.plant import Plant
from bidgym.errors import GuaranteeError
from bidgym.experiments.bench.evaluation import Run


def check_guarantees(plant: Plant, episodes: Episodes, runs: dict[str, list[Run]], oracle: Oracle) -> None:
    """Raise `GuaranteeError` if the oracle's schedule does not replay, or if anything beats its bound."""
    replayed = oracle.trace.profit.sum(axis=1)
    promised = replayed if oracle.objectives is None else oracle.objectives

    def refuse(broken: np.ndarray, who: str, earned: np.ndarray, against: str, due: np.ndarray, cause: str) -> None:
        if broken.any():
            episode = np.flatnonzero(broken)[0]
            raise GuaranteeError(
                f"In the episode from {episodes.dates[episode * episodes.days]}, {who} earns {earned[episode]:,.2f} "
                f"in the environment, {against} of {due[episode]:,.2f}, so no score can be given. {cause}"
            )

    schedule = "the oracle's schedule"
    above = "above the oracle's proven bound"
    most = oracle.bounds + rounding_allowance(oracle.trace)
    # Each comparison is negated, so that NaN fails it too.
    refuse(~(replayed <= most), schedule, replayed, above, oracle.bounds, _likely_cause(plant))
    least = promised - replay_allowance(plant, oracle.trace, promised)
    short = ~(replayed >= least)
    refuse(short, schedule, replayed, "short of the optimiser's objective", promised, _likely_cause(plant))
    for name, seeds in runs.items():
        if name == "perfect-forecast":
            continue  # It is told other forecasts, and some limits and costs follow the forecast.
        for run in seeds:
            earned = run.trace.profit.sum(axis=1)
            cause = _likely_cause(plant, policy=True)
            refuse(~(earned <= most), f"the policy {name!r}", earned, above, oracle.bounds, cause)


def _likely_cause(plant: Plant, *, policy: bool = False) -> str:
    if not is_all_ours(plant):
        return (
            "The likely cause is an outside asset or rule whose constraints differ from its physics, in what they "
            "allow or in what it costs. bidgym.testing.check_plant(plant) tests that."
        )
    suspect = "a policy that changes the plant or the data behind its view, or " if policy else ""
    return (
        f"The likely cause is {suspect}a wrong entry in the oracle's cache: run again with --no-cache. "
        "If the error persists, it is a fault in bidgym; please report it with the plant file."
    )
