"""`bidgym solve`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bidgym.cli.options import TABLE, Data, Settings, System, parse_settings, with_options
from bidgym.cli.output import Json, number, print_frame, print_json, print_notes, print_table
from bidgym.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from bidgym.experiments.solving import Solved

_SHOWN_INTERVALS = 48


def _risk(text: str, *flags: str) -> Any:
    return typer.Option(*flags, help=text, rich_help_panel="With scenarios")


@with_options(TABLE)
def command(
    system: System,
    data: Data = None,
    settings: Settings = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the schedule as CSV.")] = None,
    start: Annotated[str | None, typer.Option(metavar="TIME", help="Use the table from this time on.")] = None,
    end: Annotated[str | None, typer.Option(metavar="TIME", help="Use the table up to this time.")] = None,
    time_limit: Annotated[float, typer.Option(help="Seconds, after which the best schedule so far is given.")] = 300,
    gap: Annotated[float, typer.Option(help="The relative gap at which to stop.")] = 1e-7,
    literal: Annotated[bool, typer.Option("--literal", help="Solve the whole MILP, with no shortcut.")] = False,
    cvar_weight: Annotated[float, _risk("The weight on CVaR, from 0 to below 1.")] = 0.0,
    cvar_tail: Annotated[float, _risk("The share of outcomes that CVaR averages.")] = 0.05,
    frontier: Annotated[bool, _risk("Show expected profit against CVaR.", "--frontier")] = False,
    information: Annotated[
        bool, _risk("Value the stochastic solution and perfect information.", "--information")
    ] = False,
    as_json: Json = False,
    **options: Any,
) -> None:
    """Find the optimum over a file's whole horizon, and replay it."""
    from bidgym.experiments.solving import solve
    from bidgym.files import checked_file, refuse_overwriting, write_csv

    if not data:
        raise InputError("solve needs a table. Give it with --data FILE.")
    if out:
        refuse_overwriting(checked_file(out, "schedule.csv"), [system, data])
    result = solve(
        system,
        data,
        settings=parse_settings(settings),
        start=start,
        end=end,
        time_limit=time_limit,
        gap=gap,
        literal=literal,
        cvar_weight=cvar_weight,
        cvar_tail=cvar_tail,
        frontier=frontier,
        information=information,
        **options,
    )
    print_notes(result.notes)
    if result.status == "time_limit":
        print_notes([f"The time limit ended the search: this schedule is within {result.gap:.3%} of the optimum."])
    if out:
        write_csv(out, result.schedule, index=True)
    if as_json:
        print_json({name: value for name, value in vars(result).items() if name != "day_starts"})
    else:
        _print_schedule(result.schedule)
        _print_values(system, result)


def _print_schedule(schedule: "pd.DataFrame") -> None:
    """Print a schedule's first intervals, with each asset's power, the main totals and each product's commitment."""
    shown = [
        name
        for name in schedule
        if name.endswith(".power")
        or name in ("price_da", "position", "delivered", "stored")
        or f"{name.removesuffix('_mw')}.income" in schedule
    ]
    first = schedule[shown].head(_SHOWN_INTERVALS)
    title = f"The first {len(first)} of {len(schedule)} intervals (--out writes all of them)"
    times = first.index.strftime("%Y-%m-%d %H:%M").rename("UTC")
    print_frame(title, first.set_axis(times))


def _print_values(system: str, result: "Solved") -> None:
    if result.frontier is not None:
        print_frame("Profit against risk", result.frontier)
    values = {
        "objective": result.objective,
        "bound": result.bound,
        "replayed": result.replayed,
        "perfect_forecast": result.perfect_forecast,
        **(result.information or {}),
    }
    rows = ((name.replace("_", " "), number(value, 2)) for name, value in values.items() if value is not None)
    title = f"{system}: {result.status.replace('_', ' ')}, in {result.solve_seconds:.2f} s"
    print_table(title, ("Quantity", "Value"), rows)
