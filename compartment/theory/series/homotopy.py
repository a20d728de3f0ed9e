"""The homotopy perturbation series (He 1999), and how far it can be trusted.

With the homotopy (1 - h) X' + h (X' - f(X)) = 0, the term in h^k is the Taylor term in t^k. With a Caputo derivative
of order α it is a multiple of t^(kα), since the integral of order α takes t^(kα) to t^((k+1)α) Γ(kα+1)/Γ((k+1)α+1).
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial.polynomial import polyval

from compartment.expression.numeric import Array, evaluate
from compartment.expression.printing import as_text
from compartment.expression.tree import ONE, Expr
from compartment.model.model import Model
from compartment.model.needs import Memory, check_memory, needs
from compartment.problems import Code, InputError, NoAnswerError, Problem
from compartment.result import DataFrame, PlottableResult, data_frame
from compartment.solve.simulation import trajectory_of
from compartment.solve.taylor.recurrences import expand
from compartment.solve.taylor.tape import Tape
from compartment.solve.trajectory import Trajectory
from compartment.theory.series.coefficients import Formulas, as_rows, expander, on_this_side
from compartment.theory.series.multistage import Stages, multistage, smooth_near

MAX_ORDER = 200
MAX_SYMBOLIC_ORDER = 10


@dataclass(frozen=True, eq=False, repr=False)
class Series(PlottableResult):
    """``coefficients`` are those of (t - start)^0 to (t - start)^order. ``series(t)`` sums them.

    For a model of fractional order α, they are those of the powers of (t - start)^α.

    Up to ``valid_until`` each compartment is within ``tolerance`` of the numerical solution, relative
    to its largest value so far. ``kink`` is the first time, and the condition, at which a rate changes form.
    """

    model: Model
    order: int
    coefficients: Mapping[str, Array]
    tolerance: float
    valid_until: float
    kink: tuple[float, str] | None
    formulas: Formulas | None
    trajectory: Trajectory
    problems: tuple[Problem, ...] = ()

    def __call__(self, times: Any, order: int | None = None) -> Array:
        rows = np.array(list(self.coefficients.values()))[:, : (self.order if order is None else order) + 1]
        with np.errstate(all="ignore"):
            return polyval((np.asarray(times) - self.model.time.start) ** self.model.order, rows.T)

    def pade(self, times: Array) -> Array:
        """The ratio of polynomials with the same series, its degrees as nearly equal as can be."""
        below, unit = self.order // 2, (self.valid_until - self.model.time.start) or 1.0
        above, x, curves = self.order - below, ((times - self.model.time.start) / unit) ** self.model.order, []
        for row in self.coefficients.values():
            c = row * unit ** (self.model.order * np.arange(self.order + 1.0))
            matrix = np.array([c[k - below : k][::-1] for k in range(above + 1, self.order + 1)]).reshape(below, below)
            denominator = np.append(1.0, np.linalg.lstsq(matrix, -c[above + 1 :], rcond=1e-15)[0])
            with np.errstate(all="ignore"):
                curves.append(polyval(x, np.convolve(c, denominator)[: above + 1]) / polyval(x, denominator))
        return np.array(curves)

    @cached_property
    def multistage(self) -> Stages:
        # A restart would forget the past.
        check_memory(self.model, Memory.NONE, "The multistage series")
        return multistage(self.model, self.order, self.tolerance, self._first_event)

    @property
    def _first_event(self) -> float:
        """The moment before it, or the end of the run."""
        span, firings = self.model.time, self.trajectory.firings
        return max(span.start, math.nextafter(firings[0].time, -math.inf)) if firings else span.end

    def error(self, approximation: Array, times: Array) -> Array:
        """At each of the times, which run from the start, the error of the worst compartment."""
        return _error(self.trajectory, approximation, times)

    def to_pandas(self) -> DataFrame:
        return data_frame(dict(self.coefficients), power=range(self.order + 1))


@needs(covers=Memory.ORDER)
def series(model: Model, order: int, *, tolerance: float = 1e-4, symbolic: bool = False) -> Series:
    """The series to this order. With ``symbolic``, the result shows the derivation in named initial values."""
    most = MAX_SYMBOLIC_ORDER if symbolic else MAX_ORDER
    if not 1 <= order <= most or not 1e-9 <= tolerance < 1:
        raise InputError.of(Code.OPTION, f"The order must be from 1 to {most}, and the tolerance from 1e-9 to below 1.")
    _check_no_time(model)
    system, span = model.system, model.time
    roots, kinks = smooth_near(model, span.start, model.initial_state, span.end)
    tape = Tape(system.states, roots)
    rows = _finite(
        as_rows(
            expander(tape, model.values(), model.order)(span.start, model.initial_state, order),
            range(len(roots)),
            order + 1,
        )
    )
    trajectory = trajectory_of(model)
    events = [
        (max(span.start, math.nextafter(t, -math.inf)), "an event fires and the model")
        for t, _ in trajectory.firings[:1]
    ]
    kink = min(filter(None, [_first_kink(trajectory, kinks), *events]), default=None)
    valid_until = _valid_until(trajectory, rows, tolerance, kink[0] if kink else trajectory.end)
    formulas = None
    if symbolic:
        helper = next(
            x for x in ("g", "q", "z", "aux") if not any(k.startswith(f"{x}_") for k in model.spec.namespace.kinds)
        )
        alpha = model.spec.order.expr if model.spec.order and model.remembers else ONE
        expand(tape, formulas := Formulas(tape, model.compartments, helper, span.start, alpha), order)
    return Series(
        model,
        order,
        dict(zip(model.compartments, rows, strict=True)),
        tolerance,
        valid_until,
        kink,
        formulas,
        trajectory,
    )


def coefficient(model: Model, expr: Expr, power: float) -> float:
    """That of t^power, or of t^(α power), in the series of any expression of compartments."""
    if power != int(power) or not 0 <= power <= MAX_ORDER:
        raise InputError.of(Code.OPTION, f"The power in series(X, k) must be a whole number from 0 to {MAX_ORDER}.")
    check_memory(model, Memory.ORDER, "series(X, k)")
    _check_no_time(model)
    model = model.at_rest
    span, states = model.time, model.system.states
    roots, _ = smooth_near(model, span.start, model.initial_state, span.end)
    tape = Tape(states, roots, on_this_side([expr], states, model.values())[0])
    table = expander(tape, model.values(), model.order)(span.start, model.initial_state, int(power) + 1)
    return float(_finite(as_rows(table, tape.watched, int(power) + 1))[0, -1])


def _check_no_time(model: Model) -> None:
    if model.system.depends_on_time:
        check_memory(model, Memory.NONE, "With rates that change with time, the series")


def _finite(rows: Array) -> Array:
    if not np.isfinite(rows).all():
        order = int(np.argmin(np.isfinite(rows).all(axis=0)))
        message = f"The series has no finite coefficient at order {order}."
        raise NoAnswerError.of(
            Code.NO_VALUE, message, "A root, logarithm or quotient of zero has no series; start above zero."
        )
    return rows


def _error(trajectory: Trajectory, approximation: Array, times: Array) -> Array:
    exact, initial = trajectory.states(times), trajectory.model.initial_state
    # A compartment that starts empty is measured against the smallest one that does not.
    floor = np.where(initial > 0, initial, min(initial[initial > 0], default=1.0))
    with np.errstate(all="ignore"):
        return (
            np.abs(approximation - exact) / np.maximum(np.maximum.accumulate(np.abs(exact), axis=1), floor[:, None])
        ).max(axis=0)


def _valid_until(trajectory: Trajectory, rows: Array, tolerance: float, end: float) -> float:
    start = trajectory.start
    times = np.unique(start + (end - start) * np.append(np.geomspace(1e-12, 1, 300), np.linspace(0, 1, 300))).clip(
        start, end
    )
    for _ in range(3):
        with np.errstate(all="ignore"):
            bad = np.flatnonzero(
                ~(_error(trajectory, polyval((times - start) ** trajectory.model.order, rows.T), times) <= tolerance)
            )
        if not bad.size:
            return end
        valid = float(times[max(bad[0] - 1, 0)])
        times = np.unique(np.append(times[: bad[0]], np.linspace(valid, times[bad[0]], 30)))
    return valid


def _first_kink(trajectory: Trajectory, kinks: list[Expr]) -> tuple[float, str] | None:
    edges = trajectory.step_times
    if not kinks or len(edges) < 2:
        return None
    model, times = trajectory.model, (edges[1:] + edges[:-1]) / 2
    first = evaluate(kinks, model.values(trajectory.states(times[:1]), times[:1]))
    for _ in range(9):
        changes = trajectory.sample(kinks, times) != first
        place = int(np.argmax(changes.any(axis=0)))
        if not changes.any():
            return None
        found = float(f"{times[place]:.10g}"), as_text(kinks[int(np.argmax(changes[:, place]))])
        times = np.linspace(times[max(place - 1, 0)], times[place], 33)
    return found
