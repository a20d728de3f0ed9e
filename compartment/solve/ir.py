"""Writing LLVM IR as text, on plain numbers or on vectors with a run in each lane."""

from __future__ import annotations

import struct
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial, reduce
from itertools import count
from typing import Any

import numpy as np

from compartment.expression.curve import Curve

# The mask of every lane.
ALL = "splat (i1 true)"
_TESTS = {"lt": "olt", "le": "ole", "gt": "ogt", "ge": "oge", "eq": "oeq", "ne": "une"}
_ENTRY, _BLOCK = "i32", 8
_INTRINSICS = {"abs": "fabs", "min": "minnum", "max": "maxnum"}
_ON_REALS = {op: f"f{op}" for op in ("add", "sub", "mul", "div")} | {op: f"fcmp {x}" for op, x in _TESTS.items()}
_ON_INTEGERS = {op: f"icmp s{op}" for op in ("lt", "le", "gt", "ge")} | {"eq": "icmp eq", "shr": "lshr"}
_TABLE = """{name}.rows = private constant [{size} x double] [{entries}]
define private double {name}(double %x) {{
start:
  br label %halve
halve:
  %low = phi i64 [0, %start], [%lower, %halve]
  %high = phi i64 [{n}, %start], [%higher, %halve]
  %sum = add i64 %low, %high
  %middle = lshr i64 %sum, 1
  %probe = getelementptr [3 x double], ptr {name}.rows, i64 %middle
  %knot = load double, ptr %probe
  %past = fcmp oge double %x, %knot
  %lower = select i1 %past, i64 %middle, i64 %low
  %higher = select i1 %past, i64 %high, i64 %middle
  %left = sub i64 %higher, %lower
  %more = icmp sgt i64 %left, 1
  br i1 %more, label %halve, label %found
found:
  %place = getelementptr [3 x double], ptr {name}.rows, i64 %lower
  %row = load [3 x double], ptr %place
  %from = extractvalue [3 x double] %row, 0
  %level = extractvalue [3 x double] %row, 1
  %slope = extractvalue [3 x double] %row, 2
  %run = fsub double %x, %from
  %rise = fmul double %slope, %run
  %value = fadd double %level, %rise
  ret double %value
}}"""


def _hexadecimal(value: float) -> str:
    return "0x" + struct.pack(">d", value).hex().upper()


class Module:
    """With a width of 0, values are plain numbers."""

    def __init__(self, width: int) -> None:
        self.width = width
        self.real, self.whole, self.mask = (f"<{width} x {k}>" if width else k for k in ("double", "i64", "i1"))
        self.tables: dict[Curve, str] = {}
        self.declarations: dict[str, None] = {}
        self.functions: list[Function] = []

    def function(self, name: str, **parameters: str) -> Function:
        self.functions.append(Function(self, name, parameters))
        return self.functions[-1]

    def table(self, curve: Curve) -> str:
        """The name of a function that reads the curve, by bisection."""
        if curve not in self.tables:
            self.tables[curve] = name = f"@table{len(self.tables)}"
            entries = ", ".join(f"double {_hexadecimal(x)}" for x in curve.arrays.T.ravel().tolist())
            self.declarations[_TABLE.format(name=name, size=curve.arrays.size, entries=entries, n=len(curve.knots))] = (
                None
            )
        return self.tables[curve]

    def integers(self, values: Any) -> str:
        """The name of a table that ``Function.entry`` reads. Rows follow each other."""
        name, data = f"@integers{len(self.declarations)}", np.array(values, dtype=np.int32).tobytes()
        text = "\\" * bool(data) + data.hex("\\")
        self.declarations[f'{name} = private constant [{len(data)} x i8] c"{text}", align 4'] = None
        return name

    def __str__(self) -> str:
        """Every function has the attributes #0, which depend on the machine."""
        return "\n".join([*self.declarations, *map(str, self.functions)])


class Function:
    """Values are the names of registers. ``%work`` points to the vectors that outlive a step."""

    def __init__(self, module: Module, name: str, parameters: dict[str, str]) -> None:
        self.module, self.name, self.parameters = module, name, parameters
        self.real, self.whole, self.mask = module.real, module.whole, module.mask
        self.lines: list[str] = []
        self.linkage = ""
        self._names = count()

    def __str__(self) -> str:
        head = ", ".join(f"{kind} %{name}" for name, kind in self.parameters.items())
        return "\n".join([f"define {self.linkage}void @{self.name}({head}) #0 {{", *self.lines, "ret void", "}"])

    def do(self, instruction: str) -> str:
        register = f"%r{next(self._names)}"
        self.lines.append(f"{register} = {instruction}")
        return register

    def argument(self, name: str) -> str:
        return f"%{name}"

    def call(self, other: Function, *args: object) -> None:
        typed = (f"{kind.split()[0]} {arg}" for kind, arg in zip(other.parameters.values(), args, strict=True))
        self.lines.append(f"call void @{other.name}({', '.join(typed)})")

    def call_at(self, address: str, **args: str) -> None:
        """Call code that was compiled apart. ``args`` are this function's own, each with its type."""
        self.lines.append(f"call void {address}({', '.join(f'{kind} %{name}' for name, kind in args.items())})")

    # Numbers

    def scalar(self, value: float) -> str:
        return _hexadecimal(value)

    def splat(self, value: float) -> str:
        return f"splat (double {self.scalar(value)})" if self.module.width else self.scalar(value)

    def spread(self, scalar: str) -> str:
        first = self.do(f"insertelement {self.real} poison, double {scalar}, i32 0")
        return self.do(
            f"shufflevector {self.real} {first}, {self.real} poison, <{self.module.width} x i32> zeroinitializer"
        )

    def arithmetic(self, instruction: str, *args: str) -> str:
        return self.do(f"{instruction} {self.real} {', '.join(args)}")

    def intrinsic(self, name: str, *args: str) -> str:
        full = f"@llvm.{_INTRINSICS.get(name, name)}.{f'v{self.module.width}' * bool(self.module.width)}f64"
        self.module.declarations[f"declare {self.real} {full}({', '.join([self.real] * len(args))})"] = None
        return self.do(f"call {self.real} {full}({', '.join(f'{self.real} {arg}' for arg in args)})")

    def test(self, op: str, a: str, b: str) -> str:
        return self.do(f"fcmp {_TESTS[op]} {self.real} {a}, {b}")

    def logic(self, op: str, a: str, b: str) -> str:
        return self.do(f"{op} {self.mask} {a}, {b}")

    def both(self, *masks: str) -> str:
        return reduce(partial(self.logic, "and"), masks)

    def lesser(self, a: str, b: str) -> str:
        """``a``, if ``b`` has no value."""
        return self.select(self.test("lt", b, a), b, a)

    def opposite(self, mask: str) -> str:
        return self.logic("xor", mask, ALL)

    def select(self, mask: str, a: str, b: str, kind: str = "") -> str:
        return self.do(f"select {self.mask} {mask}, {kind or self.real} {a}, {kind or self.real} {b}")

    def integer(self, op: str, a: object, b: object) -> str:
        return self.do(f"{op} i64 {a}, {b}")

    def binary(self, op: str, kind: str, a: str, b: str) -> str:
        """Arithmetic or a comparison, on two plain numbers of one kind."""
        return self.do(f"{(_ON_REALS if kind == 'double' else _ON_INTEGERS).get(op, op)} {kind} {a}, {b}")

    def as_real(self, value: str, kind: str) -> str:
        return self.do(f"{'u' if kind == 'i1' else 's'}itofp {kind} {value} to double")

    def operation(self, op: str, *args: str) -> str:
        """One of the expression language's operations. A condition is 0 or 1."""
        zero, one = self.splat(0), self.splat(1)
        if op in ("add", "mul"):
            return reduce(partial(self.arithmetic, f"f{op}"), args)
        if op in ("neg", "inv"):
            return self.arithmetic("fneg", *args) if op == "neg" else self.arithmetic("fdiv", one, *args)
        if op in _TESTS or op == "not":
            return self.select(self.test(op, *args) if op != "not" else self.test("eq", args[0], zero), one, zero)
        if op in ("and", "or"):
            return self.select(self.logic(op, *(self.test("ne", arg, zero) for arg in args)), one, zero)
        if op == "where":
            return self.select(self.test("ne", args[0], zero), *args[1:])
        if op == "mod":
            turns = self.intrinsic("floor", self.arithmetic("fdiv", *args))
            return self.arithmetic("fsub", args[0], self.arithmetic("fmul", args[1], turns))
        return self.intrinsic(op, *args)

    def lookup(self, curve: Curve, x: str) -> str:
        function, result = self.module.table(curve), "poison"
        if not self.module.width:
            return self.do(f"call double {function}(double {x})")
        for lane in range(self.module.width):
            value = self.do(f"call double {function}(double {self.do(f'extractelement {self.real} {x}, i32 {lane}')})")
            result = self.do(f"insertelement {self.real} {result}, double {value}, i32 {lane}")
        return result

    # Memory

    def address(self, base: str, index: object, kind: str = "double") -> str:
        return self.do(f"getelementptr {kind}, ptr {base}, i64 {index}")

    def read(self, base: str, index: object, kind: str = "double") -> str:
        return self.do(f"load {kind}, ptr {self.address(base, index, kind)}, align 8")

    def read_anew(self, base: str) -> str:
        """A whole number that another thread may change."""
        return self.do(f"load volatile i64, ptr {base}")

    def write(self, base: str, index: object, value: object, kind: str = "double") -> None:
        self.lines.append(f"store {kind} {value}, ptr {self.address(base, index, kind)}, align 8")

    def load(self, slot: object, kind: str = "") -> str:
        return self.read("%work", slot, kind or self.real)

    def store(self, slot: object, value: str, kind: str = "") -> None:
        self.write("%work", slot, value, kind or self.real)

    def store_where(self, mask: str, slot: object, value: str) -> None:
        self.store(slot, self.select(mask, value, self.load(slot)))

    def is_set(self, slot: object) -> str:
        return self.test("gt", self.load(slot), self.splat(0))

    def raise_to(self, slot: object, value: str) -> None:
        """Keep the largest size. As whole numbers, sizes are in the same order, and NaN is the largest of all."""
        bits, before = (
            self.do(f"bitcast {self.real} {self.intrinsic('abs', value)} to {self.whole}"),
            self.load(slot, self.whole),
        )
        self.store(
            slot, self.select(self.do(f"icmp sgt {self.whole} {bits}, {before}"), bits, before, self.whole), self.whole
        )

    def entry(self, table: str, index: object) -> str:
        return self.do(f"sext i32 {self.do(f'load i32, ptr {self.address(table, index, _ENTRY)}')} to i64")

    def lane(self, slot: object, lane: str) -> str:
        """The index of one lane of a slot, for ``read`` and ``write`` on ``%work``."""
        return self.integer("add", self.integer("mul", slot, self.module.width), lane)

    # Control

    def _label(self) -> str:
        return f"b{next(self._names)}"

    @contextmanager
    def when(self, condition: str) -> Iterator[None]:
        then, after = self._label(), self._label()
        self.lines += [f"br i1 {condition}, label %{then}, label %{after}", f"{then}:"]
        yield
        self.lines += [f"br label %{after}", f"{after}:"]

    @contextmanager
    def repeat(self, condition: Callable[[], str]) -> Iterator[None]:
        head = self._label()
        self.lines += [f"br label %{head}", f"{head}:"]
        with self.when(condition()):
            yield
            self.lines += [f"br label %{head}", f"{self._label()}:"]

    @contextmanager
    def _iterate(self, first: object, goes_on: Callable[[str], str], step: str) -> Iterator[str]:
        before, head, latch = self._label(), self._label(), self._label()
        following = f"%{latch}.next"
        self.lines += [f"br label %{before}", f"{before}:", f"br label %{head}", f"{head}:"]
        value = self.do(f"phi i64 [{first}, %{before}], [{following}, %{latch}]")
        with self.when(goes_on(value)):
            yield value
            self.lines += [f"br label %{latch}", f"{latch}:"]
            less = self.integer("sub", value, 1)
            self.lines += [f"{following} = {step.format(value, less)}", f"br label %{head}", f"{self._label()}:"]

    def loop(self, first: object, end: object, so_long_as: Callable[[], str] | None = None) -> Any:
        def goes_on(index: str) -> str:
            within = self.integer("icmp slt", index, end)
            return self.binary("and", "i1", within, so_long_as()) if so_long_as else within

        return self._iterate(first, goes_on, "add i64 {0}, 1")

    def blocks(self, count: int) -> Iterator[list[Any]]:
        """The indices below ``count``, some at a time, so that what they share can stay in registers."""
        whole = count // _BLOCK if count > 2 * _BLOCK else 0
        if whole:
            with self.loop(0, whole) as block:
                first = self.integer("mul", block, _BLOCK)
                yield [self.integer("add", first, place) for place in range(_BLOCK)]
        if rest := list(range(whole * _BLOCK, count)):
            yield rest

    def total(self, first: object, end: object, term: Callable[[str], tuple[str, str]]) -> str:
        """The sum of the products that ``term`` gives for each index, kept in a register."""
        before, head, body, after = (self._label() for _ in range(4))
        self.lines += [f"br label %{before}", f"{before}:", f"br label %{head}", f"{head}:"]
        index = self.do(f"phi i64 [{first}, %{before}], [%{body}.index, %{body}]")
        total = self.do(f"phi {self.real} [{self.splat(0)}, %{before}], [%{body}.total, %{body}]")
        self.lines += [f"br i1 {self.integer('icmp slt', index, end)}, label %{body}, label %{after}", f"{body}:"]
        more = self.intrinsic("fmuladd", *term(index), total)
        self.lines += [
            f"%{body}.total = bitcast {self.real} {more} to {self.real}",
            f"%{body}.index = add i64 {index}, 1",
        ]
        self.lines += [f"br label %{head}", f"{after}:"]
        return total

    def bits(self, mask: str) -> str:
        width = self.module.width
        return self.do(f"zext i{width} {self.do(f'bitcast {self.mask} {mask} to i{width}')} to i64")

    def any(self, mask: str) -> str:
        return self.integer("icmp ne", self.bits(mask), 0)

    @contextmanager
    def lanes(self, mask: str) -> Iterator[str]:
        """Each lane in which the mask is set."""
        self.module.declarations["declare i64 @llvm.cttz.i64(i64, i1)"] = None
        with self._iterate(self.bits(mask), lambda left: self.integer("icmp ne", left, 0), "and i64 {0}, {1}") as left:
            yield self.do(f"call i64 @llvm.cttz.i64(i64 {left}, i1 true)")
