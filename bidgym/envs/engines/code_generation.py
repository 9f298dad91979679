"""Turning branch-free physics into one flat Python function.

A step is a few hundred additions spread over dozens of calls and named tuples, and the calls cost
several times more than the arithmetic. Running it once on symbols records only the arithmetic, with the
plant's parameters folded in, repeats shared and unused results dropped. The Gymnasium environment runs that.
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
"""The second operand that changes nothing, by operation."""
_COMMUTES = ("{0} + {1}", "{0} * {1}")
_ARITHMETIC = {"add": "+", "sub": "-", "mul": "*", "truediv": "/", "pow": "**", "and": "&", "or": "|"}
_COMPARISONS = {"lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}
_UNARY = {"neg": "-{0}", "abs": "abs({0})"}
_VARIABLE = re.compile(r"\bv\d+")
"""The names that `Tape.define` gives."""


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
        place = index.name if isinstance(index, Symbol) else index
        return self.tape.define(f"{self.name}[{place}]", self.shape[1:])

    def __bool__(self) -> bool:
        raise TypeError("Physics may not branch on data: use xp.where, xp.minimum or xp.maximum.")


def _operator(template: str) -> Callable[..., Any]:
    return lambda self, *others: self.tape.apply(template, self, *others)


def _reflected_operator(template: str) -> Callable[..., Any]:
    return lambda self, other: self.tape.apply(template, other, self)


def _give_symbols_operators() -> None:
    """Each operator records a line on the tape."""
    for name, sign in (_ARITHMETIC | _COMPARISONS).items():
        template = "{0} " + sign + " {1}"
        setattr(Symbol, f"__{name}__", _operator(template))
        if name in _ARITHMETIC:
            setattr(Symbol, f"__r{name}__", _reflected_operator(template))
    for name, template in _UNARY.items():
        setattr(Symbol, f"__{name}__", _operator(template))


_give_symbols_operators()


class Tape:
    """The `xp` of a recording, and the lines recorded so far."""

    def __init__(self) -> None:
        self.lines: dict[str, Symbol] = {}
        self.names: dict[str, Any] = {"new": tuple.__new__, "inf": math.inf, "sqrt": math.sqrt, "floor": math.floor}

    def define(self, expression: str, shape: tuple[int, ...] = ()) -> Symbol:
        """The symbol for an expression, which is recorded only the first time."""
        return self.lines.setdefault(expression, Symbol(self, f"v{len(self.lines)}", shape))

    def apply(self, template: str, *values: Any) -> Any:
        """Record an operation, unless a plain 0 or 1 settles its result."""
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
        plain = bool(value) if isinstance(value, bool | np.bool_) else float(value)
        return f"({plain!r})"

    def constant(self, value: Any, key: str) -> str:
        """The name under which the function finds an object. It is made from `key`, and is safe as source."""
        name = "c" + key.encode().hex()
        self.names[name] = value
        return name

    def _key(self, key: str) -> str:
        return self.constant(key, f"key {key}")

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
        if example is None:
            return None
        if isinstance(example, dict):
            return {key: self._item(name, self._key(key), item) for key, item in example.items()}
        if isinstance(example, tuple):
            items = [self._item(name, place, item) for place, item in enumerate(example)]
            return tuple.__new__(type(example), items)
        return Symbol(self, name, np.shape(example))

    def _item(self, container: str, index: str | int, example: Any) -> Any:
        return self.take_apart(self.define(f"{container}[{index}]").name, example)

    def put_together(self, result: Any) -> str:
        """The expression that builds a result of symbols and numbers. A list becomes a tuple."""
        if isinstance(result, dict):
            items = (f"{self._key(key)}: {self.put_together(item)}" for key, item in result.items())
            return "{" + ", ".join(items) + "}"
        if isinstance(result, tuple | list):
            plain = "(" + "".join(f"{self.put_together(item)}, " for item in result) + ")"
            kind = type(result)
            if not hasattr(kind, "_fields"):
                return plain
            named_tuple = self.constant(kind, f"type {id(kind)}")
            return f"new({named_tuple}, {plain})"
        return result.name if isinstance(result, Symbol) else repr(float(result))

    def lines_needed_for(self, result: str) -> list[str]:
        """The assignments that an expression depends on, in the order in which they were recorded."""
        needed = set(_VARIABLE.findall(result))
        backwards = []
        for expression, symbol in reversed(self.lines.items()):
            if symbol.name in needed:
                backwards.append(f"{symbol.name} = {expression}")
                needed.update(_VARIABLE.findall(expression))
        return backwards[::-1]


def straighten(function: Callable[..., Any], examples: tuple[Any, ...]) -> Callable[..., Any]:
    """`function(xp, *arguments)` as a flat function of the arguments, on floats."""
    tape = Tape()
    arguments = [f"argument{number}" for number in range(len(examples))]
    symbols = [tape.take_apart(name, example) for name, example in zip(arguments, examples, strict=True)]
    result = tape.put_together(function(tape, *symbols))
    lines = [f"def flat({', '.join(arguments)}):", *tape.lines_needed_for(result), f"return {result}"]
    # The source holds only numbers and names made here; users' text is passed as constants.
    exec("\n    ".join(lines), tape.names)
    return tape.names["flat"]
