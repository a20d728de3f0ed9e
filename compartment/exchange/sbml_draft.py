"""The parts of the spec that an SBML model means, checked, before they are written."""

from __future__ import annotations

import math
from collections.abc import Iterator

import networkx as nx

from compartment.exchange.sbml_events import DraftEvent, Timing, triggered_events
from compartment.exchange.sbml_meaning import Meaning
from compartment.exchange.spec_text import terms_of
from compartment.expression.algebra import add, multiply, substitute, subtract
from compartment.expression.numeric import value_of
from compartment.expression.printing import as_text
from compartment.expression.tree import TIME, ZERO, Expr, fold, name, names_in, walk
from compartment.problems import InputError, listing

_MAX_TERMS = 100_000


class Draft:
    """``starts`` holds the parameters and initial values, and ``copies`` the names that only stand for a formula."""

    def __init__(self, meaning: Meaning) -> None:
        self.meaning, self.own = meaning, meaning.document.own
        self.reactions = {r.getId(): meaning.reaction(r.getId()) for r in meaning.model.reactions}
        self.slopes = {key: meaning.inflow(key) for key in meaning.rated}
        self.definitions = {key: x for key, x in meaning.rules.items() if key in meaning.varying}
        self.events = triggered_events(meaning)
        absent = meaning.varying | meaning.unit_spaces
        self.starts = {key: meaning.start(key) for key in meaning.elements if key not in absent} | meaning.locals
        has_delays = any(node.op == "delay" for node in walk(self._formulas(self.events)))
        self.history = {key: x for key in meaning.compartments if has_delays and (x := meaning.history(key))}
        self._check()
        self._keep_valueless_rules()
        # A declared name would hide the time, or the operator.
        hidden = [
            word
            for word, needs in (("t", TIME), ("not", None))
            if word in meaning.elements and (has_delays or needs in (None, *walk(self._formulas(self.events))))
        ]
        self.renamed = {word: meaning.fresh(f"{word}_") for word in hidden}
        self.remarks = list(dict.fromkeys([*meaning.remarks, *self._remarks()]))
        self._spell_out_times()
        self.copies: dict[Expr, Expr] = {}
        self._drop_copies()

    def _formulas(self, events: list[DraftEvent]) -> list[Expr]:
        formulas = [*self.slopes.values(), *self.definitions.values(), *self.starts.values()]
        formulas += [x for r in self.reactions.values() for x in (r.flux, *(n for _, n in r.sources + r.targets))]
        return formulas + [x for event in events for x in event.formulas]

    def _check(self) -> None:
        meaning, document, formulas = self.meaning, self.meaning.document, self._formulas(self.events)
        if max(fold(formulas, lambda _, sizes: 1 + sum(sizes)), default=0) > _MAX_TERMS:
            raise InputError(document.refusal(meaning.model, f"A formula of over {_MAX_TERMS:,} terms"))
        needed = {*names_in(*formulas), *meaning.compartments, *meaning.evented}
        for key in sorted(meaning.unset):
            if key in needed or self.starts.pop(key, None) is None:
                element = meaning.elements.get(key, meaning.model)
                raise InputError(
                    document.refusal(element, f"A value that is missing, infinite or not a number ({key})")
                )
        for first, later in self._clashes():
            if first.timing == later.timing:
                what = "An event that needs values from before a simultaneous event"
                raise InputError(document.refusal(later.element, what))

    def _clashes(self) -> Iterator[tuple[DraftEvent, DraftEvent]]:
        """At one moment, SBML may give the second event the values from before the first, and a spec those after."""
        for place, later in enumerate(self.events):
            if later.element.getUseValuesFromTriggerTime():
                used = self.needs(*later.changes.values())
                yield from ((first, later) for first in self.events[:place] if not used.isdisjoint(first.changes))

    def needs(self, *formulas: Expr) -> set[str]:
        """The names in the formulas, and in the definitions that they use."""
        graph = nx.DiGraph((key, other) for key, expr in self.definitions.items() for other in names_in(expr))
        used = set(names_in(*formulas))
        return used.union(*(nx.descendants(graph, key) for key in used if key in graph))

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
        if clashing := dict.fromkeys(x.element.getId() or as_text(x.timing["when"]) for _, x in self._clashes()):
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

    def _value(self, expr: Expr) -> float:
        """A formula of parameters at the start. It is NaN if they need each other, which the spec's reader reports."""
        for _ in range((len(self.starts) + 1) * all(node.op != "delay" for node in walk([expr]))):
            if not (used := names_in(expr)):
                return value_of(expr, {})
            (expr,) = substitute([expr], {name(key): self.starts.get(key, ZERO) for key in used})
        return math.nan

    def _keep_valueless_rules(self) -> None:
        """A parameter must have a value. A definition needs one only when it is used, so such a rule stays one."""
        constant = [key for key in self.meaning.rules if key in self.starts]
        moving = [key for key in constant if not math.isfinite(self._value(name(key)))]
        while moving:
            self.definitions |= {key: self.starts.pop(key) for key in moving}
            moving = [key for key in constant if self.definitions.keys() & names_in(self.starts.get(key, ZERO))]

    def _spell_out_times(self) -> None:
        try:
            start = float(self.own.get("start", 0))
        except ValueError:
            return  # The spec's reader says what is wrong with it.
        timing = Timing(self.meaning, self._value, start)
        for place, event in enumerate(self.events):
            others = [other for other in self.events if other is not event]
            used = {*names_in(*self._formulas(others)), *(key for other in others for key in other.changes)}
            self.events[place] = timing.plainest(event, used)
            self.starts.pop(self.events[place].counter, None)

    def _drop_copies(self) -> None:
        """COPASI names each initial value that a formula uses, and an export each count that is not a number."""
        meaning = self.meaning
        for key in [key for key in meaning.initials if key in self.starts and key not in meaning.evented]:
            element, original = meaning.elements[key], meaning.initials[key].getMath().getName()
            is_count = bool(self.own) and element.getElementName() == "speciesReference"
            is_initial = key.startswith(("ModelValue_", "Metabolite_", "Compartment_")) and original in meaning.elements
            if key in meaning.compartments or not (is_count or is_initial):
                continue
            if is_count or self.starts[key] is name(original) or original in meaning.unit_spaces:
                formula = substitute([self.starts.pop(key)], self.copies)[0]
                self.copies = {old: substitute([new], {name(key): formula})[0] for old, new in self.copies.items()}
                self.copies[name(key)] = formula
            else:
                self.renamed[key] = meaning.fresh(f"{original}_initial")

    def earlier(self, expr: Expr, lag: Expr = ZERO) -> Expr:
        """The formula so much earlier, with each delay moved in to the names that change, as a spec has them."""
        delays = [node for node in walk([expr], stop=lambda node: node.op == "delay") if node.op == "delay"]
        changes = {node: self.earlier(node.args[0], add(lag, node.args[1])) for node in delays}
        if lag is not ZERO:
            moving = (*self.meaning.compartments, *self.definitions, *self.meaning.evented)
            changes |= {name(key): Expr("delay", (name(key), lag)) for key in moving} | {TIME: subtract(TIME, lag)}
        return substitute([expr], changes)[0]

    @property
    def equations(self) -> dict[str, Expr]:
        """Each compartment's derivative: its rate rule, or the sum over its reactions."""
        terms = {key: [self.slopes.get(key, ZERO)] for key in self.meaning.compartments}
        for reaction in self.reactions.values():
            for species, count in reaction.net.items():
                terms.get(species, []).extend(multiply(count, term) for term in terms_of(reaction.flux))
        return {key: add(*parts) for key, parts in terms.items()}

    @property
    def is_equations(self) -> bool:
        """Rate rules are equations, unless beside reactions they only keep a tally or change on their own."""
        if not self.reactions:
            return bool(self.slopes)
        driving = self.needs(*(reaction.flux for reaction in self.reactions.values()), *self.slopes.values())
        return any(
            key in driving and not (self.needs(slope) - {key}).isdisjoint(self.meaning.compartments)
            for key, slope in self.slopes.items()
        )
