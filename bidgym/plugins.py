"""Finding and running the code that calls `bidgym.register`: installed plugins, and files that a user names."""

import importlib
import os
import runpy
import sys
from importlib import metadata
from typing import Any

from bidgym.errors import BidgymError, InputError

ENTRY_POINT_GROUP = "bidgym.plugins"
_started = False


def load_plugins() -> None:
    """Import every installed plugin, once. An entry point names a module, or a function to call."""
    global _started
    if _started:
        return
    _started = True
    for entry in metadata.entry_points(group=ENTRY_POINT_GROUP):
        try:
            if callable(found := entry.load()):
                found()
        except Exception as error:  # Another package's code can raise anything.
            _started = False
            raise BidgymError(
                f"The plugin {entry.name!r} ({entry.value}) failed to load: {type(error).__name__}: {error}. "
                "Mend or uninstall it."
            ) from error


def names_in(module: str, failure: str) -> dict[str, Any]:
    """The names that a user's module or `.py` file defines. `failure` words the error, given `{error}`."""
    # As when Python runs a script, a file can import the modules beside it.
    beside = [os.path.dirname(os.path.abspath(module))] if module.endswith(".py") else []
    sys.path += [folder for folder in dict.fromkeys((*beside, os.getcwd())) if folder not in sys.path]
    try:
        return runpy.run_path(module) if module.endswith(".py") else vars(importlib.import_module(module))
    except BidgymError:
        raise
    except (ImportError, OSError, SyntaxError, ValueError) as error:
        raise InputError(failure.replace("{error}", str(error))) from None
