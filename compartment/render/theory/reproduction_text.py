"""The derivation of R0."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import sympy

from compartment.expression.algebra import add, multiply, power
from compartment.expression.printing import as_text, separated
from compartment.expression.rational import GaveUpError
from compartment.expression.tree import ZERO, Expr, name, number
from compartment.render.blocks import Block, Cell, Formulas, Heading, Matrix, Table, Text, names, rounded
from compartment.render.model.model_text import basis, title
from compartment.render.theory.stability_text import check_table
from compartment.render.theory.threshold_text import headline
from compartment.theory.r0.closed_form.derivation import Derivation, Entries
from compartment.theory.r0.closed_form.spectrum import returns_to
from compartment.theory.r0.reproduction import ReproductionNumber

R0 = name("R_0")
_PRODUCT = Expr("eq", (name("L"), multiply(name("F"), power(name("V"), number(-1)))))
_MAX_LISTED = 40
_MAX_WIDTH = 130


def describe(result: ReproductionNumber) -> Iterator[Block]:
    yield title(result.model)
    yield from basis(result.model)
    yield from disease_free(result)
    yield from derivation(result)


def disease_free(result: ReproductionNumber) -> Iterator[Block]:
    steps = result.derivation
    yield Heading("Disease-free equilibrium")
    lines = []
    for compartment, value in result.dfe.items():
        formula = [steps.notation.written(steps.dfe[compartment])] if compartment in steps.dfe else []
        if formula or value > 0:
            sides = formula if result.model.missing else [*(f for f in formula if f.op != "number"), rounded(value)]
            lines.append([name(f"{compartment}^*"), *sides])
    if lines:
        yield Formulas(lines[:_MAX_LISTED])
    if len(lines) > _MAX_LISTED:
        yield Text(f"And {len(lines) - _MAX_LISTED} more.")
    else:
        yield Text("The other compartments are empty." if lines else "Every compartment is empty.")


def derivation(result: ReproductionNumber) -> Iterator[Block]:
    yield from matrices(result)
    yield Heading("Basic reproduction number")
    yield from number_of(result)
    if result.model.missing:
        return
    yield headline(result.value)
    if math.isfinite(rate := result.growth_rate):
        yield Text("A small outbreak grows at the rate ", rate, f" per {result.model.time.unit or 'unit of time'}.")
    yield from conventions(result)
    yield from routes(result)
    yield from types(result)
    if result.assumptions:
        yield Heading("Assumptions of van den Driessche and Watmough (2002)")
        yield from check_table(result.assumptions)


def matrices(result: ReproductionNumber, in_full: bool = True) -> Iterator[Block]:
    """Unless ``in_full``, F V⁻¹ is shown only on the states at infection."""
    steps = result.derivation
    if steps.V:
        yield from _matrices(steps, in_full)
    if steps.reduced:
        yield from _reduced(result, steps)


def number_of(result: ReproductionNumber) -> Iterator[Block]:
    steps = result.derivation
    if result.model.missing:
        yield from _without_values(result, steps)
    elif steps.R0 is not None:
        yield Formulas([list(dict.fromkeys([R0, steps.notation.written(steps.R0), rounded(result.value)]))])
        if steps.formula and len(as_text(steps.formula)) < _MAX_WIDTH:
            yield Text("In the parameters,")
            yield Formulas([(R0, steps.formula)])
    else:
        yield from _polynomial(result, steps)
    yield from (Text(note) for note in steps.notes)


def _without_values(result: ReproductionNumber, steps: Derivation) -> Iterator[Block]:
    if steps.R0 is not None:
        value = [] if math.isnan(result.value) else [rounded(result.value)]
        yield Formulas(
            [list(dict.fromkeys(filter(None, [R0, steps.notation.written(steps.R0), steps.formula, *value])))]
        )
    elif any(block.coefficients for block in steps.blocks):
        yield from _polynomial(result, steps)


def _matrix(symbol: str, size: int, entries: Entries, steps: Derivation) -> Matrix:
    return Matrix(symbol, size, {key: steps.notation.written(entry) for key, entry in entries.items()})


def _matrices(steps: Derivation, in_full: bool) -> Iterator[Block]:
    size = len(steps.compartments)
    yield Heading("Next-generation matrix")
    yield Text(
        "The rows and columns are those of " if size > 1 else "The one infected state is ",
        *names(steps.compartments, most=_MAX_LISTED),
        ". New infections are F, and transfers V:",
    )
    yield _matrix("F", size, steps.F, steps) if steps.F else Formulas([(name("F"), ZERO)])
    yield _matrix("V", size, steps.V, steps)
    if steps.exit_rates:
        yield Text("with the exit rates")
        yield Formulas([(name(k.name), steps.notation.written(rate)) for k, rate in steps.exit_rates.items()])
    if in_full and steps.K and len(steps.at_infection) < size <= 12:
        yield Text("Over all of these, the next-generation matrix ", _PRODUCT, " is")
        yield _matrix("L", size, steps.K, steps)


def _reduced(result: ReproductionNumber, steps: Derivation) -> Iterator[Block]:
    states = [steps.compartments[place] for place in steps.at_infection]
    yield Heading("Reduced to the states at infection")
    meaning = (
        ". On these, an entry of the next-generation matrix counts the infections in its row's state "
        "caused by one that began in its column's."
        if len(states) > 1
        else ", so the next-generation matrix reduces to one entry: the infections that one case causes."
    )
    yield Text("Infection begins in ", *names(states), meaning)
    if len(states) > 1:
        yield _matrix("K", len(states), steps.reduced, steps)
    numeric, K = result.matrices.compartments, result.matrices.K
    lines = []
    for (i, j), symbol in sorted(steps.reduced.items()):
        known = states[i] in numeric and states[j] in numeric and not result.model.missing
        value = [rounded(K[numeric.index(states[i]), numeric.index(states[j])])] if known else []
        lines.append([name(symbol.name), steps.notation.written(steps.entries[symbol]), *value])
    yield Formulas(lines)


def _polynomial(result: ReproductionNumber, steps: Derivation) -> Iterator[Block]:
    if result.seasonal:
        yield Formulas([(R0, rounded(result.value)), (name("R_avg"), rounded(result.averaged))])
        return
    x, numeric = name(steps.notation.letter("xzyw")), result.matrices
    polynomials = [
        (max(b.coefficients), {order: steps.notation.written(-c) for order, c in b.coefficients.items()})
        for b in steps.blocks
        if b.coefficients
    ]
    if not polynomials and len(numeric.at_infection) <= _MAX_LISTED:
        coefficients = np.poly(numeric.K[np.ix_(numeric.at_infection, numeric.at_infection)]).real
        polynomials = [(len(coefficients) - 1, {m: rounded(c, 5) for m, c in enumerate(coefficients) if m and c})]
    if polynomials:
        yield Text(R0, " is the largest root of the characteristic polynomial, in factors:")
    for degree, terms in polynomials:
        total = add(power(x, number(degree)), *(multiply(c, power(x, number(degree - m))) for m, c in terms.items()))
        yield Formulas([(ZERO, total)])
    if steps.same_threshold is not None:
        yield Text("This is not ", R0, ", but it has the same threshold: it exceeds 1 exactly when ", R0, " does.")
        yield Formulas([(name("T"), steps.notation.written(steps.same_threshold))])


def conventions(result: ReproductionNumber) -> Iterator[Block]:
    if len(result.conventions) < 2:
        return
    yield Heading("Other conventions")
    yield Text("What counts as new infection is a choice. Each gives another ", R0, ", and all cross 1 together.")
    for words, other in result.conventions.items():
        formula = other.derivation.formula
        is_short = formula is not None and len(as_text(formula)) < _MAX_WIDTH
        yield Text(f"With {words}" + ", as above" * (other is result) + ":")
        yield Formulas([(R0, *([formula] if formula and is_short else []), rounded(other.value))])


def _entry(steps: Derivation, row: str, column: str) -> Any:
    states = [steps.compartments[place] for place in steps.at_infection]
    return steps.reduced.get((states.index(row), states.index(column))) if row in states and column in states else None


def routes(result: ReproductionNumber) -> Iterator[Block]:
    steps = result.derivation
    if sum(max(len(route.by_source), len(route.states)) for route in result.routes) < 2:
        return
    rows: list[list[Cell]] = []
    for route in result.routes:
        loop = [*route.states, route.states[0]]
        entries = [_entry(steps, row, column) for column, row in zip(route.states, loop[1:], strict=True)]
        formula: Cell = "" if None in entries else steps.notation.written(sympy.Mul(*entries))
        rows.append([tuple(separated([name(state) for state in loop], " to ")), formula, route.gain, route.alone])
        if len(route.by_source) > 1:
            rows += [[("  of which from ", name(c)), "", share, share] for c, share in route.by_source.items()]
    yield Heading("Routes of transmission")
    yield Table(["Loop", "Formula", "One turn", (R0, " alone")], rows)
    by_type = [value for value in result.type_reproduction_numbers.values() if value]
    if any(np.isclose(value, result.value**2, rtol=1e-9) for value in by_type):
        yield Text(
            R0, " is per generation, and a bite or other passage to a new host counts as one. Authors who count ",
            "from person to person quote its square, here ", result.value**2, ", which is a type reproduction number.",
        )  # fmt: skip


def types(result: ReproductionNumber) -> Iterator[Block]:
    numbers, steps = result.type_reproduction_numbers, result.derivation
    if not numbers or len(numbers) > 12:
        return
    rows: list[list[Cell]] = []
    for host, states in result.hosts.items():
        value, formula = numbers[host], _type_formula(steps, states)
        rows.append(
            [name(host), ", ".join(states), "none: the others sustain it" if value is None else formula or "", value]
        )
    yield Heading("Type reproduction numbers")
    yield Table(["Host", "Infected into", "Formula", "Value"], rows)
    yield Text("Acting on one host alone ends transmission if it prevents a share 1 - 1/T of all those infections.")


def _type_formula(steps: Derivation, states: list[str]) -> Expr | None:
    every = [steps.compartments[place] for place in steps.at_infection]
    if len(states) > 1 or states[0] not in every or len(every) > 5:
        return None
    try:
        return steps.notation.written(returns_to(steps.reduced, list(range(len(every))), every.index(states[0])))
    except GaveUpError:
        return None
