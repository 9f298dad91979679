"""What the suite gives back."""

import io
import zipfile
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bidgym.experiments.bench.statistics import Interval
from bidgym.experiments.report.folder import csv_file, write_folder
from bidgym.experiments.suite.bootstrap import (
    TaskGains,
    interquartile_mean,
    percentile_interval,
    resampled_means,
    score_matrix,
)
from bidgym.experiments.sweep.result import Cell, Sweep
from bidgym.experiments.versions import library_versions
from bidgym.notebook import Shown, as_written, new_figure
from bidgym.notes import cautions, counted, in_order

if TYPE_CHECKING:
    from matplotlib.figure import Figure

OPPONENT = "lookahead"
OVERALL = "interquartile mean"
"""The name of the row that sums up all tasks."""
SUITE_FILE = "suite.json"
FILES = ("suite.csv", "scores.npz", "cite.txt")
_FORMAT, _VERSION = "bidgym-suite", 1
_CITED_LIBRARIES = ("bidgym", "highspy", "jax")


@dataclass(frozen=True, eq=False, repr=False)
class Suite(Shown):
    """What `suite` returns: each policy's scores on the tasks, and their interquartile mean.

    A score is 0 for `naive` and 1 for the oracle's proven bound. A task that a policy declines counts as 0.
    """

    version: int
    """The version of the list of tasks."""
    policies: tuple[str, ...]
    """The names of the policies that were asked for. `lookahead` is played in any case."""
    folds: int
    sweep: Sweep
    """Each task's benchmark, in a cell."""

    def __repr__(self) -> str:
        return self.citation

    def _title(self) -> str:
        return self.citation

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"": self.table}

    @property
    def days(self) -> pd.DataFrame:
        """Every task's days, as in `Sweep.days`."""
        return self.sweep.days

    @property
    def steps(self) -> pd.DataFrame:
        """Every task's steps, as in `Sweep.steps`."""
        return self.sweep.steps

    def plot(self) -> "Figure":
        """Draw each policy's score on each task and over them all, with its 95% interval."""
        figure, axes = new_figure()
        rows = [*self.tasks, OVERALL]
        figure.set_figheight(1.6 + len(rows) * (0.2 + 0.12 * len(self.policies)))
        marks = []
        for place, name in enumerate(self.policies):
            own = self.table.loc[name].loc[rows]
            heights = np.arange(len(rows)) + 0.7 * ((place + 0.5) / len(self.policies) - 0.5)
            marks += axes.plot(own["score"], heights, "o")
            axes.hlines(heights, own["score_low"], own["score_high"], marks[-1].get_color())
        axes.set_yticks(range(len(rows)), rows)
        axes.invert_yaxis()
        axes.axvline(0, color="black", linewidth=0.8)
        axes.set(xlabel="Score (0 is naive, 1 is perfect foresight)", title=f"bidgym suite {self.version}")
        axes.legend(marks, map(as_written, self.policies), loc="center left", bbox_to_anchor=(1, 0.5), frameon=False)
        return figure

    @property
    def tasks(self) -> list[str]:
        """The systems' names, in the order of the columns of `matrices`."""
        return [cell.system for cell in self.sweep.cells]

    @property
    def declined(self) -> dict[str, dict[str, str]]:
        """The reason for each task that a policy declines, as `declined[policy][task]`."""
        cells = self.sweep.cells
        return {name: {c.system: c.left_out[name] for c in cells if name in c.left_out} for name in self.policies}

    @property
    def matrices(self) -> dict[str, np.ndarray]:
        """Each policy's scores, and `lookahead`'s, in the shape (runs, tasks), as rliable takes them."""
        return {name: score_matrix(self._gains(name)) for name in (*self.policies, OPPONENT)}

    def _gains(self, name: str) -> list[TaskGains]:
        runs = max(len(cell.benchmark.runs.get(name, ())) for cell in self.sweep.cells)
        tasks = []
        for result in (cell.benchmark for cell in self.sweep.cells):
            naive = result.daily_profit("naive").sum(axis=2)
            own = result.daily_profit(name).sum(axis=2) if name in result.runs else naive.repeat(runs, axis=0)
            year = int(result.episodes.dates[0][:4])
            tasks.append(TaskGains(gain=own - naive, possible_gain=result.oracle.bounds - naive[0], year=year))
        return tasks

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row for each policy and task, and one for its `interquartile mean`.

        `score` and `less_lookahead` each have a 95% interval in `_low` and `_high`. The difference's is paired.
        """
        rows = []
        for name in self.policies:
            rows += [_task_row(name, cell) for cell in self.sweep.cells]
            rows.append(self._overall_row(name))
        return pd.DataFrame(rows).set_index(["policy", "task"])

    def _overall_row(self, name: str) -> dict[str, Any]:
        own, opponent = self._gains(name), self._gains(OPPONENT)
        score = float(interquartile_mean(score_matrix(own)))
        lead = score - float(interquartile_mean(score_matrix(opponent)))
        drawn = resampled_means(own)
        weeks = min(len(task.possible_gain) for task in own)
        return {
            "policy": name,
            "task": OVERALL,
            **_with_interval("score", score, percentile_interval(drawn, weeks)),
            **_with_interval("less_lookahead", lead, percentile_interval(drawn - resampled_means(opponent), weeks)),
            "declined": False,
        }

    @property
    def citation(self) -> str:
        """A line for each policy, with its score and all that a reader needs to get the same."""
        return "\n".join(map(self._line, self.policies))

    def _line(self, name: str) -> str:
        row = self.table.loc[name, OVERALL]
        runs, tasks = self.matrices[name].shape
        setting = f"bidgym suite {self.version}" + (f" in {self.folds} folds" if self.folds > 1 else "")
        parts = [
            f"{name} scores {row.score:z.3f} (95%: {row.score_low:z.3f} to {row.score_high:z.3f}) on {setting}",
            f"interquartile mean of {tasks} tasks, {counted(runs, 'run')} each",
        ]
        if declined := self.declined[name]:
            parts.append(f"declined and counted as 0: {', '.join(declined)}")
        if name != OPPONENT:
            interval = f"{row.less_lookahead_low:z.3f} to {row.less_lookahead_high:z.3f}"
            parts.append(f"{row.less_lookahead:+z.3f} ({interval}) against {OPPONENT}")
        versions = library_versions()
        parts.append(", ".join(f"{library} {versions[library]}" for library in _CITED_LIBRARIES))
        return "; ".join(parts) + "."

    @property
    def notes(self) -> tuple[str, ...]:
        """The declined tasks, the bounds that depend on the machine, and every task's warnings."""
        notes = [
            f"{name} declines {task}, which counts as 0: {reason}."
            for name, reasons in self.declined.items()
            for task, reason in reasons.items()
        ]
        oracles = {cell.system: cell.benchmark.oracle for cell in self.sweep.cells}
        if gaps := [f"{task} {oracle.gap:.2%}" for task, oracle in oracles.items() if oracle.timed_out.any()]:
            notes.append(
                "The solver reached its time limit, so another machine may prove a slightly different bound. "
                f"The best schedules that it found are this far below their bounds: {', '.join(gaps)}."
            )
        return in_order(*notes, *cautions(self.sweep.notes))

    def summary(self) -> dict[str, Any]:
        """What `bidgym suite --json` prints."""
        return {
            "suite": self.version,
            "folds": self.folds,
            "tasks": self.tasks,
            "results": self.table.reset_index(),
            "matrices": self.matrices,
            "declined": self.declined,
            "citation": self.citation,
            "notes": self.notes,
        }

    def save(self, folder: str | Path) -> None:
        """Write `suite.csv`, `scores.npz`, `cite.txt` and `suite.json`, and the sweep in the subfolder `tasks`."""
        self.sweep.save(Path(folder) / "tasks")
        contents = csv_file(self.table), _archive(self.matrices), f"{self.citation}\n".encode()
        record = {"format": _FORMAT, "version": _VERSION, **self.summary(), "libraries": library_versions()}
        write_folder(Path(folder), SUITE_FILE, record, dict(zip(FILES, contents, strict=True)))


def _with_interval(column: str, value: float, interval: Interval) -> dict[str, float]:
    low, high = interval
    return {column: value, f"{column}_low": low, f"{column}_high": high}


def _task_row(name: str, cell: Cell) -> dict[str, Any]:
    declined = name in cell.left_out
    own, lead = (cell.benchmark.compare("naive" if declined else name, other) for other in ("naive", OPPONENT))
    return {
        "policy": name,
        "task": cell.system,
        **_with_interval("score", own["score"], own["interval"]),
        **_with_interval("less_lookahead", lead["score"], lead["interval"]),
        "declined": declined,
    }


def _archive(arrays: dict[str, np.ndarray]) -> bytes:
    """A NumPy archive. `np.savez` takes names as keywords, and so would mistake a policy that is named `file`."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, values in arrays.items():
            with archive.open(f"{name}.npy", "w") as member:
                np.save(member, values)
    return content.getvalue()
