"""Reference values from separate SymPy and SciPy code (Radau, rtol 1e-11)."""

import pytest
from helpers import codes, compart

import compartment as cm

# spec, scenario: quantity: value
VALUES = {
    ("enagi2019", "baseline"): {
        "dfe(S_H)": 2_190_000,
        "dfe(S_A)": 368.4210526,
        "R0": 1.8703426,
        "at(S_H, 10)": 1910.51484,
        "at(I_H, 10)": 66.9756665,
        "at(R_H, 10)": 1194.55447,
        "at(S_A, 10)": 439.780526,
        "at(I_A, 10)": 69.8624476,
    },
    ("enagi2019", "medium_biting"): {"R0": 6.0505324},
    ("enagi2019", "high_biting"): {"R0": 13.0805172},
    ("enagi2019", "medium_control"): {"R0": 0.6907657},
    ("enagi2019", "high_control"): {"R0": 0.4681480},
    ("enagi2019", "as_printed"): {"R0": 0.0741534, "at(I_H, 1)": 0.16482999},
    ("agusto2017", "baseline"): {"dfe(S_B)": 0.5734104, "dfe(S_W)": 2.5086705, "dfe(S_V)": 10500, "R0": 121.0396522},
    ("barve2022", "baseline"): {
        "R0": 1.3113874,
        "R_0S": 0.1247549,
        "dfe(S_H)": 10000,
        "final(S_H)": 5118.0212,
        "final(R)": 4566.9762,
        "final(I_V)": 209.65113,
    },
    ("anyanwu2022", "baseline"): {
        "dfe(S_h)": 500000,
        "dfe(S_m)": 3339.00965,
        "dfe(S_mw)": 1851.85185,
        "R0": 49.4275955,
        "final(S_h)": 734.247583,
        "final(I_h)": 498.006519,
        "final(R_h)": 30585.2246,
    },
    ("anyanwu2022", "no_control"): {"R0": 40.3442582},
    ("anyanwu_mbah", "baseline"): {
        "final(S_H)": 815.432477,
        "final(E_H)": 1.52830941,
        "final(S_M)": 9779.74432,
        "final(S_Mw)": 442288705,
    },
    ("anyanwu_mbah", "bounded"): {
        "dfe(S_H)": 266.666667,
        "dfe(S_M)": 3.8535645,
        "dfe(S_Mw)": 4.587156,
        "R0": 0.1792129,
    },
    ("anyanwu_mbah", "bounded_no_control"): {"R0": 0.1723021},
}
AGUSTO_TOTALS = {
    "baseline": (18531.277, 8008.2009, 175.92989),
    "high_larviciding": (14458.356, 6469.6084, 146.55119),
    "high_adulticiding": (2720.9261, 1337.7973, 34.890811),
    "high_mosquito_reduction": (2635.4419, 1296.6322, 34.049244),
    "high_personal_protection": (1754.1705, 868.78739, 23.133505),
    "high_combined": (568.52185, 284.16514, 11.067930),
    "high_delay": (18529.933, 8023.5016, 17.590229),
}


@pytest.mark.parametrize(("spec", "scenario"), VALUES)
def test_reference_values(spec, scenario):
    model, expected = cm.load(spec).scenario(scenario), VALUES[spec, scenario]
    assert {quantity: cm.measure(model, quantity) for quantity in expected} == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("scenario", AGUSTO_TOTALS)
def test_agusto_totals(scenario):
    outputs = cm.run(cm.load("agusto2017").scenario(scenario)).outputs
    assert list(outputs.values())[:3] == pytest.approx(AGUSTO_TOTALS[scenario], rel=1e-6)


@pytest.mark.parametrize(("rho", "percent"), [(0.25, 20.0), (0.5, 33.3), (0.75, 42.9), (1, 50.0)])
def test_agusto_asymptomatic_share(rho, percent):
    model = cm.load("agusto2017").with_values(rho_B=rho, rho_W=rho)
    assert round(100 * cm.measure(model, "asymptomatic_share"), 1) == percent


def test_agusto_goes_negative_from_a_smaller_start():
    problems = cm.run(cm.load("agusto2017").with_values(S_B=100)).problems
    assert "S_B goes below zero" in problems[1].message and "flow -> S_B" in problems[1].message


def test_anyanwu_mbah_gets_every_reason_why_it_has_no_dfe():
    run = cm.run(cm.load("anyanwu_mbah"))
    births, wild, carriers = (problem.message for problem in run.problems)
    assert (run.R0, run.dfe, codes(run.problems)) == (None, None, ["W502"] * 3)
    assert "E_H when nobody is infected" in births
    assert "grows without bound" in wild and "-9.52" in wild and "-1.92" in carriers


def test_anyanwu_mbah_system_2():
    output = compart("equations anyanwu_mbah").stdout
    assert "dN_H/dt = Π_H + (μ_H − σ_H) N_H − δ_H D_H" in output
    assert "dN_M/dt = Π_M + (q κ μ_M − σ_M) N_M" in output
    assert "dN_Mw/dt = Π_Mw + (κ μ_Mw − σ_M) N_Mw" in output
