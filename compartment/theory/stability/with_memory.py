"""Stability with delays or a fractional order: local verdicts, and the delay at which each changes."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from compartment.expression.tree import names_in
from compartment.problems import listing
from compartment.theory.bifurcation.continuation import Follower
from compartment.theory.checks import Check, Verdict
from compartment.theory.equilibria.classification import Equilibrium
from compartment.theory.equilibria.feasible import Equilibria
from compartment.theory.equilibria.steady_system import SteadySystem
from compartment.theory.spectrum import Characteristic, lagged_slopes

_VERDICTS = {"stable": Verdict.HOLDS, "unstable": Verdict.FAILS, "undecided": Verdict.UNDECIDED}
# Delays are tried up to this many periods of the fastest oscillation that could grow.
_PERIODS = 10


def endemic_checks(found: Equilibria) -> Iterator[Check]:
    steady, endemic = SteadySystem(found.model), [e for e in found if e.kind == "endemic"]
    lags = names_in(*(delay.lag for delay in found.model.spec.delays.values()))
    for place, equilibrium in enumerate(endemic, start=1):
        label = f"endemic equilibrium {place}" if len(endemic) > 1 else "the endemic equilibrium"
        reasons = [equilibrium.reason, *(_as_it_varies(steady, equilibrium, lag) for lag in lags)]
        if found.model.spec.order and not equilibrium.not_smooth:
            reasons.append(_critical_order(equilibrium))
        witness = equilibrium.state if equilibrium.stability == "unstable" else None
        yield Check(
            f"local stability of {label}", _VERDICTS[equilibrium.stability], " ".join(filter(None, reasons)), witness
        )


def _critical_order(equilibrium: Equilibrium) -> str:
    order = 2 * np.abs(np.angle(equilibrium.eigenvalues)).min() / np.pi
    if order > 1:
        return "At this state, the condition holds for every order up to 1."
    return f"At this state, the condition holds for orders below {order:.7g}." if order > 0 else ""


def _as_it_varies(steady: SteadySystem, equilibrium: Equilibrium, parameter: str) -> str:
    """The equilibrium is followed, since a factor such as exp(-mu*tau) moves it."""
    model, state = steady.model, np.array(list(equilibrium.state.values()))
    if equilibrium.stability == "undecided" or equilibrium.continuum:
        return ""
    jacobian = steady.field.jacobian(model.time.start, state[steady.places])
    reach = Characteristic.of(jacobian, lagged_slopes(model, state, steady.states)).reach
    now = model.parameters[parameter]
    high = float(f"{max(3 * now, min(2 * math.pi * _PERIODS / (reach or math.inf), 100 * (now or math.inf))):.2g}")
    follower = Follower(steady, state[steady.places], parameter, 0.0, high or 1.0)
    ways = [follower.follow(sign) for sign in (-1, 1)]
    values = [point[-1] for way in ways for point in way.points]
    # A branch that reaches the end of the range stops a hair short of it.
    least = min(values) if min(values) > 1e-6 * max(values) else 0
    extent = f"Followed from {parameter} = {least:.4g} to {max(values):.4g},"
    hopf = sorted(point[-1] for way in ways for kind, point in way.specials if kind == "hopf")
    if not hopf:
        return f"{extent} no pair of roots crosses the imaginary axis."
    first = listing(f"{value:.7g}" for value in hopf[:3])
    later = ", and later again" * (len(hopf) > 3)
    return f"{extent} a pair of roots crosses the imaginary axis (a Hopf point) at {parameter} = {first}{later}."
