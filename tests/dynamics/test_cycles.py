"""Cycles at one set of values, against reference values, exact solutions and SciPy."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import build, codes, compart, compart_json, typed
from scipy.integrate import solve_ivp

import compartment as cm
from compartment.dynamics.cycles.collection import Collection
from compartment.dynamics.cycles.flow import Flow
from compartment.dynamics.cycles.shooting import SEGMENTS, Orbit, Shooting
from compartment.dynamics.family import Family
from compartment.solve.machine import CannotCompileError

# In x = log S and y = log I, the radius obeys r' = r (a - r²) and the angle grows at the rate 2.
GROWTH = "(a - log(S)^2 - log(I)^2)"
RING = typed("S: 2, I: 1", "a: 0.25", S=f"S*({GROWTH}*log(S) - 2*log(I))", I=f"I*({GROWTH}*log(I) + 2*log(S))")
NO_SETTING = np.zeros(0)


def on_the_ring(radius, angles):
    return np.exp(radius * np.column_stack([np.cos(angles), np.sin(angles)]))


def in_logarithms(model, start, times):
    """By SciPy."""
    rhs = cm.rhs(model)
    span, options = (times[0], times[-1]), {"rtol": 1e-12, "atol": 1e-12}
    return solve_ivp(lambda t, x: rhs(t, np.exp(x)) / np.exp(x), span, start, "DOP853", times, **options).y.T


def test_the_sirs_with_five_stages():
    (cycle,) = compart_json("cycles waning_stages")["cycles"]
    assert (cycle["stability"], round(cycle["period"], 5)) == ("stable", 69.12159)
    assert (round(cycle["min"]["I"], 8), round(cycle["max"]["I"], 8)) == (0.00060078, 0.02145116)
    # Seven compartments, less the conserved total and the motion along the cycle.
    assert len(cycle["multipliers"]) == 5


@pytest.mark.parametrize("is_compiled", [True, False])
def test_an_exact_cycle(is_compiled, monkeypatch):
    def refuse(*arguments, **options):
        raise CannotCompileError

    if not is_compiled:
        monkeypatch.setattr("compartment.dynamics.cycles.flow.integrator", refuse)
    guess = on_the_ring(0.55, np.linspace(0, 2 * np.pi, SEGMENTS, endpoint=False))
    found = Collection(Flow(Family(RING)), NO_SETTING).close(guess, 3.0)
    assert found.orbit.period == pytest.approx(np.pi, rel=1e-9)
    assert np.linalg.norm(found.orbit.logs, axis=1) == pytest.approx(0.5, rel=1e-9)
    assert found.multipliers == pytest.approx([np.exp(-2 * 0.25 * np.pi)], rel=1e-7)


def test_newtons_method_converges_with_order_two():
    guess = Orbit(on_the_ring(0.58, np.linspace(0, 2 * np.pi, SEGMENTS, endpoint=False)), 3.3, NO_SETTING)
    shooting = Shooting(Flow(Family(RING)), guess)
    point, errors = shooting.point(guess), []
    equations = shooting.equations_near(point)
    for _ in range(4):
        errors.append(np.abs(np.linalg.norm(shooting.logs(point), axis=1) - 0.5).max())
        found = equations(point)
        point = point - np.linalg.solve(found.jacobian, found.residual)
    falls = np.diff(np.log(errors))
    assert falls[-1] / falls[-2] == pytest.approx(2, abs=0.1) and errors[-1] < 1e-5


def test_the_error_of_the_flow_falls_in_proportion_to_its_tolerance():
    flow, exact = Flow(Family(RING)), on_the_ring(0.5, [0.0, 20.0])
    tolerances = [1e-5, 1e-8, 1e-11]
    errors = [np.abs(flow(exact[:1], NO_SETTING, 10.0, rtol=rtol).ends / exact[1] - 1).max() for rtol in tolerances]
    assert np.polyfit(np.log(tolerances), np.log(errors), 1)[0] == pytest.approx(1, abs=0.2) and errors[-1] < 1e-10


def test_a_deep_trough_is_as_accurate_as_a_peak():
    model = cm.load("waning_stages").with_values(epsilon=0.01, beta=1.15)
    (cycle,) = cm.cycles(model)
    logs = in_logarithms(model, np.log(cycle.states[0]), cycle.time)
    assert cycle.min["I"] < 1e-9
    assert np.abs(logs - np.log(cycle.states)).max() < 1e-7


def test_an_unstable_cycle_is_found_around_a_stable_one():
    model = cm.load("saturating_contact").with_values(k=0.677)
    inner, outer = cm.cycles(model)
    assert (inner.stability, outer.stability) == ("stable", "unstable") and inner.max["I"] < outer.max["I"]
    for cycle in (inner, outer):
        # Liouville: the multipliers multiply to exp of the integral of the trace.
        traces = [np.trace(cm.jacobian(model)(0, state)) for state in cycle.states[:-1]]
        assert np.prod(cycle.multipliers) == pytest.approx(np.exp(np.mean(traces) * cycle.period), rel=1e-6)


@pytest.mark.slow
def test_seasonal_cycles_coexist_and_scipy_has_their_multipliers():
    model = cm.load("seasonal_measles").with_values(e=0.1)
    found = cm.cycles(model)
    assert [(x.period, x.stability) for x in found] == [(1, "stable"), (3, "stable"), (3, "unstable")]
    cycle = found[2]
    start, span = np.log(cycle.states[0]), [0, cycle.period]
    assert in_logarithms(model, start, span)[-1] == pytest.approx(start, abs=1e-8)
    ahead, behind = ([in_logarithms(model, start + h, span)[-1] for h in sign * 1e-6 * np.eye(4)] for sign in (1, -1))
    largest = np.abs(np.linalg.eigvals(np.subtract(ahead, behind) / 2e-6)).max()
    assert abs(cycle.multipliers[0]) == pytest.approx(largest, rel=1e-4)


@pytest.mark.slow
def test_chaos_is_not_taken_for_a_stable_cycle():
    found = cm.cycles(cm.load("seasonal_measles").with_values(beta=1800, e=0.28))
    assert {cycle.stability for cycle in found} == {"unstable"} and codes(found.problems) == ["W514"]


def test_an_outbreak_that_ends_has_settled():
    found = cm.cycles(cm.load("sir"))
    assert len(found) == 0 and found.problems == () and "No cycle was found" in repr(found)


@pytest.mark.slow
def test_closed_orbits_that_fill_the_plane_get_no_verdict():
    found = cm.cycles(typed("S: 2, I: 1", "b: 1", S="S - b*S*I", I="b*S*I - I"))
    assert {cycle.stability for cycle in found} == {"undecided"}


def test_the_seed_moves_the_starts(monkeypatch):
    starts = []
    monkeypatch.setattr(
        "compartment.dynamics.cycles.free_search._run_until_settled", lambda found, _, runs, *rest: starts.append(runs)
    )
    for seed in (0, 0, 1):
        cm.cycles(replace(cm.load("sir"), seed=seed))
    assert np.array_equal(starts[0], starts[1]) and not np.array_equal(starts[0], starts[2])


def test_what_happens_once_is_refused():
    model = build("S: 9, I: 1", "b: 1", "S -> I: where(t < 5, b, b/2)*I", "I -> S: 1")
    with pytest.raises(cm.NoAnswerError, match="constant or repeat"):
        cm.cycles(model)


@pytest.mark.parametrize("command", ["cycles {}", "bifurcation {} --parameter beta --cycles"])
@pytest.mark.parametrize(("spec", "what"), [("delayed_immunity", "delays"), ("fractional_sir", "a fractional order")])
def test_memory_is_refused_by_name(command, spec, what):
    result = compart(command.format(spec))
    assert result.exit_code and f"does not cover a model with {what}" in " ".join(result.output.split())
