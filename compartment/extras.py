"""Libraries that only some commands need."""

from __future__ import annotations

from importlib import import_module
from typing import Any

from compartment.problems import Code, InputError

# Each extra, and the package that it installs.
EXTRAS = {
    "sbml": "python-libsbml",
    "control": "casadi",
    "cluster": "distributed",
    "documents": "pypandoc-binary",
    "workbench": "nicegui",
}


def extra(module: str, name: str, purpose: str) -> Any:
    try:
        return import_module(module)
    except ImportError:
        message = f'{purpose} needs the {name} extra. In compart\'s folder, run: pip install ".[{name}]"'
        raise InputError.of(Code.EXTRA, message) from None
