"""Reporting each round's validation to a user's callback and to TensorBoard."""

import importlib.util
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import NamedTuple

from bidgym.errors import InputError


class Validation(NamedTuple):
    """A policy's play on the validation days, before training or after a round. It is a row of the learning curve."""

    step: int
    """Environment steps so far, or updates for `gradient`."""
    validation_profit: float
    gain_over_naive: float
    score: float
    """The score, as in `bench`: 0 is `naive`, and 1 the oracle's bound. NaN if those two are the same."""


Callback = Callable[[Validation], object]


def check_callbacks(callback: Callback | None, tensorboard: str | Path | None) -> None:
    """Raise `InputError` if the callback or the TensorBoard folder cannot be used."""
    if callback is not None and not callable(callback):
        raise InputError(f"callback is a {type(callback).__name__}, but must be a function that takes one argument.")
    if tensorboard is None:
        return
    if importlib.util.find_spec("tensorboard") is None:
        raise InputError("--tensorboard needs TensorBoard. In a clone of bidgym, run: pip install '.[tensorboard]'")
    folder = Path(tensorboard)
    if file := next((path for path in (folder, *folder.parents) if path.is_file()), None):
        raise InputError(f"--tensorboard takes a folder, and {file} is a file. Give another.")


@contextmanager
def validation_callbacks(callback: Callback | None, tensorboard: str | Path | None) -> Iterator[list[Callback]]:
    """Yield the functions to call with each validation."""
    callbacks = [] if callback is None else [callback]
    if tensorboard is None:
        yield callbacks
        return
    from tensorboard.summary import Writer

    with closing(Writer(str(tensorboard))) as writer:

        def write(validation: Validation) -> None:
            for name, value in validation._asdict().items():
                if name != "step":
                    writer.add_scalar(f"validation/{name.removeprefix('validation_')}", value, validation.step)
            writer.flush()

        yield [write, *callbacks]
