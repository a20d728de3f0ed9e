"""Finding every time at which a model switches, so that no solver steps over a short pulse.

Interval bisection (Moore 1966) discards a stretch of time only when bounds prove that nothing
switches in it, so a pulse of any width is found.
"""

from __future__ import annotations

from bisect import bisect_right
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from compartment.expression.algebra import add, divide, multiply, negate, substitute, subtract, where
from compartment.expression.calculus import derivative, is_affine
from compartment.expression.intervals import enclose
from compartment.expression.numeric import Array, Values, evaluate, evaluate_each
from compartment.expression.tree import COMPARISONS, TIME, ZERO, Expr, dependents, name, names_in, number, walk
from compartment.problems import Code, InputError
from compartment.solve.functions import CLOCK

MAX_SWITCHES = 100_000
# Between switches, rates that change with time are followed in at least this many steps.
STEPS_WHEN_TIMED = 200
_RESOLUTION = 1e-14
# Of the argument of exp. Far from a pulse or a sigmoid's step, no derivative shows that it is coming.
LEVELS = tuple(map(number, (-32, -12, 12, 32)))


class Switches(NamedTuple):
    # Whole-number functions of time alone; each change in one is a switch.
    signals: tuple[Expr, ...]
    # The roots with their jumps read at CLOCK, so that they are smooth between switches.
    frozen: tuple[Expr, ...]


@lru_cache(maxsize=256)
def find_switches(roots: tuple[Expr, ...], states: tuple[Expr, ...]) -> Switches:
    timed = dependents(roots, [TIME]) - dependents(roots, states)
    signals: list[Expr] = []
    frozen: dict[Expr, Expr] = {}

    def jumps(node: Expr) -> bool:
        return node in timed and (node.op in COMPARISONS or node.op == "floor")

    for node in walk(roots, stop=jumps):
        if node not in timed:
            continue
        if jumps(node):
            signals.append(node)
            (frozen[node],) = substitute([node], {TIME: CLOCK})
        elif node.op == "mod":
            signals.append(Expr("floor", (divide(*node.args),)))
            value, period = substitute(node.args, frozen)
            frozen[node] = subtract(value, multiply(period, *substitute(signals[-1:], {TIME: CLOCK})))
        elif node.op == "table":
            signals.append(Expr("table", node.args, node.value.piece))
            (inner,), (then, level) = substitute(node.args, frozen), substitute([*node.args, node], {TIME: CLOCK})
            slope = Expr("table", (then,), node.value.slope) if any(node.value.slopes) else ZERO
            frozen[node] = add(level, multiply(slope, subtract(inner, then)))
        elif node.op in ("min", "max", "abs"):
            signals.append(Expr("lt", (*node.args, ZERO)[:2]))
            first, *rest = substitute(node.args, frozen)
            sides = (first, *rest) if node.op == "min" else (*(rest or [negate(first)]), first)
            frozen[node] = where(*substitute(signals[-1:], {TIME: CLOCK}), *sides)
        elif node.op in ("exp", "inv"):
            # A smooth pulse, such as a Gaussian, peaks where its argument turns.
            signals.append(Expr("lt", (derivative(node.args[0], TIME), ZERO)))
            signals += [Expr("lt", (node.args[0], level)) for level in LEVELS if node.op == "exp"]
    return Switches(tuple(signals), tuple(substitute(roots, frozen)))


def switch_times(signals: Sequence[Expr], values: Values, start: float, end: float) -> list[float]:
    """The times strictly between start and end at which a signal changes, in order."""
    width = _RESOLUTION * max(abs(start), abs(end))
    found = sorted(time for signal in signals for time in _changes(signal, values, start, end, width))
    times = [start]
    for time in found:
        if min(time - times[-1], end - time) > least_gap(start, end):
            times.append(time)
    return times[1:]


def _changes(signal: Expr, values: Values, start: float, end: float, width: float) -> list[float]:
    if signal.op == "table" and signal.args == (TIME,):
        return list(signal.value.knots[1:])
    if is_straight(signal):
        return [time for time in [float(_crossing(signal, values))] if np.isfinite(time)]
    known = tuple((leaf, float(values[leaf])) for leaf in map(name, names_in(signal)))
    return list(_bisected(signal, known, start, end, width))


@lru_cache(maxsize=32)
def _bisected(
    signal: Expr, known: tuple[tuple[Expr, float], ...], start: float, end: float, width: float
) -> list[float]:
    """Kept, since following a cycle solves the same period thousands of times."""
    return [_roundest(low, high) for low, high in _brackets(signal, dict(known), start, end, width)]


@lru_cache(maxsize=4096)
def is_straight(signal: Expr) -> bool:
    return signal.op in COMPARISONS and is_affine(signal.args, [TIME])


@lru_cache(maxsize=4096)
def crossing_time(signal: Expr) -> Expr:
    """Of a straight signal."""
    gap = subtract(*signal.args)
    return negate(divide(substitute([gap], {TIME: ZERO})[0], derivative(gap, TIME)))


def _crossing(signal: Expr, values: Values) -> Array:
    gap = subtract(*signal.args)
    offset, slope = evaluate_each([gap, derivative(gap, TIME)], {**values, TIME: 0.0})
    with np.errstate(all="ignore"):
        return -offset / slope


def least_gap(start: float, end: float) -> float:
    """Switches that are closer than this are one."""
    return 4 * _RESOLUTION * max(abs(start), abs(end))


class Stops:
    """The next switch of a run in which events may move the switches."""

    def __init__(self, signals: Sequence[Expr], start: float, end: float) -> None:
        self.start, self.end = start, end
        self.groups: dict[tuple[Expr, ...], list[Expr]] = {}
        for signal in signals:
            self.groups.setdefault(tuple(map(name, names_in(signal))), []).append(signal)
        self.known: dict[tuple[Expr, ...], tuple[list[float], list[float]]] = {}

    @property
    def count(self) -> int:
        return sum(len(times) for _, times in self.known.values())

    def after(self, time: float, values: Values) -> float:
        """Of switches that are one but for rounding, the last, so that all their events fire in order."""
        coming, width = [self.end], least_gap(self.start, self.end)
        for leaves, signals in self.groups.items():
            now = [float(values[leaf]) for leaf in leaves]
            if leaves not in self.known or self.known[leaves][0] != now:
                self.known[leaves] = now, switch_times(signals, values, self.start, self.end)
            times = self.known[leaves][1]
            coming += times[(place := bisect_right(times, time + width)) : place + 1]
        return max(stop for stop in coming if stop <= min(coming) + width)


def stops_for_runs(signals: Sequence[Expr], values: Values, start: float, end: float) -> Array:
    """The start, each switch and the end. Where values are arrays that move a switch, a row for each run."""
    moved = dependents(signals, [leaf for leaf, value in values.items() if np.ndim(value) and leaf is not TIME])
    shared = [start, *switch_times([s for s in signals if s not in moved], values, start, end), end]
    columns: list[Array] = []
    for signal in (signal for signal in signals if signal in moved):
        if is_straight(signal):
            columns.append(np.nan_to_num(_crossing(signal, values), nan=end).clip(start, end)[:, None])
        else:
            leaves = [name(text) for text in names_in(signal)]
            cases, owners = np.unique(np.nan_to_num(evaluate(leaves, values)).T, axis=0, return_inverse=True)
            found = [switch_times([signal], dict(zip(leaves, case, strict=True)), start, end) for case in cases]
            longest = max(map(len, found))
            columns.append(np.array([times + [end] * (longest - len(times)) for times in found])[owners.ravel()])
    if not columns:
        return np.array(shared)
    return np.sort(np.hstack([np.tile(shared, (len(columns[0]), 1)), *columns]), axis=1)


def _brackets(signal: Expr, values: Values, start: float, end: float, width: float) -> Array:
    fixed = {leaf: (values[leaf],) * 2 for leaf in (name(text) for text in names_in(signal))}
    low, high = np.array([start]), np.array([end])
    while low.size:
        ((least, most),) = enclose([signal], {**fixed, TIME: (low, high)})
        unsure = np.broadcast_to(least != most, low.shape)
        low, high = low[unsure], high[unsure]
        if not low.size or high[0] - low[0] <= width or low.size > 4 * MAX_SWITCHES:
            break
        middle = (low + high) / 2
        low, high = np.stack([low, middle], 1).ravel(), np.stack([middle, high], 1).ravel()
    if not low.size:
        return np.empty((0, 2))
    apart = np.flatnonzero(low[1:] > high[:-1])
    brackets = np.stack([low[np.r_[0, apart + 1]], high[np.r_[apart, -1]]], axis=1)
    if len(brackets) > MAX_SWITCHES or (signal.op in ("floor", "table") and low.size > 4 * MAX_SWITCHES):
        message = f"The rates switch over {MAX_SWITCHES:,} times during the run."
        raise InputError.of(Code.TOO_LARGE, message, "Shorten the run, or use their average.")
    return brackets


def _roundest(low: float, high: float) -> float:
    """The number with the fewest digits in a bracket: 50, and not 49.99999999999999."""
    middle = (low + high) / 2
    return next((x for digits in range(17) if low <= (x := float(f"{middle:.{digits}e}")) <= high), middle)
