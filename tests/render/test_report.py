import re
import shutil
import subprocess
import zipfile
from html import escape, unescape
from pathlib import Path

import pytest
from helpers import PAPERS, build, compart, sir_text

import compartment as cm
from compartment.render.report import manuscript

HOSTILE = r"""<script>alert(1)</script> \input{x} \end{document} 5% & "q" $x^$ #_~ é Ж"""
needs_latex = pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex")


def hostile_model():
    text = f"'{HOSTILE}'"
    more = f"name: {text}\ndescription: {text}\nscenarios:\n  {text}: {{beta: 1}}\noutputs:\n  {text}: R0\n"
    more += f"claims: [{{where: {text}, that: R0 > 1, note: {text}}}]\ntime: {{unit: {text}}}"
    parameter = f"{{value: 0.1, range: [0, 1], unit: {text}, description: {text}, assumed: {text}}}"
    return cm.loads(sir_text("R -> S: é", more=more, é=parameter))


def compiled(path):
    log = subprocess.run(["pdflatex", "-halt-on-error", "-no-shell-escape", path], capture_output=True)
    assert log.returncode == 0, log.stdout[-1500:]
    return log.stdout.decode(errors="replace")


@pytest.mark.slow
@pytest.mark.parametrize("paper", PAPERS)
def test_each_report_works_offline_and_fits_the_screen(paper, browser):
    (path,) = cm.report(cm.load(paper), Path("report.html").resolve())
    page, events = browser.new_page(), []
    page.on("request", lambda request: events.extend([request.url] * (request.url != path.as_uri())))
    page.on("console", lambda message: events.append(message.text))
    page.on("pageerror", events.append)
    for width in (375, 1280):
        page.set_viewport_size({"width": width, "height": 800})
        page.goto(path.as_uri())
        assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert events == [] and path.stat().st_size < 3e6
    assert page.locator("nav a").count() == page.locator("section").count() >= 11
    assert page.locator("mfrac").count() > 5 and page.locator("figure svg").count() >= 4


@pytest.mark.slow
@needs_latex
@pytest.mark.parametrize("paper", ["agusto2017", "anyanwu_mbah --scenario bounded"])
def test_the_latex_compiles_and_fits_the_page(paper):
    assert compart(f"report {paper} -o 'my report.tex'").exit_code == 0
    overruns = re.findall(r"Overfull \\hbox \(([\d.]+)pt", compiled("my report.tex"))
    assert max(map(float, overruns), default=0) < 10


def test_a_users_text_stays_text_in_html():
    cm.report(hostile_model(), "r.html")
    page = Path("r.html").read_text(encoding="utf-8")
    assert "<script" not in page and page.count(escape(HOSTILE)) > 8


@pytest.mark.slow
@needs_latex
def test_a_users_text_stays_text_in_latex():
    cm.report(hostile_model(), "r.tex")
    assert r"\input{" not in Path("r.tex").read_text(encoding="utf-8")
    assert "Output written" in compiled("r.tex")


def test_a_section_that_fails_leaves_the_rest(monkeypatch):
    monkeypatch.delenv("COMPART_DEBUG")
    monkeypatch.setattr(manuscript, "series", lambda *_: 1 / 0)
    cm.report(cm.loads(sir_text("-> I: 1")), "r.html")
    page = Path("r.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("ZeroDivisionError", "imported cases", "made by compart"))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("form", "opening", "closing"),
    [
        ("sqrt({})", r"\Bigl(", r"\Bigr)^{1/2}"),
        ("1/({})", r"\Bigl(", r"\Bigr)^{-1}"),
        ("max({}, 1)", r"\max\Bigl(", r"\Bigr)"),
    ],
)
def test_a_long_formula_is_broken_inside_its_brackets(form, opening, closing):
    terms = [f"k{place}" for place in range(40)]
    cm.report(build("X: 0", ", ".join(f"{k}: 1" for k in terms), f"-> X: '{form.format(' + '.join(terms))}'"), "r.tex")
    inside = Path("r.tex").read_text(encoding="utf-8").split(opening)[1].split(closing)[0]
    assert r"\\" in inside and re.findall(r"k_\{?(\d+)", inside) == list(map(str, range(40)))


def text_of(model, write=cm.report):
    """What a reader of the HTML sees, with the spec's listing and the pictures left out."""
    page = write(model, "r.html")[0].read_text(encoding="utf-8").replace("</td>", " ")
    return unescape(re.sub(r"<(svg|style|nav)\b.*?</\1>|<pre>name:.*?</pre>|<[^>]*>", "", page, flags=re.DOTALL))


@pytest.mark.slow
def test_a_report_reads_as_a_paper():
    text = text_of(cm.load("anyanwu2022"))
    summary, model = text.split("1. The model")[0], text.split("1. The model")[1].split("2. Positivity")[0]
    assert "R0=49.43" in summary and "(Theorem 4)" in summary
    assert re.search(r"Theorem 4\. The disease-free equilibrium is globally.*?Proof\. By a Lyapunov", text, re.DOTALL)
    assert "Kmh" not in model and "Kmh" in text and "(10)" in model
    assert "R0 crosses 1 at" in text and "The bifurcation there is forward" in text
    assert text.index("Shuai, Z. and van den Driessche") < text.index("A. Checks at the baseline")
    assert not re.search(r"\d\.\d*[1-9]\d{4}", text) and "Optimal control" not in text and "Lajmanovich" not in text


def test_shares_of_one_rate_are_written_as_the_rate():
    flows = ["S -> E: b*I", "E -> I: p*k", "E -> A: (1 - p)*k", "I, A -> S: g", "I ->: p*m", "I ->: (1 - p)*m"]
    model = build("S: 9, E: 0, I: 1, A: 0", "b: 1, p: 0.3, k: 1, g: 1, m: 1", *flows, populations="{N: [S, E, I, A]}")
    shown = str(cm.equations(model))
    assert all(line in shown for line in ("b I S − k E", "p k E − (g + m) I", "dN/dt = −m I"))


def test_a_spec_without_values_gets_its_mathematics():
    sides = "{S: A - b*S*I - m*S, I: b*S*I - m*I}"
    text = text_of(cm.loads(f"compartments: [S, I]\nparameters: [A, b, m]\nequations: {sides}"))
    assert "settles at an endemic equilibrium" in text and "no values for" in text and "Simulation" not in text


CLAIMED = """\
claims:
  - {where: Table 1, that: R0 == 2.1}
  - {where: Equation 4, that: R0 == 2.5}
  - {where: Equation 5, that: R0 == beta*gamma}
  - {where: Section 6, that: the disease is seasonal}
"""


def test_a_referees_report_leads_with_what_changes_a_conclusion(tmp_path):
    (tmp_path / "m.yaml").write_text(sir_text(more=CLAIMED))
    text = text_of(cm.load("m.yaml"), cm.referee_report)
    first, second = re.split(r"Point \d: ", text.split("2. Statements that I could not")[0])[1:]
    assert first.startswith("Equation 5") and "obtain\nR0=βγ" in first and "opposite sides of 1" in first
    assert second.startswith("Equation 4") and "R0=2.1" in second and "Both are above 1" in second
    assert "compart r0 m.yaml" in first and "infer this region and the infected" in text
    result = compart("audit m.yaml -o referee.tex")
    assert result.exit_code == 1 and "Wrote referee.tex" in result.stdout


def test_a_formula_for_a_special_case_is_not_said_to_change_a_conclusion():
    model = cm.loads("""
compartments: {S: 1, V: 0, I: 0.01}
parameters: {beta: 1, gamma: 0.4, mu: 0.1, phi: 0.5, p: 0.1}
equations: {S: (1 - p)*mu - beta*S*I - (phi + mu)*S, V: p*mu + phi*S - mu*V, I: beta*S*I - (gamma + mu)*I}
claims: [R0 == beta/(gamma + mu)]
""")
    assert "what the equations give with phi = p = 0." in cm.audit(model).claims[0].reason
    text = text_of(model, cm.referee_report)
    assert "If it is meant for that case it is right" in text and "would change a conclusion" not in text


def test_a_referee_offers_the_theorem_that_holds():
    claim = "claims: [the DFE is globally asymptotically stable if R0 < 1]"
    text = text_of(cm.loads(cm.load("leaky_vaccine").spec.text.partition("claims:")[0] + claim), cm.referee_report)
    assert "What I can prove is this" in text and "σ = 0" in text and "does not survive" in text


@needs_latex
@pytest.mark.slow
def test_a_referees_report_compiles():
    cm.referee_report(cm.load("barve2022"), "r.tex")
    assert "Overfull" not in compiled("r.tex")


def test_word_gets_formulas_that_it_can_edit_and_a_users_text_as_text():
    pytest.importorskip("pypandoc")
    cm.report(hostile_model(), "r.docx")
    with zipfile.ZipFile("r.docx") as package:
        xml, pictures = (
            package.read("word/document.xml").decode(),
            [x for x in package.namelist() if x.endswith(".png")],
        )
    assert xml.count("<m:f>") > 5 and len(pictures) >= 4 and r"\frac" not in xml
    assert unescape(xml).count(HOSTILE) > 4
