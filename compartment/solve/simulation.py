"""Simulating a model: its curves at the output times."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from compartment.expression.numeric import Array
from compartment.expression.tree import name
from compartment.model.model import Model
from compartment.model.needs import Memory, needs
from compartment.model.triggers import changing
from compartment.problems import Code, InputError, NoAnswerError, Problem, suggest
from compartment.result import DataFrame, PlottableResult, data_frame
from compartment.solve.diagnosis import failure, negative_compartments, warnings_of
from compartment.solve.stepping import RTOL
from compartment.solve.trajectory import Trajectory
from compartment.spec.records import TimeSpan

MAX_VALUES = 20_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(PlottableResult):
    """``simulation["I"]`` is a compartment, population, definition, force or event's parameter at each of ``time``."""

    model: Model
    time: Array
    series: Mapping[str, Array]
    problems: tuple[Problem, ...]
    trajectory: Trajectory

    @property
    def events(self) -> list[tuple[float, str]]:
        """When each event fired, and its name or what it does."""
        return [(float(time), str(event)) for time, event in self.trajectory.firings]

    @cached_property
    def incidence(self) -> dict[str, Array]:
        """For each named flow, what passed in the output interval that ends at each time. The first is NaN."""
        names = named_flows(self.model)
        if not names:
            return {}
        fluxes = [self.model.system.named_flux(text) for text in names]
        counts = self.trajectory.integrals_between(fluxes, self.time[:-1], self.time[1:])
        return {text: np.append(np.nan, row) for text, row in zip(names, counts, strict=True)}

    def __getitem__(self, name: str) -> Array:
        if name not in self.series:
            raise KeyError(f"There is no series '{name}'{suggest(name, self.series)}")
        return self.series[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.series)

    def to_pandas(self) -> DataFrame:
        return data_frame(dict(self.series), time=self.time)


@needs(covers=Memory.ANY)
def simulate(model: Model) -> Simulation:
    """Solve the model over its time span. Raises NoAnswerError if it blows up or loses its value."""
    time, spec = output_times(model.time), model.spec
    if len(time) * (len(spec.compartments) + len(spec.populations) + len(spec.definitions)) > MAX_VALUES:
        hint = "Set a larger step under time; it does not change the accuracy."
        raise InputError.of(Code.TOO_LARGE, f"The results would hold over {MAX_VALUES:,} values.", hint)
    return sampled(solve(model), time)


def sampled(trajectory: Trajectory, time: Array) -> Simulation:
    model = trajectory.model
    names = series_names(model)
    rows = trajectory.sample([model.system.inline(name(text)) for text in names], time)
    series = dict(zip(names, rows, strict=True))
    return Simulation(model, time, series, warnings_of(trajectory), trajectory)


def series_names(model: Model) -> list[str]:
    """What has a curve. A parameter has one if an event sets it."""
    moved = [leaf.value for leaf in changing(model.triggers, model.system) if leaf.value in model.spec.parameters]
    return [*model.compartments, *model.spec.populations, *model.spec.definitions, *moved]


def named_flows(model: Model) -> list[str]:
    """Each name, and then each of its strata."""
    own = (flow.own_name for flow in model.system.flows if flow.own_name)
    return list(dict.fromkeys([*model.spec.namespace.flows, *own]))


def trajectory_of(model: Model, rtol: float = RTOL, checked: bool = True) -> Trajectory:
    if not model.remembers:
        return Trajectory(model.at_rest, rtol, checked)
    from compartment.solve.memory.trajectory import MemoryTrajectory

    return MemoryTrajectory(model.delayed, rtol)


def solve(model: Model, checked: bool = True) -> Trajectory:
    trajectory = trajectory_of(model, checked=checked)
    if not trajectory.finished:
        raise NoAnswerError(*negative_compartments(trajectory), failure(trajectory))
    return trajectory


def output_step(span: TimeSpan) -> float:
    """The default is a power of ten."""
    length = span.end - span.start
    default = 10.0 ** math.floor(math.log10(length / 100) + 1e-9)
    return span.step or (min(default, 1.0) if length <= 50_000 else default)


def output_times(span: TimeSpan) -> Array:
    """From the start in even steps, and always the end."""
    length, step = span.end - span.start, output_step(span)
    times = span.start + step * np.arange(max(1, math.ceil(length / step - 1e-9)))
    # Rounding gives 0.3, and not 0.30000000000000004.
    times[1:] = np.round(times[1:], 14 - math.ceil(math.log10(max(abs(span.start), abs(span.end)))))
    return np.append(times, span.end)
