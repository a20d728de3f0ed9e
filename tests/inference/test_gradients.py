"""Compiled sensitivities, against differences of single runs that SciPy solves."""

import numpy as np
import pandas as pd
import pytest
from helpers import build

import compartment as cm
from compartment.inference.observations import Reading, read_data
from compartment.inference.prediction import Predictor
from compartment.inference.search_box import Space, central_differences
from compartment.problems import Problems
from compartment.solve.trajectory import Trajectory

FIT = (
    "{estimate: {beta: [0.1, 1], a: [5, 90], f: [0.1, 0.9], I: [1, 50]}, "
    "observe: {y: {model: u*I/N}, z: {model: new(ill)}}}"
)
KINDS = {
    "capacity": (["I -> R: {flux: 'f*min(I, a)/4'}"], "[]"),
    "jump": (["S -> R: 'where(I > a, f/10, 0)'"], "[]"),
    "sliding": (["I -> R: 'where(I > a, f, 0)'"], "[]"),
    "doses": (["S -> R: {flux: 'where(S > 0, a*f*3, 0)'}"], "[]"),
    "day of a measure": (["I -> R: 'where(t > a, f, 0)'"], "[]"),
    "lockdown": ([], "[{when: I > 3*a, set: {u: f/3}}, {when: I < a, at_start: false, set: {u: 1}}]"),
    "pulses": ([], "[{every: a/3, set: {S: S*(1 - f/4)}}]"),
    "import": ([], "[{at: a, set: {I: I + 100*f}}]"),
    "delayed measure": (["S -> R: 'f/10*(t > begun + 5)'"], "[{when: I > a, once: true, set: {begun: t}}]"),
    "stiff": (["I -> V: a", "V -> I: 1e5*f"], "[{when: I > 99, set: {u: f}}]"),
    "steep": (["I -> R: 'f/(1 + exp(40*(a - t)))'"], "[]"),
    "power": (["I -> R: 'I^f/a/10'"], "[]"),
}


def model_of(kind):
    flows, events = KINDS[kind]
    return build(
        "S: 990, I: 10, R: 0, V: 0",
        "beta: 0.45, a: 23.3, f: 0.5, u: 1, begun: 1000",
        *("S -> I: {rate: u*beta*I/N, name: ill}", "I -> R: 0.15", "R -> S: 0.01", *flows),
        populations="{N: [S, I, R, V]}",
        events=events,
        time="{end: 60}",
        fit=FIT,
    )


def predictor_of(model):
    data = pd.DataFrame({"t": np.arange(4, 61, 4), "y": 1.0, "z": 1.0})
    series, *_ = read_data(model, model.spec.fit, data, Reading(), Problems())
    return Predictor(model, Space(model, model.spec.fit.estimates, Problems()), series)


@pytest.mark.parametrize("kind", KINDS)
def test_gradients_pass_through(kind):
    predictor = predictor_of(model_of(kind))
    space, model = predictor.space, predictor.model

    def means(points):
        return np.array([predictor.along(Trajectory(model.with_values(space.by_name(x)), 1e-12)) for x in points])

    point = space.point(space.given)[None]
    (found, slopes), (expected, differences) = predictor(point), central_differences(means, point)
    assert predictor.exact and found == pytest.approx(expected, rel=1e-7, abs=1e-8)
    assert slopes == pytest.approx(differences, rel=1e-4, abs=1e-5) and np.abs(slopes).max(axis=1).all()


@pytest.mark.slow
def test_a_lockdown_is_recovered_and_shown_before_its_intervals():
    model, shown = model_of("lockdown"), []
    predictor = predictor_of(model)
    y, z = predictor.along(Trajectory(model)).reshape(2, -1) * np.random.default_rng(0).normal(1, 1e-3, (2, 15))
    start = model.with_values({"beta": 0.2, "a": 60, "f": 0.8})
    found = cm.fit(start, pd.DataFrame({"t": np.arange(4, 61, 4), "y": y, "z": z}), on_estimates=shown.append)
    truth = pytest.approx({"beta": 0.45, "a": 23.3, "f": 0.5, "I": 10}, rel=0.01)
    assert dict(found.estimates) == truth and shown == [truth] and found.likelihood.predictor.exact


def test_a_hopeless_point_is_given_up():
    fit = "{estimate: {w: [1, 1e9]}, observe: {y: {model: X}}}"
    predictor = predictor_of(build("X: 3, Y: 2", "w: 1", "-> X: w*(Y - 2)", "-> Y: w*(2 - X)", fit=fit))
    means, _ = predictor(np.array([[0.0], [1.0]]))
    assert means[0] == pytest.approx(2 + np.cos(np.arange(4, 61, 4))) and np.isnan(means[1]).all()


@pytest.mark.slow
def test_the_limit_of_steps_makes_room_for_a_fit_that_needs_them():
    """Z tells w, and the swings of X and Y only make the runs at large w long."""
    fit = "{estimate: {w: [0.001, 1000]}, observe: {y: {model: Z}}}"
    model = build("X: 3, Y: 2, Z: 0", "w: 1", "-> X: w*(Y - 2)", "-> Y: w*(2 - X)", "-> Z: w", fit=fit)
    days = np.arange(4, 61, 4)
    found = cm.fit(model, pd.DataFrame({"t": days, "y": 700 * days + np.cos(days)}), starts=2)
    assert found.estimates["w"] == pytest.approx(700, rel=1e-4)


@pytest.mark.slow
def test_a_level_that_is_read_weekly_is_not_said_to_have_no_effect():
    fit = "{estimate: {beta: [0.1, 1], c: [100, 10000]}, observe: {y: {model: new(ill), noise: poisson}}}"
    flows = ("S -> I: {rate: beta*(1 - 0.7*lock)*I/1e5, name: ill}", "I ->: 0.1")
    events = "[{every: 7, set: {lock: I > c}}]"
    model = build("S: 1e5, I: 10", "beta: 0.25, c: 1200, lock: 0", *flows, events=events, fit=fit, time="{end: 150}")
    days = np.arange(151)
    cases = np.random.default_rng(0).poisson(np.diff(cm.ensemble(model, {}, "total(ill)", times=days)["total(ill)"][0]))
    found = cm.fit(model.with_values({"beta": 0.5, "c": 200}), pd.DataFrame({"t": days[1:], "y": cases}))
    said = " ".join(problem.message for problem in found.problems)
    assert "in jumps" in said and "no effect" not in said
    # Descents alone end at -635. The truth, at -559, is not reached, and the warning says that it may not be.
    assert found.log_likelihood > -570
    assert found.intervals["c"][0] < 1200 < found.intervals["c"][1]
