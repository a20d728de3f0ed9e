"""A printed formula as an expression. What could be read in two ways is recorded as a guess."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from fractions import Fraction
from functools import reduce

from compartment.exchange.papers.atoms import FRACTION, PROSE, WORD, Atom, Atoms, as_tex
from compartment.exchange.papers.statements import BRACKETS, split_at_commas
from compartment.exchange.papers.symbols import Symbol, label_text, read_symbol, whole_symbol
from compartment.exchange.papers.tokens import Token, UnreadableError
from compartment.expression.algebra import add, negate, substitute
from compartment.expression.parser import FUNCTIONS, MAX_DEPTH, MAX_EXPONENT, MAX_FACTORS
from compartment.expression.printing import as_text
from compartment.expression.tree import ONE, PI, TIME, Expr, name, number, operation, walk

_COMPARISONS = {"<": "lt", ">": "gt", r"\le": "le", r"\ge": "ge", r"\ne": "ne"}
_TIMES = {r"\cdot", "*", "."}
_REFUSED = {
    r"\sum": "a sum over an index, which must be written out",
    r"\prod": "a product over an index, which must be written out",
    r"\int": "an integral, which an ordinary differential equation cannot hold",
    r"\partial": "a partial derivative, which an ordinary differential equation cannot hold",
    r"\nabla": "a derivative in space, which an ordinary differential equation cannot hold",
    r"\dots": "dots that stand for further terms",
    r"\begin": "cases or a matrix",
}
_SPELLED = re.compile(r"(exp|log|ln|sqrt|sin|cos|min|max)[(\[]")
_NUMBER = re.compile(r"(?:[1-9]\d{0,2}(?:,\d{3})+(?!\d)|\d+)(?:\.\d+)?|\.\d+")

Guess = tuple[Token, str]


@dataclass
class Glossary:
    """What is known of the paper's symbols. ``listed`` are those that it defines or has in a table."""

    states: list[Symbol]
    time: Symbol
    listed: set[Symbol] = field(default_factory=set)
    # Those of the system itself, and of the tables.
    familiar: set[Symbol] = field(default_factory=set)
    functions: set[Symbol] = field(default_factory=set)
    # Names of several plain letters.
    words: set[str] = field(default_factory=set)
    # Symbols that are seen with the superscript 1, so that their other digits are labels too.
    numbered: set[Symbol] = field(default_factory=set)
    symbols: dict[str, Symbol] = field(default_factory=dict)

    def name_of(self, symbol: Symbol) -> str:
        text = symbol.name
        while self.symbols.setdefault(text, symbol) != symbol or text in ("t", "R0"):
            text += "_"
        return text


def read_formula(atoms: Atoms, glossary: Glossary, place: Token) -> tuple[Expr, list[Guess]]:
    """A function of the paper's is a ``call`` node. Raises UnreadableError, at ``place`` if there are no atoms."""
    guesses: list[Guess] = []
    return _Reader(atoms, glossary, guesses, place, 0).whole(), guesses


def _joined(op: str, parts: Iterable[Expr]) -> Expr:
    args = tuple(parts)
    return args[0] if len(args) == 1 else Expr(op, args)


@dataclass
class _Reader:
    atoms: Atoms
    glossary: Glossary
    guesses: list[Guess]
    token: Token
    depth: int
    place: int = 0

    @property
    def ahead(self) -> str:
        return self.atoms[self.place].text if self.place < len(self.atoms) else ""

    def take(self) -> Atom:
        if not self.ahead:
            raise UnreadableError(self.token, "a term is missing" + f" after {self.token.text}" * bool(self.atoms))
        self.place, self.token = self.place + 1, self.atoms[self.place].token
        return self.atoms[self.place - 1]

    def inner(self, atoms: Atoms) -> Expr:
        if self.depth > MAX_DEPTH // 3:
            raise UnreadableError(self.token, "its brackets are nested too deep")
        return _Reader(atoms, self.glossary, self.guesses, self.token, self.depth + 1).whole()

    def guess(self, start: int, reading: str) -> None:
        self.guesses.append(
            (self.atoms[start].token, f"{as_tex(self.atoms[start : self.place])} is read as {reading}.")
        )

    def whole(self) -> Expr:
        found = self.sum()
        if self.ahead in _COMPARISONS and self.depth:
            found = operation(_COMPARISONS[self.take().text], found, self.sum())
        if self.ahead:
            stray = self.take()
            is_bracket = stray.text in BRACKETS.values()
            raise UnreadableError(
                stray.token, f"{stray.text} closes no bracket" if is_bracket else f"{stray.text} is out of place"
            )
        return found

    def sum(self) -> Expr:
        terms: list[Expr] = []
        while not terms or self.ahead in ("+", "-"):
            start, signs = self.place, ""
            while self.ahead in ("+", "-"):
                signs += self.take().text
            term = self.product()
            terms.append(operation("neg", term) if signs.count("-") % 2 else term)
            if len(signs) > 1:
                self.guess(start, as_text(terms[-1]))
        return _joined("add", terms)

    def product(self) -> Expr:
        start, factors, is_unclear = self.place, [self.factor()], False
        while self.ahead and self.ahead not in {"+", "-", ",", *_COMPARISONS, *BRACKETS.values()}:
            sign = self.take().text if self.ahead in (*_TIMES, "/") else ""
            # a/bc may mean a/(bc).
            is_unclear |= not sign and factors[-1].op == "inv"
            if is_negative := bool(sign) and self.ahead == "-":
                self.take()
            factor = operation("neg", self.factor()) if is_negative else self.factor()
            factors.append(operation("inv", factor) if sign == "/" else factor)
            if len(factors) > MAX_FACTORS:
                raise UnreadableError(self.token, f"it has over {MAX_FACTORS} factors")
        found = _joined("mul", factors)
        if is_unclear:
            self.guess(start, as_text(found))
        return found

    def factor(self) -> Expr:
        found = self.primary()
        if self.ahead == "^":
            found = operation("pow", found, self.inner(self.take().args[0]))
        return found

    def primary(self) -> Expr:
        if digits := _NUMBER.match(
            "".join(atom.text[0] for atom in self.atoms[self.place : self.place + MAX_EXPONENT])
        ):
            return self.number(digits[0])
        if function := self.spelled_function():
            return self.built_in(function)
        first = self.take()
        function = (first.words if first.text == WORD else first.text[1:]).replace("ln", "log")
        if first.text in BRACKETS:
            start, inside = self.place - 1, self.inner(self.bracketed(first))
            if inside.op == "number" and start and not self.ahead:
                self.guess(start, "a factor, and not as the equation's number")
            return inside
        if first.text == FRACTION:
            return self.fraction(first)
        if first.text == r"\sqrt":
            radicand, *root = map(self.inner, first.args)
            return (
                operation("pow", radicand, operation("mul", ONE, operation("inv", *root)))
                if root
                else operation("sqrt", radicand)
            )
        if first.text in ("|", r"\lfloor"):
            return operation("abs" if first.text == "|" else "floor", self.inner(self.bracketed(first)))
        if function in FUNCTIONS:
            return self.built_in(function)
        self.place -= 1
        return self.symbol()

    def spelled_function(self) -> str:
        """Many papers leave out the backslash of exp( and cos(, and Word has none. Takes the letters, if it is one."""
        start, ahead = self.place, self.atoms[self.place : self.place + 5]
        letters = _SPELLED.match("".join(atom.text if len(atom.text) == 1 else " " for atom in ahead))
        if not letters or any(Symbol(letter) in self.glossary.states for letter in letters[1]):
            return ""
        self.place += len(letters[1])
        if all(Symbol(letter) in self.glossary.listed for letter in letters[1]):
            self.guess(start, "a function, and not as a product")
        return letters[1].replace("ln", "log")

    def number(self, digits: str) -> Expr:
        start, self.place = self.place, self.place + len(digits)
        if start and (
            (self.atoms[start - 1].text[-1].isalpha() and self.atoms[start - 1].text not in _TIMES)
            or self.atoms[start - 1].text == "_"
        ):
            self.guess(start - 1 - (self.atoms[start - 1].text == "_"), f"a product with the number {digits}")
        return number(Fraction(digits.replace(",", "")))

    def bracketed(self, opening: Atom) -> Atoms:
        closing, start, depth = {**BRACKETS, "|": "|", r"\lfloor": r"\rfloor"}[opening.text], self.place, 0
        while self.ahead and (depth or self.ahead != closing):
            depth += (self.ahead in BRACKETS) - (self.ahead in BRACKETS.values())
            if depth < 0:
                break
            self.take()
        if depth or self.ahead != closing:
            raise UnreadableError(opening.token, f"this {opening.text} is never closed by a {closing}")
        self.take()
        return self.atoms[start : self.place - 1]

    def fraction(self, atom: Atom) -> Expr:
        top, bottom = atom.args
        if as_tex(bottom) == f"d{self.glossary.time.latex}" and as_tex(top).startswith("d"):
            raise UnreadableError(atom.token, "it has a derivative on its right side")
        return operation("mul", self.inner(top), operation("inv", self.inner(bottom)))

    def built_in(self, function: str) -> Expr:
        start, exponent = self.place - 1, self.inner(self.take().args[0]) if self.ahead == "^" else None
        if self.ahead in BRACKETS:
            args = list(map(self.inner, split_at_commas(self.bracketed(self.take()))))
        else:
            args = [self.product()]
            self.guess(start, f"{function}({as_text(args[0])})")
        if not FUNCTIONS[function][0] <= len(args) <= FUNCTIONS[function][1]:
            raise UnreadableError(self.atoms[start].token, f"{function} does not take {len(args)} arguments")
        if function in ("sin", "cos"):
            args = substitute(args, {name("pi"): PI})
        is_folded = function in ("min", "max")
        found = reduce(lambda a, b: operation(function, a, b), args) if is_folded else operation(function, *args)
        return operation("pow", found, exponent) if exponent else found

    def symbol(self) -> Expr:
        start, glossary = self.place, self.glossary
        found = read_symbol(self.atoms, start, self.is_label, glossary.words)
        if not found:
            atom = self.take()
            what = _REFUSED.get(atom.text, f"the words '{atom.words.strip()}'" if atom.text == PROSE else "")
            unknown = "is not a command that compart knows" if atom.text[1:].isalpha() else "is out of place"
            raise UnreadableError(atom.token, f"it holds {what}" if what else f"{atom.text} {unknown}")
        symbol, self.place, self.token = found.symbol, found.end, self.atoms[start].token
        if symbol == Symbol("e") and found.exponent and symbol not in glossary.states:
            return operation("exp", self.inner(found.exponent))
        if r"\dot" in symbol.accents or (symbol.primes and symbol._replace(primes=0) in glossary.states):
            raise UnreadableError(self.token, "it has a derivative on its right side")
        if letters := self.run_of_states(symbol):
            self.guess(start, "*".join(letters))
            return _joined("mul", map(name, letters))
        value = TIME if symbol == glossary.time else name(glossary.name_of(symbol))
        value = self.applied(symbol, value, start) if self.ahead == "(" and value is not TIME else value
        return operation("pow", value, self.inner(found.exponent)) if found.exponent else value

    def run_of_states(self, symbol: Symbol) -> list[str]:
        """As in \\mathrm{SI}, where S and I are compartments and SI is none."""
        states = self.glossary.states
        is_run = symbol.is_word and symbol == Symbol(symbol.base) and not any(state.is_word for state in states)
        return list(symbol.base) if is_run and all(Symbol(letter) in states for letter in symbol.base) else []

    def is_label(self, symbol: Symbol, mark: Atom) -> bool:
        glossary, text = self.glossary, label_text(mark.args[0])
        labelled, letters = symbol._replace(above=text), re.sub(r"\\[A-Za-z]+", "x", text)
        if labelled in glossary.states or re.fullmatch(r"[*+-]+|0|\\(?:dagger|circ|infty)|max|min", text):
            return True
        if symbol == Symbol("e") or not re.fullmatch(r"[\w,*]+|\([\w,]+\)", letters):
            return False
        if text.isdigit():
            is_label = text == "1" or symbol in glossary.numbered
            is_sure = not is_label or labelled in glossary.listed
        else:
            is_label = labelled in glossary.listed or symbol not in glossary.states
            is_sure = labelled in glossary.listed or (
                is_label and any(text == state.above for state in glossary.states)
            )
        if not is_sure:
            reading = f"the name {labelled.name}, and not as a power" if is_label else "a power, and not as a label"
            self.guesses.append((mark.token, f"{labelled.latex} is read as {reading}."))
        return is_label

    def applied(self, symbol: Symbol, value: Expr, start: int) -> Expr:
        """S(t) is S, and f(S, I) a function. In μ(S + I), the bracket is left to be the next factor."""
        before, glossary = self.place, self.glossary
        parts = split_at_commas(self.bracketed(self.take()))
        singles = [whole_symbol(part, words=glossary.words) for part in parts]
        is_state, after_time = symbol in glossary.states, [atom.text for atom in parts[0][1:2]]
        if singles == [glossary.time]:
            return value if is_state else Expr("call", (TIME,), value.value)
        if whole_symbol(parts[0][:1]) == glossary.time and after_time in (["-"], ["+"]) and is_state:
            time = self.inner(parts[0])
            if after_time == ["+"] or len(parts) > 1 or time.op != "add" or TIME in walk(time.args[1:]):
                raise UnreadableError(self.atoms[start].token, "it looks ahead, or has a delay that is not constant")
            return Expr("delay", (value, add(*map(negate, time.args[1:]))))
        if is_state and len(parts) > 1:
            raise UnreadableError(self.atoms[start].token, f"{symbol.latex} depends on more than time")
        if is_state and as_tex(parts[0]) == "0":
            return name(glossary.name_of(symbol._replace(below=f"{symbol.below},0".lstrip(","))))
        if is_state and re.fullmatch(r"[\d.]+|t_\{.*\}", as_tex(parts[0])):
            raise UnreadableError(self.atoms[start].token, f"it has {symbol.latex} at a fixed time")
        if not is_state:
            args = tuple(map(self.inner, parts))
            nodes = walk(args)
            moves = TIME in nodes or any(name(glossary.name_of(state)) in nodes for state in glossary.states)
            if len(parts) > 1 or (symbol in glossary.functions and (singles[0] or moves)):
                return Expr("call", args, value.value)
            if (singles[0] or args[0].op == "call" or TIME in nodes[:1]) or (
                moves and symbol.base in "fgFG" and symbol not in glossary.listed
            ):
                self.guess(start, f"a product, since the paper does not define {symbol.latex} as a function")
        self.place = before
        return value
