"""One run of a model with delays or of fractional order, with all that a plain ``Trajectory`` offers."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from compartment.expression.numeric import Array, evaluate, value_of
from compartment.expression.tree import TIME, Expr
from compartment.model.model import Model
from compartment.model.triggers import changing
from compartment.problems import Code, Problem
from compartment.solve.kernels.hybrid import Request, rules_of
from compartment.solve.memory.delays import DelayKernel
from compartment.solve.memory.driver import MemoryIntegrator, Solved, memory_integrator
from compartment.solve.memory.pieces import HEAD, TERMS, Status
from compartment.solve.piecewise import Firing
from compartment.solve.trajectory import Trajectory

RTOL = 1e-10
# For a fractional run, of each compartment's largest value: what is sought, and what is still given with a warning.
SOUGHT, _USABLE = 1e-7, 1e-3
_SOUGHT_UNCOMPILED = 1e-5
_MOST_EDGES = 4000


def _read(pieces: Array, elapsed: Array) -> Array:
    """A row for each state."""
    own = pieces[np.clip(np.searchsorted(pieces[:, 0], elapsed, side="right") - 1, 0, None)]
    shares = np.maximum(elapsed - own[:, 0], 0) / own[:, 1]
    terms = own[:, HEAD:].reshape(len(own), -1, TERMS)
    return np.einsum("tsk,tk->st", terms, shares[:, None] ** np.arange(TERMS))


def _pieces_of(solved: Solved) -> Array:
    return solved.pieces[: 1 + int(solved.results[0, 1])].copy()


class MemoryTrajectory(Trajectory):
    """``error`` is that of a fractional run, from a comparison with one of half the steps."""

    def __init__(self, model: Model, rtol: float = RTOL) -> None:
        self.model, self.start, self.error, self.fineness = model, model.time.start, 0.0, 4
        self.stretches, self.conditions, self.logged = [], {}, []
        self.changing, self.firings = changing(model.triggers, model.system), []
        integrator = self._integrator(())
        self.kernel = kernel = integrator.kernel
        solved = self._refined(integrator) if model.spec.order else self._run(integrator, rtol)
        self.pieces, status = _pieces_of(solved), Status(int(solved.results[0, 0]))
        self.finished = status is Status.ENDED and self.error <= _USABLE
        self.end = model.time.end if self.finished else self.start + float(self.pieces[-1, 0])
        self.final_state = self.pieces[-1, HEAD::TERMS][: len(model.compartments)]
        if isinstance(kernel, DelayKernel) and model.events:
            fired = solved.work[kernel.firings :][: 2 * solved.work.view(np.int64)[kernel.fired]].reshape(-1, 2)
            self.firings = [Firing(self.start + time, model.events[int(place)]) for time, place in fired.tolist()]
        self.fault = None if self.finished else self._fault(status)

    def _integrator(self, integrands: Sequence[Expr]) -> MemoryIntegrator:
        return memory_integrator(self.model.system, rules_of(self.model.triggers), Request(tuple(integrands)))

    def _run(self, integrator: MemoryIntegrator, accuracy: float) -> Solved:
        values, span = self.model.values(), self.model.time
        # The room that a run does not use is never touched, and so costs no memory.
        arguments = integrator.inputs(values, 1, span), integrator.stops(values, span), np.zeros(0)
        return integrator.run(*arguments, accuracy, integrator.most_room)

    def _refined(self, integrator: MemoryIntegrator) -> Solved:
        solved, self.error = self._run(integrator, self.fineness), np.inf
        sought = SOUGHT if integrator.is_compiled else _SOUGHT_UNCOMPILED
        while self.error > sought and (self.fineness < 256 or solved.results[0, 0] == Status.ENDED):
            coarse, has_ended = _pieces_of(solved), solved.results[0, 0] == Status.ENDED
            if 2 * len(coarse) + 2 >= integrator.most_room or len(coarse) > 200_000:
                break
            self.fineness *= 2
            solved = self._run(integrator, self.fineness)
            if has_ended and solved.results[0, 0] == Status.ENDED:
                fine = _pieces_of(solved)[::2, HEAD::TERMS]
                self.error = (
                    float((np.abs(fine - coarse[:, HEAD::TERMS]) / (np.abs(fine).max(axis=0) + 1e-300)).max()) / 3
                )
        return solved

    def _fault(self, status: Status) -> Problem | None:
        if status is Status.RESTLESS:
            message = f"At t = {self.end:.6g} the events fire without end."
            return Problem(
                Code.RUN_FAILED, message, "Leave a gap between their conditions.", self.firings[-1].event.position
            )
        if status is Status.FULL:
            message = f"The run has taken {len(self.pieces):,} steps to reach t = {self.end:.6g}."
            hint = (
                "With delays the method is explicit, and slow where rates are very fast or a condition keeps flipping."
            )
            return Problem(Code.RUN_FAILED, message, f"{hint} --until shows the run before that time.")
        if status is Status.ENDED:
            message = f"Even in {len(self.pieces):,} steps, the fractional run has an error of {self.error:.1g}."
            return Problem(Code.RUN_FAILED, message, "Shorten it with --until.")
        return None

    def warnings(self) -> list[Problem]:
        message = f"The fractional run is right only to about {self.error:.1g} of each compartment's largest value."
        hint = "A jump in a rate slows the method down, and so does a long run."
        return [Problem(Code.R0_CAVEAT, message, hint)] * bool(self.error > _SOUGHT_UNCOMPILED)

    @cached_property
    def step_times(self) -> Array:
        jumps = [np.nextafter(time, -np.inf) for time, _ in self.firings if time > self.start]
        step = 1 + len(self.pieces) // _MOST_EDGES if self.model.spec.order else 1
        return np.unique([*(self.start + self.pieces[:-1:step, 0]).clip(max=self.end), *jumps, self.start, self.end])

    @cached_property
    def step_ends(self) -> tuple[Array, Array]:
        return self.start + self.pieces[:, 0], self.pieces[:, HEAD::TERMS][:, : len(self.model.compartments)]

    def _all_states(self, times: Array) -> Array:
        # An event that was located a rounding after a time that is asked for belongs to that time.
        elapsed = np.asarray(times, dtype=float) - self.start
        fired = np.array([time for time, _ in self.firings])
        return _read(
            self.pieces,
            np.where(np.isin(times, fired), elapsed + 4 * np.spacing(np.abs(times) + abs(self.start)), elapsed),
        )

    def states(self, times: Array) -> Array:
        return self._all_states(times)[: len(self.model.compartments)]

    def values(self, times: Array) -> dict[Expr, Any]:
        model, states = self.model, self.kernel.states
        first = model.values()
        values = first | dict(zip(states, self._all_states(times), strict=True)) | {TIME: times}
        for lag in self.kernel.lags:
            then = times - value_of(lag, first)
            earlier = self._all_states(then)
            for past, (leaf, own) in model.system.past.items():
                if own is lag:
                    (history,) = evaluate([model.system.history_of(leaf) or leaf], first | {TIME: then})
                    values[past] = np.where(then < self.start, history, earlier[states.index(leaf)])
        return values

    def values_at(self, time: float, state: Array) -> dict[Expr, Any]:
        values = {leaf: float(np.ravel(x)[0]) for leaf, x in self.values(np.array([min(time, self.end)])).items()}
        return values | dict(zip(self.model.system.states, state, strict=True))

    def sample(self, exprs: Sequence[Expr], times: Any, slopes: bool = False) -> Array:
        times = np.atleast_1d(np.asarray(times, dtype=float))
        if not slopes:
            return evaluate(exprs, self.values(times))
        step = 1e-7 * (self.end - self.start)
        low, high = np.maximum(times - step, self.start), np.minimum(times + step, self.end)
        return (self.sample(exprs, high) - self.sample(exprs, low)) / (high - low)

    def _totals(self, exprs: Sequence[Expr], times: Any) -> Array:
        """With a fractional order, a total obeys the same derivative, so that it is what the compartments gain."""
        pieces = _pieces_of(self._run(self._integrator(exprs), self.fineness))
        return _read(pieces, np.asarray(times, dtype=float) - self.start)[len(self.model.compartments) :]

    def integral(self, expr: Expr, times: Any) -> Array:
        return self._totals([expr], times)[0] if self.model.spec.order else super().integral(expr, times)

    def integrals_between(self, exprs: Sequence[Expr], begins: Array, ends: Array) -> Array:
        if not self.model.spec.order:
            return super().integrals_between(exprs, begins, ends)
        earlier, later = np.split(self._totals(exprs, np.append(begins, ends)), 2, axis=1)
        return later - earlier
