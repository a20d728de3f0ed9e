"""Opening an SBML file, and naming all in it that a spec cannot carry."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.parsers import expat

from compartment.extras import extra
from compartment.files import read_text
from compartment.problems import Code, InputError, Position, Problem
from compartment.spec.source import Source

MAX_BYTES = 20_000_000
MAX_NESTING = 200
# What an exported model says of itself that SBML has no place for.
NAMESPACE = "urn:compart:spec"
_ONLY_FOR_DISPLAY = ("layout", "render", "groups", "l3v2extendedmath")


def libsbml() -> Any:
    return extra("libsbml", "sbml", "SBML")


class Document:
    def __init__(self, path: Path) -> None:
        # The text is decoded already, whatever its first line says.
        text = re.sub(r"\A\s*<\?xml[^>\n]*>", "", read_text(path, MAX_BYTES))
        self.source = Source(str(path), text)
        self.own = self._scan()
        self.sbml = libsbml().readSBMLFromString(f'<?xml version="1.0" encoding="UTF-8"?>{text}')
        self.model = self.sbml.getModel()
        if refusals := list(self._packages()) or list(self._errors()) or list(self._constructs()):
            raise InputError(*refusals)

    def position(self, line: int) -> Position:
        lines = self.source.text.split("\n")
        text = lines[min(max(line, 1), len(lines)) - 1]
        return Position(self.source.file, line, len(text) - len(text.lstrip()) + 1, len(text.strip()), text)

    def refusal(self, element: Any, what: str) -> Problem:
        hint = "Simulate it with a general SBML tool, or rewrite that part."
        return Problem(Code.UNSUPPORTED, f"{what} is not supported.", hint, self.position(element.getLine()))

    def _scan(self) -> dict[str, str]:
        """Refuse entities, which can read other files, and nesting that would overflow libSBML's stack."""
        parser, depth, own = expat.ParserCreate(namespace_separator=" "), 0, dict[str, str]()

        def refuse(message: str) -> None:
            raise InputError.of(Code.UNREADABLE, message, "Give an SBML file.", self.position(parser.CurrentLineNumber))

        def enter(tag: str, attributes: dict[str, str]) -> None:
            nonlocal depth
            if not depth and tag.rpartition(" ")[2] != "sbml":
                refuse("The file is XML, but not SBML.")
            if (depth := depth + 1) > MAX_NESTING:
                refuse(f"The file nests over {MAX_NESTING} deep.")
            own.update(attributes if tag == f"{NAMESPACE} spec" else {})

        def leave(_: str) -> None:
            nonlocal depth
            depth -= 1

        parser.StartElementHandler, parser.EndElementHandler = enter, leave
        parser.StartDoctypeDeclHandler = lambda *_: refuse("The file has a DOCTYPE, which SBML has no use for.")
        try:
            parser.Parse(self.source.text, True)
        except expat.ExpatError as error:
            refuse(f"The file is not XML: {expat.ErrorString(error.code)}.")
        return own

    def _packages(self) -> Iterator[Problem]:
        spaces = self.sbml.getNamespaces()
        for place in range(spaces.getLength() if spaces else 0):
            found = re.match(r"http://www.sbml.org/sbml/level3/version\d+/(\w+)/", spaces.getURI(place))
            if found and found[1] not in _ONLY_FOR_DISPLAY:
                yield self.refusal(self.sbml, f"The SBML package {found[1]}")

    def _errors(self) -> Iterator[Problem]:
        for error in map(self.sbml.getError, range(self.sbml.getNumErrors())):
            about_remarks = re.search("annotation|notes|metaid", error.getShortMessage(), re.IGNORECASE)
            if (error.isError() or error.isFatal()) and not about_remarks:
                message = f"The SBML is not valid: {error.getShortMessage().rstrip('.')}."
                yield Problem(Code.UNREADABLE, message, "Mend it, or export it again.", self.position(error.getLine()))
        if self.model is None:
            yield Problem(Code.UNREADABLE, "The file holds no model.", "", self.position(1))

    def _constructs(self) -> Iterator[Problem]:
        model = self.model
        yield from (self.refusal(rule, "An algebraic rule") for rule in model.rules if rule.isAlgebraic())
        for reaction in model.reactions:
            if reaction.isSetFast() and reaction.getFast():
                yield self.refusal(reaction, f"The fast reaction {reaction.getId()}")
            if not (reaction.isSetKineticLaw() and reaction.getKineticLaw().isSetMath()):
                yield self.refusal(reaction, f"A reaction with no kinetic law ({reaction.getId()})")
        for event in model.events:
            delay = event.getDelay().getMath() if event.isSetDelay() else None
            if delay is not None and not (delay.isNumber() and delay.getValue() == 0):
                yield self.refusal(event.getDelay(), "An event delay")
            # compart's own priorities only restate the order of the list.
            if event.isSetPriority() and model.getNumEvents() > 1 and not self.own:
                yield self.refusal(event.getPriority(), "An event priority")
