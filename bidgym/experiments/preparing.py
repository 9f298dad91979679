"""From a command's plant, data and options to the days that are fitted on and those that are played."""

import numbers
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bidgym.data.episodes import Dataset, Episodes
from bidgym.data.series import map_arrays
from bidgym.data.splits import parse_fold
from bidgym.envs.loading import DataLike, SystemLike, load_dataset, load_plant, load_table, split_options
from bidgym.envs.plant import Plant
from bidgym.errors import InputError
from bidgym.notes import in_order

_MOST_FOLDS = 100


class Prepared(NamedTuple):
    """What every command that plays episodes starts from."""

    plant: Plant
    """The plant with its settings, and on the data's clock."""
    dataset: Dataset
    training: Episodes
    """The days that policies are fitted on."""
    episodes: Episodes
    """The days that are played, in arrays of their own, since a policy may hold the dataset."""


def prepare(
    system: SystemLike, data: DataLike, *, split: str, settings: Mapping[str, Any] | None = None, **options: Any
) -> Prepared:
    """Load a plant and its data, and choose the days of a split. `options` are those of `load_dataset`."""
    plant = load_plant(system, settings)
    return _prepared(plant, load_dataset(plant, data, **options), split)


def _prepared(plant: Plant, dataset: Dataset, split: str) -> Prepared:
    episodes = dataset.played(split).copy()
    return Prepared(
        plant=plant.for_episodes(episodes), dataset=dataset, training=dataset.fitted_on(split), episodes=episodes
    )


class Folds(NamedTuple):
    """The fits of a benchmark, and the days that they play between them. Without folds there is one fit."""

    each: list[Prepared]
    episodes: Episodes
    """The played days of all folds, in the order of time."""
    order: np.ndarray
    """Each of those episodes' index when the folds' own are laid end to end; shape (episodes,)."""
    first_number: int | None
    """The K of the first fold's `K/N`, or None if no fold was asked for."""

    def number(self, place: int) -> int | None:
        """The K of the fold at this place in `each`."""
        return self.first_number and self.first_number + place

    def labelled(self, place: int, note: str) -> str:
        """A note about the fold at this place in `each`, which names that fold if there are several."""
        return type(note)(f"Fold {self.number(place)}: {note}") if len(self.each) > 1 else note

    def with_datasets(self, datasets: Sequence[Dataset], split: str) -> "Folds":
        """The same folds, from another dataset for each that is cut into the same days."""
        return _joined([_prepared(self.plant, dataset, split) for dataset in datasets], self.first_number)

    @property
    def plant(self) -> Plant:
        """The plant with its settings, and on the data's clock."""
        return self.each[0].plant

    @property
    def dataset(self) -> Dataset:
        """The first fold's dataset, with the notes of them all. A note that only some folds have names its fold."""
        by_fold = [fold.dataset.notes for fold in self.each]
        notes = [
            note if all(note in other for other in by_fold) else self.labelled(place, note)
            for place, own in enumerate(by_fold)
            for note in own
        ]
        return replace(self.each[0].dataset, notes=in_order(*notes))


def prepare_folds(plant: Plant, data: DataLike, *, split: str, folds: int, **options: Any) -> Folds:
    """Run `prepare` for each of `folds` folds. Each tests a week of every `folds`, and trains on all the others."""
    if isinstance(folds, bool) or not isinstance(folds, numbers.Integral) or not 1 <= folds <= _MOST_FOLDS:
        raise InputError(f"folds must be a whole number from 1 to {_MOST_FOLDS}, not {folds!r}.")
    if folds == 1:
        number = parse_fold(options["fold"])[0] if options.get("fold") else None
        return _joined([prepare(plant, data, split=split, **options)], number)
    if split != "test" or options.get("fold"):
        raise InputError("--folds scores the test days of every fold, so leave out --split and --fold.")
    if isinstance(data, Dataset):
        raise InputError("A Dataset is already cut into episodes, so it has no folds. Pass its table instead.")
    reading, cutting = split_options(options)
    table = load_table(plant, data, reading)
    each = [vars(cutting) | {"fold": f"{number}/{folds}"} for number in range(1, folds + 1)]
    return _joined([prepare(plant, table, split=split, known=reading.known, **own) for own in each], 1)


def _joined(each: Sequence[Prepared], first_number: int | None) -> Folds:
    first, *others = (fold.episodes for fold in each)
    if not others:
        return Folds(each=list(each), episodes=first, order=np.arange(len(first)), first_number=first_number)
    # Each fold's days keep that fold's own scale, so that --rescale takes nothing from a day that is being tested.
    series = _end_to_end([first.series, *(other.series for other in others)])
    midnights = first.midnights.append([other.midnights for other in others])
    by_time = midnights.argsort()
    episodes = replace(
        first,
        series=series.map(lambda values: values[by_time]),
        midnights=midnights[by_time],
        starts=np.arange(0, len(midnights), first.days),
    )
    order = by_time[:: first.days] // first.days
    return Folds(each=list(each), episodes=episodes, order=order, first_number=first_number)


def _end_to_end(trees: Sequence[Any]) -> Any:
    """Trees of one shape as one, with their arrays end to end. Dictionaries keep their order, unlike under JAX."""
    leaves: list[list[np.ndarray]] = [[] for _ in trees]
    for tree, own in zip(trees, leaves, strict=True):
        map_arrays(own.append, tree)
    joined = map(np.concatenate, zip(*leaves, strict=True))
    return map_arrays(lambda _: next(joined), trees[0])
