"""What all results share: they typeset themselves in a notebook."""

from __future__ import annotations

from types import ModuleType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _display() -> ModuleType:
    from compartment.render import notebook

    return notebook


class Result:
    """Prints as the command line would show it."""

    def __repr__(self) -> str:
        return _display().as_text(self)

    def _repr_html_(self) -> str:
        return _display().as_html(self)


class PlottableResult(Result):
    def plot(self, **options: Any) -> Figure:
        """A matplotlib figure. It shows in a notebook, and ``savefig`` writes it to a file."""
        return _display().as_figure(self, **options)
