"""The text of the spec that says what an SBML model means."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from compartment.exchange.sbml_draft import Draft
from compartment.exchange.sbml_events import DraftEvent
from compartment.exchange.sbml_meaning import Reaction
from compartment.exchange.spec_text import populations, quoted, section_lines
from compartment.expression.algebra import add, factors_of, multiply, negate, substitute, where
from compartment.expression.printing import as_text
from compartment.expression.tree import ONE, PI, TIME, ZERO, Expr, name, names_in, number, walk

# The identifiers that tools make up, such as reaction_3, re3, v3 and _J3.
_NUMBERED = re.compile(r"_?(reaction|rxn|re|r|v|j)_?\d+|reaction", re.IGNORECASE)


class SpecWriter:
    def __init__(self, draft: Draft) -> None:
        self.draft, self.meaning, self.own = draft, draft.meaning, draft.own
        self.states = {key: draft.starts[key] for key in self.meaning.compartments}
        self.states = self.states or {self.meaning.fresh("nothing"): ZERO}

    def name(self, key: str) -> str:
        return self.draft.renamed.get(key, key)

    def formula(self, expr: Expr) -> str:
        changes = {name(key): name(new) for key, new in self.draft.renamed.items()}
        changes |= {PI: number(3.141592653589793)} if "pi" in self.meaning.elements else {}
        return quoted(as_text(substitute(substitute([self.draft.earlier(expr)], self.draft.copies), changes)[0]))

    def _entries(self, formulas: Mapping[str, Expr], main: str = "") -> Iterator[str]:
        for key, expr in formulas.items():
            element, value = self.meaning.elements.get(key), self.formula(expr)
            title = element.getName() if element is not None and element.getName() != key else ""
            if element is not None and element.getElementName() == "compartment":
                title = f"Size of the SBML compartment {title or key}"
            if title and main:
                yield f"{self.name(key)}: {{{main}: {value}, description: {quoted(title)}}}"
            else:
                yield f"{self.name(key)}: {value}" + f"  # {quoted(title)}" * bool(title)

    def sections(self, as_equations: bool) -> dict[str, Iterable[str]]:
        draft, own, states = self.draft, self.own, self.states
        forces = {key: x for key, x in draft.definitions.items() if key in own.get("forces", "").split()}
        sums = populations({key: x for key, x in draft.definitions.items() if key not in forces}, states)
        return {
            "compartments": self._entries(states, "initial"),
            "populations": (f"{self.name(k)}: [{', '.join(map(self.name, names_in(x)))}]" for k, x in sums.items()),
            "parameters": self._entries({k: x for k, x in draft.starts.items() if k not in states}, "value"),
            "definitions": self._entries({k: x for k, x in draft.definitions.items() if k not in sums | forces}),
            "forces": self._entries(forces),
            "equations" if as_equations else "flows": self._equations() if as_equations else self._all_flows(),
            "history": self._entries(draft.history),
            "infected": (f"- {quoted(self.name(key))}" for key in own.get("infected", "").split()),
            "events": (line for event in draft.events for line in self._event_lines(event)),
        }

    def text(self, file: Path, remarks: list[str], as_equations: bool) -> str:
        model, own = self.meaning.model, self.own
        lines = ["# From SBML. Each species holds its amount; units and annotations are not carried over."]
        lines += [f"# {quoted(remark).strip(chr(34))}" for remark in remarks]
        lines += [f"name: {quoted(model.getName() or model.getId() or file.stem)}", f"source: {quoted(file.name)}"]
        lines += section_lines(self.sections(as_equations))
        if "region" in own:
            lines += ["", f"region: [{', '.join(quoted(x) for x in own['region'].split(';') if x.strip())}]"]
        span = ", ".join(f"{key}: {quoted(own[key])}" for key in ("start", "end", "step", "unit") if own.get(key))
        lines += ["", f"time: {{{span}}}" if span else "time: {end: 100}  # SBML gives no end"]
        return "\n".join(lines) + "\n"

    def _equations(self) -> list[str]:
        return [f"{self.name(key)}: {self.formula(side)}" for key, side in self.draft.equations.items()]

    def _all_flows(self) -> list[str]:
        lines = [line for key, reaction in self.draft.reactions.items() for line in self._flows(key, reaction)]
        for key, slope in self.draft.slopes.items():
            decay = _per_member(slope.args[0], name(key)) if slope.op == "neg" else None
            arrow = f"{self.name(key)} ->" if decay else f"-> {self.name(key)}"
            lines.append(f"- {arrow}: {self.formula(decay or slope)}")
        # A spec needs a flow.
        return lines + [f"- -> {self.name(next(iter(self.states)))}: 0"] * all(line[0] == "#" for line in lines)

    def _flows(self, key: str, reaction: Reaction) -> Iterator[str]:
        net = reaction.net
        moving = {name(other) for other in (*self.meaning.compartments, *self.draft.definitions)} | {TIME}
        # A count that changes during the run goes into the flux of a flow of its own.
        for species in [s for s, count in net.items() if not moving.isdisjoint(walk([count]))]:
            yield f"- -> {self.name(species)}: {self.formula(multiply(net.pop(species), reaction.flux))}  # {key}"
        losing = {s: negate(n) for s, n in net.items() if n.op == "neg" or (n.op == "number" and n.value < 0)}
        gaining = {s: n for s, n in net.items() if s not in losing and n is not ZERO}
        if not losing and not gaining:
            yield f"# {key} changes no species: {self.formula(reaction.flux)}"
            return
        rate = _per_member(reaction.flux, name(next(iter(losing)))) if list(losing.values()) == [ONE] else None
        flow_name, comment = self._labels(key)
        marks = [mark for mark in ("true", "false") if key in self.own.get(f"infection_{mark}", "").split()]
        more = f", name: {flow_name}" * bool(flow_name) + "".join(f", infection: {mark}" for mark in marks)
        value = self.formula(rate or reaction.flux)
        if more or (losing and not rate):
            value = f"{{{'rate' if rate else 'flux'}: {value}{more}}}"
        arrow = f"{self._side(losing)} -> {self._side(gaining)}".strip()
        yield f"- {quoted(arrow) if ',' in arrow else arrow}: {value}" + f"  # {comment}" * bool(comment)

    def _labels(self, key: str) -> tuple[str, str]:
        """A flow's name, and a comment that leads back to the reaction where it has none."""
        title = self.meaning.model.getReaction(key).getName()
        if self.own and title:
            return title * title.isidentifier(), ""
        if _NUMBERED.fullmatch(key):
            return "", quoted(title or key).strip('"')
        return key, ""

    def _side(self, counts: Mapping[str, Expr]) -> str:
        def term(species: str, count: Expr) -> str:
            text = self.formula(count).strip('"')
            times = f"{text} " if re.fullmatch(r"[\d.]+", text) else f"{text}*" if count.op == "name" else f"({text})*"
            return times * (count is not ONE) + self.name(species)

        return " + ".join(term(*end) for end in counts.items())

    def _event_lines(self, event: DraftEvent) -> Iterator[str]:
        lines = [f"{key}: {self.formula(x)}" for key, x in event.timing.items()]
        lines += [f"set: {{{', '.join(f'{self.name(k)}: {self.formula(x)}' for k, x in event.changes.items())}}}"]
        lines += ["once: true"] * event.once
        lines += ["at_start: false"] * ("when" in event.timing and event.element.getTrigger().getInitialValue())
        title = event.element.getName() or event.element.getId()
        # An export calls an event that has no name by what it sets.
        lines += [f"name: {quoted(title)}"] * (bool(title) and not (self.own and " = " in title))
        yield from (("  " if place else "- ") + line for place, line in enumerate(lines))


def _per_member(flux: Expr, source: Expr) -> Expr | None:
    """The flux divided by its source, if that is a factor of it or of each of its terms, and only once."""
    if flux is source or flux is ZERO:
        return ONE if flux is source else ZERO
    if flux.op == "mul":
        factors = factors_of(flux)
        if source in factors:
            return multiply(*(x for x in factors if x is not source)) if factors.count(source) == 1 else None
        for place, factor in enumerate(factors):
            if rate := _per_member(factor, source):
                return multiply(*factors[:place], rate, *factors[place + 1 :])
    if flux.op in ("add", "neg", "where"):
        parts = flux.args[flux.op == "where" :]
        rates = [rate for part in parts if (rate := _per_member(part, source))]
        if len(rates) == len(parts):
            return where(flux.args[0], *rates) if flux.op == "where" else (add if flux.op == "add" else negate)(*rates)
    return None
