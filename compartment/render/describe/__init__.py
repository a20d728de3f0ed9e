"""Each kind of result, told as blocks."""

from __future__ import annotations

from importlib import import_module

from compartment.render.blocks import Block


def describe(result: object) -> list[Block]:
    """A result from the module ``x`` is told by ``describe`` in this package's module ``x``."""
    module = type(result).__module__.rpartition(".")[2]
    return list(import_module(f"{__name__}.{module}").describe(result))
