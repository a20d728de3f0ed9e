"""The posterior, its files, and the studies that use its draws."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, build, codes, compart, compart_json, sir
from scipy import stats

import compartment as cm
from compartment.inference.bayes.priors import Prior
from compartment.spec.records import Distribution

SCHOOL = """\
compartments: {S: 762, I: 1, R: 0}
parameters:
  beta: {value: 2, distribution: "normal(2, 1)"}
  gamma: {value: 0.4, distribution: "normal(0.4, 0.5)"}
  q: {value: 0.1, distribution: "gamma(1, 0.2)"}
  N: 763
flows: ["S -> I": {rate: beta*I/N, name: infection}, "I -> R": gamma]
time: {end: 14}
scenarios: {halved: {beta: beta/2}, fixed: {beta: 1}}
fit:
  estimate: [beta, gamma, q]
  observe: {in_bed: {model: I, noise: negative_binomial, spread: 1/q}}
"""
COUNTS = ROOT / "specs" / "boarding_school.csv"


def level(prior, noise="noise: normal, spread: 2", model="a", estimate="a", more=""):
    fit = f"{{estimate: [{estimate}], observe: {{y: {{model: {model}, {noise}}}}}}}"
    return build("X: 1", f"a: {{value: 1, {prior}}}{more}", "X ->: 1", fit=fit)


def table(*values):
    return pd.DataFrame({"t": range(1, 1 + len(values)), "y": values})


def assert_within_error(summary, mean, sd):
    """Four Monte Carlo errors. That of the sd allows for tails as heavy as an exponential's."""
    assert abs(summary.mean - mean) < 4 * sd / np.sqrt(summary.ess)
    assert abs(summary.sd / sd - 1) < 4 * np.sqrt(2 / summary.ess)


def test_the_boarding_school_of_grinsztajn_2021():
    found = cm.posterior(cm.loads(SCHOOL), COUNTS, draws=16000)
    # By quadrature.
    for key, expected in {"beta": (1.7349, 0.0528), "gamma": (0.5420, 0.0454), "R0": (3.2224, 0.2759)}.items():
        assert_within_error(found.summary[key], *expected)
    assert found.converged and sum("was cut at 0" in problem.message for problem in found.problems) == 2


@pytest.mark.parametrize(
    ("model", "exact"),
    [
        (level('distribution: "normal(0, 1)"'), stats.norm(15 / 4 / 1.75, 1.75**-0.5)),
        (level('distribution: "gamma(0.5, 2)"', "noise: poisson"), stats.gamma(15.5, scale=1 / 3.5)),
        (level("range: [0, 4]"), stats.truncnorm(-5 / 1.1547, -1 / 1.1547, 5, 1.1547)),
        (level('distribution: "gamma(0.5, 2)"', model="5 + 0*a"), stats.gamma(0.5, scale=2)),
    ],
)
def test_closed_forms(model, exact):
    found = cm.posterior(model, table(3, 4, 8))
    assert_within_error(found.summary["a"], exact.mean(), exact.std())
    assert stats.kstest(found.draws["a"][:, ::4].ravel(), exact.cdf).pvalue > 1e-3


def test_a_spread_with_no_name_has_a_stated_prior():
    found, y = cm.posterior(level("range: [-50, 50]", "noise: normal"), table(3, 4, 8, 6)), np.array([3, 4, 8, 6])
    grid = np.linspace(0.01, 40, 20000)
    weights = grid**-3 * np.exp(-2 * y.var() / grid**2 - grid**2 / (2 * np.mean(y**2)))
    mean = np.average(grid, weights=weights)
    assert_within_error(found.summary["sd of y"], mean, np.sqrt(np.average((grid - mean) ** 2, weights=weights)))
    assert "normal(0, 5.59) from 0 *" in repr(found)


def test_two_modes_get_their_weights():
    found = cm.posterior(level('distribution: "normal(0.2, 2)"', "spread: 0.05", "a^2"), table(9, 9))
    assert found.converged and (found.draws["a"] > 0).mean() == pytest.approx(1 / (1 + np.exp(-0.3)), abs=0.035)


def test_a_ridge_is_followed_to_its_ends_and_named():
    prior = "range: [0.01, 100], distribution: loguniform"
    found = cm.posterior(level(prior, "spread: 0.01", "a*b", "a, b", f", b: {{value: 1, {prior}}}"), table(1, 1))
    assert stats.kstest(np.log10(found.draws["a"][:, ::4].ravel()), stats.uniform(-2, 4).cdf).pvalue > 1e-3
    assert any("tell only a*b" in problem.hint for problem in found.problems)


def test_a_curved_posterior():
    prior = 'distribution: "normal(0, 1)"'
    model = level(prior, "spread: 0.2", "b - a^2", "a, b", f", b: {{value: 1, {prior}}}")
    found, grid = cm.posterior(model, table(0)), np.linspace(-4, 4, 4001)
    weights = stats.norm.pdf(grid) * stats.norm.pdf(grid**2, 0, np.sqrt(1.04))
    mean = np.average(grid**2, weights=weights) / 1.04
    assert_within_error(found.summary["a"], 0, np.sqrt(np.average(grid**2, weights=weights)))
    assert_within_error(
        found.summary["b"], mean, np.sqrt(0.04 / 1.04 + np.average((grid**2 / 1.04 - mean) ** 2, weights=weights))
    )


@pytest.mark.parametrize(
    "law",
    [("uniform", (0, 1)), ("loguniform", (0.01, 1)), ("triangular", (0, 0.3, 1)), ("triangular", (0, 0, 1)),
     ("normal", (0.2, 0.5)), ("lognormal", (-1, 0.5)), ("gamma", (2, 0.3)), ("beta", (2, 5))],
)  # fmt: skip
def test_the_densities_are_scipys(law):
    prior, values = Prior(Distribution(*law), 0.05, 0.9), np.linspace(0.1, 0.8, 8)
    with np.errstate(divide="ignore"):
        assert np.ptp(prior.log_density(values) - np.log(prior.density(values))) < 1e-12
        assert prior.log_density(np.array([0.04, 0.91])).tolist() == [-np.inf] * 2


def test_a_summary_that_has_not_converged_is_withheld():
    Path("school.yaml").write_text(SCHOOL)
    found = compart_json(f"fit school.yaml {COUNTS} --bayes --draws 100 --out few", exit_code=1)
    assert found["posterior"]["beta"]["mean"] is None and found["posterior"]["beta"]["ess"] < 400
    assert sorted(path.name for path in Path("few").iterdir()) == ["pairs.png", "traces.png"]
    assert compart(f"forecast school.yaml {COUNTS} --draws 100").exit_code == 1
    assert "Add --bayes" in compart("fit boarding_school --draws 100").output


def test_a_value_with_no_prior_is_refused():
    with pytest.raises(cm.InputError, match="a has no prior"):
        cm.posterior(level("unit: none"), table(1, 2))


@pytest.mark.slow
def test_from_the_command_to_cases_averted():
    import h5netcdf

    Path("school.yaml").write_text(SCHOOL)
    fitted = compart_json(f"fit school.yaml {COUNTS} --bayes --set N=800 --out fit")
    assert set(fitted["posterior"]["R0"]) >= {"mean", "sd", "low", "high", "ess", "r_hat"}
    with h5netcdf.File("fit/posterior.nc") as file:
        assert (
            file["posterior_predictive/in_bed"].dimensions[:2] == file["posterior/beta"].dimensions == ("chain", "draw")
        )
        beta, gamma = (file[f"posterior/{key}"][...].ravel() for key in ("beta", "gamma"))
    cases = [
        cm.ensemble(cm.loads(SCHOOL), {"beta": x, "gamma": gamma, "N": 800}, "total(infection)")["total(infection)"]
        for x in (beta, beta / 2, 1)
    ]
    for file in ("posterior.nc", "draws.csv"):
        found = compart_json(f"compare school.yaml --posterior fit/{file} --out compared")
        for scenario, own in (("halved", cases[1]), ("fixed", cases[2])):
            averted = list(found["averted"][scenario]["new infections"].values())
            assert averted == pytest.approx(np.quantile(cases[0] - own, [0.025, 0.5, 0.975]), rel=1e-6)
    spread = compart_json("run school.yaml --posterior fit/posterior.nc --scenario halved")["uncertainty"]
    assert spread["R0_percentiles"][2] == pytest.approx(fitted["posterior"]["R0"]["median"] / 2)
    local = compart_json("sensitivity school.yaml --posterior fit/posterior.nc")
    assert local["intervals"]["gamma"] == pytest.approx([-1, -1])
    ranks = compart_json("sensitivity school.yaml --posterior fit/posterior.nc --method prcc")["indices"]
    inverse = np.linalg.inv(stats.spearmanr(np.column_stack([beta, gamma, beta / gamma])).statistic)
    partial = -inverse[2, :2] / np.sqrt(inverse[2, 2] * inverse.diagonal()[:2])
    assert [ranks["beta"], ranks["gamma"]] == pytest.approx(partial, abs=0.02)
    assert "independently" in compart("sensitivity school.yaml --posterior fit/posterior.nc --method sobol").output
    assert "no value of this spec" in compart("run sir --posterior fit/posterior.nc").output


def test_changes_after_the_draws_act_on_each():
    model = sir(u=0).with_draws({"beta": [0.2, 0.3, 0.7]})
    assert model.parameters["beta"] == 0.3
    changed = model.with_values(beta="beta*(1 - u)").with_values(u=0.5)
    assert pytest.approx([0.7, 1.05, 2.45]) == cm.uncertainty(changed).R0 and "W510" not in codes(
        cm.uncertainty(changed).problems
    )


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("a.nc", b"\x89HDF\r\n\x1a\nbroken"),
        ("a.csv", b"beta\n1\nx\n"),
        ("a.csv", b"beta\n1\n"),
        ("a.csv", b"beta,gamma\n1,2\n3\n"),
    ],
)
def test_a_broken_file_of_draws(name, content):
    Path(name).write_bytes(content)
    assert compart(f"run sir --posterior {name}").exit_code == 2
