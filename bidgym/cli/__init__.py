"""The `bidgym` command. Commands import their work when run, so that `--help` answers at once."""

import os
import sys

from bidgym.errors import BidgymError
from bidgym.progress import show_progress


def main() -> None:
    from bidgym.cli.app import app

    _keep_standard_output_clean()
    try:
        with show_progress():
            # A pattern such as 'ppo-*.zip' names one learner's seeds, so it must arrive whole on Windows too.
            app(prog_name="bidgym", windows_expand_args=False)
    except BidgymError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(2)


def _keep_standard_output_clean() -> None:
    """Send what native code prints, as HiGHS does now and then, to standard error."""
    if (original := sys.__stdout__) and sys.stdout is original:
        sys.stdout = os.fdopen(os.dup(1), "w", buffering=1, encoding=original.encoding, errors="replace")
        os.dup2(2, 1)
