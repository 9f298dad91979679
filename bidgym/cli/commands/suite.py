"""`bidgym suite`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated, Any

import typer

from bidgym.cli.options import Folds, Ray, Seeds, Workers, parse_seeds
from bidgym.cli.output import Json, number, print_json, print_notes, print_table

_POLICY_HELP = (
    "A built-in policy, MODULE:CLASS, a learner to train (gradient, ppo or sac), or saved files named by system, "
    "as in 'runs/{system}-*.zip'. Repeatable."
)


def command(
    policy: Annotated[list[str], typer.Option(metavar="NAME", help=_POLICY_HELP, show_default=False)],
    seeds: Seeds = "1",
    folds: Folds = 1,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write the scores, rliable's matrix and the line to cite.")
    ] = None,
    workers: Workers = None,
    ray: Ray = None,
    cache: Annotated[bool, typer.Option(help="Reuse the optima and the play of earlier runs.")] = True,
    as_json: Json = False,
) -> None:
    """Score a policy on eight fixed tasks, for one number to cite."""
    from bidgym.experiments.suite import suite

    with redirect_stdout(sys.stderr):  # a user's policy may print
        result = suite(policy, seeds=parse_seeds(seeds), folds=folds, workers=workers, ray=ray, cache=cache, out=out)
    print_notes(result.notes)
    if out:
        print_notes([f"The scores, the matrices and each task's report are in {out}."])
    if as_json:
        print_json(result.summary())
        return
    header = ("Task", "Score", "95% interval", "Less lookahead's", "95% interval")
    for name in result.policies:
        rows = (_cells(str(task), row) for task, row in result.table.loc[name].iterrows())
        print_table(f"{name} on suite {result.version}", header, rows)
        print()
    print("Score: 0 is naive, 1 is the proven bound under perfect foresight. To cite:")
    print(result.citation)


def _cells(task: str, row: Any) -> list[str]:
    cells = [task]
    for column in ("score", "less_lookahead"):
        cells += number(row[column], 3), f"{number(row[f'{column}_low'], 3)} to {number(row[f'{column}_high'], 3)}"
    if row["declined"]:
        cells[2] = "declined"
    return cells
