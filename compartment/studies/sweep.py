"""A quantity over one or two parameters, and where R0 crosses 1."""

from __future__ import annotations

import contextlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.optimize import brentq

from compartment.expression.numeric import Array
from compartment.expression.tree import Expr
from compartment.model.model import Model
from compartment.model.needs import Memory, needs
from compartment.problems import Code, CompartError, InputError, NoAnswerError, Problem, Problems
from compartment.problems.source import split_names
from compartment.result import DataFrame, PlottableResult, data_frame
from compartment.spec.quantities import R0
from compartment.studies.ensemble import ensemble_of
from compartment.studies.measurer import Measurer
from compartment.studies.quantities.caveats import steady_state_caveats
from compartment.studies.quantities.parts import parse_quantity
from compartment.theory.r0.reproduction import reproduction_number

MAX_POINTS = 4_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Sweep(PlottableResult):
    """``values[i, j]`` is at the i-th value of the first axis and the j-th of the second.

    ``critical`` lists where R0 is 1: values of the one axis, or pairs along the line. ``reached`` does
    the same for the quantity and its ``target``.
    """

    model: Model
    quantity: str
    axes: Mapping[str, Array]
    values: Array
    R0: Array | None
    critical: tuple[Any, ...]
    target: float | None
    reached: tuple[Any, ...]
    failed: int
    problems: tuple[Problem, ...]

    def columns(self) -> dict[str, Array]:
        grids = dict(zip(self.axes, np.meshgrid(*self.axes.values(), indexing="ij"), strict=True))
        grids |= {self.quantity: self.values} | ({} if self.R0 is None else {"R0": self.R0})
        return {key: grid.ravel() for key, grid in grids.items()}

    def to_pandas(self) -> DataFrame:
        return data_frame(self.columns())


@needs(covers=Memory.ANY)
def sweep(
    model: Model, vary: Mapping[str, Any], quantity: str = "R0", *, target: float | None = None, **options: Any
) -> Sweep:
    """``vary`` gives one or two axes, each a name and its rising values. ``"a,b"`` moves two names together."""
    axes = {key: np.asarray(values, dtype=float) for key, values in vary.items()}
    _check(axes)
    expr, shape = parse_quantity(model, quantity), [len(values) for values in axes.values()]
    grids = [grid.ravel() for grid in np.meshgrid(*axes.values(), indexing="ij")]
    inputs = _spread(axes, grids)
    runs = ensemble_of(model, inputs, {"": (expr, False)}, **options)
    if runs.failed.all():
        raise NoAnswerError(*runs.problems)
    values, threshold = runs[""].reshape(shape), None
    if expr is R0:
        threshold = values
    elif _has_r0(model, inputs):
        threshold = ensemble_of(model, inputs, {"": (R0, False)}, explain=False, **options)[""].reshape(shape)
    problems = Problems()
    problems.extend([*runs.problems, *(() if threshold is None else steady_state_caveats(model, R0))])
    critical = () if threshold is None else _crossings(model, axes, R0, threshold, 1.0, problems)
    reached = () if target is None else _crossings(model, axes, expr, values, target, problems)
    failed = int(runs.failed.sum())
    return Sweep(model, quantity, axes, values, threshold, critical, target, reached, failed, problems.in_order())


def _check(axes: Mapping[str, Array]) -> None:
    if not 1 <= len(axes) <= 2:
        raise InputError.of(Code.OPTION, "A sweep varies one parameter or two.", "Write --vary beta=0.1:0.5:50.")
    for key, values in axes.items():
        if values.ndim != 1 or len(values) < 2 or not (np.isfinite(values).all() and (np.diff(values) > 0).all()):
            raise InputError.of(
                Code.OPTION, f"The values of {key} must be two or more, from low to high.", "Is the range reversed?"
            )
    if np.prod([float(len(values)) for values in axes.values()]) > MAX_POINTS:
        raise InputError.of(Code.TOO_LARGE, f"A sweep has at most {MAX_POINTS:,} points.")
    names = [text for key in axes for text in split_names(key)]
    if len(set(names)) < len(names):
        raise InputError.of(Code.OPTION, "A parameter is varied twice.", "Give each to one axis.")


def _spread(axes: Mapping[str, Array], values: Any) -> dict[str, Any]:
    return {text: value for key, value in zip(axes, values, strict=True) for text in split_names(key)}


def _has_r0(model: Model, inputs: Mapping[str, Array]) -> bool:
    for share in np.linspace(0, 1, 7):
        with contextlib.suppress(CompartError):
            reproduction_number(model.with_values({key: x[round(share * (len(x) - 1))] for key, x in inputs.items()}))
            return True
    return False


def _crossings(
    model: Model, axes: Mapping[str, Array], expr: Expr, values: Array, level: float, problems: Problems
) -> tuple[Any, ...]:
    """On one axis each is refined to a root. On two, they are interpolated along the grid's lines."""
    gaps, (first, *rest) = values - level, axes.values()
    if rest:
        along_second = [(x, y) for x, row in zip(first, gaps, strict=True) for y in _interpolated(rest[0], row)]
        along_first = [(x, y) for y, row in zip(rest[0], gaps.T, strict=True) for x in _interpolated(first, row)]
        return tuple(sorted({(float(x), float(y)) for x, y in along_second + along_first}))

    def gap(x: float) -> float:
        return Measurer(model.with_values(_spread(axes, [x]))).value(expr) - level

    roots = [float(x) for x in first[gaps == 0][:20]]
    for i in np.flatnonzero(gaps[:-1] * gaps[1:] < 0)[:20]:
        try:
            root = brentq(gap, first[i], first[i + 1], xtol=1e-300, rtol=1e-12)
            if abs(gap(root)) <= 1e-3 * abs(gaps[i] - gaps[i + 1]):
                roots.append(root)
            else:
                problems.add(Code.NO_VALUE, f"At {next(iter(axes))} = {root:.7g}, the quantity jumps past {level:g}.")
        except (CompartError, ValueError):
            roots += _interpolated(first[i : i + 2], gaps[i : i + 2])
    return tuple(sorted(roots))


def _interpolated(x: Array, gaps: Array) -> list[float]:
    i = np.flatnonzero(gaps[:-1] * gaps[1:] < 0)
    return [*x[gaps == 0], *(x[i] + (x[i + 1] - x[i]) * gaps[i] / (gaps[i] - gaps[i + 1])).tolist()]
