"""Reading the stored files, each checked against the manifest."""

import hashlib
import io
import json
from importlib.resources import files
from typing import Any

import pandas as pd

from bidgym.errors import BidgymError

MANIFEST_VERSION = 1
_FOLDER = files(__package__)


def load_manifest() -> dict[str, Any]:
    """Where each bundled series is from, whether it is observed or modelled, and what was done to it."""
    try:
        manifest = json.loads(_read("manifest.json"))
    except ValueError as error:
        raise _damaged("manifest.json", "is not JSON") from error
    if manifest.get("version") != MANIFEST_VERSION:
        raise _damaged("manifest.json", f"has version {manifest.get('version')}, not {MANIFEST_VERSION}")
    return manifest


def read_stored(name: str) -> pd.DataFrame:
    checksum = load_manifest()["files"][name]["sha256"]
    content = _read(name)
    if hashlib.sha256(content).hexdigest() != checksum:
        raise _damaged(name, "does not match its checksum")
    return pd.read_csv(io.BytesIO(content))


def _read(name: str) -> bytes:
    try:
        return (_FOLDER / name).read_bytes()
    except OSError as error:
        raise _damaged(name, f"cannot be read ({error.strerror or error})") from error


def _damaged(name: str, cause: str) -> BidgymError:
    return BidgymError(f"The bundled file {_FOLDER / name} {cause}. Reinstall bidgym.")
