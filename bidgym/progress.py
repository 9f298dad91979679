"""Progress of long work, on standard error. Library calls are silent unless asked."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_SHOWN = ContextVar("progress_shown", default=False)


@contextmanager
def show_progress(shown: bool = True) -> Iterator[None]:
    token = _SHOWN.set(shown)
    try:
        yield
    finally:
        _SHOWN.reset(token)


def announcer() -> Callable[[str], None]:
    """A function that prints a line if progress is shown now, even when it is called inside `track`."""
    return (lambda text: print(text, file=sys.stderr, flush=True)) if _SHOWN.get() else lambda text: None


@contextmanager
def track(description: str, total: int | None) -> Iterator[Callable[[], None]]:
    """Yield a function to call after each of `total` pieces (None if unknown). Nested work shows no progress."""
    if not _SHOWN.get():
        yield lambda: None
    elif not sys.stderr.isatty():
        print(f"{description} ...", file=sys.stderr, flush=True)
        with show_progress(False):
            yield lambda: None
    else:
        from rich.console import Console
        from rich.markup import escape
        from rich.progress import Progress

        with Progress(console=Console(stderr=True), transient=True) as bar, show_progress(False):
            task = bar.add_task(escape(description), total=total)
            yield lambda: bar.advance(task)
