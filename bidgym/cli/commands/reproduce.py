"""`bidgym reproduce`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bidgym.cli.options import TABLE, Data, Settings, parse_settings, with_options
from bidgym.cli.output import Json, number, print_frame, print_json, print_notes, print_table
from bidgym.errors import InputError

if TYPE_CHECKING:
    from bidgym.experiments.papers import Reproduction

_PUMPED = "wind-solar-pumped"
_STUDY_FLAGS = {
    "seed": Annotated[
        int | None,
        typer.Option(help="The seed of wind-hydro's scenarios and hydro-smelter's synthetic years; 0 by default."),
    ],
    "days": Annotated[
        int | None,
        typer.Option(help="Days that wind-csp judges (all), or that hydro-smelter takes from each year (12)."),
    ],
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
        Path | None, typer.Option(metavar="DIR", help="Write CSV, PNG, JSON and HTML here; results/SYSTEM by default.")
    ] = None,
    as_json: Json = False,
    **options: Any,
) -> None:
    """Run a paper's case study: check its model, and judge its claims."""
    from bidgym.experiments.papers import PAPERS, reproduce
    from bidgym.experiments.report import check_folder, save
    from bidgym.experiments.report.redrawing import check_overview, write_overview

    if not system and (data or settings or options):
        raise InputError(f"Data and settings belong to one paper. Name it: {', '.join(PAPERS)}.")
    top = out or Path("results")
    # --out is the folder of a paper that is named, and otherwise holds a folder for each.
    folders = {system: out or top / system} if system else {name: top / name for name in PAPERS}
    for folder in folders.values():
        check_folder(folder)
    if not system:
        check_overview(top)
    results = {}
    for name, folder in folders.items():
        results[name] = result = reproduce(name, data, settings=parse_settings(settings), **options)
        save(result, folder)
        print_notes([*result.notes, f"Tables, plots and the report are in {folder}."])
        if not as_json:
            _print_answers(result)
    if not system:
        print_notes([f"All five papers are on one page, {write_overview(list(folders.values()), top)}."])
    if as_json:
        print_json(results[system].summary() if system else {name: each.summary() for name, each in results.items()})
    elif system:
        _print_details(results[system])


def _print_answers(result: "Reproduction") -> None:
    print(f"{result.system}: {result.paper}")
    print(f"Is its model implemented rightly? {result.answers.model}")
    print(f"Do its claims hold on {result.data}? {result.answers.claims}\n", flush=True)


def _print_details(result: "Reproduction") -> None:
    rows = [
        (check.text, number(check.ours, 2), number(check.expected, 2), check.source, "yes" if check.agrees else "NO")
        for check in result.checks
    ]
    print_table("The model, checked", ("Figure", "Ours", "Expected", "From", "Agrees"), rows)
    print("\nThe paper's claims, with 95% intervals:")
    for claim in result.claims:
        reasons = " ".join(filter(None, (claim.why, *claim.hangs_on)))
        print(f"- {claim.verdict.capitalize()}: {claim.text} [{claim.evidence}] {reasons}".rstrip())
    lists = {"This is not the paper's data": result.differences, "Printed figures that set inputs": result.recovered}
    for title, lines in lists.items():
        if lines:
            print(f"\n{title}:", *lines, sep="\n- ")
    print()
    for title, table in result.tables.items():
        print_frame(title, table)
