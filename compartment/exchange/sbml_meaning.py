"""What each identifier of an SBML model means in a spec. Species hold amounts, and formulas see concentrations."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from compartment.exchange.mathml_reader import Reader, UnsupportedError
from compartment.exchange.sbml_document import Document
from compartment.expression.algebra import add, divide, factors_of, invert, multiply, negate, substitute, subtract
from compartment.expression.tree import ONE, TIME, ZERO, Expr, name, names_in, number
from compartment.problems import InputError


class Reaction(NamedTuple):
    """Each end is a species and how many. Species that reactions cannot change are left out."""

    sources: list[tuple[str, Expr]]
    targets: list[tuple[str, Expr]]
    flux: Expr


class Meaning:
    """An assignment rule makes a definition. Otherwise a species, or a rate rule, makes a compartment."""

    def __init__(self, document: Document) -> None:
        self.document, model = document, document.model
        self.model, self.remarks = model, list[str]()
        self.read = Reader(model, self.symbol, self.slope)
        self.species = {x.getId(): x for x in model.species}
        references = [
            x for r in model.reactions for x in (*r.reactants, *r.products) if x.isSetId() and model.getLevel() > 2
        ]
        self.elements = self.species | {x.getId(): x for x in (*model.parameters, *model.compartments, *references)}
        self.assigned, self.rated = (
            {rule.getVariable(): rule for rule in model.rules if rule.isSetMath() and rule.isRate() == rate}
            for rate in (False, True)
        )
        self.initials = {x.getSymbol(): x for x in model.initial_assignments if x.isSetMath()}
        self.evented = {x.getVariable() for event in model.events for x in event.event_assignments if x.isSetMath()}
        if stray := next(
            (key for key in (*self.assigned, *self.rated, *self.initials, *self.evented) if key not in self.elements),
            None,
        ):
            raise InputError(document.refusal(model, f"Setting {stray}, which the model does not declare,"))
        self.compartments = [
            k for k in self.elements if k not in self.assigned and (k in self.species or k in self.rated)
        ]
        self.taken = {*self.elements, *(reaction.getId() for reaction in model.reactions)}
        self.locals: dict[str, Expr] = {}
        self.unset: set[str] = set()
        self._reactions: dict[str, Reaction] = {}
        self._starts: dict[str, Expr] = {}

    @contextmanager
    def within(self, element: Any) -> Iterator[None]:
        try:
            yield
        except UnsupportedError as error:
            raise InputError(self.document.refusal(element, str(error))) from None
        except RecursionError:
            raise InputError(self.document.refusal(element, "A formula that needs its own value")) from None

    def math(self, element: Any, local: dict[str, Expr] | None = None) -> Expr:
        with self.within(element):
            return cancelled(self.read(element.getMath(), local or {}))

    def fresh(self, wanted: str) -> str:
        while wanted in self.taken:
            wanted += "_"
        self.taken.add(wanted)
        return wanted

    def size(self, key: str) -> Expr:
        """What turns the identifier's value in a formula into what the spec holds."""
        species = self.species.get(key)
        if species is None or species.getHasOnlySubstanceUnits():
            return ONE
        space = self.model.getCompartment(species.getCompartment())
        return ONE if space is None or space.getSpatialDimensionsAsDouble() == 0 else name(space.getId())

    def symbol(self, key: str) -> Expr:
        if key in self.elements:
            return divide(name(key), self.size(key)) if self.size(key) is not ONE else name(key)
        if self.model.getReaction(key) is None:
            raise UnsupportedError(f"The name {key}, which the model does not declare,")
        return self.reaction(key).flux

    def held(self, key: str, element: Any) -> Expr:
        """What the spec holds for an identifier that this element's formula sets."""
        return cancelled(multiply(self.math(element), self.size(key)))

    def slope(self, key: str) -> Expr:
        if key in self.rated:
            return self.math(self.rated[key])
        if key in self.assigned or key not in self.elements:
            raise UnsupportedError(f"The rate of change of {key}, which a rule or a reaction defines,")
        terms = []
        for reaction in map(self.reaction, (r.getId() for r in self.model.reactions) if key in self.species else ()):
            terms += [negate(multiply(count, reaction.flux)) for end, count in reaction.sources if end == key]
            terms += [multiply(count, reaction.flux) for end, count in reaction.targets if end == key]
        return cancelled(divide(subtract(add(*terms), self._dilution(key)), self.size(key)))

    def _dilution(self, key: str) -> Expr:
        size = self.size(key)
        return ZERO if size is ONE else multiply(self.symbol(key), self.slope(size.value))

    def inflow(self, key: str) -> Expr:
        """The derivative of what the spec holds, for a rate rule."""
        with self.within(self.rated[key]):
            return add(self.held(key, self.rated[key]), self._dilution(key))

    def reaction(self, key: str) -> Reaction:
        if key not in self._reactions:
            reaction, local = self.model.getReaction(key), {}
            law = reaction.getKineticLaw()
            for parameter in law.local_parameters if self.model.getLevel() > 2 else law.parameters:
                own = self.fresh(f"{parameter.getId()}_{key}")
                local[parameter.getId()], self.locals[own] = name(own), self._number(own, parameter.getValue())
            sources, targets = (list(self._ends(side)) for side in (reaction.reactants, reaction.products))
            self._reactions[key] = Reaction(sources, targets, self.math(law, local))
        return self._reactions[key]

    def _ends(self, references: Any) -> Iterator[tuple[str, Expr]]:
        for reference in references:
            species = self.species.get(reference.getSpecies())
            if species is None:
                raise InputError(self.document.refusal(reference, f"The undeclared species {reference.getSpecies()}"))
            if species.getBoundaryCondition() or species.getConstant():
                continue
            if reference.isSetStoichiometryMath():
                count = self.math(reference.getStoichiometryMath())
            elif self.elements.get(reference.getId()) is not None and reference.getId() not in self.species:
                count = name(reference.getId())
            else:
                count = divide(self._stoichiometry(reference), number(reference.getDenominator()))
            factor = species.getConversionFactor() or self.model.getConversionFactor()
            yield species.getId(), multiply(count, name(factor)) if factor else count

    def _stoichiometry(self, reference: Any) -> Expr:
        if math.isnan(reference.getStoichiometry()):
            self.remarks.append(f"A stoichiometry of {reference.getSpecies()} is not given, and was taken as 1.")
            return ONE
        return self._number(f"a stoichiometry of {reference.getSpecies()}", reference.getStoichiometry())

    def _number(self, key: str, value: float) -> Expr:
        if not math.isfinite(value):
            self.unset.add(key)
        return number(value) if math.isfinite(value) else ZERO

    def start(self, key: str) -> Expr:
        """The value at time 0 of what the spec holds, as a formula of parameters that no event sets."""
        if key not in self._starts:
            with self.within(self.elements[key]):
                expr = self._given_start(key)
                moving = (*self.assigned, *self.compartments, *self.evented)
                known = {name(other): self.start(other) for other in names_in(expr) if other in moving}
                self._starts[key] = cancelled(substitute([expr], {**known, TIME: ZERO})[0])
        return self._starts[key]

    def _given_start(self, key: str) -> Expr:
        element = self.elements[key]
        if rule := self.assigned.get(key) or self.initials.get(key):
            return self.held(key, rule)
        if key in self.species and element.isSetInitialConcentration():
            return multiply(self._number(key, element.getInitialConcentration()), name(element.getCompartment()))
        if key in self.species:
            return self._number(key, element.getInitialAmount() if element.isSetInitialAmount() else math.nan)
        if element.getElementName() == "parameter":
            return self._number(key, element.getValue() if element.isSetValue() else math.nan)
        if element.getElementName() != "compartment":
            return self._stoichiometry(element)
        if not element.isSetSize():
            self.remarks.append(f"The size of {key} is not given, and was taken as 1.")
        return self._number(key, element.getSize()) if element.isSetSize() else ONE


def cancelled(expr: Expr) -> Expr:
    """V*k*(S/V) is k*S, and V*(S/V + I/V) is S + I. Only names cancel."""
    if expr.op in ("add", "neg"):
        return (add if expr.op == "add" else negate)(*map(cancelled, expr.args))
    if expr.op != "mul":
        return expr
    factors = factors_of(expr)
    for factor in [f for f in factors if f.op == "name"]:
        if invert(factor) in factors:
            factors.remove(factor)
            factors.remove(invert(factor))
            continue
        for total in (f for f in factors if f.op == "add"):
            if all(invert(factor) in factors_of(x.args[0] if x.op == "neg" else x) for x in total.args):
                factors[factors.index(total)] = add(*(cancelled(multiply(factor, term)) for term in total.args))
                factors.remove(factor)
                break
    return multiply(*factors)
