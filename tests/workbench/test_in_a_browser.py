"""A real browser on a real server, used as a person would."""

import contextlib
import csv
import io
import re
import shlex
from pathlib import Path

import pytest
from browsing import SLOW, Visitor, serving
from helpers import ROOT, compart, compart_json

import compartment as cm
from compartment.spec.starter import starter

pytestmark = pytest.mark.slow
pytest.importorskip("nicegui")

HOSTILE = (
    """<img src=x onerror=window.hacked=1> </script><script>window.hacked=1</script> ${window.hacked=1} ` {{7*7}}"""
)
PAPER = r"""\begin{document}
\begin{align}
\frac{dS}{dt} &= \Lambda - \beta S I - \mu S \\
\frac{dI}{dt} &= \beta S I - (\gamma + \mu) I \\
\frac{dR}{dt} &= \gamma I - \mu R
\end{align}
\end{document}
"""


@pytest.fixture
def visit(browser):
    """Every visit ends by checking that the page had no error, and asked for nothing beyond its own server."""

    @contextlib.contextmanager
    def visiting(text=None, spec="model.yaml"):
        if text:
            Path(spec).write_text(text, encoding="utf-8", newline="")
        with serving(*[spec] * bool(spec)) as server:
            visitor = Visitor(browser, server.address)
            visitor.server = server
            yield visitor
            visitor.page.close()
        own = re.escape(server.address.split("/")[2])
        assert [url for url in visitor.asked_for if not re.match(f"(http|ws)://{own}/|data:|blob:", url)] == []
        assert any(url.startswith("ws:") for url in visitor.asked_for)
        assert visitor.errors == []

    return visiting


def test_a_spec_is_edited_broken_and_mended(visit):
    with visit(starter("x")) as visitor:
        visitor.sees("R0 = 2.099")
        before = visitor.page.locator(".diagram img").get_attribute("src")
        visitor.replace("  - I -> R: gamma\n", "  - I -> R: gamma\n  - I ->: gamma\n")
        visitor.sees("R0 = 1.050")
        visitor.page.wait_for_function("before => document.querySelector('.diagram img').src != before", arg=before)
        assert "2" in visitor.reads(".equations .rendered")

        visitor.replace("I ->: gamma", "I ->: gama")
        visitor.sees("Stale")
        visitor.sees("did you mean gamma?")
        assert visitor.reads(".error-mark") == "gama" and "I ->: gama" in visitor.reads(".error-line")
        assert "R0 = 1.050" in visitor.reads(".threshold") and visitor.charts()

        visitor.replace("gama", "")
        visitor.page.keyboard.type("ga")
        visitor.page.get_by_role("option", name="gamma").click()
        visitor.page.keyboard.type("/2")
        visitor.sees("R0 = 1.400")
        visitor.sees("No problems.")
        assert not visitor.page.locator(".error-line").count() and not visitor.page.locator(".stale").count()

        visitor.replace("outputs:", "")
        visitor.page.keyboard.type("outp")
        visitor.page.get_by_role("option", name="outputs").click()
        assert "\noutputs: \n" in visitor.text


def test_a_spec_can_be_typed_with_its_spaces_or_without(visit):
    text = "compartments:\n  S: 9\n  I: 1\nparameters:\n  b: 3\n  g: 1\ntime:\n  end: 9\n"
    text += "flows:\n  - S -> I: b*I\n  - I ->: g"
    with visit("# empty") as visitor:
        visitor.sees("error")
        for keys in (text, re.sub("\n +", "\n", text)):
            visitor.replace(visitor.text, "")
            visitor.page.keyboard.type(keys)
            assert visitor.text == text
        visitor.sees("R0 = 30.00")


def test_a_slider_moves_r0_the_curves_and_the_equilibria_as_the_command_does(visit):
    with visit(starter("x")) as visitor:
        visitor.tab("Play")
        visitor.sees("2 feasible equilibria")
        visitor.page.get_by_role("slider", name="beta").press("Home")
        visitor.sees("--set beta=0.1", ".curves")
        visitor.sees("1 feasible equilibrium")
        visitor.fill("Value of gamma", "1/20").press("Enter")
        visitor.sees("--set gamma=0.05", ".curves")
        visitor.sees("2 feasible equilibria")

        told = compart_json(visitor.reads(".curves .command").removeprefix("compart "))
        assert f"R0 = {told['R0']:.3f}:" in visitor.reads(".threshold") and told["R0"] == pytest.approx(2, rel=1e-3)
        now, faint = (table["source"] for table in visitor.charts()[0]["dataset"])
        assert now[1][-1] == pytest.approx(told["series"]["S"][-1], rel=1e-9)
        assert faint[1][-1] == pytest.approx(compart_json("run model.yaml")["series"]["S"][-1], rel=1e-9)
        rows = list(csv.DictReader(io.StringIO(visitor.download("series.csv").decode())))
        assert float(rows[-1]["I"]) == pytest.approx(told["series"]["I"][-1])

        visitor.page.get_by_role("checkbox", name="Log scale").click()
        is_log = "document.querySelector('.chart').chart.getOption().yAxis[0].type == 'log'"
        visitor.page.wait_for_function(is_log)
        visitor.fill("Value of mu", "much").press("Enter")
        visitor.sees("much")
        visitor.fill("Value of beta", "1e3").press("Enter")
        visitor.sees("0.1 to 1e+03, log scale")
        visitor.fill("Value of beta", "0.1").press("Enter")
        visitor.sees("0.1 to 0.6")

        visitor.fill("Name for these values", "slow spread").press("Enter")
        visitor.sees("now has the scenario")
        visitor.press("Save")
        visitor.page.wait_for_function("document.querySelector('.save-state').innerText == 'Saved'")
        added = '  distancing: {beta: beta / 2}\n  "slow spread": {beta: 0.1, gamma: 0.05}\n'
        assert Path("model.yaml").read_text() == starter("x").replace("  distancing: {beta: beta / 2}\n", added)


def test_nothing_is_lost_to_a_reload_another_editor_another_tab_or_ctrl_c(visit, browser):
    def state_is(words):
        visitor.page.wait_for_function("words => document.querySelector('.save-state')?.innerText == words", arg=words)

    original, path = starter("x").replace("\n", "\r\n"), Path("model.yaml")
    with visit(original) as visitor:
        visitor.replace("value: 0.3", "value: 0.4")
        state_is("Not saved")
        visitor.page.reload()
        visitor.sees("R0 = 2.799")
        assert "value: 0.4" in visitor.text and path.read_bytes() == original.encode()
        visitor.page.keyboard.press("Control+s")
        state_is("Saved")
        assert path.read_bytes() == original.replace("value: 0.3", "value: 0.4").encode()

        path.write_text(starter("x").replace("value: 0.3", "value: 0.5"))
        visitor.sees("R0 = 3.499")
        visitor.replace("value: 0.5", "value: 0.2")
        state_is("Not saved")
        path.write_text(theirs := starter("theirs"))
        visitor.press("Save")
        visitor.sees("changed in another program")
        visitor.fill("Name", "../outside.yaml").press("Enter")
        visitor.sees("not the name of a file in the spec's folder")
        visitor.press("Load the file, and set my text aside")
        visitor.sees("R0 = 2.099")
        assert path.read_text() == theirs and "value: 0.2" in Path("model_unsaved.yaml").read_text()
        assert not Path("../outside.yaml").exists()

        visitor.replace("value: 0.3", "value: 0.6")
        state_is("Not saved")
        second = Visitor(browser, visitor.server.address)
        visitor.sees("open in another tab")
        assert "value: 0.6" in second.text
        second.page.close()
    assert path.read_text() == theirs and "value: 0.6" in Path("model_unsaved_2.yaml").read_text()


def test_a_long_job_shows_its_progress_leaves_the_page_alive_and_is_stopped(visit):
    with visit(SLOW) as visitor:
        visitor.start_a_long_job()
        visitor.tab("Play")
        visitor.fill("Value of beta", "0").press("Enter")
        visitor.sees("below 1")
        visitor.tab("Ask")
        visitor.sees("Stale")
        visitor.press("Stop")
        visitor.sees("Stopped.")
        visitor.pick("R0")
        visitor.press("Ask")
        visitor.sees("compart r0 model.yaml --set beta=0")


def test_an_uploaded_table_is_fitted(visit, tmp_path_factory):
    table = tmp_path_factory.mktemp("elsewhere") / "in bed.csv"
    table.write_bytes((ROOT / "specs/boarding_school.csv").read_bytes())
    text = re.sub(r".*boarding_school.csv.*\n", "", (ROOT / "specs/boarding_school.yaml").read_text())
    with visit(text) as visitor:
        visitor.pick("Fit")
        visitor.upload(table)
        visitor.sees("in bed.csv", ".q-select")
        visitor.press("Ask")
        visitor.sees("Log-likelihood")
        command = visitor.reads(".answer .command")
        assert shlex.split(command) == ["compart", "fit", "model.yaml", "in bed.csv"]
        estimates = compart_json(command.removeprefix("compart "))["estimates"]
        rows = {
            row["name"]: float(row["estimate"])
            for row in csv.DictReader(io.StringIO(visitor.download("fit.csv").decode()))
        }
        assert {key: rows[key] for key in estimates} == pytest.approx(estimates, rel=1e-6)
        assert visitor.download("fit.png").startswith(b"\x89PNG")


def test_the_start_page_leads_to_the_gallery_a_new_model_and_a_paper(visit):
    with visit(spec=None) as visitor:
        visitor.page.get_by_alt_text("The flow diagram of sir", exact=True).wait_for()
        visitor.press("boarding_school")
        visitor.sees("R0 = ")
        assert not list(Path().iterdir())
        visitor.press("Save")
        visitor.sees("compart run boarding_school.yaml")
        assert compart("fit boarding_school.yaml --starts 2").exit_code == 0

        visitor.press("Start")
        visitor.press("New model")
        visitor.sees("R0 = 2.099")
        assert [line["name"] for line in visitor.charts()[0]["series"]] == ["S", "I", "R"]
        visitor.press("Start")
        visitor.drop("photo.png", "x")
        visitor.sees("not a kind of file")
        assert not Path("photo.png").exists()
        visitor.drop("paper.tex", PAPER)
        visitor.press("Discard the changes, and open paper.yaml")
        visitor.page.locator(".diagram img").wait_for()
        assert cm.loads(visitor.text).compartments == ("S", "I", "R")
        visitor.sees("no curves")
        visitor.pick("Theorems")
        visitor.press("Ask")
        visitor.sees("globally", ".answer")


def test_a_specs_text_stays_text(visit):
    quoted = f"'{HOSTILE}'"
    text = starter(HOSTILE).replace("Transmission rate", quoted).replace("unit: day", f"unit: {quoted}")
    text = text.replace("distancing:", f"{quoted}:").replace("cases:", f"{quoted}:").replace("Susceptible", quoted)
    with visit(text + f"claims: [{{that: R0 < 1, where: {quoted}, note: {quoted}}}]\n") as visitor:
        visitor.tab("Play")
        visitor.sees(HOSTILE, ".sliders")
        visitor.sees(HOSTILE, ".outputs")
        visitor.choose("Scenario", HOSTILE)
        visitor.sees("R0 = 1.050")
        visitor.page.locator(".chart").hover()
        visitor.pick("Audit")
        visitor.press("Ask")
        visitor.sees(HOSTILE, ".answer")
        visitor.tab("Edit")
        visitor.replace("time:", f"{quoted}: 1\ntime:")
        visitor.sees("onerror", ".problems")
        visitor.page.reload()
        visitor.sees("onerror", ".problems")
        assert visitor.page.evaluate("window.hacked") is None and not visitor.page.locator("img[src=x]").count()


def test_the_keyboard_reaches_every_tab_and_control(visit):
    def tab_to(name):
        for _ in range(40):
            if visitor.page.evaluate("x => (x = document.activeElement).ariaLabel || x.innerText").strip() == name:
                return
            visitor.page.keyboard.press("Escape")
            visitor.page.keyboard.press("Tab")
        pytest.fail(f"{name} was not reached")

    with visit(starter("x")) as visitor:
        keys = visitor.page.keyboard
        visitor.sees("R0 = 2.099")
        tab_to("The spec")
        tab_to("Download curves.png")
        tab_to("Edit")
        keys.press("ArrowRight")
        keys.press("Enter")
        visitor.sees("Transmission rate", ".sliders")
        tab_to("beta")
        keys.press("End")
        visitor.sees("R0 = 4.199")
        tab_to("Play")
        keys.press("ArrowRight")
        keys.press("Enter")
        visitor.sees("step by step")
        tab_to("R0")
        tab_to("Ask")
        keys.press("Enter")
        visitor.sees("compart r0 model.yaml --set beta=0.6")
        assert visitor.text == starter("x")
