"""Drawing saved runs again, and comparing them."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from bidgym.errors import InputError
from bidgym.experiments.report.comparison import Comparison, compare_runs
from bidgym.experiments.report.pages import MARK, comparison_page, overview_page, run_page
from bidgym.experiments.report.saved import PAGE_FILE, load_run
from bidgym.files import atomic_path
from bidgym.notebook import Shown, draw_bars
from bidgym.notes import counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COMPARISON_FILE = "comparison.html"
_OVERVIEW_FILE = "papers.html"
_HEAD_BYTES = 1000


@dataclass(frozen=True, eq=False, repr=False)
class Report(Shown, Comparison):
    """What `report` returns: the pages that it wrote, and the runs' `table`, `differences` and `changes`."""

    pages: tuple[Path, ...]
    """The paths of the pages that were written; a comparison comes last."""

    def summary(self) -> dict[str, Any]:
        """What `bidgym report --json` prints."""
        tables = {"results": self.table, "differences": self.differences, "changes": self.changes.to_dict("index")}
        return {"runs": list(self.runs), "pages": self.pages, **tables, "notes": self.notes}

    def _profits(self) -> pd.DataFrame:
        """A row for each benchmark or audit, with its currency, and a column for each policy."""
        rows = {
            f"{label}, {run.record['currency'] or 'money'}": {
                name: figures["profit"] for name, figures in run.record["policies"].items()
            }
            for label, run in self.runs.items()
            if "policies" in run.record
        }
        return pd.DataFrame.from_dict(rows, orient="index")

    def _title(self) -> str:
        return f"A report on {counted(len(self.runs), 'saved run')}: {self.pages[-1]}"

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"Profit": self._profits(), "Paired differences": self.differences}

    def plot(self) -> "Figure":
        """Draw each policy's profit in each run. With reproductions alone, draw the first as `SavedRun.plot` does."""
        profits = self._profits()
        return next(iter(self.runs.values())).plot() if profits.empty else draw_bars(profits, "Profit", self._title())


def report(*folders: str | Path, out: str | Path | None = None) -> Report:
    """Redraw each saved run's page in its folder, and compare several in `comparison.html`.

    Runs on the same days and prices are paired, so their differences have intervals. Others are shown side by side.

    Args:
        *folders: One saved run or more, as `save` writes them.
        out: An `.html` file or a folder. With it, only one page is written: the comparison, or the one run's. Without
            it, the comparison goes into the working directory.

    Returns:
        The paths of the pages, and the comparison as tables.

    Raises:
        InputError: No folder is given, a run cannot be read, or a file that bidgym did not write is in the way.
    """
    if not folders:
        raise InputError("Give one saved run or more: folders that `bidgym bench --out` or `bidgym reproduce` wrote.")
    # A folder that is named twice counts once.
    by_folder = {run.folder.resolve(): run for run in map(load_run, folders)}
    runs = list(by_folder.values())
    comparison = compare_runs(runs)
    pages = {} if out else {run.folder / PAGE_FILE: run_page(run) for run in runs}
    if len(runs) > 1:
        pages[_target(out or ".", _COMPARISON_FILE)] = comparison_page(comparison)
    elif out:
        pages[_target(out, PAGE_FILE)] = run_page(runs[0])
    _write(pages)
    return Report(**vars(comparison), pages=tuple(pages))


def check_overview(folder: Path) -> None:
    """Raise, before any work, the error that `write_overview` would."""
    _check_replaceable(folder / _OVERVIEW_FILE)


def write_overview(reproductions: Sequence[Path], folder: Path) -> Path:
    """Write one page on the saved reproductions, whose folders are in `folder`. Return its path."""
    _write({folder / _OVERVIEW_FILE: overview_page([load_run(each) for each in reproductions])})
    return folder / _OVERVIEW_FILE


def _write(pages: dict[Path, str]) -> None:
    for path in pages:
        _check_replaceable(path)
    for path, page in pages.items():
        with atomic_path(path) as scratch:
            scratch.write_bytes(page.encode(errors="replace"))


def _target(out: str | Path, name: str) -> Path:
    return Path(out) if Path(out).suffix.lower() in (".html", ".htm") else Path(out) / name


def _check_replaceable(path: Path) -> None:
    try:
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
        own = not head or MARK.encode() in head
    except OSError:
        own = not os.path.lexists(path)
    if not own:
        raise InputError(
            f"{path} is in the way, and bidgym did not write it. Move it, or choose another path with --out."
        )
