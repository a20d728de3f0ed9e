"""A model as SBML Level 3 Version 2."""

from __future__ import annotations

from typing import Any
from xml.sax.saxutils import quoteattr

from compartment.exchange.identifiers import identifiers
from compartment.exchange.mathml_writer import MODULO, as_tree
from compartment.exchange.sbml_document import NAMESPACE, libsbml
from compartment.expression.algebra import add, negate, substitute
from compartment.expression.numeric import value_of
from compartment.expression.printing import as_text
from compartment.expression.tree import TIME, Expr, name, names_in, number, walk
from compartment.model.model import Model
from compartment.model.system import Flow
from compartment.model.triggers import changing

_SPACE = " space"


def as_sbml(model: Model) -> str:
    """Compartments become species that hold amounts, flows reactions, and definitions assignment rules."""
    return _Exporter(model).text()


class _Exporter:
    def __init__(self, model: Model) -> None:
        self.model, self.document = model, libsbml().SBMLDocument(3, 2)
        self.sbml, spec = self.document.createModel(), model.spec
        self.changing = [leaf.value for leaf in changing(model.triggers, model.system)]
        self.flows = {f" {flow.name or 'flow'} {n}": flow for n, flow in enumerate(model.system.flows, start=1)}
        counts = [f"{key} {c}" for key, flow in self.flows.items() for c in flow.changes]
        names = [*model.settings, *spec.populations, *spec.definitions, *self.changing, *self.flows, *counts, _SPACE]
        self.ids = identifiers(names, ("time", MODULO))

    def text(self) -> str:
        model, sbml, spec = self.model, self.sbml, self.model.spec
        sbml.setName(model.name)
        space = self._made(sbml.createCompartment(), _SPACE, constant=True)
        space.setSize(1)
        space.setSpatialDimensions(3)
        for key, value in zip(model.compartments, model.initial_state.tolist(), strict=True):
            species = self._made(sbml.createSpecies(), key, False, spec.compartments[key].description or key)
            species.setCompartment(self.ids[_SPACE])
            species.setInitialAmount(value)
            species.setHasOnlySubstanceUnits(True)
            species.setBoundaryCondition(False)
        for key in dict.fromkeys([*model.parameters, *self.changing]):
            title = spec.parameters[key].description or key if key in spec.parameters else ""
            self._made(sbml.createParameter(), key, key not in self.changing, title).setValue(
                model.parameters.get(key, 0)
            )
        for key, formula in model.settings.items():
            start = formula.expr
            if key in spec.history:
                # In SBML an initial assignment holds at every time up to the start.
                start = Expr("where", (Expr("lt", (TIME, model.time.start_expr)), spec.history[key].expr, start))
            if start.op != "number":
                self._setting(sbml.createInitialAssignment(), start).setSymbol(self.ids[key])
        rules = {key: add(*map(name, members)) for key, members in spec.populations.items()}
        for key, expr in (rules | {key: d.value.expr for key, d in spec.definitions.items()}).items():
            self._made(sbml.createParameter(), key, False, key)
            self._setting(sbml.createAssignmentRule(), expr).setVariable(self.ids[key])
        for key, flow in self.flows.items():
            self._reaction(key, flow)
        self._events()
        sbml.setAnnotation(self._annotation())
        return libsbml().writeSBMLToString(self.document)

    def _made(self, element: Any, key: str, constant: bool, title: str = "") -> Any:
        element.setId(self.ids[key])
        element.setConstant(constant)
        if title and title != self.ids[key]:
            element.setName(title)
        return element

    def _setting(self, element: Any, expr: Expr, truth: bool = False) -> Any:
        if any(node.op == "mod" for node in walk([expr])) and not self.sbml.getNumFunctionDefinitions():
            function = self.sbml.createFunctionDefinition()
            function.setId(MODULO)
            function.setMath(libsbml().parseL3Formula("lambda(a, b, a - b * floor(a / b))"))
        element.setMath(as_tree(self._with_delays(expr), self.ids, truth))
        return element

    def _with_delays(self, expr: Expr) -> Expr:
        system = self.model.delayed.system
        delays = {name(key): (name(delay.of), delay.lag) for key, delay in system.spec.delays.items()} | system.past
        return substitute([expr], {leaf: Expr("delay", args) for leaf, args in delays.items()})[0]

    def _reaction(self, key: str, flow: Flow) -> None:
        reaction, system = self.sbml.createReaction(), self.model.system
        reaction.setId(self.ids[key])
        reaction.setName(flow.name or str(flow))
        reaction.setReversible(False)
        for compartment, change in flow.changes.items():
            loses = compartment in flow.sources
            end, count = (reaction.createReactant(), negate(change)) if loses else (reaction.createProduct(), change)
            end.setSpecies(self.ids[compartment])
            end.setStoichiometry(value_of(count, self.model.values()))
            end.setConstant(set(names_in(count)).isdisjoint(self.changing))
            if count.op != "number":
                end.setId(self.ids[f"{key} {compartment}"])
                if end.getConstant():
                    self._setting(self.sbml.createInitialAssignment(), count).setSymbol(end.getId())
                else:
                    self._setting(self.sbml.createAssignmentRule(), count).setVariable(end.getId())
        for other in names_in(self._with_delays(flow.written_flux)):
            if other in system.index and other not in flow.changes:
                reaction.createModifier().setSpecies(self.ids[other])
        self._setting(reaction.createKineticLaw(), flow.written_flux)

    def _events(self) -> None:
        triggers = self.model.triggers
        for place, found in enumerate(triggers):
            event = self.sbml.createEvent()
            event.setName(str(found.event))
            event.setUseValuesFromTriggerTime(False)
            trigger = self._setting(event.createTrigger(), found.condition, truth=True)
            trigger.setInitialValue(not found.event.at_start)
            trigger.setPersistent(True)
            if len(triggers) > 1:
                self._setting(event.createPriority(), number(len(triggers) - place))
            for leaf, expr in found.changes.items():
                self._setting(event.createEventAssignment(), expr).setVariable(self.ids[leaf.value])

    def _annotation(self) -> str:
        """The run's time, the region and what counts as infection, so that the model comes back the same."""
        model, span = self.model, self.model.time
        groups = {
            "forces": [key for key, definition in model.spec.definitions.items() if definition.is_force],
            "infected": model.spec.infected or (),
            "infection_true": [key for key, flow in self.flows.items() if flow.infection],
            "infection_false": [key for key, flow in self.flows.items() if flow.infection is False],
        }
        said = {"start": repr(span.start), "end": repr(span.end), "step": repr(span.step or ""), "unit": span.unit}
        said |= {key: " ".join(self.ids[member] for member in group) for key, group in groups.items()}
        if model.spec.region is not None:
            plain = {name(key): name(identifier) for key, identifier in self.ids.items()}
            limits = substitute([formula.expr for formula in model.spec.region], plain)
            said["region"] = "; ".join(map(as_text, limits)) + ";"
        attributes = " ".join(f"{key}={quoteattr(text)}" for key, text in said.items() if text.strip("'"))
        return f'<annotation><spec xmlns="{NAMESPACE}" {attributes}/></annotation>'
