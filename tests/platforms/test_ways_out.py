"""Without machine code or Graphviz, every command still answers."""

import gc
import json
import os
import shutil
import subprocess
import sys
import tracemalloc
from itertools import combinations
from pathlib import Path

import numpy as np
import pytest
from helpers import SHIPPED, build, compart, compart_json, sir

import compartment as cm
from compartment.cli import doctor
from compartment.render.diagram import placing
from compartment.solve import machine
from compartment.solve.functions import VectorField
from compartment.solve.stepping import integrate_stretch

pytestmark = pytest.mark.filterwarnings("ignore::compartment.problems.SlowPathWarning")


def without(module, *arguments):
    code = f"import sys; sys.modules['{module}'] = None; from compartment.cli import main; main()"
    done = subprocess.run(
        [sys.executable, "-c", code, *arguments], capture_output=True, encoding="utf-8", errors="replace"
    )
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "key"),
    [
        ("sensitivity sir --method prcc --of peak(I) --samples 30", "indices"),
        ("fit m.yaml y.csv --starts 2", "estimates"),
        ("run sir --stochastic --runs 10", "sd"),
    ],
)
def test_without_llvmlite(command, key):
    section = "{estimate: {k: [0.1, 1]}, observe: {y: X}}"
    Path("m.yaml").write_text(build("X: 9", "k: 1", "X ->: k", fit=section).spec.text)
    Path("y.csv").write_text("t,y\n1,6.1\n2,4\n3,2.6\n")
    done = without("llvmlite", *command.split(), "--json")
    assert done.stderr.count("llvmlite is not installed") == 1 and "warning W606" in done.stderr
    slow, quick = json.loads(done.stdout)[key], compart_json(command)[key]
    assert all(slow[name] == pytest.approx(quick[name], rel=1e-4, abs=1e-9) for name in quick)


@pytest.mark.parametrize("tau", [False, True])
def test_a_seed_gives_the_same_stochastic_runs_in_python(tau, monkeypatch):
    Path("f.csv").write_text("t,f\n0,1\n5,2\n")
    Path("m.yaml").write_text(
        "compartments: {S: 2000, I: 50, Z: 0}\nparameters: {b: 0.4, f: {table: f.csv}}\ntime: {end: 4}\nflows:\n"
        "  - S -> I: {rate: 'b*f*I/(S + I)*(1 + sin(t)/2)', name: cases}\n"
        "  - I -> S: min(0.3, 1/sqrt(I)) + where(Z > 0 and not t < 1, I/Z, 0)^0.5/9 + mod(t, 1)/9 + exp(-abs(log(Z)))\n"
        "events: [{when: I > 70, set: {b: b/2, Z: 1.5}}]\noutputs: {top: peak(I), all: total(cases), load: total(I)}\n"
    )
    quick = cm.stochastic(cm.load("m.yaml"), 3, seed=5, tau=tau)
    monkeypatch.setenv("COMPART_COMPILE", "0")
    slow = cm.stochastic(cm.load("m.yaml"), 3, seed=5, tau=tau)
    assert not slow.failed and np.array_equal(slow["I"], quick["I"])
    assert all(slow.outputs[key] == pytest.approx(values, rel=1e-12) for key, values in quick.outputs.items())


def test_a_bad_rate_is_named_in_python_too(monkeypatch):
    monkeypatch.setenv("COMPART_COMPILE", "0")
    with pytest.raises(cm.NoAnswerError, match="the flow B -> is negative"):
        cm.stochastic(build("A: 5, B: 5", "", "A ->: 1", "B ->: -1"), 2)


def test_a_system_that_forbids_machine_code_is_told_once(monkeypatch):
    def refuse():
        raise OSError("no executable memory")

    monkeypatch.setattr(machine, "host", refuse)
    with pytest.warns(UserWarning, match=r"Machine code could not be generated \(no executable memory") as caught:
        runs = [cm.ensemble(sir(), {"beta": [0.2, 0.3]}, "final(S)") for _ in range(2)]
    assert len(caught) == 1 and runs[0].implicit.all()
    assert runs[1]["final(S)"][1] == pytest.approx(cm.measure(sir(), "final(S)"), rel=1e-7)


@pytest.mark.slow
def test_without_pygraphviz():
    without("pygraphviz", "run", "seir")
    assert "<svg" in Path("results/seir/diagram.svg").read_text(encoding="utf-8")


@pytest.mark.skipif(not shutil.which("dot"), reason="needs Graphviz's dot")
def test_the_systems_dot_takes_its_place(monkeypatch):
    monkeypatch.setitem(sys.modules, "pygraphviz", None)
    arrows = [placing.Arrow(0, end, np.array([20.0, 10.0])) for end in (1, 2)]
    _, first, second = placing.place([(30, 20)] * 3, arrows).boxes
    assert placing.placer() == "dot" and first[0] == second[0]


@pytest.mark.parametrize("spec", SHIPPED)
def test_the_plain_layout_keeps_boxes_and_labels_apart(spec, monkeypatch):
    monkeypatch.setattr(placing, "_ask_graphviz", lambda source: None)
    labels = cm.diagram(cm.load(spec))._scene.labels
    assert labels and not any(a.rect.meets(b.rect) for a, b in combinations(labels, 2))


@pytest.mark.slow
def test_the_doctor():
    pytest.importorskip("llvmlite")
    found = compart_json("doctor")
    assert (
        found["compiled"]
        and found["diagrams"]
        and set(found["extras"]) == {"sbml", "control", "cluster", "documents", "workbench"}
    )


def test_the_doctor_outlives_a_crash_and_gives_the_way_out(monkeypatch):
    def crashed(command, **_):
        return subprocess.CompletedProcess(command, -11, "", "")

    monkeypatch.setattr(doctor.subprocess, "run", crashed)
    result = compart("doctor")
    assert result.exit_code == 0 and "crashed with code -11" in result.stdout and "COMPART_COMPILE" in result.stdout


@pytest.mark.slow
def test_the_doctor_knows_when_compiling_is_off():
    command = [sys.executable, "-m", "compartment", "doctor", "--json"]
    found = json.loads(subprocess.check_output(command, env={**os.environ, "COMPART_COMPILE": "0"}))
    assert not found["compiled"] and "COMPART_COMPILE" in found["reason"]


def test_the_implicit_solver_keeps_nothing():
    """Each of these solvers has 30 KB of work arrays."""
    system = build("'X[g]': 1", "", "X[g] ->: 1", strata=f"{{g: {[f'a{n}' for n in range(60)]}}}").system
    field, start = VectorField(system.derivatives, system.states, {}), np.ones(60)
    integrate_stretch(field, 0, 1e-3, start)
    tracemalloc.start()
    for _ in range(100):
        assert integrate_stretch(field, 0, 1e-3, start).finished
    gc.collect()
    kept, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert kept < 10_000
