"""The homotopy perturbation series."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

import numpy as np

from compartment.expression.algebra import add, multiply, power, substitute, subtract
from compartment.expression.printing import as_text
from compartment.expression.tree import ONE, TIME, ZERO, Expr, name, names_in, number, walk
from compartment.model.model import Model
from compartment.render.blocks import Block, Cell, Formulas, Heading, Table, Text
from compartment.render.model.model_text import derivative, title
from compartment.theory.series.coefficients import Formulas as Coefficients
from compartment.theory.series.homotopy import Series

_PER_TABLE = 5
_MAX_SHOWN = 40
_WRITTEN_OUT = 400


def describe(result: Series) -> Iterator[Block]:
    yield title(result.model)
    if result.formulas:
        yield from _derivation(result, result.formulas)
    yield from coefficients(result)
    yield from reach(result)


def _power(model: Model, k: int) -> Expr:
    alpha = model.spec.order.expr if model.spec.order and model.remembers else ONE
    return power(subtract(TIME, number(model.time.start)), multiply(number(k), alpha))


def coefficients(result: Series) -> Iterator[Block]:
    model = result.model
    for first in range(0, min(len(model.compartments), _MAX_SHOWN), _PER_TABLE):
        shown = model.compartments[first : first + _PER_TABLE]
        rows: list[tuple[Cell, ...]] = [
            (_power(model, k), *(float(result.coefficients[c][k]) for c in shown)) for k in range(result.order + 1)
        ]
        yield Table(["Coefficient of", *map(name, shown)], rows)


def reach(result: Series) -> Iterator[Block]:
    model = result.model
    yield Text(
        f"The series is within {result.tolerance:g} of the numerical solution, relative to each compartment's size, "
        f"until t = {result.valid_until:.4g}. The run ends at {model.time.end:g}."
    )
    if result.kink:
        yield Text(f"At t = {result.kink[0]:.7g}, {result.kink[1]} changes, and no order reaches past that.")
    if model.remembers:
        yield Text("It cannot be restarted step by step, since a fractional derivative depends on the whole past.")
        return
    stages = result.multistage
    times = np.linspace(model.time.start, min(stages.edges[-1], result.trajectory.end), 300)
    worst, count = result.error(stages(times), times).max(), len(stages.coefficients)
    extent = "covers the whole run" if stages.edges[-1] >= model.time.end else f"gets to t = {stages.edges[-1]:.4g}"
    if stages.edges[-1] > model.time.start:
        yield Text(f"Restarted step by step, it {extent} in {count:,} stages, with an error of {worst:.2g} at most.")


def _derivation(result: Series, formulas: Coefficients) -> Iterator[Block]:
    model, orders = result.model, range(1, result.order + 1)
    h = name(next(x for x in ("h", "p", "q", "h^o") if x not in model.spec.namespace.kinds))
    elapsed, places = subtract(TIME, number(model.time.start)), range(len(model.compartments))
    ddt = partial(derivative, model)
    yield Heading("The homotopy")
    yield Formulas(
        [
            (ZERO, add(multiply(subtract(ONE, h), ddt(c)), multiply(h, subtract(ddt(c), side))))
            for c, side in zip(model.compartments, model.system.derivatives, strict=True)
        ]
    )
    expansion = add(*(multiply(power(h, number(k)), name(f"X^[{k}]")) for k in range(result.order + 1)))
    yield Text(
        "Put ",
        Expr("eq", (name("X"), expansion)),
        " for each compartment, and collect the powers of ",
        h,
        ". The first term is the initial value, ",
        Expr("eq", (name("X^[0]"), name("X^(0)"))),
        ".",
    )
    if model.system.depends_on_time:
        yield Text("In the rates, time is expanded too, as its start plus ", multiply(h, elapsed), ".")
    terms = {
        formulas.symbol(s, k): name(f"{formulas.names[s]}^[{k}]")
        for s in formulas.names
        for k in range(result.order + 1)
    }
    for k in orders:
        helpers = [s for s in formulas.names if s not in places]
        yield Heading(f"Power {k}")
        if not model.system.depends_on_time:
            sides = substitute([formulas.table[series, k - 1] for series in formulas.derivatives], terms)
            yield Formulas([(ddt(f"{c}^[{k}]"), side) for c, side in zip(model.compartments, sides, strict=True)])
        solution = Expr("eq", (name(f"X^[{k}]"), multiply(name(f"X^({k})"), _power(model, k))))
        yield Text("Integrating from zero gives ", solution, ", with")
        keys = [*((s, k - 1) for s in helpers), *((place, k) for place in places)]
        yield Formulas([(formulas.symbol(*key), formulas.definitions[key]) for key in keys])
    yield Heading("The sum")
    yield Text("At ", Expr("eq", (h, ONE)), ", with short coefficients written out in the initial values:")
    written = _written_out(formulas)
    sums = [
        add(
            *(
                multiply(written.get(s := formulas.symbol(place, k), s), _power(model, k))
                for k in range(result.order + 1)
            )
        )
        for place in places
    ]
    yield Formulas([(name(c), total) for c, total in zip(model.compartments, sums, strict=True)])


def _written_out(formulas: Coefficients) -> dict[Expr, Expr]:
    written: dict[Expr, Expr] = {}
    defined = {formulas.symbol(*key).value for key in formulas.definitions}
    for key, definition in formulas.definitions.items():
        (expr,) = substitute([definition], written)
        if (
            defined.isdisjoint(names_in(expr))
            and len(walk([expr])) < _WRITTEN_OUT
            and len(as_text(expr)) < _WRITTEN_OUT
        ):
            written[formulas.symbol(*key)] = expr
    return written
