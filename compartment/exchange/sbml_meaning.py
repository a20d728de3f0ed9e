"""What each identifier of an SBML model means in a spec. Species hold amounts, and formulas see concentrations."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, NamedTuple

from compartment.exchange.mathml_reader import Reader, UnsupportedError
from compartment.exchange.sbml_document import Document
from compartment.expression.algebra import add, divide, factors_of, invert, multiply, negate, substitute, subtract
from compartment.expression.tree import ONE, TIME, ZERO, Expr, name, names_in, number, walk
from compartment.problems import InputError


class Reaction(NamedTuple):
    """Each end is a species and how many. Species that reactions cannot change are left out."""

    sources: list[tuple[str, Expr]]
    targets: list[tuple[str, Expr]]
    flux: Expr

    @property
    def net(self) -> dict[str, Expr]:
        """What each unit of the flux adds to each species."""
        net: dict[str, Expr] = {}
        for species, count in [*((s, negate(n)) for s, n in self.sources), *self.targets]:
            net[species] = add(net.get(species, ZERO), count)
        return net


class Meaning:
    """What reactions or a rate rule change is a compartment. An assignment rule that varies makes a definition."""

    def __init__(self, document: Document) -> None:
        self.document, model = document, document.model
        self.model, self.remarks = model, list(document.remarks)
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
        self.compartments = self._changing() or [k for k in self.species if k not in self.assigned]
        set_somewhere = {*self.assigned, *self.rated, *self.initials, *self.evented}
        # SBML needs a space for its species. One of size 1 stands for nothing in the model.
        self.unit_spaces = {
            space.getId()
            for space in model.compartments
            if space.getId() not in set_somewhere and (not space.isSetSize() or space.getSize() == 1)
        }
        for key in (space.getId() for space in model.compartments if not space.isSetSize()):
            if key in self.unit_spaces and self.elements[key].getSpatialDimensionsAsDouble() != 0:
                self.remarks.append(f"The size of {key} is not given, and was taken as 1.")
        self.taken = {*self.elements, *(reaction.getId() for reaction in model.reactions)}
        self.locals: dict[str, Expr] = {}
        self.unset: set[str] = set()
        self._reactions: dict[str, Reaction] = {}
        self._starts: dict[str, Expr] = {}

    def _changing(self) -> list[str]:
        """A species that is constant, on the boundary or in no reaction is a parameter, unless a rule moves it."""
        reacting = {x.getSpecies() for r in self.model.reactions for x in (*r.reactants, *r.products)}
        floating = {key for key, x in self.species.items() if not (x.getBoundaryCondition() or x.getConstant())}
        moved = floating if self.document.own else floating & (reacting | self.evented)
        return [key for key in self.elements if key in self.rated or (key in moved and key not in self.assigned)]

    @cached_property
    def rules(self) -> dict[str, Expr]:
        """What the spec holds for each assignment rule."""
        return {key: self.held(key, rule) for key, rule in self.assigned.items()}

    @cached_property
    def varying(self) -> set[str]:
        """The assignment rules whose value may change during a run. The others are parameters."""
        forces = self.document.own.get("forces", "").split()
        moving = {*self.compartments, *self.evented}
        waiting = {
            key: set(names_in(x))
            for key, x in self.rules.items()
            if key not in forces and all(node.op not in ("time", "delay") for node in walk([x]))
        }
        varying = set(self.rules)
        while fixed := [key for key, used in waiting.items() if key in varying and used.isdisjoint(moving | varying)]:
            varying.difference_update(fixed)
        return varying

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
        return ONE if space is None or space.getSpatialDimensionsAsDouble() == 0 else self.symbol(space.getId())

    def symbol(self, key: str) -> Expr:
        if key in self.unit_spaces:
            return ONE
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
        """The value at time 0 of what the spec holds, as a formula of parameters."""
        if key not in self._starts:
            with self.within(self.elements[key]):
                expr = self._given_start(key)
                self._starts[key] = self._at_start(expr, key)
        return self._starts[key]

    def _at_start(self, expr: Expr, key: str) -> Expr:
        if any(node.op == "delay" for node in walk([expr])):
            raise UnsupportedError("A delay in an initial value")
        moving = {*self.varying, *self.compartments}
        known = {
            name(other): self._at_start(self.start(other), key)
            for other in names_in(expr)
            if other in moving or self._would_follow(key, other)
        }
        return cancelled(substitute([expr], {**known, TIME: self._first_time})[0])

    @cached_property
    def _first_time(self) -> Expr:
        try:
            return number(float(self.document.own.get("start", 0)))
        except (ValueError, OverflowError):
            return ZERO  # The spec's reader says what is wrong with it.

    def history(self, key: str) -> Expr | None:
        """An initial assignment holds before the start too, so one that changes with time is a history."""
        expr = self._given_start(key)
        if TIME not in walk([expr]):
            return None
        expr = expr.args[1] if expr.op == "where" and expr.args[0] is Expr("lt", (TIME, self._first_time)) else expr
        return substitute([expr], {name(x): self.start(x) for x in names_in(expr) if x in self.compartments})[0]

    def _would_follow(self, key: str, other: str) -> bool:
        """In a spec, a parameter that is defined from another moves when an event sets that one alone."""
        if other not in self.evented or key in self.compartments or key in self.varying:
            return False
        targets = ({x.getVariable() for x in event.event_assignments if x.isSetMath()} for event in self.model.events)
        return any(other in found and key not in found for found in targets)

    def _given_start(self, key: str) -> Expr:
        element = self.elements[key]
        if rule := self.assigned.get(key) or self.initials.get(key):
            return self.held(key, rule)
        if key in self.species and element.isSetInitialConcentration():
            size = ONE if element.getCompartment() in self.unit_spaces else name(element.getCompartment())
            return multiply(self._number(key, element.getInitialConcentration()), size)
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
            if _divides_each_term(factor, total):
                factors[factors.index(total)] = add(*(cancelled(multiply(factor, term)) for term in total.args))
                factors.remove(factor)
                break
    return multiply(*factors)


def _divides_each_term(factor: Expr, expr: Expr) -> bool:
    if expr.op in ("add", "neg"):
        return all(_divides_each_term(factor, term) for term in expr.args)
    return invert(factor) in factors_of(expr)
