"""Reading what makes a model remember its past: earlier values such as ``I(t - tau)``, ``history`` and ``order``."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace

from compartment.expression.tree import Expr, names_in, walk
from compartment.problems import Code, InputError, Position, Problems, listing
from compartment.problems.source import Scalar
from compartment.spec.declarations import Declared
from compartment.spec.formula import Formula
from compartment.spec.namespace import Kind, Namespace
from compartment.spec.node_shapes import as_scalar
from compartment.spec.records import Parameter
from compartment.spec.yaml_tree import Node, Table

ORDER = "order"


def with_the_order_named(tree: Table) -> Table:
    """``order: 0.9`` also declares a parameter of that name, so that it can be set, varied and estimated."""
    order, parameters = tree.get(ORDER), tree.get("parameters")
    if not isinstance(order, Scalar) or not order.text or any(map(str.isalpha, order.text.lower().replace("e-", ""))):
        return tree
    key = next(key for key, _ in tree.entries if key.text == ORDER)
    if order.text in ("1", "1.0") or not isinstance(parameters, Table | None) or (parameters and parameters.get(ORDER)):
        return tree
    declared = Table((*(parameters.entries if parameters else ()), (key, order)), (parameters or key).position)
    changes: dict[str, tuple[Scalar, Node]] = {
        ORDER: (key, replace(order, text=ORDER)),
        "parameters": (replace(key, text="parameters"), declared),
    }
    return Table(tuple(({entry[0].text: entry for entry in tree.entries} | changes).values()), tree.position)


def read_order(scalar: Scalar | None, namespace: Namespace, problems: Problems) -> Formula | None:
    formula = namespace.formula(scalar, problems, fixed="The order") if scalar else None
    return None if formula is None or (formula.expr.op == "number" and formula.expr.value == 1) else formula


def read_history(declared: Iterable[Declared], problems: Problems) -> dict[str, Formula]:
    history = {}
    for key, node, scope in declared:
        with problems.caught():
            formula = scope.formula(as_scalar(node, key.text), problems)
            if others := [text for text in names_in(formula.expr) if scope.kinds[text] is not Kind.PARAMETER]:
                message = f"A history may use parameters and t only, and not {listing(others)}."
                raise InputError.of(Code.MISPLACED_NAME, message, "", formula.position)
            history[scope.lookup(key, Kind.COMPARTMENT)] = formula
    return history


def check_memory(
    namespace: Namespace,
    parameters: Mapping[str, Parameter],
    order: Formula | None,
    history: Mapping[str, Formula],
    moved: Mapping[str, Position],
    has_events: bool,
    problems: Problems,
) -> None:
    """``moved`` are the values that an event or a control changes during the run."""
    lags: list[Expr] = [delay.lag for delay in namespace.delays.values()]
    for key in _with_their_sources(names_in(*lags, *([order.expr] if order else [])), parameters) & moved.keys():
        message = f"{key} sets a delay or the order, which must stay constant during a run."
        problems.add(Code.BAD_VALUE, message, "Compare its values in scenarios.", moved[key])
    if order and lags:
        problems.add(
            Code.BAD_VALUE, "A fractional order together with delays is not covered.", "Keep one.", order.position
        )
    if order and has_events:
        message = "A fractional order together with events is not covered: with memory, a jump has no one meaning."
        problems.add(Code.BAD_VALUE, message, "For a rate that changes, write where(t < 30, a, b).", order.position)
    if history and not lags:
        where = next(iter(history.values())).position
        problems.add(Code.BAD_VALUE, "There is a history, and no delay that would use it.", "Write I(t - tau).", where)


def _with_their_sources(keys: Collection[str], parameters: Mapping[str, Parameter]) -> set[str]:
    found = set(keys)
    while (
        more := {x.value for x in walk(parameters[k].value.expr for k in found & parameters.keys()) if x.op == "name"}
        - found
    ):
        found |= more
    return found
