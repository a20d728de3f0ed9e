"""Curves in two parameters, against formulas and reference values."""

import numpy as np
import pytest
from helpers import build, compart, compart_json, typed

import compartment as cm


def labels(result):
    return sorted(region.label for region in result.regions)


@pytest.mark.slow
def test_a_bogdanov_takens_point_and_the_curves_that_meet_there():
    result = compart_json("bifurcation saturating_contact --parameter k --range 0.01 1 --second gamma 0.05 2 --out a")
    point = result["points"][0]
    assert [x["kind"] for x in result["points"]] == ["bogdanov-takens", "generalised-hopf"]
    assert (round(point["parameter"], 6), round(point["second"], 6)) == (0.049961, 0.260854)
    curves = {curve["kind"]: curve for curve in result["curves"]}
    for kind, curve in curves.items():
        # With N = 10, an equilibrium solves a I² - 10 k I + m = 0.
        k, gamma = np.array(curve["parameter"]), np.array(curve["second"])
        m = 0.1 + gamma
        a = k * (1 + gamma / 0.15) + 0.1 * m
        if kind == "fold":
            assert 100 * k**2 == pytest.approx(4 * a * m, rel=1e-7)
        else:
            I = (10 * k + np.sqrt(np.abs(100 * k**2 - 4 * a * m))) / (2 * a)
            assert (m * (1 - 0.1 * I**2) - k * I**2) / (1 + 0.1 * I**2) == pytest.approx(0.15, rel=1e-5)
    assert sorted(curves) == ["fold", "hopf"]
    assert sorted(region["label"] for region in result["regions"]) == ["bistable", "dies out", "dies out"]


@pytest.mark.slow
def test_a_fold_curve_leaves_the_threshold_where_the_bifurcation_turns_backward():
    result = cm.bifurcation(cm.load("leaky_vaccine"), "beta", (0.5, 12), second=("sigma", 0.02, 0.9))
    threshold, fold = result.curves
    assert threshold.parameter * (0.02 + 0.5 * threshold.second) / (1.01 * 0.52) == pytest.approx(1, rel=1e-8)
    sigma = fold.second.max()
    assert (0.02 + 0.5 * sigma) ** 2 == pytest.approx(1.01 * sigma * (1 - sigma) * 0.5, rel=1e-3)
    assert labels(result) == ["bistable", "dies out", "endemic"] and result.problems == ()
    assert sorted(text.get_text() for text in result.plot().axes[0].texts) == labels(result)


@pytest.mark.slow
def test_a_cusp():
    # At a = 8 and b = 12 the rate is I (2 - I)³.
    model = typed("I: 1", "a: 8, b: 12", "infected: [I]\n", I="I*(a + 6*I^2) - I*(b*I + I^3)")
    result = cm.bifurcation(model, "a", (3, 10), second=("b", 8, 14))
    assert [(x.kind, x.parameter, x.second) for x in result.points] == [("cusp", pytest.approx(8), pytest.approx(12))]
    assert labels(result) == ["bistable", "endemic"]


@pytest.mark.slow
def test_a_cycle_is_seen_though_its_hopf_curve_lies_outside_the_ranges():
    # Between the subcritical Hopf point and the fold of cycles.
    result = cm.bifurcation(cm.load("waning_stages"), "beta", (1.5, 1.52), second=("epsilon", 0.0495, 0.05))
    assert result.curves == () and labels(result) == ["bistable"]


@pytest.mark.slow
def test_a_fold_at_a_kink_is_not_followed_and_is_told():
    flows = ("-> S: 5", "S -> I: k*I", "I ->: {flux: 'min(r*I, 1) + 0.15*I'}", "S ->: 0.05")
    result = cm.bifurcation(build("S: 90, I: 1", "k: 0.01, r: 0.5", *flows), "k", (0.004, 0.02), second=("r", 0.3, 1))
    (fold,) = (curve for curve in result.curves if curve.kind == "fold")
    # With treatment at its cap, 3 k I² + (20 k - 100 k + 0.15) I + 1 = 0 has a double root.
    assert (80 * fold.parameter - 0.15) ** 2 == pytest.approx(12 * fold.parameter, rel=1e-7)
    assert any("fold curve could not be followed" in problem.message for problem in result.problems)


def test_a_closed_epidemic_dies_out_on_both_sides():
    result = cm.bifurcation(cm.load("sir"), "beta", (0.05, 0.6), second=("gamma", 0.1, 0.3))
    details = [{probe.detail for probe in region.probes} for region in result.regions]
    assert details == [{"no infection, after an outbreak"}, {"no infection"}]


@pytest.mark.slow
def test_a_branch_that_ends_on_the_threshold_has_no_fold_there():
    hosts = ("-> S: mu*N", "S -> I: beta*0.5*Y/N", "I -> R: gamma", "N ->: mu")
    vectors = ("-> X: 5000", "X -> Y: 0.5*I/N", "X, Y ->: 0.25")
    compartments, parameters = "S: 9990, I: 10, R: 0, X: 20000, Y: 0", "mu: 0.0000457, beta: 0.75, gamma: 0.1428"
    model = build(compartments, parameters, *hosts, *vectors, populations="{N: [S, I, R]}")
    result = cm.bifurcation(model, "beta", (0, 1.125), second=("gamma", 0.01428, 0.2856))
    assert [curve.kind for curve in result.curves] == ["threshold"] and result.problems == ()


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        ("leaky_vaccine --second beta 1 2", 2, "Both parameters are beta"),
        ("leaky_vaccine --second sigma 1 0", 2, "is empty"),
        ("leaky_vaccine --second sigma 0 x", 2, "--second"),
        ("leaky_vaccine --second phi -1 1", 2, "is negative"),
        ("seasonal_measles --second e 0 1", 1, "change with time"),
        ("delayed_immunity --second tau 1 9", 1, "does not cover a model with delays"),
        ("fractional_sir --second gamma 0.1 1", 1, "does not cover a model with a fractional order"),
    ],
)
def test_refusals(arguments, code, message):
    result = compart(f"bifurcation {arguments} --parameter beta")
    assert result.exit_code == code and message in " ".join(result.output.split())


def test_a_carrying_capacity_may_fall_below_its_present_value():
    flows = ("-> S: S*(1 - S/K)", "S -> I: I/(1 + S)", "I ->: d")
    plane = cm.bifurcation(build("S: 0.5, I: 0.2", "K: 3, d: 0.4", *flows), "K", (0.2, 6), second=("d", 0.1, 0.9))
    (hopf,) = [curve for curve in plane.curves if curve.kind == "hopf"]
    assert hopf.parameter == pytest.approx((1 + hopf.second) / (1 - hopf.second), rel=1e-6)
