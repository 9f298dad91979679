"""Saving results."""

import json
import re
from pathlib import Path

from bidgym.experiments.leaderboard import Benchmark
from bidgym.experiments.papers import Reproduction
from bidgym.files import atomic_path, write_csv, write_text
from bidgym.jsonable import jsonable

__all__ = ["save"]


def save(result: Benchmark | Reproduction, folder: str | Path) -> None:
    folder = Path(folder)
    write_text(folder / "results.json", json.dumps(jsonable({"version": 1, **result.summary()}), indent=1))
    tables = {"leaderboard": result.table} if isinstance(result, Benchmark) else result.tables | result.series
    for title, table in tables.items():
        write_csv(folder / f"{_slug(title)}.csv", table, index=True)
    for title, figure in getattr(result, "figures", {}).items():
        with atomic_path(folder / f"{_slug(title)}.png") as scratch:
            figure.savefig(scratch)


def _slug(title: str) -> str:
    return re.sub(r"\W+", "-", title.lower()).strip("-")
