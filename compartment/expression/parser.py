"""Text to an expression tree, by recursive descent. Nothing here evaluates the text."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from functools import reduce
from itertools import product
from typing import NamedTuple

from compartment.expression.algebra import add, negate
from compartment.expression.tree import COMPARISONS, PI, TIME, Expr, name, number
from compartment.problems import listing, suggest

MAX_DEPTH = 60
MAX_FACTORS = 500
MAX_EXPONENT = 308
MAX_SUMMED = 300_000

# Fewest and most arguments.
FUNCTIONS = {
    **dict.fromkeys(("exp", "log", "sqrt", "abs", "sin", "cos", "floor"), (1, 1)),
    "min": (2, MAX_DEPTH),
    "max": (2, MAX_DEPTH),
    "mod": (2, 2),
    "where": (3, 3),
}
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"
NAME = re.compile(rf"[^\W\d{_RAISED}½¼¾][^\W{_RAISED}]*")
_TOKEN = re.compile(
    rf"\s*(?:(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>{NAME.pattern})"
    rf"|(?P<raised>⁻?[{_RAISED[:-1]}]+)|(?P<sign>\*\*|[<>=!]=|\S))"
)
# One character for one, so that offsets still hold.
_PASTED = str.maketrans("−–—‐‑×·⋅∗∙÷∕⁄", "-----*****///")
_SPELLINGS = {"**": "^", "≤": "<=", "≥": ">=", "≠": "!="}
_COMPARISON_OF = {sign: op for op, sign in COMPARISONS.items()}
_STRAY = {
    "=": "To compare, write ==.",
    "%": "Write a percentage as a fraction (0.05), and a remainder as mod(a, b).",
    ",": "Write decimals with a point (0.3), and thousands with no separator (1000).",
    "&": "Write and.",
    "|": "Write or, or abs(x).",
    "'": "Write a prime as part of the name, as in sigma_p.",
    ")": "Remove it, or add the opening bracket.",
    **dict.fromkeys("[]{}", "Use round brackets."),
}


class ParseError(Exception):
    def __init__(self, token: Token, cause: str, mend: str = "") -> None:
        super().__init__(cause)
        self.token, self.cause, self.mend = token, cause, mend


class TooLargeError(ParseError):
    """A limit is passed."""


class Token(NamedTuple):
    kind: str
    text: str
    offset: int


@dataclass(frozen=True)
class Vocabulary:
    """What the words of an expression may mean, beyond the built-in ones."""

    declared: Collection[str] = ()
    calls: Mapping[str, tuple[int, int]] = field(default_factory=dict)
    # For a call, the free-text labels that may be its first argument.
    labels: Mapping[str, Collection[str]] = field(default_factory=dict)
    # Each axis's labels, for sums; and what gives a stratified name's member from its indices and the sums' own.
    axes: Mapping[str, Sequence[str]] = field(default_factory=dict)
    member: Callable[[Token, str | None, Mapping[str, tuple[str, str]]], str] | None = None
    # What gives the value of a name at the time that is so much earlier.
    earlier: Callable[[Token, Expr, Expr], Expr] | None = None
    # In a stratified entry, what its own axes stand for.
    stratum: Mapping[str, tuple[str, str]] = field(default_factory=dict)
    # How many terms the sums have had so far. All expressions of a spec share the count.
    summed: list[int] = field(default_factory=lambda: [0])
    # In how many strata this text is read.
    copies: int = 1


class Parsed(NamedTuple):
    expr: Expr
    tokens: dict[Expr, Token]  # where each name, number, label and call first stands


def parse(text: str, vocabulary: Vocabulary | None = None) -> Parsed:
    """Names that are not declared parse as names; the caller reports them."""
    parser = _Parser(text, vocabulary or Vocabulary())
    expr = parser.expression()
    if parser.next.kind != "end":
        raise parser.unexpected()
    return Parsed(expr, parser.places)


class _Parser:
    def __init__(self, text: str, vocabulary: Vocabulary) -> None:
        self.text = text
        self.vocabulary = vocabulary
        self.tokens = [
            Token(kind, _SPELLINGS.get(match[kind], match[kind]), match.start(kind))
            for match in _TOKEN.finditer(text.translate(_PASTED).rstrip())
            if (kind := match.lastgroup)
        ]
        self.tokens.append(Token("end", "", len(text.rstrip())))
        self.index = 0
        self.depth = 0
        self.places: dict[Expr, Token] = {}
        self.bindings: dict[str, tuple[str, str]] = {}

    @property
    def next(self) -> Token:
        return self.tokens[self.index]

    def take(self) -> Token:
        self.index += 1
        return self.tokens[self.index - 1]

    def accept(self, *texts: str) -> str | None:
        return self.take().text if self.next.text in texts else None

    def nested(self, rule: Callable[[], Expr]) -> Expr:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            raise ParseError(self.next, f"The expression nests over {MAX_DEPTH} deep.", "Use definitions.")
        expr = rule()
        self.depth -= 1
        return expr

    def expression(self) -> Expr:
        expr = self.conjunction()
        return Expr("or", (expr, self.nested(self.expression))) if self.accept("or") else expr

    def conjunction(self) -> Expr:
        expr = self.comparison()
        return Expr("and", (expr, self.nested(self.conjunction))) if self.accept("and") else expr

    def comparison(self) -> Expr:
        if "not" not in self.vocabulary.declared and self.accept("not"):
            return Expr("not", (self.nested(self.comparison),))
        left, links = self.sum(), []
        while sign := self.accept(*_COMPARISON_OF):
            right = self.sum()
            links.append(Expr(_COMPARISON_OF[sign], (left, right)))
            left = right
        return reduce(lambda a, b: Expr("and", (a, b)), links) if links else left

    def sum(self) -> Expr:
        terms = [self.product()]
        while sign := self.accept("+", "-"):
            term = self.product()
            terms.append(term if sign == "+" else Expr("neg", (term,)))
        return Expr("add", tuple(terms)) if len(terms) > 1 else terms[0]

    def product(self) -> Expr:
        if self.accept("-"):
            return Expr("neg", (self.nested(self.product),))
        factors = [self.signed()]
        while sign := self.accept("*", "/"):
            factor = self.signed()
            factors.append(factor if sign == "*" else Expr("inv", (factor,)))
            if len(factors) > MAX_FACTORS:
                raise ParseError(self.next, f"The product has over {MAX_FACTORS} factors.")
        return Expr("mul", tuple(factors)) if len(factors) > 1 else factors[0]

    def signed(self) -> Expr:
        if sign := self.accept("+", "-"):
            operand = self.nested(self.signed)
            return operand if sign == "+" else Expr("neg", (operand,))
        base = self.atom()
        if self.accept("^"):
            return Expr("pow", (base, self.nested(self.signed)))
        if self.next.kind == "raised":
            token = self.take()
            plain = token.text.translate(str.maketrans(_RAISED, "0123456789-"))
            return Expr("pow", (base, self.literal(token._replace(text=plain))))
        return base

    def atom(self) -> Expr:
        token = self.next
        if self.accept("("):
            expr = self.nested(self.expression)
            self.close(token)
            return expr
        if token.kind == "number":
            expr = self.literal(self.take())
        elif token.kind == "name":
            self.take()
            if self.next.text != "(" or self.is_at_a_time(token):
                expr = self.word(self.member(token))
                expr = self.at_a_time(token, expr) if self.is_at_a_time(token) else expr
            else:
                expr = self.over_axis(token) if token.text == "sum" and self.vocabulary.axes else self.call(token)
        elif token.kind == "end":
            raise ParseError(token, "The expression ends too soon.", "A number or a name should follow.")
        else:
            mend = _STRAY.get(token.text, "") if token.text not in ",)" else ""
            raise ParseError(token, f"A number or a name should stand before '{token.text}'.", mend)
        self.places.setdefault(expr, token)
        return expr

    def is_at_a_time(self, token: Token) -> bool:
        """Whether (t) or (t - ...) follows a name that is no function's."""
        ahead = [part.text for part in self.tokens[self.index : self.index + 3]]
        is_function = token.text in FUNCTIONS or token.text in self.vocabulary.calls or token.text in ("t", "pi")
        is_time = ahead in (["(", "t", ")"], ["(", "t", "-"]) and "t" not in self.vocabulary.declared
        return is_time and not is_function and self.vocabulary.earlier is not None

    def at_a_time(self, token: Token, now: Expr) -> Expr:
        opening = self.take()
        time = self.nested(self.sum)
        self.close(opening)
        assert self.vocabulary.earlier
        return self.vocabulary.earlier(token, now, add(*map(negate, time.args[1:])))

    def literal(self, token: Token) -> Expr:
        exponent = token.text.lower().partition("e")[2]
        if len(token.text) > MAX_EXPONENT or abs(int(exponent or 0)) > MAX_EXPONENT:
            raise ParseError(token, "The number is too large or too small to compute with.", "Rescale it.")
        return number(Fraction(token.text))

    def member(self, token: Token) -> str:
        """The name, or for a stratified one the member that its brackets pick."""
        resolve, indices = self.vocabulary.member, None
        if resolve and self.next.text == "[":
            begin, end = self.next.offset, self.text.find("]", self.next.offset)
            if end < 0:
                raise ParseError(self.next, "This bracket is never closed.", "Add the closing bracket.")
            indices = self.text[begin + 1 : end]
            while self.next.offset <= end:
                self.take()
        return resolve(token, indices, self.bindings) if resolve else token.text

    def over_axis(self, token: Token) -> Expr:
        """``sum(body for j in axis ...)``. The body is read again for each label."""
        opening, begin, depth = self.take(), self.index, 0
        while self.next.kind != "end" and (depth or self.next.text not in ("for", ")")):
            depth += (self.next.text == "(") - (self.take().text == ")")
        middle, loops = self.index, {}
        while self.accept("for"):
            words = [part.text for part in self.tokens[self.index : self.index + 3]]
            if len(words) < 3 or words[1] != "in" or words[2] not in self.vocabulary.axes:
                raise ParseError(
                    self.next, "A sum runs over an axis.", f"Write for j in {listing(self.vocabulary.axes, 'or')}."
                )
            loops[words[0]] = [(words[2], label) for label in self.vocabulary.axes[words[2]]]
            self.index += 3
        if not loops:
            raise ParseError(token, "A sum needs an index.", "Write sum(I[j] for j in age); I alone is the total too.")
        self.close(opening)
        end, outer, terms = self.index, self.bindings, []
        count = math.prod(map(len, loops.values()))
        self.vocabulary.summed[0] += count
        if max(self.vocabulary.summed[0], count * self.vocabulary.copies) > MAX_SUMMED:
            raise TooLargeError(token, f"The sums have over {MAX_SUMMED:,} terms.", "Use definitions for inner sums.")
        for choice in product(*loops.values()):
            self.index, self.bindings = begin, outer | dict(zip(loops, choice, strict=True))
            terms.append(self.nested(self.expression))
            if self.index != middle:
                raise self.unexpected()
        self.index, self.bindings = end, outer
        return Expr("add", tuple(terms)) if len(terms) > 1 else terms[0]

    def word(self, text: str) -> Expr:
        if text in self.vocabulary.declared:
            return name(text)
        return {"t": TIME, "pi": PI, "π": PI}.get(text) or name(text)

    def call(self, token: Token) -> Expr:
        function = token.text
        known = {**FUNCTIONS, **self.vocabulary.calls}
        if function not in known:
            raise self.not_a_function(token, known)
        opening = self.take()
        args = []
        if self.next.text != ")":
            args.append(self.label(function) or self.nested(self.expression))
            while self.accept(","):
                args.append(self.nested(self.expression))
        self.close(opening)
        fewest, most = known[function]
        if not fewest <= len(args) <= most:
            wanted = f"{fewest} argument{'s' * (fewest != 1)}{' or more' * (most > fewest)}"
            raise ParseError(token, f"{function} takes {wanted}, and has {len(args)} here.", "")
        if function in ("min", "max"):
            return reduce(lambda a, b: Expr(function, (a, b)), args)
        return Expr(function, tuple(args)) if function in FUNCTIONS else Expr("call", tuple(args), function)

    def label(self, function: str) -> Expr | None:
        """A scenario's or a flow's name, which may hold spaces and hyphens, or stand in quotes."""
        rest = self.text[self.next.offset :]
        bindings = {**self.vocabulary.stratum, **self.bindings}
        if bindings and (indexed := re.match(r"(\w+)\[([^\]]*)\](?=\s*\))", rest)):
            # In a sum, onset[j] is the flow of the stratum at which j stands.
            labels = (bindings.get(x, ("", x))[1] for x in map(str.strip, indexed[2].split(",")))
            if (label := f"{indexed[1]}[{', '.join(labels)}]") in self.vocabulary.labels.get(function, ()):
                return self.labelled(label, indexed.end())
        packed = rest.replace(" ", "").lstrip("\"'")
        for label in (x for x in self.vocabulary.labels.get(function, ()) if packed.startswith(x.replace(" ", ""))):
            spelled = r" *, *".join(map(re.escape, label.split(", ")))
            if match := re.match(rf"""(["']?){spelled}\1(?=\s*[,)])""", rest):
                return self.labelled(label, match.end())
        return None

    def labelled(self, label: str, length: int) -> Expr:
        expr, end = Expr("label", value=label), self.next.offset + length
        self.places.setdefault(expr, self.next)
        while self.next.offset < end:
            self.take()
        return expr

    def close(self, opening: Token) -> None:
        if self.next.kind == "end":
            raise ParseError(opening, "This bracket is never closed.", "Add the closing bracket.")
        if not self.accept(")"):
            raise self.unexpected()

    def not_a_function(self, token: Token, known: Collection[str]) -> ParseError:
        word = token.text
        if word in self.vocabulary.declared or word in ("t", "pi"):
            of_time = [t.text for t in self.tokens[self.index : self.index + 3]] == ["(", "t", ")"]
            if [t.text for t in self.tokens[self.index : self.index + 3]] == ["(", "t", "-"]:
                return ParseError(token, f"{word}(t - ...) cannot stand here.", f"To multiply, write {word}*(t - ...).")
            mend = f"Write {word} without (t)." if of_time else f"To multiply, write {word}*(...)."
            return ParseError(token, f"{word} is not a function.", mend)
        ending = "; did you mean log?" if word == "ln" else suggest(word, known)
        functions = listing(known, most=len(known))
        return ParseError(token, f"There is no function {word} here{ending}", f"There are {functions}.")

    def unexpected(self) -> ParseError:
        before, token = self.tokens[self.index - 1], self.next
        if before.kind == token.kind == "number":
            return ParseError(token, "Two numbers stand side by side.", _STRAY[","])
        if token.kind in ("name", "number") or token.text == "(":
            return ParseError(
                token,
                f"An operator is missing between {before.text} and {token.text}.",
                f"To multiply, write {before.text}*{token.text}{'...)' * (token.text == '(')}."
                if token.text == "(" or token.text in self.vocabulary.declared
                else "Join them with * or another operator. A unit goes under unit, and a remark after #.",
            )
        return ParseError(token, f"'{token.text}' cannot stand here.", _STRAY.get(token.text, "Remove it."))
