"""From a sweep's arguments to its pieces. All that can be checked before any work is checked here."""

import hashlib
import inspect
import itertools
import os
import pickle
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from bidgym.baselines.milp.solver import Effort
from bidgym.data.episodes import Dataset
from bidgym.data.table import Table
from bidgym.envs.loading import DataLike, SystemLike, load_plant, load_table, split_options, with_product_columns
from bidgym.envs.plant import Plant
from bidgym.errors import InputError, unknown
from bidgym.experiments.bench.api import has_perfect_forecast_row, oracle_plants, with_perfect_forecast
from bidgym.experiments.bench.entrants import GROUPS, enter, filled_in, matching_files
from bidgym.experiments.named_policies import Policies, with_names
from bidgym.experiments.preparing import Folds, prepare_folds
from bidgym.experiments.sweep.pieces import LearnerPiece, OraclePiece, Piece, PolicyPiece
from bidgym.experiments.training import ALGORITHMS, train
from bidgym.identity import object_digest
from bidgym.policies.base import Naive, Policy
from bidgym.policies.registry import POLICIES, REFERENCES, halves_of, make_policy, parse_arguments

_LEARNER = re.compile(rf"({'|'.join(ALGORITHMS)})(\(.*\))?")
_SET_BY_THE_SWEEP = ("system", "algo", "out", "data", "seed", "settings", "resume", "tensorboard", "callback")


class _Learner(NamedTuple):
    """A policy that the sweep has to train."""

    algorithm: str
    arguments: dict[str, Any]
    """Keyword arguments of `train`."""


@dataclass(frozen=True)
class SweepRequest:
    """The arguments of a sweep that all its cells share."""

    policies: Policies
    seeds: Sequence[int]
    data: DataLike
    settings: Mapping[str, Any]
    options: Mapping[str, Any]
    split: str
    effort: Effort
    cache: bool
    folds: int = 1
    whole_game: bool = False
    """Whether `ppo` and `sac` learn to trade where there is a market, unless they are given a task."""


@dataclass(eq=False)
class CellPlan:
    """One system at one set of parameter values."""

    system: str
    values: dict[str, Any]
    cut: Folds
    options: dict[str, Any]
    policies: dict[str, list[list[Piece]]] = field(default_factory=dict)
    """Each policy's pieces, as `policies[name][seed][fold]`."""
    oracles: dict[str, list[Piece]] = field(default_factory=dict)
    """Each optimum's pieces, as `oracles[row of the leaderboard][episode]`."""
    left_out: dict[str, str] = field(default_factory=dict)
    """The policies that do not apply to this plant, each with the reason."""
    notes: list[str] = field(default_factory=list)

    @property
    def label(self) -> str:
        return cell_label(self.system, self.values)

    @property
    def pieces(self) -> list[Piece]:
        by_fold = itertools.chain(*self.policies.values())
        return list(itertools.chain(*by_fold, *self.oracles.values()))

    def fold_label(self, fold: int) -> str:
        """The cell's label, with the fold's number if there are several folds."""
        return f"{self.label}, fold {fold}" if len(self.cut.each) > 1 else self.label


def cell_label(system: str, values: Mapping[str, Any]) -> str:
    return ", ".join([system, *(f"{name}={value}" for name, value in values.items())])


def plan_cells(
    systems: Sequence[SystemLike], grid: Mapping[str, Iterable[Any]], request: SweepRequest
) -> list[CellPlan]:
    """A plan for each system at each combination of the values in `grid`."""
    plants = [load_plant(system) for system in systems]
    if not plants or len({plant.name for plant in plants}) < len(plants):
        names = ", ".join(plant.name for plant in plants) or "none"
        raise InputError(f"A sweep needs one system or more, each with a name of its own, but has: {names}.")
    for name in grid.keys() & {*request.settings, *request.options}:
        raise InputError(f"{name} is both fixed and varied. Leave out one of the two.")
    combinations = list(_combinations(grid))
    tables: dict[str, Table] = {}
    cells = []
    for plant, values in itertools.product(plants, combinations):
        try:
            cells.append(_plan_cell(plant, values, request, tables))
        except InputError as error:
            raise InputError(f"{cell_label(plant.name, values)}: {error}") from None
    for name, reason in cells[0].left_out.items():
        if all(name in cell.left_out for cell in cells):
            raise InputError(f"The policy {name!r} applies to none of the systems: {reason}.")
    return cells


def _combinations(grid: Mapping[str, Iterable[Any]]) -> Iterator[dict[str, Any]]:
    lists = []
    for name, given in grid.items():
        values = [] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)
        values = [value.tolist() if hasattr(value, "tolist") else value for value in values]
        if not values or any(values.count(value) > 1 for value in values):
            raise InputError(f"To vary {name}, give a list of different values, not {given!r}.")
        lists.append(values)
    return (dict(zip(grid, values, strict=True)) for values in itertools.product(*lists))


def _plan_cell(base: Plant, values: dict[str, Any], request: SweepRequest, tables: dict[str, Table]) -> CellPlan:
    # A plant's parameters are named `part.field`, and data options have no dot.
    varied_settings = {name: value for name, value in values.items() if "." in name}
    varied_options = {name: value for name, value in values.items() if "." not in name}
    plant = base.with_settings({**request.settings, **varied_settings})
    options = {**request.options, **varied_options}
    table, cutting = _table(plant, request.data, options, tables)
    cut = prepare_folds(plant, table, split=request.split, folds=request.folds, **cutting)
    cell = CellPlan(system=base.name, values=values, cut=cut, options=options)

    learners, others = _split_off_learners(cell, request.policies)
    for name, learner in learners.items():
        if request.whole_game and learner.algorithm != "gradient" and plant.traded:
            learner.arguments.setdefault("task", "trade")
        cell.policies[name] = [_learner_pieces(cell, name, learner, seed) for seed in request.seeds]
    _add_policies(cell, others, request)
    _add_oracles(cell, request)
    return cell


def _learner_pieces(cell: CellPlan, name: str, learner: _Learner, seed: int) -> list[Piece]:
    """One seed's piece for each fold."""
    return [
        LearnerPiece(
            label=f"{name}, seed {seed}, on {cell.fold_label(number)}",
            plant=fold.plant,
            episodes=fold.episodes,
            algorithm=learner.algorithm,
            arguments=learner.arguments,
            seed=seed,
            dataset=replace(fold.dataset, train=fold.training),
        )
        for number, fold in enumerate(cell.cut.each, 1)
    ]


def _add_policies(cell: CellPlan, named: list[tuple[str, Any]], request: SweepRequest) -> None:
    """Add a piece for each policy that `bench` would play, and `bench`'s notes on them."""
    plant = cell.cut.plant
    files = {name: given for name, given in named if isinstance(given, str) and given not in POLICIES}

    def pieces(name: str, by_fold: Sequence[Policy]) -> list[Piece]:
        return [
            PolicyPiece(
                label=f"{name} on {cell.fold_label(number)}",
                plant=plant,
                episodes=with_perfect_forecast(fold.episodes) if name == "perfect-forecast" else fold.episodes,
                name=name,
                policy=policy,
                digest=_digest(name, policy, filled_in(files.get(name, ""), plant.name, cell.cut.number(number - 1))),
                training=fold.training,
            )
            for number, (fold, policy) in enumerate(zip(cell.cut.each, by_fold, strict=True), 1)
        ]

    as_given = dict(named) if isinstance(request.policies, Mapping) else [given for _, given in named]
    entrants, cell.notes = enter(cell.cut, as_given)
    for name, seeds in entrants.items():
        cell.policies[name] = [pieces(name, by_fold) for by_fold in seeds]
    if has_perfect_forecast_row(plant):
        cell.policies["perfect-forecast"] = [pieces("perfect-forecast", [Naive() for _ in cell.cut.each])]


def _add_oracles(cell: CellPlan, request: SweepRequest) -> None:
    episodes = cell.cut.episodes
    for row, optimised in oracle_plants(cell.cut.plant, episodes).items():
        cell.oracles[row] = [
            OraclePiece(
                label=f"The {row} on {cell.label}, episode {number + 1}",
                plant=optimised,
                episodes=episodes.select([number]),
                effort=request.effort,
                cached=request.cache,
                asset_backed=row != "oracle",
            )
            for number in range(len(episodes))
        ]


def _table(
    plant: Plant, data: DataLike, options: dict[str, Any], tables: dict[str, Table]
) -> tuple[DataLike, dict[str, Any]]:
    """The data as it is read, and the options that are still to apply. Files are read once for each way of reading."""
    reading, cutting = split_options(options)
    if isinstance(data, Dataset):
        if options:
            raise InputError(
                f"A Dataset is already cut into episodes, so {', '.join(options)} cannot apply. Pass its table instead."
            )
        return data, {}
    key = repr((plant.bundled, with_product_columns(plant, reading), data is None and plant.needs))
    if key not in tables:
        tables[key] = load_table(plant, data, reading)
    return tables[key], {"known": reading.known, **vars(cutting)}


def _split_off_learners(cell: CellPlan, policies: Policies) -> tuple[dict[str, _Learner], list[tuple[str, Any]]]:
    """The learners and the other policies, by name. A policy that does not apply goes into `cell.left_out`."""
    learners, others = {}, []
    for name, given in with_names(policies):
        learner = _learner(given)
        if reason := _why_not_applicable(cell.cut.plant, given, learner):
            cell.left_out[name] = reason
        elif learner and name not in ("naive", *REFERENCES):
            learners[name] = learner
        else:
            others.append((name, given))
    return learners, others


def _learner(given: Any) -> _Learner | None:
    """The learner that text such as `ppo(steps=20000)` names; None for any other policy."""
    match = _LEARNER.fullmatch(given) if isinstance(given, str) else None
    if not match:
        return None
    algorithm, bracketed = match.groups()
    arguments = parse_arguments(given, bracketed) if bracketed else {}
    parameters = inspect.signature(train).parameters.values()
    allowed = [each.name for each in parameters if each.kind != each.VAR_KEYWORD and each.name not in _SET_BY_THE_SWEEP]
    for name in arguments.keys() - set(allowed):
        raise unknown(f"argument of {algorithm}:", name, allowed)
    return _Learner(algorithm, arguments)


def _why_not_applicable(plant: Plant, given: Any, learner: _Learner | None) -> str | None:
    """Why a policy does not apply to the plant, if it does not."""
    if learner:
        bids = str(learner.arguments.get("task")).lower() in ("trade", "bid", "gate")
        return "there are no offers to learn" if bids and not plant.traded else None
    listed = given if isinstance(given, list | tuple) else [given]
    names = [half for each in listed if isinstance(each, str) for half in halves_of(each)]
    by_system = [name for name in names if "{system}" in name]
    if by_system and not any(matching_files(name, plant.name, "*") for name in by_system):
        return f"there is no file {filled_in(by_system[0], plant.name, '*')}"
    if by_system or any("{fold}" in name for name in names):
        return None
    if isinstance(given, str) and given not in (*GROUPS, *REFERENCES) and "*" not in given:
        given = make_policy(given, plant)
    return given.unfit_for(plant) if isinstance(given, Policy) else None


def _digest(name: str, policy: Policy, file: str) -> str:
    # A saved file stands for its policy, since a torch model pickles differently each time.
    if os.path.isfile(file):
        with open(file, "rb") as saved:
            return hashlib.file_digest(saved, "sha256").hexdigest()
    try:
        return object_digest(policy)
    except (TypeError, ValueError, pickle.PicklingError) as error:
        raise InputError(
            f"The policy {name!r} cannot be sent to a worker: {error}. "
            "If it holds an open file or a connection, open that in its `fit` and not before."
        ) from None
