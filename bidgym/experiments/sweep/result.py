"""What a sweep gives back."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from bidgym.errors import InputError
from bidgym.experiments.bench.evaluation import measures
from bidgym.experiments.bench.leaderboard import Benchmark
from bidgym.experiments.report import save
from bidgym.experiments.report.folder import csv_file, slugs, write_folder
from bidgym.experiments.sweep.plan import cell_label
from bidgym.experiments.versions import library_versions
from bidgym.notebook import Shown, draw_bars
from bidgym.notes import counted, in_order

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SWEEP_FILE = "sweep.json"
_FORMAT, _VERSION = "bidgym-sweep", 1


@dataclass(frozen=True, eq=False)
class Cell:
    """One system at one set of parameter values."""

    system: str
    values: dict[str, Any]
    """This cell's value of each parameter that the sweep varies."""
    benchmark: Benchmark = field(repr=False)
    """Every policy on the same days, as `bench` gives it."""
    policy_files: dict[str, bytes] = field(default_factory=dict, repr=False)
    """The trained policies, by file name."""
    left_out: dict[str, str] = field(default_factory=dict)
    """The policies that do not apply to this plant, each with the reason."""

    @property
    def label(self) -> str:
        """The system and the values, as in `battery, battery.power=10`."""
        return cell_label(self.system, self.values)


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(Shown):
    """What `run_sweep` returns: a benchmark for each system and set of parameter values."""

    cells: list[Cell]
    computed: int
    """The number of pieces that this call ran."""
    reused: int
    """The number of pieces that an earlier call had finished, and that were read from the cache."""

    def benchmark(self, system: str, values: dict[str, Any] | None = None) -> Benchmark:
        """The benchmark of the one cell with this system and these values."""
        wanted = values or {}
        found = [cell for cell in self.cells if cell.system == system and cell.values | wanted == cell.values]
        if len(found) != 1:
            cells = "; ".join(cell.label for cell in self.cells)
            raise InputError(f"{cell_label(system, wanted)} matches {len(found)} cells. Choose one of: {cells}.")
        return found[0].benchmark

    @property
    def table(self) -> pd.DataFrame:
        """A row for each system, set of values and policy. A learner's row is its seeds' interquartile mean."""
        return pd.DataFrame(
            {"system": cell.system, **cell.values, **row, "currency": cell.benchmark.currency}
            for cell in self.cells
            for row in cell.benchmark.table.reset_index().to_dict("records")
        )

    @property
    def runs(self) -> pd.DataFrame:
        """A row for each run: as `table`, but with every seed on its own. Only learners have a `seed`."""
        rows = []
        for cell in self.cells:
            result = cell.benchmark
            for name, runs in result.runs.items():
                seeds = result.options["training_seeds"].get(name, [None] * len(runs))
                rows += [
                    {"system": cell.system, **cell.values, "policy": name, "seed": seed}
                    | measures(result.plant, result.episodes, run)
                    for seed, run in zip(seeds, runs, strict=True)
                ]
        return pd.DataFrame(rows).astype({"seed": "Int64"})

    @property
    def notes(self) -> list[str]:
        """Every cell's notes, once each; those that not all cells share say where they apply."""
        places: dict[str, list[Cell]] = {}
        for cell in self.cells:
            for note in cell.benchmark.notes:
                places.setdefault(note, []).append(cell)
        placed = []
        for note, cells in places.items():
            if len(cells) == len(self.cells):
                placed.append(note)
            else:
                placed.append(type(note)(f"{self._named(cells)}: {note}"))  # A warning stays a warning.
        return list(in_order(*placed))

    def _named(self, cells: list[Cell]) -> str:
        """The cells' labels, or only a system's name where all its cells are among them."""
        partly = {cell.system for cell in self.cells if cell not in cells}
        return "; ".join(dict.fromkeys(cell.label if cell.system in partly else cell.system for cell in cells))

    @property
    def days(self) -> pd.DataFrame:
        """Every cell's `Benchmark.days`, with the cell's label in `cell`."""
        return self._stacked([cell.benchmark.days for cell in self.cells])

    @property
    def steps(self) -> pd.DataFrame:
        """Every cell's `Benchmark.steps`, with the cell's label in `cell`."""
        return self._stacked([cell.benchmark.steps for cell in self.cells])

    def _stacked(self, tables: list[pd.DataFrame]) -> pd.DataFrame:
        labelled = pd.concat(tables, keys=[cell.label for cell in self.cells], names=["cell"])
        return labelled.reset_index("cell").reset_index(drop=True)

    def _by_cell(self, figure: str) -> pd.DataFrame:
        """A column of the leaderboards, with a row for each cell and a column for each policy."""
        return pd.DataFrame([cell.benchmark.table[figure].rename(cell.label) for cell in self.cells])

    def _title(self) -> str:
        return f"A sweep of {counted(len(self.cells), 'cell')}"

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {"Profit": self._by_cell("profit"), "Score": self._by_cell("score")}

    def plot(self) -> "Figure":
        """Draw each policy's profit in each cell, or its score if the cells are of several systems."""
        if len({cell.system for cell in self.cells}) > 1:
            scores = self._by_cell("score").drop(columns="naive", errors="ignore")
            return draw_bars(scores, "Score (0 is naive, 1 is perfect foresight)", self._title())
        return draw_bars(
            self._by_cell("profit"), f"Profit, {self.cells[0].benchmark.currency or 'money'}", self._title()
        )

    def summary(self) -> dict[str, Any]:
        """What `bidgym sweep --json` prints."""
        return {"results": self.table, "computed": self.computed, "reused": self.reused, "notes": self.notes}

    def save(self, folder: str | Path) -> None:
        """Write the two tables, and a saved run with its trained policies for each cell."""
        names = slugs(cell.label for cell in self.cells)
        for cell, name in zip(self.cells, names, strict=True):
            save(cell.benchmark, Path(folder) / name, attachments=cell.policy_files)
        files = {"sweep.csv": csv_file(self.table), "runs.csv": csv_file(self.runs)}
        cells = [
            {"system": cell.system, "values": cell.values, "folder": name}
            for cell, name in zip(self.cells, names, strict=True)
        ]
        record = {"format": _FORMAT, "version": _VERSION, "cells": cells, **self.summary()}
        write_folder(Path(folder), SWEEP_FILE, record | {"libraries": library_versions()}, files)
