"""Printing: results go to standard output; notes and progress go to standard error."""

import json
import sys
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bidgym.jsonable import jsonable
from bidgym.notebook import decimals_for
from bidgym.notes import Caution, cautions

if TYPE_CHECKING:
    import pandas as pd

Json = Annotated[bool, typer.Option("--json", help="Print one JSON object instead of tables.")]
_WARNINGS: list[str] = []
_PIPED_WIDTH = 160


def print_json(result: Mapping[str, Any]) -> None:
    """Print a result. Where it has `notes`, the warnings among them are listed on their own too."""
    if "notes" in result and "warnings" not in result:
        result = {**result, "warnings": cautions(result["notes"])}
    print(json.dumps(jsonable(dict(result)), allow_nan=False))


def print_notes(notes: Iterable[str]) -> None:
    """Print routine notes now. Warnings are held for `print_warnings`."""
    for note in notes:
        if isinstance(note, Caution):
            _WARNINGS.append(note)
        else:
            print(f"Note: {note}", file=sys.stderr)


def print_warnings() -> None:
    """Print the warnings that `print_notes` held. Call this last, so that no table pushes one out of sight."""
    sys.stdout.flush()
    while _WARNINGS:
        print(f"WARNING: {_WARNINGS.pop(0)}", file=sys.stderr)


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print text cells, the first column to the left and the rest to the right. No markup is read."""
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    table = Table(box=box.SIMPLE_HEAD, pad_edge=False, show_edge=False)
    for position, name in enumerate(header):
        table.add_column(Text(name), justify="right" if position else "left", overflow="fold")
    for row in rows:
        table.add_row(*map(Text, row))
    console = Console(width=None if sys.stdout.isatty() else _PIPED_WIDTH)
    console.print(Text(title, style="bold"))
    console.print(table)


def number(value: Any, decimals: int | None = None) -> str:
    """A cell: thousands separated, about four significant digits by default, and a dash for NaN."""
    if isinstance(value, str | bool):
        return str(value)
    if value is None or value != value:
        return "-"
    if decimals is None:
        decimals = decimals_for(value)
    return f"{value:z,.{decimals}f}"


def per_cent(share: float) -> str:
    return "-" if share != share else f"{share:z.1%}"


def print_frame(title: str, frame: "pd.DataFrame") -> None:
    """Print a DataFrame, with its index if that is named."""
    flat = frame.reset_index() if any(frame.index.names) else frame
    cells = flat.astype(object).to_numpy().tolist()
    rows = ([number(cell) if isinstance(cell, int | float) else str(cell) for cell in row] for row in cells)
    print_table(title, [str(name) for name in flat.columns], rows)
    print()
