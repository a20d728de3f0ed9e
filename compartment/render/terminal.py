"""Blocks for a terminal. A console that cannot show Greek gets the spec's own spelling."""

from __future__ import annotations

import io
from collections.abc import Iterable, Mapping
from typing import ClassVar

import rich.box
import rich.padding
import rich.table
import rich.text
from rich.console import Console, RenderableType

from compartment.expression.printing import Printer, UnicodePrinter
from compartment.expression.tree import COMPARISONS, Expr
from compartment.render.blocks import Block, Cell, Formulas, Heading, Matrix, Table, Text, parts_of, rounded


class _PlainPrinter(Printer):
    signs: ClassVar[Mapping[str, str]] = {**Printer.signs, "eq": " = "}

    def name(self, name: str) -> str:
        return name.replace("^*", "_star").replace("^-", "_before").replace("^", "_")


def show(blocks: Iterable[Block], console: Console) -> None:
    printer = UnicodePrinter() if console.encoding.startswith("utf") else _PlainPrinter()
    previous: Block | None = None
    for block in blocks:
        if previous and not isinstance(previous, Heading) and not isinstance(previous, Text) & isinstance(block, Text):
            console.print()
        console.print(_renderable(block, printer, console.width))
        previous = block


def as_text(blocks: Iterable[Block]) -> str:
    buffer = io.StringIO()
    show(blocks, Console(file=buffer, width=100, color_system=None, force_jupyter=False))
    return "\n".join(line.rstrip() for line in buffer.getvalue().splitlines())


def _renderable(block: Block, printer: Printer, width: int) -> RenderableType:
    match block:
        case Heading():
            return rich.text.Text(block.text, style="bold")
        case Text():
            return _cell(block.parts, printer)
        case Formulas():
            if all(len(line) == 1 or line[0].op in COMPARISONS for line in block.lines):
                lines = "\n".join(" = ".join(map(printer, line)) for line in block.lines)
                return rich.padding.Padding.indent(rich.text.Text(lines), 2)
            grid = rich.table.Table.grid(padding=(0, 1))
            for justify in ("right", "left", "left"):
                grid.add_column(justify=justify, overflow="fold")
            for left, *rest in block.lines:
                right = " = ".join(map(printer, rest))
                grid.add_row(*map(rich.text.Text, (printer(left), "=" * bool(rest), right)))
            return rich.padding.Padding.indent(grid, 2)
        case Matrix():
            if not block.fits(lambda entry: len(printer(entry)), width - 12):
                return _renderable(block.as_list(), printer, width)
            grid = rich.table.Table.grid(padding=(0, 2))
            for place, entries in enumerate(block.rows()):
                label = f"{block.symbol} =" if place == (block.size - 1) // 2 else ""
                grid.add_row(*map(rich.text.Text, (label, "[", *map(printer, entries), "]")))
            return rich.padding.Padding.indent(grid, 2)
        case Table():
            table = rich.table.Table(box=rich.box.SIMPLE_HEAD, show_edge=False, show_header=any(block.header))
            for column, title in enumerate(block.header):
                numeric = block.is_numeric(column)
                table.add_column(_cell(title, printer), justify="right" if numeric else "left", overflow="fold")
            for row in block.rows:
                table.add_row(*(_cell(cell, printer) for cell in row))
            return table


def _cell(cell: Cell, printer: Printer) -> rich.text.Text:
    texts = []
    for part in parts_of(cell):
        if isinstance(part, str | None):
            texts.append("-" if part is None else part)
        else:
            # Numbers keep the ASCII minus, so that they can be pasted elsewhere.
            texts.append(printer(part) if isinstance(part, Expr) else _PlainPrinter()(rounded(part)))
    return rich.text.Text("".join(texts))
