"""The declared names, and reading expressions against them."""

from __future__ import annotations

import math
import re
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import partial
from typing import NamedTuple

import networkx as nx

from compartment.expression.numeric import value_of
from compartment.expression.parser import NAME, Parsed, ParseError, Token, TooLargeError, Vocabulary, parse
from compartment.expression.printing import earlier_name
from compartment.expression.tree import TIME, ZERO, Expr, names_in, walk
from compartment.problems import Code, InputError, Position, Problem, Problems, listing, suggest
from compartment.problems.source import Scalar
from compartment.spec.formula import Formula
from compartment.spec.strata import Bindings, PastTheEndError, Strata, StratumError, split_member

# 1,000 could be a thousand, so three digits after the comma count only after a zero.
_DECIMAL_COMMA = re.compile(r"-?(?:0,[0-9]+|[0-9]+,(?:[0-9]{1,2}|[0-9]{4,}))(?:[eE][-+]?[0-9]+)?")
_DATE = re.compile(r"(19|20)\d\d([-/])\d\d?\2\d\d?|\d\d?([-/])\d\d?\3(19|20)\d\d")


class Kind(StrEnum):
    COMPARTMENT = "compartment"
    POPULATION = "population"
    PARAMETER = "parameter"
    DEFINITION = "definition"
    FORCE = "force"
    EARLIER = "delayed value"


class Delay(NamedTuple):
    """The value of the name ``of``, a ``lag`` earlier."""

    of: str
    lag: Expr


@dataclass
class Namespace:
    kinds: dict[str, Kind] = field(default_factory=dict)
    positions: dict[str, Position] = field(default_factory=dict)
    flows: list[str] = field(default_factory=list)
    stratum_flows: set[str] = field(default_factory=set)
    scenarios: list[str] = field(default_factory=list)
    outputs: list[str] = field(default_factory=list)
    # Definitions that use parameters only.
    constants: set[str] = field(default_factory=set)
    delays: dict[str, Delay] = field(default_factory=dict)
    strata: Strata = field(default_factory=Strata)
    # In a stratified entry: what its axes stand for, and the member that it sets.
    bindings: Bindings = field(default_factory=dict)
    own: str = ""
    # Shared by the views from each stratum, as the other collections are.
    reading_rates: list[bool] = field(default_factory=list)
    # While the spec is read: the terms of all its sums.
    summed: list[int] = field(default_factory=lambda: [0])

    @property
    def flow_names(self) -> list[str]:
        """What ``total`` and ``new`` can count."""
        return [*self.flows, *self.stratum_flows]

    def at(self, bindings: Bindings, own: str = "") -> Namespace:
        """The same names, seen from one stratum."""
        return replace(self, bindings=bindings, own=own)

    def _earlier(self, is_allowed: bool, token: Token, now: Expr, lag: Expr) -> Expr:
        kind, written = self.kinds.get(now.value), f"{token.text}(t - ...)"
        if kind is None:
            return now
        if kind is Kind.PARAMETER:
            mend = f"Write {token.text} without (t)." if lag is ZERO else f"To multiply, write {token.text}*(t - ...)."
            raise ParseError(token, f"{token.text} is a parameter, and not a function of time.", mend)
        if lag is ZERO:
            return now
        if not is_allowed:
            raise ParseError(
                token, f"{written} is a delay, which cannot stand here.", "Give it a name under definitions."
            )
        if TIME in walk([lag]) or any(self.kinds.get(text, Kind.PARAMETER) != Kind.PARAMETER for text in names_in(lag)):
            raise ParseError(token, f"The delay in {written} must be constant.", "Write it in numbers and parameters.")
        leaf = earlier_name(now, lag)
        self.delays[leaf.value], self.kinds[leaf.value] = Delay(now.value, lag), Kind.EARLIER
        return leaf

    def vocabulary(self) -> Vocabulary:
        member = self._member if self.strata.axes else None
        copies = self.strata.count([axis for axis, _ in self.bindings.values()])
        axes, summed = self.strata.axes, self.summed or [0]
        vocabulary = Vocabulary(
            self.kinds, axes=axes, member=member, stratum=self.bindings, summed=summed, copies=copies
        )
        return replace(vocabulary, earlier=partial(self._earlier, bool(self.reading_rates)))

    @contextmanager
    def rates(self) -> Iterator[None]:
        """Within this, an expression may hold a delay."""
        self.reading_rates.append(True)
        try:
            yield
        finally:
            self.reading_rates.pop()

    def _member(self, token: Token, indices: str | None, summed: Bindings) -> str:
        family = token.text
        if indices is None and family == self.strata.folded(self.own) and family not in self.kinds:
            return self.own
        if indices is None and (family in self.kinds or family not in self.strata.families):
            return family
        bindings = {**self.bindings, **summed}
        try:
            if indices is None:
                return self.strata.own(family, bindings)
            return self.strata.resolve(family, [part.strip() for part in indices.split(",")], bindings)
        except StratumError as error:
            if family in self.flows:
                known = listing(sorted(text for text in self.stratum_flows if self.strata.folded(text) == family))
                hint = f"In total(...) or new(...), write {family}" + f", or one of {known}" * bool(known) + "."
                raise ParseError(token, f"This is no stratum of the flow {family}.", hint) from None
            raise ParseError(token, error.cause, error.mend) from None

    def picked(self, word: Scalar) -> str:
        """The name, with its indices replaced by labels."""
        family, indices = split_member(word.text)
        try:
            return family if indices is None else self.strata.resolve(family, indices, self.bindings)
        except PastTheEndError:
            raise
        except StratumError as error:
            raise InputError.of(Code.STRATUM, error.cause, error.mend, word.position) from None

    def declare(self, key: Scalar, kind: Kind) -> None:
        if not NAME.fullmatch(key.text):
            hint = "Start with a letter, and use only letters, digits and _."
            raise InputError.of(Code.BAD_NAME, f"'{key.text}' is not a valid name.", hint, key.position)
        if key.text in self.positions:
            first = f"a {self.kinds.get(key.text, 'stratified name')} on line {self.positions[key.text].line}"
            message = f"{key.text} is both {first} and a {kind} on line {key.position.line}."
            raise InputError.of(Code.DUPLICATE_NAME, message, "Rename one of them.", key.position)
        self.kinds[key.text] = kind
        self.positions[key.text] = key.position

    def named(self, *kinds: Kind) -> list[str]:
        return [name for name, kind in self.kinds.items() if kind in kinds]

    def lookup(self, word: Scalar, *kinds: Kind) -> str:
        """The word, if it names something of one of these kinds."""
        word = replace(word, text=self.picked(word))
        kind = self.kinds.get(word.text)
        if kind is None:
            raise InputError(self.unknown(word, self.named(*kinds), listing(kinds, "or")))
        if kind not in kinds:
            message = f"{word.text} is a {kind}, not a {listing(kinds, 'or')}."
            hint = f"Choose from {listing(self.named(*kinds), 'or')}."
            raise InputError.of(Code.MISPLACED_NAME, message, hint, word.position)
        return word.text

    def each(self, word: Scalar, *kinds: Kind) -> list[str]:
        """As ``lookup``. A stratified name, bare or with its axes, gives every member."""
        family, indices = split_member(word.text)
        axes = self.strata.families.get(family)
        if axes is None or (indices is not None and tuple(indices) != axes):
            return [self.lookup(word, *kinds)]
        return [self.lookup(replace(word, text=text), *kinds) for text, _, _ in self.strata.members(family)]

    def each_given(self, text: str, *kinds: Kind) -> list[str]:
        """As ``each``, for a name from an option or an argument."""
        return self.each(Scalar.given(text, f"the {kinds[0]}"), *kinds)

    def given(self, text: str, *kinds: Kind) -> str:
        """As ``lookup``, for a name from an option or an argument."""
        return self.lookup(Scalar.given(text, f"the {kinds[0]}"), *kinds)

    def unknown(self, word: Scalar, known: Collection[str], what: str = "name") -> Problem:
        ending = suggest(word.text, known)
        if word.text == "e":
            hint = "For a power of e, write exp(x)."
        elif word.text in ("0", "∅", "none", "null"):
            hint = "For the outside, leave that end of the arrow empty: I ->: rate."
        elif what == "name":
            hint = "Correct the spelling, or declare it, for example under parameters."
        else:
            hint = f"The spec has {listing(known) or 'none'}."
        return Problem(Code.UNKNOWN_NAME, f"There is no {what} '{word.text}'{ending}", hint, word.position)

    def parse(self, scalar: Scalar, problems: Problems, vocabulary: Vocabulary | None = None) -> Parsed:
        if not scalar.text:
            raise InputError.of(Code.MISSING_KEY, "A value is missing here.", "Add it.", scalar.position)
        if _DATE.fullmatch(scalar.text):
            hint = "Write a number: count time from 0, in the unit of the rates."
            raise InputError.of(Code.BAD_VALUE, f"{scalar.text} looks like a date.", hint, scalar.position)
        if _DECIMAL_COMMA.fullmatch(scalar.text):
            point = scalar.text.replace(",", ".")
            problems.add(Code.REPAIRED, f"{scalar.text} was read as {point}.", f"Write {point}.", scalar.position)
            scalar = replace(scalar, text=point)
        try:
            return parse(scalar.text, vocabulary or self.vocabulary())
        except ParseError as error:
            where = scalar.part(error.token.offset, len(error.token.text)).position
            raise InputError.of(
                Code.TOO_LARGE if isinstance(error, TooLargeError) else Code.EXPRESSION, error.cause, error.mend, where
            ) from None

    def formula(
        self, scalar: Scalar | None, problems: Problems, fixed: str = "", vocabulary: Vocabulary | None = None
    ) -> Formula:
        """Read an expression; a faulty one is reported and stands as zero.

        ``fixed`` names a value that is set before the run, and so may use parameters only.
        """
        if scalar is None:
            return Formula(ZERO)
        with problems.caught():
            parsed = self.parse(scalar, problems, vocabulary)
            faults = [
                fault
                for node, token in parsed.tokens.items()
                if (fault := self._misuse(node, scalar, token.offset, fixed))
            ]
            if faults:
                raise InputError(*faults)
            return Formula(parsed.expr, scalar.position)
        return Formula(ZERO, scalar.position)

    def _misuse(self, node: Expr, scalar: Scalar, offset: int, fixed: str) -> Problem | None:
        if node.op == "name" and node.value not in self.kinds:
            word = scalar.part(offset, len(node.value))
            if re.search(r"\b(new|total)\s*\(\s*$", scalar.text[:offset]):
                problem = self.unknown(word, self.flows, "flow named")
                return replace(problem, hint=f"{problem.hint} Name one with {{rate: ..., name: {node.value}}}.")
            return self.unknown(word, self.kinds)
        if fixed and (node is TIME or (node.op == "name" and self.kinds[node.value] != Kind.PARAMETER)):
            text, kind = ("t", "time") if node is TIME else (node.value, f"a {self.kinds[node.value]}")
            return Problem(
                Code.MISPLACED_NAME,
                f"{fixed} may use parameters only, and {text} is {kind}.",
                "A constant goes under parameters; what changes during the run goes under definitions.",
                scalar.part(offset, len(text)).position,
            )
        return None

    def constant(self, scalar: Scalar, problems: Problems) -> float:
        """A number, which may be written as arithmetic such as 1/14."""
        parsed = self.parse(scalar, problems)
        if any(node.op in ("name", "time") for node in parsed.tokens):
            message = f"Expected a number, not '{scalar.text}'."
            raise InputError.of(Code.BAD_VALUE, message, "Names cannot stand here.", scalar.position)
        value = value_of(parsed.expr)
        if not math.isfinite(value):
            raise InputError.of(Code.BAD_VALUE, f"{scalar.text} is not a finite number.", "", scalar.position)
        return value


def uses(formulas: Mapping[str, Formula]) -> dict[str, list[str]]:
    return {name: names_in(formula.expr) for name, formula in formulas.items()}


def dependency_order(needs: Mapping[str, Collection[str]], positions: Mapping[str, Position | None]) -> list[str]:
    """The keys of ``needs``, each after those it needs, and otherwise as they were given."""
    if not any(other in needs for others in needs.values() for other in others):
        return list(needs)
    graph = nx.DiGraph()
    graph.add_nodes_from(needs)
    graph.add_edges_from((other, name) for name, others in needs.items() for other in others if other in needs)
    place = {name: index for index, name in enumerate(needs)}
    try:
        return list(nx.lexicographical_topological_sort(graph, key=place.get))
    except nx.NetworkXUnfeasible:
        pass
    faults = []
    for group in nx.strongly_connected_components(graph):
        first = min(group, key=place.__getitem__)
        if len(group) > 1 or graph.has_edge(first, first):
            circle = [edge[0] for edge in nx.find_cycle(graph.subgraph(group).reverse(), first)]
            message = f"A circle of definitions: {circle[0]} needs {', which needs '.join([*circle[1:], circle[0]])}."
            faults.append(Problem(Code.CYCLE, message, "Write one of them without the others.", positions[circle[0]]))
    raise InputError(*faults)
