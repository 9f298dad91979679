"""`bidgym share`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bidgym.cli.options import EPISODES, Data, Settings, parse_settings, with_options
from bidgym.cli.output import Json, number, print_json, print_notes, print_table
from bidgym.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from bidgym.experiments.sharing.api import Shares

_SHOWN_COALITIONS = 15
_HALF_A_CENT = 0.005
"""A smaller tolerance would be printed as 0.00."""
_FILES = ("members", "coalitions", "by_period")
_VERDICTS = {True: "yes", False: "no", None: "not disproved by the coalitions that were sampled"}


def _valuing(text: str, *flags: str, **details: Any) -> Any:
    return typer.Option(*flags, help=text, rich_help_panel="Valuing a plant's coalitions", **details)


@with_options(EPISODES)
def command(
    system: Annotated[str | None, typer.Argument(help="A preset's name, or a plant's TOML file.")] = None,
    data: Data = None,
    values: Annotated[
        str | None,
        typer.Option(
            metavar="FILE",
            help="Share these values, in place of a system's: a table with the columns coalition and value.",
        ),
    ] = None,
    settings: Settings = None,
    members: Annotated[
        list[str] | None, _valuing("Join assets under one owner. Repeatable.", "--member", metavar="NAME=ASSET+ASSET")
    ] = None,
    scenarios: Annotated[int | None, _valuing("Scenarios to draw for each test day; 0 is perfect foresight.")] = None,
    days: Annotated[int | None, _valuing("Value only this many days.")] = None,
    connection: Annotated[str, _valuing("A coalition's part of the grid connection.", metavar="whole|split")] = "whole",
    samples: Annotated[int | None, _valuing("Orders of joining to draw; 100 beyond 12 members.")] = None,
    seed: Annotated[int, _valuing("The random seed for --samples.")] = 0,
    time_limit: Annotated[float, _valuing("Seconds for each optimisation.")] = 8.0,
    out: Annotated[Path | None, typer.Option(metavar="DIR", help="Write the tables here as CSV.")] = None,
    as_json: Json = False,
    **options: Any,
) -> None:
    """Split a coalition's profit by Shapley values, and say whether the split would hold."""
    from bidgym.experiments.sharing.api import share
    from bidgym.files import refuse_overwriting, write_csv

    paths = {name: out / f"{name}.csv" for name in _FILES} if out else {}
    for path in paths.values():
        refuse_overwriting(path, [system, data, values])
    result = share(
        system,
        data or None,
        values=values,
        settings=parse_settings(settings),
        members=_owners(members),
        scenarios=scenarios,
        days=days,
        connection=connection,
        samples=samples,
        seed=seed,
        time_limit=time_limit,
        **options,
    )
    for name, path in paths.items():
        write_csv(path, getattr(result, name), index=True)
    print_notes([*result.notes, *(result.warnings if as_json else ())])
    if as_json:
        print_json(result.summary())
    else:
        _print(result)


def _owners(texts: list[str] | None) -> dict[str, list[str]]:
    owners: dict[str, list[str]] = {}
    for text in texts or ():
        name, equals, assets = text.partition("=")
        if not equals:
            raise InputError(f"--member takes NAME=ASSET+ASSET, such as farms=wind+pv, not {text!r}.")
        owners.setdefault(name.strip(), []).extend(asset.strip() for asset in assets.replace(",", "+").split("+"))
    return owners


def _print_money(title: str, frame: "pd.DataFrame") -> None:
    rows = ([str(name), *(number(cell, 2) for cell in cells)] for name, *cells in frame.itertuples())
    print_table(title, [str(name).capitalize() for name in (frame.index.name, *frame.columns)], rows)
    print()


def _print(result: "Shares") -> None:
    _print_money(f"{result.method.capitalize()} Shapley values of {number(result.total, 2)}", result.members)
    coalitions = result.coalitions
    title = "Coalitions (the excess is what one would gain by leaving)"
    if len(coalitions) > _SHOWN_COALITIONS:
        title = f"The {_SHOWN_COALITIONS} of {len(coalitions):,} coalitions with most to gain by leaving"
        # The last row is all members together, who have nothing to leave.
        coalitions = coalitions.iloc[:-1].nlargest(_SHOWN_COALITIONS, "excess")
    _print_money(title, coalitions)
    print(f"Every member gets at least what it earns alone: {_VERDICTS[result.individually_rational]}")
    print(f"The Shapley split is in the core: {_VERDICTS[result.in_core]}")
    if "proportional" in result.members:
        print(f"The proportional split is in the core: {_VERDICTS[result.proportional_in_core]}")
    if result.tolerance >= _HALF_A_CENT:
        print(f"Gains up to {number(result.tolerance, 2)} count as none, since they are within the solver's gap.")
    for warning in result.warnings:
        print(f"Warning: {warning}")
