"""Shared ways to time, and the rows that every benchmark returns."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from typing import Any

Row = dict[str, Any]


def best_seconds(work: Callable[[], Any], repeats: int) -> float:
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - start)
    return min(seconds)


def run_python(*arguments: str, **environment: str) -> tuple[float, float]:
    """Seconds and peak gigabytes of a new interpreter."""
    start = time.perf_counter()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, *arguments], env=os.environ | environment, **quiet) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise RuntimeError(f"python {' '.join(arguments)} failed.")
    return time.perf_counter() - start, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9


def figure(name: str, value: float, unit: str) -> Row:
    return {"name": name, "value": value, "unit": unit, "target": "", "met": None}


def at_least(name: str, value: float, unit: str, target: float) -> Row:
    return figure(name, value, unit) | {"target": f"≥ {target:g}", "met": value >= target}


def at_most(name: str, value: float, unit: str, target: float) -> Row:
    return figure(name, value, unit) | {"target": f"≤ {target:g}", "met": value <= target}
