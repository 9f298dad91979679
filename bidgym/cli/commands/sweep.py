"""`bidgym sweep`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from bidgym.cli.options import (
    EPISODES,
    Data,
    Folds,
    Ray,
    Seeds,
    Settings,
    Workers,
    parse_seeds,
    parse_settings,
    parse_values,
    with_options,
)
from bidgym.cli.output import Json, number, per_cent, print_json, print_notes, print_table
from bidgym.envs.systems import DEFAULT_SYSTEM
from bidgym.errors import InputError
from bidgym.notes import counted

_POLICY_HELP = "What bench takes, or a learner to train: gradient, ppo or sac, as in 'ppo(steps=20000)'. Repeatable."
_VARY_HELP = "Values of a parameter or data option, as in battery.power=10,25 or forecast_error=1,2. Repeatable."


@with_options(EPISODES)
def command(
    systems: Annotated[list[str] | None, typer.Argument(help="Presets' names, or plants' TOML files.")] = None,
    policy: Annotated[list[str] | None, typer.Option(metavar="NAME", help=_POLICY_HELP)] = None,
    seeds: Seeds = "1",
    vary: Annotated[list[str] | None, typer.Option(metavar="NAME=A,B,...", help=_VARY_HELP)] = None,
    data: Data = None,
    settings: Settings = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write tables here, and each benchmark's report.")
    ] = None,
    workers: Workers = None,
    ray: Ray = None,
    split: Annotated[str, typer.Option(metavar="test|validation|train|all", help="The days to score.")] = "test",
    folds: Folds = 1,
    time_limit: Annotated[float, typer.Option(help="Seconds for the oracle on each episode.")] = 8.0,
    cache: Annotated[bool, typer.Option(help="Reuse the work that earlier sweeps finished.")] = True,
    as_json: Json = False,
    **options: Any,
) -> None:
    """Benchmark systems × policies × seeds × parameter values, on all cores or on Ray."""
    from bidgym.experiments.sweep import run_sweep

    result = run_sweep(
        systems or DEFAULT_SYSTEM,
        policy or ["quick"],
        seeds=parse_seeds(seeds),
        vary=_grid(vary or []),
        data=data,
        settings=parse_settings(settings),
        split=split,
        folds=folds,
        time_limit=time_limit,
        workers=workers,
        ray=ray,
        cache=cache,
        out=out,
        **options,
    )
    pieces = f"The sweep ran {counted(result.computed, 'piece')}, and reused {result.reused:,} from earlier sweeps."
    print_notes([*result.notes, pieces])
    if out:
        print_notes([f"Tables and reports are in {out}."])
    if as_json:
        print_json(result.summary())
        return
    for cell in result.cells:
        profit = f"Profit {cell.benchmark.currency or ''}".strip()
        header = ("Policy", "Seeds", profit, "Score", "95% interval", "Capture")
        rows = (_table_row(name, row) for name, row in cell.benchmark.policies.items())
        print_table(cell.label, header, rows)
        print()


def _table_row(name: str, row: dict[str, Any]) -> tuple[str, ...]:
    interval = " to ".join(number(end, 3) for end in row["interval"])
    return (
        name,
        str(row["seeds"]),
        number(row["profit"], 0),
        number(row["score"], 3),
        interval,
        per_cent(row["capture"]),
    )


def _grid(texts: list[str]) -> dict[str, list[Any]]:
    grid = {}
    for text in texts:
        name, equals, values = (part.strip() for part in text.partition("="))
        name = name if "." in name else name.replace("-", "_")
        if not equals or name in grid:
            raise InputError(f"--vary takes each name once, with its values, as in battery.power=10,25, not {text!r}.")
        grid[name] = parse_values(values)
    return grid
