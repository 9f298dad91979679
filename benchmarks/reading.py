"""Reading scales with the file: ten times the rows cost at most twelve times the time and memory.

Each file is read in a process of its own. Time is CPU time, and memory is the peak of resident memory above
what the imports hold.
"""

import json
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.timing import Row, at_least, figure

ROWS = 105_192  # Three years of quarter-hours; ten times that is thirty.
TARGET = 12
_READ = """
import json, sys, time
from benchmarks.timing import peak_gigabytes
from bidgym.data.reading import read_table

before, start = peak_gigabytes(), time.process_time()
rows = len(read_table(sys.argv[1]).frame)
print(json.dumps({"rows": rows, "time": time.process_time() - start, "memory": 1000 * (peak_gigabytes() - before)}))
"""


def _values(rows: int, names: list[str]) -> pd.DataFrame:
    index = pd.date_range("1996-01-01", periods=rows, freq="15min", tz="UTC")
    values = np.random.default_rng(0).uniform(0, 2000, (rows, len(names))).round(2)
    return pd.DataFrame(values, index, names)


def _canonical(path: Path, rows: int) -> None:
    frame = _values(rows, ["price_da", "wind_actual", "wind_forecast", "solar_actual"])
    frame.index = np.datetime_as_string(frame.index.tz_convert(None).to_numpy(), "s", "UTC")
    frame.to_csv(path, index_label="time")


def _smard(path: Path, rows: int) -> None:
    """Local times with clock changes, day first, semicolons and decimal commas."""
    frame = _values(rows, [f"{name} [MWh] Originalauflösungen" for name in ("Wind Onshore", "Photovoltaik")])
    local = np.datetime_as_string(frame.index.tz_convert("Europe/Berlin").tz_localize(None).to_numpy(), "m")
    frame.index = [f"{text[8:10]}.{text[5:7]}.{text[:4]} {text[11:]}" for text in local]
    frame.to_csv(path, sep=";", decimal=",", index_label="Datum von")


def _cost(write: Callable[[Path, int], None], rows: int) -> dict[str, float]:
    """The least of three runs."""
    with tempfile.TemporaryDirectory() as folder:
        write(path := Path(folder) / "data.csv", rows)
        runs = [json.loads(subprocess.check_output([sys.executable, "-c", _READ, path])) for _ in range(3)]
    if runs[0]["rows"] != rows:
        raise RuntimeError(f"Wrote {rows} rows and read {runs[0]['rows']}.")
    return {key: min(run[key] for run in runs) for key in ("time", "memory")}


def measure() -> list[Row]:
    rows = []
    for name, write in (("canonical CSV", _canonical), ("SMARD export", _smard)):
        small, large = _cost(write, ROWS), _cost(write, 10 * ROWS)
        for key, unit, per in (("time", "s", "a second"), ("memory", "MB", "a MB")):
            rows.append(figure(f"A {name} of 30 years: {key}", large[key], unit))
            rows.append(at_least("Against 3 years", 10 * small[key] / large[key], f"× the rows {per}", 10 / TARGET))
    return rows
