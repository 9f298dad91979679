"""Writing episodes in Minari's format. Needs the `minari` extra."""

import importlib.util
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np
from gymnasium.envs.registration import EnvSpec

from bidgym.errors import InputError
from bidgym.experiments.recording.play import RecordedEpisode
from bidgym.files import atomic_path


def dataset_folder(out: str | Path | None, name: str) -> Path:
    """The folder to write: `out`, or one named after `name` among Minari's own datasets. It must be new."""
    if not all(map(importlib.util.find_spec, ("minari", "h5py", "PIL"))):
        raise InputError("Recording needs Minari. In a clone of bidgym, run: pip install '.[minari]'")
    from minari.storage import get_dataset_path

    dataset_id = re.sub(r"\W+", "-", name).strip("-") + "-v0"
    folder = Path(get_dataset_path(dataset_id) if out is None else out)
    if folder.resolve() == Path.cwd():
        raise InputError(f"A dataset needs a folder of its own, not the working one. Use --out {dataset_id}.")
    is_empty_folder = folder.is_dir() and not any(folder.iterdir())
    if folder.exists() and not is_empty_folder:
        raise InputError(f"{folder} exists already. Delete it, or give --out a new folder.")
    return folder


def write_dataset(
    folder: Path, episodes: list[RecordedEpisode], env: gymnasium.Env, spec: EnvSpec | None, metadata: Mapping[str, Any]
) -> None:
    """Write the episodes to `folder`. With a `spec`, Minari can make the environment again."""
    import minari
    from minari.data_collector import EpisodeBuffer
    from minari.dataset.minari_storage import MinariStorage

    def buffer(number: int, steps: RecordedEpisode) -> EpisodeBuffer:
        is_last = np.arange(len(steps.rewards)) == len(steps.rewards) - 1
        return EpisodeBuffer(
            id=number,
            options={"episode": number},
            observations=steps.observations,
            actions=steps.actions,
            rewards=steps.rewards,
            terminations=is_last,
            truncations=np.zeros_like(is_last),
            # Minari has an info for the reset too.
            infos={"profit": np.append(0.0, steps.profit)},
        )

    actions = gymnasium.spaces.Box(-1.0, 1.0, env.action_space.shape, episodes[0].actions.dtype.type)
    with atomic_path(folder) as scratch:
        scratch.mkdir()
        storage = MinariStorage.new(scratch / "data", env.observation_space, actions, env_spec=spec)
        storage.update_metadata({"dataset_id": folder.name, "minari_version": minari.__version__, **metadata})
        storage.update_episodes([buffer(number, steps) for number, steps in enumerate(episodes)])
