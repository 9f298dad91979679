"""Turning branch-free physics into one flat Python function.

A step is a few hundred additions spread over dozens of calls and named tuples, and the calls cost
several times more than the arithmetic. Running it once on symbols records only the arithmetic, with the
plant's parameters folded in, repeats shared and unused results dropped. The Gymnasium face runs that.
"""

import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from bidgym.envs.core.ops import SCALAR

_FUNCTIONS = {
    "minimum": "{0} if {0} < {1} else {1}",
    "maximum": "{0} if {0} > {1} else {1}",
    "where": "{1} if {0} else {2}",
    "sqrt": "sqrt({0})",
    "floor": "floor({0})",
}
_NEUTRAL = {"{0} + {1}": 0, "{0} - {1}": 0, "{0} * {1}": 1, "{0} / {1}": 1}
_COMMUTES = ("{0} + {1}", "{0} * {1}")


class Symbol:
    """A value that will be known when the function runs. `shape` is set where it can be indexed."""

    __array_ufunc__ = None  # so that NumPy scalars defer to the reflected operators

    def __init__(self, tape: "Tape", name: str, shape: tuple[int, ...] = ()) -> None:
        self.tape, self.name, self.shape = tape, name, shape

    def __len__(self) -> int:
        return self.shape[0]

    def __getitem__(self, index: Any) -> "Symbol":
        if isinstance(index, int) and index >= len(self):
            raise IndexError(index)
        return self.tape.define(f"{self.name}[{index.name if isinstance(index, Symbol) else index}]", self.shape[1:])

    def __bool__(self) -> bool:
        raise TypeError("Physics may not branch on data: use xp.where, xp.minimum or xp.maximum.")


def _operator(template: str) -> Callable[..., Any]:
    return lambda self, *others: self.tape.apply(template, self, *others)


_ARITHMETIC = {"add": "+", "sub": "-", "mul": "*", "truediv": "/", "pow": "**", "and": "&", "or": "|"}
for _name, _sign in (_ARITHMETIC | {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}).items():
    setattr(Symbol, f"__{_name}__", _operator(f"{{0}} {_sign} {{1}}"))
for _name, _sign in _ARITHMETIC.items():
    setattr(Symbol, f"__r{_name}__", lambda self, other, t=f"{{0}} {_sign} {{1}}": self.tape.apply(t, other, self))
for _name, _template in {"neg": "-{0}", "abs": "abs({0})"}.items():
    setattr(Symbol, f"__{_name}__", _operator(_template))


class Tape:
    """The `xp` of a recording, and the lines recorded so far."""

    def __init__(self) -> None:
        self.lines: dict[str, Symbol] = {}
        self.names: dict[str, Any] = {"new": tuple.__new__, "inf": math.inf, "sqrt": math.sqrt, "floor": math.floor}

    def define(self, expression: str, shape: tuple[int, ...] = ()) -> Symbol:
        return self.lines.setdefault(expression, Symbol(self, f"v{len(self.lines)}", shape))

    def apply(self, template: str, *values: Any) -> Any:
        if template in _COMMUTES and not isinstance(values[0], Symbol):
            values = values[::-1]
        if template in _NEUTRAL and not isinstance(values[1], Symbol):
            if values[1] == _NEUTRAL[template]:
                return values[0]
            if values[1] == 0 and template == "{0} * {1}":
                return 0.0
        return self.define(template.format(*map(self._operand, values)))

    def _operand(self, value: Any) -> str:
        if isinstance(value, Symbol):
            return value.name
        return f"({bool(value) if isinstance(value, bool | np.bool_) else float(value)!r})"

    def constant(self, value: Any, key: str) -> str:
        name = "c" + key.encode().hex()
        self.names[name] = value
        return name

    def _call(self, name: str, *values: Any) -> Any:
        if not any(isinstance(value, Symbol) for value in values):
            return getattr(SCALAR, name)(*values)
        return self.apply(_FUNCTIONS[name], *values)

    def minimum(self, first: Any, second: Any) -> Any:
        return first if first is second else self._call("minimum", first, second)

    def maximum(self, first: Any, second: Any) -> Any:
        return first if first is second else self._call("maximum", first, second)

    def clip(self, value: Any, low: Any, high: Any) -> Any:
        return high if low is high else self.minimum(self.maximum(value, low), high)

    def where(self, condition: Any, if_true: Any, if_false: Any) -> Any:
        if not isinstance(condition, Symbol):
            return if_true if condition else if_false
        return self._call("where", condition, if_true, if_false)

    def sqrt(self, value: Any) -> Any:
        return self._call("sqrt", value)

    def floor(self, value: Any) -> Any:
        return self._call("floor", value)

    def take_apart(self, name: str, example: Any) -> Any:
        """Symbols in the example's structure. Its arrays give the shapes that can be indexed."""
        if isinstance(example, dict):
            keys = {key: self.constant(key, f"key {key}") for key in example}
            return {key: self.take_apart(self.define(f"{name}[{keys[key]}]").name, example[key]) for key in example}
        if isinstance(example, tuple):
            items = [self.take_apart(self.define(f"{name}[{at}]").name, item) for at, item in enumerate(example)]
            return tuple.__new__(type(example), items)
        return Symbol(self, name, np.shape(example))

    def put_together(self, result: Any) -> str:
        if isinstance(result, dict):
            items = (f"{self.constant(key, f'key {key}')}: {self.put_together(item)}" for key, item in result.items())
            return "{" + ", ".join(items) + "}"
        if isinstance(result, tuple | list):
            plain = "(" + "".join(f"{self.put_together(item)}, " for item in result) + ")"
            kind = type(result)
            return f"new({self.constant(kind, f'type {id(kind)}')}, {plain})" if hasattr(kind, "_fields") else plain
        return result.name if isinstance(result, Symbol) else repr(float(result))


def straighten(function: Callable[..., Any], examples: tuple[Any, ...]) -> Callable[..., Any]:
    """`function(xp, *arguments)` as a flat function of the arguments, on floats."""
    tape, arguments = Tape(), [f"argument{number}" for number in range(len(examples))]
    result = function(
        tape, *(tape.take_apart(name, example) for name, example in zip(arguments, examples, strict=True))
    )
    body = [f"return {tape.put_together(result)}"]
    needed = set(re.findall(r"\bv\d+", body[0]))
    for expression, symbol in reversed(tape.lines.items()):
        if symbol.name in needed:
            body.append(f"{symbol.name} = {expression}")
            needed.update(re.findall(r"\bv\d+", expression))
    # The source holds only numbers and names made here; users' text is passed as constants.
    exec("\n    ".join([f"def flat({', '.join(arguments)}):", *reversed(body)]), tape.names)
    return tape.names["flat"]
