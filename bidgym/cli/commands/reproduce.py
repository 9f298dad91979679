"""`bidgym reproduce`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bidgym.cli.options import TABLE, Data, Settings, parse_settings, with_options
from bidgym.cli.output import Json, print_frame, print_json, print_notes
from bidgym.errors import InputError

if TYPE_CHECKING:
    from bidgym.experiments.papers import Reproduction

_PUMPED = "wind-solar-pumped"
_STUDY_FLAGS = {
    "transmission_cost": Annotated[
        float | None, typer.Option(help="Charge this much a year (the paper: 16.34e6).", rich_help_panel=_PUMPED)
    ],
    "replace_spikes": Annotated[
        bool | None,
        typer.Option("--replace-spikes", help="Replace price spikes, as the paper does.", rich_help_panel=_PUMPED),
    ],
}


@with_options(_STUDY_FLAGS | TABLE)
def command(
    system: Annotated[str | None, typer.Argument(help="A paper's system; all five by default.")] = None,
    data: Data = None,
    settings: Settings = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="For CSV, PNG, JSON and HTML; results/SYSTEM by default.")
    ] = None,
    as_json: Json = False,
    **options: Any,
) -> None:
    """Run a paper's case study beside its printed figures."""
    from bidgym.experiments.papers import PAPERS, reproduce
    from bidgym.experiments.report import check_folder, save

    if not system and (data or settings or options):
        raise InputError(f"Data and settings belong to one paper. Name it: {', '.join(PAPERS)}.")
    summaries = {}
    names = [system] if system else list(PAPERS)
    for name in names:
        # --out is the folder of a paper that is named, and otherwise holds a folder for each.
        folder = out if out and system else (out or Path("results")) / name
        check_folder(folder)
        result = reproduce(name, data, settings=parse_settings(settings), **options)
        save(result, folder)
        print_notes([*result.notes, f"Tables, plots and the report are in {folder}."])
        summaries[name] = result.summary()
        if not as_json:
            _print(result)
    if as_json:
        print_json(summaries[system] if system else summaries)


def _print(result: "Reproduction") -> None:
    print(f"{result.paper}\n\nThis is not the paper's data:")
    print("".join(f"- {difference}\n" for difference in result.differences))
    for title, table in result.tables.items():
        print_frame(title, table)
    print("The paper's claims, on this data:")
    for claim in result.claims:
        print(f"- {claim.verdict.capitalize()}: {claim.text} ({claim.evidence}) {claim.why}".rstrip())
    print()
