"""The text of the spec that says what an SBML model means."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

import networkx as nx

from compartment.exchange.mathml_reader import as_condition
from compartment.exchange.sbml_meaning import Meaning, Reaction
from compartment.expression.algebra import add, factors_of, multiply, negate, substitute
from compartment.expression.printing import as_text
from compartment.expression.tree import ONE, PI, TIME, ZERO, Expr, fold, name, names_in, number, walk
from compartment.problems import InputError, listing

_MAX_TERMS = 100_000

# The element, its condition, and what it sets.
_Event = tuple[Any, Expr, dict[str, Expr]]


def _quoted(text: str) -> str:
    text = " ".join("".join(c if c.isprintable() else " " for c in text).split())
    return (
        text
        if re.fullmatch(r"[\w(][\w ()*/+^.<>=-]*|-[\w(][\w ()*/+^.-]*", text)
        else json.dumps(text, ensure_ascii=False)
    )


class SpecWriter:
    def __init__(self, meaning: Meaning) -> None:
        self.meaning, self.own = meaning, meaning.document.own
        self.reactions = {r.getId(): meaning.reaction(r.getId()) for r in meaning.model.reactions}
        self.inflows = {key: meaning.inflow(key) for key in meaning.rated}
        self.definitions = {key: meaning.held(key, rule) for key, rule in meaning.assigned.items()}
        self.events = [(event, *self._event(event)) for event in meaning.model.events if _can_fire(event)]
        self.starts = {key: meaning.start(key) for key in meaning.elements if key not in meaning.assigned}
        self.starts |= meaning.locals
        formulas = [*self.inflows.values(), *self.definitions.values(), *self.starts.values()]
        formulas += [x for r in self.reactions.values() for x in (r.flux, *(n for _, n in r.sources + r.targets))]
        formulas += [x for _, when, changes in self.events for x in (when, *changes.values())]
        self._check(formulas)
        # A declared name would hide the time, or the operator.
        hidden = [
            word
            for word, needs in (("t", TIME), ("not", None))
            if word in meaning.elements and needs in (None, *walk(formulas))
        ]
        self.renamed = {word: meaning.fresh(f"{word}_") for word in hidden}
        self.remarks = list(dict.fromkeys([*meaning.remarks, *self._remarks()]))

    def _check(self, formulas: list[Expr]) -> None:
        meaning, document = self.meaning, self.meaning.document
        if max(fold(formulas, lambda _, sizes: 1 + sum(sizes)), default=0) > _MAX_TERMS:
            raise InputError(document.refusal(meaning.model, f"A formula of over {_MAX_TERMS:,} terms"))
        needed = {*names_in(*formulas), *meaning.compartments, *meaning.evented}
        # The one compartment of an exported model is only there because SBML needs one.
        for space in meaning.model.compartments if self.own else ():
            self.starts = {key: x for key, x in self.starts.items() if key != space.getId() or key in needed}
        for key in sorted(meaning.unset):
            if key in needed or self.starts.pop(key, None) is None:
                element = meaning.elements.get(key, meaning.model)
                raise InputError(
                    document.refusal(element, f"A value that is missing, infinite or not a number ({key})")
                )
        for (_, when, _), (event, other, _) in self._clashes():
            if when is other:
                raise InputError(document.refusal(event, "An event that needs values from before a simultaneous event"))

    def _clashes(self) -> Iterator[tuple[_Event, _Event]]:
        """At one moment, SBML may give the second event the values from before the first, and a spec those after."""
        needs = nx.DiGraph((key, other) for key, expr in self.definitions.items() for other in names_in(expr))
        for place, later in enumerate(self.events):
            used = set(names_in(*later[2].values())) if later[0].getUseValuesFromTriggerTime() else set()
            used = used.union(*(nx.descendants(needs, key) for key in used if key in needs))
            yield from ((first, later) for first in self.events[:place] if not used.isdisjoint(first[2]))

    def _event(self, event: Any) -> tuple[Expr, dict[str, Expr]]:
        meaning = self.meaning
        assignments = {x.getVariable(): x for x in event.event_assignments if x.isSetMath()}
        if any(meaning.size(key).value in assignments for key in assignments):
            raise InputError(meaning.document.refusal(event, "An event that sets a concentration and its compartment"))
        changes = {key: meaning.held(key, element) for key, element in assignments.items()}
        return as_condition(meaning.math(event.getTrigger())), changes

    def _remarks(self) -> Iterator[str]:
        meaning, model = self.meaning, self.meaning.model
        yield from (f"{key} is named {new}, since {key} has a meaning of its own." for key, new in self.renamed.items())
        yield from (
            f"{key} has no finite value and no formula uses it, so it is left out." for key in sorted(meaning.unset)
        )
        if model.getNumConstraints():
            yield "The model's constraints, which only warn, are left out."
        if len(self.events) < model.getNumEvents():
            yield "Events with no trigger or no assignment are left out."
        if clashing := dict.fromkeys(later[0].getId() or as_text(later[1]) for _, later in self._clashes()):
            yield (
                f"If it fires at the same moment as an earlier event, each of {listing(clashing)} sees what that one "
                "set. SBML would give it the values from before."
            )
        if not meaning.compartments:
            yield "The model has no species or rate rule, so an empty compartment stands in."
        if reversible := [r.getId() for r in model.reactions if r.getReversible() and self._may_reverse(r.getId())]:
            yield f"{', '.join(reversible)} can run backwards. For stochastic runs, write each as two flows."

    def _may_reverse(self, key: str) -> bool:
        return any(node.op == "neg" for node in walk([self.reactions[key].flux]))

    def _name(self, key: str) -> str:
        return self.renamed.get(key, key)

    def _formula(self, expr: Expr) -> str:
        changes = {name(key): name(new) for key, new in self.renamed.items()}
        changes |= {PI: number(3.141592653589793)} if "pi" in self.meaning.elements else {}
        return _quoted(as_text(substitute([expr], changes)[0]))

    def _entries(self, formulas: Mapping[str, Expr], main: str = "") -> Iterator[str]:
        for key, expr in formulas.items():
            element, value = self.meaning.elements.get(key), self._formula(expr)
            title = element.getName() if element is not None and element.getName() != key else ""
            if element is not None and element.getElementName() == "compartment":
                title = f"Size of the SBML compartment {title or key}"
            if title and main:
                yield f"{self._name(key)}: {{{main}: {value}, description: {_quoted(title)}}}"
            else:
                yield f"{self._name(key)}: {value}" + f"  # {_quoted(title)}" * bool(title)

    def text(self, file: Path, remarks: list[str], equations: Mapping[str, Expr] | None = None) -> str:
        meaning, model, own = self.meaning, self.meaning.model, self.own
        states = {key: self.starts[key] for key in meaning.compartments} or {meaning.fresh("nothing"): ZERO}
        sums = {key: x for key, x in self.definitions.items() if _is_a_sum_of(x, states)}
        forces = {key: x for key, x in self.definitions.items() if key in own.get("forces", "").split()}
        flows = [line for key, reaction in self.reactions.items() for line in self._flows(key, reaction)]
        flows += [f"- -> {self._name(key)}: {self._formula(expr)}" for key, expr in self.inflows.items()]
        sections: dict[str, Iterable[str]] = {
            "compartments": self._entries(states, "initial"),
            "populations": (f"{self._name(k)}: [{', '.join(map(self._name, names_in(x)))}]" for k, x in sums.items()),
            "parameters": self._entries({k: x for k, x in self.starts.items() if k not in states}, "value"),
            "definitions": self._entries({k: x for k, x in self.definitions.items() if k not in sums | forces}),
            "forces": self._entries({k: x for k, x in forces.items() if k not in sums}),
            "flows": flows + [f"- -> {self._name(next(iter(states)))}: 0"] * all(line[0] == "#" for line in flows),
            "infected": (f"- {_quoted(self._name(key))}" for key in own.get("infected", "").split()),
            "events": (line for event in self.events for line in self._event_lines(*event)),
        }
        if equations:
            sections["flows"], sections["equations"] = [], [f"{c}: {_quoted(as_text(x))}" for c, x in equations.items()]
        lines = ["# From SBML. Each species holds its amount; units and annotations are not carried over."]
        lines += [f"# {_quoted(remark).strip(chr(34))}" for remark in remarks]
        lines += [f"name: {_quoted(model.getName() or model.getId() or file.stem)}", f"source: {_quoted(file.name)}"]
        for key, entries in sections.items():
            if body := [f"  {line}" for line in entries]:
                lines += ["", f"{key}:", *body]
        span = ", ".join(f"{key}: {_quoted(own[key])}" for key in ("start", "end", "step", "unit") if own.get(key))
        lines += ["", f"time: {{{span}}}" if span else "time: {end: 100}  # SBML gives no end"]
        return "\n".join(lines) + "\n"

    def _flows(self, key: str, reaction: Reaction) -> Iterator[str]:
        net: dict[str, Expr] = {}
        for species, count in [*((s, negate(n)) for s, n in reaction.sources), *reaction.targets]:
            net[species] = add(net.get(species, ZERO), count)
        moving = {name(other) for other in (*self.meaning.compartments, *self.definitions)} | {TIME}
        # A count that changes during the run goes into the flux of a flow of its own.
        for species in [s for s, count in net.items() if not moving.isdisjoint(walk([count]))]:
            yield f"- -> {self._name(species)}: {self._formula(multiply(net.pop(species), reaction.flux))}  # {key}"
        losing = {s: negate(n) for s, n in net.items() if n.op == "neg" or (n.op == "number" and n.value < 0)}
        gaining = {s: n for s, n in net.items() if s not in losing and n is not ZERO}
        if not losing and not gaining:
            yield f"# {key} changes no species: {self._formula(reaction.flux)}"
            return
        factors, kind, value = factors_of(reaction.flux), "flux", reaction.flux
        if list(losing.values()) == [ONE] and factors.count(source := name(next(iter(losing)))) == 1:
            kind, value = "rate", multiply(*(factor for factor in factors if factor is not source))
        marks = [mark for mark in ("true", "false") if key in self.own.get(f"infection_{mark}", "").split()]
        infection = "".join(f", infection: {mark}" for mark in marks)
        arrow = f"{self._side(losing)} -> {self._side(gaining)}".strip()
        arrow = _quoted(arrow) if "," in arrow else arrow
        yield f"- {arrow}: {{{kind}: {self._formula(value)}, name: {key}{infection}}}"

    def _side(self, counts: Mapping[str, Expr]) -> str:
        def term(species: str, count: Expr) -> str:
            text = self._formula(count).strip('"')
            times = f"{text} " if re.fullmatch(r"[\d.]+", text) else f"{text}*" if count.op == "name" else f"({text})*"
            return times * (count is not ONE) + self._name(species)

        return " + ".join(term(*end) for end in counts.items())

    def _event_lines(self, event: Any, when: Expr, changes: Mapping[str, Expr]) -> Iterator[str]:
        yield f"- when: {self._formula(when)}"
        yield f"  set: {{{', '.join(f'{self._name(key)}: {self._formula(x)}' for key, x in changes.items())}}}"
        if event.getTrigger().getInitialValue():
            yield "  at_start: false"
        if title := event.getName() or event.getId():
            yield f"  name: {_quoted(title)}"


def _can_fire(event: Any) -> bool:
    return (
        event.isSetTrigger() and event.getTrigger().isSetMath() and any(x.isSetMath() for x in event.event_assignments)
    )


def _is_a_sum_of(expr: Expr, compartments: Mapping[str, Expr]) -> bool:
    terms = [expr]
    while any(term.op == "add" for term in terms):
        terms = [part for term in terms for part in (term.args if term.op == "add" else [term])]
    return len(set(terms)) == len(terms) > 1 and all(x.op == "name" and x.value in compartments for x in terms)
