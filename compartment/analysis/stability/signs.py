"""Proving that an expression is never negative in a region, or finding a state at which it is.

A proof maps the region onto the positive orthant and finds only positive coefficients there
(Pólya 1928), or bounds the expression by intervals. Sampling finds counter-examples only.
"""

from __future__ import annotations

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from compartment.analysis.exact_values import exact_values
from compartment.expression.algebra import add, divide, multiply, substitute
from compartment.expression.intervals import enclose
from compartment.expression.numeric import evaluate
from compartment.expression.rational import GaveUpError, Rationals, exact, sign_of
from compartment.expression.tree import TIME, ZERO, Expr, name, names_in, number, walk
from compartment.model.model import Model

_SAMPLES = 3000
_MAX_VARIABLES = 30


@dataclass(frozen=True)
class Total:
    """The members sum to at most (``<=``), exactly (``==``) or at least (``>=``) the amount."""

    members: tuple[str, ...]
    relation: str
    amount: Fraction


# Non-negative states, with totals over groups that do not overlap.
Region = Sequence[Total]


class Signs:
    """Signs at the model's parameter values. ``disease_free`` holds that state's formulas, if known."""

    def __init__(self, model: Model, disease_free: Mapping[str, Expr] | None = None) -> None:
        self.model = model
        self.disease_free = disease_free
        self.values: Mapping[Expr, Fraction] = exact_values(model)

    def proves(self, expr: Expr, region: Region = (), empty: str = "") -> bool:
        """Whether the expression is surely zero or more in the region, with one compartment ``empty``."""
        (expr,) = substitute([expr], {name(empty): ZERO})
        if expr is ZERO or self._by_intervals(expr, region):
            return True
        used = set(names_in(expr))
        relevant = [total for total in region if used.intersection(total.members)]
        if self._by_coefficients(expr, [], empty):
            return True
        # Mapping a region is the costly step, and a counter-example shows cheaply that it would fail.
        hopeless = relevant and all(t.relation != ">=" for t in relevant) and self.witness(expr, relevant, empty)
        return bool(relevant) and not hopeless and self._by_coefficients(expr, relevant, empty)

    def _by_intervals(self, expr: Expr, region: Region) -> bool:
        bounds = {leaf: (float(value),) * 2 for leaf, value in self.values.items()}
        bounds |= dict.fromkeys(self.model.system.states, (0.0, np.inf)) | {TIME: (self.model.time.start, np.inf)}
        bounds |= {name(c): (0.0, float(t.amount)) for t in region if t.relation != ">=" for c in t.members}
        return bool(enclose([expr], bounds)[0][0] >= 0)

    def _by_coefficients(self, expr: Expr, region: Region, empty: str) -> bool:
        if TIME in walk([expr]):
            return False
        mapping: dict[Expr, Expr] = {}
        for index, total in enumerate(region):
            members, slack = [name(c) for c in total.members if c != empty], name(f" slack {index}")
            size = add(number(total.amount), slack) if total.relation == ">=" else number(total.amount)
            whole = add(*members, *[slack] * (total.relation == "<="))
            mapping |= {member: divide(multiply(size, member), whole) for member in members}
        (expr,) = substitute([expr], mapping)
        variables = [name(text) for text in names_in(expr) if text not in self.model.parameters]
        if not 0 < len(variables) <= _MAX_VARIABLES:
            return not variables and self._constant(expr) >= 0
        with contextlib.suppress(GaveUpError):
            ratio = Rationals(variables, self.values)(expr)
            return not ratio or sign_of(ratio.numer) * sign_of(ratio.denom) == 1
        return False

    def _constant(self, expr: Expr) -> Fraction:
        try:
            return exact(expr, self.values)
        except GaveUpError:
            return Fraction(-1)

    def witness(self, expr: Expr, region: Region = (), empty: str = "") -> dict[str, float] | None:
        """A state in the region at which the expression is clearly negative, as plain as can be found."""
        model, generator = self.model, np.random.default_rng(0)
        count, index = len(model.compartments), model.system.index
        size = model.initial_state.max() or 1.0
        states = size * 10 ** generator.uniform(-4, 0, (count, _SAMPLES))
        states[:, _SAMPLES // 2 :] *= 10 ** generator.uniform(-4, 6, _SAMPLES // 2)
        states *= generator.uniform(size=states.shape) < generator.uniform(0.1, 1.2, _SAMPLES)
        states[[index[empty]] if empty else []] = 0
        for total in region:
            places = [index[c] for c in total.members]
            fill = 1.0 if total.relation == "==" else 1 - generator.uniform(size=_SAMPLES) ** 2
            with np.errstate(all="ignore"):
                states[places] *= float(total.amount) * fill / states[places].sum(axis=0)
        if not any(total.relation == "==" for total in region):
            # Rounded down to two digits, a state is easy to check by hand and stays in the region.
            with np.errstate(all="ignore"):
                unit = 10 ** (np.floor(np.log10(states)) - 1)
                states = np.where(states > 0, np.floor(states / unit) * unit, states)
        times = generator.uniform(model.time.start, model.time.end, _SAMPLES)
        terms = expr.args if expr.op == "add" else (expr,)
        rows = evaluate([*terms, *model.system.derivatives], model.values(states, times))
        value, gross = rows[: len(terms)].sum(axis=0), np.abs(rows[: len(terms)]).sum(axis=0)
        negative = np.flatnonzero(
            (value < -1e-9 * gross) & np.isfinite(rows).all(axis=0) & np.isfinite(states).all(axis=0)
        )
        if not negative.size:
            return None
        best = min(negative, key=lambda i: (states[:, i].max() > size, np.count_nonzero(states[:, i])))
        state = {c: float(f"{x:.15g}") for c, x in zip(model.compartments, states[:, best], strict=True)}
        return state | ({"t": float(times[best])} if TIME in walk([expr]) else {})
