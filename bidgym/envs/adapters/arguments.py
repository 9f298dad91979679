"""From an environment's arguments to its task: the plant, its episodes, the other policy and the rewards."""

import dataclasses
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any
from weakref import WeakValueDictionary

import numpy as np

from bidgym.data.dataset import DataOptions
from bidgym.data.episodes import SPLITS, Dataset, Episodes
from bidgym.data.reading import ReadOptions
from bidgym.envs import registration
from bidgym.envs.adapters.replayed import Replayed
from bidgym.envs.adapters.tasks import TASKS, Task
from bidgym.envs.core.ops import SCALAR
from bidgym.envs.core.players import LeftAlone, ZeroAction
from bidgym.envs.core.valuing import Valuation
from bidgym.envs.engines.simulation import Simulation
from bidgym.envs.loading import DataLike, SystemLike, load_dataset, load_plant
from bidgym.envs.plant import Plant
from bidgym.envs.price_correction import price_correction, with_corrected_prices
from bidgym.envs.recombination import recombined
from bidgym.envs.systems import DEFAULT_SYSTEM
from bidgym.errors import InputError, unknown
from bidgym.notes import Caution, in_order

REWARDS = ("relative", "valued", "money")
_DATA_OPTIONS = [field.name for kind in (DataOptions, ReadOptions) for field in dataclasses.fields(kind)]


_PLAYING_WITH: "WeakValueDictionary[int, Task]" = WeakValueDictionary()
"""The task that uses each partner policy, by the `id` of that very object."""


def make_task(
    kind: type[Task],
    other: Any = None,
    *,
    system: SystemLike = DEFAULT_SYSTEM,
    data: DataLike = None,
    split: str = "train",
    reward: str | None = None,
    settings: Mapping[str, Any] | None = None,
    recombine: int | None = None,
    recombine_seed: int = 0,
    replaying: Sequence[Any] | None = None,
    **options: Any,
) -> Task:
    """The task for an environment's arguments, which `bidgym.envs.adapters.gymnasium_env.PlantEnv` describes."""
    if split not in SPLITS:
        raise unknown("split", split, SPLITS)
    reward = kind.default_reward if reward is None else reward
    if reward not in REWARDS:
        raise unknown("reward", reward, REWARDS)
    halves = [other, replaying, options.get("bidder"), options.get("dispatcher")]
    if kind.makes_offers and kind.dispatches and any(half is not None for half in halves):
        raise InputError(
            f"In the {kind.name} task the agent makes every decision, so leave out bidder, dispatcher and replaying."
        )
    data_options = {name: options.pop(name) for name in _DATA_OPTIONS if name in options}
    plant = load_plant(system, {**(settings or {}), **_as_settings(options)})
    if kind.makes_offers and not plant.traded:
        raise InputError(f"{plant.name} makes no offers, so it has only the Dispatch task.")
    dataset = None if isinstance(data, Episodes) else load_dataset(plant, data, **data_options)
    episodes, training = _played_and_training(data if dataset is None else dataset, split)
    plant = plant.for_episodes(episodes)
    notes = [] if dataset is None else list(dataset.notes)
    correction = None
    if kind.corrects_prices:
        # Days that are recombined are training days, whatever they came in.
        correction = _price_correction(episodes if training is None and recombine else training, notes)
    if correction is not None:
        episodes = with_corrected_prices(episodes, correction)
    if recombine is not None:
        episodes = _recombined(plant, episodes, split, recombine, recombine_seed)
    if replaying is not None:
        if other is not None:
            raise InputError(
                "`replaying` already makes the decisions that the agent does not. To use a bidder or a dispatcher "
                "for those, pass replaying=None."
            )
        other = Replayed(replaying, episodes)
    elif other is not None:
        other = registration.ready_partner(other, plant, episodes, training, notes, in_use=id(other) in _PLAYING_WITH)

    edges = [*kind.first_intervals(plant, episodes), episodes.days * episodes.steps]
    baseline = np.zeros((len(episodes), len(edges) - 1))
    scale = np.ones(len(episodes))
    if reward != "money":
        naive = Simulation.of(plant, episodes, np.arange(len(episodes))).run(LeftAlone(), LeftAlone())
        baseline = np.column_stack([naive.profit[:, first:end].sum(axis=1) for first, end in pairwise(edges)])
        scale = episodes.series.price_scale[episodes.starts, 0] * plant.limits(SCALAR).rating
    task = kind(
        plant=plant,
        episodes=episodes,
        other=ZeroAction() if other is None else other,
        baseline=baseline,
        reward_scale=scale,
        notes=in_order(*notes),
        valuation=Valuation.of(plant, episodes, edges) if reward == "valued" else None,
        price_correction=correction,
    )
    _PLAYING_WITH.setdefault(id(task.other), task)
    return task


def _price_correction(training: Episodes | None, notes: list[str]) -> np.ndarray | None:
    if training is not None:
        return price_correction(training)
    notes.append(
        Caution(
            "The price forecast is shown uncorrected, because no training days are known to fit its correction on. "
            "Pass the whole Dataset as data, and choose the days with `split`."
        )
    )
    return None


def _played_and_training(data: Dataset | Episodes, split: str) -> tuple[Episodes, Episodes | None]:
    """A copy of the split's episodes, and the episodes to fit a partner on, which only a `Dataset` can give."""
    if isinstance(data, Dataset):
        return data.played(split).copy(), data.fitted_on(split) or None
    parts = dict(zip(("fit", "validation"), data.hold_out(), strict=True)) if split in ("fit", "validation") else {}
    if not len(data):
        raise InputError(
            "There are no days in these episodes. Pass the test days, or cut the data with a later test_from."
        )
    return parts.get(split, data).copy(), None


def _recombined(plant: Plant, episodes: Episodes, split: str, count: int, seed: int) -> Episodes:
    if split not in ("train", "fit"):
        raise InputError(f"recombine makes days to train on, so split must be 'fit' or 'train', not {split!r}.")
    for name, value, least in (("recombine", count, 1), ("recombine_seed", seed, 0)):
        if type(value) is not int or value < least:
            raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")
    return recombined(episodes, count, np.random.default_rng(seed), plant)


def space_shapes(kind: type[Task], plant: Plant, episodes: Episodes) -> tuple[Any, ...]:
    """The shapes of an observation and of an action, in a task on these episodes."""
    return make_task(kind, system=plant, data=episodes, reward="money").shapes()


def task_of_id(env_id: str, **arguments: Any) -> Task:
    """The task that `gymnasium.make` would play with this id and these arguments."""
    system, name = registration.system_and_task(env_id)
    kind = TASKS[name]
    other = arguments.pop("dispatcher" if kind.makes_offers else "bidder", None)
    return make_task(kind, other, system=arguments.pop("system", system), **arguments)


def _as_settings(options: Mapping[str, Any]) -> dict[str, Any]:
    """Accept `battery={"power": 50}` and `**{"battery.power": 50}`."""
    settings: dict[str, Any] = {}
    for name, value in options.items():
        if isinstance(value, Mapping):
            settings |= {f"{name}.{field}": item for field, item in value.items()}
        elif "." in name:
            settings[name] = value
        else:
            raise unknown(
                "argument", name, ("system", "data", "split", "reward", "settings", "recombine", *_DATA_OPTIONS)
            )
    return settings


def checked_action(action: Any, shape: tuple[int, ...]) -> np.ndarray:
    try:
        values = np.asarray(action, float)
    except (TypeError, ValueError):
        raise InputError(f"The action must be an array of numbers with shape {shape}, not {action!r}.") from None
    if values.shape != shape:
        raise InputError(f"The action has shape {values.shape}, but the action space has shape {shape}.")
    if not np.isfinite(values).all():
        entry = np.argwhere(~np.isfinite(values))[0].tolist()
        raise InputError(f"The action holds NaN or infinity at entry {entry}. Actions are from -1 to 1.")
    return values
