"""A model as it is handed to a worker: the text of its spec, and the values chosen on the page."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache

import compartment as cm
from compartment.spec.library import command_line


@dataclass(frozen=True)
class Setting:
    """The tables that it names lie beside ``file``. A command calls it by ``name``."""

    name: str
    file: str
    text: str
    scenario: str = ""
    changes: tuple[tuple[str, float], ...] = ()

    @property
    def baseline(self) -> Setting:
        return replace(self, scenario="", changes=())

    def model(self, afresh: bool = False) -> cm.Model:
        """With ``afresh``, the tables that the spec names are read again."""
        model = (cm.loads if afresh else _loaded)(self.text, self.file)
        model = model.scenario(self.scenario) if self.scenario else model
        return model.with_values(dict(self.changes)) if self.changes else model

    def command(self, command: str, *words: str) -> str:
        return command_line(command, self.name, self.scenario, dict(self.changes), words)


@lru_cache(maxsize=2)
def _loaded(text: str, file: str) -> cm.Model:
    return cm.loads(text, file)
