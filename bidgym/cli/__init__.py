"""The `bidgym` command. Commands import their work when run, so that `--help` answers at once."""

import sys

from bidgym.errors import BidgymError
from bidgym.progress import show_progress


def main() -> None:
    from bidgym.cli.app import app

    try:
        with show_progress():
            app(prog_name="bidgym")
    except BidgymError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)
