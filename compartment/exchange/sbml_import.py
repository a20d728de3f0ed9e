"""An SBML model, written as a spec that a person can read and edit."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from pathlib import Path

from compartment.exchange.sbml_document import Document
from compartment.exchange.sbml_meaning import Meaning
from compartment.exchange.spec_writer import SpecWriter
from compartment.expression.algebra import add, multiply
from compartment.expression.tree import ZERO
from compartment.model.loading import loads
from compartment.model.model import Model
from compartment.problems import Code, InputError, Problem


@dataclass(frozen=True)
class Imported:
    """``text`` is the spec, to save as a .yaml file. ``problems`` says what was changed or left out."""

    text: str
    model: Model
    problems: tuple[Problem, ...]


def import_sbml(path: str | os.PathLike[str]) -> Imported:
    """Raises InputError, naming each construct, if a spec cannot carry the model."""
    file = Path(path)
    writer = SpecWriter(Meaning(Document(file)))
    text = writer.text(file, writer.remarks)
    try:
        model = loads(text, f"the spec made from {file.name}")
    except InputError as error:
        hint = "A spec cannot hold this model as it stands."
        raise InputError(*(replace(p, kind=Code.UNSUPPORTED, hint=hint) for p in error.problems)) from None
    if not model.infected and not writer.own and (by_terms := _by_terms(writer, file, model)):
        return by_terms
    return Imported(text, model, tuple(Problem(Code.NOT_CARRIED, remark) for remark in writer.remarks))


def _by_terms(writer: SpecWriter, file: Path, model: Model) -> Imported | None:
    """Some files hold equations cut into reactions of one end each. Their terms may still show the infection."""
    flows = model.system.flows
    if any(f.sources and f.targets for f in flows) or all(f.written.op != "add" for f in flows):
        return None
    equations = {c: add(*(multiply(f.changes.get(c, ZERO), f.written_flux) for f in flows)) for c in model.compartments}
    remarks = [*writer.remarks, "No reaction links two species, so they are written as equations, whose terms do."]
    text = writer.text(file, remarks, equations)
    recovered = loads(text, model.spec.file)
    return (
        Imported(text, recovered, tuple(Problem(Code.NOT_CARRIED, x) for x in remarks)) if recovered.infected else None
    )
