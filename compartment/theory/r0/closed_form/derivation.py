"""R0 in closed form, step by step as a paper derives it.

The matrix is reduced to the states at infection as in Diekmann, Heesterbeek and Roberts (2010),
Journal of the Royal Society Interface 7, 873-885.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import networkx as nx
import numpy as np
import sympy

from compartment.expression.algebra import substitute
from compartment.expression.numeric import evaluate, value_of
from compartment.expression.rational import GaveUpError
from compartment.expression.symbolic import to_sympy
from compartment.expression.tree import TIME, ZERO, Expr, name, names_in, number
from compartment.problems import CompartError, listing
from compartment.solve.functions import Matrix
from compartment.theory.computer_algebra import (
    Notation,
    blocks,
    bounded,
    is_small,
    positive_brackets,
    size,
    solve_by_blocks,
    starred,
    tidy,
)
from compartment.theory.r0.closed_form.disease_free import disease_free_formulas
from compartment.theory.r0.closed_form.generic_values import exponents, free_parameters, generic_version, nudged
from compartment.theory.r0.closed_form.spectrum import Block, on_every_cycle, returns_to, spectrum
from compartment.theory.r0.disease_free import find_disease_free
from compartment.theory.r0.next_generation import linearise, next_generation
from compartment.theory.r0.numeric import NumericR0

_MAX_ENTRIES = 700
_MAX_SHOWN_IN_FULL = 12

Entries = dict[tuple[int, int], Any]


@dataclass
class Derivation:
    """As much as could be derived. Matrices are indexed by place in ``compartments``."""

    notation: Notation
    compartments: tuple[str, ...] = ()
    dfe: dict[str, Any] = field(default_factory=dict)
    exit_rates: dict[Any, Any] = field(default_factory=dict)
    F: Entries = field(default_factory=dict)
    V: Entries = field(default_factory=dict)
    K: Entries = field(default_factory=dict)
    at_infection: list[int] = field(default_factory=list)
    # The symbol of each entry of the reduced matrix, by place in at_infection, and what it stands for.
    reduced: Entries = field(default_factory=dict)
    entries: dict[Any, Any] = field(default_factory=dict)
    blocks: list[Block] = field(default_factory=list)
    R0: Any | None = None
    formula: Expr | None = None
    same_threshold: Any | None = None
    threshold_formula: Expr | None = None
    notes: list[str] = field(default_factory=list)
    _written_out: dict[Any, Any] = field(default_factory=dict)

    def in_parameters(self, expr: Any) -> Expr:
        """A formula in the entries of the reduced matrix, written out in the spec's parameters."""
        symbols = {name(s.name): self.notation.written(self._written_out[s]) for s in expr.free_symbols}
        if not expr.has(sympy.Pow, sympy.Max):
            return self.notation.written(bounded(expr.xreplace(self._written_out), "the formula"))
        bounded(sympy.Add(*(self._written_out[s] for s in expr.free_symbols)), "the formula")
        return substitute([self.notation.written(expr)], symbols)[0]


def derive(result: NumericR0) -> Derivation:
    """Never raises: where it gives up, ``notes`` says why."""
    steps = Derivation(Notation(result.model))
    try:
        _derive(result, steps)
    except GaveUpError as reason:
        steps.R0 = steps.formula = None
        steps.notes.append(f"No closed form is given, since {reason}.")
    return steps


def _derive(result: NumericR0, steps: Derivation) -> None:
    model, notation, linear = result.model, steps.notation, linearise(result.model)
    if result.seasonal:
        raise GaveUpError("the rates repeat, and R0 is found numerically from the Floquet multiplier")
    if (count := len(linear.F.entries) + len(linear.V.entries)) > _MAX_ENTRIES:
        raise GaveUpError(f"F and V have {count} entries, and the budget is {_MAX_ENTRIES}")
    found, pinned = generic_version(result)
    powers = exponents(model)
    fixed = {name(p): number(model.parameters[p]) for p in pinned if model.parameters[p] in (0, 1) or p in powers}
    fixed[TIME] = model.time.start_expr
    if pinned:
        values = listing(f"{p} = {model.parameters[p]:.6g}" for p in pinned)
        otherwise = "R0 may take another form" if pinned == powers else "the disease-free state is lost or jumps"
        steps.notes.append(f"This holds with {values}; otherwise {otherwise}.")
    steps.compartments = next_generation(found.uninfected.model, found.state, any_signs=True).compartments
    at_dfe = {s: name(f"{s.value}^*") if x else ZERO for s, x in zip(model.system.states, found.state, strict=True)}
    places = {linear.infected.index(c): place for place, c in enumerate(steps.compartments)}
    steps.F, steps.V = (_symbolic(matrix, places, at_dfe | fixed) for matrix in (linear.F, linear.V))
    _name_exit_rates(steps)
    try:
        steps.dfe = disease_free_formulas(found, notation, fixed)
    except GaveUpError as reason:
        steps.notes.append(f"The starred values are left as symbols, since {reason}.")
    _multiply(steps)
    steps.blocks = spectrum(steps.reduced, len(steps.at_infection), _samples(steps))
    radii = [block.radius for block in steps.blocks]
    if None in radii:
        steps.notes.append("R0 is the largest root of a polynomial of degree over 2, and has no short closed form.")
        hubs = [on_every_cycle(steps.reduced, block.indices) for block in steps.blocks]
        if None not in hubs:
            sums = [
                returns_to(steps.reduced, b.indices, h)
                for b, h in zip(steps.blocks, hubs, strict=True)
                if h is not None
            ]
            steps.same_threshold = _largest(sums)
            steps.threshold_formula = steps.in_parameters(steps.same_threshold) if steps.dfe else None
        return
    steps.R0 = _largest(radii)
    formula = steps.in_parameters(steps.R0)
    if set(names_in(formula)) <= set(model.parameters):
        _verify(result, formula, pinned, steps)
        steps.formula = formula


def _largest(values: list[Any]) -> Any:
    return sympy.Max(*values, evaluate=False) if len(values) > 1 else values[0] if values else sympy.S.Zero


def _symbolic(matrix: Matrix, places: dict[int, int], at: dict[Expr, Expr]) -> Entries:
    entries = zip(matrix.rows, matrix.columns, to_sympy(substitute(matrix.entries, at)), strict=True)
    tidied = {(places[i], places[j]): _plainest(entry) for i, j, entry in entries if i in places and j in places}
    if any(entry.has(sympy.nan, sympy.zoo) for entry in tidied.values()):
        raise GaveUpError("a slope at the disease-free state is only a limit")
    return {key: entry for key, entry in sorted(tidied.items()) if entry != 0}


def _plainest(entry: Any) -> Any:
    """Multiplied out where that lets terms cancel, as p γ + (1 - p) γ does."""
    if not (entry.is_Add and is_small(entry)):
        return entry
    return min([entry, sympy.expand_mul(entry), sympy.factor_terms(entry, clear=False)], key=size)


def _name_exit_rates(steps: Derivation) -> None:
    letter, named = steps.notation.letter("kcdhg"), dict[Any, Any]()
    for (row, column), rate in steps.V.items():
        if row == column and rate.has(sympy.Add):
            if rate not in named:
                named[rate] = steps.notation.coin(f"{letter}_{len(named) + 1}")
            steps.V[row, column] = named[rate]
    steps.exit_rates = {symbol: rate for rate, symbol in named.items()}


def _multiply(steps: Derivation) -> None:
    """K = F V⁻¹, a column at a time: where those who start in a compartment spend their time."""
    count, stars = len(steps.compartments), {starred(c): formula for c, formula in steps.dfe.items()}
    cancelled = {key: tidy(e.xreplace(stars)) if e.has(*stars) else e for key, e in steps.F.items()}
    steps.F = {key: min(cancelled[key], entry, key=size) for key, entry in steps.F.items() if cancelled[key] != 0}
    steps.at_infection = sorted({row for row, _ in steps.F})
    order = blocks(steps.V, range(count))
    graph = nx.DiGraph(list(steps.V))
    letter = steps.notation.letter("KMGQ")
    rates = {symbol: rate.xreplace(stars) for symbol, rate in steps.exit_rates.items()}
    for column in range(count) if count <= _MAX_SHOWN_IN_FULL else steps.at_infection:
        times = solve_by_blocks(steps.V, order, {column: 1}) if column in graph else {}
        for i, row in enumerate(steps.at_infection):
            used = [m for m in times if (row, m) in steps.F]
            if not used:
                continue
            steps.K[row, column] = _gathered([steps.F[row, m] * times[m] for m in used])
            if column in steps.at_infection:
                j = steps.at_infection.index(column)
                symbol = steps.notation.coin(f"{letter}_{i + 1}{'_' * (len(steps.at_infection) > 9)}{j + 1}")
                steps.reduced[i, j], steps.entries[symbol] = symbol, steps.K[row, column]
                changed = any(cancelled[row, m] is not steps.F[row, m] for m in used)
                entry = _gathered([cancelled[row, m] * times[m] for m in used]) if changed else steps.K[row, column]
                steps._written_out[symbol] = entry.xreplace(rates).xreplace(stars)


def _gathered(terms: list[Any]) -> Any:
    """A sum, with the factors that all terms share taken out and nothing else touched."""
    powers = [term.as_powers_dict() for term in terms]
    shared = sympy.Mul(*(b**e for b, e in powers[0].items() if all(other.get(b) == e for other in powers[1:])))
    return positive_brackets(bounded(shared * sympy.Add(*(term / shared for term in terms)), "an entry of K"))


def _samples(steps: Derivation) -> list[Any]:
    entries = [steps.notation.written(entry) for entry in steps.entries.values()]
    generator, count = np.random.default_rng(0), len(steps.at_infection)
    values = {name(text): generator.uniform(0.2, 0.9, 3) for text in sorted(names_in(*entries))}
    samples = np.zeros((3, count, count))
    for (i, j), row in zip(steps.reduced, evaluate(entries, values), strict=True):
        samples[:, i, j] = row
    # Where a sample is undefined, unrelated entries claim no rank that is not there.
    return list(np.where(np.isfinite(samples), samples, generator.uniform(1, 2, samples.shape)))


def _verify(result: NumericR0, formula: Expr, pinned: tuple[str, ...], steps: Derivation) -> None:
    """No formula is shown that differs from the eigenvalue."""
    model = result.model
    if not np.isclose(value_of(formula, model.values()), result.value, rtol=1e-7, atol=1e-12):
        raise GaveUpError("the derived one does not match the eigenvalue at these values")
    try:
        other = nudged(model, [text for text in free_parameters(model) if text not in pinned], 0.1, seed=1)
        value = next_generation(other, find_disease_free(other).state).spectral_radius
    except CompartError:
        return
    if not np.isclose(value_of(formula, other.values()), value, rtol=1e-7, atol=1e-12):
        steps.notes.append("The formula holds near these values; further off, the disease-free state changes form.")
