"""Recording a policy's play, or the oracle's."""

import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import gymnasium
import numpy as np
import pandas as pd
from gymnasium.envs.registration import EnvSpec

from bidgym._version import __version__
from bidgym.baselines.oracle import bounds_if_solvable
from bidgym.baselines.replay import rounding_allowance
from bidgym.data.episodes import Dataset, Episodes
from bidgym.envs.adapters.tasks import TASKS, BidTask, Task
from bidgym.envs.engines.simulation import Simulation
from bidgym.envs.loading import DataLike, SystemLike, load_plant
from bidgym.envs.plant import Plant
from bidgym.errors import GuaranteeError, InputError, unknown
from bidgym.experiments.bench.entrants import able_to_fit
from bidgym.experiments.bench.referee import Referee
from bidgym.experiments.named_policies import check_applies, name_of
from bidgym.experiments.preparing import prepare
from bidgym.experiments.recording.minari_files import dataset_folder, write_dataset
from bidgym.experiments.recording.play import (
    RECORDED,
    ActionRecorder,
    RecordedEpisode,
    oracle_actions,
    play_actions,
    policy_actions,
)
from bidgym.notebook import Shown, draw_in_time, money_text
from bidgym.notes import Caution, counted, in_order
from bidgym.policies.base import Naive, Policy
from bidgym.policies.registry import make_policy
from bidgym.progress import track

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False)
class Recording(Shown):
    """What `record` returns: where the dataset is, and its totals."""

    folder: Path
    """The dataset's folder. `minari.MinariDataset(folder / "data")` opens it."""
    episodes: int
    steps: int
    """The number of actions in all episodes."""
    profit: float
    """The profit over all episodes, in money, whichever reward was recorded."""
    currency: str | None
    notes: tuple[str, ...]
    """What was assumed or left out, with the warnings last."""
    days: pd.DataFrame = field(default_factory=pd.DataFrame, compare=False)
    """The `episode` and the `profit` of each day, by its start in UTC."""

    def _title(self) -> str:
        profit = money_text(self.profit, self.currency)
        size = f"{counted(self.episodes, 'episode')} of {counted(self.steps, 'action')} in all"
        return f"{size}, which earn {profit}. In {self.folder}"

    def plot(self) -> "Figure":
        """Draw the profit of the recorded days as it adds up."""
        so_far = self.days[["profit"]].cumsum()
        return draw_in_time({f"So far, {self.currency or 'money'}": so_far}, f"The play in {self.folder.name}")


def record(
    system: SystemLike,
    policy: str | Policy,
    out: str | Path | None = None,
    data: DataLike = None,
    *,
    task: str = "dispatch",
    split: str = "train",
    reward: str = "relative",
    settings: Mapping[str, Any] | None = None,
    **options: Any,
) -> Recording:
    """Write a policy's play as a Minari dataset, whose own environment gives the same rewards for its actions.

    Args:
        system: A preset's name, a plant's TOML file, or a `Plant`.
        policy: `oracle`, a name as `--policy` takes it, or a `Policy`. It is fitted on the training days.
        out: A new folder; by default one among Minari's own datasets.
        data: Files, DataFrames, a table or a `Dataset`; the plant's bundled data by default.
        task: Whose observations and actions are written: `dispatch`, `bid` or `gate`.
        split: The days to play: `train`, `fit`, `validation`, `test` or `all`.
        reward: `relative`, `valued` or `money`, as in the environments.
        settings: `{"part.field": value}`, applied to the plant.
        **options: The fields of `DataOptions` and `ReadOptions`.

    Returns:
        Where the dataset is, and its totals.

    Raises:
        InputError: The folder exists, Minari is missing, or an argument or a file cannot be used.
        GuaranteeError: The recorded actions do not earn what the policy did.
        SolverError: The oracle found no schedule for an episode.
    """
    plant = load_plant(system, settings)
    name = name_of(policy)
    kind = _checked_task(plant, task)
    folder = dataset_folder(out, f"bidgym-{plant.name}-{Path(name).stem}-{kind.name.lower()}")
    plant, dataset, training, episodes = prepare(plant, data, split=split, **options)
    make = partial(gymnasium.make, f"bidgym/Plant-{kind.name}-v0", system=plant, data=episodes, reward=reward)
    make()  # Its arguments are checked before the long part.

    notes = list(dataset.notes)
    if name == "oracle":
        play = partial(oracle_actions, plant, episodes)
        notes.append(Caution("The oracle knows the future, so its actions and positions leak unpublished values."))
    else:
        player = _fitted(policy, name, plant, dataset, training)
        play = partial(policy_actions, Referee(player), plant, episodes)
    played: list[ActionRecorder] = []
    with track(f"Recording {name}", len(episodes)) as advance:
        for episode in range(len(episodes)):
            played.append(play(episode))
            advance()

    replaying = [actions.of_other_half(kind) for actions in played]
    env = make(replaying=replaying)
    try:
        steps = _replayed(env, played, kind, np.float32)
    except GuaranteeError:
        steps = _replayed(env, played, kind, np.float64)
        notes.append(
            "The actions are kept as float64: rounded to float32, some would cross a limit and change the profit."
        )
    arguments = {"system": system, "data": data, "settings": settings, "split": split, "reward": reward, **options}
    spec = _spec(kind, arguments | {"replaying": replaying})
    if spec is None:
        notes.append(
            Caution("The plant or the data is not a name or a file, so Minari cannot recover the environment.")
        )
    description = f"{name} on {plant.name}, {dataset.name}, {split} days, by bidgym {__version__}"
    metadata = {"algorithm_name": name, "description": description} | _reference_returns(env, notes)
    write_dataset(folder, steps, env, spec, metadata)
    return Recording(
        folder=folder,
        episodes=len(steps),
        steps=sum(len(each.rewards) for each in steps),
        profit=float(sum(each.profit.sum() for each in steps)),
        currency=dataset.currency,
        notes=in_order(*notes),
        days=_days(episodes, played),
    )


def _days(episodes: Episodes, played: list[ActionRecorder]) -> pd.DataFrame:
    profit = np.concatenate([each.trace.profit.reshape(episodes.days, -1).sum(axis=1) for each in played])
    starts = episodes.midnights[episodes.day_numbers.ravel()].rename("start")
    return pd.DataFrame({"episode": np.arange(len(episodes)).repeat(episodes.days), "profit": profit}, starts)


def _checked_task(plant: Plant, name: str) -> type[Task]:
    if (kind := TASKS.get(str(name).title())) is None:
        raise unknown("task", str(name).lower(), (each.name.lower() for each in RECORDED))
    if kind not in RECORDED:
        raise InputError(
            f"The {kind.name} action cannot express every policy's decisions. Use --task dispatch, bid or gate, or "
            "record your own agent in that environment with Minari's DataCollector."
        )
    if kind is BidTask and plant.products:
        raise InputError(f"The bid task trades only a day ahead, and {plant.name} has more gates. Use --task gate.")
    return kind


def _fitted(policy: str | Policy, name: str, plant: Plant, dataset: Dataset, training: Episodes) -> Policy:
    player = policy if isinstance(policy, Policy) else make_policy(policy, plant)
    check_applies(player, name, plant)
    able_to_fit({name: [player]}, training, named=[name], dataset=dataset)  # Raises if it lacks training days.
    player.fit(plant, training.copy())
    return player


def _replayed(
    env: gymnasium.Env, played: list[ActionRecorder], kind: type[Task], precision: type
) -> list[RecordedEpisode]:
    """Each episode's steps, with its actions in this precision."""
    episodes = []
    for episode, actions in enumerate(played):
        steps = play_actions(env, episode, [action.astype(precision) for action in actions.by_task[kind]])
        earned = float(actions.trace.profit.sum())
        replayed = float(steps.profit.sum())
        if not np.abs(earned - replayed) <= rounding_allowance(actions.trace):
            raise GuaranteeError(
                f"In episode {episode + 1} the policy earns {earned:,.2f}, but its decisions as actions earn "
                f"{replayed:,.2f}. Keep its set points within each asset's range."
            )
        episodes.append(steps)
    return episodes


def _reference_returns(env: Any, notes: list[str]) -> dict[str, float]:
    """The mean returns of `naive` and of the oracle's bound, which Minari's `get_normalized_score` reads."""
    task = env.unwrapped.task
    plant, episodes = task.plant, task.episodes
    bounds = bounds_if_solvable(plant, episodes, notes, "The dataset has no reference scores")
    if np.isnan(bounds).any():
        return {}
    naive = Simulation.of(plant, episodes, np.arange(len(episodes))).run(Naive(), Naive()).profit.sum(axis=1)
    lowest, highest = ((profit - task.baseline.sum(axis=1)) / task.reward_scale for profit in (naive, bounds))
    return {"ref_min_score": float(lowest.mean()), "ref_max_score": float(highest.mean())}


def _spec(kind: type[Task], arguments: dict[str, Any]) -> EnvSpec | None:
    """The environment with these arguments, and files named in full; None if they cannot be written as JSON."""

    def in_full(given: Any) -> Any:
        if isinstance(given, list | tuple):
            return [in_full(each) for each in given]
        return os.path.abspath(given) if isinstance(given, str | Path) and os.path.exists(given) else given

    files = {name: in_full(arguments[name]) for name in ("system", "data")}
    try:
        plain = json.loads(json.dumps(arguments | files))
    except TypeError:
        return None
    return replace(gymnasium.spec(f"bidgym/Plant-{kind.name}-v0"), kwargs=plain)
