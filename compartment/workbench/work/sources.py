"""Where a new document comes from: the gallery, or another's file."""

from __future__ import annotations

import io
from dataclasses import dataclass
from pathlib import Path

import compartment as cm
from compartment.problems import Code, InputError, Problem


@dataclass(frozen=True)
class Card:
    title: str
    description: str
    diagram: bytes


def card(path: Path) -> Card:
    model = cm.load(path)
    return Card(model.name, model.spec.description.strip(), cm.diagram(model).as_bytes("svg"))


def imported(file: str | None, pasted: str, system: int) -> tuple[str, tuple[Problem, ...]]:
    """The spec of a paper, an SBML file or pasted equations, and what the import has to say."""
    from compartment.exchange.papers.formats import is_paper

    if file and not is_paper(Path(file)):
        if system != 1:
            raise InputError.of(Code.OPTION, "An SBML file has one model.", "Ask for system 1.")
        found = cm.import_sbml(file)
    else:
        found = cm.import_paper(file or io.StringIO(pasted), system)
    notes = list(found.problems)
    if len(found.systems) > 1:
        notes.insert(0, Problem(Code.GUESSED, f"System {system} was read.", " ".join(found.systems)))
    return found.text, tuple(notes)
