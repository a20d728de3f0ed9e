"""Papers as authors type them. Each spelling must give the same equations, a guess that shows, or an error."""

import io
import zipfile
from pathlib import Path

import pytest
import sympy
from helpers import DATA, SHIPPED, codes, compart, needs_data
from typer.testing import CliRunner

import compartment as cm
from compartment.cli.app import app
from compartment.render.report import document
from compartment.render.report.author import Author
from compartment.render.report.model_section import the_model
from compartment.render.report.parts import Document, Section

SIR = {"S": "Lambda - beta*S*I - mu*S", "I": "beta*S*I - (gamma + mu)*I"}
PLAIN = r"\begin{align} S' &= \Lambda - \beta S I - \mu S \\ I' &= \beta S I - (\gamma + \mu) I \end{align}"


def imported(text, name="paper.tex", **options):
    Path(name).write_text(text, encoding="utf-8")
    return cm.import_paper(name, **options)


def assert_equations(found, expected):
    names = [*found.model.compartments, *found.model.parameters]
    reference = cm.loads(
        f"compartments: [{', '.join(expected)}]\nparameters: [{', '.join(x for x in names if x not in expected)}]\n"
        + "equations:\n"
        + "".join(f"  {key}: {side}\n" for key, side in expected.items())
    )
    assert found.model.compartments == reference.compartments
    assert [sympy.cancel(found.model.equations[c] - reference.equations[c]) for c in expected] == [0] * len(expected)


def guesses(found):
    return " ".join(problem.message for problem in found.problems)


def with_side(side, more=""):
    return imported(rf"\begin{{align}} S' &= -\beta S I \\ I' &= {side} \end{{align}} {more}")


@pytest.mark.parametrize(
    "text",
    [
        PLAIN,
        r"\begin{eqnarray}\frac{dS}{dt} &=& \Lambda-\beta SI-\mu S, \label{a}\\"
        r" \frac{d I}{d t}&=&\beta SI-(\gamma+\mu)I."
        r"\nonumber\end{eqnarray}",
        r"\[\left\{\begin{array}{rcl} dS/dt & = & \Lambda - \beta\,S\,I -"
        r" \mu S\\[2mm] dI/dt & = & \beta \cdot S \times I"
        r" - \left[\gamma + \mu\right] I\end{array}\right.\]",
        r"$$\begin{cases}\dot S = \Lambda - \beta S(t) I(t) - \mu S(t), & t > 0\\"
        r" \dot{I}(t) = \beta SI - I\big(\gamma +"
        r" \mu\big), \\ S(0) \geq 0, \quad I(0) \geq 0\end{cases}$$",
        r"\begin{subequations}\begin{equation}\dfrac{\mathrm{d}S(t)}{\mathrm{d}t} = \Lambda - \beta SI - \mu S"
        r"\end{equation} and \begin{equation}\frac{d}{dt}I(t) = \beta SI -"
        r" \gamma I - \mu I\end{equation}\end{subequations}",
        r"\begin{equation}\begin{split}S^{\prime}(t) ={}& \Lambda - \beta S I \\ & - \mu S \\ I'(t) ={}& \beta S I -"
        r"\left(\gamma + \right. \\ & \left. \mu \right) I\end{split}\end{equation}",
        r"\newcommand{\ddt}[1]{\frac{{\rm d}#1}{{\rm d}t}}\def\b{\beta}\let\m\mu\newcommand{\out}[2][\m]{(#1+#2)}"
        r"\def\be{\begin{gather}}\def\ee{\end{gather}}\be\ddt{S}=\Lambda-\b SI-\m S\\\ddt I=\b SI-\out{\gamma}I\ee",
        r"\[\left\{ {\begin{array}{*{20}{l}} {{{dS} \over {dt}} = \Lambda - {\beta}{S}{I} -"
        r" \mu S} \\ {{{dI} \over {dt}} ="
        r" \beta SI - \left( {\gamma + \mu } \right)I} \end{array}} \right.\]",
        r"\begin{alignat}{2} \dv{S}{t} &= \underbrace{\Lambda}_{\text{births}} -"
        r" \textcolor{red}{\beta S I} - \mu S &\quad&"
        r" \text{(the susceptible)} \\ \dv{I}{t} &= \beta S I - (\gamma + \mu) I && (2) \end{alignat}",
        "$dS/dt$ = $Λ − βSI − μS$\n\n$dI/dt = βSI − (γ + μ)I\\ \\ \\ (2)$",
        r"\[ \dot{S} = \Lambda - \beta SI - \mu S, \qquad \dot{I} = \beta SI - (\gamma + \mu)I. \]",
        r"\newenvironment{system}{\begin{equation}\left\lbrace\begin{aligned}}{\end{aligned}\right.\end{equation}}"
        r"\begin{system} \partial_t S &= \Lambda - \beta SI - \mu S \\"
        r" \partial_t I &= \beta SI - (\gamma + \mu)I\end{system}",
        "% S' = 0 \\\\ I' = S\n\\iffalse $S' = I, I' = S$ \\fi \\begin{comment}$S' = I, I' = S$\\end{comment} 5\\% "
        + PLAIN,
        r"\begin{equation*}\left.\begin{aligned} S' &= \Lambda - \beta SI - \mu S\\ I' &= \beta SI - \{\gamma + \mu\}I"
        r"\end{aligned}\right\}\tag{1}\end{equation*}",
    ],
    ids=range(14),
)
def test_spellings_of_one_system(text):
    found = imported(text)
    assert_equations(found, SIR)
    assert found.problems == ()


@pytest.mark.parametrize(
    "text",
    [
        "dS/dt = Λ − βSI − μS\ndI/dt = βSI − (γ + μ)I\n",
        "dS/dt = Lambda - beta*S*I - mu*S\r\ndI/dt = beta*S*I\r\n  - (gamma + mu)*I\r\n",
        "S' = Lambda - beta S I - mu S\nI' = beta S I - (gamma + mu) I",
        r"\dot S = \Lambda - \beta SI - \mu S" + "\n" + r"\dot I = \beta SI - (\gamma + \mu) I",
        PLAIN,
    ],
)
def test_pasted_equations(text):
    result = CliRunner().invoke(app, ["import", "-", "-o", "m.yaml"], input=text.encode(), catch_exceptions=False)
    assert result.exit_code == 0 and "System 1" in result.stdout and not result.stderr
    assert_equations(cm.import_paper(io.StringIO(text)), SIR)
    assert cm.load("m.yaml").compartments == ("S", "I")


def test_pasted_names_of_several_letters():
    text = "dSh/dt = -foi*Sh\ndIh/dt = foi*Sh - rec_rate*Ih**2\nwhere foi = k1*Ih, k1 = 2e-3"
    found = cm.import_paper(io.StringIO(text))
    assert_equations(found, {"Sh": "-k1*Ih*Sh", "Ih": "k1*Ih*Sh - rec_rate*Ih^2"})
    assert found.model.parameters["k1"] == 0.002


def test_labels_powers_and_accents():
    found = imported(
        r"\begin{align} {S^h}' &= -\beta_{hv}^{h} S^h I^2_S + \hat{\mu}\,\bar N \\ I'_S(t) &= \beta^h_{hv} S^h I_S^{2}"
        r" - \mu(S^h + I_S) e^{-\sigma' \tau} \end{align}"
    )
    infection = "beta_hv_h*S_h*I_S^2"
    assert_equations(
        found, {"S_h": f"-{infection} + mu_hat*N_bar", "I_S": f"{infection} - mu*(S_h + I_S)*exp(-sigma_prime*tau)"}
    )
    assert found.model.spec.parameters["beta_hv_h"].latex == r"\beta_{hv}^h"
    assert found.model.spec.compartments["S_h"].latex == "S^h"


@pytest.mark.parametrize(
    ("side", "read", "warning"),
    [
        (r"\beta S I^p", "beta*S*I^p", "I^p is read as a power"),
        (r"\beta S I - k^a I", "beta*S*I - k_a*I", "k^a is read as the name k_a"),
        (r"\beta S I - a/b I", "beta*S*I - a*I/b", "a/bI is read as a*I/b"),
        (r"\beta S I - h(I)", "beta*S*I - h*I", "h(I) is read as a product"),
        (r"\beta S I - u(t) I", "beta*S*I - u*I", "u(t) has no formula"),
        (r"\beta S I - \\ - \gamma I", "beta*S*I - gamma*I", "is read once"),
        (r"\beta S I - \gamma \\ I", "beta*S*I - gamma*I", "I follows a break with no sign"),
        (r"\beta S I, \\ - \gamma I", "beta*S*I - gamma*I", "follows a comma"),
        (r"\beta S I, \gamma I", "beta*S*I", r"\gamma I stands among the equations"),
        (r"\beta S I - \frac{I}{N}", "beta*S*I - I/N", "N is read as a constant"),
        (r"\beta S I - k1 I", "beta*S*I - k*I", "a product with the number 1"),
        (r"\beta S I - Deaths", "beta*S*I - Deaths", "Deaths is read as one name"),
    ],
)
def test_a_guess_shows_the_tex_and_its_reading(side, read, warning):
    found = with_side(side)
    assert_equations(found, {"S": "-beta*S*I", "I": read})
    assert warning in guesses(found) and warning in found.text
    assert set(codes(found.problems)) == {"W219"} and all(problem.line == 1 for problem in found.problems)


@pytest.mark.parametrize(
    ("side", "cause"),
    [
        (r"\beta S I - (\gamma + \mu I", "never closed"),
        (r"\beta S I - \gamma I)", "closes no bracket"),
        (r"\beta S I -", "a term is missing"),
        (r"\beta S I(t + \tau)", "looks ahead"),
        (r"\beta S I(2015)", "at a fixed time"),
        (r"\sum_j \beta_j S I", "a sum over an index"),
        (r"\int_0^t I \, ds", "an integral"),
        (r"\beta S I - \unknown I", r"\unknown is not a command"),
        (r"f(S, I) - \gamma I", "f is a function"),
        (r"-\frac{dS}{dt} - \gamma I", "a derivative on its right side"),
        (r"\beta S I - (\text{those who recover})", "those who recover"),
        (r"\begin{cases} I & t < 1 \\ 0 & t > 1\end{cases}", "cases"),
    ],
)
def test_what_cannot_be_read_is_an_error_at_its_line(side, cause):
    Path("p.tex").write_text("Text.\n\\begin{align}\nS' &= -\\beta S I \\\\\nI' &= " + side + "\n\\end{align}")
    with pytest.raises(cm.InputError) as caught:
        cm.import_paper("p.tex")
    assert [(x.code, x.line, cause in x.message) for x in caught.value.problems] == [("E218", 4, True)]
    assert compart("import p.tex -o m.yaml").exit_code == 2 and not Path("m.yaml").exists()


def test_a_fractional_derivative_is_not_taken_for_a_plain_one():
    with pytest.raises(cm.InputError, match="not one first derivative"):
        imported(r"\[ D_t^\alpha S = -\beta S I \] \[ D_t^\alpha I = \beta S I - I \]")


PAPER = r"""\title{A \textbf{small} model}
\begin{align}
  \frac{dS}{dt} &= \Lambda - \lambda S - \mu S, \\
  \frac{dI}{dt} &= \lambda S - k_1 I - T(I),
\end{align}
where $\lambda(t) = \beta I/N$, $k_1 = \gamma + \mu$ and $T(x) = \frac{r x}{1 + x}$. The total is $S + I = N$.
\begin{tabular}{llll}
  Symbol & Meaning & Value (range) & Source \\ \hline
  $\Lambda$ & Births & 1,000 per day & \cite{a2001} \\
  $\beta$ & Contact rate & $2.5 \times 10^{-1}$ (0.1--0.5) & [3] \\
  $1/\gamma$ & Infectious period & 7 days & \\
  $\mu$ & Death rate & $\frac{1}{70 \times 365}$ & \\
  $r$ & Treatment & Varied & 2004 \\
\end{tabular}
We start from $S(0) = 990$ and $I_0$ = 10. If $r = 0$, then $\beta = \beta^*$ at the threshold, and
\[ \mathcal{R}_0 = \rho(FV^{-1}) = \frac{\beta S^0}{k_2 N}, \quad k_2 = k_1 + r. \]
"""


def test_the_text_gives_definitions_values_and_a_claim():
    found = imported(PAPER)
    model, spec = found.model, found.model.spec
    assert model.name == "A small model" and model.missing == ("r",) and spec.populations == {"N": ("S", "I")}
    assert spec.definitions["lambda"].is_force and "lambda*S - k_1*I - r*I/(1 + I)  # line 4" in found.text
    values = {"Lambda": 1000, "beta": 0.25, "gamma": 1 / 7, "mu": 1 / 25550}
    assert {key: model.parameters[key] for key in values} == pytest.approx(values)
    assert list(model.initial_state) == [990, 10] and spec.parameters["beta"].range == (0.1, 0.5)
    assert (spec.parameters["Lambda"].unit, spec.parameters["beta"].description) == ("per day", "Contact rate")
    assert [(x.where, x.verdict) for x in cm.audit(model).claims] == [("Line 16", "holds")]


def test_another_models_definitions_and_values_are_left_to_it():
    other = r"\[ S' = -\beta S I, \quad E' = \beta S I - E, \quad I' = E - I \] with $\beta = 2$ and $\mu = a E$."
    found = imported(f"{PLAIN} Now a second model. {other}")
    assert_equations(found, SIR)
    assert "beta" in found.model.missing and [line[-11:] for line in found.systems] == ["1: S and I.", "S, E and I."]
    assert cm.import_paper("paper.tex", system=2).model.parameters["beta"] == 2
    result = compart("import paper.tex --system 3")
    assert result.exit_code == 2 and "System 2, at line 1: S, E and I." in result.stderr


def test_a_slip_in_the_paper_is_kept_and_gets_its_usual_warning():
    Path("p.tex").write_text(r"\[ S' = -\beta S I, \quad I' = \alpha \beta S I - \gamma I, \quad R' = \gamma R \]")
    Path("q.tex").write_text(r"\[ S' = \Lambda - \beta S I, \quad I' = \beta S I - \gamma S \]")
    assert "W307" in compart("import p.tex").stderr and "q.yaml" in compart("import q.tex").stderr
    assert_equations(cm.import_paper("q.tex"), {"S": "Lambda - beta*S*I", "I": "beta*S*I - gamma*S"})


def test_markdown_keeps_its_lines_and_tables():
    table = "| Symbol | Value |\n|---|---|\n| $\\beta$ | 0.3 |\n| γ | 50% |\n"
    found = imported(f"# Model\n\n10% fall ill.\n```r\n$x' = y$; $y' = x$\n```\n$$\n{PLAIN}\n$$\n\n{table}", "paper.md")
    assert_equations(found, SIR)
    assert (found.model.parameters["beta"], found.model.parameters["gamma"]) == (0.3, 0.5) and "# line 8" in found.text


def test_jats_with_mathml_and_with_tex():
    pytest.importorskip("pypandoc")
    mathml = "<mover><mi>S</mi><mo>˙</mo></mover><mo>=</mo><mo>−</mo><mi>β</mi><mi>S</mi><mi>I</mi>"
    tex = r"\documentclass{minimal}\usepackage{amsmath}\begin{document}$$\dot I = \beta S I - \gamma I$$\end{document}"
    formulas = [f'<math xmlns="http://www.w3.org/1998/Math/MathML">{mathml}</math>', f"<tex-math>{tex}</tex-math>"]
    formulas[0] = formulas[0].replace("<m", "<mml:m").replace("</m", "</mml:m").replace("xmlns", "xmlns:mml")
    body = "".join(f"<disp-formula>{formula}</disp-formula>" for formula in formulas)
    Path("p.xml").write_text(f'<?xml version="1.0"?><article><body><p>{body}</p></body></article>', encoding="utf-8")
    assert compart("import p.xml").exit_code == 0
    assert_equations(cm.import_paper("p.xml"), {"S": "-beta*S*I", "I": "beta*S*I - gamma*I"})


def test_input_stays_within_the_papers_folder(tmp_path):
    (tmp_path / "paper/parts").mkdir(parents=True)
    (tmp_path / "secret.tex").write_text(r"\[ x' = y, \quad y' = x \]")
    (tmp_path / "paper/parts/model.tex").write_text("\n" + PLAIN.replace(r"\beta", r"\rate"))
    (tmp_path / "paper/mine.sty").write_text(r"\newcommand\rate{\beta}")
    outside = rf"\input{{../secret}}\input{{{(tmp_path / 'secret.tex').as_posix()}}}"
    found = imported(rf"\usepackage{{amsmath,mine}}{outside}\write18{{touch x}}\input{{parts/model}}", "paper/main.tex")
    assert_equations(found, SIR)
    assert guesses(found).count("was not read") == 2 and "# line 2 of parts/model.tex" in found.text


@pytest.mark.parametrize(
    "text",
    [
        r"\def\a{\a}\a",
        r"\def\a#1{\a{#1#1}}\a x",
        r"\newcommand\a{\b\b}\newcommand\b{\a\a}\a",
        r"\input{paper}",
        "x" * 3_000_000,
    ],
    ids=["itself", "doubling", "each other", "input", "size"],
)
def test_endless_and_oversized_papers_are_refused(text):
    with pytest.raises(cm.InputError) as caught:
        imported(text)
    assert codes(caught.value.problems) == ["E104"]


def test_other_files_that_are_refused():
    with zipfile.ZipFile("big.docx", "w", zipfile.ZIP_DEFLATED) as package:
        package.writestr("word/document.xml", " " * 40_000_000)
    Path("e.xml").write_text('<!DOCTYPE article [<!ENTITY a "b">]><article>&a;</article>')
    for name in ("p.pdf", "p.docx", "p.tex"):
        Path(name).write_text("No model here.")
    causes = {
        "big.docx": "unpacks",
        "e.xml": "entities",
        "p.pdf": "paste",
        "p.docx": "not a Word",
        "p.tex": "No differ",
    }
    for name, cause in causes.items():
        result = compart(f"import {name}")
        assert result.exit_code == 2 and cause in result.stderr, name


def test_a_papers_words_stay_text_in_the_spec():
    row = '$\\beta$ & a: b" \\# \\{c\\}, \n claims: [x] & 2'
    found = imported(rf"\title{{x: [y\#}}{PLAIN}\begin{{tabular}}{{lll}}{row}\end{{tabular}}")
    assert found.model.name == "x: [y#" and found.model.spec.parameters["beta"].description == 'a: b" # c, claims: [x]'


@needs_data
def test_a_published_section_gives_its_force_total_and_r0():
    found = cm.import_paper(DATA / "latex/covid_vaccination.tex")
    spec = found.model.spec
    assert found.problems == () and spec.definitions["f_lambda"].is_force and len(spec.populations["N_hat"]) == 6
    assert (found.model.parameters["beta_A"], spec.parameters["p"].range) == (0.251521, (0.111348, 0.249985))
    x = {symbol.name: symbol for symbol in cm.reproduction_number(found.model).formula.free_symbols}
    exposed = (x["mu"] + x["omega_V"] + (1 - x["varepsilon_V"]) * x["psi_V"]) / (x["mu"] + x["omega_V"] + x["psi_V"])
    cases = x["p"] * x["beta_S"] / (x["mu"] + x["alpha_S"]) + (1 - x["p"]) * x["beta_A"] / (x["mu"] + x["alpha_A"])
    by_hand = exposed * x["sigma_E"] / (x["mu"] + x["sigma_E"]) * cases
    assert sympy.cancel(cm.reproduction_number(found.model).formula - by_hand) == 0


def assert_comes_back(model, path):
    """A name comes back as it was printed: S[young] as S_young, and one with its own latex by that."""
    back = cm.import_paper(path).model
    entries = {**model.spec.compartments, **model.spec.parameters}
    by_latex = {"".join(sorted(x.latex)): key for key, x in back.spec.parameters.items() if x.latex}
    renamed = {
        sympy.Symbol(key): sympy.Symbol(
            by_latex.get("".join(sorted(entry.latex or "")), key.replace("[", "_").replace(", ", "_").rstrip("]"))
        )
        for key, entry in entries.items()
    }
    assert [renamed[sympy.Symbol(c)].name for c in model.compartments] == list(back.compartments)
    for ours, theirs in zip(model.equations.values(), back.equations.values(), strict=True):
        assert sympy.cancel(sympy.S(ours).xreplace(renamed) - theirs) == 0


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in SHIPPED if name != "fractional_sir"])
def test_a_shipped_spec_survives_its_own_reports(name):
    """The model's section is written as in a report. Whole reports, which take long, are tried in the next test."""
    pytest.importorskip("pypandoc")
    model = cm.load(name)
    for path in (Path("r.tex"), Path("r.docx")):
        document._saved(
            model, path, lambda kind: Document("A", [], [Section("B", list(the_model(Author(model, kind))))])
        )
        assert_comes_back(model, path)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "path"), [("enagi2019", "r.docx"), ("barve2022", "r.tex"), ("two_ages", "r.tex")])
def test_a_whole_report_gives_its_model_back(name, path):
    pytest.importorskip("pypandoc")
    cm.report(cm.load(name), path)
    assert_comes_back(cm.load(name), path)


@pytest.mark.parametrize("function", ["exp", "cos", "log"])
def test_a_function_without_its_backslash_is_no_product_of_letters(function):
    found = with_side(rf"\beta S I {function}(a I) - I")
    assert_equations(found, {"S": "-beta*S*I", "I": f"beta*S*I*{function}(a*I) - I"})


def pasted(text):
    return cm.import_paper(io.StringIO(text))


@pytest.mark.parametrize("words", ["1/time to recovery", "14-day mean rate", "2nd stage's rate", "1/day"])
@pytest.mark.parametrize("heading", ["", r"Symbol & Description \\"])
def test_a_description_that_starts_with_a_number_is_no_value(heading, words):
    found = imported(PLAIN + rf"\begin{{tabular}}{{ll}} {heading} $\gamma$ & {words} \end{{tabular}}")
    assert "gamma" in found.model.missing


def test_values_in_sentences_keep_their_units_and_are_guesses():
    found = imported(PLAIN + r"We take $\beta = 0.3$ per day and $1/\mu = 70$ years.")
    assert [found.model.spec.parameters[key].unit for key in ("beta", "mu")] == ["per day", "1/years"]
    assert "days and years" in guesses(found) and "one figure" in guesses(found)


def test_a_remark_does_not_switch_a_control_off():
    assert "u" in with_side(r"\beta S I - u(t) I", "Without treatment, $u(t)=0$.").model.missing


def test_a_total_may_have_a_star():
    found = with_side(r"\lambda S \\ \lambda &= \frac{\beta I}{N^\star} \\ N^\star &= S + I")
    assert_equations(found, {"S": "-beta*S*I", "I": "beta*S*I/(S + I)"})


def test_a_formula_for_r0_that_is_passed_over_is_named():
    assert "is no claim" in guesses(imported(PLAIN + r"So $R_0 = \beta \Lambda \zeta/\mu$."))


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("dS/dt = −βhSI\ndI/dt = βhSI − μhI", {"S": "-beta_h*S*I", "I": "beta_h*S*I - mu_h*I"}),
        ("dS/dt = −β1SI\ndI/dt = β1SI − μI.   (2)\nμ = 1", {"S": "-beta_1*S*I", "I": "beta_1*S*I - mu*I"}),
        ("dS/dt = −βpSI\ndI/dt = βpSI − (1 − p)I", {"S": "-beta*p*S*I", "I": "beta*p*S*I - (1 - p)*I"}),
        (
            "dSh/dt = −βShIh/Nh\ndIh/dt = βShIh/Nh\nNh = Sh + Ih",
            {"S_h": "-beta*S_h*I_h/(S_h + I_h)", "I_h": "beta*S_h*I_h/(S_h + I_h)"},
        ),
    ],
)
def test_subscripts_that_a_pdf_has_lost(text, expected):
    assert_equations(found := pasted(text), expected)
    assert "shows no subscripts" in guesses(found)


def test_fractions_and_names_as_they_are_pasted():
    assert_equations(pasted("dS\ndt = Λ − βSI − μS,\ndI\ndt = βSI − (γ + μ)I"), SIR)
    assert_equations(pasted("S' = -βh*S*I\nI' = βh*S*I^12"), {"S": "-beta_h*S*I", "I": "beta_h*S*I^12"})


@pytest.mark.parametrize(
    ("typed", "value"),
    [
        ("2 × 104", 2e4),
        ("4.5 × 10−5", 4.5e-5),
        ("2 × 10⁻¹²", 2e-12),
        ("2 · 10^-3", 2e-3),
        ("0,35", 0.35),
        ("3e-5", 3e-5),
    ],
)
def test_pasted_numbers(typed, value):
    found = pasted(f"dS/dt = −βSI\ndI/dt = βSI − γI\nβ = {typed}\nR0 = βS0/γ")
    assert found.model.parameters["beta"] == pytest.approx(value, rel=1e-12)
    assert len(found.model.spec.claims) == 1
