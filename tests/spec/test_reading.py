from pathlib import Path

import jsonschema
import pytest
import yaml
from helpers import ROOT, SHIPPED, SIR, codes, compart_json, errors, sir, sir_text
from hypothesis import given, settings
from hypothesis import strategies as st

import compartment as cm


def R0(model):
    return cm.reproduction_number(model).value


@pytest.mark.parametrize(("text", "value"), [("1e-10", 1e-10), ("2E5", 2e5), ("1/14", 1 / 14)])
def test_numbers_stand_anywhere(text, value):
    spec = sir_text(
        "R ->: k", k=f"{{value: {text}, range: [{text}, {text}]}}", more=f"scenarios: {{s: {{beta: {text}}}}}"
    )
    model = cm.loads(spec + "\noutputs: {b: beta}")
    assert model.parameters["k"] == model.scenario("s").parameters["beta"] == value
    assert model.spec.parameters["k"].range == (value, value)
    Path("m.yaml").write_text(model.spec.text)
    assert compart_json(f"run m.yaml --set beta={text}")["outputs"]["b"] == value


def test_a_misspelt_name_gets_its_line_a_caret_and_a_suggestion():
    (problem,) = errors(SIR.replace("R: gamma", "R: 2*gama"))
    assert (problem.code, problem.line) == ("E205", 11)
    assert "did you mean gamma" in problem.message
    assert "   11 |   - I -> R: 2*gama\n      |               ^^^^" in str(problem)


def test_a_position_inside_a_value_that_spans_lines():
    (problem,) = errors(SIR.replace("beta * I / N", ">\n    beta *\n    I / M"))
    assert (problem.line, problem.position.column) == (10, 9)


def test_all_problems_come_at_once():
    text = SIR.replace("gamma: 1/7", "gamma: {valu: 1/7}").replace("I / N", "I / ").replace("I -> R", "I -> Q")
    assert codes(errors(text + "tiem: {end: 3}\noutputs: {x: I}")) == ["E201", "E204", "E205", "E201", "E208"]


def test_a_key_or_name_given_twice_cites_both_lines():
    assert "lines 5 and 7" in errors(sir_text(beta=1))[0].message
    assert "compartment on line 1 and a parameter on line 7" in errors(sir_text(R=1))[0].message


def test_a_cycle_is_named():
    (problem,) = errors(SIR + "definitions: {a: b + 1, b: c, c: a}")
    assert "a needs b, which needs c, which needs a" in problem.message


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("I -> R: gamma", "I -> R: {rate: min(gamma, max(1, 2))}"),
        ("  ", "\t"),
        ("beta: 0.3", "beta:\t0.3"),
        ("beta: 0.3", "beta:0.3"),
        ("I: lambda", "I:lambda"),
        ("S: 990, I: 10", "S:990, I:10"),
        ("0.3", "0,3"),
        ("0.3", "{value: 0,3, description: Contacts, per day}"),
        ("0.3", "0.5 − 2 × 0.1"),
        ("->", "→"),
        ("beta: 0.3", "beta = 0.3"),
        ("- S -> I", "-S -> I"),
        ("beta: 0.3", "beta:\u00a00.3"),
        ("  - ", "  – "),
        ("[S, I, R]", "S + I + R"),
    ],
)
def test_typing_with_one_meaning_gives_the_intended_model(old, new):
    assert R0(cm.loads(SIR.replace(old, new))) == pytest.approx(2.1)


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("  gamma: 1/7", "\tgamma: 1/7", 6, "tab"),
        ("beta * I", "2beta * I", 8, "2*beta"),
        ("0.3", "1,000", 5, "decimals with a point"),
        ("0.3", "{value: 1, range: [2, 1]}", 5, "[1, 2]"),
        ("0.3", "{value: 1, distribution: normal(1, -1)}", 5, "spread above zero"),
        ("0.3", "1/0", 5, "division by zero"),
        ("0.3", "0.3 * I", 5, "definitions"),
        ("0.3", "[1, 2]", 5, "name: value"),
        ("0.3", "!!python/object:os.system x", 5, "quotes"),
        ("990", "2020-03-01", 1, "date"),
        ("990", "-5", 1, "zero or more"),
        ("R: 0}", "R: 0", 1, "not closed"),
        ("I -> R: gamma", "I -> R, S: gamma", 11, "one target"),
        ("I -> R: gamma", "I -> N: gamma", 11, "population, not a compartment"),
        ("I -> R: gamma", "I -> R", 11, "S -> I: rate"),
        ("I -> R: gamma", "I -> R: {rate: 1, flux: 1}", 11, "either"),
        ("I -> R: gamma", "I -> R: gamma\ntime: {end: -1}", 12, "not after"),
        ("I -> R: gamma", "I -> R: gamma\ntime: {step: 1e-9}", 12, "larger step"),
        ("I -> R: gamma", "I -> R: gamma\noutputs: {a: total(onset)}", 12, "name: onset"),
        ("I -> R: gamma", "I -> R: gamma\noutputs: {a: under(x, R0)}", 12, "no scenario"),
        ("I -> R: gamma", "I -> R: gamma\nformat: 2", 12, "newer"),
    ],
)
def test_bad_input_gets_its_line_and_mend(old, new, line, words):
    problem = errors(SIR.replace(old, new))[0]
    assert problem.line == line
    assert words in problem.message + problem.hint


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(encoding, newline):
    Path("m.yaml").write_bytes(("name: Épidémie\n" + SIR).replace("\n", newline).encode(encoding))
    model = cm.load("m.yaml")
    assert (model.name, R0(model)) == ("Épidémie", pytest.approx(2.1))


@pytest.mark.parametrize("word", ["E", "O", "pi", "R0", "no", "on", "β", "t", "exp", "null", "if"])
def test_a_declared_name_always_wins(word):
    model = cm.loads(SIR.replace("beta", word) + f"outputs: {{a: {word}, b: reproduction_number()}}")
    assert cm.run(model).outputs == {"a": 0.3, "b": pytest.approx(2.1)}


def test_aliases_work_and_cannot_explode():
    assert sir("R ->: a + b", a="&x {value: 2}", b="*x").parameters["b"] == 2
    bomb = "a0: &a0 [x, x]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}, *a{n}]\n" for n in range(40))
    assert codes(errors(bomb)) == codes(errors("a: " + "[" * 2000)) == ["E104"]


@pytest.mark.slow
@settings(max_examples=300)
@given(st.integers(0, 10**6), st.integers(0, 12), st.text(":-{}[],#&*!|>'\"\t\n 0aS^(", max_size=3))
def test_a_damaged_spec_loads_or_is_refused_with_a_line(place, cut, insert):
    text = (ROOT / "specs/seir.yaml").read_text()
    place %= len(text)
    try:
        problems = cm.loads(text[:place] + insert + text[place + cut :]).problems
    except cm.InputError as error:
        problems = error.problems
    assert all(problem.line and str(problem) for problem in problems)


@pytest.mark.parametrize("name", SHIPPED)
def test_shipped_specs_are_plain_yaml_that_fits_the_schema(name):
    document = yaml.safe_load((ROOT / f"specs/{name}.yaml").read_text(encoding="utf-8"))
    jsonschema.validate(document, compart_json("schema"))
    assert not jsonschema.Draft202012Validator(compart_json("schema")).is_valid({**document, "flow": []})


@pytest.mark.parametrize(("before", "after"), [("```yaml\n", "```\n"), ("Here it is:\n\n~~~\n", "~~~\nGood luck.")])
def test_a_spec_in_a_markdown_fence(before, after):
    model = cm.loads(before + SIR + after)
    assert model.parameters == cm.loads(SIR).parameters and len(model.problems) == before.startswith("Here")
    assert errors(before + SIR.replace("0.3", "x") + after)[-1].line == 5 + before.count("\n")


def test_hints_that_fit_the_case():
    assert "delay" in str(errors(SIR.replace("beta * I", "beta * I(t - S)"))[0]).lower()
    (problem,) = cm.load("leaky_vaccine").with_values(beta=0.9).problems
    assert "duration" not in problem.hint
    assert all("  barve2022_as_printed.yaml:" in str(problem) for problem in cm.validate("barve2022_as_printed"))
