"""The equilibria."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from compartment.expression.algebra import add, multiply, power
from compartment.expression.tree import ZERO, Expr, name, number
from compartment.render.blocks import Block, Cell, Formulas, Table, Text, rounded
from compartment.render.model.model_text import basis, title
from compartment.theory.equilibria.feasible import Equilibria

_MAX_ROWS = 40
_PER_TABLE = 4


def describe(result: Equilibria) -> Iterator[Block]:
    yield title(result.model)
    yield from basis(result.model)
    yield from body(result)


def body(result: Equilibria) -> Iterator[Block]:
    count = f"{len(result) or 'No'} feasible equilibri{'a' if len(result) > 1 else 'um'}"
    if result.complete:
        yield Text(f"{count}. The list is complete: the steady state was solved exactly.")
    elif len(result):
        yield Text(f"At least {count}, found by search. There may be more, since {result.reason}.")
    else:
        yield Text(f"A search found no feasible equilibrium. There may be some, since {result.reason}.")
    yield from _polynomials(result)
    for first in range(0, len(result), _PER_TABLE):
        shown = result.found[first : first + _PER_TABLE]
        rows: list[list[Cell]] = [["Stability", *(e.stability for e in shown)]]
        rows += [[name(c), *(e.state[c] for e in shown)] for c in result.model.compartments[:_MAX_ROWS]]
        for place in range(min(max(len(e.eigenvalues) for e in shown), _MAX_ROWS)):
            cells = (
                _complex(e.eigenvalues[place]) if place < e.eigenvalues.size else "none" * (not place) for e in shown
            )
            rows.append([("Rightmost roots" if result.model.spec.delays else "Eigenvalues") * (not place), *cells])
        yield Table(["", *(e.kind.capitalize() + " (continuum)" * e.continuum for e in shown)], rows)
    for place, equilibrium in enumerate(result, start=1):
        if equilibrium.reason:
            which = f"Equilibrium {place}" if len(result) > 1 else "It"
            yield Text(f"{which} is {equilibrium.stability}. {equilibrium.reason}")
    if any(equilibrium.continuum for equilibrium in result):
        yield Text(
            "A continuum is a line or surface of equilibria. One point is shown, and its verdict is for that point."
        )
    if any(0 < len(equilibrium.eigenvalues) < len(result.model.compartments) for equilibrium in result):
        yield Text("Eigenvalues that belong to conserved totals or to tallies are left out.")


def _polynomials(result: Equilibria) -> Iterator[Block]:
    if not result.polynomials:
        return
    which = "this" if len(result.polynomials) == 1 else "one of these"
    yield Text(f"Each endemic equilibrium gives a positive root of {which}. A root need not give a feasible state.")
    sides = (polynomial_in(name(p.unknown), list(map(rounded, p.coefficients))) for p in result.polynomials)
    yield Formulas([(ZERO, side) for side in sides])
    meanings = {p.unknown: p.meaning for p in result.polynomials if p.unknown not in result.model.spec.definitions}
    for unknown, meaning in meanings.items():
        if meaning:
            yield Text("Here ", name(unknown), " is the rate of infection ", meaning, ".")


def polynomial_in(x: Expr, coefficients: Sequence[Expr]) -> Expr:
    """Highest power first."""
    return add(*(multiply(c, power(x, number(len(coefficients) - 1 - m))) for m, c in enumerate(coefficients)))


def _complex(z: complex) -> Cell:
    real = rounded(z.real, 5)
    return (real, " + " if z.imag > 0 else " - ", rounded(abs(z.imag), 5), "i") if abs(z.imag) > 1e-7 * abs(z) else real
