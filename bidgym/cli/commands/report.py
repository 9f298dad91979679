"""`bidgym report`."""

from pathlib import Path
from typing import Annotated

import typer

from bidgym.cli.output import Json, print_frame, print_json, print_notes


def command(
    folders: Annotated[list[Path], typer.Argument(metavar="DIR...", help="What bench --out or reproduce wrote.")],
    out: Annotated[
        Path | None, typer.Option(metavar="PATH", help="Write only one page, to this .html file or folder.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Redraw saved runs, and compare several in comparison.html."""
    from bidgym.experiments.report import report

    result = report(*folders, out=out)
    print_notes([*result.notes, *(f"Wrote {page}." for page in result.pages)])
    if as_json:
        print_json(result.summary())
        return
    for title, table in (("Leaderboards", result.table), ("Paired differences in profit (95%)", result.differences)):
        if len(table):
            print_frame(title, table.dropna(axis="columns", how="all"))
