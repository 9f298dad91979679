"""What the Gymnasium, vector and JAX faces share: a plant, its episodes, spaces and rewards."""

import dataclasses
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from gymnasium.spaces import Box

from bidgym.data.dataset import DataOptions
from bidgym.data.episodes import Episodes
from bidgym.data.reading import ReadOptions
from bidgym.envs.core.actions import LeftAlone, ZeroAction
from bidgym.envs.core.observations import OBSERVATION_LIMIT, bid_observation, dispatch_features
from bidgym.envs.core.ops import SCALAR
from bidgym.envs.engines.simulation import Simulation, episode_days
from bidgym.envs.loading import DataLike, SystemLike, load_dataset, load_plant
from bidgym.envs.plant import Plant
from bidgym.envs.systems import DEFAULT_SYSTEM
from bidgym.errors import InputError, unknown

SPLITS = ("train", "test", "all")
REWARDS = ("relative", "money")
_DATA_OPTIONS = [field.name for kind in (DataOptions, ReadOptions) for field in dataclasses.fields(kind)]


@dataclass(frozen=True, eq=False)
class Task:
    half: str
    """`Bid` or `Dispatch`."""
    plant: Plant
    episodes: Episodes
    other: Any
    """The policy that plays the other half."""
    baseline: np.ndarray
    """Taken off each step's profit; (episodes, steps of the environment)."""
    reward_scale: np.ndarray
    """Divides what is left; (episodes,)."""
    notes: tuple[str, ...]

    def spaces(self) -> tuple[Box, Box]:
        """The observation space and the action space."""
        simulation = self.simulate(0)
        if self.half == "Bid":
            observed = len(bid_observation(simulation.bid_view()))
            actions = self.plant.market.offer_size(self.episodes.steps, self.episodes.hours)
        else:
            simulation.open_with(ZeroAction())
            observed, actions = len(dispatch_features(simulation.view)), len(self.plant.controls)
        return Box(-OBSERVATION_LIMIT, OBSERVATION_LIMIT, (observed,)), Box(-1.0, 1.0, (actions,))

    def simulate(self, chosen: int | np.ndarray) -> Simulation:
        return Simulation(self.plant, episode_days(self.episodes, chosen), self.episodes.hours)

    def choose(self, random: np.random.Generator, options: Mapping[str, Any] | None, copies: int | None) -> Any:
        """The episode, or one for each copy: at random, or as `options["episode"]` says."""
        for name in (options or {}).keys() - {"episode"}:
            raise unknown("reset option", name, ["episode"])
        if not options:
            return random.integers(len(self.episodes), size=copies)
        chosen = np.asarray(options["episode"])
        fits = chosen.dtype.kind in "iu" and chosen.shape in ((), (copies,))
        if not fits or chosen.min() < 0 or chosen.max() >= len(self.episodes):
            raise InputError(f"episode is {options['episode']!r}, but must be from 0 to {len(self.episodes) - 1}.")
        return int(chosen) if copies is None else np.broadcast_to(chosen, copies)


def make_task(
    half: str,
    other: Any = None,
    *,
    system: SystemLike = DEFAULT_SYSTEM,
    data: DataLike = None,
    split: str = "train",
    reward: str = "relative",
    settings: Mapping[str, Any] | None = None,
    **options: Any,
) -> Task:
    """The arguments of every environment; `bidgym.envs.adapters.gymnasium_env.PlantEnv` describes them."""
    if split not in SPLITS:
        raise unknown("split", split, SPLITS)
    if reward not in REWARDS:
        raise unknown("reward", reward, REWARDS)
    data_options = {name: options.pop(name) for name in _DATA_OPTIONS if name in options}
    plant = load_plant(system, {**(settings or {}), **_as_settings(options)})
    if half == "Bid" and not plant.market.has_offers:
        raise InputError(f"{plant.name} makes no offers, so it has only the Dispatch task.")
    if isinstance(data, Episodes):
        episodes, notes = data, ()
    else:
        dataset = load_dataset(plant, data, **data_options)
        episodes, notes = getattr(dataset, split), dataset.notes  # type: ignore[assignment]

    steps = episodes.days * (1 if half == "Bid" else episodes.steps)
    baseline, scale = np.zeros((len(episodes), steps)), np.ones(len(episodes))
    if reward == "relative":
        everything = Simulation(plant, episode_days(episodes, np.arange(len(episodes))), episodes.hours)
        baseline = everything.run(LeftAlone(), LeftAlone()).profit.reshape(len(episodes), steps, -1).sum(axis=2)
        scale = episodes.series.price_scale[episodes.starts, 0] * plant.limits(SCALAR).rating
    return Task(half, plant, episodes, other or ZeroAction(), baseline, scale, notes)


def _as_settings(options: Mapping[str, Any]) -> dict[str, Any]:
    """Accept `battery={"power": 50}` and `**{"battery.power": 50}`."""
    settings: dict[str, Any] = {}
    for name, value in options.items():
        if isinstance(value, Mapping):
            settings |= {f"{name}.{field}": item for field, item in value.items()}
        elif "." in name:
            settings[name] = value
        else:
            raise unknown("argument", name, ("system", "data", "split", "reward", "settings", *_DATA_OPTIONS))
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
