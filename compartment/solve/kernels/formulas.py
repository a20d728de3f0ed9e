"""Code that evaluates expressions on the workspace, and stores them there."""

from __future__ import annotations

from collections.abc import Mapping

from compartment.expression.algebra import multiply, substitute, where
from compartment.expression.numeric import as_float
from compartment.expression.tree import Expr, dependents, fold, walk
from compartment.solve.ir import Function, Module
from compartment.solve.kernels.layout import Layout

# LLVM's time grows faster than the length of a function, so long ones are cut up.
_OPERANDS_PER_FUNCTION = 1000


class Program:
    """Assignments one after another, kept as each name's last value in terms of the first values."""

    def __init__(self) -> None:
        self.values: dict[Expr, Expr] = {}

    def assign(self, changes: Mapping[Expr, Expr], only_if: Expr | None = None) -> None:
        """All of the ``changes`` at once."""
        new = [where(only_if, value, leaf) if only_if else value for leaf, value in changes.items()]
        self.values |= dict(zip(changes, substitute(new, self.values), strict=True))

    def kept_unless(self, condition: Expr) -> dict[Expr, Expr]:
        return {leaf: where(condition, value, leaf) for leaf, value in self.values.items()}


def assignment(module: Module, layout: Layout, targets: Mapping[int, Expr], places: Mapping[Expr, int]) -> Function:
    """A function that fills the slots ``targets`` all at once, reading names from their ``places``."""
    roots = _with_constant_factors_joined(list(targets.values()), places)
    moving = dependents(roots, places)
    computed = [node for node in walk(roots, stop=lambda node: node not in moving) if node in moving and node.args]
    parts, size = [list[Expr]()], 0
    for node in computed:
        if (size := size + len(node.args)) > _OPERANDS_PER_FUNCTION:
            parts, size = [*parts, []], 0
        parts[-1].append(node)
    home = {node: number for number, part in enumerate(parts) for node in part}
    # A slot that is also read is written last, and any other as soon as its value is known.
    read, last = set(places.values()), len(parts) - 1
    stores: list[list[tuple[int, Expr]]] = [[] for _ in parts]
    for slot, root in zip(targets, roots, strict=True):
        stores[last if slot in read else home.get(root, last)].append((slot, root))
    needed_later = {arg for node in computed for arg in node.args if home.get(arg, home[node]) != home[node]}
    needed_later |= {root for _, root in stores[last] if home.get(root, last) != last}
    kept = {node: layout.reserve() for node in computed if node in needed_later}
    functions = [_part(module, layout, *pair, {**places, **kept}) for pair in zip(parts, stores, strict=True)]
    if len(functions) == 1:
        return functions[0]
    whole = module.function(f"part{len(module.functions)}", work="ptr noalias")
    for function in functions:
        whole.call(function, "%work")
    return whole


def _part(
    module: Module, layout: Layout, nodes: list[Expr], stores: list[tuple[int, Expr]], slots: Mapping[Expr, int]
) -> Function:
    code, registers = module.function(f"part{len(module.functions)}", work="ptr noalias"), dict[Expr, str]()

    def value(node: Expr) -> str:
        if node.op == "number":
            return code.splat(as_float(node.value))
        if node not in registers:
            registers[node] = code.load(slots[node] if node in slots else layout.constant(node))
        return registers[node]

    for node in nodes:
        args = list(map(value, node.args))
        registers[node] = code.lookup(node.value, *args) if node.op == "table" else code.operation(node.op, *args)
        if node in slots:
            code.store(slots[node], registers[node])
    for slot, register in [(slot, value(root)) for slot, root in stores]:
        code.store(slot, register)
    return code


def _with_constant_factors_joined(roots: list[Expr], places: Mapping[Expr, int]) -> list[Expr]:
    """So that their product is made once for a run."""
    moving = dependents(roots, places)

    def visit(node: Expr, args: list[Expr]) -> Expr:
        if node not in moving or not args:
            return node
        fixed = [arg for arg in node.args if arg not in moving]
        if node.op == "mul" and len(fixed) > 1:
            args = [multiply(*fixed), *(new for old, new in zip(node.args, args, strict=True) if old in moving)]
        return Expr(node.op, tuple(args), node.value)

    return fold(roots, visit)
