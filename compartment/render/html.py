"""Blocks as HTML. Mathematics is MathML, which browsers typeset offline and without scripts."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from html import escape
from typing import ClassVar

from compartment.expression.printing import ATOM, POWER, PRODUCT, Piece, Printer, as_text
from compartment.expression.symbols import split_name
from compartment.expression.tree import Expr
from compartment.render.blocks import Block, Cell, Formulas, Heading, Matrix, Table, Text, parts_of, rounded

_SIGNS = {"lt": "<", "le": "≤", "gt": ">", "ge": "≥", "eq": "=", "ne": "≠", "and": "∧", "or": "∨", "not": "¬"}
_SIGNS |= {"+": "+", "-": "−", "times": "·"}


class MathMLPrinter(Printer):
    signs: ClassVar[Mapping[str, str]] = {
        **{key: f"<mo>{escape(sign)}</mo>" for key, sign in _SIGNS.items()},
        "neg": '<mo form="prefix">−</mo>',
        "beside": '<mspace width="0.1em"></mspace>',
        "time": "<mi>t</mi>",
        "pi": "<mi>π</mi>",
        "caputo": "<mi>D</mi>",
    }

    def starts_with_digit(self, text: str) -> bool:
        return text.startswith(("<mn>", "<msup><mrow><mn>"))

    def decimal(self, digits: str, exponent: int) -> Piece:
        if not exponent:
            return Piece(f"<mn>{digits}</mn>")
        ten = f"<msup><mn>10</mn><mn>{str(exponent).replace('-', '−')}</mn></msup>"
        return Piece(f"<mn>{digits}</mn><mo>×</mo>{ten}", PRODUCT)

    def name(self, name: str) -> str:
        base, below, above = (escape(part) for part in split_name(name))
        scripts = [f"<mn>{s}</mn>" if s.isdigit() else f"<mi>{s}</mi>" for s in (below, above) if s]
        tag = "msubsup" if below and above else "msub" if below else "msup"
        return f"<{tag}><mi>{base}</mi>{''.join(scripts)}</{tag}>" if scripts else f"<mi>{base}</mi>"

    def word(self, text: str) -> str:
        return f"<mtext>{escape(text)}</mtext>"

    def brackets(self, text: str) -> str:
        stretchy = str("<mfrac>" in text).lower()
        return f'<mrow><mo stretchy="{stretchy}">(</mo>{text}<mo stretchy="{stretchy}">)</mo></mrow>'

    def fraction(self, top: Piece, bottom: Piece) -> Piece:
        return Piece(f"<mfrac><mrow>{top.text}</mrow><mrow>{bottom.text}</mrow></mfrac>", PRODUCT)

    def rate_of_change(self, of: Piece) -> Piece:
        return self.fraction(Piece(f"<mi>d</mi>{self.within(of, ATOM)}"), Piece("<mi>d</mi><mi>t</mi>"))

    def power(self, base: Piece, exponent: Piece) -> Piece:
        return Piece(f"<msup><mrow>{self.within(base, ATOM)}</mrow><mrow>{exponent.text}</mrow></msup>", POWER)

    def function(self, function: str, args: list[Piece]) -> Piece:
        if function == "sqrt":
            return Piece(f"<msqrt>{args[0].text}</msqrt>")
        return Piece(self.word(function) + self.brackets("<mo>,</mo>".join(arg.text for arg in args)))


_mathml = MathMLPrinter()


def as_html(blocks: Iterable[Block]) -> str:
    return "\n".join(map(_block, blocks))


def _block(block: Block) -> str:
    match block:
        case Heading():
            return f"<h3>{escape(block.text)}</h3>"
        case Text():
            return f"<p>{inline(block.parts)}</p>"
        case Formulas():
            return "\n".join(map(_formula, block.lines))
        case Matrix():
            if not block.fits(lambda entry: len(as_text(entry)) / 3, 70):
                return _block(block.as_list())
            rows = "".join(
                f"<mtr>{''.join(f'<mtd>{_mathml(entry)}</mtd>' for entry in row)}</mtr>" for row in block.rows()
            )
            # Borders draw the brackets, which stretch only where a mathematics font is installed.
            table = f'<mtable style="border-inline:1.5px solid;border-radius:0.5em">{rows}</mtable>'
            return _scrolling(f"<math><mi>{escape(block.symbol)}</mi><mo>=</mo>{table}</math>")
        case Table():
            aligns = ["right" if block.is_numeric(column) else "left" for column in range(len(block.header))]
            head = f"<thead>{_row(aligns, block.header, 'th')}</thead>" if any(block.header) else ""
            body = "\n".join(_row(aligns, row, "td") for row in block.rows)
            return _scrolling(f"<table>{head}<tbody>{body}</tbody></table>")


def _scrolling(content: str) -> str:
    return f'<div class="wide" style="overflow-x:auto;overflow-y:hidden;padding:0.25em 0">{content}</div>'


def _formula(line: Sequence[Expr]) -> str:
    # Browsers do not break MathML, so each term is a piece of its own and the line wraps between them.
    pieces = [_mathml(line[0])]
    for side in line[1:]:
        first, *rest = side.args if side.op == "add" else (side,)
        pieces.append(f"<mrow></mrow><mo>=</mo>{_mathml(first)}")
        pieces += [f"<mi></mi>{_mathml.sum([Piece(''), _mathml.piece(term)]).text}" for term in rest]
    return _scrolling("<wbr>".join(f'<math displaystyle="true">{piece}</math>' for piece in pieces))


def _row(aligns: Sequence[str], cells: Sequence[Cell], tag: str) -> str:
    texts = (
        f'<{tag} style="text-align:{align}">{inline(cell)}</{tag}>' for cell, align in zip(cells, aligns, strict=True)
    )
    return f"<tr>{''.join(texts)}</tr>"


def inline(cell: Cell) -> str:
    texts = []
    for part in parts_of(cell):
        if isinstance(part, str | None):
            texts.append("–" if part is None else escape(part))
        else:
            texts.append(f"<math>{_mathml(part if isinstance(part, Expr) else rounded(part))}</math>")
    return "".join(texts)
