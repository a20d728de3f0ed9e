"""The manual's examples are run, and its generated pages are current."""

import re
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import DATA, ROOT, compart

import compartment as cm
from compartment.cli.app import app

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
# What a page has its reader download.
DOWNLOADS = {"Ebola_outbreak_West_Africa_data.csv": DATA / "surveillance/ebola_west_africa_2014.csv"}
BLOCK = re.compile(r"```(yaml|latex|console|python)\n(.*?)```", re.DOTALL)


def text_of(page):
    return page.read_text(encoding="utf-8")


def squeezed(text):
    return " ".join(text.replace("\\", "/").split())


@pytest.mark.slow
@pytest.mark.parametrize("page", [p for p in PAGES if BLOCK.search(text_of(p))], ids=lambda page: page.stem)
def test_examples(page):
    namespace = {}
    for name, copy in DOWNLOADS.items():
        if name in text_of(page):
            shutil.copy(copy, name) if copy.exists() else pytest.skip("the outside data is not beside the project")
    for language, code in BLOCK.findall(text_of(page)):
        if language == "python":
            exec(code, namespace)
        elif language == "latex":
            Path(re.match(r"% (\S+)", code)[1]).write_text(code, encoding="utf-8")
        elif language == "yaml":
            cm.loads(code)
            if named := re.match(r"# (\S+\.yaml)", code):
                Path(named[1]).write_text(code, encoding="utf-8")
        else:
            for command, *expected in (part.splitlines() for part in code.split("$ compart ")[1:]):
                result = compart(command)
                assert result.exit_code == 0, result.output
                for line in expected:
                    assert squeezed(line) in squeezed(result.stdout)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!http)([^)# ]+)", text_of(page))
    assert [link for link in links if not (page.parent / link).exists()] == []


def test_the_files_and_functions_that_contributors_are_sent_to_exist():
    text = text_of(ROOT / "docs/architecture.md") + text_of(ROOT / "docs/contributing.md")
    paths = re.findall(r"`(\w+/[\w/]*\.py)`", text)
    assert [path for path in paths if not (ROOT / path).exists() and not (ROOT / "compartment" / path).exists()] == []
    steps = re.findall(r"\| `(?:\w+\.)?(\w+)` \| `(\S+\.py)` \|", text)
    assert len(steps) > 10 and all(f"def {name}(" in text_of(ROOT / "compartment" / path) for name, path in steps)


@pytest.mark.slow
def test_generated_pages_are_current():
    for name, make in runpy.run_path(str(ROOT / "docs/make.py"))["PAGES"].items():
        assert text_of(ROOT / "docs" / name) == make(), "run python docs/make.py"


def test_every_command_and_public_name_is_documented():
    commands, api = text_of(ROOT / "docs/commands.md"), text_of(ROOT / "docs/python.md")
    assert [c.name for c in app.registered_commands if f"| `{c.name}" not in commands] == []
    assert [name for name in cm.__all__ if f"`{name}" not in api or not getattr(cm, name)] == []


def test_ci_runs_the_readmes_test_command():
    (line,) = [line for line in text_of(ROOT / "README.md").splitlines() if "bin/pytest" in line]
    assert line in text_of(ROOT / ".ci/run")


@pytest.mark.slow
def test_the_tour_runs_and_every_cell_shows_its_result():
    nbclient, nbformat = pytest.importorskip("nbclient"), pytest.importorskip("nbformat")
    pytest.importorskip("casadi")
    notebook = nbclient.execute(nbformat.read(ROOT / "docs/tour.ipynb", 4))
    shown = [set(cell.outputs[-1].data) for cell in notebook.cells if cell.cell_type == "code"]
    assert all(kinds & {"text/html", "image/png", "image/svg+xml"} for kinds in shown)


def test_the_docs_build_as_a_site_with_every_page_and_anchor(tmp_path):
    pytest.importorskip("mkdocs")
    command = [sys.executable, "-m", "mkdocs", "build", "--strict", "-f", ROOT / "mkdocs.yml", "-d", tmp_path]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
