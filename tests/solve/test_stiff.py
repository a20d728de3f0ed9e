"""The compiled stiff method. The three problems are those of Hairer and Wanner (1996), section IV.10."""

import ctypes

import numpy as np
import pytest
from helpers import build, radau, typed
from hypothesis import given
from hypothesis import strategies as st

import compartment as cm
from compartment.solve.ir import Module
from compartment.solve.kernels import driver, sparse_lu
from compartment.solve.kernels.rosenbrock import Rosenbrock
from compartment.solve.kernels.workspace import Workspace
from compartment.solve.machine import compile_function

ROBERTSON = typed(
    "A: 1, B: 0, C: 0", "k: 0.04", "time: {end: 1e9}", A="-k*A + 1e4*B*C", B="k*A - 1e4*B*C - 3e7*B^2", C="3e7*B^2"
)
HIRES = typed(
    "y1: 1, y2: 0, y3: 0, y4: 0, y5: 0, y6: 0, y7: 0, y8: 0.0057",
    "k: 280",
    "time: {end: 321.8122}",
    y1="-1.71*y1 + 0.43*y2 + 8.32*y3 + 0.0007",
    y2="1.71*y1 - 8.75*y2",
    y3="-10.03*y3 + 0.43*y4 + 0.035*y5",
    y4="8.32*y2 + 1.71*y3 - 1.12*y4",
    y5="-1.745*y5 + 0.43*y6 + 0.43*y7",
    y6="-k*y6*y8 + 0.69*y4 + 1.71*y5 - 0.43*y6 + 0.69*y7",
    y7="k*y6*y8 - 1.81*y7",
    y8="-k*y6*y8 + 1.81*y7",
)
VAN_DER_POL = typed("X: 2, Y: 0", "k: 1e6", "time: {end: 2}", X="Y", Y="k*((1 - X^2)*Y - X)")


def compiled(model, times, rtol=1e-8, max_steps=driver.MAX_STEPS):
    integrator = driver.integrator(model.system, (), driver.Request(), rtol)
    return integrator(model.values(), 1, model.system.states, model.time, np.array(times), rtol, max_steps=max_steps)


@pytest.mark.slow
@pytest.mark.parametrize(("model", "steps"), [(ROBERTSON, 2000), (HIRES, 1000), (VAN_DER_POL, 4000)])
def test_the_classic_problems_agree_with_radau(model, steps):
    times = model.time.end * np.array([1e-6, 1e-3, 0.1, 0.3, 0.6, 1])
    runs = compiled(model, times, max_steps=steps)
    assert not runs.unfinished.any()
    assert pytest.approx(radau(model, times), rel=1e-6, abs=1e-13) == runs.records[0, 1:].T


def test_the_order_is_five_at_the_end_of_a_step_and_four_within_it():
    """X = exp(sin t) and Y = 1/(1 + t), in equations that are coupled and hold the time. A step's error is h^(p+1)."""
    model = typed("X: 1, Y: 1", "k: 1", X="k*X*cos(t)*Y*(1 + t)", Y="-Y^2*X/exp(sin(t))")
    kernel = driver.integrator(model.system, (), driver.Request(), 1e-8).kernel
    method, errors = Rosenbrock(kernel), []
    function, workspace = compile_function(method.code), Workspace(model.system, kernel, method.layout)
    for step in (0.04, 0.02):
        work = workspace.filled(model.values(), model.time, 1.0).work
        work[[kernel.stiffness.implicit, kernel.stiffness.trial, kernel.stop]] = [[1], [step], [step]]
        function(work.ctypes.data, 1.0, step)
        times = np.array([step, step / 3])
        found = [np.polynomial.polynomial.polyval(times, work[kernel.layout.series(x) :][:5, 0]) for x in (0, 1)]
        errors.append(np.abs(np.array(found) - [np.exp(np.sin(times)), 1 / (1 + times)]).max(axis=0))
    assert np.log2(errors[0] / errors[1]) == pytest.approx([6, 5], abs=0.3)


def test_a_fast_compartment_is_right_between_the_steps():
    """Prothero and Robinson's problem, whose solution is 2 + sin t. Steps of any length are right at their ends."""
    model = typed("X: 2", "k: 1e7", "time: {end: 1000}", X="k*(2 + sin(t) - X) + cos(t)")
    times = np.linspace(1, 999, 500)
    assert compiled(model, times).records[0, 1:, 0] == pytest.approx(2 + np.sin(times), rel=1e-7)


def test_a_run_goes_back_to_taylors_method():
    """Stiff until t = 100, and then an oscillation. Either method alone needs over 10,000 steps."""
    sides = {"X": "Y - 2", "Y": "(t > 100)*(2 - X)", "Z": "where(t < 100, k, 0)*(X - Z)"}
    model = typed("X: 3, Y: 2, Z: 0", "k: 1e6", "time: {end: 2100}", **sides)
    runs = compiled(model, [], max_steps=1500)
    assert not runs.unfinished.any() and runs.records[0, 0] == pytest.approx(
        [2 + np.cos(2000), 2 - np.sin(2000), 3], 1e-5
    )


def test_what_has_died_away_costs_nothing():
    model = build("X: 1, Y: 1", "k: 1e6", "X ->: k", "Y ->: 0.01").until(100)
    runs = compiled(model, [], max_steps=1000)
    assert not runs.unfinished.any() and runs.records[0, 0] == pytest.approx([0, np.exp(-1)], rel=1e-7, abs=0)


def test_a_model_too_dense_to_factorise_keeps_to_taylors_method(monkeypatch):
    monkeypatch.setattr(sparse_lu, "MAX_UPDATES", 0)
    runs = cm.ensemble(build("X: 3, Y: 0", "k: 101", "X -> Y: k", "Y -> X: 2*k").until(100), {}, "final(Y)")
    assert runs["final(Y)"] == pytest.approx([1]) and not runs.implicit.any()


@given(st.integers(1, 25), st.floats(0, 1), st.integers(0, 2**32))
def test_the_factorisation_solves_any_pattern(size, density, seed):
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(size, size)) * (rng.random((size, size)) < density) + 2 * size * np.eye(size)
    elimination = sparse_lu.Elimination(size, map(tuple, np.argwhere(matrix).tolist()))
    code = Module(2).function("solve", work="ptr")
    elimination.factor(code, size)
    elimination.solve(code, size, 0)
    side = rng.normal(size=size)
    work = np.repeat([*side, *(matrix[place] for place in elimination.entries)], 2)
    compile_function(code, hurry=True)(work.ctypes.data_as(ctypes.c_void_p))
    assert work[: 2 * size : 2] == pytest.approx(np.linalg.solve(matrix, side), abs=1e-12)


def test_a_dense_model_with_no_series_at_its_start_goes_to_scipy(monkeypatch):
    monkeypatch.setattr(sparse_lu, "MAX_UPDATES", 0)
    model = build("X: 3, Y: 0, Z: 0", "k: 1", "X -> Y: k", "Y -> X: 2*k", "-> Z: t^1.5").until(4)
    runs = cm.ensemble(model, {}, "final(Z)")
    assert runs["final(Z)"] == pytest.approx([12.8]) and runs.implicit.all() and runs.problems[0].code == "W607"
