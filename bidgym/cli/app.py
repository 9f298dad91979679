"""The list of commands."""

import sys
from contextlib import redirect_stdout
from typing import Annotated

import typer

from bidgym._version import __version__
from bidgym.cli import data
from bidgym.cli.commands import (
    audit,
    bench,
    bid,
    init,
    record,
    report,
    reproduce,
    share,
    size,
    solve,
    suite,
    sweep,
    train,
)
from bidgym.cli.output import print_warnings
from bidgym.plugins import names_in

app = typer.Typer(
    no_args_is_help=True,
    result_callback=lambda *_, **__: print_warnings(),
    add_completion=False,
    pretty_exceptions_enable=False,
)
for _module in (bench, audit, suite, solve, reproduce, train, record, bid, init, share, size, sweep, report):
    _name = _module.__name__.rpartition(".")[-1]
    app.command(_name)(_module.command)
app.add_typer(data.app, name="data")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"bidgym {__version__}")
        raise typer.Exit


@app.callback()
def _main(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
    plugin: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE.py|MODULE", help="Run code that registers assets, rules or policies. Repeatable."),
    ] = None,
) -> None:
    """How much money does a bidding policy leave on the table?"""
    for module in plugin or ():
        with redirect_stdout(sys.stderr):
            names_in(module, f"Cannot load the plugin {module!r}: {{error}}. Give a .py file, or a module's name.")
