"""Shared ways to time, and the rows that every benchmark returns."""

import os
import re
import resource
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

Row = dict[str, Any]
AS_FAST = "× as fast"
"""The unit of every ratio of speeds: ours over the other's, so that more is better."""


def best_seconds(work: Callable[[], Any], repeats: int) -> float:
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        seconds.append(time.perf_counter() - start)
    return min(seconds)


def cpu_timed(work: Callable[[], Any]) -> tuple[Any, float]:
    start = time.process_time()
    return work(), time.process_time() - start


def peak_gigabytes() -> float:
    # On Linux, getrusage would count the peak of the process that started this one.
    if (status := Path("/proc/self/status")).exists():
        return int(re.findall(r"VmHWM:\s*(\d+)", status.read_text())[0]) * 1024 / 1e9
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9


def run_python(code: str, *arguments: str, **environment: str) -> tuple[float, float]:
    """Seconds and peak gigabytes of a new interpreter that runs `code`."""
    report = "import atexit, benchmarks.timing as t; atexit.register(lambda: print(t.peak_gigabytes()))"
    command, start = [sys.executable, "-c", f"{report}\n{code}", *arguments], time.perf_counter()
    finished = subprocess.run(command, env=os.environ | environment, capture_output=True, text=True, check=True)
    return time.perf_counter() - start, float(finished.stdout.split()[-1])


def figure(name: str, value: float, unit: str) -> Row:
    return {"name": name, "value": value, "unit": unit, "target": "", "met": None}


def at_least(name: str, value: float, unit: str, target: float) -> Row:
    return figure(name, value, unit) | {"target": f"≥ {target:g}", "met": value >= target}


def at_most(name: str, value: float, unit: str, target: float) -> Row:
    return figure(name, value, unit) | {"target": f"≤ {target:g}", "met": value <= target}
