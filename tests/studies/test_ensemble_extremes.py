"""Ensembles through deep troughs, below zero, and over many orders of magnitude."""

import math
from itertools import pairwise

import numpy as np
import pytest
from helpers import build, codes, sir

import compartment as cm


@pytest.mark.slow
@pytest.mark.parametrize(
    ("birth", "events"),
    [
        ("b*X", "[{at: T, set: {b: 4}}]"),
        ("b*X", "[{at: T, set: {b: 4}}, {every: 100, set: {n: n + 1}}]"),
        ("where(t < T, 0, 4)*X", "[]"),
        ("where(t < T, 0, 4e30)*(1 - exp(-X/1e30))", "[]"),
    ],
)
def test_troughs_of_any_depth(birth, events):
    model = build("X: 7", "b: 0, n: 0, T: 1", f"-> X: '{birth}'", "X ->: 2", events=events, time="{end: 800}")
    runs = cm.ensemble(model, {"T": [390, 400, 900]}, "final(X)")
    assert runs["final(X)"] == pytest.approx([7 * math.exp(40), 7, 0], rel=1e-5, abs=0)
    assert codes(runs.problems) == ["W607", "W404"] and all("2 of 3 runs" in x.message for x in runs.problems)


@pytest.mark.parametrize(
    "chance",
    ["1 - exp(-X/1e9)", "-(exp(-X/1e9) - 1)", "log(1 + X/1e9)", "1 - (1 + X/2e9)^(-2)", "1e-9*(1 - 0.5^X)/log(2)"],
)
def test_a_chance_of_infection_keeps_its_digits(chance):
    model = build("X: 1e-7", "T: 1", f"-> X: 'where(t < T, 0, 4e9)*({chance})'", "X ->: 2", time="{end: 80}")
    runs = cm.ensemble(model, {"T": [40]}, "final(X)")
    assert runs["final(X)"] == pytest.approx(1e-7, rel=1e-6, abs=0) and not runs.implicit.any()
    assert cm.measure(model.with_values(T=40), "final(X)") == pytest.approx(1e-7, rel=1e-6, abs=0)


def test_a_trough_that_floats_can_hold_stays_compiled_and_is_noted():
    model = sir("R -> S: w", w=1e-4).until(20_000)
    runs = cm.ensemble(model, {"w": [1e-4, 1e-2, 0]}, "final(S)", rtol=1e-10)
    assert runs["final(S)"][0] == pytest.approx(cm.measure(model, "final(S)"), rel=1e-6)
    assert not runs.implicit.any()
    assert "in 1 of 3 runs. With w = 0.0001: I falls to" in runs.problems[0].message
    died_away = cm.ensemble(sir().until(50_000), {"beta": [0.2, 0.3]}, "final(I)")
    assert died_away["final(I)"].tolist() == [0, 0] and not died_away.problems and not died_away.implicit.any()


@pytest.mark.parametrize("inflow", [1e-3, 1e-30])
def test_a_few_cases_in_a_large_population(inflow):
    model = build("S: 1e9, I: 0", f"a: {inflow}", "-> I: a + I").until(20)
    exact = pytest.approx(inflow * math.expm1(20), rel=1e-6, abs=0)
    assert cm.measure(model, "final(I)") == exact
    assert cm.ensemble(model, {"a": [inflow]}, "final(I)")["final(I)"][0] == exact


def test_a_stiff_run_that_grows_large_has_not_blown_up():
    model = build("X: 1, Y: 0", "k: 1e6", "-> X: X*(1 - X/1e12)*2e3", "-> Y: k*(X - Y)").until(1)
    assert cm.ensemble(model, {"k": [1e6]}, "final(Y)")["final(Y)"] == pytest.approx(1e12)


@pytest.mark.parametrize(
    ("flow", "events"),
    [
        ("X ->: {flux: k}", "[]"),
        ("X ->: {flux: 'min(k, 9 + X^2)'}", "[]"),
        ("X ->: 0", "[{at: 100, set: {X: X - 100*k}}]"),
    ],
)
def test_every_study_reports_negative_compartments(flow, events):
    model = build("X: 100", "k: {value: 2, range: [0.5, 3]}", flow, events=events, scenarios="{mild: {k: 0.5}}")
    runs = cm.ensemble(model, {"k": [0.5, 2, 3]}, "final(X)")
    assert runs["final(X)"] == pytest.approx([50, -100, -200])
    assert runs.negative.tolist() == [False, True, True]
    assert "2 of 3 runs" in runs.problems[0].message and "X" in runs.problems[0].message
    studies = [cm.sweep(model, {"k": np.array([0.5, 2])}, "final(X)"), cm.compare(model), cm.uncertainty(model, 12)]
    studies += [cm.sensitivity(model, "final(X)"), cm.sensitivity(model, "final(X)", "prcc", samples=12)]
    assert all(codes(study.problems).count("W401") == 1 for study in studies)


@pytest.mark.slow
def test_a_long_chain_of_empty_stages_stays_compiled():
    stages = [f"I{n}" for n in range(998)]
    flows = [f"S -> I0: beta*({' + '.join(stages)})/1000", *(f"{a} -> {b}: 998/7" for a, b in pairwise([*stages, "R"]))]
    model = build(", ".join(["S: 990, I0: 10, R: 0", *(f"{x}: 0" for x in stages[1:])]), "beta: 0.3", *flows).until(200)
    runs = cm.ensemble(model, {"beta": (betas := np.array([0.3, 0.4, 0.5]))}, "final(S)")
    left = runs["final(S)"]
    assert np.log(990 / left) == pytest.approx(7 * betas * (1 - left / 1000), rel=1e-6) and not runs.implicit.any()
