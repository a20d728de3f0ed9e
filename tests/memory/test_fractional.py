"""Fractional orders, against Mittag-Leffler functions and the plain predictor-corrector."""

import mpmath
import numpy as np
import pytest
from helpers import build, typed
from scipy.special import erfcx, gamma

import compartment as cm
from compartment.solve.memory.trajectory import MemoryTrajectory, _pieces_of


def decay(order, k=1.3, end=4):
    return typed("I: 2", f"k: {k}", f"order: {order}\ntime: {{end: {end}}}", I="-k*I")


def mittag_leffler(alpha, z):
    with mpmath.workdps(120):
        return float(mpmath.fsum(mpmath.mpf(z) ** k / mpmath.gamma(mpmath.mpf(alpha) * k + 1) for k in range(900)))


def test_order_one_half_is_the_error_function():
    times = np.array([0, 1e-6, 0.01, 1, 50, 400])
    exact, model = 2 * erfcx(1.3 * np.sqrt(times)), decay(0.5, end=400)
    assert MemoryTrajectory(model).states(times)[0] == pytest.approx(exact, abs=1e-6)
    assert cm.ensemble(model, {"k": [1.3]}, "I", times=times)["I"][0] == pytest.approx(exact, abs=2e-6)


@pytest.mark.parametrize("alpha", [0.2, 0.6, 0.9, 0.999])
def test_decay_is_mittag_lefflers(alpha):
    assert cm.measure(decay(alpha), "final(I)") == pytest.approx(2 * mittag_leffler(alpha, -1.3 * 4**alpha), abs=5e-7)


@pytest.mark.parametrize("alpha", [0.4, 0.8])
def test_the_method_has_order_two(alpha):
    run = MemoryTrajectory(decay(alpha))
    ends = [_pieces_of(run._run(run._integrator(()), fineness))[-1, 2] for fineness in (8, 16, 32)]
    wrong = np.abs(np.array(ends) - 2 * mittag_leffler(alpha, -1.3 * 4**alpha))
    assert np.log2(wrong[:-1] / wrong[1:]) == pytest.approx(2, abs=0.15)


def test_an_epidemic_agrees_with_the_predictor_corrector_of_diethelm_ford_and_freed():
    def slopes(x):
        return np.array([-0.5 * x[0] * x[1], 0.5 * x[0] * x[1] - 0.1 * x[1]])

    alpha, count, start = 0.8, 4000, np.array([0.99, 0.01])
    scale, back, rates = (40 / count) ** alpha, np.arange(count + 2.0), np.tile(slopes(start), (count + 1, 1))
    rectangles, trapezoids = np.diff(back**alpha), np.diff(back ** (alpha + 1), 2)
    for n in range(count):
        guess = start + scale / gamma(alpha + 1) * rectangles[n::-1] @ rates[: n + 1]
        past = (n ** (alpha + 1) - (n - alpha) * (n + 1) ** alpha) * rates[0] + trapezoids[:n][::-1] @ rates[1 : n + 1]
        state = start + scale / gamma(alpha + 2) * (slopes(guess) + past)
        rates[n + 1] = slopes(state)
    model = build("S: 0.99, I: 0.01", "", "S -> I: {rate: 0.5*I, name: case}", "I ->: 0.1", order=0.8, time="{end: 40}")
    assert [cm.measure(model, x) for x in ("final(S)", "final(I)")] == pytest.approx(state, abs=3e-6)
    assert cm.measure(model, "total(case)") == pytest.approx(0.99 - state[0], abs=3e-6)


def test_order_one_is_the_plain_model():
    assert cm.measure(decay(0.5).with_values(order=1), "final(I)") == pytest.approx(2 * np.exp(-5.2), rel=1e-8)
    runs = cm.ensemble(decay(0.5), {"order": [1, 0.5]}, "final(I)")["final(I)"]
    assert runs == pytest.approx([2 * np.exp(-5.2), 2 * erfcx(2.6)], abs=1e-6)


def test_the_series_is_in_powers_of_t_to_the_order():
    found = cm.series(decay(0.7), 12, tolerance=1e-4)
    assert found.coefficients["I"] == pytest.approx([2 * (-1.3) ** k / gamma(0.7 * k + 1) for k in range(13)])
    end = found.valid_until
    assert abs(found(end)[0] - 2 * mittag_leffler(0.7, -1.3 * end**0.7)) == pytest.approx(2e-4, rel=0.02)
    logistic = typed("I: 0.1", "", "order: 0.7", I="I - I^2")
    assert cm.series(logistic, 2).coefficients["I"] == pytest.approx([0.1, 0.09 / gamma(1.7), 0.072 / gamma(2.4)])


def test_matignons_condition_steadies_what_oscillates_at_order_one():
    stages = [f"R{n} -> R{n + 1}: 0.1" for n in range(1, 5)]
    flows = "S -> I: 1.45*I", "I -> R1: 1", *stages, "R5 -> S: 0.1"
    model = build("S: 0.99, I: 0.01, R1: 0, R2: 0, R3: 0, R4: 0, R5: 0", "a: 1", *flows, order="a")
    endemic = cm.equilibria(model)[-1]
    critical = 2 * np.abs(np.angle(endemic.eigenvalues)).min() / np.pi
    assert endemic.stability == "unstable" and critical < 1
    assert [cm.equilibria(model.with_values(a=critical + x))[-1].stability for x in (-1e-4, 1e-4)] == [
        "stable",
        "unstable",
    ]
    assert [point.parameter for point in cm.bifurcation(model, "a").points] == pytest.approx([critical])


def test_growth_has_the_rate_of_the_mittag_leffler_function():
    model = build("S: 1, I: 1e-30", "", "S -> I: 0.7*I", "I ->: 0.2", order=0.7, time="{end: 60}")
    slope = np.log(cm.measure(model, "at(I, 60)/at(I, 50)")) / 10
    assert cm.reproduction_number(model).growth_rate == pytest.approx(slope, rel=1e-3)
