"""Registries name their entries as text, so that a module is imported only when it is used."""

import importlib
from typing import Any


def load(reference: Any) -> Any:
    """The module `package.module`, or the object `package.module:name`. What is not text is loaded already."""
    if not isinstance(reference, str):
        return reference
    module, _, name = reference.partition(":")
    loaded = importlib.import_module(module)
    return getattr(loaded, name) if name else loaded
