"""Text to a checked Spec. Each pass reports what it finds and lets the next one run."""

from __future__ import annotations

import contextlib
import math
import re
from dataclasses import replace
from pathlib import Path

from compartment.expression.numeric import value_of
from compartment.expression.tree import TIME, ZERO, names_in, walk
from compartment.problems import Code, InputError, Problems, listing
from compartment.problems.source import Scalar
from compartment.spec.arrows import read_arrows
from compartment.spec.claims import read_claims
from compartment.spec.controls import read_control
from compartment.spec.declarations import Declared, declare_all
from compartment.spec.events import read_events
from compartment.spec.fitting import read_fit
from compartment.spec.forcing import Calendar, follows_a_table, read_forcing
from compartment.spec.formula import Formula, Missing
from compartment.spec.labelled import by_label
from compartment.spec.memory import check_memory, read_history, read_order, with_the_order_named
from compartment.spec.namespace import Kind, Namespace, dependency_order, uses
from compartment.spec.node_shapes import as_names, as_scalar, as_table, entries, section, text_of
from compartment.spec.parameters import read_latex, read_parameter, read_range, read_value
from compartment.spec.quantities import outputs_in, read_quantity
from compartment.spec.records import Compartment, Definition, Parameter, Spec, TimeSpan
from compartment.spec.region import read_region
from compartment.spec.schema import FORMAT, CompartmentEntry, Document, TimeEntry
from compartment.spec.strata import PastTheEndError, split_member
from compartment.spec.stratum_copies import check_total
from compartment.spec.yaml_tree import Items, Node, Table, read_tree

MAX_ROWS = 1_000_000


def read_spec(text: str, file: str) -> Spec:
    """Raises InputError with every problem found."""
    problems = Problems()
    tree = read_tree(file, text, problems)
    _check_format(tree)
    reader = _Reader(section(Document, _with_names_as_keys(tree), "a spec", problems), Path(file).parent, problems)
    document, namespace = reader.document, reader.namespace
    reader.declare_names()
    compartments = reader.compartments()
    populations = reader.populations()
    parameters = reader.parameters()
    time = reader.time(parameters)
    calendar = Calendar(time, document.fit.get("start") if isinstance(document.fit, Table) else None)
    with namespace.rates():
        definitions = reader.definitions(calendar)
        arrows = read_arrows(document.flows, namespace, problems)
        equations = reader.equations(tree)
    history = read_history(reader.in_each_stratum(document.history), problems)
    order = read_order(document.order, namespace, problems)
    infected = reader.infected(populations)
    region = read_region(document.region, namespace, problems)
    events = read_events(document.events, namespace, problems)
    scenarios = reader.scenarios()
    outputs = reader.outputs()
    claims = read_claims(document.claims, namespace, problems)
    ranges = {key: x.range for key, x in parameters.items()} | {key: x.range for key, x in compartments.items()}
    fit = read_fit(document.fit, ranges, namespace, problems)
    control = read_control(document.control, namespace, problems)
    moved = {key: event.position for event in events for key in event.changes}
    moved |= dict.fromkeys(control.bounds, control.position) if control else {}
    problems.raise_errors()
    check_memory(namespace, parameters, order, history, moved, bool(events), problems)
    problems.raise_errors()
    namespace.summed.clear()
    return Spec(
        file=file,
        text=text,
        name=text_of(document.name) or Path(file).stem,
        description=text_of(document.description),
        source=text_of(document.source),
        namespace=namespace,
        compartments=compartments,
        populations=populations,
        parameters=parameters,
        definitions=definitions,
        arrows=tuple(arrows),
        equations=equations,
        infected=infected,
        time=time,
        events=events,
        scenarios=scenarios,
        outputs=outputs,
        claims=claims,
        fit=fit,
        control=control,
        warnings=problems.in_order(),
        start_date=calendar.zero,
        region=region,
        history=history,
        order=order,
    )


def read_setting(key: Scalar, node: Node, namespace: Namespace, problems: Problems, folder: Path) -> dict[str, Formula]:
    """The override of a parameter or an initial value. A stratified name, bare or with its axes, sets every member."""
    family, indices = split_member(key.text)
    strata, kinds = namespace.strata, (Kind.PARAMETER, Kind.COMPARTMENT)
    with problems.caught():
        if family not in strata.families or (indices is not None and tuple(indices) != strata.families[family]):
            formula = namespace.formula(as_scalar(node, key.text), problems, fixed="A new value")
            return {namespace.lookup(key, *kinds): formula}
        values = by_label(node, family, strata, folder)
        return {
            namespace.lookup(replace(key, text=text), *kinds): namespace.at(bindings, text).formula(
                as_scalar(values[labels], text), problems, fixed="A new value"
            )
            for text, labels, bindings in strata.members(family)
        }
    return {}


def check_span(span: TimeSpan) -> tuple[Code, str, str] | None:
    if not span.start < span.end < float("inf"):
        return Code.BAD_VALUE, f"The end, {span.end:g}, is not after the start, {span.start:g}.", "Raise it."
    if span.step is not None and span.step <= 0:
        return Code.BAD_VALUE, "The step must be above zero.", "Or leave it out."
    if span.step and (span.end - span.start) / span.step > MAX_ROWS:
        message = f"A step of {span.step:g} gives over {MAX_ROWS:,} rows."
        return Code.TOO_LARGE, message, "Take a larger step; it does not change the accuracy."
    return None


def _with_names_as_keys(tree: Node) -> Node:
    """``compartments: [S, I, R]`` gives each an empty value, and so may ``parameters``."""

    def keyed(key: Scalar, node: Node) -> Node:
        if key.text not in ("compartments", "parameters") or not isinstance(node, Items):
            return node
        names = [item for item in node.items if isinstance(item, Scalar)]
        return Table(tuple((x, x.part(0, 0)) for x in names), node.position) if len(names) == len(node.items) else node

    if not isinstance(tree, Table):
        return tree
    return with_the_order_named(Table(tuple((key, keyed(key, node)) for key, node in tree.entries), tree.position))


def _check_format(tree: Node) -> None:
    version = tree.get("format") if isinstance(tree, Table) else None
    if isinstance(version, Scalar) and version.text not in (str(FORMAT), f"{FORMAT}.0"):
        message = f"This release reads format {FORMAT}, not '{version.text}'."
        raise InputError.of(Code.NEWER_FORMAT, message, "Install a newer release.", version.position)


class _Reader:
    def __init__(self, document: Document, folder: Path, problems: Problems) -> None:
        self.folder = folder
        self.document = document
        self.problems = problems
        self.namespace = Namespace()
        self.declared: dict[Kind, list[Declared]] = {}

    def declare_names(self) -> None:
        self.declared = declare_all(self.document, self.namespace, self.folder, self.problems)
        if not self.document.compartments:
            # Without them, every flow would be reported too.
            self.problems.raise_errors()
        elif not self.document.compartments.entries:
            where = self.document.compartments.position
            self.problems.add(Code.MISSING_KEY, "A model needs a compartment.", "Add one.", where)

    def compartments(self) -> dict[str, Compartment]:
        compartments = {}
        for key, node, scope in self.declared[Kind.COMPARTMENT]:
            with self.problems.caught():
                entry = section(CompartmentEntry, node, f"the compartment {key.text}", self.problems, "initial")
                compartments[key.text] = Compartment(
                    initial=read_value(entry.initial, key, scope, self.problems, "An initial value"),
                    position=key.position,
                    range=read_range(entry.range, scope, self.problems) if entry.range else None,
                    unit=text_of(entry.unit),
                    description=text_of(entry.description),
                    assumed=text_of(entry.assumed),
                    latex=read_latex(entry.latex, self.problems),
                )
        return compartments

    def members(self, node: Node, what: str, scope: Namespace) -> list[str]:
        members: list[str] = []
        with self.problems.caught():
            words = as_names(node, what)
            if not words:
                raise InputError.of(Code.MISSING_KEY, f"Nothing is listed for {what}.", "", node.position)
            for word in words:
                with self.problems.caught(), contextlib.suppress(PastTheEndError):
                    kinds = (Kind.COMPARTMENT, Kind.POPULATION)
                    for name in [scope.lookup(word, *kinds)] if scope.bindings else scope.each(word, *kinds):
                        members += scope.strata.within(name, scope.bindings)
                        if scope.bindings and scope.strata.folded(name) not in scope.strata.families:
                            message = f"{name} has no strata, so the whole of it is in each stratum of this population."
                            hint = "Give it strata, or leave it out. A flow from the population repeats for it."
                            self.problems.add(Code.COPIED, message, hint, word.position)
        return members

    def populations(self) -> dict[str, tuple[str, ...]]:
        listed = {key.text: self.members(node, key.text, scope) for key, node, scope in self.declared[Kind.POPULATION]}
        strata = self.namespace.strata
        totals = [family for family in strata.families if family in self.namespace.kinds]
        listed |= {family: [text for text, _, _ in strata.members(family)] for family in totals}
        flat: dict[str, tuple[str, ...]] = {}
        with self.problems.caught():
            for name in dependency_order(listed, self.namespace.positions):
                flat[name] = _flatten(listed[name], flat)
        return {name: flat.get(name, ()) for name in listed}

    def infected(self, populations: dict[str, tuple[str, ...]]) -> tuple[str, ...] | None:
        node = self.document.infected
        return _flatten(self.members(node, "infected", self.namespace), populations) if node else None

    def parameters(self) -> dict[str, Parameter]:
        parameters = {}
        for key, node, scope in self.declared[Kind.PARAMETER]:
            with self.problems.caught():
                parameters[key.text] = read_parameter(key, node, scope, self.problems)
        with self.problems.caught():
            dependency_order(uses({name: p.value for name, p in parameters.items()}), self.namespace.positions)
        return parameters

    def definitions(self, calendar: Calendar) -> dict[str, Definition]:
        namespace, found = self.namespace, {}
        for kind in (Kind.DEFINITION, Kind.FORCE):
            for key, node, scope in self.declared[kind]:
                with self.problems.caught():
                    formula = (
                        read_forcing(key, node, scope, calendar, self.folder, self.problems)
                        if follows_a_table(node)
                        else scope.formula(as_scalar(node, key.text), self.problems)
                    )
                    found[key.text] = Definition(formula, key.position, kind is Kind.FORCE)
        with self.problems.caught():
            needs = uses({name: d.value for name, d in found.items()})
            needs = {
                name: [namespace.delays[x].of if x in namespace.delays else x for x in own]
                for name, own in needs.items()
            }
            order = dependency_order(needs, namespace.positions)
            found = {name: found[name] for name in order}
        for name, definition in found.items():
            used = names_in(definition.value.expr)
            fixed = (namespace.kinds[word] is Kind.PARAMETER or word in namespace.constants for word in used)
            if all(fixed) and TIME not in walk([definition.value.expr]):
                namespace.constants.add(name)
        return found

    def in_each_stratum(self, table: Table | None) -> list[Declared]:
        strata, found = self.namespace.strata, []
        for key, node in entries(table):
            family, indices = split_member(key.text)
            if family in strata.families and (indices is None or tuple(indices) == strata.families[family]):
                found += [
                    Declared(replace(key, text=m), node, self.namespace.at(b)) for m, _, b in strata.members(family)
                ]
            else:
                found.append(Declared(key, node, self.namespace))
        return found

    def equations(self, tree: Node) -> dict[str, Formula]:
        table, found = self.document.equations, {}
        if bool(table) == bool(self.document.flows) and (table or not self.problems.in_order()):
            hint = "Write flows:, and under it lines such as - S -> I: lambda."
            message = "A spec needs either flows or equations, and not both."
            self.problems.add(Code.MISSING_KEY, message, hint, (table or tree).position)
        declared = self.in_each_stratum(table)
        for key, node, scope in declared:
            with self.problems.caught():
                formula = scope.formula(as_scalar(node, key.text), self.problems)
                check_total(formula, scope, self.problems)
                spelled = re.fullmatch(r"d(\w+)\s*/\s*dt|(\w+)['′]", key.text)
                word = (
                    key.part(spelled.start(spelled.lastindex or 0), len(spelled[spelled.lastindex or 0]))
                    if spelled
                    else key
                )
                if self.namespace.lookup(word, Kind.COMPARTMENT) in found:
                    raise InputError.of(
                        Code.DUPLICATE_KEY, f"{word.text} has two equations.", "Keep one.", key.position
                    )
                found[word.text] = formula
        compartments = self.namespace.named(Kind.COMPARTMENT)
        if table and len(declared) < len(compartments):
            message = f"There is no equation for {listing(c for c in compartments if c not in found)}."
            self.problems.add(Code.MISSING_KEY, message, "Add it; a constant compartment has 0.", table.position)
        return {c: found[c] for c in compartments if c in found}

    def time(self, parameters: dict[str, Parameter]) -> TimeSpan:
        node = self.document.time
        if not node:
            return TimeSpan()
        entry = section(TimeEntry, node, "time", self.problems)
        with self.problems.caught():
            start_name = text_of(entry.start) if text_of(entry.start) in parameters else ""
            start, end, step = (
                self.namespace.constant(scalar, self.problems) if scalar else None
                for scalar in (None if start_name else entry.start, entry.end, entry.step)
            )
            start = _value_of_start(start_name, parameters[start_name]) if start_name else start or 0.0
            span = TimeSpan(start, start + 100 if end is None else end, step, text_of(entry.unit), start_name)
            if fault := check_span(span):
                raise InputError.of(*fault, node.position)
            return span
        return TimeSpan()

    def scenarios(self) -> dict[str, dict[str, Formula]]:
        scenarios: dict[str, dict[str, Formula]] = {}
        for title, node in entries(self.document.scenarios):
            settings = scenarios[text_of(title)] = {}
            with self.problems.caught():
                changes = as_table(node, f"the scenario {title.text}").entries
                for key, value in sorted(changes, key=lambda entry: self.namespace.strata.is_one(entry[0].text)):
                    with self.problems.caught():
                        settings |= read_setting(key, value, self.namespace, self.problems, self.folder)
        self.namespace.scenarios += scenarios
        return scenarios

    def outputs(self) -> dict[str, Formula]:
        outputs = {text_of(key): Formula(ZERO) for key, _ in entries(self.document.outputs)}
        self.namespace.outputs += outputs
        for key, node in entries(self.document.outputs):
            with self.problems.caught():
                outputs[text_of(key)] = read_quantity(self.namespace, as_scalar(node, key.text), self.problems)
        with self.problems.caught():
            needs = {name: outputs_in(formula.expr) for name, formula in outputs.items()}
            dependency_order(needs, {name: formula.position for name, formula in outputs.items()})
        return outputs


def _value_of_start(key: str, parameter: Parameter) -> float:
    formula = parameter.value
    if isinstance(formula, Missing) or names_in(formula.expr) or not math.isfinite(value_of(formula.expr)):
        message = f"{key} is the start, so its value must be a number."
        raise InputError.of(Code.BAD_VALUE, message, "Give a guess, such as 0.", parameter.position)
    return value_of(formula.expr)


def _flatten(names: list[str], populations: dict[str, tuple[str, ...]]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(member for name in names for member in populations.get(name, (name,))))
