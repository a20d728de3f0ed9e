"""What every import needs in order to write a spec."""

from __future__ import annotations

import json
import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field

from compartment.expression.tree import Expr, name
from compartment.model.model import Model
from compartment.problems import Problem


@dataclass(frozen=True)
class Imported:
    """``text`` is the spec, to save as a .yaml file. ``problems`` says what was guessed, changed or left out.

    ``systems`` has a line for each system of equations in a paper. ``tables`` has the text of each file that the
    spec names, to save beside it.
    """

    text: str
    model: Model
    problems: tuple[Problem, ...]
    systems: tuple[str, ...] = ()
    tables: Mapping[str, str] = field(default_factory=dict)


def one_line(text: str) -> str:
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())


def quoted(text: str) -> str:
    """As a YAML value."""
    text = one_line(text)
    is_plain = re.fullmatch(r"[\w(][\w ()*/+^.<>=-]*|-[\w(][\w ()*/+^.-]*", text)
    return text if is_plain else json.dumps(text, ensure_ascii=False)


def section_lines(sections: Mapping[str, Iterable[str]]) -> Iterator[str]:
    """Each key over its entries. One with no entries is left out."""
    for key, entries in sections.items():
        if body := [f"  {line}" for line in entries]:
            yield from ("", f"{key}:", *body)


def terms_of(expr: Expr) -> list[Expr]:
    return [term for arg in expr.args for term in terms_of(arg)] if expr.op == "add" else [expr]


def populations(definitions: Mapping[str, Expr], compartments: Collection[str]) -> dict[str, Expr]:
    """The definitions that add up compartments or other such totals, and count nobody twice."""
    members = {name(key): [key] for key in compartments}
    waiting = {key: terms_of(expr) for key, expr in definitions.items() if expr.op == "add"}
    while ready := [key for key, terms in waiting.items() if all(term in members for term in terms)]:
        for key in ready:
            found = [member for term in waiting.pop(key) for member in members[term]]
            if len(set(found)) == len(found):
                members[name(key)] = found
    return {key: expr for key, expr in definitions.items() if name(key) in members}
