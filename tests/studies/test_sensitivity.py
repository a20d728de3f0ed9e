"""Local indices, against published ones and differences."""

import numpy as np
import pytest
from helpers import build, compart_json, random_model, seeds, sir
from hypothesis import given, settings

import compartment as cm
from compartment.expression.printing import as_text


def difference(model, quantity, key):
    value = {**model.parameters, **dict(zip(model.compartments, model.initial_state, strict=True))}[key]
    low, high = (cm.measure(model.with_values({key: value * (1 + step)}), quantity) for step in (-1e-4, 1e-4))
    return (high - low) / (2e-4 * value)


def test_barves_elasticities():
    expected = {"psi_MA": 0.0390352, "psi_FA": 0.0089153, "psi_MS": 0.0013225, "psi_FS": 0.0006685}
    expected |= {"gamma_1": -0.3340788, "gamma_2": -0.1908920}
    indices = compart_json("sensitivity barve2022 --method local --of R0")["indices"]
    assert {key: round(indices[key], 7) for key in expected} == expected


def test_agustos_derivatives():
    model = cm.load("agusto2017")
    assert cm.measure(model, "derivative(R0^2, rho_W)") == pytest.approx(7818.1952, rel=1e-7)
    assert cm.measure(model, "derivative(R0^2, rho_B)") == pytest.approx(1948.8697, rel=1e-7)
    assert cm.measure(model.with_values(rho_W=0), "derivative(R0^2, rho_W)") == pytest.approx(7818.1952, rel=1e-7)


@pytest.mark.parametrize(
    "quantity",
    [
        *("final(S)", "at(I/N, 1/gamma)", "peak(I)", "peak_time(I)", "total(lambda*S)", "endemic(I)"),
        *("growth_rate()", "dfe(S)*R0", "under(half, peak(I))", "series(I, 2)", "at(R, peak_time(I))"),
    ],
)
@pytest.mark.parametrize("key", ["gamma", "beta", "S"])
def test_derivatives_against_differences(quantity, key):
    model = sir("R -> S: w", w="gamma/5", more="scenarios: {half: {gamma: gamma/2, beta: 0.4}}")
    expected = difference(model, quantity, key)
    assert cm.measure(model, f"derivative({quantity}, {key})") == pytest.approx(expected, rel=1e-5, abs=1e-7)


@pytest.mark.slow
@settings(max_examples=10)
@given(seeds)
def test_the_index_of_r0_moves_the_equilibrium_too(seed):
    model = random_model(seed, closed=seed % 2)
    R0 = cm.measure(model, "R0")
    expected = {key: difference(model, "R0", key) * value / R0 for key, value in model.parameters.items()}
    assert cm.sensitivity(model).indices == pytest.approx(expected, abs=1e-6)


def test_a_moving_switch_is_differenced_and_says_so():
    result = cm.sensitivity(build("X: 0", "a: 30, k: 2", "-> X: where(t > a, k, 0)"), "final(X)")
    assert result.indices == pytest.approx({"a": -3 / 7, "k": 1})
    assert "a were found by central differences" in result.problems[0].message


def test_formulas_and_parameters_without_a_derivative():
    formulas = cm.sensitivity(cm.load("seir")).formulas
    assert (as_text(formulas["beta"]), as_text(formulas["sigma"])) == ("1", "mu/(sigma + mu)")
    result = cm.sensitivity(sir("-> S: b*N", "N ->: m", b=0.01, m=0.01))
    assert np.isnan(result.indices["b"]) and result.indices["beta"] == pytest.approx(1)
