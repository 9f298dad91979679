"""Digests of code and objects that are the same in every process, so that finished work is found again."""

import hashlib
import io
import numbers
import sys
import sysconfig
from functools import cache
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

_PACKAGE = Path(__file__).parent
_INSTALLED = tuple(sysconfig.get_path(name) for name in ("stdlib", "platstdlib", "purelib", "platlib"))
_BOOKKEEPING = ("__dict__", "__weakref__", "__slotnames__", "__firstlineno__", "_abc_impl")


@cache
def source_digest(*patterns: str) -> str:
    """A digest of bidgym's own files that match the patterns, so that an edited clone never reads stale results."""
    paths = sorted((path for pattern in patterns for path in _PACKAGE.glob(pattern)), key=Path.as_posix)
    # A checkout on Windows may have other line ends.
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths).replace(b"\r\n", b"\n")).hexdigest()


def is_built_in(item: Any) -> bool:
    """Whether bidgym itself defines this class, function or module."""
    module = item.__name__ if isinstance(item, ModuleType) else item.__module__
    return str(module).partition(".")[0] == "bidgym"


def holds_only_built_in(item: Any) -> bool:
    """Whether an object, and everything that it holds, is plain data or of one of bidgym's own classes."""
    if isinstance(item, str | numbers.Number | None) or hasattr(item, "dtype"):
        return True
    if isinstance(item, dict | list | tuple):
        return all(map(holds_only_built_in, item.values() if isinstance(item, dict) else item))
    return is_built_in(type(item)) and holds_only_built_in(getattr(item, "__dict__", None))


def is_user_module(module: str | None) -> bool:
    """Whether a module is a script, a notebook or a file of the user's, which workers may be unable to import."""
    if module not in sys.modules or module == "__main__":
        return True
    file = getattr(sys.modules[module], "__file__", None)
    return bool(file) and module.split(".")[0] != "bidgym" and not _is_installed(str(file))


def _is_installed(file: str) -> bool:
    return file.startswith(_INSTALLED) or bool({"site-packages", "dist-packages"} & set(Path(file).parts))


def _plugin_source(item: Any) -> bytes:
    """The file of an installed module that builds on bidgym, which an upgrade may change."""
    module = sys.modules.get(item.__module__)
    if module is None or is_built_in(item) or is_user_module(item.__module__):
        return b""
    imported = (each for each in vars(module).values() if isinstance(each, type | FunctionType | ModuleType))
    return Path(str(module.__file__)).read_bytes() if any(map(is_built_in, imported)) else b""


def _names_in(code: CodeType) -> set[str]:
    return set(code.co_names).union(*(_names_in(each) for each in code.co_consts if isinstance(each, CodeType)))


class _StablePickler(cloudpickle.Pickler):
    """Pickles the user's classes and functions as what they do, without the random ids of cloudpickle."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.modules: set[str] = set()

    def reducer_override(self, item: Any) -> Any:
        if isinstance(item, CodeType):
            constants = [sorted(map(repr, each)) if isinstance(each, frozenset) else each for each in item.co_consts]
            return str, ("code",), (item.co_code, constants, item.co_names, item.co_varnames)
        if isinstance(item, ModuleType) and is_user_module(item.__name__):
            self.modules.add(item.__name__)
            return str, ("module",), {name: each for name, each in vars(item).items() if not name.startswith("__")}
        if isinstance(item, type | FunctionType) and (plugin := _plugin_source(item)):
            return str, (item.__qualname__,), plugin
        if not isinstance(item, type | FunctionType) or not is_user_module(item.__module__):
            return super().reducer_override(item)
        self.modules.add(item.__module__)
        if isinstance(item, type):
            members = {name: each for name, each in vars(item).items() if name not in _BOOKKEEPING}
            return str, (item.__qualname__,), (item.__bases__, members)
        used = {name: item.__globals__[name] for name in sorted(_names_in(item.__code__) & item.__globals__.keys())}
        parts = item.__code__, item.__defaults__, item.__kwdefaults__, item.__closure__, used
        return str, (item.__qualname__,), parts


def object_digest(item: Any) -> str:
    """A digest of an object's state and of the user's code behind it. Equal digests mean equal objects."""
    _StablePickler(file := io.BytesIO()).dump(item)
    return hashlib.sha256(file.getvalue()).hexdigest()


def portable(item: Any) -> bytes:
    """A pickle that holds the user's own code, so that a worker needs none of the user's files."""
    (pickler := _StablePickler(io.BytesIO())).dump(item)
    names = pickler.modules & sys.modules.keys() - {"__main__", *cloudpickle.list_registry_pickle_by_value()}
    for name in names:
        cloudpickle.register_pickle_by_value(sys.modules[name])
    try:
        return cloudpickle.dumps(item)
    finally:
        for name in names:
            cloudpickle.unregister_pickle_by_value(sys.modules[name])
