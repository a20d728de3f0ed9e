"""Declaring a spec's names. A key such as ``S[age]`` declares a member for each stratum."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

from compartment.expression.parser import NAME
from compartment.problems import Code, InputError, Problems, listing, suggest
from compartment.problems.source import Scalar
from compartment.spec.forcing import follows_a_table
from compartment.spec.labelled import by_label
from compartment.spec.namespace import Kind, Namespace
from compartment.spec.node_shapes import as_names, entries
from compartment.spec.schema import Document
from compartment.spec.strata import LABEL, MAX_MEMBERS, split_member
from compartment.spec.yaml_tree import Node

MAX_COMPARTMENTS = 10_000
_MAIN_KEY = {Kind.COMPARTMENT: "initial", Kind.PARAMETER: "value"}


class Declared(NamedTuple):
    """``scope`` is the namespace in which its own formula is read."""

    key: Scalar
    node: Node
    scope: Namespace


def declare_all(
    document: Document, namespace: Namespace, folder: Path, problems: Problems
) -> dict[Kind, list[Declared]]:
    for key, node in entries(document.strata):
        with problems.caught():
            namespace.strata.axes[key.text] = _axis(key, node)
    if document.compartments and len(document.compartments.entries) > MAX_COMPARTMENTS:
        message = f"A model has at most {MAX_COMPARTMENTS:,} compartments."
        raise InputError.of(Code.TOO_LARGE, message, "", document.compartments.position)
    declared: dict[Kind, list[Declared]] = {kind: [] for kind in Kind}
    keys = [
        (key, node, kind)
        for kind in Kind
        if kind is not Kind.EARLIER
        for key, node in entries(getattr(document, f"{kind}s"))
    ]
    for key, node, listed_as in sorted(keys, key=lambda entry: entry[0].start):
        kind = Kind.DEFINITION if listed_as is Kind.PARAMETER and follows_a_table(node) else listed_as
        with problems.caught():
            family, axes = split_member(key.text)
            if axes is None:
                namespace.declare(key, kind)
                declared[kind].append(Declared(key, node, namespace))
                continue
            _declare_family(key, kind, namespace)
            values = {}
            with problems.caught():
                values = (
                    by_label(node, family, namespace.strata, folder, _MAIN_KEY.get(kind, ""))
                    if kind is not Kind.POPULATION
                    else {}
                )
            for text, labels, bindings in namespace.strata.members(family):
                own = Scalar(text, key.source, key.start, key.end)
                # A member whose value is at fault is still declared, so that its uses raise no more errors.
                value = node if kind is Kind.POPULATION else values.get(labels, Scalar.given("0", ""))
                declared[kind].append(Declared(own, value, namespace.at(bindings)))
    return declared


def _axis(key: Scalar, node: Node) -> tuple[str, ...]:
    words = as_names(node, key.text) if not isinstance(node, Scalar) else node.split(",")
    labels = tuple(word.text for word in words)
    bad = next(
        (w for n, w in enumerate(words) if not LABEL.fullmatch(w.text) or w.text in (*labels[:n], key.text)), None
    )
    if bad or not labels or not NAME.fullmatch(key.text):
        hint = "Write age: [young, old]. Labels differ from each other, and hold letters, digits, spaces and + - < > ."
        raise InputError.of(
            Code.STRATUM, f"'{(bad or key).text}' cannot be used in strata.", hint, (bad or key).position
        )
    return labels


def _declare_family(key: Scalar, kind: Kind, namespace: Namespace) -> None:
    (family, axes), strata = split_member(key.text), namespace.strata
    if stray := next((axis for axis in axes or () if axis not in strata.axes), None):
        hint = f"Declare it under strata. The spec has {listing(strata.axes) or 'none'}."
        raise InputError.of(
            Code.STRATUM, f"There is no axis '{stray}'{suggest(stray, strata.axes)}", hint, key.position
        )
    if not axes or not all(axes):
        raise InputError.of(Code.STRATUM, "The brackets name no axis.", "Write S[age].", key.position)
    if strata.count(axes) + len(namespace.kinds) > MAX_MEMBERS:
        raise InputError.of(
            Code.TOO_LARGE, f"A spec has at most {MAX_MEMBERS:,} names.", "Use fewer strata.", key.position
        )
    if kind is Kind.COMPARTMENT and strata.count(axes) + len(namespace.named(kind)) > MAX_COMPARTMENTS:
        raise InputError.of(Code.TOO_LARGE, f"A model has at most {MAX_COMPARTMENTS:,} compartments.", "", key.position)
    # The bare name of stratified compartments is their total; that of anything else is only reserved.
    namespace.declare(
        key.part(0, len(family)), Kind.POPULATION if kind in (Kind.COMPARTMENT, Kind.POPULATION) else kind
    )
    if kind not in (Kind.COMPARTMENT, Kind.POPULATION):
        del namespace.kinds[family]
    strata.families[family] = tuple(axes)
    for text, _, _ in strata.members(family):
        namespace.kinds[text], namespace.positions[text] = kind, key.position
