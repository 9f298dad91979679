"""`bidgym data`: see how files are read, and join them."""

import typer

app = typer.Typer(help="Inspect market exports and join them into a canonical table.", no_args_is_help=True)
