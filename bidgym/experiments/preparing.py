"""From a command's plant, data and options to the days that are fitted on and those that are played."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from bidgym.data.episodes import Dataset, Episodes
from bidgym.envs.loading import DataLike, SystemLike, load_dataset, load_plant
from bidgym.envs.plant import Plant


class Prepared(NamedTuple):
    """What every command that plays episodes starts from."""

    plant: Plant
    """With its settings, and on the data's clock."""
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
    dataset = load_dataset(plant, data, **options)
    episodes = dataset.played(split).copy()
    return Prepared(
        plant=plant.for_episodes(episodes), dataset=dataset, training=dataset.fitted_on(split), episodes=episodes
    )
