"""Scoring policies against the exact optimum."""

import glob
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from bidgym.baselines.asset_backed import needs_backing, without_speculation
from bidgym.baselines.milp.solver import Effort
from bidgym.baselines.oracle import ORACLE_EFFORT, Oracle, solve_oracle
from bidgym.data.episodes import Dataset, Episodes
from bidgym.envs.loading import DataLike, SystemLike, load_plant
from bidgym.envs.plant import Plant
from bidgym.envs.systems import DEFAULT_SYSTEM, newer_versions
from bidgym.errors import InputError, check_flags
from bidgym.experiments.bench.checks import check_guarantees
from bidgym.experiments.bench.evaluation import Run, evaluate, fit_and_evaluate
from bidgym.experiments.bench.leaderboard import Benchmark
from bidgym.experiments.bench.notes import asset_backed_notes, result_notes, seen_days_notes
from bidgym.experiments.named_policies import Policies, check_applies, with_names
from bidgym.experiments.preparing import prepare
from bidgym.notes import in_order
from bidgym.policies.base import Naive, Policy
from bidgym.policies.registry import REFERENCES, make_policy
from bidgym.progress import track

QUICK_POLICIES = ("rule", "newsvendor", "forecast-milp")
SLOW_POLICIES = ("stochastic", "mpc", "stochastic+mpc", "lookahead")
GROUPS = {"quick": QUICK_POLICIES, "all": QUICK_POLICIES + SLOW_POLICIES}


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

    Args:
        system: A preset's name, a plant's TOML file, or a `Plant`.
        data: Files, DataFrames, a table or a `Dataset`; the plant's bundled data by default.
        policies: Names as `--policy` takes them (`quick` and `all` are groups) and `Policy` objects, or a mapping
            from names to those. A list under one name, or a file pattern, is one learner's seeds.
        settings: `{"part.field": value}`, applied to the plant.
        split: The days to score: `test`, `train` or `all`; or `fit` or `validation`, the two parts of `train`.
        seed: For resampling the seeds of a learner that has several.
        time_limit: Seconds for the oracle on each episode, or on each week of a longer one.
        cache: Whether the oracle's results are kept on disk and reused.
        **options: The fields of `DataOptions` and `ReadOptions`.

    Returns:
        Every policy's profit, score and interval, beside those of `naive` and the oracle. `table` is the leaderboard.

    Raises:
        InputError: A file, a parameter or a policy's decision cannot be used.
        GuaranteeError: The oracle's schedule does not replay, or something beats its bound.
        SolverError: The oracle found no schedule for an episode.
    """
    check_flags(cache=cache)
    plant = load_plant(system, settings)
    entrants = make_entrants(plant, policies)
    plant, dataset, training, episodes = prepare(plant, data, split=split, **options)
    entrants, left_out = able_to_fit(entrants, training, named=policies)
    runs = {
        name: [fit_and_evaluate(plant, training, episodes, policy, name) for policy in seeds]
        for name, seeds in entrants.items()
    }
    if has_perfect_forecast_row(plant):
        runs["perfect-forecast"] = [evaluate(plant, with_perfect_forecast(episodes), Naive(), "perfect-forecast")]
    effort = Effort(time_limit, ORACLE_EFFORT.gap)
    oracles = {
        name: _solved(name, each, episodes, effort, cache) for name, each in oracle_plants(plant, episodes).items()
    }
    notes = *newer_versions(system), *left_out, *seen_days_notes(entrants, training, episodes, dataset)
    used = {"split": split, "time_limit": time_limit, **options}
    return checked_benchmark(plant, dataset, episodes, runs, oracles, notes=notes, seed=seed, options=used)


def oracle_plants(plant: Plant, episodes: Episodes) -> dict[str, Plant]:
    """By row of the leaderboard, the plants to optimise. The asset-backed optimum is the oracle's if it is absent."""
    cautious = without_speculation(plant, episodes.series)
    if cautious is plant and not needs_backing(plant, episodes.hours):
        return {"oracle": plant}
    return {"oracle": plant, "asset-backed": cautious}


def _solved(name: str, plant: Plant, episodes: Episodes, effort: Effort, cache: bool) -> Oracle:
    asset_backed = name != "oracle"
    title = f"Solving the {name} optimum" if asset_backed else "Solving the oracle"
    with track(title, len(episodes)) as advance:
        return solve_oracle(plant, episodes, effort, cached=cache, asset_backed=asset_backed, advance=advance)


def able_to_fit(
    entrants: dict[str, list[Policy]], training: Episodes, named: Policies
) -> tuple[dict[str, list[Policy]], list[str]]:
    """The entrants that the training days suffice for, and a note on any of a group that is left out.

    One that is itself in `named`, and not only as a member of a group, is refused instead.
    """
    unable = [name for name, seeds in entrants.items() if not len(training) and seeds[0].needs_training]
    asked_for = [name for name, _ in with_names(named)]
    cause = "no day before the run is left to fit on"
    for name in unable:
        if name in asked_for:
            raise InputError(f"The policy {name!r} learns from training days, but {cause}. Give a later --test-from.")
    notes = [f"{', '.join(unable)} left out: {cause}."] if unable else []
    return {name: seeds for name, seeds in entrants.items() if name not in unable}, notes


def checked_benchmark(
    plant: Plant,
    dataset: Dataset,
    episodes: Episodes,
    runs: dict[str, list[Run]],
    oracles: dict[str, Oracle],
    *,
    notes: Sequence[str],
    seed: int,
    options: dict[str, Any],
) -> Benchmark:
    """The runs and the optima of `oracle_plants` as a result with all its notes, if replay and dominance hold."""
    oracle = oracles["oracle"]
    backed = oracles.get("asset-backed", oracle)
    check_guarantees(plant, episodes, {}, backed)
    if plant.traded:
        runs = runs | {"asset-backed": [Run(backed.trace)]}
    check_guarantees(plant, episodes, runs, oracle)
    result = Benchmark(
        plant=plant,
        data=dataset.name,
        currency=dataset.currency,
        episodes=episodes,
        runs=runs | {"oracle": [Run(oracle.trace)]},
        oracle=oracle,
        seed=seed,
        options=options,
    )
    notes = (
        *dataset.notes,
        *result_notes(plant, episodes, runs, oracle),
        *asset_backed_notes(backed, oracle),
        *notes,
        *result.speculation_notes(),
        *result.score_notes(),
    )
    return replace(result, notes=in_order(*notes))


def make_entrants(plant: Plant, policies: Policies) -> dict[str, list[Any]]:
    """By row of the leaderboard, its policy, or one for each of a learner's seeds. `naive` is always there."""
    entrants: dict[str, list[Any]] = {"naive": [Naive()]}
    for name, given in with_names(policies):
        if isinstance(given, str) and given in GROUPS:
            group = {each: make_policy(each, plant) for each in _members(given, plant)}
            entrants |= {each: [policy] for each, policy in group.items() if not policy.unfit_for(plant)}
        elif name in ("naive", *REFERENCES) or (name in entrants and not isinstance(given, str)):
            if given != name and not isinstance(given, Naive):
                raise InputError(f"The name {name!r} is taken. Pass policies as a dictionary with names of their own.")
        else:
            entrants[name] = _seeds(plant, name, given)
    return entrants


def _members(group: str, plant: Plant) -> list[str]:
    """Offering the whole forecast as firm power loses to naive, so that planner is no default there."""
    left_out = "forecast-milp" if group == "quick" and plant.market.offer_form == "firm" else None
    return [name for name in GROUPS[group] if name != left_out]


def _seeds(plant: Plant, name: str, given: Any) -> list[Policy]:
    """The policies under one name: a single one, a list, or the files that match a pattern."""
    if isinstance(given, str) and "*" in given:
        given = sorted(glob.glob(given))
        if not given:
            raise InputError(f"No policy file matches {name!r}. `bidgym train` writes them.")
    listed = given if isinstance(given, list | tuple) else [given]
    seeds = [each if isinstance(each, Policy) else make_policy(str(each), plant) for each in listed]
    for policy in seeds:
        check_applies(policy, name, plant)
    return seeds


def has_perfect_forecast_row(plant: Plant) -> bool:
    """Under a single price, unless there is neither output to forecast nor a gain from deviating."""
    return plant.needs.imbalance == "single" and bool(plant.resources or plant.market.allows_gains)


def with_perfect_forecast(episodes: Episodes) -> Episodes:
    """The same days, with the output that came as its own forecast."""
    return replace(episodes, series=episodes.series._replace(forecast=episodes.series.actual, later_forecast={}))
