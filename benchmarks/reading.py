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

ROWS = 105_192  # Three years of quarter-hours; ten times that is thirty.
TARGET = 12
_READ = """
import json, re, resource, sys, time
from pathlib import Path
from bidgym.data.reading import read_table

def peak_mb():
    # On Linux, getrusage would report the parent's peak.
    if (status := Path("/proc/self/status")).exists():
        return int(re.search(r"VmHWM:\\s*(\\d+)", status.read_text())[1]) / 1e3
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6

before, start = peak_mb(), time.process_time()
rows = len(read_table(sys.argv[1]).frame)
print(json.dumps({"rows": rows, "time": time.process_time() - start, "memory": peak_mb() - before}))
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


def measure() -> list[dict]:
    results = []
    for name, write in (("canonical CSV", _canonical), ("SMARD export", _smard)):
        small, large = _cost(write, ROWS), _cost(write, 10 * ROWS)
        for key, unit in (("time", "s"), ("memory", "MB")):
            ratio = large[key] / small[key]
            results.append(
                {
                    "name": f"Reading a {name}: {key} for 30 years ({large[key]:.3g} {unit}) over 3 years",
                    "value": ratio,
                    "unit": "×",
                    "target": f"≤ {TARGET}",
                    "met": ratio <= TARGET,
                }
            )
    return results


if __name__ == "__main__":
    for row in measure():
        verdict = "met" if row["met"] else "MISSED"
        print(f"{row['name']}: {row['value']:.1f}{row['unit']} (target {row['target']}, {verdict})")
