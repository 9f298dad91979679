"""Policy files: a zip archive of a JSON header and NumPy arrays, or a Stable-Baselines3 model."""

import io
import json
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bidgym._version import __version__
from bidgym.envs.plant import Plant
from bidgym.errors import InputError
from bidgym.files import atomic_path
from bidgym.policies.base import Policy, TrainingRecord
from bidgym.policies.learned.base import Learned
from bidgym.policies.learned.network.policy import Network
from bidgym.policies.learned.sb3.actor import Actor
from bidgym.policies.learned.sb3.both import BothActors

__all__ = ["load_policy"]

FORMAT_VERSION = 1
HEADER = "bidgym.json"
Members = dict[str, bytes]
"""The files of an archive, by name."""

_KINDS: dict[str, Any] = {"network": Network, "actor": Actor, "actors": BothActors}
_SB3_MEMBERS = {"data", "policy.pth"}
_LARGEST_BYTES = 2**31
_UNREADABLE = (zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, RuntimeError)


def load_policy(path: str | Path, plant: Plant) -> Policy:
    """The policy in a file that `bidgym train` or Stable-Baselines3 wrote, if it fits the plant.

    A model that was saved by Stable-Baselines3 itself is unpickled, so load only those that you trust.
    """
    members = read_archive(path, "Give a file from `bidgym train`, or a Stable-Baselines3 model.")
    if HEADER not in members:
        if not members.keys() >= _SB3_MEMBERS:
            raise InputError(f"{path} holds no policy. Give a file from `bidgym train`, or a Stable-Baselines3 model.")
        from bidgym.policies.learned.sb3.loading import load_model

        return load_model(Path(path), plant)
    try:
        header = read_header(path, members)
        _check_plant(path, header, plant)
        policy = _KINDS[header["kind"]].from_saved(plant, unpack_arrays(members), header["options"], str(path))
        made = header["training"]
        policy.trained = TrainingRecord(
            dates=tuple(made.get("dates", ())), data=made.get("data_name", ""), fingerprint=made.get("data", "")
        )
        return policy
    except InputError:
        raise
    except (KeyError, TypeError, ValueError, EOFError) as error:
        raise InputError(f"{path} is damaged ({type(error).__name__}: {error}). Train the policy again.") from None


def policy_members(policy: Learned, plant: Plant, training: Mapping[str, Any]) -> Members:
    """The files of a policy's archive, which `load_policy` reads. `training` records how the policy was made."""
    header = {
        "kind": next(name for name, kind in _KINDS.items() if isinstance(policy, kind)),
        "plant": plant.name,
        "layout": _layout(plant),
        "options": policy.saved_options(),
        "training": training,
    }
    return header_member(header) | pack_arrays(policy.weights)


def _layout(plant: Plant) -> dict[str, str]:
    """What the inputs and outputs depend on. Sizes and prices may differ, since the inputs are scale-free."""
    market = plant.market.values()
    shape = [f"{name}={market[name]}" for name in ("offer_prices", "firm_periods", "free_periods") if market.get(name)]
    return {
        "assets": ", ".join(asset.kind for asset in plant.assets),
        "market": " ".join([plant.market.kind, *shape]),
        "products": ", ".join(product.name for product in plant.stacked),
    }


def _check_plant(path: str | Path, header: Mapping[str, Any], plant: Plant) -> None:
    for part, here in _layout(plant).items():
        # A policy that knows of no further products runs beside any, and trades none of them.
        if part == "products" and not header["layout"].get(part):
            continue
        trained = header["layout"][part]
        if trained != here:
            raise InputError(
                f"{path} does not fit {plant.name}: it was trained on {header['plant']} with the {part} "
                f"({trained}), not ({here or 'none'}). Use the same system and settings, or train a policy for "
                "this plant."
            )


def header_member(header: Mapping[str, Any]) -> Members:
    return {HEADER: json.dumps({"version": FORMAT_VERSION, "bidgym": __version__, **header}, indent=1).encode()}


def read_header(path: str | Path, members: Members) -> dict[str, Any]:
    header = json.loads(members[HEADER])
    if header["version"] > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {header['version']}, and this bidgym reads up to {FORMAT_VERSION}. "
            "Upgrade bidgym."
        )
    return header


def pack_arrays(arrays: Mapping[str, Any]) -> Members:
    members = {}
    for name, values in arrays.items():
        buffer = io.BytesIO()
        np.save(buffer, np.asarray(values), allow_pickle=False)
        members[f"{name}.npy"] = buffer.getvalue()
    return members


def unpack_arrays(members: Members) -> dict[str, np.ndarray]:
    arrays = {}
    for name, content in members.items():
        if not name.endswith(".npy"):
            continue
        values = np.load(io.BytesIO(content), allow_pickle=False)
        if not np.isfinite(values).all():
            raise ValueError(f"{name} holds NaN or infinity")
        arrays[name.removesuffix(".npy")] = values
    return arrays


def in_folder(folder: str, members: Members) -> Members:
    return {f"{folder}/{name}": content for name, content in members.items()}


def out_of_folder(folder: str, members: Members) -> Members:
    prefix = f"{folder}/"
    return {name.removeprefix(prefix): content for name, content in members.items() if name.startswith(prefix)}


def write_archive(path: str | Path, members: Members) -> None:
    with atomic_path(path) as scratch, zipfile.ZipFile(scratch, "w") as archive:
        for name, content in members.items():
            # A bare ZipInfo has a fixed date, so equal policies are equal files.
            archive.writestr(zipfile.ZipInfo(name), content)


def read_archive(path: str | Path, remedy: str) -> Members:
    """Every member, checked against its checksum."""
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(member.file_size for member in archive.infolist()) > _LARGEST_BYTES:
                raise ValueError("it unpacks to over 2 GB")
            return {name: archive.read(name) for name in archive.namelist()}
    except _UNREADABLE as error:
        raise InputError(f"Cannot read {path}: it is damaged or of another kind ({error}). {remedy}") from None
