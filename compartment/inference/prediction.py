"""What the model expects at each observation, and its gradient in the estimated values."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from compartment.expression.algebra import multiply, substitute, subtract
from compartment.expression.calculus import derivative, gradients
from compartment.expression.numeric import Array, Evaluator
from compartment.expression.tree import ONE, TIME, ZERO, Expr, name, names_in, walk
from compartment.inference.search_box import Space, central_differences
from compartment.inference.series import Series
from compartment.model.model import Model
from compartment.model.settings import resolved
from compartment.model.triggers import changing, triggers_of
from compartment.solve.kernels.driver import MAX_STEPS, Integrator, integrator
from compartment.solve.kernels.hybrid import Request, rules_of
from compartment.solve.kernels.lanes import Ending
from compartment.solve.kernels.moving_start import held_until_start, span_of_all
from compartment.solve.kernels.variations import shadow
from compartment.solve.machine import CannotCompileError
from compartment.solve.memory.driver import MemoryIntegrator, memory_integrator
from compartment.solve.taylor.tape import NotSmoothError
from compartment.solve.trajectory import Trajectory
from compartment.spec.formula import Formula
from compartment.studies.ensemble import ensemble_of
from compartment.studies.quantities.incidence import integrand

RTOL = 1e-10
SCREEN_RTOL = 1e-6
_FIRST_STEP_LIMIT = 3000
_SMALL_SCREEN = 50_000_000


def _before(leaf: Expr) -> Expr:
    return name(f"{leaf.value} before")


def _speed(place: int) -> Expr:
    """Of an estimated value along its side of the cube."""
    return name(f" speed {place}")


class Predictor:
    """Gradients come from the sensitivity equations, through events, kinks and stiffness.

    A point that needs more than ``step_limit`` steps is given up. Where the compiled integrator cannot take the model,
    gradients are central differences, and ``exact`` is false.
    """

    def __init__(self, model: Model, space: Space, series: Sequence[Series], with_gradients: bool = True) -> None:
        self.series, self.space = series, space
        self.times = np.unique(np.concatenate([x for s in series for x in (s.times, s.begins)]))
        self.start_moves = model.time.start_name in space.names
        start = min(model.time.start, self.times[0]) if self.start_moves else model.time.start
        end = max(self.times[-1], np.nextafter(model.time.start, np.inf))
        self.model = replace(model, time=replace(model.time, start=start, step=None), draws=None).until(end)
        self.places = [(np.searchsorted(self.times, s.times), np.searchsorted(self.times, s.begins)) for s in series]
        calls = [node for node in walk(s.expr for s in series) if node.op == "call"]
        self.totals = {x: name(f" total of {n}") for n, x in enumerate(dict.fromkeys(call.args[0] for call in calls))}
        new = {call: self.totals[call.args[0]] for call in calls}
        new = {call: subtract(x, _before(x)) if call.value == "new" else x for call, x in new.items()}
        self.observed = tuple(substitute([s.expr for s in series], new))
        self.estimated, self.step_limit = tuple(map(name, space.names)), _FIRST_STEP_LIMIT + 20 * len(self.times)
        self._derive()
        try:
            self.integrator = self._integrator(self.request) if with_gradients else self._without_sensitivities
            self.exact = not model.spec.has_memory
        except (NotSmoothError, CannotCompileError):
            self.exact = False

    def _derive(self) -> None:
        """The values at the start and the observed rows, with their sensitivities, and what a run must record."""
        model, system = self.model, self.model.system
        settings = {**model.settings, **{x.value: Formula(ONE) for x in self.estimated}}
        formulas = {name(key): formula for key, formula in resolved(settings, self.space.names).items()}
        self.settings, self.triggers = settings, triggers_of(system, model.events, settings, model.time.start)
        used = self._leaves_observed()
        recorded = [x for x in (*system.states, *system.past, *changing(self.triggers, system)) if x in used]
        self.curves = [*recorded, *self.totals.values()]
        starts, directions = dict(formulas), []
        for place, key in enumerate(self.estimated):
            speeds = {leaf: multiply(derivative(formula, key), _speed(place)) for leaf, formula in formulas.items()}
            directions.append(tuple(leaf for leaf, speed in speeds.items() if speed is not ZERO))
            starts |= {shadow(leaf, place): speeds[leaf] for leaf in directions[-1]}
        self.leaves, self.starts = list(starts), Evaluator(list(starts.values()))
        self.inputs = [*self.estimated, *map(_speed, range(len(directions)))]
        self.request = Request(tuple(integrand(model, x) for x in self.totals), (), tuple(recorded), tuple(directions))
        # The parameters that are observed as such, each with its sensitivities.
        constants = [leaf for leaf in used if leaf not in self.curves]
        self.constants = {x: [x, *(shadow(x, place) for place in range(len(directions)))] for x in constants}
        partials = gradients(self.observed, [*self.curves, *map(_before, self.totals.values()), *self.constants])
        self.chains = [
            (list(own), Evaluator([x, *own.values()])) for x, own in zip(self.observed, partials, strict=True)
        ]

    def _integrator(self, request: Request) -> Integrator | MemoryIntegrator:
        if self.model.spec.has_memory:
            return memory_integrator(self.model.system, rules_of(self.triggers), request._replace(directions=()))
        if self.start_moves:
            return integrator(*held_until_start(self.model, self.settings, request), RTOL, few_runs=True)
        return integrator(self.model.system, rules_of(self.triggers), request, RTOL, few_runs=True)

    def __call__(self, points: Array, rtol: float = RTOL) -> tuple[Array, Array]:
        """For each row of points, the means of all series and their gradients on the cube. NaN where the run fails."""
        if not self.exact:
            return central_differences(lambda nearby: self.many(nearby, RTOL), points)
        # The stiff method's steps grow with the fifth root of the accuracy.
        rows, _ = self._run(self.integrator, points, rtol, round(self.step_limit * (SCREEN_RTOL / rtol) ** 0.2))
        return rows[..., 0], rows[..., 1:]

    def screen(self, points: Array, total: int, threads: int | None) -> tuple[Array, int]:
        """A row of means for each point, of ``total`` that are screened in all, and how many were given up.

        The limit of steps rises until most points are within it. For a small model, compiling again without the
        sensitivities would cost more than they do.
        """
        if not self.exact:
            return self.many(points, SCREEN_RTOL, threads), 0
        is_small = (self.integrator.cost + 10 * len(self.times)) * total < _SMALL_SCREEN
        compiled = self.integrator if is_small else self._without_sensitivities
        while True:
            rows, endings = self._run(compiled, points, SCREEN_RTOL, self.step_limit)
            if total == 1 or np.mean(endings == Ending.TOO_MANY_STEPS) <= 0.5 or not self._raise_limit():
                return rows[..., 0], int(np.isin(endings, (Ending.TOO_MANY_STEPS, Ending.TOO_DEEP)).sum())

    def makes_room_at(self, point: Array) -> bool:
        """Raise the limit of steps if this point is near it, since better ones may then have been given up."""
        if not self.exact:
            return False
        _, endings = self._run(self.integrator, point[None], SCREEN_RTOL, self.step_limit // 4)
        return endings[0] == Ending.TOO_MANY_STEPS and self._raise_limit()

    def _raise_limit(self) -> bool:
        before, self.step_limit = self.step_limit, min(8 * self.step_limit, MAX_STEPS)
        return self.step_limit > before

    def try_at(self, points: Array) -> None:
        """Turn to central differences if most of these points need them, as where sqrt(I) meets I = 0."""
        if self.exact:
            _, endings = self._run(self.integrator, points, SCREEN_RTOL, self.step_limit)
            lost = points[np.isin(endings, (Ending.NO_SERIES, Ending.TOO_DEEP))]
            self.exact = 2 * len(lost) <= len(points) or not np.isfinite(self.many(lost[:3], SCREEN_RTOL)).any()

    def _run(
        self, compiled: Integrator | MemoryIntegrator, points: Array, rtol: float, steps: int
    ) -> tuple[Array, Array]:
        """By point and by observation, the mean and then its sensitivities. And how each run ended."""
        return self._run_at(compiled, self.space.values(points), self.space.slopes(points), rtol, steps)

    def _run_at(
        self, compiled: Integrator | MemoryIntegrator, estimates: Array, speeds: Array, rtol: float, steps: int
    ) -> tuple[Array, Array]:
        count, width = len(estimates), 1 + len(compiled.request.directions)
        inputs = dict(zip(self.inputs, [*estimates.T, *speeds.T], strict=True))
        values = dict(zip(self.leaves, self.starts(inputs), strict=True))
        values[TIME] = values.get(self.model.time.start_expr, self.model.time.start)
        span = span_of_all(self.model.time, values) if self.start_moves else self.model.time
        runs = compiled(values, count, self.request.recorded, span, self.times, rtol, max_steps=steps)
        records = runs.records[:, 1:].reshape(count, len(self.times), width, len(self.curves))
        curves = {leaf: records[..., place] for place, leaf in enumerate(self.curves)}
        for leaf, own in self.constants.items():
            columns = [np.broadcast_to(values.get(x, 0.0), count) for x in own[:width]]
            curves[leaf] = np.broadcast_to(np.transpose(columns)[:, None], records.shape[:-1])
        return np.where(runs.unfinished[:, None, None], np.nan, self._observe(curves)), runs.endings

    def means_at(self, estimates: Array, rtol: float) -> Array:
        """A row of means for each row of values, which may lie outside the cube. It is NaN where the run fails."""
        if not self.exact:
            return self.many_at(estimates, rtol)
        rows, _ = self._run_at(self._without_sensitivities, estimates, estimates, rtol, 8 * self.step_limit)
        return rows[..., 0]

    @cached_property
    def _without_sensitivities(self) -> Integrator | MemoryIntegrator:
        return self._integrator(self.request._replace(directions=()))

    def many(self, points: Array, rtol: float, threads: int | None = 1) -> Array:
        return self.many_at(self.space.values(points), rtol, threads)

    def many_at(self, estimates: Array, rtol: float, threads: int | None = 1) -> Array:
        """A row of means for each row of values, from one ensemble."""
        if self.model.spec.has_memory:
            return self._run_at(self._without_sensitivities, estimates, estimates, rtol, 8 * self.step_limit)[0][..., 0]
        curves = {x: x for x in self._leaves_observed()} | {
            leaf: Expr("call", (x,), "total") for x, leaf in self.totals.items()
        }
        measures = {leaf.value: (expr, True) for leaf, expr in curves.items()}
        inputs = dict(zip(self.space.names, estimates.T, strict=True))
        runs = ensemble_of(self.model, inputs, measures, times=self.times, rtol=rtol, threads=threads, explain=False)
        return self._observe({leaf: runs[leaf.value][..., None] for leaf in curves})[..., 0]

    def along(self, trajectory: Trajectory) -> Array:
        """The means of a run that SciPy has solved."""
        leaves, times = self._leaves_observed(), self.times.clip(trajectory.model.time.start)
        curves = dict(zip(leaves, trajectory.sample(leaves, times), strict=True))
        curves |= {leaf: trajectory.integral(integrand(self.model, x), times) for x, leaf in self.totals.items()}
        return self._observe({leaf: curve[None, :, None] for leaf, curve in curves.items()})[0, :, 0]

    def _leaves_observed(self) -> list[Expr]:
        """With one state at least, so that a failed run always shows."""
        states, used = self.model.system.states, [name(x) for x in names_in(*self.observed) if not x.startswith(" ")]
        return used if set(used) & set(states) else [*used, states[0]]

    def _observe(self, curves: Mapping[Expr, Array]) -> Array:
        """Each curve is by run and by time, with its value and then any sensitivities. So is the result."""
        parts = []
        for (leaves, chain), (now, before) in zip(self.chains, self.places, strict=True):
            own = {leaf: curve[:, now] for leaf, curve in curves.items()}
            own |= {_before(leaf): curves[leaf][:, before] for leaf in self.totals.values()}
            mean, *partials = chain({leaf: x[..., 0] for leaf, x in own.items()} | {TIME: self.times[now]})
            parts.append(np.zeros(next(iter(own.values())).shape))
            for leaf, partial in zip(leaves, partials, strict=True):
                # A partial derivative may be infinite where nothing moves, as that of sqrt(I) is while I = 0.
                slopes = own[leaf][..., 1:]
                parts[-1][..., 1:] += np.where(slopes, partial[..., None] * slopes, 0)
            parts[-1][..., 0] = mean
        return np.concatenate(parts, axis=1)
