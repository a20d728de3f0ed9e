"""The flow and its sensitivities by SciPy, where there is no compiled integrator. All runs are one system."""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy.integrate import solve_ivp

from compartment.dynamics.family import Family
from compartment.expression.numeric import Array, Evaluator
from compartment.expression.tree import TIME, Expr, dependents
from compartment.problems import Code, NoAnswerError
from compartment.solve.functions import jacobian_matrix

_STEPS_WHEN_FORCED = 50
_MAX_EVALUATIONS = 300_000


class _StalledError(ArithmeticError):
    pass


class _Map:
    """Expressions of the state, and the chain rule through them. A run is the state and then its sensitivities."""

    def __init__(self, family: Family, exprs: tuple[Expr, ...]) -> None:
        self.family, self.matrix = family, jacobian_matrix(exprs, (*family.states, *family.variables[:1]))
        self._values, self._all = Evaluator(exprs), Evaluator([*exprs, *self.matrix.entries])

    def __call__(self, time: float, runs: Array, setting: Array, by_parameter: bool) -> Array:
        family, (count, size, width) = self.family, runs.shape
        values = dict(zip((TIME, *family.states, *family.variables), (time, *runs[..., 0].T, *setting.T), strict=True))
        found = (self._all if width > 1 else self._values)(values)
        rows = np.empty((len(found), count))
        for place, row in enumerate(found):
            rows[place] = row
        if width == 1:
            return rows.T[..., None]
        jacobians = self.matrix.filled(rows[size:])
        result = jacobians[..., :size] @ runs
        result[..., 0] = rows[:size].T
        if by_parameter:
            result[..., -1] += jacobians[..., size]
        return result


class Uncompiled:
    """As ``Flow``, by the explicit method DOP853 with no absolute tolerance for what starts above zero."""

    def __init__(self, family: Family) -> None:
        if any(node.op in ("where", "floor", "mod", "table") for node in dependents(family.rates, family.states)):
            message = "A rate may jump as the compartments change, and the compiled integrator cannot take this model."
            raise NoAnswerError.of(Code.NO_VALUE, message, "Its cycles need that integrator. See compart doctor.")
        self.family, self.rates = family, _Map(family, family.rates)
        self.jumps = {
            time: _Map(family, tuple(family.following([jump.get(state, state) for state in family.states])))
            for time, jump in (family.pulses.jumps if family.pulses else {}).items()
        }

    def __call__(
        self,
        starts: Array,
        setting: Array,
        duration: float,
        times: Array,
        departures: Array,
        by_parameter: bool,
        rtol: float,
    ) -> tuple[Array, Array, Array]:
        count = len(starts)
        runs = np.concatenate([starts[..., None], departures, np.zeros((*starts.shape, int(by_parameter)))], axis=2)
        settings, rows = (np.broadcast_to(table, (count, table.shape[-1])) for table in (setting, times))
        ends, samples = np.full(runs.shape, np.nan), np.full((*rows.shape, starts.shape[1]), np.nan)
        solve = partial(self._solve, duration=duration, by_parameter=by_parameter, rtol=rtol)
        # One run that fails stops its whole group, which is then halved.
        groups = [np.flatnonzero(np.isfinite(runs).all(axis=(1, 2)))]
        while groups and (group := groups.pop()).size:
            try:
                ends[group], samples[group] = solve(runs[group], settings[group], rows[group])
            except _StalledError:
                groups += np.array_split(group, 2) if len(group) > 1 else []
        return ends[..., 0], samples, ends[..., 1:]

    def _solve(
        self, runs: Array, setting: Array, times: Array, duration: float, by_parameter: bool, rtol: float
    ) -> tuple[Array, Array]:
        family, shape, budget = self.family, runs.shape, iter(range(_MAX_EVALUATIONS))
        start = family.model.time.start

        def slopes(time: float, flat: Array) -> Array:
            if next(budget, None) is None:
                raise _StalledError
            return self.rates(time, flat.reshape(shape), setting, by_parameter).ravel()

        samples, begin = np.empty((*times.shape, shape[1])), start
        options = {"rtol": rtol / 10, "max_step": duration / _STEPS_WHEN_FORCED if family.pulses else np.inf}
        for end in sorted({*self.jumps, start + duration}):
            sizes = np.where(runs[..., 0] > 0, runs[..., 0], 1e-6 * family.size)
            atol = np.repeat(rtol * sizes[..., None], shape[2], axis=2)
            atol[runs[..., 0] > 0, 0] = 1e-300
            solved = solve_ivp(
                slopes,
                (begin, end),
                runs.ravel(),
                "DOP853",
                dense_output=bool(times.size),
                atol=atol.ravel(),
                **options,
            )
            if not solved.success:
                raise _StalledError
            if (due := start + times >= begin).any():
                moments, places = np.unique(np.minimum(start + times[due], end), return_inverse=True)
                samples[due] = solved.sol(moments).reshape(*shape, -1)[np.nonzero(due)[0], :, 0, places]
            runs, begin = solved.y[:, -1].reshape(shape), end
            if end in self.jumps:
                runs = self.jumps[end](end, runs, setting, by_parameter)
        return runs, samples
