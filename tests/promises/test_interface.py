"""The public API, the flags and the JSON keys are promised for good. Lines may join interface.txt, and none may leave.

After adding to the interface: python tests/promises/test_interface.py
"""

import inspect
import os
import re
import sys
import tempfile
from pathlib import Path

import pytest
import typer.main

sys.path.insert(0, str(Path(__file__).parents[1]))

from helpers import ROOT, compart_json

import compartment as cm
from compartment.cli.app import app

KEPT = Path(__file__).resolve().with_name("interface.txt")
COMMANDS = [
    *(f"{name} sir" for name in ("run", "equations", "r0", "equilibria", "stability", "compare", "diagram")),
    *("run sir --rt", "run sir --samples 50", "run sir --stochastic --runs 5", "series sir --order 3"),
    *("bifurcation leaky_vaccine --parameter beta", "sweep sir --vary beta=0.1:0.5:3", "audit enagi2019"),
    *(f"sensitivity sir --method {method} --samples 64" for method in ("local", "prcc", "sobol")),
    *("fit boarding_school --starts 1", "control enagi2019", "validate barve2022_as_printed", "explain W301", "list"),
    *("doctor", "export sir -o sir.xml", "import sir.xml", "prove leaky_vaccine", "prove nowak_bangham1996_ctl"),
    *("identify boarding_school", "fit boarding_school --bayes --out drawn", "forecast boarding_school --holdout 2"),
    "compare boarding_school --posterior drawn/draws.csv",
    *("cycles waning_stages", "bifurcation waning_stages --parameter beta --range 1.2 1.3 --cycles"),
    "bifurcation saturating_contact --parameter k --range 0.03 0.07 --second gamma 0.2 0.3",
]
# Under these, the keys are a model's own names.
NAMED = re.compile(
    "series|sd|bands|paths|outputs|dfe|state|equations|totals|scenarios|changes|R0|axes|coefficients|indices|intervals|"
    "p_values|first_order.*|formulas|over_time|estimates|open|controls|adjoints|end_conditions|witness|"
    "by_source|type_repro.*|incidence|hosts|versions|extras|endemic|identifiable|priors|averted|expected|quantiles|"
    "min|max"
)
# And under these, each of the names has keys of its own.
BY_NAME = ("posterior", "spreads", "forecast", "peak", "score")


def functions():
    members = [f"Model.{name}" for name in ("with_values", "scenario", "until", "with_draws")]
    for name in [*cm.__all__, *members]:
        yield f"name {name}"
        found = getattr(cm.Model, name[6:]) if name in members else getattr(cm, name)
        parameters = inspect.signature(found).parameters.values() if inspect.isfunction(found) else ()
        for place, p in enumerate(parameters):
            where = "keyword" if p.kind in (p.KEYWORD_ONLY, p.VAR_KEYWORD) else place
            yield f"argument {name} {where} {p.name}" + ("" if p.default is p.empty else f"={p.default!r}")


def flags():
    for name, command in typer.main.get_command(app).commands.items():
        for parameter in command.params:
            yield from (f"option {name} {flag}" for flag in parameter.opts)


def keys(value, path):
    if isinstance(value, list) and value:
        yield from keys(value[0], path)
    for key in value if isinstance(value, dict) else ():
        yield f"{path} {key}"
        if key in BY_NAME and value[key]:
            yield from keys(next(iter(value[key].values())), f"{path} {key} *")
            continue
        yield from () if NAMED.fullmatch(key) else keys(value[key], f"{path} {key}")


def interface():
    documents = (line for command in COMMANDS for line in keys(compart_json(command), f"json {command.split()[0]}"))
    return {*functions(), *flags(), *documents}


def test_nothing_that_was_promised_has_changed():
    pytest.importorskip("casadi")
    kept, present = set(KEPT.read_text().splitlines()), interface()
    assert sorted(kept - present) == [], "a promise is broken"
    assert sorted(present - kept) == [], "add these to interface.txt, once they are meant for good"


def test_each_result_has_the_attributes_that_the_manual_lists():
    pytest.importorskip("casadi")
    model = cm.load("sir")
    arguments = {"bifurcation": ["beta"], "series": [3], "sweep": [{"beta": [0.1, 0.5]}], "uncertainty": [50]}
    models = {"fit": "boarding_school", "control": "enagi2019", "audit": "enagi2019"}
    models |= dict.fromkeys(["identify", "posterior", "forecast"], "boarding_school")
    rows = re.findall(
        r"^\| `(\w+)\(model[^`]*` \| (`\w+`(?:, `\w+`)*)", (ROOT / "docs/python.md").read_text("utf-8"), re.M
    )
    assert len(rows) > 12
    for name, listed in rows:
        result = getattr(cm, name)(cm.load(models[name]) if name in models else model, *arguments.get(name, []))
        assert [key for key in re.findall(r"\w+", listed) if not hasattr(result, key)] == [], name
        assert isinstance(result.problems, tuple) and isinstance(result.model, cm.Model), name
        assert repr(result) and result._repr_html_()


if __name__ == "__main__":
    os.chdir(tempfile.mkdtemp())
    lines = interface() | set(KEPT.read_text().splitlines() if KEPT.exists() else ())
    KEPT.write_text("\n".join(sorted(lines)) + "\n")
