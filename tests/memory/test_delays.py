"""Delays, against the method of steps, closed forms and Lambert's W."""

from pathlib import Path

import numpy as np
import pytest
from helpers import build, codes, errors, typed
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import solve_ivp
from scipy.special import lambertw

import compartment as cm
from compartment.solve.memory.trajectory import MemoryTrajectory
from compartment.theory.spectrum import Characteristic


def late_sir(tau=5, **sections):
    flows = "S -> I: {rate: beta*I(t - tau), name: case}", "I -> R: 0.1"
    return build("S: 990, I: 10, R: 0", f"beta: 0.0003, tau: {tau}", *flows, time="{end: 60}", **sections)


def latent(more=""):
    late = "exp(-mu*tau)*beta*S(t - tau)*I(t - tau)"
    sides = {"S": "10 - beta*S*I - mu*S", "E": f"beta*S*I - {late} - mu*E", "I": f"{late} - (gamma + mu)*I"}
    return typed("S: 990, E: 50, I: 10", "beta: 0.0005, gamma: 0.1, mu: 0.01, tau: 5", more, **sides)


def logistic(tau=2):
    return typed("I: 0.1", f"beta: 0.5, gamma: 0.1, tau: {tau}", I="beta*I*(1 - I(t - tau)) - gamma*I")


def by_steps(slopes, start, history, tau, end):
    """The state at the end, with one run of SciPy for each delay's length."""
    past, state = history, start
    for begin in np.arange(0, end, tau):
        run = solve_ivp(
            lambda t, x, past=past: slopes(x, past(t - tau)), (begin, min(begin + tau, end)), state, "DOP853",
            dense_output=True, rtol=1e-12, atol=1e-14,
        )  # fmt: skip
        past, state = run.sol, run.y[:, -1]
    return state


def finals(model):
    return [cm.measure(model, f"final({c})") for c in model.compartments]


def test_the_reference_values():
    assert finals(late_sir())[:2] == pytest.approx([158.238169, 151.808067], abs=6e-7)


@pytest.mark.parametrize("tau", [0.2, 3.7, 70])
@pytest.mark.parametrize(("written", "history"), [("0", lambda t: 0), ("10 + 5*sin(t)", lambda t: 10 + 5 * np.sin(t))])
def test_runs_and_ensembles_agree_with_the_method_of_steps(tau, written, history):
    def slopes(x, past):
        return [-0.0003 * x[0] * past[1], 0.0003 * x[0] * past[1] - 0.1 * x[1], 0.1 * x[1]]

    expected = by_steps(slopes, [990, 10, 0], lambda t: [0, history(t), 0], tau, 60)
    model = late_sir(history=f"{{I: {written}}}")
    assert finals(model.with_values(tau=tau)) == pytest.approx(expected, rel=1e-8)
    runs = cm.ensemble(model, {"tau": [tau, 1]}, ["final(I)", "total(case)"])
    assert (runs["final(I)"][0], runs["total(case)"][0]) == pytest.approx((expected[1], 990 - expected[0]), rel=1e-6)


def test_the_error_falls_as_the_fifth_power_of_the_step():
    exact = MemoryTrajectory(late_sir(), 1e-13).final_state
    runs = [MemoryTrajectory(late_sir(), rtol) for rtol in (1e-8, 1e-9, 1e-10, 1e-11)]
    steps, wrong = [len(run.pieces) for run in runs], [np.abs(run.final_state - exact).max() for run in runs]
    assert 4.5 < -np.polyfit(np.log(steps), np.log(wrong), 1)[0] < 6.5


def test_a_delay_of_zero_is_the_plain_model():
    plain = build("S: 990, I: 10, R: 0", "", "S -> I: 0.0003*I", "I -> R: 0.1", time="{end: 60}")
    assert finals(late_sir(0)) == pytest.approx(finals(plain), rel=1e-12)
    assert cm.ensemble(late_sir(), {"tau": [0, 1e-9]}, "final(S)")["final(S)"] == pytest.approx(
        finals(plain)[0], rel=1e-6
    )
    assert cm.series(late_sir(0), 3).coefficients["I"] == pytest.approx(cm.series(plain, 3).coefficients["I"])


def test_a_jump_comes_back_after_the_delay():
    model = typed("X: 0, Y: 0", "", "events: [{at: 1, set: {X: 3}}]\ntime: {end: 5}", X="0", Y="X(t - 1.5)")
    assert finals(model) == pytest.approx([3, 7.5], rel=1e-9)


def test_a_delayed_definition_holds_its_own_time():
    model = typed("Y: 0", "", "definitions: {d: t^2}\ntime: {end: 3}", Y="d(t - 1)")
    assert finals(model) == pytest.approx([3], rel=1e-8)


def test_peaks_sensitivities_and_fits():
    import pandas as pd

    model = late_sir(fit="{estimate: {tau: [1, 9], beta: [1e-4, 1e-3]}, observe: {y: I}}")
    runs = cm.ensemble(model, {"tau": [4.999, 5, 5.001]}, ["peak(I)", "final(S)"])
    assert runs["peak(I)"][1] == pytest.approx(cm.measure(model, "peak(I)"), rel=1e-6)
    slope = np.ptp(runs["final(S)"]) / 0.002
    assert cm.measure(model, "derivative(final(S), tau)") == pytest.approx(slope, rel=1e-4)
    times = np.arange(2.0, 60, 4)
    data = pd.DataFrame({"time": times, "y": cm.ensemble(model, {"tau": [3]}, "I", times=times)["I"][0]})
    assert cm.fit(model, data).estimates == pytest.approx({"tau": 3, "beta": 0.0003}, rel=1e-4)


WITH_A_FORCE = (
    "-> S: 10", "S -> E: lambda", "E -> I: {flux: exp(-mu*tau)*lambda(t - tau)*S(t - tau)}",
    "S ->: mu", "E ->: mu", "I ->: gamma + mu",
)  # fmt: skip
INLINE = tuple(flow.replace("lambda(t - tau)", "beta*I(t - tau)").replace("lambda", "beta*I") for flow in WITH_A_FORCE)


@pytest.mark.parametrize("flows", [None, WITH_A_FORCE, INLINE])
def test_R0_holds_the_survival_factor_and_growth_is_the_rightmost_root(flows):
    values, force = "beta: 0.0005, gamma: 0.1, mu: 0.01, tau: 5", {"forces": "{lambda: beta*I}"}
    model = (
        build("S: 990, E: 50, I: 10", values, *flows, **(force if flows is WITH_A_FORCE else {})) if flows else latent()
    )
    found, births = cm.reproduction_number(model), 0.5 * np.exp(-0.05)
    assert found.value == pytest.approx(births / 0.11) and "tau" in str(found.formula)
    assert found.growth_rate == pytest.approx(lambertw(births * 5 * np.exp(0.55)).real / 5 - 0.11)
    runs = cm.ensemble(model, {"tau": [5, 10]}, ["R0", "growth_rate()", "endemic(S)"])
    assert runs["R0"] == pytest.approx(0.5 * np.exp([-0.05, -0.1]) / 0.11)
    assert runs["endemic(S)"] == pytest.approx(1000 / runs["R0"])
    assert runs["growth_rate()"][0] == pytest.approx(found.growth_rate)
    assert cm.measure(model, "elasticity(R0, tau)") == pytest.approx(-0.05)
    assert cm.bifurcation(model, "tau", (1, 200)).critical == pytest.approx(100 * np.log(0.5 / 0.11))


@given(st.floats(-3, 1), st.floats(-4, 4).filter(lambda b: abs(b) > 0.01), st.floats(0.1, 12))
def test_the_rightmost_root_is_lamberts(a, b, tau):
    roots = Characteristic(np.array([[a]]), {tau: np.array([[b]])}).roots()
    assert roots.real.max() == pytest.approx(a + lambertw(b * tau * np.exp(-a * tau)).real / tau, abs=1e-6)


def test_the_delay_at_which_stability_is_lost():
    critical = np.pi / 0.8
    points = cm.bifurcation(logistic(), "tau", (0, 10)).points
    assert [(point.kind, point.parameter) for point in points] == [("hopf", pytest.approx(critical, rel=1e-8))]
    assert [cm.equilibria(logistic(x * critical))[1].stability for x in (0.999, 1.001)] == ["stable", "unstable"]
    check = cm.stability(logistic())["local stability of the endemic equilibrium"]
    assert check.verdict == "holds" and "tau = 3.926991" in check.reason
    assert np.isnan(cm.ensemble(logistic(), {"tau": [2, 5]}, "endemic(I)")["endemic(I)"]).tolist() == [False, True]


def test_the_verdicts_on_the_teaching_spec_are_what_long_runs_do():
    model = cm.load("delayed_immunity")
    (hopf, *_) = (point.parameter for point in cm.bifurcation(model, "tau", (20, 120)).points if point.kind == "hopf")
    for share, settles in ((0.9, True), (1.1, False)):
        late = cm.ensemble(model.until(60_000), {"tau": [share * hopf]}, "I", times=np.arange(59_500.0, 60_000))["I"]
        assert (np.ptp(late) < 0.01) == settles


def test_a_late_removal_can_undo_the_threshold_and_says_so():
    model = build("S: 1, I: 0.01", "tau: 3", "-> S: 1", "S ->: 1", "S -> I: 0.1*I", "I ->: {flux: I(t - tau)}")
    found = cm.reproduction_number(model)
    assert found.value < 1 and "may not make" in str(found.problems[0])
    assert cm.stability(model)["local stability"].verdict == "fails"


def test_what_the_model_at_rest_cannot_tell_is_refused():
    closed = typed("S: 0.9, I: 0.1, R: 0", "", S="I(t - 9) - 2*S*I", I="2*S*I - I", R="I - I(t - 9)")
    fixed = typed("S: 0.9, I: 0.1", "", S="0.1 - S*I - 0.1*S", I="S*I - 0.5*S(t - 7)*I(t - 7) - 0.1*I")
    for analysis, model in ((cm.equilibria, closed), (cm.stability, closed), (cm.reproduction_number, fixed)):
        with pytest.raises(cm.NoAnswerError) as caught:
            analysis(model)
        assert codes(caught.value.problems) == ["E513"]


@pytest.mark.parametrize(
    ("side", "more", "words"),
    [("-X(t - X)", "", "must be constant"), ("-k(t - 1)", "", "is a parameter"), ("-X(t - k + 2)", "", "zero or more"),
     ("-X", "history: {X: 1}", "no delay"), ("-X(t - 1)", "history: {X: X}", "parameters and t only"),
     ("-X(t - k)", "events: [{at: 1, set: {k: 2}}]", "stay constant"), ("-X(t - 1)", "order: 0.5", "not covered"),
     ("-X", "order: 1.5", "must be from")],
)  # fmt: skip
def test_bad_specs(side, more, words):
    assert words in str(errors(f"compartments: {{X: 1}}\nparameters: {{k: 1}}\nequations: {{X: {side}}}\n{more}")[0])


@pytest.mark.parametrize(
    "more", ["time: {end: 40}", "history: {I: 3*exp(t/10), S: 900}\ntime: {start: 2, end: 40}", None]
)
def test_a_round_trip_through_sbml(more):
    pytest.importorskip("libsbml")
    model = latent(more) if more else cm.load("delayed_immunity")
    cm.export(model, "late.xml")
    back = cm.import_sbml("late.xml").model
    assert (
        finals(back) == pytest.approx(finals(model), rel=1e-8) and back.spec.history.keys() == model.spec.history.keys()
    )


def test_a_papers_delay_is_imported():
    equations = r"S' &= -\beta S(t) I(t-\tau) \\ I' &= \beta S(t) I(t - \tau) - \gamma I(t)"
    Path("paper.tex").write_text(rf"\begin{{align}} {equations} \end{{align}}")
    model = cm.import_paper("paper.tex").model.with_values(S=990, I=10, beta=0.0003, gamma=0.1, tau=5).until(60)
    assert finals(model) == pytest.approx([158.238169, 151.808067], abs=1e-6)


def maturing(T):
    """Hosts with Ricker births after a delay. Without infection, x′ = −x + (1 − log(b e^(−T/2))) x(t − T)."""
    births = "-> S: b*exp(-N(t - T) - T/2)*N(t - T)"
    flows = (births, "S -> I: beta*I", "I -> S: 0.5", "N ->: 1")
    return build("S: 3, I: 0.1", f"b: 200, T: {T}, beta: 0.3", *flows, populations="{N: [S, I]}", time="{end: 200}")


def test_no_r0_is_given_where_a_delay_makes_the_uninfected_oscillate():
    at_rest = [0.3 * (np.log(200) - T / 2) / 1.5 for T in (0.2, 2)]
    run = cm.run(maturing(2))
    assert at_rest[1] < 1 < run.simulation["I"][-50:].max()
    assert run.R0 is None and "from settling" in run.problems[-1].message
    found = cm.ensemble(maturing(0.2), {"T": [0.2, 2]}, "R0")["R0"]
    assert found[0] == pytest.approx(at_rest[0]) and np.isnan(found[1])
    diagram = cm.bifurcation(maturing(2), "beta", (0.1, 1))
    assert not diagram.branches[0].stable.any()
    assert any("not where infection can spread" in problem.message for problem in diagram.problems)


def test_a_delayed_loss_from_an_empty_compartment_points_to_the_history():
    model = build("S: 1, E: 0, I: 1", "b: 1", "S -> E: b*I", "E -> I: {flux: b*S(t - 2)*I(t - 2)}", "I ->: 1")
    assert "history" in cm.simulate(model).problems[0].hint
