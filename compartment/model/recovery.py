"""Recovering flows from equations, by matching each loss with the gains that carry its terms.

Whatever is matched, the flows add up to the equations exactly as they were typed.
"""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from itertools import permutations
from typing import NamedTuple

from compartment.expression.algebra import substitute
from compartment.expression.numeric import Values, value_of
from compartment.expression.printing import as_text
from compartment.expression.terms import UNIT, Monomial, Terms, expand, summed, times, written
from compartment.expression.tree import ONE, ZERO, Expr, dependents, name, walk
from compartment.model.system import System
from compartment.problems import Code, Problem
from compartment.spec.records import Arrow, Formula, Spec

_MAX_COMPARED = 250_000


class _Term(NamedTuple):
    compartment: str
    monomial: Monomial
    size: Fraction


def recover_flows(spec: Spec, values: Values) -> tuple[tuple[Arrow, ...], tuple[Problem, ...]]:
    """The flows, and warnings of terms that nearly match."""
    # Forces keep their names, unless one equation names a force that another writes out.
    tries = [_Recovery(spec, values, keep_forces) for keep_forces in (True, False)]
    best = min(tries, key=lambda recovery: recovery.unmatched_infections)
    return tuple(best.arrows()), tuple(best.problems)


class _Recovery:
    def __init__(self, spec: Spec, values: Values, keep_forces: bool) -> None:
        self.spec, self.values, self.system = spec, values, System(spec)
        meanings: dict[Expr, Expr] = {}
        for text, definition in spec.definitions.items():
            if not (definition.is_force and keep_forces):
                meanings[name(text)] = substitute([definition.value.expr], meanings)[0]
        sides = substitute([formula.expr for formula in spec.equations.values()], meanings)
        moving = [name(text) for text in spec.namespace.kinds if text not in spec.parameters]
        self.moving = dependents(sides, [*moving, *(node for node in walk(sides) if node.op == "time")])
        self.rank = {node: place + 10**6 * (node in self.moving) for place, node in enumerate(walk(sides))}
        self.problems: list[Problem] = []
        self.warned: set[tuple[str, str]] = set()
        # For each product of compartments: each equation's coefficient of it, in the parameters.
        self.groups: dict[Monomial, dict[str, Terms]] = {}
        for compartment, side in zip(spec.equations, sides, strict=True):
            for monomial, coefficient in expand(side).items():
                state, constant = self.split(monomial)
                self.groups.setdefault(state, {}).setdefault(compartment, {})[constant] = coefficient
        self.flows: dict[tuple[str, str], list[tuple[Monomial, Fraction]]] = {}
        self.offset: set[Monomial] = set()
        for state, coefficients in self.groups.items():
            self.match(state, coefficients)
        left = [
            _Term(c, times(s, m), x)
            for s, group in self.groups.items()
            for c, terms in group.items()
            for m, x in terms.items()
        ]
        self.unmatched_infections = sum(self.is_contact(term) for term in left if term.size > 0)
        self.settle([term for term in left if term.size > 0], [term for term in left if term.size < 0])

    def split(self, monomial: Monomial) -> tuple[Monomial, Monomial]:
        state = frozenset(pair for pair in monomial if pair[0] in self.moving)
        return state, monomial - state

    def text(self, monomial: Monomial, size: Fraction) -> str:
        return as_text(written({monomial: abs(size)}, self.rank))

    def number(self, terms: Terms) -> float:
        return value_of(written(terms, self.rank), self.values)

    def vanishes(self, monomial: Monomial, compartment: str) -> bool:
        term = self.system.inline(written({monomial: Fraction(1)}, self.rank))
        return substitute([term], {name(compartment): ZERO})[0] is ZERO

    def is_contact(self, term: _Term) -> bool:
        return sum(exponent > 0 for _, exponent in self.split(term.monomial)[0]) > 1

    def move(self, state: Monomial, source: str, target: str, constant: Monomial, size: Fraction) -> None:
        """Take a term out of both equations, and into a flow."""
        group = self.groups[state]
        group[source] = summed([*group[source].items(), (constant, size)])
        group[target] = summed([*group[target].items(), (constant, -size)])
        self.flows.setdefault((source, target), []).append((times(state, constant), size))

    def match(self, state: Monomial, group: dict[str, Terms]) -> None:
        losers = [c for c, terms in group.items() if min(terms.values()) < 0]
        own = sorted((c for c in losers if self.vanishes(state, c)), key=lambda c: -self.values[name(c)])
        # A loss that goes on when its compartment is empty is a flow only if one gain mirrors it.
        mirrored = [c for c in losers if not own and {m: -x for m, x in group[c].items()} in group.values()]
        # Two that both lose in a meeting may also pass a term between them, as predator and prey do.
        for source, target in permutations(own, 2):
            for m in [m for m, x in group[target].items() if x > 0 and group[source].get(m) == -x]:
                self.move(state, source, target, m, group[target][m])
        for source in own or mirrored:
            others = [c for c in group if c != source and c not in own]
            gains = summed(item for c in others for item in group[c].items())
            loss = {m: -x for m, x in group[source].items()}
            anchors = {m for m, x in gains.items() if 0 < x <= loss.get(m, 0)}
            anchored = {c for c in others if any(group[c].get(m, 0) > 0 for m in anchors)}
            for m in dict.fromkeys(m for c in others for m in group[c]):
                holders = [c for c in others if m in group[c]]
                # The two halves of p and 1 - p: terms that cancel, beside one that is matched.
                halves = gains.get(m, 0) == loss.get(m, 0) and all(c in anchored for c in holders if group[c][m] < 0)
                if halves or (m in anchors and all(group[c][m] > 0 or c in anchored for c in holders)):
                    for target in holders:
                        self.move(state, source, target, m, group[target][m])
                elif any(group[c][m] < 0 for c in holders):
                    self.offset.add(times(state, m))
            self.match_shares(state, source, others)

    def match_shares(self, state: Monomial, source: str, others: list[str]) -> None:
        """Gains that are a loss times one more factor: shares of it, or a misprint."""
        group = self.groups[state]
        for m, lost in [(m, -x) for m, x in group[source].items() if x < 0]:
            shares = [
                (c, n, x)
                for c in others
                for n, x in group[c].items()
                if x > 0 and times(state, n) not in self.offset and _one_apart(n, m) and (m or len(state) > 1)
            ]
            if not shares:
                continue
            gained, whole = self.number(summed((n, x) for _, n, x in shares)), self.number({m: lost})
            if len(shares) == 1 or abs(gained - whole) > 1e-9 * abs(whole):
                target, n, x = shares[0]
                self.warn(_Term(source, times(state, m), lost), _Term(target, times(state, n), x))
            if gained <= whole * (1 + 1e-9) or self.is_contact(_Term(source, state, lost)):
                for target, n, x in shares:
                    self.move(state, source, target, n, x)
            self.offset.update(times(state, n) for _, n, _ in shares)

    def warn(self, loss: _Term, gain: _Term) -> None:
        ratio = times(gain.monomial, loss.monomial, -1)
        factor = as_text(next(iter(ratio))[0]) if ratio else f"{float(gain.size / abs(loss.size)):g}"
        # Mark the equation that lacks the factor.
        lacking, other = (loss, gain) if gain.monomial > loss.monomial or not ratio else (gain, loss)
        line = self.spec.equations[other.compartment].position
        if (lacking.compartment, factor) in self.warned:
            return
        self.warned.add((lacking.compartment, factor))
        self.problems.append(
            Problem(
                Code.NEAR_MATCH,
                f"{loss.compartment} loses {self.text(loss.monomial, loss.size)}, but {gain.compartment} gains "
                f"{self.text(gain.monomial, gain.size)}: they differ by the factor {factor}.",
                f"If they are one flow, correct this line or line {line and line.line}. Both are used as typed.",
                self.spec.equations[lacking.compartment].position,
            )
        )

    def settle(self, gains: list[_Term], losses: list[_Term]) -> None:
        """What is left enters or leaves the model."""
        outflows = []
        for loss in losses:
            births = [gain for gain in gains if gain.compartment == loss.compartment]
            is_part = any(self.reduces(loss, birth) for birth in births)
            self.flows.setdefault(("", loss.compartment) if is_part else (loss.compartment, ""), []).append(
                (loss.monomial, loss.size if is_part else -loss.size)
            )
            outflows += [loss] * (not is_part)
            self.offset.update([loss.monomial] * is_part)
        for gain in gains:
            # In -(1 - p)*gamma*I, the term that adds belongs with the loss.
            state, constant = self.split(gain.monomial)
            lessens = any(
                loss.compartment == gain.compartment
                and self.split(loss.monomial)[0] == state
                and UNIT < self.split(loss.monomial)[1] < constant
                for loss in outflows
            )
            key = (gain.compartment, "") if lessens else ("", gain.compartment)
            self.flows.setdefault(key, []).append((gain.monomial, -gain.size if lessens else gain.size))
        for gain in (g for g in gains if g.monomial not in self.offset and len(gains) * len(outflows) < _MAX_COMPARED):
            for loss in outflows if self.split(gain.monomial)[0] else ():
                if loss.compartment != gain.compartment and _one_apart(gain.monomial, loss.monomial, either=True):
                    same_state = self.split(gain.monomial)[0] == self.split(loss.monomial)[0]
                    contact = self.is_contact(gain) or self.is_contact(loss)
                    if contact or (same_state and self.split(gain.monomial)[1] and self.split(loss.monomial)[1]):
                        self.warn(loss, gain)

    def reduces(self, loss: _Term, birth: _Term) -> bool:
        """Whether a loss only scales an inflow down, as in b*(1 - q*I) or r*N*(1 - N/K)."""
        (state, constant), (parents, rate) = self.split(loss.monomial), self.split(birth.monomial)
        if self.vanishes(loss.monomial, loss.compartment):
            multiple = all(exponent <= dict(state).get(factor, 0) for factor, exponent in parents if exponent > 0)
            return bool(parents) and multiple and state != parents and rate <= constant and bool(rate)
        return rate < constant or (bool(parents) and parents < state and rate <= constant)

    def arrows(self) -> Iterator[Arrow]:
        place = {compartment: index for index, compartment in enumerate(self.spec.equations)}
        for (source, target), parts in sorted(self.flows.items(), key=lambda item: place[item[0][0] or item[0][1]]):
            kinds: dict[tuple[bool, bool], list[tuple[Monomial, Fraction]]] = {}
            for monomial, size in summed(parts).items():
                per_member = (name(source), 1) in monomial
                forced = self.system.uses_force(written({monomial: size}, self.rank))
                kinds.setdefault((per_member, forced), []).append((monomial - {(name(source), 1)}, size))
            position = self.spec.equations[source or target].position
            assert position
            for (per_member, _), terms in kinds.items():
                sources, targets = (((end, ONE),) * bool(end) for end in (source, target))
                yield Arrow(sources, targets, Formula(written(dict(terms), self.rank), position), per_member, position)


def _one_apart(first: Monomial, second: Monomial, either: bool = False) -> bool:
    """Whether the first is the second times at most one factor; with ``either``, or the other way round."""
    ratio = times(first, second, -1)
    extra = first >= second or (either and (second > first or len(first) == len(second)))
    return extra and sum(abs(exponent) for _, exponent in ratio) <= 1
