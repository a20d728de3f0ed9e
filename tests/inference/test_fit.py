"""Fits against published numbers, closed forms and simulated data."""

import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, ROOT, build, codes, compart, compart_json, errors, needs_data, sir_text
from scipy import stats

import compartment as cm
from compartment.inference import search
from compartment.model.rewriting import with_values_written

SCHOOL = (ROOT / "specs/boarding_school.yaml").read_text()
COUNTS = ROOT / "specs/boarding_school.csv"


def line(noise, estimate="{a: [0.1, 100], b: [-5, 50]}", observed="X", **more):
    """X = a + b t."""
    fit = f"{{estimate: {estimate}, observe: {{y: {{model: '{observed}', noise: {noise}}}}}}}"
    return build("X: a", "a: 1, b: 1, c: 1", "-> X: {flux: b, name: gain}", fit=fit, **more)


def frame(times, values):
    return pd.DataFrame({"time": times, "y": values})


@pytest.mark.parametrize("start", [{}, {"beta": 10, "gamma": 0.05}, {"beta": 0.1, "gamma": 2}])
@pytest.mark.parametrize(("noise", "beta", "gamma"), [("normal", 1.669226, 0.443450), ("poisson", 1.689435, 0.476116)])
def test_the_boarding_school(noise, beta, gamma, start):
    found = cm.fit(cm.loads(SCHOOL.replace("normal", noise)).with_values(start), COUNTS, starts=4)
    assert found.estimates == pytest.approx({"beta": beta, "gamma": gamma}, abs=2e-6)
    series = found.series["in_bed"]
    if noise == "normal":
        assert ((series.data - series.fitted) ** 2).sum() == pytest.approx(4121.94, abs=0.005)
    else:
        assert found.aic == pytest.approx(4 - 2 * stats.poisson.logpmf(series.data, series.fitted).sum())
        assert "as much as Poisson noise allows" in found.problems[0].message


def test_a_straight_line_gets_students_intervals():
    times = np.arange(12.0)
    values = 20 + 2 * times + np.random.default_rng(0).normal(0, 2, 12)
    found, peer = cm.fit(line("normal"), frame(times, values), starts=3), stats.linregress(times, values)
    reach = stats.t.ppf(0.975, 10) * np.array([-1, 1])
    assert found.intervals["a"] == pytest.approx(peer.intercept + reach * peer.intercept_stderr, rel=1e-4)
    assert found.intervals["b"] == pytest.approx(peer.slope + reach * peer.stderr, rel=1e-4)


def test_negative_binomial_counts_with_rows_missing():
    counts = np.random.default_rng(1).negative_binomial(3, 3 / (3 + 14), 60).astype(float)
    counts[[4, 9]] = np.nan
    data = frame(7.0 * np.arange(1, 61), counts).drop([20, 21, 30])
    found, seen = cm.fit(line("negative_binomial", "{b: [0.1, 50]}", "new(gain)"), data, starts=3), data["y"].dropna()
    size = found.series["y"].spread
    assert found.estimates["b"] == pytest.approx(seen.mean() / 7, rel=1e-5)

    def likelihood(size):
        return stats.nbinom.logpmf(seen, size, size / (size + seen.mean())).sum()

    assert found.log_likelihood == pytest.approx(likelihood(size))
    assert likelihood(size) > max(likelihood(0.99 * size), likelihood(1.01 * size))


def test_the_interval_of_r0_is_that_of_a_model_written_in_r0():
    text = SCHOOL.replace(
        "beta:  {value: 1,   range: [0.1, 10],", "r: {value: 2, range: [1, 20]}\n  beta: {value: r*gamma,"
    )
    direct, rewritten = (cm.fit(cm.loads(x), COUNTS, starts=3) for x in (SCHOOL, text.replace("[beta, ", "[r, ")))
    assert direct.intervals["R0"] == pytest.approx(rewritten.intervals["r"], rel=2e-4)


@pytest.mark.slow
def test_intervals_cover_the_truth():
    truth, generator = (
        cm.loads(SCHOOL.replace("normal", "poisson")).with_values(beta=1.7, gamma=0.45),
        np.random.default_rng(0),
    )
    means = cm.ensemble(truth, {}, "I", times=np.arange(1, 15))["I"][0]
    fits = [
        cm.fit(truth, pd.DataFrame({"day": range(1, 15), "in_bed": generator.poisson(means)}), starts=2)
        for _ in range(30)
    ]
    values = {"beta": 1.7, "gamma": 0.45, "R0": 1.7 / 0.45}
    assert 0.87 <= np.mean([low < values[key] < high for f in fits for key, (low, high) in f.intervals.items()]) < 1


@pytest.mark.slow
def test_two_series_an_initial_value_and_an_event():
    observe = "{sick: {model: I, noise: normal}, cases: {model: 'new(lambda*S)/2', noise: normal}}"
    more = "events: [{at: day, set: {beta: beta/3}}]\n"
    more += f"fit: {{estimate: {{beta: [0.1, 2], I: [0.5, 50], day: [5, 40]}}, observe: {observe}}}"
    model = cm.loads(sir_text(more=more, day=20))
    run = cm.simulate(model.with_values(beta=0.4, I=3, day=17.5).until(60))
    data = pd.DataFrame({"t": run.time[10::10], "sick": run["I"][10::10], "Cases": -np.diff(run["S"][::10]) / 2})
    found = cm.fit(model, data + np.random.default_rng(0).uniform(0, 0.02, data.shape) * [0, 1, 1], starts=3)
    assert found.estimates == pytest.approx({"beta": 0.4, "I": 3, "day": 17.5}, rel=5e-3)


def test_a_product_an_idle_value_and_a_bound_are_reported():
    data = frame(range(1, 9), [3, 9, 11, 17, 19, 22, 30, 31])
    found = cm.fit(line("poisson", "{b: [0.1, 50], c: [0.1, 50]}", "c*total(gain)"), data, starts=3)
    total, product = (problem.message for problem in found.problems)
    assert "is a running total" in total
    assert "cannot tell b and c apart, so they are not identifiable: only b*c is determined" in product
    assert found.estimates["b"] * found.estimates["c"] == pytest.approx(142 / 36)
    found = cm.fit(line("poisson", "{b: [0.1, 2], c: [0.1, 50]}"), data, starts=3)
    assert [p.message for p in found.problems if p.code in ("W507", "W508")] == [
        "c is not identifiable: it has no effect on what is observed.",
        "The estimate of b sits on the upper bound of its range.",
    ]
    assert (found.intervals["c"], found.open["c"]) == ((0.1, 50), (True, True))


def test_a_search_that_is_cut_short_says_so(monkeypatch):
    for effort in ("ROUGH", "FULL"):
        monkeypatch.setattr(search, effort, search.FULL._replace(steps=1))
    found = cm.fit(cm.load("boarding_school"), starts=2)
    assert "W509" in codes(found.problems)


def test_the_command_keeps_the_specs_comments(tmp_path):
    Path("school.yaml").write_text(SCHOOL.replace("forces:", "# mass action\nforces:"))
    document = compart_json(f"fit school.yaml '{COUNTS}' --starts 3 --out out --set S=760")
    assert set(document["intervals"]) == {"beta", "gamma", "R0"}
    copy = cm.load("out/school_fitted.yaml")
    assert dict(copy.parameters) == pytest.approx(document["estimates"])
    assert copy.initial_state[0] == 760
    assert "# mass action" in copy.spec.text
    assert "no fit section" in compart(f"fit sir '{COUNTS}'").stderr


@pytest.mark.parametrize(
    ("section", "words"),
    [
        ("{estimate: [bta], observe: {y: I}}", "did you mean beta"),
        ("{estimate: [beta], observe: {y: {model: I, noise: poison}}}", "did you mean poisson"),
        ("{estimate: [beta], observe: {y: new(onset)}}", "no flow named 'onset'"),
        ("{estimate: [beta]}", "observe is missing"),
    ],
)
def test_bad_sections(section, words):
    assert words in errors(sir_text(more=f"fit: {section}"))[0].message


@pytest.mark.slow
@needs_data
@pytest.mark.parametrize(("file", "size", "column"), [("girardot_2015", 102225, "cases"), ("yap_2007", 7391, "value")])
def test_zika_counts(file, size, column):
    model = cm.load("vector_outbreak").with_values(N=size)
    found = cm.fit(model, DATA / f"counts/zika_{file}.csv", columns={"cases": column}, starts=8)
    series = found.series["cases"]
    assert np.corrcoef(series.data, series.fitted)[0, 1] > 0.8
    assert math.isclose(series.fitted.sum(), series.data.sum(), rel_tol=0.1)
    assert {"W507", "W508"} & set(codes(found.problems))


def test_a_heading_in_another_unit_and_a_running_total_are_questioned():
    data = pd.DataFrame({"week": range(1, 10), "y": [1, 4, 9, 20, 31, 36, 38, 39, 39]})
    found = cm.fit(line("poisson", "{b: [0.1, 50]}", "new(gain)", time="{unit: day}"), data, starts=2)
    messages = " ".join(problem.message for problem in found.problems)
    assert "headed week" in messages and "running total" in messages


def messages(found):
    return " ".join(problem.message for problem in found.problems)


def test_two_rates_that_can_be_swapped_are_named():
    fit = "{estimate: {E: [1, 5000], s: [0.01, 5], g: [0.01, 5]}, observe: {y: I}}"
    model, times = build("E: 100, I: 0", "s: 0.5, g: 0.2", "E -> I: s", "I ->: g", fit=fit), np.arange(1.0, 13)
    values = 120 * (np.exp(-0.15 * times) - np.exp(-0.8 * times)) + np.random.default_rng(0).normal(0, 0.5, 12)
    found = cm.fit(model, frame(times, values))
    assert f"s = {found.estimates['g']:.5g} and g = {found.estimates['s']:.5g}, fits as well" in messages(found)


def test_an_interval_that_another_range_cuts_short_is_marked():
    times = np.arange(12.0)
    values = 20 + 2 * times + np.random.default_rng(0).normal(0, 2, 12)
    intercept = stats.linregress(times, values).intercept
    found = cm.fit(line("normal", f"{{a: [1, {intercept + 0.3}], b: [-5, 50]}}"), frame(times, values), starts=3)
    assert found.open["b"] == (True, False)
    assert "lower end of the interval of b would move if a had a wider range" in messages(found)


def test_weekly_reports_that_turn_daily():
    times = np.array([7, 14, 21, 28, *range(29, 40)])
    model = line("poisson", "{b: [0.1, 50]}", "new(gain)")
    found = cm.fit(model, frame(times, 3 * np.diff(times, prepend=0)), starts=2)
    assert found.estimates["b"] == pytest.approx(3)
    assert "intervals of 1 and 7" in messages(found)


def test_the_column_of_times_is_named_and_questioned():
    data = pd.DataFrame({"id": [1, 2, 3, 4], "dpi": [2, 4, 6, 8], "y": [3, 5, 7, 10]})
    assert "from the column id, and not from dpi" in messages(cm.fit(line("normal"), data, starts=2))
    with pytest.raises(cm.InputError, match="long after the run's end"):
        cm.fit(line("normal"), frame([2019, 2020, 2021], [1, 2, 3]))


@pytest.mark.parametrize("written", ["0.2", "'0.2'", "{value: 0.2, unit: 1/day}"])
def test_estimates_for_each_stratum_are_written_into_the_spec(written):
    model = build("X[a]: 1", f"b[a, p]: {written}", "X ->: b[a, u]", strata="{a: [0-4, 5+], p: [u, v]}")
    changed = model.with_values({"b[5+, u]": 0.7, "X[0-4]": 3})
    again = cm.loads(with_values_written(changed))
    assert (again.parameters, again.initial_state.tolist(), again.scenarios) == (changed.parameters, [3, 1], ())


@pytest.mark.slow
def test_a_range_of_many_orders_of_magnitude():
    """Early growth among a billion tells only b N - g."""
    Path("early.csv").write_text(
        "day,ill\n" + "".join(f"{t},{20 * math.exp(0.3 * t) * (1 + 0.01 * (-1) ** t)}\n" for t in range(10))
    )
    section = "{estimate: {b: [0, 0.1], g: [0, 0.5]}, observe: {ill: I}}"
    found = cm.fit(build("S: 1e9, I: 20", "b: 0.01, g: 0.1", "S -> I: b*I", "I ->: g", fit=section), "early.csv")
    assert 1e9 * found.estimates["b"] - found.estimates["g"] == pytest.approx(0.3, abs=2e-3)
    assert any("only 1e+09*b - g" in problem.message for problem in found.problems)


def test_samples_of_a_fitted_spec_are_not_called_its_uncertainty():
    result = cm.uncertainty(cm.load("boarding_school"), 20)
    assert "not the fit's uncertainty" in result.problems[0].message and "not the fit's uncertainty" in repr(result)


@pytest.mark.parametrize("noise", ["poisson", "negative_binomial"])
def test_the_band_of_counts_is_that_of_their_law(noise):
    counts = np.array([3, 25, 9, 14, 2, 19])
    found = cm.fit(line(noise, "{a: [1, 100]}").with_values(b=0), frame(range(6), counts), starts=2)
    size, curve = found.series["y"].spread, found.curves()["y"]
    law = stats.poisson(12) if noise == "poisson" else stats.nbinom(size, size / (size + 12))
    assert (set(curve.low), set(curve.high)) == ({law.ppf(0.025)}, {law.ppf(0.975)})


def test_the_spacing_of_months_is_told_in_months():
    data = pd.DataFrame({"month": ["Jan 2021", "Apr 2021", "Jul 2021", "Oct 2021"], "y": [3, 9, 16, 20]})
    found = cm.fit(line("normal", time="{unit: day}"), data, starts=2)
    assert "Jan 2021 to Oct 2021, every 3 months" in " ".join(repr(found).split())


@pytest.mark.parametrize(
    ("model", "data", "starts", "words"),
    [
        (line("normal"), frame([1, 2, 3], [1, 2, 4]), 0, "The number of starts must be from 1"),
        (line("normal"), frame([1, 2], [1, 2]), 2, "2 observations cannot determine 3 values"),
        (line("normal"), None, 2, "No data are given"),
        (line("poisson"), frame([1, 2, 3], [1, 2.5, 4]), 2, "2.5 is no count"),
        (line("normal", observed="sqrt(-X - 99)"), frame([1, 2, 3], [1, 2, 4]), 2, "no finite values anywhere"),
    ],
)
def test_what_cannot_be_fitted_is_refused(model, data, starts, words):
    with pytest.raises(cm.CompartError, match=words):
        cm.fit(model, data, starts=starts)


def test_an_interval_that_begins_before_the_model_is_left_out():
    model = line("poisson", "{b: [0.1, 50]}", "new(gain)")
    found = cm.fit(model, frame([3, 10, 17, 24], [99, 14, 21, 7]), starts=2)
    assert found.estimates["b"] == pytest.approx(2)
    assert "ends at t = 3 begins before the model starts" in found.problems[0].message


def test_a_fit_that_goes_below_zero_says_so():
    fit = "{estimate: {b: [0.1, 5]}, observe: {y: X}}"
    model = build("X: 10", "b: 1", "X ->: {flux: b}", fit=fit)
    near = cm.fit(model, frame([2, 4, 6, 8], [9, 4, 5, 0.5]), starts=2)
    assert near.estimates["b"] == pytest.approx((2 * 1 + 4 * 6 + 6 * 5 + 8 * 9.5) / 120)
    assert "A compartment goes below zero at an end of the interval of b." in [p.message for p in near.problems]
    past = cm.fit(model, frame([1, 2, 3, 8], [6, 2, 0, 0]), starts=2)
    crossing = 10 / ((4 + 2 * 8 + 3 * 10 + 8 * 10) / 78)
    assert any(f"At the estimates: X goes below zero at t = {crossing:.6g}" in p.message for p in past.problems)


@pytest.mark.slow
def test_ranges_that_hold_only_stiff_misfits_are_refused():
    fit = "{estimate: {k: [1e8, 1e12]}, observe: {y: Y}}"
    model = build("X: 1e6, Y: 0", "k: 1e9", "X -> Y: k", "Y -> X: k", fit=fit)
    with pytest.raises(cm.NoAnswerError, match=r"The ranges hold no fit.*gives 5e\+05 where they give at most 4"):
        cm.fit(model, frame([1, 2, 3], [1, 2, 4]), starts=2)


@pytest.mark.slow
def test_a_stiff_model_is_fitted():
    """X and Y share their total at once, so Y = a/2."""
    fit = "{estimate: {a: [1, 100]}, observe: {y: Y}}"
    model = build("X: a, Y: 0", "a: 5", "X -> Y: 1e6", "Y -> X: 1e6", fit=fit)
    assert cm.fit(model, frame([1, 2, 3], [9, 12, 9]), starts=2).estimates["a"] == pytest.approx(20)


def test_a_better_fit_that_a_profile_passes_is_taken():
    """The slope appears only in a narrow dip, which lies at the end of the level's interval."""
    times = np.arange(12.0)
    values = 1000 + (times - 5.5)
    end = 1000 + stats.t.ppf(0.975, 11) * stats.sem(values)
    model = line("normal", "{a: [1, 1e6]}", f"X + (t - 5.5)*exp(-((X - {end})/0.3)^2)").with_values(b=0)
    levels = np.linspace(end - 1, end + 1, 20_001)
    squares = 12 * (levels - 1000) ** 2 + 143 * (1 - np.exp(-(((levels - end) / 0.3) ** 2))) ** 2
    found = cm.fit(model, frame(times, values), starts=1)
    assert found.estimates["a"] == pytest.approx(levels[squares.argmin()], abs=1e-3)


def test_a_tiny_value_is_found_where_another_makes_it_count():
    """y = a k t, and z = a."""
    fit = "{estimate: {a: [1, 1e9], k: [0, 1]}, observe: {y: Y, z: X}}"
    model = build("X: a, Y: 0", "a: 1, k: 0.5", "-> Y: k*X", fit=fit)
    data = frame([1, 2, 3], [2.1, 3.8, 6.1]).assign(z=[0.99e8, 1e8, 1.01e8])
    assert cm.fit(model, data, starts=2).estimates == pytest.approx({"a": 1e8, "k": 2e-8}, rel=1e-4)
