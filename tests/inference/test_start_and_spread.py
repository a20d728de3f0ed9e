"""A start that is estimated, lognormal noise, and spreads that are given or named."""

import numpy as np
import pandas as pd
import pytest
from helpers import DATA, build, codes, needs_data
from scipy import stats
from scipy.optimize import minimize

import compartment as cm

TIMES = np.arange(1.0, 21)
SURVEILLANCE = DATA / "surveillance"


def growth(observe, estimate="r: [0.01, 1], a: [0.1, 100]", more="", **sections):
    fit = f"{{estimate: {{{estimate}}}, observe: {{{observe}}}}}"
    return build("X: a", f"r: 0.2, a: 3{more}", "-> X: {flux: r*X, name: birth}", fit=fit, **sections)


def noisy(seed=0):
    return 3 * np.exp(0.2 * TIMES + np.random.default_rng(seed).normal(0, 0.3, len(TIMES)))


@pytest.mark.parametrize("is_named", [False, True])
def test_lognormal_noise_is_regression_on_the_logarithms(is_named):
    line = stats.linregress(TIMES, np.log(y := noisy()))
    named = ("y: {model: X, noise: lognormal, spread: 2*s}", "r: [0.01, 1], a: [0.1, 100], s: [1e-5, 1000]", ", s: 50")
    found = cm.fit(
        growth(*named) if is_named else growth("y: {model: X, noise: lognormal}"), pd.DataFrame({"t": TIMES, "y": y})
    )
    sd, reach = np.std(np.log(y) - line.intercept - line.slope * TIMES), stats.t.ppf(0.975, 18) * line.stderr
    assert found.estimates["r"] == pytest.approx(line.slope, rel=1e-5)
    assert found.intervals["r"] == pytest.approx((line.slope - reach, line.slope + reach), rel=1e-3)
    assert found.series["y"].spread == pytest.approx(sd, rel=1e-4)
    assert found.log_likelihood == pytest.approx(stats.lognorm.logpdf(y, sd, scale=found.series["y"].fitted).sum())
    assert found.aic == pytest.approx(6 - 2 * found.log_likelihood) and "W507" not in codes(found.problems)


def test_a_given_spread_gives_normal_intervals_and_is_checked():
    table = pd.DataFrame({"t": TIMES, "y": noisy()})
    found = cm.fit(growth("y: {model: X, noise: lognormal, spread: 0.3}"), table)
    assert np.ptp(found.intervals["r"]) == pytest.approx(2 * 1.959964 * 0.3 / np.sqrt(20 * TIMES.var()), rel=2e-3)
    narrow = cm.fit(growth("y: {model: X, noise: lognormal, spread: 0.05}"), table)
    assert any("its given spread allows" in problem.message for problem in narrow.problems)
    with pytest.raises(cm.InputError, match="above zero"):
        cm.fit(growth("y: {model: X, noise: lognormal}"), table.assign(y=TIMES - 1))


def test_a_spread_shared_by_two_series_and_tied_to_the_model():
    random = np.random.default_rng(1)
    y, z = (random.negative_binomial(6, 6 / (6 + x * np.exp(0.2 * TIMES))) for x in (3, 6))
    observe = (
        "y: {model: X, noise: negative_binomial, spread: a/q}, z: {model: 2*X, noise: negative_binomial, spread: 3/q}"
    )
    model = growth(observe, "r: [0.01, 1], a: [0.1, 100], q: [0, 10]", ", q: 1")
    found = cm.fit(model, pd.DataFrame({"t": TIMES, "y": y, "z": z}))

    def cost(logs):
        r, a, q = np.exp(logs)
        own = ((y, a * np.exp(r * TIMES), a / q), (z, 2 * a * np.exp(r * TIMES), 3 / q))
        return -sum(stats.nbinom.logpmf(x, size, size / (size + mean)).sum() for x, mean, size in own)

    best = minimize(cost, np.log([0.2, 3, 0.5]), method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-10})
    assert list(found.estimates.values()) == pytest.approx(np.exp(best.x), rel=2e-3)
    assert found.log_likelihood == pytest.approx(-best.fun, abs=1e-5)


def test_an_estimated_start_and_its_date():
    model = growth("y: {model: new(birth)}", "r: [0.01, 1], t0: [-40, 12]", ", t0: 0", time="{start: t0}")
    # Some rows come before the start.
    values = np.diff(3 * np.exp(0.3 * np.maximum(np.arange(21) - 4.5, 0)))
    found = cm.fit(model, pd.DataFrame({"date": pd.date_range("2021-05-01", periods=20), "y": values}))
    assert found.estimates == pytest.approx({"r": 0.3, "t0": 4.5}, rel=1e-5)
    assert (f"{found.zero_date:%F}", f"{found.start_date:%F}") == ("2021-04-30", "2021-05-04")
    assert cm.loads(found.spec).time.start == pytest.approx(4.5, rel=1e-5) and "W509" not in codes(found.problems)


@pytest.mark.parametrize(
    "events",
    ["[]", "[{at: -3, set: {b: b/2}}]", "[{every: 7, set: {S: S + 50}}]", "[{when: I < 20, set: {g: 2*g}}]",
     "[{when: I < 20, at_start: false, set: {g: 2*g}}]"],
)  # fmt: skip
def test_runs_with_different_starts_are_those_run_one_by_one(events):
    flows = "S -> I: {rate: b*exp(-0.01*t)*I/1000, name: case}", "I ->: g"
    model = build("S: 990, I: 10", "b: 0.4, g: 0.1, t0: 0", *flows, time="{start: t0, end: 60}", events=events)
    starts, quantities = [-12.5, -1, 0, 8.25], ["final(S)", "total(case)", "peak_time(S)", "at(I, 20)", "R0"]
    runs = cm.ensemble(model, {"t0": starts}, quantities)
    for quantity in quantities:
        alone = [cm.measure(model.with_values(t0=start), quantity) for start in starts]
        assert runs[quantity] == pytest.approx(alone, rel=1e-6, abs=1e-6), quantity


def test_the_derivative_by_the_start():
    model = growth("y: X", more=", t0: 2", time="{start: t0, end: 10}")
    assert cm.measure(model, "derivative(final(X), t0)") == pytest.approx(-0.6 * np.exp(1.6), rel=1e-5)


@needs_data
@pytest.mark.slow
@pytest.mark.parametrize(
    ("country", "R0", "start"),
    [("Guinea", 1.51, None), ("SierraLeone", 2.53, "2014-04-23"), ("Liberia", 1.59, "2014-04-14")],
)
def test_the_estimates_of_althaus_2014(country, R0, start):
    observe = (
        f"{country}_Cases: {{model: 1 + total(onset), noise: poisson}}, {country}_Death: {{model: D, noise: poisson}}"
    )
    estimate = "beta: [0.05, 2], k: [1e-5, 0.1], f: [0.01, 1]" + ", t0: [0, 250]" * bool(start)
    model = build(
        "S: 1e6 - 1, E: 0, I: 1, R: 0, D: 0", "beta: 0.2, k: 0.001, f: 0.5, t0: 0",
        "S -> E: beta*exp(-k*(t - t0))*I/(S + E + I + R)", "E -> I: {rate: 1/5.3, name: onset}",
        "I -> R: (1 - f)/5.61", "I -> D: f/5.61",
        time="{start: t0, end: 300}", fit=f"{{start: 2013-12-02, estimate: {{{estimate}}}, observe: {{{observe}}}}}",
    )  # fmt: skip
    found = cm.fit(model, SURVEILLANCE / "ebola_west_africa_2014.csv")
    assert abs(found.R0 - R0) < 0.01 and (start is None or f"estimated as {start}" in repr(found))


@needs_data
@pytest.mark.slow
@pytest.mark.parametrize(
    ("file", "keys", "how", "total"),
    [
        ("covid_ecdc_weekly", "column: new_cases", {"where": {"country": "Austria"}, "last": "2020-W20"}, 16126),
        ("ebola_sierra_leone_line_list", "count: week", {}, 8358),
        ("ebola_sierra_leone_weekly", "column: new", {"time": "yearweek"}, 12038),
        ("ebola_sierra_leone_who_export", "column: Patient database Confirmed + Patient database Probable", {}, 12032),
        ("ebola_west_africa_2014", "column: Guinea_Cases, cumulative: true", {}, 607 - 49),
    ],
)
def test_each_surveillance_table_fits_unedited(file, keys, how, total):
    model = build(
        "E: 0, I: seed", "beta: 0.3, k: 0.01, seed: 1", "-> E: beta*exp(-k*t)*I",
        "E -> I: {rate: 0.2, name: onset}", "I ->: 0.17",
        fit="{estimate: {beta: [0.05, 5], k: [1e-4, 0.2], seed: [1e-6, 1e3]}, "
        f"observe: {{cases: {{model: new(onset), noise: negative_binomial, {keys}}}}}}}",
    )  # fmt: skip
    found = cm.fit(model, SURVEILLANCE / f"{file}.csv", starts=4, **how)
    series = found.series["cases"]
    assert found.converged and found.agreeing > 1 and series.data.sum() == total
