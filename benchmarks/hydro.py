"""wind-hydro: the time of a day, of `bench` and of `reproduce`, and how near the replay is to the bound. CPU time."""

import resource
import subprocess
import sys
import tempfile
import time

from bidgym.baselines.oracle import solve_oracle
from bidgym.baselines.problem import Problem
from bidgym.baselines.programme import optimise
from bidgym.data.horizon import episode_horizon
from bidgym.envs.loading import load_dataset, load_plant

EVERY = 9
"""Days between those that are timed."""
_PEAK = """
import re, resource, sys
from pathlib import Path
from bidgym.cli import main
try:
    main()
finally:
    status = Path("/proc/self/status")  # On Linux, getrusage would report the parent's peak.
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3
    print(re.search(r"VmHWM:\\s*(\\d+)", status.read_text())[1] if status.exists() else peak)
"""


def _slowest_day() -> float:
    plant = load_plant("wind-hydro")
    days, seconds = load_dataset(plant, episode_days=1).all, []
    for day in range(0, len(days), EVERY):
        start = time.process_time()
        optimise(Problem(plant, episode_horizon(days, day)))
        seconds.append(time.process_time() - start)
    return max(seconds)


def _widest_gap() -> float:
    plant = load_plant("wind-hydro")
    oracle = solve_oracle(plant, load_dataset(plant).test, cached=False)
    return float(100 * (1 - oracle.trace.profit.sum(axis=1) / oracle.bounds).max())


def _command(*arguments: str) -> tuple[float, float]:
    """Seconds and GB, in a process of its own."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-c", _PEAK, *arguments, "--out", folder]
        output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, float(output.split()[-1]) / 1e6


def measure() -> list[dict]:
    rows = [
        ("the slowest day's solve", _slowest_day(), "s", 2),
        ("the oracle's replay below its bound, in the worst test week", _widest_gap(), "%", 0.05),
    ]
    for arguments in (("bench", "wind-hydro", "--no-cache"), ("reproduce", "wind-hydro")):
        seconds, memory = _command(*arguments)
        rows += [(arguments[0], seconds, "s", 300), (f"{arguments[0]}, peak memory", memory, "GB", 2)]
    return [
        {"name": f"wind-hydro: {name}", "value": value, "unit": unit, "target": f"≤ {most:g}", "met": value <= most}
        for name, value, unit, most in rows
    ]
