"""No command takes a model with memory for a plain one: it is refused by name, or its answer differs."""

import subprocess
import sys
from pathlib import Path

import pytest
import typer.main
from helpers import compart

from compartment.cli.app import app

PLAIN = """\
compartments: {S: 990, I: 10, R: 0}
populations: {N: [S, I, R]}
parameters: {beta: {value: 0.0004, range: [0.0002, 0.001]}, gamma: {value: 0.1, range: [0.05, 0.2]}, u: 0}
flows:
  - -> S: 10
  - S -> I: {rate: (1 - u)*beta*I, name: case}
  - I -> R: gamma
  - N ->: 0.01
time: {end: 40}
scenarios: {half: {beta: beta/2}}
outputs: {top: peak(I)}
claims: [R0 > 1]
fit: {estimate: [beta], observe: {y: {model: new(case), noise: poisson}}}
control: {vary: {u: [0, 1]}, minimize: I + 100*u^2}
"""
SPECS = {"delays": PLAIN.replace("beta*I,", "beta*I(t - 3),"), "a fractional order": PLAIN + "order: 0.8\n"}
COVERED = [
    "run", "equations", "r0", "equilibria", "stability", "bifurcation --parameter beta", "compare",
    "sweep --vary beta=0.0002:0.001:3 --of top", "sensitivity --of top",
    "sensitivity --of top --method prcc --samples 50", "fit data.csv", "fit data.csv --bayes", "forecast data.csv",
]  # fmt: skip
REFUSED = [
    "prove", "identify", "control", "audit", "report", "run --stochastic", "equations --proportions",
    "export -o model.py", "cycles", "bifurcation --parameter beta --cycles",
    "bifurcation --parameter beta --second gamma 0.05 0.2",
]  # fmt: skip
ONE_OF_THE_TWO = {"series --order 3": "delays", "export -o model.xml": "a fractional order"}
NO_ANALYSIS = {"new", "list", "schema", "explain", "doctor", "import", "validate", "diagram", "flows", "open"}


def answer(command, spec):
    Path("model.yaml").write_text(spec)
    Path("data.csv").write_text("time,y\n2,9\n4,12\n6,17\n8,21\n10,30\n12,37\n")
    verb, _, rest = command.partition(" ")
    return compart(f"{verb} model.yaml {rest}")


def test_every_command_is_listed():
    listed = {command.split()[0] for command in (*COVERED, *REFUSED, *ONE_OF_THE_TWO)} | NO_ANALYSIS
    assert listed == set(typer.main.get_command(app).commands)


@pytest.mark.slow
@pytest.mark.parametrize("kind", SPECS)
@pytest.mark.parametrize("command", [*COVERED, *REFUSED, *ONE_OF_THE_TWO])
def test_it_is_refused_by_name_or_uses_the_memory(command, kind):
    result = answer(command, SPECS[kind])
    if command in REFUSED or ONE_OF_THE_TWO.get(command) == kind:
        assert result.exit_code and f"does not cover a model with {kind}" in " ".join(result.output.split())
    elif command.startswith("export"):
        assert "symbols/delay" in Path("model.xml").read_text()
    else:
        assert result.exit_code == 0, result.output
        assert result.stdout != answer(command, PLAIN).stdout


def test_diagrams_and_rewritten_flows_keep_the_memory():
    equations = "compartments: {S: 9, I: 1}\nparameters: {b: 1}\nequations: {S: -b*S*I(t - 2), I: b*S*I(t - 2) - I}\n"
    assert "I(t - 2)" in answer("flows", equations).stdout
    assert "order: 0.8" in answer("flows", equations.replace("(t - 2)", "") + "order: 0.8\n").stdout
    assert answer("diagram -o model.dot", equations).exit_code == 0 and "2)" in Path("model.dot").read_text("utf-8")


@pytest.mark.parametrize("spec", ["delayed_immunity", "fractional_sir"])
def test_a_machine_that_cannot_compile_gives_the_same(spec, monkeypatch):
    code = f"import compartment as cm; print(cm.measure(cm.load('{spec}').until(100), 'final(I)'))"
    found = []
    for setting in ("1", "0"):
        monkeypatch.setenv("COMPART_COMPILE", setting)
        found.append(float(subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout))
    assert found[1] == pytest.approx(found[0], rel=1e-4)
