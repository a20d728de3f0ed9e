"""Reading the ``events`` section."""

from __future__ import annotations

from dataclasses import replace

from compartment.expression.tree import CONDITIONS, names_in
from compartment.problems import Code, InputError, Problems
from compartment.spec.copies import check_total
from compartment.spec.namespace import Kind, Namespace
from compartment.spec.records import Event, Formula
from compartment.spec.schema import EventEntry
from compartment.spec.shapes import as_flag, as_scalar, entries, section, text_of
from compartment.spec.source import Scalar
from compartment.spec.strata import PastTheEndError, StratumError, member, split_member
from compartment.spec.yaml_tree import Items, Node, Table

_FORMS = "Write {at: 30, set: {...}}, {at: 30, every: 7, set: {...}} or {when: I > 100, set: {...}}."


def read_events(node: Items | None, namespace: Namespace, problems: Problems) -> tuple[Event, ...]:
    events: list[Event] = []
    for item in node.items if node else ():
        with problems.caught():
            events += _read(item, namespace, problems)
    return tuple(events)


def _read(node: Node, namespace: Namespace, problems: Problems) -> list[Event]:
    entry = section(EventEntry, node, "an event", problems)
    timed = entry.at or entry.every
    strays = (timed or entry.until) if entry.when else (entry.once or entry.at_start or not timed)
    if entry.until and not entry.every:
        hint = "Add every, or undo the change with a second event."
        raise InputError.of(Code.MISSING_KEY, "until ends the repeats, and there are none.", hint, entry.until.position)
    if strays:
        raise InputError.of(Code.WRONG_SHAPE, "An event has either a time or a condition.", _FORMS, node.position)

    def time(scalar: Scalar | None) -> Formula | None:
        return namespace.formula(scalar, problems, fixed="An event's time") if scalar else None

    event = Event(_changes(entry.set, namespace, problems), node.position, text_of(entry.name))
    if entry.when:
        when = namespace.formula(entry.when, problems)
        if when.expr.op not in (*CONDITIONS, "number"):
            hint = "Write a comparison, such as I > 100."
            raise InputError.of(Code.EXPRESSION, f"'{entry.when.text}' is not a condition.", hint, when.position)
        once, at_start = bool(entry.once and as_flag(entry.once)), not entry.at_start or as_flag(entry.at_start)
        return [replace(event, when=when, once=once, at_start=at_start)]
    firsts = entry.at.items if isinstance(entry.at, Items) else [entry.at]
    event = replace(event, every=time(entry.every), until=time(entry.until))
    return [replace(event, at=time(as_scalar(first, "a time") if first else None)) for first in firsts]


def _changes(table: Table | None, namespace: Namespace, problems: Problems) -> dict[str, Formula]:
    """A stratified name sets each member that its brackets leave open."""
    strata, changes = namespace.strata, dict[str, Formula]()
    for key, node in entries(table):
        family, _ = split_member(key.text)
        word = replace(key, text=member(family, strata.families[family])) if key.text in strata.families else key
        with problems.caught():
            try:
                scopes = list(strata.combinations(strata.variables(word.text)))
            except StratumError as error:
                raise InputError.of(Code.STRATUM, error.cause, error.mend, key.position) from None
            for bindings in scopes:
                try:
                    target = namespace.at(bindings).lookup(word, Kind.PARAMETER, Kind.COMPARTMENT)
                except PastTheEndError:
                    continue
                if target in changes:
                    raise InputError.of(Code.DUPLICATE_KEY, f"{target} is set twice.", "Keep one.", key.position)
                changes[target] = namespace.at(bindings, target).formula(as_scalar(node, key.text), problems)
                if bindings and namespace.kinds[target] is Kind.COMPARTMENT:
                    used = names_in(changes[target].expr)
                    if family in used and target not in used:
                        message = f"{family} alone is the total of all strata, and each stratum would be set from it."
                        raise InputError.of(Code.STRATUM, message, f"Write {word.text} on both sides.", key.position)
                    check_total(changes[target], namespace.at(bindings), problems)
    return changes
