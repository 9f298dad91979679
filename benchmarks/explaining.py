"""Saying why, in a new process with an empty cache: `bench --explain`, and an audit of a year of quarter-hours.

The audit is on the Belgian table if `BIDGYM_EXTERNAL_DATA` is set, and otherwise on the bundled year.
"""

import os
import tempfile

import numpy as np
import pandas as pd

from benchmarks.commands import COMMAND
from benchmarks.timing import Row, at_most, run_python


def _write_record(folder: str, first_day: str) -> None:
    """A year in which a battery keeps to a timetable, with a trade in every quarter-hour and a noisy meter."""
    times = pd.date_range(first_day, periods=365 * 96, freq="15min", tz="Europe/Brussels", name="time")
    sold = -2.0 * np.sin(2 * np.pi * (np.arange(len(times)) + 0.5) / 48)
    pd.DataFrame({"product": "day_ahead", "mw": sold.round(1)}, times).to_csv(f"{folder}/trades.csv")
    metered = np.where(sold > 0, 0.9 * sold, sold) + np.random.default_rng(0).normal(0, 0.05, len(times))
    pd.DataFrame({"battery_mw": metered.round(3)}, times).to_csv(f"{folder}/meter.csv")


def measure() -> list[Row]:
    data, first_day = ["--data", "dk1-2021", "--step", "15"], "2021-01-01"
    if external := os.environ.get("BIDGYM_EXTERNAL_DATA"):
        data = ["--data", f"{external}/markets/belgium_15min_2024_2025.csv.gz", "--gaps", "fill"]
        first_day = "2024-10-01"
    with tempfile.TemporaryDirectory() as folder:
        _write_record(folder, first_day)
        record = "--trades", f"{folder}/trades.csv", "--meter", f"{folder}/meter.csv", "--state", "battery.level=5"
        options = "--timezone", "Europe/Brussels", "--out", f"{folder}/audit"
        seconds, gigabytes = run_python(COMMAND, "audit", "battery", *data, *record, *options)
        explaining, _ = run_python(COMMAND, "bench", "--explain", "--out", f"{folder}/out", BIDGYM_CACHE=folder)
    return [
        at_most("bidgym audit battery, for a year of quarter-hours", seconds, "s", 120),
        at_most("Its peak memory", gigabytes, "GB", 2),
        at_most("bidgym bench --explain", explaining, "s", 60),
    ]
