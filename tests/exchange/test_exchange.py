"""Exports, run by other programs; and SBML that must be refused."""

import io
import runpy
import subprocess
import sys

import numpy as np
import pytest
from helpers import SHIPPED, build, compart, compart_json, sir

import compartment as cm

libsbml = pytest.importorskip("libsbml")

EVERYTHING = """
name: "A <b>'''\\"name\\" & more"
compartments: {S: 990, β: 10, R: 0, time: 0}
populations: {N: [S, β, R]}
parameters:
  a: 0.3
  np: 2*a
  n: 2
  rain: {table: {0: 1, 20: 2, 45: 0.5}, period: 60}
forces: {lambda: np*rain*β/N/2}
flows:
  - S -> β: lambda
  - β -> R: sqrt(0.02)
  - R -> S + n*time: where(mod(t, 30) < 20 and not t > 80, 0.02, 0) + 0.01*((t > 5) + (t > 10))
events:
  - {at: 10.5, every: 25, set: {S: 0.9*S, R: R + 0.1*S}}
  - {when: β > 150, once: true, set: {a: a/2}}
"""


def model_named(name):
    model = cm.loads(EVERYTHING) if name == "everything" else cm.load(name)
    # As printed, this one blows up.
    return model.until(10) if name == "barve2022_as_printed" else model


def agree(columns, run, tolerance):
    for column, key in zip(np.array(columns.tolist()).T, run.model.compartments, strict=True):
        assert column == pytest.approx(run[key], rel=tolerance, abs=tolerance * np.abs(column).max()), key


@pytest.mark.parametrize("name", [*(name for name in SHIPPED if name != "fractional_sir"), "everything"])
def test_exported_sbml_is_valid_runs_elsewhere_and_comes_back(name, tmp_path):
    model, file = model_named(name), tmp_path / "model.xml"
    cm.export(model, file)
    document = libsbml.readSBMLFromString(file.read_text("utf-8"))
    document.checkConsistency()
    errors = map(document.getError, range(document.getNumErrors()))
    assert [error.getMessage() for error in errors if error.getSeverity() >= libsbml.LIBSBML_SEV_ERROR] == []
    here, back = cm.run(model), cm.run(cm.import_sbml(file).model)
    agree(np.transpose([back.simulation[c] for c in back.model.compartments]), here.simulation, 1e-7)
    if name != "everything":
        assert (back.R0 is None) if here.R0 is None else (pytest.approx(here.R0, rel=1e-9) == back.R0)
    if model.spec.delays:
        # libRoadRunner has none.
        return
    peer = pytest.importorskip("roadrunner").RoadRunner(str(file))
    peer.integrator.relative_tolerance, peer.integrator.absolute_tolerance = 1e-11, 1e-20
    peer.integrator.maximum_num_steps = 10**6
    agree(peer.simulate(times=here.simulation.time, selections=list(back.model.compartments)), here.simulation, 1e-5)


@pytest.mark.parametrize("name", ["seir", "agusto2017", "two_ages", "everything"])
def test_the_script_runs_without_compart(name, tmp_path):
    model, file = model_named(name), tmp_path / "model.py"
    cm.export(model, file)
    assert "import compart" not in file.read_text()
    printed = subprocess.run([sys.executable, "-W", "error", file], capture_output=True, text=True, check=True).stdout
    agree(np.loadtxt(io.StringIO(printed), delimiter=",", skiprows=1)[:, 1:], cm.simulate(model), 1e-6)


@pytest.mark.parametrize(("every", "end"), [("1/3", 4), ("365/12", 365), ("0.1", 3), ("1/7", 2)])
def test_the_script_has_the_row_of_the_run_at_each_pulse(every, end, tmp_path):
    pulses = f"events: [{{every: {every}, set: {{S: 0.9*S, R: R + 0.1*S}}}}]\ntime: {{end: {end}, step: {every}}}"
    model = sir(more=pulses)
    cm.export(model, tmp_path / "model.py")
    agree(runpy.run_path(str(tmp_path / "model.py"))["simulate"](), cm.simulate(model), 1e-6)


@pytest.mark.parametrize(
    ("model", "R0"),
    [
        (build("S: 0.99, I: 0.01", "b: {table: {0: 0.1, 99: 0.7}, period: 365}", "S -> I: b*I", "I -> S: 0.2"), 2),
        (
            build(
                "T: 9, I: 0, V: 2", "n: 20", "-> T: 9", "T ->: 1", "T + V -> I: {flux: T*V/3}", "I -> n*V: 1", "V ->: 1"
            ),
            15,
        ),
        (
            build("S: 1, I: 0", "b: 2", "S -> I: b*I", "I -> S: 1", events="[{every: 1, set: {I: I*exp(-3)}}]"),
            0.5,
        ),
    ],
    ids=["seasons", "virus", "pulses"],
)
def test_r0_survives_the_round_trip(model, R0, tmp_path):
    cm.export(model, tmp_path / "m.xml")
    back = cm.import_sbml(tmp_path / "m.xml").model
    assert [cm.reproduction_number(m).value for m in (model, back)] == pytest.approx([R0, R0])
    assert not back.problems


def exported(tmp_path, model=None):
    cm.export(model or sir(), tmp_path / "m.xml")
    return (tmp_path / "m.xml").read_text()


MATH = '<math xmlns="http://www.w3.org/1998/Math/MathML">{}</math>'
DELAY = '<apply><csymbol definitionURL="http://www.sbml.org/sbml/symbols/delay">d</csymbol><ci>I</ci><ci>S</ci></apply>'
COMP = 'xmlns:comp="http://www.sbml.org/sbml/level3/version1/comp/version1" comp:required="true"'


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("<listOfRules>", f"<listOfRules><algebraicRule>{MATH.format('<ci>S</ci>')}</algebraicRule>", "algebraic rule"),
        ("<ci> beta </ci>", DELAY, "delay"),
        ("<ci> beta </ci>", "<ci> typo </ci>", "typo"),
        ("<ci> beta </ci>", "<ci> lambda </ci>", "needs lambda"),
        ("<sbml ", f"<sbml {COMP} ", "package comp"),
        ("<sbml ", '<!DOCTYPE sbml [<!ENTITY x "y">]><sbml ', "DOCTYPE"),
        ("<ci> beta </ci>", "<apply><minus/>" * 300 + "<cn>1</cn>" + "</apply>" * 300, "nests"),
        ("</model>", "", "not XML"),
        (' value="0.3"', "", "missing, infinite or not a number (beta)"),
    ],
    ids=range(9),
)
def test_what_cannot_be_carried_is_refused_by_name(old, new, words, tmp_path):
    (tmp_path / "bad.xml").write_text(exported(tmp_path).replace(old, new))
    problem = compart_json(f"import '{tmp_path}/bad.xml' -o '{tmp_path}/bad.yaml'", 2)["problems"][0]
    assert words in problem["message"]
    assert problem["line"]
    assert not (tmp_path / "bad.yaml").exists()


def test_events_that_may_coincide_get_a_remark_and_those_that_must_are_refused(tmp_path):
    def imported(second):
        events = f"[{{when: t >= 5, set: {{k: 2}}}}, {{when: {second}, set: {{X: twice}}}}]"
        model = build("X: 1", "k: 1", "X ->: k", definitions="{once: k, twice: 2*once}", events=events)
        text = exported(tmp_path, model).replace('FromTriggerTime="false"', 'FromTriggerTime="true"')
        (tmp_path / "m.xml").write_text(text)
        return cm.import_sbml(tmp_path / "m.xml")

    assert "at the same moment" in imported("2*t >= 10").problems[0].message
    with pytest.raises(cm.InputError, match="simultaneous event"):
        imported("t >= 5")


def test_an_export_names_what_it_leaves_out(tmp_path):
    assert "fit" in cm.export(cm.load("boarding_school"), tmp_path / "m.xml")[0].message


def test_an_imported_spec_reads_like_a_written_one_and_overwrites_nothing(tmp_path):
    exported(tmp_path, build("S: 9, I: 1", "b: 1", "S + I -> 2 I: {flux: b*S*I}", "2 I ->: {flux: I^2}"))
    command = f"import '{tmp_path}/m.xml' -o '{tmp_path}/m.yaml'"
    assert [compart(command + more).exit_code for more in ("", "", " --force")] == [0, 2, 0]
    text = (tmp_path / "m.yaml").read_text()
    assert "- S -> I: b*I\n" in text
    assert "- 2 I ->: {flux: I^2}" in text


def test_a_missing_extra_is_one_line(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "libsbml", None)
    (problem,) = compart_json(f"export sir -o '{tmp_path}/m.xml'", 2)["problems"]
    assert 'pip install ".[sbml]"' in problem["message"]


def test_a_script_keeps_the_order_of_powers():
    cm.export(build("X: 0", "a: 2", "-> X: (a^3)^a - a^3^a + (-a)^2 - a^-1", time="{end: 1}"), "m.py")
    script = runpy.run_path("m.py")
    assert script["rhs"](0, [0], {"a": 2}) == pytest.approx([64 - 512 + 4 - 0.5])
