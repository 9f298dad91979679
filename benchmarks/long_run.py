"""A battery's year of quarter-hours as one continuous run, in a new process with an empty cache.

It is on the Belgian table if `BIDGYM_EXTERNAL_DATA` is set, and otherwise on the bundled year.
"""

import os
import tempfile

from benchmarks.commands import COMMAND
from benchmarks.timing import Row, at_most, run_python


def measure() -> list[Row]:
    data = ["--step", "15", "--test-from", "2021-01-03"]
    if external := os.environ.get("BIDGYM_EXTERNAL_DATA"):
        data = ["--data", f"{external}/markets/belgium_15min_2024_2025.csv.gz", "--gaps", "skip"]
        data += ["--test-from", "2024-10-01", "--test-to", "2025-09-30"]
    with tempfile.TemporaryDirectory() as folder:
        seconds, gigabytes = run_python(COMMAND, "bench", "battery", "--continuous", *data, BIDGYM_CACHE=folder)
    name = "bidgym bench battery --continuous, for a year of quarter-hours"
    return [at_most(name, seconds, "s", 60), at_most("Its peak memory", gigabytes, "GB", 2)]
