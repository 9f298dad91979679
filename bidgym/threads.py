"""Solving several models at once. HiGHS releases Python's lock, so threads use several cores."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_MOST_THREADS = 4
"""The most solves at once. Building a model holds Python's lock, so more would only use up each other's time."""


def usable_cores() -> int:
    """The number of cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def solver_threads() -> int:
    """How many models to solve at once: one for each usable core, and no more than `OMP_NUM_THREADS`."""
    cores = usable_cores()
    allowed = os.environ.get("OMP_NUM_THREADS", "")
    return max(min(cores, _MOST_THREADS, int(allowed) if allowed.isdecimal() else cores), 1)


def in_threads(work: Callable[[Item], Result], items: Iterable[Item], threads: int) -> Iterator[Result]:
    """`map(work, items)`, with up to `threads` at work. After an error or Ctrl-C, nothing more is started."""
    if threads == 1:
        yield from map(work, items)
        return
    with ThreadPoolExecutor(threads) as pool:
        yield from pool.map(work, items)
