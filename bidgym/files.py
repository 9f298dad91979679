"""Writing outputs so that an interruption or an error never leaves half a file."""

import os
import shutil
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bidgym.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@contextmanager
def atomic_path(path: str | Path) -> Iterator[Path]:
    """Yield a scratch path with the same suffixes, which replaces `path` if the block succeeds."""
    target = Path(path)
    # Named in full, since some writers, such as Minari, fail on a relative path.
    scratch = target.parent.absolute() / f".{uuid.uuid4().hex[:8]}-{target.name}"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        os.replace(scratch, target)
    except OSError as error:
        raise InputError(f"Cannot write {target}: {error.strerror or error}. Choose another path.") from error
    finally:
        if os.path.isdir(scratch):
            shutil.rmtree(scratch)
        elif os.path.exists(scratch):
            scratch.unlink()


def checked_file(output: str | Path, example: str) -> Path:
    """The path of a file that is to be written. If `output` is a folder, the error suggests the name `example`."""
    if Path(output).is_dir() or not Path(output).name:
        raise InputError(f"{output} is a folder. Give --out a file's name, such as {Path(output) / example}.")
    if Path(output).suffix == ".py" and Path(output).exists():
        raise InputError(f"{output} is Python source, and would be lost. Choose another path with --out.")
    return Path(output)


def refuse_overwriting(output: str | Path, inputs: Iterable[Any]) -> None:
    """Raise `InputError` if writing `output` would replace one of `inputs`, or of a list among them."""
    for each in inputs:
        if isinstance(each, list | tuple):
            refuse_overwriting(output, each)
        elif isinstance(each, str | Path) and Path(output).resolve() == Path(each).resolve():
            raise InputError(f"{output} is one of the inputs, and would be lost. Choose another path with --out.")


def write_text(path: str | Path, text: str) -> None:
    with atomic_path(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def write_csv(path: str | Path, frame: "pd.DataFrame", *, index: bool = False) -> None:
    """Write a table in which a spreadsheet reads no text as a formula."""
    safe = (frame.reset_index() if index else frame).rename(columns=_as_text)
    for column in safe.select_dtypes(exclude=["number", "bool", "datetime", "datetimetz"]):
        safe[column] = safe[column].map(_as_text)
    with atomic_path(path) as scratch:
        safe.to_csv(scratch, index=False, date_format="%Y-%m-%dT%H:%M:%S%z")


def _as_text(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value
