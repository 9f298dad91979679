"""Playing policies through the suite's tasks, as one sweep."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from bidgym.baselines.milp.solver import Effort
from bidgym.errors import InputError
from bidgym.experiments.bench.entrants import GROUPS
from bidgym.experiments.named_policies import name_of
from bidgym.experiments.report.folder import check_free
from bidgym.experiments.suite.result import FILES, OPPONENT, SUITE_FILE, Suite
from bidgym.experiments.sweep.pieces import PolicyPiece
from bidgym.experiments.sweep.plan import CellPlan, SweepRequest, plan_cells
from bidgym.experiments.sweep.running import run_plans, seed_list
from bidgym.policies.base import Policy
from bidgym.policies.registry import REFERENCES

VERSION = 1
"""The suite's version. Any change to a task, a plant, a table or a split makes the next one."""
TASKS = (
    "wind-pv",
    "wind-csp",
    "wind-solar-pumped",
    "wind-hydro",
    "hydro-smelter",
    "wind-pv-battery",
    "battery",
    "stacked-v1",
)
"""Presets, each on its bundled data: the five papers' systems, and three with a battery."""
_EFFORT = Effort(seconds=8.0, gap=1e-4)
"""The solver's limits for each week's optimum. They are part of the version, since the proven bound depends on them."""

Entry = str | Policy | type[Policy]


def suite(
    policies: Entry | Sequence[Entry] | Mapping[str, Entry | Sequence[Entry]],
    *,
    seeds: int | Iterable[int] = 1,
    folds: int = 1,
    workers: int | None = None,
    ray: str | None = None,
    cache: bool = True,
    out: str | Path | None = None,
) -> Suite:
    """Score policies on the suite's eight tasks, beside `lookahead`.

    Args:
        policies: One or several, or a mapping from names to them. Each is a name as `sweep` takes it, a `Policy` or
            its class, or saved files with `{system}` in their name, such as `runs/{system}-*.zip`. `ppo` and `sac`
            learn the whole game unless they are given a task.
        seeds: A count, or a list of seeds. Each learner is trained once for each, on each task.
        folds: With 4, every week is tested and not every fourth, as in `bench`. It takes four times as long.
        workers: How many pieces run at once; by default one for each core.
        ray: A running Ray cluster to use, as in `sweep`.
        cache: Whether the optima and the play of policies are kept on disk, and reused.
        out: A folder for the scores, the matrices that rliable reads, the line to cite, and each task's saved run.

    Returns:
        Each score, their interquartile mean, and its difference from `lookahead`'s. A task that a policy declines
            counts as 0.

    Raises:
        InputError: A policy cannot be used, declines every task, was trained on days that are scored, or has more
            seeds on one task than on another.
        GuaranteeError: The oracle's schedule does not replay, or something beats its bound.
    """
    named = _by_name(policies)
    if out is not None:
        check_free(Path(out), SUITE_FILE, FILES)
    request = SweepRequest(
        policies=named | {OPPONENT: OPPONENT},
        seeds=seed_list(seeds),
        data=None,
        settings={},
        options={},
        split="test",
        effort=_EFFORT,
        cache=cache,
        folds=folds,
        whole_game=True,
    )
    plans = plan_cells(TASKS, {}, request)
    for name in named:
        _check_entry(name, plans)
    result = Suite(version=VERSION, policies=tuple(named), folds=folds, sweep=run_plans(plans, request, workers, ray))
    if out is not None:
        result.save(out)
    return result


def _by_name(policies: Any) -> dict[str, Any]:
    """The policies by name, with classes made into objects and groups into their members."""
    if isinstance(policies, Mapping):
        pairs = [(name, _instantiated(given)) for name, given in policies.items()]
    else:
        listed = _instantiated(policies if isinstance(policies, list | tuple) else [policies])
        pairs = [(name_of(given), given) for given in listed]
    named: dict[str, Any] = {}
    for name, given in pairs:
        if name in REFERENCES:
            raise InputError(f"{name} knows the future, so the suite does not score it. Name a policy.")
        members = GROUPS.get(given) if isinstance(given, str) else None
        for own_name, policy in zip(members, members, strict=True) if members else [(name, given)]:
            if ({OPPONENT: OPPONENT} | named).get(own_name, policy) != policy:
                raise InputError(f"The name {own_name!r} is taken. Give each policy its own, in a dictionary.")
            named[own_name] = policy
    if not named:
        raise InputError("The suite needs a policy to score, as in --policy rule.")
    return named


def _instantiated(given: Any) -> Any:
    if isinstance(given, list | tuple):
        return [_instantiated(each) for each in given]
    return given() if isinstance(given, type) and issubclass(given, Policy) else given


def _check_entry(name: str, plans: Sequence[CellPlan]) -> None:
    """Refuse, before any work, what would give no matrix or a score that cannot be cited."""
    played = {plan.system: plan.policies[name] for plan in plans if name in plan.policies}
    if len({len(seeds) for seeds in played.values()}) > 1:
        counts = ", ".join(f"{len(seeds)} for {system}" for system, seeds in played.items())
        raise InputError(
            f"{name!r} needs the same number of runs on each task, but has {counts}. Train the runs that are missing."
        )
    for seeds in played.values():
        for piece in (piece for by_fold in seeds for piece in by_fold if isinstance(piece, PolicyPiece)):
            trained = {date for record in piece.policy.training_records() for date in record.dates}
            if seen := trained & set(piece.episodes.dates):
                raise InputError(
                    f"{piece.label} was trained on {len(seen)} of the days that it would be scored on. Train on the "
                    "default split. With --folds 4, train once with each --fold K/4, put K in each file's name, and "
                    "write {fold} in its place in --policy."
                )
