"""The values of a parameter at which R0 is 1."""

from __future__ import annotations

import contextlib
import warnings
from itertools import pairwise

import numpy as np
from scipy.optimize import brentq, newton

from compartment.expression.numeric import Array
from compartment.model.model import Model
from compartment.problems import Code, CompartError, NoAnswerError
from compartment.theory.bifurcation.feasibility import Rates, usual_sizes
from compartment.theory.r0.disease_free import DiseaseFree, find_disease_free
from compartment.theory.r0.next_generation import linearise, next_generation
from compartment.theory.r0.reproduction import ReproductionNumber
from compartment.theory.r0.seasons.threshold import period_of
from compartment.theory.smoothness import no_linearisation

_DECADES = 9


class Threshold:
    def __init__(self, model: Model, parameter: str) -> None:
        if period_of(model):
            message = "The rates repeat, so the model has cycles, whose bifurcations compart does not follow."
            raise NoAnswerError.of(Code.NO_VALUE, message, "compart sweep finds where the seasonal R0 is 1.")
        self.model, self.parameter = model, parameter
        self.baseline = model.parameters[parameter]
        self._results: dict[float, ReproductionNumber | None] = {}
        self._states: dict[float, DiseaseFree | None] = {}
        # Values tried at which there is a disease-free state and yet no R0.
        self.without_r0: list[float] = []
        self._sizes = usual_sizes(model)
        self._rates = Rates(model, self._sizes)

    def model_at(self, value: float) -> Model:
        return self.model.with_values({self.parameter: float(value)})

    def disease_free(self, value: float) -> DiseaseFree | None:
        """None where the value is not feasible: there is no such state, or a rate has turned negative."""
        if value not in self._states:
            self._states[value] = None
            with contextlib.suppress(CompartError):
                model = self.model_at(value)
                found = find_disease_free(model)
                self._states[value] = None if self._rates.negative(model, found.state) else found
        return self._states[value]

    def negative_rate(self, value: float) -> str:
        return self._rates.negative(self.model_at(value), self._sizes)

    def not_smooth(self, value: float) -> str:
        """Where there is no R0, what keeps the disease-free state from having a linearisation."""
        found = self.disease_free(value)
        return no_linearisation(found.uninfected.model, found.state) if found and not self.at(value) else ""

    def at(self, value: float) -> ReproductionNumber | None:
        """None where the value is not feasible or there is no R0."""
        if value not in self._results:
            self._results[value] = None
            if found := self.disease_free(value):
                model = found.uninfected.model
                try:
                    matrices = next_generation(model, found.state)
                    self._results[value] = ReproductionNumber(model, matrices.spectral_radius, (), found, matrices)
                except CompartError:
                    self.without_r0.append(value)
        return self._results[value]

    def is_feasible(self, value: float) -> bool:
        return bool(self.at(value) or self.not_smooth(value))

    def feasible(self, grid: list[float]) -> list[float]:
        """Those values of the grid that are feasible, and beyond each end of them a value close to the last that is."""
        kept = [value for value in grid if self.is_feasible(value)]
        for inside, step in ((kept[0], -1), (kept[-1], 1)) if kept else ():
            place = grid.index(inside) + step
            outside = grid[place] if 0 <= place < len(grid) else inside
            for _ in range(10):
                middle = (inside + outside) / 2
                inside, outside = (middle, outside) if self.is_feasible(middle) else (inside, middle)
            kept.append(inside)
        return sorted(set(kept))

    def excess(self, value: float) -> float:
        result = self.at(value)
        return result.value - 1 if result else np.nan

    def within(self, grid: Array) -> list[float]:
        """Each crossing between neighbours of the grid, or between one and the edge of what is feasible."""
        found = [float(value) for value in grid if self.excess(value) == 0]
        for low, high in pairwise(grid):
            if np.isnan(self.excess(low)) != np.isnan(self.excess(high)):
                low, high = sorted(self._edge(*((high, low) if np.isnan(self.excess(low)) else (low, high))))
            if self.excess(low) * self.excess(high) < 0:
                with contextlib.suppress(ValueError):
                    root = brentq(self.excess, low, high, xtol=1e-300, rtol=1e-14, disp=False)
                    found += [root] * bool(abs(self.excess(root)) < 1e-6)
        return sorted(found)

    def _edge(self, inside: float, outside: float) -> tuple[float, float]:
        start = inside
        for _ in range(24):
            middle = (inside + outside) / 2
            inside, outside = (inside, middle) if np.isnan(self.excess(middle)) else (middle, outside)
            if self.excess(start) * self.excess(inside) < 0:
                break
        return start, inside

    def nearest(self) -> float | None:
        """The crossing nearest to the baseline, of the same sign, looking ever further on both sides."""
        size = self.baseline or 1e-3
        for decade in range(_DECADES):
            steps = 10 ** np.linspace(decade, decade + 1, 5 if decade < 2 else 2)
            found = self.within(np.sort(size * steps)) + self.within(np.sort(size / steps))
            if found:
                return min(found, key=lambda value: abs(np.log(value / size)))
        return next(iter(self.within(np.sort([0.0, size / 10**_DECADES]))), None)

    def singular_near(self, value: float) -> ReproductionNumber | None:
        """The model, within 2 % of this value, in which any eigenvalue of the next-generation matrix is 1."""

        def determinant(x: float) -> float:
            result = self.at(x)
            return float(np.linalg.det(result.matrices.K - np.eye(len(result.matrices.F)))) if result else np.nan

        low, high = sorted((0.98 * value, 1.02 * value))
        if not determinant(low) * determinant(high) < 0:
            return None
        return self.at(brentq(determinant, low, high, xtol=1e-300, rtol=1e-14, disp=False))

    def infeasible(self) -> float | None:
        """Where det(F - V) vanishes if signs are ignored: the value that a paper's formula would give."""

        def determinant(value: float) -> float:
            model = self.model_at(value)
            linear, values = linearise(model), model.values(np.nan_to_num(find_disease_free(model).state))
            V = linear.V.at(values)
            return float(np.linalg.det(np.linalg.solve(V, V - linear.F.at(values))))

        with contextlib.suppress(CompartError, ArithmeticError, ValueError, RuntimeError), warnings.catch_warnings():
            # SciPy warns of a flat secant, and the result is checked below.
            warnings.simplefilter("ignore", RuntimeWarning)
            second = 0.9 * self.baseline or 1e-3
            value = float(newton(determinant, self.baseline, x1=second, tol=1e-300, rtol=1e-12, disp=False))
            # A determinant that only tends to zero, as R0 tends to 1, has no root.
            before, after = (determinant(value + side * 1e-3 * abs(value or second)) for side in (-1, 1))
            crosses = before * after < 0 and abs(after - before) > 1e-9
            if crosses and abs(determinant(value)) < 1e-6 and not self.at(value):
                return value
        return None
