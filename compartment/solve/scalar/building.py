"""A kernel as machine code, or else as Python."""

from __future__ import annotations

from collections.abc import Callable
from typing import Protocol, TypeVar

from compartment.solve.ir import Module
from compartment.solve.machine import CannotCompileError, compile_function
from compartment.solve.scalar.code import Code
from compartment.solve.scalar.in_python import PythonModule


class Buildable(Protocol):
    def build(self) -> Code: ...


K = TypeVar("K", bound=Buildable)


def built(make: Callable[[Module | PythonModule], K], optimise: bool) -> tuple[K, Callable[..., None], bool]:
    """The kernel, its function of arrays and whole numbers, and whether that is machine code."""
    kernel = make(Module(0))
    try:
        compiled = compile_function(kernel.build().function, optimise=optimise)
    except CannotCompileError:
        kernel = make(module := PythonModule())
        return kernel, module.entry(kernel.build().function), False
    return kernel, lambda *args: compiled(*(x if isinstance(x, int) else x.ctypes.data for x in args)), True
