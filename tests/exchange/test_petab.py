"""PEtab problems: the likelihood of the spec is the problem's, and what is not supported is named."""

import random
from pathlib import Path

import numpy as np
import pytest
from fuzz.test_seeded import mutated
from helpers import DATA, build, compart, compart_json, needs_data
from scipy import stats

import compartment as cm

pytest.importorskip("libsbml")

FILES = {
    "problem.yaml": """\
format_version: 1
parameter_file: parameters.tsv
problems:
  - {sbml_files: [model.xml], condition_files: [conditions.tsv], observable_files: [observables.tsv],
     measurement_files: [data.tsv]}
""",
    "parameters.tsv": """\
parameterId|parameterScale|lowerBound|upperBound|nominalValue|estimate|objectivePriorType|objectivePriorParameters
k_fast|log10|0.01|10|0.5|1|parameterScaleNormal|0;1
k_slow|lin|0|2|0.1|1
scale|log10|0.1|10||1
sd|log|0.01|5|0.2|1
offset|lin|||3|0
""",
    "conditions.tsv": "conditionId|k|X\nslow|k_slow|10\nfast|k_fast|20\nunused|1|1\n",
    "observables.tsv": """\
observableId|observableFormula|noiseFormula|observableTransformation|noiseDistribution
plain|observableParameter1_plain * X + offset|noiseParameter1_plain||normal
logged|exp(log(X**2)/2)|sd|log10
""",
    "data.tsv": """\
observableId|simulationConditionId|measurement|time|observableParameters|noiseParameters|preequilibrationConditionId
plain|slow|22.5|0|scale|0.5
plain|slow|17.9|3|scale|0.5
plain|slow|18.4|3|scale|0.5
plain|fast|10.2|2|1|sd
plain|fast|4.1|6|1|sd
logged|slow|6.5|4
logged|fast|2.9|4
""",
}


def write(**changes):
    cm.export(build("X: 1", "k: 1", "X ->: k"), "model.xml")
    for name, text in FILES.items():
        old, new = changes.get(Path(name).stem, ("", ""))
        Path(name).write_text(text.replace(old, new, 1).replace("|", "\t"))


def test_conditions_replicates_placeholders_and_transformations():
    write()
    assert compart("import problem.yaml -o out/decay.yaml").exit_code == 0
    found = compart_json("fit out/decay.yaml")
    fast, k, scale, sd = (found["estimates"][key] for key in ("k_fast", "k_slow", "scale", "sd"))
    slow_at, fast_at = (lambda t, x=x, rate=rate: x * np.exp(-rate * np.array(t)) for x, rate in ((10, k), (20, fast)))
    expected = stats.norm.logpdf([22.5, 17.9, 18.4], scale * slow_at([0, 3, 3]) + 3, 0.5).sum()
    expected += stats.norm.logpdf([10.2, 4.1], fast_at([2, 6]) + 3, sd).sum()
    expected += stats.lognorm.logpdf([6.5, 2.9], sd * np.log(10), scale=[slow_at(4), fast_at(4)]).sum()
    assert found["log_likelihood"] == pytest.approx(expected, abs=1e-6) and (k, fast) == pytest.approx(
        (0.1, 0.5), rel=0.15
    )
    prior = cm.load("out/decay.yaml").spec.parameters["k_fast"].distribution
    assert (prior.family, prior.arguments) == ("lognormal", pytest.approx((0, np.log(10))))
    assert "exists already" in compart("import problem.yaml -o out/decay.yaml").output


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"problem": ("version: 1", "version: 2.0.0")}, "PEtab format 2.0.0 is not supported"),
        ({"problem": ("format_version", "name")}, "it is not PEtab"),
        ({"problem": ("[model.xml]", "[model.xml, model.xml]")}, "several models"),
        ({"problem": ("data.tsv", "../../data.tsv")}, "lies outside"),
        ({"data": ("0|scale|0.5", "0|scale|0.5|fast")}, "Preequilibration is not supported"),
        ({"parameters": ("offset|", "k|lin|||1|0\noffset|")}, "both by a condition and in the parameter table"),
        ({"data": ("6.5|4", "6.5|inf")}, "steady state"),
        ({"data": ("logged|slow", "logged|slw")}, "did you mean slow"),
        ({"data": ("2|1|sd", "2||sd")}, "observableParameter1_plain"),
        ({"observables": ("|normal", "|laplace")}, "noise distribution laplace"),
        ({"observables": ("|sd|", "|sd * logged|")}, "Noise that changes"),
        ({"observables": ("X + offset", "X + (")}, "cannot be read"),
        ({"parameters": ("parameterScaleNormal", "laplace")}, "The prior laplace"),
        ({"parameters": ("0|2|0.1", "0|inf|0.1")}, "infinite bound"),
        ({"conditions": ("k_fast", "k_fst")}, "did you mean k_fast"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(changes, words):
    write(**changes)
    result = compart("import problem.yaml -o decay.yaml")
    assert result.exit_code == 2 and words in " ".join(result.output.split()) and not list(Path().glob("decay*"))


def test_damaged_files_are_refused_or_read():
    rng = random.Random(0)
    write()
    for _ in range(150):
        name = rng.choice(list(FILES))
        whole = Path(name).read_text()
        Path(name).write_text(mutated(whole, rng), encoding="utf-8")
        try:
            assert cm.import_petab("problem.yaml").model.spec.fit
        except cm.InputError as error:
            assert str(error)
        Path(name).write_text(whole)


@needs_data
@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "reference"), [("Bertozzi", -158.8643), ("Rahman", -21.1535), ("Okuonghae", -373.548)]
)
def test_published_problems_reach_their_reference_likelihood(name, reference):
    (file,) = DATA.glob(f"petab/{name}*/*.yaml")
    imported = cm.import_petab(file)
    Path("measurements.csv").write_text(imported.tables["measurements.csv"])
    assert cm.fit(imported.model).log_likelihood > reference - 1e-3
