"""What the Gymnasium, vector and JAX environments share: a plant, its episodes, spaces and rewards."""

import dataclasses
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from gymnasium.spaces import Box

from bidgym.data.dataset import DataOptions
from bidgym.data.episodes import Dataset, Episodes
from bidgym.data.reading import ReadOptions
from bidgym.data.series import Series
from bidgym.envs.adapters.replayed import Replayed
from bidgym.envs.core.observations import OBSERVATION_LIMIT, bid_observation, dispatch_features, gate_observation
from bidgym.envs.core.offers import action_slices
from bidgym.envs.core.ops import SCALAR
from bidgym.envs.core.players import LeftAlone, ZeroAction
from bidgym.envs.engines.simulation import Simulation, episode_days
from bidgym.envs.loading import DataLike, SystemLike, load_dataset, load_plant
from bidgym.envs.plant import Plant
from bidgym.envs.recombination import recombined
from bidgym.envs.registration import system_and_task
from bidgym.envs.systems import DEFAULT_SYSTEM
from bidgym.errors import InputError, unknown
from bidgym.lazy import load

SPLITS = ("train", "fit", "validation", "test", "all")
_PARTS_OF_TRAINING = ("fit", "validation")
_READY_PARTNER = "bidgym.policies.partners:ready_partner"
REWARDS = ("relative", "money")
_DATA_OPTIONS = [field.name for kind in (DataOptions, ReadOptions) for field in dataclasses.fields(kind)]


@dataclass(frozen=True, eq=False)
class Task:
    """One environment's game, whichever interface plays it."""

    half: str
    """Which decisions the agent makes: `Gate`, `Bid` or `Dispatch`."""
    plant: Plant
    episodes: Episodes
    other: Any
    """The policy that plays the other half."""
    baseline: np.ndarray
    """Taken off each step's profit; (episodes, steps of the environment)."""
    reward_scale: np.ndarray
    """Divides what is left; (episodes,)."""
    notes: tuple[str, ...]
    _days: dict[int, list[Series]] = dataclasses.field(default_factory=dict)
    """Those of each episode that has been played alone."""

    @property
    def shapes(self) -> tuple[Plant, int, tuple[str, ...]]:
        """What a step's code is made for: the plant, the steps of a day, and the columns known a day ahead."""
        return self.plant, self.episodes.steps, tuple(self.episodes.series.known)

    @property
    def action_slices(self) -> dict[str, slice]:
        """By product: its entries of the Gate action."""
        return action_slices(self.plant, self.episodes.steps, self.episodes.hours)

    def spaces(self) -> tuple[Box, Box]:
        """The observation space and the action space."""
        simulation = self.simulate(0)
        if self.half == "Gate":
            observed = len(gate_observation(simulation.next_view()))
            actions = max(each.stop for each in self.action_slices.values())
        elif self.half == "Bid":
            observed = len(bid_observation(simulation.bid_view()))
            actions = self.plant.market.offer_size(self.episodes.steps, self.episodes.hours)
        else:
            simulation.trade(ZeroAction())
            observed = len(dispatch_features(simulation.view))
            actions = len(self.plant.controls)
        return Box(-OBSERVATION_LIMIT, OBSERVATION_LIMIT, (observed,)), Box(-1.0, 1.0, (actions,))

    def simulate(self, chosen: int | np.ndarray) -> Simulation:
        """The start of one episode, or of a batch."""
        if not isinstance(chosen, int):
            return Simulation(self.plant, episode_days(self.episodes, chosen), self.episodes.hours)
        if chosen not in self._days:
            self._days[chosen] = episode_days(self.episodes, chosen)
        return Simulation(self.plant, self._days[chosen], self.episodes.hours)

    def choose(self, random: np.random.Generator, options: Mapping[str, Any] | None, copies: int | None) -> Any:
        """The episode, or one for each copy: at random, or as `options["episode"]` says."""
        for name in (options or {}).keys() - {"episode"}:
            raise unknown("reset option", name, ["episode"])
        if not options:
            return random.integers(len(self.episodes), size=copies)
        return self.checked_episodes(options["episode"], copies)

    def checked_episodes(self, given: Any, copies: int | None) -> Any:
        """An episode's number, or one for each copy."""
        chosen = np.asarray(given)
        fits = chosen.dtype.kind in "iu" and chosen.shape in ((), (copies,))
        if not fits or chosen.min() < 0 or chosen.max() >= len(self.episodes):
            raise InputError(f"episode is {given!r}, but must be from 0 to {len(self.episodes) - 1}.")
        return int(chosen) if copies is None else np.broadcast_to(chosen, copies)


_PLAYING_WITH: "WeakValueDictionary[int, Task]" = WeakValueDictionary()
"""By the id of a partner: the task that has that very object."""


def make_task(
    half: str,
    other: Any = None,
    *,
    system: SystemLike = DEFAULT_SYSTEM,
    data: DataLike = None,
    split: str = "train",
    reward: str = "relative",
    settings: Mapping[str, Any] | None = None,
    recombine: int | None = None,
    recombine_seed: int = 0,
    replaying: Sequence[Any] | None = None,
    **options: Any,
) -> Task:
    """The arguments of every environment; `bidgym.envs.adapters.gymnasium_env.PlantEnv` describes them."""
    if split not in SPLITS:
        raise unknown("split", split, SPLITS)
    if reward not in REWARDS:
        raise unknown("reward", reward, REWARDS)
    data_options = {name: options.pop(name) for name in _DATA_OPTIONS if name in options}
    plant = load_plant(system, {**(settings or {}), **_as_settings(options)})
    if half != "Dispatch" and not plant.traded:
        raise InputError(f"{plant.name} makes no offers, so it has only the Dispatch task.")
    dataset = None if isinstance(data, Episodes) else load_dataset(plant, data, **data_options)
    episodes, training = _played_and_training(data if dataset is None else dataset, split)
    plant = plant.for_episodes(episodes)
    if recombine is not None:
        episodes = _recombined(plant, episodes, split, recombine, recombine_seed)
    if replaying is not None:
        if other is not None:
            raise InputError(
                "`replaying` plays the other half, so pass replaying=None to use a bidder or a dispatcher."
            )
        other = Replayed(replaying, episodes)
    elif other is not None:
        other = load(_READY_PARTNER)(other, plant, episodes, training, in_use=id(other) in _PLAYING_WITH)

    edges = _first_intervals(half, plant, episodes)
    baseline = np.zeros((len(episodes), len(edges) - 1))
    scale = np.ones(len(episodes))
    if reward == "relative":
        naive = Simulation.of(plant, episodes, np.arange(len(episodes))).run(LeftAlone(), LeftAlone())
        baseline = np.column_stack([naive.profit[:, first:end].sum(axis=1) for first, end in pairwise(edges)])
        scale = episodes.series.price_scale[episodes.starts, 0] * plant.limits(SCALAR).rating
    task = Task(
        half=half,
        plant=plant,
        episodes=episodes,
        other=ZeroAction() if other is None else other,
        baseline=baseline,
        reward_scale=scale,
        notes=() if dataset is None else dataset.notes,
    )
    _PLAYING_WITH.setdefault(id(task.other), task)
    return task


def _played_and_training(data: Dataset | Episodes, split: str) -> tuple[Episodes, Episodes | None]:
    """A copy of the split's episodes, and those that a partner may be fitted on. Episodes alone do not say."""
    is_cut = isinstance(data, Dataset)
    training = data.train if isinstance(data, Dataset) else data
    if split in _PARTS_OF_TRAINING:
        training, validation = training.hold_out()
        played = training if split == "fit" else validation
    else:
        played = getattr(data, split) if is_cut else training
    if not len(played):
        raise InputError(
            "No day before the continuous run is left to train on. Pass split='test', or a later test_from."
        )
    return played.copy(), training if is_cut and len(training) else None


def _recombined(plant: Plant, episodes: Episodes, split: str, count: int, seed: int) -> Episodes:
    if split not in ("train", "fit"):
        raise InputError(f"recombine makes days to train on, so split must be 'fit' or 'train', not {split!r}.")
    for name, value, least in (("recombine", count, 1), ("recombine_seed", seed, 0)):
        if type(value) is not int or value < least:
            raise InputError(f"{name} must be a whole number from {least}, not {value!r}.")
    return recombined(episodes, count, np.random.default_rng(seed), plant)


def task_of_id(env_id: str, **arguments: Any) -> Task:
    """The task that `gymnasium.make` would play with this id and these arguments."""
    system, half = system_and_task(env_id)
    other = arguments.pop("bidder" if half == "Dispatch" else "dispatcher", None)
    return make_task(half, other, system=arguments.pop("system", system), **arguments)


def _first_intervals(half: str, plant: Plant, episodes: Episodes) -> list[int]:
    """The interval at which each step of the environment begins, and then the episode's end."""
    end = episodes.days * episodes.steps
    if half == "Gate":
        return [*(closing.interval for closing in plant.timeline.schedule(episodes.days, episodes.hours)), end]
    return list(range(0, end + 1, episodes.steps if half == "Bid" else 1))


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
