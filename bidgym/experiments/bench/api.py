"""Scoring policies against the exact optimum."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from bidgym.baselines.asset_backed import needs_backing, without_speculation
from bidgym.baselines.milp.solver import Effort
from bidgym.baselines.oracle import ORACLE_EFFORT, Oracle, solve_oracle
from bidgym.data.episodes import Dataset, Episodes
from bidgym.data.other_forecasts import OtherForecast
from bidgym.data.series import map_arrays
from bidgym.envs.core.trace import join_traces
from bidgym.envs.loading import DataLike, SystemLike, load_plant, split_options
from bidgym.envs.plant import Plant
from bidgym.envs.systems import DEFAULT_SYSTEM, newer_versions
from bidgym.errors import InputError, check_flags
from bidgym.experiments.bench.bridges import bridge_notes, bridges_of
from bidgym.experiments.bench.checks import check_guarantees
from bidgym.experiments.bench.entrants import Entrants, enter
from bidgym.experiments.bench.evaluation import Run, evaluate, fit_and_evaluate
from bidgym.experiments.bench.forecast_worth import (
    ForecastWorth,
    Trials,
    cut_with,
    follows_forecast,
    forecast_worth,
    own_trials,
    perfect_trials,
    trial_notes,
)
from bidgym.experiments.bench.leaderboard import Benchmark
from bidgym.experiments.bench.notes import asset_backed_notes, result_notes
from bidgym.experiments.bench.own_forecasts import Forecasts, read_with_forecasts, requests_of
from bidgym.experiments.named_policies import Policies
from bidgym.experiments.preparing import Folds, prepare_folds
from bidgym.notes import Caution, in_order
from bidgym.policies.base import Naive, Policy, snapshot
from bidgym.progress import track
from bidgym.threads import solver_threads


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
    folds: int = 1,
    explain: bool = False,
    forecasts: Forecasts = (),
    **options: Any,
) -> Benchmark:
    """Fit policies on the training days, play the test days, and score them against the oracle.

    Args:
        system: A preset's name, a plant's TOML file, or a `Plant`.
        data: Files, DataFrames, a table or a `Dataset`; the plant's bundled data by default.
        policies: Names as `--policy` takes them (`quick` and `all` are groups) and `Policy` objects, or a mapping
            from names to those. A list under one name, or a file pattern, is one learner's seeds. In a file's name,
            `{system}` stands for the plant's name and `{fold}` for the fold's number.
        settings: `{"part.field": value}`, applied to the plant.
        split: The days to score: `test`, `train` or `all`; or `fit` or `validation`, the two parts of `train`.
        seed: The random seed for resampling the runs of a learner that has several.
        time_limit: Seconds for the oracle on each episode, or on each week of a longer one.
        cache: Whether the oracle's results are kept on disk and reused.
        folds: How often each policy is fitted. With 4, each fit is tested on one week of every four, and learns from
            the other three, so every week is scored once. Objects are copied for each fit.
        explain: Whether to add each policy's `bridge` to the asset-backed optimum, and what perfect forecasts of
            prices, of output and of both would add to its profit.
        forecasts: Columns of `data` to value as forecasts, by the series that each forecasts: `price_da`, a kind of
            resource such as `wind`, or an asset's name. Each policy is fitted and played again with each in place of
            the table's own forecast. A list of `"SERIES=COLUMN"` may name a series twice.
        **options: The fields of `DataOptions` and `ReadOptions`.

    Returns:
        Every policy's profit, score and interval, beside those of `naive` and the oracle. `table` is the leaderboard.

    Raises:
        InputError: A file, a parameter or a policy's decision cannot be used.
        GuaranteeError: The oracle's schedule does not replay, or something beats its bound.
        SolverError: The oracle found no schedule for an episode.
    """
    check_flags(cache=cache, explain=explain)
    plant = load_plant(system, settings)
    cut, trials, trial_cuts = _cuts(plant, data, split, folds, options, explain=explain, forecasts=forecasts)
    plant, episodes = cut.plant, cut.episodes
    entered, entry_notes = enter(cut, policies)
    # Each trial gets copies that have seen nothing yet, and plays last, so that it cannot change a score.
    unfitted = {label: _copies(entered) for label in trials}
    runs = _runs(cut, entered)
    if has_perfect_forecast_row(plant):
        runs["perfect-forecast"] = [evaluate(plant, with_perfect_forecast(episodes), Naive(), "perfect-forecast")]
    effort = Effort(time_limit, ORACLE_EFFORT.gap)
    oracles = {
        name: _solved(name, each, episodes, effort, cache) for name, each in oracle_plants(plant, episodes).items()
    }
    notes = *newer_versions(system), *entry_notes
    used = {"split": split, "time_limit": time_limit, **options} | ({"folds": folds} if folds > 1 else {})
    result = checked_benchmark(plant, cut.dataset, episodes, runs, oracles, notes=notes, seed=seed, options=used)
    if not (explain or trials):
        return result

    bridges = bridges_of(result, effort) if explain else {}
    worth = {
        label: _forecast_trial(result, label, trials[label], trial_cuts[label], unfitted[label]) for label in trials
    }
    more = [*bridge_notes(bridges), *trial_notes(plant, trials, worth, entered)]
    more += [note for label, each in worth.items() if each.errors for note in _new_notes(cut, trial_cuts[label])]
    if isinstance(data, Dataset):
        more.append(
            Caution(
                "A Dataset is already cut into episodes, so perfect forecasts were not tried. Pass its table instead."
            )
        )
    return replace(result, bridges=bridges, forecasts=worth, notes=in_order(*result.notes, *more))


def _cuts(
    plant: Plant,
    data: DataLike,
    split: str,
    folds: int,
    options: dict[str, Any],
    *,
    explain: bool,
    forecasts: Forecasts,
) -> tuple[Folds, Trials, dict[str, Folds]]:
    """The benchmark's days, the forecasts to try, and the same days with each. Bad input shows before any play."""
    requests = requests_of(forecasts)
    if isinstance(data, Dataset) and requests:
        raise InputError(
            "A Dataset is already cut into episodes, so its forecasts cannot be replaced. Pass its table instead."
        )
    if isinstance(data, Dataset) or not (explain or requests):
        return prepare_folds(plant, data, split=split, folds=folds, **options), {}, {}
    reading, cutting = split_options(options)
    table, own = read_with_forecasts(plant, data, reading, requests)
    cut = prepare_folds(plant, table, split=split, folds=folds, known=reading.known, **vars(cutting))
    trials = own_trials(own) | (perfect_trials(plant) if explain else {})
    return cut, trials, {label: cut_with(trials[label], cut, table, cutting, split, reading.known) for label in trials}


def _new_notes(cut: Folds, trial: Folds) -> list[str]:
    """The notes that reading a user's forecast added to the dataset's."""
    return [note for note in trial.dataset.notes if note not in cut.dataset.notes]


def _forecast_trial(
    result: Benchmark, label: str, others: Sequence[OtherForecast], cut: Folds, entered: Entrants
) -> ForecastWorth:
    """Fit and play every policy on `cut`, whose forecasts are `others`, and compare that with `result`."""
    with track(f"Running every policy with {label}", None):
        runs = _runs(cut, entered)
    if not follows_forecast(result.plant):
        check_guarantees(result.plant, result.episodes, runs, result.oracle)
    usual = {name: result.runs[name] for name in result.policies}
    return forecast_worth(
        others,
        (result.episodes, cut.episodes),
        (usual, runs),
        optimum=result.policies[result.optimum]["profit"],
        currency=result.currency,
        seed=result.seed,
    )


def _copies(entered: Entrants) -> Entrants:
    return {name: [tuple(map(snapshot, by_fold)) for by_fold in seeds] for name, seeds in entered.items()}


def _runs(cut: Folds, entered: Entrants) -> dict[str, list[Run]]:
    return {name: [_played(cut, by_fold, name) for by_fold in seeds] for name, seeds in entered.items()}


def _played(cut: Folds, by_fold: Sequence[Policy], name: str) -> Run:
    runs = [
        fit_and_evaluate(cut.plant, fold.training, fold.episodes, policy, name)
        for fold, policy in zip(cut.each, by_fold, strict=True)
    ]
    return joined_runs(cut, runs)


def joined_runs(cut: Folds, by_fold: Sequence[Run]) -> Run:
    """One run through all the scored episodes, from a run through each fold's."""
    weeks = [len(fold.episodes) for fold in cut.each]
    return Run(
        trace=map_arrays(lambda values: values[cut.order], join_traces([run.trace for run in by_fold])),
        decision_seconds=float(np.average([run.decision_seconds for run in by_fold], weights=weeks)),
        fallbacks=sum(run.fallbacks for run in by_fold),
    )


def oracle_plants(plant: Plant, episodes: Episodes) -> dict[str, Plant]:
    """The plant to optimise for each row of the leaderboard. `asset-backed` is absent if it equals the oracle."""
    no_gains = without_speculation(plant, episodes.series)
    if no_gains is plant and not needs_backing(plant, episodes.hours):
        return {"oracle": plant}
    return {"oracle": plant, "asset-backed": no_gains}


def _solved(name: str, plant: Plant, episodes: Episodes, effort: Effort, cache: bool) -> Oracle:
    asset_backed = name != "oracle"
    title = f"Solving the {name} optimum" if asset_backed else "Solving the oracle"
    with track(title, len(episodes)) as advance:
        return solve_oracle(
            plant, episodes, effort, cached=cache, asset_backed=asset_backed, advance=advance, threads=solver_threads()
        )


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


def has_perfect_forecast_row(plant: Plant) -> bool:
    """Whether to add `perfect-forecast`: under a single price, with output to forecast or a gain from deviating."""
    return plant.needs.imbalance == "single" and bool(plant.resources or plant.market.allows_gains)


def with_perfect_forecast(episodes: Episodes) -> Episodes:
    """The same days, with the output that came as its own forecast."""
    return replace(episodes, series=episodes.series._replace(forecast=episodes.series.actual, later_forecast={}))
