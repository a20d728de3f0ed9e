"""Expressions as text: in the spec's own syntax, as readable Unicode, and as LaTeX."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from decimal import Decimal
from fractions import Fraction
from typing import ClassVar, NamedTuple, TypeVar

from compartment.expression.algebra import factors_of
from compartment.expression.symbols import name_as_latex, split_name
from compartment.expression.tree import COMPARISONS, ONE, Expr, fold, number

Item = TypeVar("Item")

LOGIC, COMPARISON, SUM, PRODUCT, POWER, ATOM = range(6)


# The name of an earlier value is as it is written, such as I(t - tau).
EARLIER = "(t - "
_NAME_IN_A_LAG = re.compile(r"(?<![\w.])[^\W\d]\w*(\[[^\]]*\])?")


class Piece(NamedTuple):
    """Printed text, and how tightly it binds."""

    text: str
    level: int = ATOM


class Printer:
    """Prints the spec's syntax, which the parser reads back. Subclasses change the notation."""

    signs: ClassVar[Mapping[str, str]] = {
        **{op: f" {sign} " for op, sign in COMPARISONS.items()},
        "and": " and ",
        "or": " or ",
        "not": "not ",
        "+": " + ",
        "-": " - ",
        "neg": "-",
        "times": "*",
        "beside": "*",
        "time": "t",
        "pi": "pi",
    }

    def __call__(self, expr: Expr) -> str:
        return self.piece(expr).text

    def piece(self, expr: Expr) -> Piece:
        done: dict[Expr, Piece] = {}

        def visit(node: Expr, args: list[Piece]) -> Piece:
            if node.op in ("mul", "inv"):
                factors = factors_of(node)
                done[node] = self.product(
                    [done[f] for f in factors if f.op != "inv" and f is not ONE],
                    [done[f.args[0]] for f in factors if f.op == "inv"],
                )
            else:
                done[node] = self.operation(node, args)
            return done[node]

        return fold([expr], visit)[0]

    def operation(self, node: Expr, args: list[Piece]) -> Piece:
        match node.op:
            case "number":
                return self.number(node.value)
            case "name" if EARLIER in node.value:
                now, _, lag = node.value[:-1].partition(EARLIER)
                lag = _NAME_IN_A_LAG.sub(lambda found: self.name(found[0]), lag).replace("*", self.signs["times"])
                return Piece(self.name(now) + self.brackets(f"{self.signs['time']}{self.signs['-']}{lag}"))
            case "name":
                return Piece(self.name(node.value))
            case "label" | "output":
                return Piece(self.word(node.value))
            case "time" | "pi":
                return Piece(self.signs[node.op])
            case "ddt":
                return self.rate_of_change(args[0])
            case "delay":
                return self.piece(earlier_name(*node.args))
            case "caputo":
                operator = self.power(Piece(self.signs.get("caputo", "D")), args[1])
                return Piece(f"{operator.text} {args[0].text}", PRODUCT)
            case "add":
                return self.sum(args)
            case "neg":
                return Piece(self.signs["neg"] + self.within(args[0], PRODUCT), SUM)
            case "pow":
                return self.power(*args)
            case "not":
                return Piece(self.signs["not"] + self.within(args[0], COMPARISON), LOGIC)
            case "and" | "or":
                return Piece(self.signs[node.op].join(self.within(arg, COMPARISON) for arg in args), LOGIC)
            case op if op in COMPARISONS:
                return Piece(self.signs[op].join(self.within(arg, SUM) for arg in args), COMPARISON)
        return self.function(node.value if node.op == "call" else node.op, args)

    def within(self, piece: Piece, level: int) -> str:
        return piece.text if piece.level >= level else self.brackets(piece.text)

    def number(self, value: Fraction) -> Piece:
        if value < 0:
            return Piece(self.signs["neg"] + self.number(-value).text, SUM)
        if 10 ** value.denominator.bit_length() % value.denominator:
            top, bottom = (self.number(Fraction(part)) for part in value.as_integer_ratio())
            return self.product([top], [bottom])
        places = value.denominator.bit_length()
        digits = str(value.numerator * 10**places // value.denominator)
        short = digits.rstrip("0") or "0"
        exact = Decimal(f"{short}e{len(digits) - len(short) - places}") if value else Decimal(0)
        if -5 < exact.adjusted() < 9:
            return self.decimal(f"{exact:f}", 0)
        return self.decimal(f"{exact:e}".partition("e")[0], exact.adjusted())

    def sum(self, terms: list[Piece]) -> Piece:
        minus = self.signs["neg"]
        parts = [self.within(terms[0], SUM)]
        for term in terms[1:]:
            text = self.within(term, SUM)
            sign = "-" if text.startswith(minus) else "+"
            parts += [self.signs[sign], text.removeprefix(minus)]
        return Piece("".join(parts), SUM)

    def product(self, top: list[Piece], bottom: list[Piece]) -> Piece:
        above = self.factors(top, alone=bool(bottom)) if top else self.piece(number(1))
        return self.fraction(above, self.factors(bottom, alone=True)) if bottom else above

    def factors(self, factors: list[Piece], alone: bool) -> Piece:
        if alone and len(factors) == 1:
            return factors[0]
        texts = [self.within(factor, PRODUCT) for factor in factors]
        joined = [self.signs["times" if self.starts_with_digit(t) else "beside"] + t for t in texts[1:]]
        return Piece(texts[0] + "".join(joined), PRODUCT)

    def starts_with_digit(self, text: str) -> bool:
        return text[0].isdigit()

    def decimal(self, digits: str, exponent: int) -> Piece:
        return Piece(f"{digits}e{exponent}" if exponent else digits)

    def name(self, name: str) -> str:
        return name

    def word(self, text: str) -> str:
        return text

    def brackets(self, text: str) -> str:
        return f"({text})"

    def rate_of_change(self, of: Piece) -> Piece:
        return Piece(f"d{self.within(of, ATOM)}/dt", PRODUCT)

    def fraction(self, top: Piece, bottom: Piece) -> Piece:
        return Piece(f"{self.within(top, PRODUCT)}/{self.within(bottom, POWER)}", PRODUCT)

    def power(self, base: Piece, exponent: Piece) -> Piece:
        return Piece(f"{self.within(base, ATOM)}^{self.within(exponent, ATOM)}", POWER)

    def function(self, function: str, args: list[Piece]) -> Piece:
        return Piece(self.word(function) + self.brackets(", ".join(arg.text for arg in args)))


class UnicodePrinter(Printer):
    """For a terminal: Greek letters, digit subscripts, and products side by side."""

    signs: ClassVar[Mapping[str, str]] = {
        **Printer.signs,
        "le": " ≤ ",
        "ge": " ≥ ",
        "eq": " = ",
        "ne": " ≠ ",
        "-": " − ",
        "neg": "−",
        "times": " × ",
        "beside": " ",
        "pi": "π",
    }

    def name(self, name: str) -> str:
        if name.endswith("^-"):
            return self.name(name[:-2]) + "⁻"
        if "[" in name.partition("^")[0]:
            return self.name(name.partition("[")[0]) + name[name.index("[") :].replace("^0", "⁰").replace("^", "")
        base, subscript, superscript = split_name(name)
        superscript = superscript.replace("0", "⁰")
        if subscript.replace(",", "").isdecimal():
            return base + subscript.translate(str.maketrans("0123456789", "₀₁₂₃₄₅₆₇₈₉")) + superscript
        return base + f"_{subscript.replace(',', '_')}" * bool(subscript) + superscript

    def fraction(self, top: Piece, bottom: Piece) -> Piece:
        bar = " / " if " " in top.text + bottom.text else "/"
        return Piece(self.within(top, PRODUCT) + bar + self.within(bottom, POWER), PRODUCT)

    def factors(self, factors: list[Piece], alone: bool) -> Piece:
        # Side by side, "1/3 x" could be read as 1/(3 x).
        guarded = [Piece(f.text, SUM) if f.level == PRODUCT and "/" in f.text else f for f in factors]
        return super().factors(guarded, alone)

    def power(self, base: Piece, exponent: Piece) -> Piece:
        if exponent.text.removeprefix("−").isdecimal():
            raised = exponent.text.translate(str.maketrans("0123456789−", "⁰¹²³⁴⁵⁶⁷⁸⁹⁻"))
            return Piece(self.within(base, ATOM) + raised, POWER)
        return super().power(base, exponent)

    def function(self, function: str, args: list[Piece]) -> Piece:
        return super().function("√" if function == "sqrt" else function, args)


class LatexPrinter(Printer):
    """Keeps to the LaTeX that matplotlib also typesets. ``symbols`` holds the spec's own ``latex``."""

    signs: ClassVar[Mapping[str, str]] = {
        **Printer.signs,
        "le": r" \leq ",
        "ge": r" \geq ",
        "eq": " = ",
        "ne": r" \neq ",
        "and": r" \wedge ",
        "or": r" \vee ",
        "not": r"\neg ",
        "times": r" \cdot ",
        "beside": " ",
        "pi": r"\pi",
    }

    def __init__(self, symbols: Mapping[str, str] | None = None) -> None:
        self.symbols = symbols or {}

    def name(self, name: str) -> str:
        return self.symbols.get(name) or name_as_latex(name)

    def factors(self, factors: list[Piece], alone: bool) -> Piece:
        # Thin spaces part words that are multiplied.
        if any(factor.text.startswith(r"\mathrm") for factor in factors):
            factors = [Piece(self.within(f, PRODUCT) + r"\,") for f in factors[:-1]] + factors[-1:]
        return super().factors(factors, alone)

    def word(self, text: str) -> str:
        plain = "".join(c if c.isascii() and c.isalnum() else r"\_" if c == "_" else r"\ " for c in text)
        return rf"\mathrm{{{plain}}}"

    def decimal(self, digits: str, exponent: int) -> Piece:
        if not exponent:
            return Piece(digits)
        ten = f"10^{{{exponent}}}"
        return Piece(ten, POWER) if digits == "1" else Piece(rf"{digits} \times {ten}", PRODUCT)

    def brackets(self, text: str) -> str:
        return rf"\left({text}\right)" if r"\frac" in text else f"({text})"

    def fraction(self, top: Piece, bottom: Piece) -> Piece:
        return Piece(rf"\frac{{{top.text}}}{{{bottom.text}}}", PRODUCT)

    def rate_of_change(self, of: Piece) -> Piece:
        return self.fraction(Piece(f"d{self.within(of, ATOM)}"), Piece("dt"))

    def power(self, base: Piece, exponent: Piece) -> Piece:
        raised = base.level == ATOM and ("^" in base.text or "'" in base.text) and not base.text.endswith(")")
        text = self.brackets(base.text) if raised else self.within(base, ATOM)
        return Piece(f"{text}^{{{exponent.text}}}", POWER)

    def function(self, function: str, args: list[Piece]) -> Piece:
        if function == "sqrt":
            return Piece(rf"\sqrt{{{args[0].text}}}")
        if function == "abs":
            return Piece(rf"\left|{args[0].text}\right|")
        if function == "floor":
            return Piece(rf"\lfloor {args[0].text} \rfloor")
        return super().function(function, args)


as_text = Printer()


def earlier_name(now: Expr, lag: Expr) -> Expr:
    printer = Printer()
    return Expr("name", value=f"{now.value}{EARLIER}{printer.within(printer.piece(lag), PRODUCT)})")


def separated(items: Iterable[Item], separator: str = ", ") -> list[Item | str]:
    """For a sentence with mathematics among its words."""
    parts: list[Item | str] = []
    for item in items:
        parts += [separator, item]
    return parts[1:]
