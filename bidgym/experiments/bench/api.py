"""Scoring policies against the exact optimum."""

import glob
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from bidgym.baselines.milp.solver import Effort
from bidgym.baselines.oracle import ORACLE_EFFORT, Oracle, solve_oracle
from bidgym.data.episodes import Dataset, Episodes
from bidgym.envs.loading import DataLike, SystemLike, load_dataset, load_plant
from bidgym.envs.plant import Plant
from bidgym.envs.systems import DEFAULT_SYSTEM
from bidgym.errors import InputError, unknown
from bidgym.experiments.bench.evaluation import Run, evaluate
from bidgym.experiments.bench.leaderboard import Benchmark
from bidgym.experiments.bench.statistics import FEWEST_EPISODE_BLOCKS
from bidgym.policies.base import Naive, Policy
from bidgym.policies.registry import make_policy
from bidgym.progress import track

QUICK_POLICIES = ("rule", "newsvendor", "forecast-milp")
SLOW_POLICIES = ("stochastic", "mpc", "stochastic+mpc")
GROUPS = {"quick": QUICK_POLICIES, "all": QUICK_POLICIES + SLOW_POLICIES}
_SPLITS = ("test", "validation", "train", "all")
_SHOWN_GAP = 5e-5

PolicyLike = str | Policy
Policies = Sequence[PolicyLike] | Mapping[str, PolicyLike | Sequence[PolicyLike]]


def bench(
    system: SystemLike = DEFAULT_SYSTEM,
    data: DataLike = None,
    policies: Policies = ("quick",),
    *,
    settings: Mapping[str, Any] | None = None,
    split: str = "test",
    seed: int = 0,
    time_limit: float = ORACLE_EFFORT.seconds,
    cache: bool = True,
    **options: Any,
) -> Benchmark:
    """Fit policies on the training days, play the test days, and score them against the oracle.

    `policies` holds names as `--policy` takes them (`quick` and `all` are groups) and `Policy` objects,
    or maps names to those. A list under one name, or a file pattern, is one learner's seeds.
    `seed` is the bootstrap's, `time_limit` is the oracle's for each episode in seconds, and `options`
    are the fields of `DataOptions` and `ReadOptions`.
    """
    plant = load_plant(system, settings)
    entrants = {"naive": [Naive()]} | make_entrants(plant, policies)
    dataset = load_dataset(plant, data, **options)
    training, episodes = split_episodes(dataset, split)
    runs: dict[str, list[Run]] = {}
    for name, seeds in entrants.items():
        for policy in seeds:
            policy.fit(plant, training)
            runs.setdefault(name, []).append(evaluate(plant, episodes, policy, name))
    if plant.needs.imbalance == "single":
        runs["perfect-forecast"] = [evaluate(plant, with_perfect_forecast(episodes), Naive(), "perfect-forecast")]
    with track("Solving the oracle", len(episodes)) as advance:
        oracle = solve_oracle(plant, episodes, Effort(time_limit, ORACLE_EFFORT.gap), cached=cache, advance=advance)
    runs["oracle"] = [Run(oracle.trace)]
    notes = (*dataset.notes, *result_notes(episodes, runs, oracle))
    used = {"split": split, "time_limit": time_limit, **options}
    return Benchmark(plant, dataset.name, dataset.currency, episodes, runs, oracle, notes, seed, used)


def split_episodes(dataset: Dataset, split: str) -> tuple[Episodes, Episodes]:
    """Those to fit on, and those to score."""
    if split not in _SPLITS:
        raise unknown("split", split, _SPLITS)
    return dataset.train.hold_out() if split == "validation" else (dataset.train, getattr(dataset, split))


def make_entrants(plant: Plant, policies: Policies) -> dict[str, list[Any]]:
    if isinstance(policies, str | Policy):
        policies = [policies]
    named = policies.items() if isinstance(policies, Mapping) else [(name_of(each), each) for each in policies]
    entrants: dict[str, list[Any]] = {}
    for name, given in named:
        if isinstance(given, str) and given in GROUPS:
            group = {each: make_policy(each, plant) for each in GROUPS[given]}
            entrants |= {each: [policy] for each, policy in group.items() if not policy.unfit_for(plant)}
        elif name in ("naive", "oracle", "perfect-forecast") or (name in entrants and not isinstance(given, str)):
            if given != name and not isinstance(given, Naive):
                raise InputError(f"The name {name!r} is taken. Pass policies as a dictionary with names of their own.")
        else:
            entrants[name] = _seeds(plant, name, given)
    return entrants


def name_of(policy: PolicyLike) -> str:
    return type(policy).__name__ if isinstance(policy, Policy) else str(policy)


def _seeds(plant: Plant, name: str, given: Any) -> list[Policy]:
    if isinstance(given, str) and "*" in given and not (given := sorted(glob.glob(given))):
        raise InputError(f"No policy file matches {name!r}. `bidgym train` writes them.")
    listed = given if isinstance(given, list | tuple) else [given]
    seeds = [each if isinstance(each, Policy) else make_policy(str(each), plant) for each in listed]
    for policy in seeds:
        if reason := policy.unfit_for(plant):
            raise InputError(f"The policy {name!r} does not apply to {plant.name}: {reason}.")
    return seeds


def with_perfect_forecast(episodes: Episodes) -> Episodes:
    return replace(episodes, series=episodes.series._replace(forecast=episodes.series.actual))


def result_notes(episodes: Episodes, runs: dict[str, list[Run]], oracle: Oracle) -> list[str]:
    notes = []
    if "perfect-forecast" in runs:
        notes.append(
            "Under a single imbalance price the oracle also speculates; "
            "perfect-forecast is naive with its output known in advance."
        )
    if oracle.timed_out.any():
        notes.append(f"The oracle reached its time limit in {oracle.timed_out.sum()} of {len(episodes)} episodes.")
    if oracle.gap > _SHOWN_GAP:
        notes.append(f"The oracle's schedules are {oracle.gap:.3%} below its proven bound, which the scores use.")
    if len(episodes) < FEWEST_EPISODE_BLOCKS:
        notes.append(f"With only {len(episodes)} episodes, intervals resample single days and are too narrow.")
    for name, seeds in runs.items():
        if fallbacks := sum(run.fallbacks for run in seeds):
            notes.append(f"{name}: the solver failed on {fallbacks} decisions, and rule stood in.")
    return notes
