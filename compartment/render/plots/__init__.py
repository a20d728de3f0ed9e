"""Each kind of result, as a figure."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot(result: object, **options: Any) -> Figure:
    """A result from the module ``x`` is drawn by ``plot`` in this package's module ``x``."""
    module = type(result).__module__.rpartition(".")[2]
    return import_module(f"{__name__}.{module}").plot(result, **options)
