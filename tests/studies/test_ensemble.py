import _thread
import signal
import threading
import warnings

import numpy as np
import pytest
from helpers import PAPERS, build, radau, random_model, seeds, sir
from hypothesis import given, settings
from textbook import CASES
from theory.test_series import SMOOTH

import compartment as cm
from compartment.solve.kernels import driver
from compartment.studies.batches import measures


def finals(model):
    return [f"final({c})" for c in model.compartments]


def around(model, count, names=None, spread=0.2):
    rng = np.random.default_rng(1)
    return {p: model.parameters[p] * rng.uniform(1 - spread, 1, count) for p in names or model.parameters}


def single(model, values, run):
    return model.with_values({key: column[run] for key, column in values.items()})


def assert_matches_single_runs(model, values, quantities, rel=1e-7, **options):
    result = cm.ensemble(model, values, quantities, rtol=1e-10, **options)
    for run in range(len(result.failed)):
        expected = {quantity: cm.measure(single(model, values, run), quantity) for quantity in quantities}
        assert {q: result[q][run] for q in quantities} == pytest.approx(expected, rel=rel, abs=1e-9)
    return result


@pytest.mark.slow
@pytest.mark.parametrize("spec", [*PAPERS, "enagi2019 as_printed"])
def test_the_papers_agree_with_radau(spec):
    model = cm.load(spec.split()[0]).scenario([*spec.split(), "baseline"][1])
    values = around(model, 40, spread=0.05)
    result = cm.ensemble(model, values, finals(model), rtol=1e-10)
    expected = radau(single(model, values, 37), [model.time.end])[:, 0]
    assert [result[q][37] for q in result] == pytest.approx(expected, rel=1e-8, abs=1e-10)
    assert not result.implicit.any()


@pytest.mark.slow
@settings(max_examples=8)
@given(seeds)
def test_every_quantity_on_random_models(seed):
    model = random_model(seed, closed=seed % 2)
    quantities = ["peak(Ia0/Na)", "at(Sa, 7.5)", "total(fa*Sa)", "R0", "dfe(Sa)", "growth_rate()", "final(Ra)"]
    assert_matches_single_runs(model, {**around(model, 3), "Sa": [50, 500, 5000]}, quantities)


def test_peak_times_scenarios_and_endemic_states():
    model = cm.load("seir")
    quantities = ["peak_day", "at(S, peak_time(I))", "at(I, 1/gamma)", "under(vaccination, R0)", "endemic(I)"]
    assert_matches_single_runs(model, around(model, 3, ["beta", "gamma"]), [*quantities, "series(I, 2)"])
    assert_matches_single_runs(cm.load("sir"), {"beta": [0.3, 0.5]}, ["under(distancing, peak(I))"])


@pytest.mark.parametrize("case", CASES)
def test_r0_over_an_ensemble(case):
    model = CASES[case][0]
    assert_matches_single_runs(model, around(model, 3), ["R0"], rel=1e-9)


def test_the_error_tracks_rtol():
    model = cm.load("barve2022")
    values = around(model, 1)
    exact = cm.simulate(single(model, values, 0)).trajectory.final_state
    for rtol in (1e-3, 1e-5, 1e-7, 1e-9):
        found = np.ravel(list(cm.ensemble(model, values, finals(model), rtol=rtol).results.values()))
        assert rtol / 1e4 < np.abs(found / exact - 1).max() < 10 * rtol


@pytest.mark.parametrize("looped", [False, True])
def test_every_operation_in_both_forms_of_the_code(looped, monkeypatch):
    monkeypatch.setattr(driver, "MAX_UNROLLED", 0 if looped else 10**6)
    flows = [f"-> X: k*({rate})" for rate in [*SMOOTH, "where(t < 0.2, X, Y)*mod(t, 0.3)"]]
    model = build("X: 0.7, Y: 1.3", "k: 0.1", *flows, "Y ->: X").until(1)
    assert not assert_matches_single_runs(model, {"k": [0.1, 0.2]}, ["final(X)", "peak(X*Y)"]).implicit.any()


@pytest.mark.parametrize(
    ("pulse", "area"),
    [
        ("where(t >= a and t < a + 0.1, 1, 0)", 0.1),
        ("abs(t - a) < 0.05", 0.1),
        ("max(0, 1 - 10*abs(t - a))", 0.1),
        ("exp(-pi*(10*(t - a))^2)", 0.1),
        ("mod(t + a, 1000) < 0.01", 0.1),
    ],
)
def test_no_pulse_is_stepped_over(pulse, area):
    model = build("X: 0", "a: 50", f"-> X: {pulse}").until(10_000)
    for values in ({}, {"a": [50, 333.3, 7000.5]}):
        result = cm.ensemble(model, values, ["final(X)"])
        assert result["final(X)"] == pytest.approx(area, rel=1e-6) and not result.implicit.any()


def test_curves_at_chosen_times():
    model, times = cm.load("sir"), [160, 0, 12.5]
    result = cm.ensemble(model, {"beta": [0.2, 0.3]}, ["I/N", "total(infection)", "R0"], times=times)
    assert result["I/N"][1] == pytest.approx([cm.measure(model, f"at(I/N, {t})") for t in times], rel=1e-6)
    assert result["total(infection)"][1] == pytest.approx([990 - cm.measure(model, f"at(S, {t})") for t in times])
    assert result["R0"] == pytest.approx([1.4, 2.1])


def test_a_stiff_run_stays_compiled_beside_one_that_is_not():
    model = cm.load("enagi2019")
    result = assert_matches_single_runs(model, {"mu_0": [0.01, 1e6]}, ["final(S_H)", "peak(R_H)", "people_infected"])
    assert not result.implicit.any()


@pytest.mark.parametrize(
    ("flow", "reason"),
    [("I -> R: {flux: floor(I/50)}", "floor or mod"), ("I -> R: {flux: sqrt(R)/100}", "no value or slope")],
)
def test_runs_that_go_to_scipy_are_counted_with_the_reason(flow, reason):
    result = assert_matches_single_runs(sir(flow).until(20), {"beta": [0.4, 0.5]}, ["at(I, 20)"])
    assert result.implicit.all() and "2 went to the implicit solver" in repr(result)
    (problem,) = result.problems
    assert problem.code == "W607" and "2 of 2 runs" in problem.message and reason in problem.message


@pytest.mark.slow
def test_failed_runs_are_counted_and_spoil_no_other():
    model = build("X: 1", "k: 1", "-> X: k*X^2").until(1)
    result = cm.ensemble(model, {"k": [0.5, 2, np.nan, 0.75, 0.5], "X": [1, 1, 1, 1, -1]}, ["final(X)"])
    assert list(result.failed) == [False, True, True, False, True]
    assert result["final(X)"][[0, 3]] == pytest.approx([2, 4])
    assert "3 of 5 runs" in result.problems[0].message and "blows up" in result.problems[0].message


def test_runs_without_an_equilibrium_are_marked():
    model = sir("-> S: 1 + b*N", "N ->: 0.02", b=0.01)
    result = cm.ensemble(model, {"b": [0.03, 0.01, 0.02, 0]}, ["dfe(S)", "final(S)"])
    assert result["dfe(S)"] == pytest.approx([np.nan, 100, np.nan, 50], nan_ok=True)
    assert np.isfinite(result["final(S)"]).all()


def test_threads_and_order_change_nothing():
    model, quantities = cm.load("enagi2019"), ["final(I_H)", "peak(R_H)", "R0", "dfe(S_H)"]
    values, order = around(model, 3000), np.random.default_rng(0).permutation(3000)
    first = cm.ensemble(model, values, quantities, threads=1)
    second = cm.ensemble(model, {key: column[order] for key, column in values.items()}, quantities, threads=5)
    assert all(np.array_equal(first[q][order], second[q]) for q in quantities)


@pytest.mark.parametrize("threads", [1, 2])
def test_an_interrupt_stops_the_work(threads, monkeypatch):
    """Left alone, these runs of 10,000 swings each would take minutes."""
    started, measure_all = [], measures.Measures.all

    def counted(self):
        started.append(threading.Timer(0.3, _thread.interrupt_main))
        started[0].start() if len(started) == 1 else None
        return measure_all(self)

    monkeypatch.setattr(measures.Measures, "all", counted)
    # A job in the background starts with interrupts ignored.
    signal.signal(signal.SIGINT, signal.default_int_handler)
    model = build("X: 3, Y: 2", "w: 1", "-> X: w*(Y - 2)", "-> Y: w*(2 - X)").until(100)
    with pytest.raises(KeyboardInterrupt):
        cm.ensemble(model, {"w": np.full(10**6, 600)}, ["final(X)"], threads=threads)
    assert len(started) == threads


@pytest.mark.parametrize(
    ("values", "quantity"),
    [({"bta": [1]}, "R0"), ({"beta": [1, 2], "gamma": [1, 2, 3]}, "R0"), ({"beta": [[1]]}, "R0"), ({}, "I")],
)
def test_bad_arguments(values, quantity):
    with pytest.raises(cm.InputError):
        cm.ensemble(sir(), values, [quantity])


def test_r0_follows_each_runs_own_fate_under_an_allee_effect():
    flows = ("-> S: 0.01*S^2", "S ->: {flux: 0.1*S + 0.0001*S^3}", "S -> I: 0.01*I", "I ->: 0.5")
    result = assert_matches_single_runs(build("S: 50, I: 0", "", *flows), {"S": [1, 50, 60, 5, 70]}, ["R0"])
    assert list(result["R0"] > 1) == [False, True, True, False, True]


def test_threads_leave_the_warning_filters_as_they_were():
    before = list(warnings.filters)
    runs = cm.ensemble(sir("S -> R: floor(I/1e4)").until(2), {"beta": np.linspace(0.1, 1, 512)}, "final(I)", threads=2)
    assert runs.implicit.all()
    assert warnings.filters == before


@pytest.mark.parametrize(
    ("runs", "options", "words"),
    [
        (2, {"rtol": 0.1}, "rtol must be from 1e-15 to 0.01"),
        (2, {"threads": 0}, "threads at least 1"),
        (2, {"times": [11]}, "The times must lie in the run, from 0 to 10"),
        (10**6, {"times": np.linspace(0, 10, 10**4)}, "That is over [0-9,]+ values"),
    ],
)
def test_options_out_of_bounds_are_refused(runs, options, words):
    with pytest.raises(cm.InputError, match=words):
        cm.ensemble(sir().until(10), {"beta": np.full(runs, 0.3)}, "I" if "times" in options else "R0", **options)


@pytest.mark.parametrize("season", ["1", "(1 + cos(2*pi*t)/2)"])
def test_r0_where_most_runs_start_with_a_compartment_empty(season):
    model = build("S: 990, I: 10, R: 0", "b: 0.001", f"S -> I: b*{season}*I", "I -> R: 0.5")
    assert cm.ensemble(model, {"R": [0, 500, 0]}, "R0")["R0"] == pytest.approx([2, 3, 2], rel=1e-5)
