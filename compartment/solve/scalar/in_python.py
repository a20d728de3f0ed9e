"""Kernels written as Python in place of LLVM IR, for a machine that cannot compile.

The same steps are taken in the same order, so a seed gives the same runs. The source holds numbered variables only.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count
from typing import Any

import numpy as np

from compartment.expression.curve import Curve
from compartment.expression.numeric import ON_ARRAYS, Array

_WORD = 2**64 - 1
_SIGNS = {"add": "+", "sub": "-", "mul": "*", "lt": "<", "le": "<=", "gt": ">", "ge": ">=", "eq": "==", "ne": "!="}
_SIGNS |= {"and": "&", "or": "|", "xor": "^", "shl": "<<", "shr": ">>"}
_FORMS = {
    "neg": "-{0}",
    "abs": "abs({0})",
    "inv": "1.0 / {0} if {0} else divide(1.0, {0})",
    "min": "{0} if {0} < {1} or {1} != {1} else {1}",
    "max": "{0} if {0} > {1} or {1} != {1} else {1}",
    "where": "{1} if {0} else {2}",
    "and": "1.0 if {0} and {1} else 0.0",
    "or": "1.0 if {0} or {1} else 0.0",
    "not": "0.0 if {0} else 1.0",
    "mod": "{0} - {1} * floor(divide({0}, {1}))",
}


def _as_in_c(quick: Callable[..., Any], careful: Callable[..., Any]) -> Callable[..., float]:
    """Where Python raises an error, C gives an infinity or NaN, and both sides of a choice are computed."""

    def function(*args: float) -> float:
        try:
            return float(quick(*args))
        except (ArithmeticError, ValueError):
            with np.errstate(all="ignore"):
                return float(careful(*map(np.float64, args)))

    return function


_FUNCTIONS = {op: _as_in_c(getattr(math, op), ON_ARRAYS[op]) for op in ("exp", "log", "sqrt", "sin", "cos", "floor")}
_FUNCTIONS |= {"pow": _as_in_c(math.pow, np.power), "divide": _as_in_c(float.__truediv__, np.divide)}


class PythonModule:
    def __init__(self) -> None:
        self.functions: list[PythonFunction] = []
        self.tables: dict[Curve, str] = {}

    def function(self, name: str, **parameters: str) -> PythonFunction:
        self.functions.append(PythonFunction(self, name, parameters))
        return self.functions[-1]

    def entry(self, function: PythonFunction) -> Callable[..., None]:
        """It takes arrays where the machine code takes their addresses."""
        scope: dict[str, Any] = {**_FUNCTIONS, "inf": math.inf, "nan": math.nan}
        scope |= {text: curve for curve, text in self.tables.items()}
        exec("\n".join(map(str, self.functions)), scope)

        def call(*args: Array | int) -> None:
            given: list[Any] = []
            for arg in args:
                given += [arg] if isinstance(arg, int) else [arg.reshape(-1).view(x).data for x in ("d", "Q")]
            scope[function.name](*given)

        return call


class PythonFunction:
    """Each array comes twice: as doubles, and as whole numbers. Those are unsigned, and wrap as machine words do."""

    def __init__(self, module: PythonModule, name: str, parameters: dict[str, str]) -> None:
        self.module, self.name, self.linkage = module, name, ""
        kinds = {key: ("_double", "_i64") if kind.startswith("ptr") else ("",) for key, kind in parameters.items()}
        self.parameters = [key + ending for key, endings in kinds.items() for ending in endings]
        self.lines, self.depth, self._names = list[str](), 1, count()

    def __str__(self) -> str:
        return "\n".join([f"def {self.name}({', '.join(self.parameters)}):", *self.lines, " return"])

    def _line(self, text: str) -> None:
        self.lines.append(" " * self.depth + text)

    def _do(self, expression: str) -> str:
        self._line(f"{(register := f'r{next(self._names)}')} = {expression}")
        return register

    def argument(self, name: str) -> str:
        return name

    def call(self, other: PythonFunction, *_: object) -> None:
        self._line(f"{other.name}({', '.join(other.parameters)})")

    def scalar(self, value: float) -> str:
        return f"({float(value)!r})"

    def binary(self, op: str, kind: str, a: str, b: str) -> str:
        if op == "div":
            return self._do(f"{a} / {b} if {b} else divide({a}, {b})")
        wraps = kind == "i64" and op in ("add", "sub", "mul", "shl")
        return self._do(f"({a} {_SIGNS[op]} {b}) & {_WORD}" if wraps else f"{a} {_SIGNS[op]} {b}")

    def select(self, mask: str, a: str, b: str, kind: str = "") -> str:
        return self._do(f"{a} if {mask} else {b}")

    def as_real(self, value: str, kind: str) -> str:
        return self._do(f"float({value})")

    def operation(self, op: str, *args: str) -> str:
        if op in _FORMS:
            return self._do(_FORMS[op].format(*args))
        if op in _FUNCTIONS:
            return self._do(f"{op}({', '.join(args)})")
        joined = f" {_SIGNS[op]} ".join(args)
        return self._do(joined if op in ("add", "mul") else f"1.0 if {joined} else 0.0")

    def lookup(self, curve: Curve, x: str) -> str:
        table = self.module.tables.setdefault(curve, f"table{len(self.module.tables)}")
        return self._do(f"float({table}({x}))")

    def read(self, base: str, index: object, kind: str = "double") -> str:
        return self._do(f"{base}_{kind}[{index}]")

    def read_anew(self, base: str) -> str:
        return self.read(base, 0, "i64")

    def write(self, base: str, index: object, value: object, kind: str = "double") -> None:
        self._line(f"{base}_{kind}[{index}] = {value}")

    @contextmanager
    def _block(self, head: str) -> Iterator[None]:
        self._line(head)
        self.depth += 1
        yield
        self._line("pass")
        self.depth -= 1

    def when(self, condition: str) -> Any:
        return self._block(f"if {condition}:")

    @contextmanager
    def repeat(self, condition: Callable[[], str]) -> Iterator[None]:
        with self._block("while True:"):
            self._line(f"if not {condition()}: break")
            yield

    @contextmanager
    def loop(self, first: object, end: object) -> Iterator[str]:
        index = f"r{next(self._names)}"
        with self._block(f"for {index} in range({first}, {end}):"):
            yield index
