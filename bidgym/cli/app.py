"""The list of commands."""

import typer

from bidgym.cli import data

app = typer.Typer(
    help="How much money does a bidding policy leave on the table?",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.add_typer(data.app, name="data")
