"""Registries name their entries as text, so that a module is imported only when it is used."""

import importlib
from typing import Any


def load(reference: str) -> Any:
    """The module `package.module`, or the object `package.module:name`."""
    module, _, name = reference.partition(":")
    loaded = importlib.import_module(module)
    return getattr(loaded, name) if name else loaded
