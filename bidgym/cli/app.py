"""The list of commands."""

import pkgutil
from typing import Annotated

import typer

from bidgym._version import __version__
from bidgym.cli import commands, data
from bidgym.lazy import load

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for _module in pkgutil.iter_modules(commands.__path__):
    app.command(_module.name)(load(f"{commands.__name__}.{_module.name}:command"))
app.add_typer(data.app, name="data")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"bidgym {__version__}")
        raise typer.Exit


@app.callback()
def _main(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """How much money does a bidding policy leave on the table?"""
