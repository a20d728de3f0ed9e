"""Whether a change of a parameter has turned a rate negative, as u above 1 does in ``(1 - u)*beta``."""

from __future__ import annotations

import contextlib

import numpy as np

from compartment.expression.algebra import factors_of, substitute
from compartment.expression.numeric import Array, evaluate
from compartment.expression.printing import as_text
from compartment.expression.tree import ONE, TIME, ZERO, Expr, dependents, names_in, walk
from compartment.model.model import Model
from compartment.problems import CompartError
from compartment.theory.r0.disease_free import find_disease_free

_PROBES = 40
_TRACE = 1e-6


class Rates:
    """What is never negative in a model near its disease-free state, and so should stay that way.

    That is each flux, each constant factor of one, each remainder such as 1 - u, and what enters a compartment when
    it is empty. The last finds a share above 1 where the equations were multiplied out. With a ``period``, they
    are watched all through it, and not only at the start.
    """

    def __init__(self, model: Model, disease_free: Array, period: float = 0.0) -> None:
        system, generator = model.system, np.random.default_rng(0)
        shape = (len(system.states), _PROBES)
        self._shares = generator.uniform(size=shape) ** 4 * (
            generator.uniform(size=shape) < np.linspace(0.2, 2, _PROBES)
        )
        self._clock = {TIME: model.time.start + period * (0.618 * np.arange(_PROBES) % 1)} if period else {}
        moving = dependents([flow.flux for flow in system.flows], system.states)
        constants = {
            base: as_text(base)
            for flow in system.flows
            for base in map(_base, factors_of(flow.flux))
            if base.op in ("add", "name") and base not in moving
        }
        constants |= {remainder: as_text(remainder) for remainder in _remainders(model)}
        fluxes = {flow.flux: f"the flow {flow}" for flow in system.flows}
        inflows = {
            substitute([rate], {state: ZERO})[0]: f"the inflow to {state.value}"
            for state, rate in zip(system.states, system.derivatives, strict=True)
        }
        self._labels = constants | {e: label for e, label in (inflows | fluxes).items() if e not in constants}
        levels = self._levels(model, disease_free)
        # An inflow that is zero now, and negative later, is a harvest that has been switched on.
        is_inflow = np.array([expr in inflows and expr not in fluxes for expr in self._labels])
        self._watched = ~(levels < 0).any(axis=1) & (~is_inflow | (levels > 0).any(axis=1))
        self._noise = 1e-12 * np.abs(np.nan_to_num(levels))

    def _levels(self, model: Model, disease_free: Array) -> Array:
        sizes = np.nan_to_num(disease_free)
        states = np.where(sizes > 0, sizes, _TRACE * (sizes.max() or 1.0))[:, None] * self._shares
        return evaluate(list(self._labels), {**model.values(states), **self._clock})

    def negative(self, model: Model, disease_free: Array) -> str:
        """Something that has turned negative in this variant of the model, if anything has."""
        fallen = (self._levels(model, disease_free) < -self._noise).any(axis=1) & self._watched
        return next((label for label, has_fallen in zip(self._labels.values(), fallen, strict=True) if has_fallen), "")


def usual_sizes(model: Model) -> Array:
    """Where to watch the rates. It moves with the values, since logistic growth is negative above its capacity."""
    with contextlib.suppress(CompartError):
        return find_disease_free(model).state
    return model.initial_state


def _remainders(model: Model) -> list[Expr]:
    """Each constant 1 - x that is a factor in the equations as they were written, or is a parameter of them."""
    system = model.system
    written = [*(system.inline(f.expr) for f in model.spec.equations.values()), *(f.flux for f in system.flows)]
    used = [text for text in names_in(*written) if text in model.spec.parameters]
    formulas = [model.settings[text].expr for text in used]
    factors = [
        *formulas,
        *(_base(arg) for node in walk([*written, *formulas]) if node.op == "mul" for arg in node.args),
    ]
    moving = dependents(factors, [*system.states, TIME])
    return [
        factor
        for factor in factors
        if factor.op == "add"
        and factor not in moving
        and [term for term in factor.args if term.op != "neg"] == [ONE]
        and set(names_in(factor)) <= model.spec.parameters.keys()
    ]


def _base(factor: Expr) -> Expr:
    return factor.args[0] if factor.op in ("pow", "inv") else factor
