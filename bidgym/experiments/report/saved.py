"""A saved run, and reading one back."""

import io
import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bidgym.errors import InputError
from bidgym.experiments.bench.statistics import interquartile_weights
from bidgym.experiments.papers.result import FAILS, HOLDS
from bidgym.experiments.report.folder import checksum, digest
from bidgym.notebook import Shown, draw_bars, draw_in_time

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT, VERSION = "bidgym-run", 1
RECORD_FILE, ARRAYS_FILE, PAGE_FILE = "results.json", "arrays.npz", "report.html"
STEP_SERIES = ("position", "delivered", "curtailed", "stored", "profit")
_REMEDY = "Restore it from a copy, or run the benchmark again."


@dataclass(frozen=True, eq=False, repr=False)
class SavedRun(Shown):
    """What `load_run` returns: a saved benchmark, audit or reproduction, with all that its page is drawn from."""

    folder: Path
    record: dict[str, Any]
    """The content of `results.json`."""
    files: dict[str, bytes]
    """A benchmark's arrays, or a reproduction's figures."""

    @property
    def is_benchmark(self) -> bool:
        """Whether it came from `bench`, and not from `audit` or `reproduce`."""
        return self.record["kind"] == "benchmark"

    @property
    def reference(self) -> str:
        """The row that a benchmark's losses and charts are against. Earlier releases always took the oracle."""
        return str(self.record.get("losses_against", "oracle"))

    @property
    def is_audit(self) -> bool:
        """Whether it came from `audit`."""
        return self.record["kind"] == "audit"

    @cached_property
    def arrays(self) -> dict[str, np.ndarray]:
        """A benchmark's series, by name.

        - `prices` is (3, days, steps): a day ahead, for a surplus, and for a shortfall.
        - `steps` is (policies, 5, days, steps): position, delivered, curtailed, stored and profit.
        - `book`, with several products, is (policies, products, days, steps): the MW sold of each.

        An audit's days differ in length, so it has one row of all its steps in place of them. The record has their
        `day_starts`, and `minutes` is each step's time of day.
        """
        with np.load(io.BytesIO(self.files[ARRAYS_FILE])) as saved:
            return dict(saved)

    def daily_profit(self, policy: str) -> np.ndarray:
        """A policy's profit, in the shape (seeds, episodes, days)."""
        number = list(self.record["policies"]).index(policy)
        return self.arrays[f"daily_{number}"]

    def mean_daily_profit(self, policy: str) -> np.ndarray:
        """A policy's profit by day, with seeds weighted as in the interquartile mean."""
        by_seed = self.daily_profit(policy).reshape(-1, self.record["days"])
        return interquartile_weights(by_seed.sum(axis=1)) @ by_seed

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """A benchmark's `leaderboard` and `losses`, an audit's `profits` and `months`, or a reproduction's tables."""
        if self.is_audit:
            profits = pd.DataFrame.from_dict(self.record["policies"], "index").rename_axis("policy")
            return {"profits": profits, "months": pd.DataFrame(self.record["months"])}
        if not self.is_benchmark:
            return {title: pd.DataFrame(rows) for title, rows in self.record["tables"].items()}
        by_policy = {"leaderboard": self.record["policies"], "losses": self.record["losses"]}
        return {title: pd.DataFrame.from_dict(rows, "index").rename_axis("policy") for title, rows in by_policy.items()}

    @property
    def days(self) -> pd.DataFrame:
        """A benchmark's or an audit's `days.csv`: rows by policy and day, with `date` on the market's clock."""
        table = self._saved_table("days.csv")
        return table.assign(date=pd.to_datetime(table["date"]))

    @property
    def steps(self) -> pd.DataFrame:
        """A benchmark's or an audit's `steps.csv`: rows by policy and interval, with `time` in UTC."""
        table = self._saved_table("steps.csv")
        return table.assign(time=pd.to_datetime(table["time"], format="ISO8601", utc=True))

    def _saved_table(self, name: str) -> pd.DataFrame:
        if name not in self.record["files"]:
            raise InputError(f"The {self.record['kind']} in {self.folder} was saved without {name}. See its `tables`.")
        content = _checked_content(self.folder, name, self.record)
        return pd.read_csv(io.BytesIO(content), dtype={"policy": str}, keep_default_na=False, na_values=[""])

    def _title(self) -> str:
        return f"A saved {self.record['kind']} of {self.record['system']}, in {self.folder}"

    def _tables(self) -> dict[str, pd.DataFrame]:
        if "policies" not in self.record:
            return {"": self._verdicts()}
        return {"": next(iter(self.tables.values())).filter(["profit", "score", "capture"])}

    def plot(self) -> "Figure":
        """Draw each policy's profit as it adds up over the days, or count a reproduction's claims by verdict."""
        if "policies" not in self.record:
            return draw_bars(self._verdicts()["verdict"].value_counts().to_frame(), "Claims", self._title())
        daily = {name: self.mean_daily_profit(name) for name in self.record["policies"]}
        so_far = pd.DataFrame(daily, pd.to_datetime(self.record["dates"])).cumsum()
        return draw_in_time({f"Profit so far, {self.record['currency'] or 'money'}": so_far}, self._title())

    def _verdicts(self) -> pd.DataFrame:
        """A reproduction's claims. The first release saved no verdict, only whether a claim holds."""
        claims = self.record["claims"]
        rows = [(each["text"], each.get("verdict") or (HOLDS if each["holds"] else FAILS)) for each in claims]
        return pd.DataFrame(rows, columns=["claim", "verdict"])


def load_run(folder: str | Path) -> SavedRun:
    """Read back what `save` wrote, and check it against its checksums.

    Args:
        folder: The run's folder, or the `results.json` in it. A sweep has such a folder for each of its cells.

    Returns:
        The run's record, tables and series.

    Raises:
        InputError: There is no saved run there, it is damaged or was edited, or it is in a newer format.
    """
    folder = Path(folder).parent if Path(folder).name == RECORD_FILE else Path(folder)
    record = _read_record(folder / RECORD_FILE)
    files = {}
    for name in record["figures"].values() if record["kind"] == "reproduction" else [ARRAYS_FILE]:
        files[name] = _checked_content(folder, name, record)
    return SavedRun(folder, record, files)


def _checked_content(folder: Path, name: str, record: dict[str, Any]) -> bytes:
    """The content of a run's file, if it is as it was saved."""
    content = _read(folder / Path(name).name, _REMEDY)
    if digest(content) != record["files"][name]:
        raise InputError(f"{folder / name} is damaged, or belongs to another run. {_REMEDY}")
    return content


def _read(path: Path, remedy: str) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. {remedy}") from None


def _read_record(path: Path) -> dict[str, Any]:
    remedy = "Give a folder that `bidgym bench --out` or `bidgym reproduce` wrote."
    if not path.exists() and (path.parent / "sweep.json").exists():
        remedy = f"This is a sweep, which has a folder for each cell: give those, as {path.parent / '*'}/."
    content = _read(path, remedy)
    try:
        record = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is damaged, since it is not valid JSON: {error}. {_REMEDY}") from None
    if not isinstance(record, dict) or record.get("format") != FORMAT:
        raise InputError(f"{path} is not a run that bidgym saved. {remedy}")
    version = record.get("version")
    if isinstance(version, int) and version > VERSION:
        raise InputError(f"{path} has version {version}, and this release reads up to {VERSION}. Upgrade bidgym.")
    if record.get("checksum") != checksum(record):
        raise InputError(f"{path} is damaged or was edited, since its checksum does not match. {_REMEDY}")
    return record
