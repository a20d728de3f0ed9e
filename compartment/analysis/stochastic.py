"""Many stochastic runs of a model: their mean, spread, outputs and early extinctions."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from contextlib import closing
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from compartment.analysis.branching import Branching, branching
from compartment.analysis.ensemble.executors import cores
from compartment.analysis.frozen import STEADY
from compartment.analysis.quantities import Measurer, separate
from compartment.expression.algebra import add, multiply
from compartment.expression.numeric import Array, evaluate_each
from compartment.expression.tree import TIME, Expr, name, number, walk
from compartment.model.model import Model
from compartment.model.triggers import changing
from compartment.problems import Code, InputError, NoAnswerError, Problem, Problems
from compartment.result import PlottableResult
from compartment.solve.simulation import output_times
from compartment.solve.stochastic.driver import Chunk, Simulator
from compartment.solve.stochastic.process import Wanted

if TYPE_CHECKING:
    import pandas

MAX_RUNS = 10_000_000
PERCENTILES = (2.5, 25.0, 50.0, 75.0, 97.5)
_MAX_KEPT = 30_000_000
_RANDOM = ("final", "at", "peak", "peak_time", "total")
# An outbreak has taken off once the branching process gives it less than this chance of dying out.
_TAKEN_OFF = 1e-3


@dataclass(frozen=True)
class Extinction:
    """The share of runs in which infection died out before it took off, and of those that had done neither."""

    chance: float
    standard_error: float
    undecided: float
    branching: float


@dataclass(frozen=True, eq=False, repr=False)
class Stochastic(PlottableResult):
    """``result["I"]`` has a row for each run, or for the first ones if all would not fit in memory.

    ``bands`` are the ``percentiles`` of those rows. ``mean``, ``sd`` and ``outputs`` are of all runs that did not fail.
    """

    model: Model
    runs: int
    failed: int
    tau: bool
    time: Array
    mean: Mapping[str, Array]
    sd: Mapping[str, Array]
    paths: Mapping[str, Array]
    outputs: Mapping[str, Array]
    extinction: Extinction | None
    problems: tuple[Problem, ...]
    percentiles: tuple[float, ...] = PERCENTILES

    def __getitem__(self, name: str) -> Array:
        return self.paths[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self.paths)

    @property
    def bands(self) -> dict[str, Array]:
        return {text: np.percentile(rows, self.percentiles, axis=0) for text, rows in self.paths.items()}

    def columns(self) -> dict[str, Array]:
        titles = ["mean", "sd", *(f"{percent:g}%" for percent in self.percentiles)]
        rows = {text: [self.mean[text], self.sd[text], *band] for text, band in self.bands.items()}
        return {f"{text} {title}": row for text in rows for title, row in zip(titles, rows[text], strict=True)}

    def to_pandas(self) -> pandas.DataFrame:
        import pandas

        return pandas.DataFrame(self.columns(), index=pandas.Index(self.time, name="time"))


def stochastic(
    model: Model, runs: int = 1000, *, seed: int = 0, tau: bool = False, threads: int | None = None
) -> Stochastic:
    """Exact runs of the flows as jumps, or with ``tau`` approximate ones that are quick for large populations."""
    if not 1 <= runs <= MAX_RUNS or seed < 0 or (threads is not None and threads < 1):
        raise InputError.of(Code.OPTION, f"Runs must be from 1 to {MAX_RUNS:,}, threads from 1, and the seed from 0.")
    problems = Problems()
    try:
        theory = branching(model)
    except NoAnswerError as error:
        theory = None
        if model.infection.flows:
            problems.add(Code.NO_VALUE, f"The chance of early extinction is not given. {error.reason}")
    plan = _Plan(model, theory, problems)
    summary = _Summary(runs, len(plan.times), len(plan.recorded))
    outputs: dict[str, list[Array]] = {text: [] for text in plan.outputs}
    fates, fault = np.zeros(2), None
    with closing(Simulator(model, plan.wanted, plan.times, tau).chunks(runs, seed, threads or cores())) as chunks:
        for chunk in chunks:
            fault = fault or chunk.fault
            summary.add(chunk.records.T[~chunk.failed] if chunk.fault else chunk.records.T)
            fates += plan.fates(chunk)[:, ~chunk.failed].sum(axis=1)
            for text, values in plan.measure(chunk).items():
                outputs[text].append(values[~chunk.failed])
    if fault and not summary.count:
        raise NoAnswerError(fault)
    if fault:
        message = f"{runs - summary.count:,} of {runs:,} runs failed, and the results are of the rest. {fault.message}"
        problems.add(Code.NO_VALUE, message, fault.hint, fault.position)
    extinction = None
    if theory:
        chance, undecided = (fates / summary.count).tolist()
        extinction = Extinction(chance, math.sqrt(chance * (1 - chance) / summary.count), undecided, theory.chance)
    sd = np.sqrt(summary.squares / (summary.count - 1)) if summary.count > 1 else summary.squares * np.nan
    tables = (summary.mean, sd, summary.kept[: summary.count])
    means, sds, kept = ({text: x[..., plan.rows, n] for n, text in enumerate(plan.names)} for x in tables)
    measured = {text: np.concatenate(parts) for text, parts in outputs.items()}
    time, failed = plan.times[plan.rows], runs - summary.count
    return Stochastic(model, runs, failed, tau, time, means, sds, kept, measured, extinction, problems.in_order())


class _Summary:
    """A running mean and sum of squares, merged chunk by chunk (Chan, Golub and LeVeque 1979), and the first paths."""

    def __init__(self, runs: int, times: int, series: int) -> None:
        self.count, self.mean, self.squares = 0, np.zeros((times, series)), np.zeros((times, series))
        self.kept = np.empty((min(runs, 1 + _MAX_KEPT // self.mean.size), times, series))

    def add(self, values: Array) -> None:
        if size := len(values):
            with np.errstate(invalid="ignore"):
                mean = values.mean(axis=0)
                off, shift, total = values - mean, mean - self.mean, self.count + size
                self.squares += np.einsum("rts,rts->ts", off, off) + shift**2 * self.count * size / total
                self.mean += shift * size / total
            room = self.kept[self.count : total]
            room[:], self.count = values[: len(room)], total


class _Plan:
    """What the runs must record for the series, the outputs and early extinction."""

    def __init__(self, model: Model, theory: Branching | None, problems: Problems) -> None:
        self.model, self.theory, self.measurer, system = model, theory, Measurer(model), model.system
        self.names = [*model.compartments, *model.spec.populations, *model.spec.definitions]
        self.names += [leaf.value for leaf in changing(model.triggers, system) if leaf.value in model.parameters]
        self.outputs: dict[str, tuple[Expr, dict[Expr, Expr]]] = {}
        # The value of each call that chance does not touch, and the time of each ``at``.
        self.known: dict[Expr, float] = {}
        for text, formula in model.spec.outputs.items():
            try:
                arithmetic, calls = separate(model, formula.expr)
                self.known |= {call: self._known(call) for call in calls.values()}
                self.outputs[text] = arithmetic, calls
            except NoAnswerError as error:
                message = f"The output {text} has no distribution. {error.reason}"
                problems.add(Code.NO_VALUE, message, "", formula.position)
        self.calls = [call for call in self.known if call.value in _RANDOM]
        grid = output_times(model.time)
        self.times = np.unique([*grid, *(self.known[call] for call in self.calls)])
        self.rows = np.searchsorted(self.times, grid) if len(grid) < len(self.times) else slice(None)
        self.recorded = [*(system.inline(name(text)) for text in self.names), *self._arguments("final", "at")]
        maxima, totals = self._arguments("peak", "peak_time"), self._arguments("total")
        self.labels = [x.value for x in totals if x.op == "label"]
        counted = [tuple(flow for flow in system.flows if flow.name == label) for label in self.labels]
        if theory:
            self.recorded.append(add(*map(name, theory.each)))
            maxima.append(add(*(multiply(number(-math.log(q)), name(c)) for c, q in theory.each.items())))
            counted.append(tuple(model.infection.flows))
        integrands = [x for x in totals if x.op != "label"]
        self.wanted = Wanted(tuple(self.recorded), tuple(maxima), tuple(integrands), tuple(counted))

    def _known(self, call: Expr) -> float:
        if call.value in STEADY:
            return self.measurer.value(call)
        if call.value not in _RANDOM:
            raise NoAnswerError.of(Code.NO_VALUE, f"{call.value}(...) is no measure of one stochastic run.")
        if call.value == "at" and not separate(self.model, call.args[1])[1]:
            return self.measurer.time_of(call.args[1])
        if call.value == "at" or (call.value != "final" and TIME in walk([self.model.system.inline(call.args[0])])):
            raise NoAnswerError.of(Code.NO_VALUE, "Its time depends on the run, or it changes between the jumps.")
        return self.model.time.end

    def _arguments(self, *kinds: str) -> list[Expr]:
        return list(dict.fromkeys(self.model.system.inline(c.args[0]) for c in self.calls if c.value in kinds))

    def measure(self, chunk: Chunk) -> dict[str, Array]:
        found = {}
        for text, (arithmetic, calls) in self.outputs.items():
            measured = {placeholder: self._call(call, chunk) for placeholder, call in calls.items()}
            found[text] = np.broadcast_to(
                evaluate_each([arithmetic], self.model.values() | measured)[0], chunk.failed.shape
            )
        return found

    def _call(self, call: Expr, chunk: Chunk) -> Array | float:
        if call.value in STEADY:
            return self.known[call]
        expr, wanted = self.model.system.inline(call.args[0]), self.wanted
        if call.value in ("final", "at"):
            return chunk.records[self.recorded.index(expr), np.searchsorted(self.times, self.known[call])]
        if call.value != "total":
            return (chunk.heights if call.value == "peak" else chunk.peak_times)[wanted.maxima.index(expr)]
        if expr.op == "label":
            return chunk.tallies[self.labels.index(expr.value)]
        return chunk.integrals[wanted.integrands.index(expr)]

    def fates(self, chunk: Chunk) -> Array:
        """Which runs died out early, and which have neither done so nor taken off.

        A small population may never hold enough cases at once. There, an outbreak has also taken off when it has
        infected half of those whom it must to bring the reproduction number down to 1.
        """
        if not self.theory:
            return np.zeros((2, len(chunk.failed)))
        extinct, number = chunk.records[-1, -1] == 0, self.theory.reproduction_number
        enough = self.theory.susceptible * (1 - 1 / number) / 2 if number > 1 and self.theory.susceptible else math.inf
        # Just above the threshold, a major outbreak is no larger than the minor ones.
        enough = max(enough, math.sqrt(self.theory.susceptible))
        took_off = (chunk.heights[-1] >= -math.log(_TAKEN_OFF)) | (chunk.tallies[-1] >= enough)
        return np.array([extinct & ~took_off, ~extinct & ~took_off])
