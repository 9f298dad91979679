"""Importing a module only when it is used."""

import importlib
import importlib.util
from collections.abc import Callable
from typing import Any


def load(reference: Any) -> Any:
    """The module `package.module`, or the object `package.module:name`. Anything but text is returned as it is."""
    if not isinstance(reference, str):
        return reference
    module, _, name = reference.partition(":")
    loaded = importlib.import_module(module)
    return getattr(loaded, name) if name else loaded


def submodules(package: str) -> Callable[[str], Any]:
    """A package's `__getattr__`, with which `bidgym.envs.views` works after `import bidgym` alone."""

    def submodule(name: str) -> Any:
        if name.startswith("_") or not importlib.util.find_spec(f"{package}.{name}"):
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return importlib.import_module(f"{package}.{name}")

    return submodule
