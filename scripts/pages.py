"""Putting a generated table into a page of the docs, and reading it back."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from bidgym.files import write_text

DOCS = Path(__file__).parents[1] / "docs"
RESULTS = DOCS / "results.md"
SUITE = "The suite"
"""The heading of the suite's column in the table of scores."""


class Score(NamedTuple):
    """A score with its 95% interval."""

    value: float
    low: float
    high: float

    @classmethod
    def parse(cls, cell: str) -> "Score":
        return cls(*map(float, re.findall(r"-?\d+\.\d+", cell.replace("−", "-"))))


def put_text(name: str, text: str, page: Path = RESULTS) -> None:
    """Replace what is between `<!-- name -->` and the next `<!-- end -->` in a page."""
    before, rest = page.read_text("utf-8").split(f"<!-- {name} -->\n")
    write_text(page, f"{before}<!-- {name} -->\n\n{text}\n{rest[rest.index('<!-- end -->') :]}")


def as_markdown(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    return "".join(f"| {' | '.join(line)} |\n" for line in (header, ["---"] * len(header), *rows))


def put_table(name: str, header: Sequence[str], rows: Sequence[Sequence[str]], page: Path = RESULTS) -> None:
    put_text(name, as_markdown(header, rows), page)


def cells_of(text: str) -> list[list[str]]:
    """The cells of the one Markdown table in a text, by row, with the header first."""
    header, _, *rows = (line for line in text.splitlines() if line.startswith("|"))
    return [[cell.strip() for cell in line[1:-1].split("|")] for line in (header, *rows)]


def read_table(name: str, page: Path = RESULTS) -> list[dict[str, str]]:
    """The rows that `put_table` wrote, each as its cells by heading."""
    header, *rows = cells_of(page.read_text("utf-8").split(f"<!-- {name} -->\n")[1].split("<!-- end -->")[0])
    return [dict(zip(header, row, strict=True)) for row in rows]


def read_scores() -> dict[str, dict[str, Score]]:
    """The table of scores, by task and then by policy. A policy that declines a task is left out of it."""
    rows = read_table("results")
    return {
        task: {row[""].strip("`"): Score.parse(row[task]) for row in rows if row[task]} for task in list(rows[0])[1:]
    }
