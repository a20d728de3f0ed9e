"""Forecasts, their calendar and their scores."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import build, compart_json
from scipy import stats

import compartment as cm
from compartment.inference.forecasts.scores import naive_quantiles, weighted_interval_score
from compartment.inference.series import Series

COUNTS = [3, 7, 4, 6, 5, 8]


def arrivals(keys="", **sections):
    fit = f"{{estimate: [k], observe: {{cases: {{model: new(arrival), noise: poisson{keys}}}}}}}"
    return build(
        "X: 0", 'k: {value: 1, distribution: "gamma(2, 3)"}', "-> X: {flux: k, name: arrival}", fit=fit, **sections
    )


def test_the_weighted_interval_scores_of_scoringutils():
    quantiles = np.transpose([(-1, 0, 1, 2, 3), (-2, 1, 2, 2, 4), (-2, 0, 3, 3, 4)])
    scores = weighted_interval_score([0.1, 0.25, 0.5, 0.75, 0.9], quantiles, np.array([1, -15, 22]))
    assert scores == pytest.approx([0.36, 15.34, 19.14])


def test_the_naive_forecast_is_a_random_walk():
    times, values = np.arange(400.0), 1000 + np.random.default_rng(0).normal(0, 2, 400).cumsum()
    known, hidden = (Series("y", None, "normal", x, x, values[: len(x)]) for x in (times, np.array([400.0, 424])))
    quantiles = naive_quantiles(known, hidden, np.random.default_rng(0))
    assert quantiles[11] == pytest.approx(values[-1])
    assert quantiles[-2] - values[-1] == pytest.approx([1.96 * 2, 1.96 * 10], rel=0.1)


def test_poisson_counts_under_a_gamma_prior_are_forecast_as_negative_binomial():
    table = pd.DataFrame({"t": range(1, 9), "cases": [*COUNTS, 5, 40]})
    found = cm.forecast(arrivals(scenarios="{halved: {k: k/2}}"), table, holdout=2, ahead=3)
    shape, rate = 2 + sum(COUNTS), 1 / 3 + 6
    for scenario, share in (("baseline", 1), ("halved", 0.5)):
        exact, band = stats.nbinom(shape, rate / (rate + share)), found.bands(scenario)["cases"]
        for level, values in band.quantiles.items():
            assert (exact.cdf(values) > level - 0.015).all() and (exact.cdf(values - 1) < level + 0.015).all()
    assert band.time.tolist() == [7, 8, 9] and band.dates is None
    averted = 1.5 * stats.gamma(shape, scale=1 / rate).ppf([0.025, 0.5, 0.975])
    assert found.expected("halved", "cases")[1] == pytest.approx(averted, rel=0.03)
    assert found.score["cases"][:2] == (2, 0.5) and any("Do not rely" in problem.hint for problem in found.problems)


@pytest.mark.parametrize(
    ("heading", "labels", "unit", "dates", "widths"),
    [
        ("date", [f"2020-02-{day}" for day in range(23, 29)], "day", ["2020-02-29", "2020-03-01"], [1, 1]),
        ("week", [f"2020-W{week}" for week in range(47, 53)], "week", ["2021-01-03", "2021-01-10"], [1, 1]),
        ("month", [f"2019-{month:02}" for month in range(7, 13)], "day", ["2020-01-31", "2020-02-29"], [31, 29]),
        ("month", [f"2019-{month:02}" for month in range(7, 13)], "year", ["2020-01-31", "2020-02-29"], [1 / 12] * 2),
        (
            "date",
            [f"{x:%F}" for x in pd.date_range("2019-07-31", periods=6, freq="ME")],
            "day",
            ["2020-01-31", "2020-02-29"],
            [31, 29],
        ),
    ],
)
def test_the_calendar_goes_on(heading, labels, unit, dates, widths):
    found = cm.forecast(
        arrivals(time=f"{{unit: {unit}}}"), pd.DataFrame({heading: labels, "cases": COUNTS}), ahead=2, draws=1000
    )
    ahead = found.question.ahead["cases"]
    assert found["cases"].dates == dates and ahead.times - ahead.begins == pytest.approx(widths)
    assert found.to_pandas()["target_end_date"].unique().tolist() == dates


def test_a_scenario_that_rewrites_the_past_is_refused_or_left_out():
    model, table = arrivals(scenarios="{seeded: {X: 5}}"), pd.DataFrame({"t": range(1, 7), "cases": COUNTS})
    with pytest.raises(cm.InputError, match="cannot change the past"):
        cm.forecast(model, table, scenarios=["seeded"])
    assert any("It is left out" in problem.message for problem in cm.forecast(model, table).problems)
    with pytest.raises(cm.InputError, match="Hide fewer"):
        cm.forecast(model, table, holdout=5)


@pytest.mark.slow
def test_the_command_finds_the_peak_and_rt_of_an_outbreak_that_started_at_an_unknown_date():
    text = """\
compartments: {S: 1e6, I: 10}
parameters: {beta: {value: 0.3, range: [0.2, 0.6]}, t0: {value: -5, range: [-30, 0]}}
flows: ["S -> I": {rate: beta*I/1e6, name: infection}, "I ->": 0.2]
time: {start: t0, end: 120}
scenarios: {distance: {beta: beta/3}}
fit: {estimate: [beta, t0], observe: {cases: {model: new(infection), noise: poisson}}}
"""
    Path("spec.yaml").write_text(text)
    truth = cm.loads(text).with_values(beta=0.4, t0=-12)
    run = cm.ensemble(truth, {}, ["total(infection)", "S"], times=range(121))
    daily = np.diff(run["total(infection)"][0])
    cases = np.random.default_rng(0).poisson(daily[:33])
    pd.DataFrame({"place": "Lagos", "date": pd.date_range("2022-01-01", periods=33), "cases": cases}).to_csv(
        "data.csv", index=False
    )
    found = compart_json("forecast spec.yaml data.csv --where place=Lagos --holdout 3 --ahead 10 --out made")
    assert found["forecast"]["cases"]["quantiles"]["0.5"] == pytest.approx(daily[30:40], rel=0.02)
    assert found["peak"]["cases"]["time"][1] == 1 + daily.argmax() and found["peak"]["cases"]["passed"] == 0
    assert found["peak"]["cases"]["size"][1] == pytest.approx(daily.max(), rel=0.02)
    assert found["Rt"]["median"][-1] == pytest.approx(2 * run["S"][0, 40] / 1e6, rel=0.01)
    assert found["scenarios"]["distance"]["Rt"]["median"][-1] < 2 / 3 < found["Rt"]["median"][-1]
    assert found["score"]["cases"]["wis"] < found["score"]["cases"]["naive_wis"] / 5
    hub = pd.read_csv("made/forecast.csv")
    assert (
        hub.iloc[0, :7].tolist() == ["2022-01-30", "cases", 1, "2022-01-31", "Lagos", "quantile", 0.01]
        and len(hub) == 230
    )
