"""A folder of results: files, and a JSON record that lists them. Other files in it are never touched."""

import hashlib
import json
import os
import re
import shutil
import uuid
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from bidgym.errors import InputError
from bidgym.files import write_csv
from bidgym.jsonable import jsonable

Content = bytes | Callable[[Path], None]
"""A file's bytes, or a function that writes it."""
_LONGEST_NAME_BYTES = 120


def csv_file(table: pd.DataFrame) -> Content:
    return lambda path: write_csv(path, table, index=any(table.index.names))


def slugs(titles: Iterable[str]) -> list[str]:
    """A different plain file name for each title."""
    names: list[str] = []
    for title in titles:
        plain = re.sub(r"\W+", "-", title.lower()).encode()[:_LONGEST_NAME_BYTES].decode(errors="ignore")
        name = stem = plain.strip("-") or "untitled"
        number = 1
        while name in names:
            number += 1
            name = f"{stem}-{number}"
        names.append(name)
    return names


def plain_values(record: Mapping[str, Any]) -> dict[str, Any]:
    """The record as it will be read back."""
    return json.loads(json.dumps(jsonable(record), default=str))


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def checksum(record: Mapping[str, Any]) -> str:
    return digest(json.dumps({key: value for key, value in record.items() if key != "checksum"}).encode())


def check_free(folder: Path, record_name: str, names: Iterable[str]) -> dict[str, str]:
    """Refuse if one of `names` is a file of the user's. Return the digests of those that an earlier write left."""
    nearest = next(each for each in (folder, *folder.absolute().parents) if os.path.lexists(each))
    if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
        raise InputError(f"Cannot write into {folder}: {nearest} is not a writable folder. Choose another.")
    try:
        record = json.loads((folder / record_name).read_bytes())
        own = {record_name: "", **record["files"]} if record["format"].startswith("bidgym-") else {}
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        own = {}
    for name in (record_name, *names):
        path = folder / name
        if os.path.lexists(path) and (name not in own or path.is_dir()):
            raise InputError(
                f"{path} is in the way, and is not part of a result that bidgym saved there. "
                "Move it, or choose another folder."
            )
    return own


def write_folder(folder: Path, record_name: str, record: Mapping[str, Any], files: Mapping[str, Content]) -> None:
    """Write everything aside, then move it in. After an error or Ctrl-C the folder is as it was."""
    earlier = check_free(folder, record_name, files)
    existed = folder.exists()
    stage = (folder if existed else folder.parent) / f".bidgym-{uuid.uuid4().hex[:8]}"
    try:
        stage.mkdir(parents=True)
        for name, content in files.items():
            if callable(content):
                content(stage / name)
            else:
                (stage / name).write_bytes(content)
        digests = {name: digest((stage / name).read_bytes()) for name in files}
        whole = plain_values({**record, "files": digests})
        (stage / record_name).write_text(json.dumps(whole | {"checksum": checksum(whole)}, indent=1) + "\n")
        if existed:
            _move_in(stage, folder, [*_unedited(folder, earlier, files), *files, record_name])
        else:
            os.replace(stage, folder)
    except OSError as error:
        raise InputError(f"Cannot write into {folder}: {error.strerror or error}. Choose another folder.") from error
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def _unedited(folder: Path, earlier: Mapping[str, str], files: Mapping[str, Content]) -> list[str]:
    """The files that the earlier result had and this one has not, except any that the user has edited."""
    left = (path for path in folder.iterdir() if path.name in earlier and path.name not in files and path.is_file())
    return [path.name for path in left if digest(path.read_bytes()) == earlier[path.name]]


def _move_in(stage: Path, folder: Path, names: list[str]) -> None:
    """Replace each of `names` by its staged file, or remove it if it has none. Any failure undoes it all."""
    replaced = stage / ".replaced"
    replaced.mkdir()
    new = {name for name in names if (stage / name).exists()}
    try:
        for name in names:
            if os.path.lexists(folder / name):
                os.replace(folder / name, replaced / name)
            if name in new:
                os.replace(stage / name, folder / name)
    except BaseException:
        for name in names:
            if os.path.lexists(replaced / name):
                os.replace(replaced / name, folder / name)
            elif name in new and not (stage / name).exists():
                (folder / name).unlink()
        raise
