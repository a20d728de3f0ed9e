"""Branches of cycles in one parameter. benchmarks/cycles_against_auto.py has the longer comparisons."""

from pathlib import Path

import numpy as np
import pytest
import sympy
from helpers import ROOT, build, compart, compart_json, typed
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq

import compartment as cm
from compartment.dynamics.family import Family
from compartment.dynamics.normal_forms import Derivatives


def values(result, kind):
    return [point.parameter for point in result.points if point.kind == kind]


@pytest.mark.slow
def test_a_branch_joins_two_hopf_points():
    result = compart_json("bifurcation waning_stages --parameter beta --range 1.1 2 --cycles --out here")
    points = [(x["kind"], round(x["parameter"], 7), x["criticality"]) for x in result["points"]]
    assert points == [("hopf", 1.2751758, "supercritical"), ("hopf", 1.6167138, "supercritical")]
    (branch,) = result["cycles"]
    # Only at a Hopf point is a multiplier on the unit circle.
    inside = np.abs(np.subtract.outer(branch["parameter"], [1.2751758, 1.6167138])).min(axis=1) > 1e-5
    assert set(np.array(branch["stability"])[inside]) == {"stable"}
    assert np.interp(1.45, branch["parameter"], branch["period"]) == pytest.approx(69.12159, rel=1e-3)
    assert Path("here/cycles_beta.png").exists()


@pytest.mark.slow
def test_a_cycle_folds_and_nears_a_saddle():
    result = cm.bifurcation(cm.load("saturating_contact"), "k", (0.01, 2), cycles=True)
    # As AUTO has it.
    assert values(result, "cycle-fold") == pytest.approx([0.67511582], abs=1e-8)
    (branch,) = result.cycles
    assert branch.stable_ranges == [pytest.approx((*values(result, "cycle-fold"), *values(result, "hopf")))]
    close = result.plot().axes[1]
    assert np.ptp(close.get_xlim()) < 0.02
    stable = next(line for line in close.lines if line.get_label() == "endemic, stable")
    assert min(stable.get_xdata()) == values(result, "hopf")[0]


@pytest.mark.parametrize(("cubic", "verdict"), [(-0.3, "supercritical"), (0.3, "subcritical"), (0, "undecided")])
def test_the_lyapunov_coefficient_of_the_normal_form(cubic, verdict):
    growth = "(a + c*(log(S)^2 + log(I)^2))"
    sides = {"S": f"S*({growth}*log(S) - 2*log(I))", "I": f"I*({growth}*log(I) + 2*log(S))"}
    family = Family(typed("S: 2, I: 1", f"a: 0, c: {cubic}", **sides))
    lyapunov = Derivatives(family).lyapunov(np.ones(2))
    # With q = (1, -i) the radius is 2|z|, so l1 = 4 c / ω.
    assert (lyapunov.value, lyapunov.criticality) == (pytest.approx(2 * cubic, abs=1e-12), verdict)


@pytest.mark.slow
def test_the_yearly_cycle_doubles_its_period():
    result = cm.bifurcation(cm.load("seasonal_measles"), "e", (0.1, 0.12), cycles=True)
    assert [(x.kind, round(x.parameter, 6), x.period) for x in result.points] == [("period-doubling", 0.114810, 1)]
    sampled = result.attractors
    kinds = [len(set(np.log(samples[-8:, 2]).round(2))) for samples in sampled.samples[[0, -1]]]
    assert kinds == [1, 2] and not sampled.is_chaotic.any()
    # The slowest departure is that of the total, which births and deaths restore.
    assert sampled.lyapunov[0] == pytest.approx(-0.02, rel=0.02)
    assert "period-doubling" in repr(result) and len(result.plot().axes) == 3


@pytest.mark.slow
def test_pulses_of_vaccination_end_the_infection_where_the_mean_susceptibles_say():
    events = "[{every: 2, set: {S: (1 - p)*S}}]"
    flows = ("-> S: 0.2", "S -> I: 3*I", "I ->: 1", "S ->: 0.2")
    result = cm.bifurcation(build("S: 0.5, I: 0.01", "p: 0.3", *flows, events=events), "p", (0.1, 0.9), cycles=True)

    def mean(p):
        return quad(lambda t: 1 - p * np.exp(-0.2 * t) / (1 - (1 - p) * np.exp(-0.4)), 0, 2)[0] / 2

    assert result.critical == pytest.approx(brentq(lambda p: 3 * mean(p) - 1, 0.1, 0.9), rel=1e-7)
    stable = {branch.kind: branch.stable_ranges for branch in result.cycles}
    assert stable["disease-free"] == [pytest.approx((result.critical, 0.9))]


@pytest.mark.slow
def test_seasons_turn_a_hopf_point_into_a_torus_point():
    text = (ROOT / "specs/waning_stages.yaml").read_text("utf-8")
    model = cm.loads(text.replace("beta * I", "beta*(1 + 0.02*cos(2*pi*t/10))*I"))
    (point,) = cm.bifurcation(model, "beta", (1.15, 1.28), cycles=True).points
    at_point = model.with_values(beta=point.parameter)
    rhs, jacobian, start = cm.rhs(at_point), cm.jacobian(at_point), [*point.state.values(), *np.eye(7).ravel()]

    def with_variations(t, x):
        return np.append(rhs(t, x[:7]), jacobian(t, x[:7]) @ x[7:].reshape(7, 7))

    end = solve_ivp(with_variations, (0, 10), start, "DOP853", rtol=1e-12, atol=1e-14).y[:, -1]
    multipliers = np.linalg.eigvals(end[7:].reshape(7, 7))
    assert point.kind == "torus" and end[:7] == pytest.approx(start[:7], rel=1e-8)
    assert np.abs(multipliers[multipliers.imag > 0]).max() == pytest.approx(1, abs=1e-8)


@pytest.mark.slow
def test_the_two_hopf_points_of_agusto2017_in_forty_digits():
    mpmath, model = pytest.importorskip("mpmath"), cm.load("agusto2017")
    hopfs = [point for point in cm.bifurcation(model, "b_V", (0.004, 0.005)).points if point.kind == "hopf"]
    assert [round(point.parameter, 8) for point in hopfs] == [0.00416237, 0.00457576]
    states, free = sympy.symbols(model.compartments), sympy.Symbol("b_V")
    known = {sympy.Symbol(key): value for key, value in model.parameters.items() if key != "b_V"}
    sides = sympy.Matrix(list(model.equations.values())).xreplace(known)
    rates, slopes = (sympy.lambdify([free, *states], x, "mpmath") for x in (sides, sides.jacobian(states)))

    def rightmost(point, factor):
        value, state = point.parameter * factor, mpmath.matrix(list(point.state.values()))
        for _ in range(5):
            state -= mpmath.lu_solve(slopes(value, *state), rates(value, *state))
        assert min(state) > 0 and mpmath.norm(rates(value, *state)) < 1e-25
        return max(mpmath.eig(slopes(value, *state), right=False), key=mpmath.re)

    with mpmath.workdps(40):
        roots = [complex(rightmost(point, factor)) for point in hopfs for factor in (1 - 1e-6, 1 + 1e-6)]
    assert [root.real > 0 for root in roots] == [False, True, True, False]
    assert all(abs(root.imag) > 1e3 * abs(root.real) for root in roots)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--parameter e --range 0 1.5", "1 + e*cos(2*pi*t) is negative"),
        ("--parameter e --range 0.3 0.1", "is empty"),
        ("--parameter sigm", "sigma"),
        ("--parameter e --second beta 1 2", "one parameter, and not in two"),
    ],
)
def test_bad_options(options, message):
    result = compart(f"bifurcation seasonal_measles --cycles {options}")
    assert result.exit_code == 2 and message in " ".join(result.output.split())


def test_the_period_of_the_seasons_is_not_varied():
    model = build("S: 9, I: 1", "T: 1", "S -> I: (1 + cos(2*pi*t/T)/2)*I", "I -> S: 1")
    with pytest.raises(cm.NoAnswerError, match="sets the period"):
        cm.bifurcation(model, "T", (1, 2), cycles=True)
