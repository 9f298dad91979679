"""Finding and running the code that calls `bidgym.register`: installed plugins, and files that a user names."""

import importlib
import os
import runpy
import sys
from importlib import metadata
from pathlib import Path
from typing import Any

from bidgym.errors import BidgymError, InputError
from bidgym.identity import is_user_module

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
                "Fix or uninstall it."
            ) from error


def _run_file(path: Path) -> dict[str, Any]:
    """Run a user's file. Its imports find the modules beside it, even if others of the same name are loaded."""
    folder = path.resolve().parent
    for name, loaded in list(sys.modules.items()):
        top, file = name.partition(".")[0], getattr(loaded, "__file__", None)
        if (
            file
            and name != "__main__"
            and is_user_module(name)
            and not Path(file).resolve().is_relative_to(folder / top)
        ):
            is_shadowed = (folder / f"{top}.py").exists() or (folder / top / "__init__.py").exists()
            if is_shadowed and Path(file).resolve() != folder / f"{top}.py":
                del sys.modules[name]
    sys.path.insert(0, str(folder))
    try:
        return runpy.run_path(str(path))
    finally:
        # It goes last, so that the user's files hide nothing that bidgym imports later.
        sys.path.remove(str(folder))
        sys.path += [str(folder)] * (str(folder) not in sys.path)


def names_in(module: str, failure: str) -> dict[str, Any]:
    """The names that a user's module or `.py` file defines. `failure` is the error's text, with `{error}` in it."""
    if os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    try:
        return _run_file(Path(module)) if module.endswith(".py") else vars(importlib.import_module(module))
    except BidgymError:
        raise
    except (ImportError, OSError, SyntaxError, ValueError) as error:
        raise InputError(failure.replace("{error}", str(error))) from None
