"""Values as they are typed outside a spec: after an option of a command, or in a box of the workbench."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from compartment.problems import Code, InputError


def assignment(text: str, option: str, example: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise InputError.of(Code.OPTION, f"{option} {text} has no = in it.", f"Write {option} {example}.")
    return name.strip(), value.strip()


def number(text: str, option: str) -> float:
    """A number as a spec may write it: 1e-3, 1/14 or 5*365."""
    from compartment.problems import Problems
    from compartment.problems.source import Scalar
    from compartment.spec.namespace import Namespace

    return Namespace().constant(Scalar.given(text, option), Problems())


def table_choices(where: Iterable[str], columns: Iterable[str]) -> dict[str, Any]:
    """The arguments ``where`` and ``columns`` of a fit, from the texts of --where and --column."""
    values: dict[str, list[str]] = {}
    for text in where:
        column, value = assignment(text, "--where", "country=Italy")
        if column.endswith(("<", ">")):
            raise InputError.of(Code.OPTION, "--where takes = or !=.", "For a span, use --first and --last.")
        values.setdefault(column, []).append(value)
    kept = {key.removesuffix("!").strip(): {"not": x} if key.endswith("!") else x for key, x in values.items()}
    if len(kept) < len(values):
        raise InputError.of(Code.OPTION, "--where has both = and != for one column.", "Keep one kind.")
    return {"where": kept, "columns": dict(assignment(text, "--column", "cases=value") for text in columns)}
