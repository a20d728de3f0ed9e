"""Kinks, conditions and events inside the compiled kernel."""

import math

import numpy as np
import pytest
from helpers import build, codes, sir
from scipy import special
from switching import check, switching_model

import compartment as cm
from compartment.expression.tree import name
from compartment.solve.kernels.driver import integrator
from compartment.solve.kernels.hybrid import Request, rules_of
from compartment.solve.kernels.lanes import Ending


@pytest.mark.slow
@pytest.mark.parametrize("seed", [*range(7), 244])
def test_an_ensemble_equals_single_runs(seed):
    assert not check(seed).implicit.any()


@pytest.mark.parametrize("seed", [9, 10])
def test_a_run_does_not_depend_on_its_neighbours(seed):
    model, betas = switching_model(seed), np.linspace(0.1, 1, 40)
    quantities = ["final(I)", "peak(I*S)", "at(H, 30)"]
    together, backwards, alone = (cm.ensemble(model, {"beta": x}, quantities) for x in (betas, betas[::-1], betas[7:8]))
    for quantity in quantities:
        assert (together[quantity] == backwards[quantity][::-1]).all() and together[quantity][7] == alone[quantity][0]


def test_a_capacity_has_its_closed_form():
    """X falls in a line to the capacity, and decays from there."""
    caps = np.linspace(2, 90, 30)
    runs = cm.ensemble(build("X: 100", "cap: 1", "X ->: {flux: 'min(X, cap)'}").until(20), {"cap": caps}, "final(X)")
    bend = 100 / caps - 1
    assert runs["final(X)"] == pytest.approx(np.where(bend > 20, 100 - 20 * caps, caps * np.exp(bend - 20)), rel=1e-6)
    assert not runs.implicit.any()


def test_a_level_that_is_only_grazed_fires():
    """X = sin(t) stays above the level for a small part of one step."""
    events = "[{when: X > level, set: {n: n + 1, last: t}}]"
    model = build("X: 2, Y: 3", "level: 0, n: 0, last: 0", "-> X: Y - 2", "-> Y: 2 - X", events=events).until(20)
    runs = cm.ensemble(model, {"level": [2.5, 3 - 1e-7, 3 + 1e-7]}, ["final(n)", "final(last)"], rtol=1e-12)
    assert runs["final(n)"].tolist() == [4, 3, 0] and not runs.implicit.any()
    assert runs["final(last)"][:2] == pytest.approx([6 * math.pi + math.pi / 6, 4 * math.pi + math.asin(1 - 1e-7)])


def test_sliding_has_its_closed_form():
    """Doses empty S, and then take what arrives until more arrives than they can."""
    flows = ("-> S: t", "S -> V: {flux: 'where(S > 0, doses, 0)', name: given}")
    doses = np.array([1.0, 5, 8, 20])
    model = build("S: 8, V: 0", "doses: 1", *flows).until(10)
    runs = cm.ensemble(model, {"doses": doses}, ["final(S)", "at(given, 4)", "total(given)"])
    left = np.array([48, 12.5, 2, 0])
    assert runs["final(S)"] == pytest.approx(left) and runs["total(given)"] == pytest.approx(58 - left)
    assert runs["at(given, 4)"] == pytest.approx([1, 4, 4, 4]) and not runs.implicit.any()
    assert codes(runs.problems) == ["W405"] and "3 of 4 runs" in runs.problems[0].message


@pytest.mark.parametrize("steepness", [1, 5, 100])
def test_a_steep_sigmoid_is_not_stepped_over(steepness):
    """It is symmetric about X = 100, which X passes at a steady pace."""
    model = build("X: 0, Y: 0", "k: 1", "-> X: 1", "-> Y: 1/(1 + exp(k*(100 - X)))").until(200)
    runs = cm.ensemble(model, {"k": [steepness]}, "final(Y)")
    assert runs["final(Y)"] == pytest.approx([100], rel=1e-8) and not runs.implicit.any()


def test_a_run_whose_events_never_rest_is_given_up():
    events = "events: [{when: I > 100, set: {beta: 0}}, {when: I < 100, at_start: false, set: {beta: 0.3}}]"
    model = sir(more=events).until(30)
    values = model.values() | {name("gamma"): np.array([0.1, 0.4])}
    runs = integrator(model.system, rules_of(model.triggers), Request(), 1e-8)(
        values, 2, (), model.time, np.zeros(0), 1e-8
    )
    assert runs.endings.tolist() == [Ending.TOO_MANY_STEPS, Ending.FINISHED]


def test_events_on_one_day_fire_in_the_order_written():
    events = "[{at: 10, set: {X: 2*X}}, {every: 10, set: {X: X + 1}}]"
    model = build("X: 1", "k: 0", "X ->: k", events=events).until(15)
    assert cm.measure(model, "final(X)") == cm.ensemble(model, {}, "final(X)")["final(X)"][0] == 3


def test_comparisons_and_peaks_on_an_edge_that_holds_the_run():
    """X rises to 5, where a flow of 4 that is on a quarter of the time holds it."""
    flows = ("-> X: 1", "X ->: {flux: 'where(X > 5, 4, 0)'}", "-> Y: {flux: 'where(X > 5, 0, X)', name: fed}")
    model = build("X: 0, Y: 0", "", *flows).until(13)
    expected = {"total(X > 5)": 2, "total(X >= 5)": 8, "total(X < 5)": 5, "total(X <= 5)": 13, "peak(fed)": 5}
    runs = cm.ensemble(model, {}, list(expected))
    assert {x: runs[x][0] for x in runs} == pytest.approx(expected) and not runs.implicit.any()
    assert {x: cm.measure(model, x) for x in runs} == pytest.approx(expected)


def test_a_power_of_a_drug_that_is_not_yet_given():
    model = build("C: 0, X: 0", "h: 2", "C ->: 1", "-> X: C^h", events="[{at: 1, set: {C: 3}}]").until(40)
    powers = np.array([1, 1.5, 2])
    runs = cm.ensemble(model, {"h": powers}, "final(X)")
    assert runs["final(X)"] == pytest.approx(3**powers / powers) and not runs.implicit.any()


def test_powers_of_what_leaves_zero():
    """C = exp(-s) - exp(-2s) from the dose on, and its integral to a power is a beta function."""
    flows = ("G -> C: 1", "G ->: 1", "C ->: 1", "-> X: C^h", "-> Y: (t/40)^h")
    model = build("G: 0, C: 0, X: 0, Y: 0", "h: 2", *flows, events="[{at: 1, set: {G: 1}}]").until(40)
    powers = np.array([1, 1.5, 2, 3.7])
    runs = cm.ensemble(model, {"h": powers}, ["final(X)", "final(Y)"])
    assert runs["final(X)"] == pytest.approx(special.beta(powers, powers + 1)) and not runs.implicit.any()
    assert runs["final(Y)"] == pytest.approx(40 / (powers + 1))
