"""Write the pages and pictures that are made from the code: ``python docs/make.py [TABLE]``.

A picture with a title, such as "results/sir/curves.png", is the file of that name that its page's examples write.
Those of forecast.md are made only if the table that it names is given. screens.py takes the screenshots.
"""

import re
import shlex
import subprocess
import sys
import tempfile
import tomllib
from itertools import pairwise, product
from pathlib import Path

from PIL import Image

import compartment as cm
from compartment.problems.catalogue import STAGES, Code
from compartment.render.audit.audit_text import tally
from compartment.render.figures import as_bytes

DOCS = Path(__file__).parent
ZIKA = ["enagi2019", "agusto2017", "barve2022", "barve2022_as_printed", "anyanwu2022", "anyanwu_mbah"]


def problems_page():
    lines = [
        "# Problem codes",
        "",
        "E is an error and W a warning. `compart explain CODE` prints the same text.",
    ]
    for digit, stage in STAGES.items():
        lines += ["", f"## {stage}", "", "| Code | Problem | Cause and mend |", "|---|---|---|"]
        lines += [f"| {kind.code} | {kind.title} | {kind.explanation} |" for kind in Code if kind.code[1] == digit]
    return "\n".join(lines) + "\n"


def findings_page():
    lines = [
        "# What the audits find",
        "",
        "`compart audit SPEC` computes each row. The papers were read as machine-made text, without their figures, and",
        "the claims were typed in by a language model. So a failure means: as read, and at the spec's values, this",
        "does not follow from the paper's own equations. Claims that hold are counted, and not listed.",
    ]
    for name in ZIKA:
        result = cm.audit(cm.load(name))
        lines += ["", f"## {name}", "", tally(result), "", "| Where | Verdict | Finding |", "|---|---|---|"]
        for claim in result.claims:
            if claim.verdict != "holds":
                that = claim.that if len(claim.that) < 90 else claim.that.partition("==")[0] + "== ..."
                # Five digits are the same on every machine.
                reason = re.sub(r"\d+\.\d{4,}", lambda number: f"{float(f'{float(number[0]):.5g}'):g}", claim.reason)
                text = " ".join([reason, claim.note]).strip().replace("*", "\\*")
                lines.append(f"| {claim.where} | {claim.verdict} | `{that}`: {text} |")
    return "\n".join(lines) + "\n"


def gallery_page():
    lines = [
        "# A gallery of classic models",
        "",
        "Each of these ships as a spec, so `compart prove NAME` prints its proofs and `compart new mine --from NAME`",
        "starts from it. They were chosen for their fame before any was tried, and `prove` gets no hints.",
        "",
        "A language model typed them in. Every citation was checked, but the papers themselves were not at hand. Each",
        "description says what was compared with an abstract or a restatement. Check a model against its paper before",
        "you cite it.",
    ]
    rows = ["", "| Spec | Disease-free: globally stable | Endemic: unique | Endemic: globally stable | Forward |"]
    rows, sections = [*rows, "|---" * 5 + "|"], []
    for name in classics():
        model = cm.load(name)
        proofs, formula = cm.prove(model), cm.reproduction_number(model).formula
        shown = [proofs[key].verdict for key in ("dfe_global", "endemic_unique", "endemic_global", "forward")]
        rows.append(f"| [{name}](#{name}) | {' | '.join(shown)} |")
        sections += ["", f"## {name}", "", f"**{model.name}.** {model.spec.description.strip()}", ""]
        sections += [model.spec.source.strip(), "", f"![The flow diagram of {name}](gallery/{name}.svg)", ""]
        is_short = formula is not None and len(text := str(formula).replace("**", "^")) < 200
        sections += [f"R0 is `{text}`." if is_short else "R0 has no short formula. `compart r0` derives it.", ""]
        told = [proofs["dfe_global"], proofs["endemic_global"], *proofs.theorems[9:]]
        for theorem in told:
            method = f", by {theorem.method}" if theorem.holds else ""
            sections.append(f"- {theorem.statement} **{theorem.verdict.capitalize()}**{method}.")
    return "\n".join([*lines, *rows, *sections]) + "\n"


def classics():
    """The shipped specs that are named for a paper, apart from those on Zika."""
    names = sorted(path.stem for path in (DOCS.parent / "specs").glob("*.yaml"))
    return [name for name in names if re.search(r"\d{4}", name) and name not in ZIKA]


def packages_picture():
    """The packages by the layers that import-linter holds, each with what it is for."""
    import pygraphviz

    settings = tomllib.loads((DOCS.parent / "pyproject.toml").read_text(encoding="utf-8"))
    layers = [layer.split(" | ") for layer in settings["tool"]["importlinter"]["contracts"][0]["layers"]]
    rows = [row for layer in layers if (row := [name for name in layer if name in PURPOSES])]
    graph = pygraphviz.AGraph(directed=True, ranksep=0.22, bgcolor="white")
    graph.node_attr.update(shape="box", style="rounded,filled", color="#4477aa", fillcolor="#eef3f9", width=3.6)
    graph.node_attr.update(fontname="Helvetica", fontsize=11)
    for name, purpose in PURPOSES.items():
        graph.add_node(name, label=f"<<b>{name}</b><br/>{purpose}>")
    for upper, lower in pairwise(rows):
        graph.add_edges_from(product(upper, lower), arrowsize=0.6)
    return graph


def example_of(page):
    return cm.loads(re.search(r"```yaml\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)[1])


def save(figure, name):
    (DOCS / "pictures").mkdir(exist_ok=True)
    (DOCS / "pictures" / f"{name}.png").write_bytes(as_bytes(figure, "png", dpi=90))


def shrunk(source, target, scale):
    """A palette keeps the repository small."""
    image = Image.open(source).convert("RGB")
    size = (round(scale * image.width), round(scale * image.height))
    image.resize(size, Image.Resampling.LANCZOS).quantize(256, Image.Quantize.FASTOCTREE).save(target, optimize=True)


def example_pictures(page):
    text = page.read_text(encoding="utf-8")
    wanted = re.findall(r'\]\((pictures/\S+) "(\S+)"\)', text)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for code, file in re.findall(r"```(?:yaml|latex)\n([#%] (\S+).*?)```", text, re.DOTALL):
            (folder / file).write_text(code, encoding="utf-8")
        commands = iter(re.findall(r"^\$ compart (.*)", text, re.MULTILINE))
        for target, source in wanted:
            while not (folder / source).exists():
                command = [sys.executable, "-m", "compartment", *shlex.split(next(commands))]
                subprocess.run(command, cwd=folder, check=True, capture_output=True)
            if source.endswith(".png"):
                shrunk(folder / source, DOCS / target, 0.45)
            else:
                (DOCS / target).write_bytes((folder / source).read_bytes())


def dynamics_pictures():
    waning, measles = cm.load("waning_stages"), cm.load("seasonal_measles")
    save(cm.cycles(waning).plot(), "cycles")
    save(cm.bifurcation(waning, "beta", (0.9, 2), cycles=True).plot(), "cycles_branch")
    save(cm.bifurcation(measles.with_values(beta=1800), "e", (0, 0.3), cycles=True).plot(), "cycles_seasonal")
    save(cm.bifurcation(waning, "beta", (0.8, 2), second=("epsilon", 0.01, 0.16)).plot(), "two_parameters")


def outbreak_pictures(table):
    model = example_of(DOCS / "forecast.md")
    save(cm.posterior(model, table).plot(kind="predictive"), "outbreak_predictive")
    save(cm.forecast(model, table, holdout=6, ahead=3, scenarios=[]).plot(), "outbreak_holdout")
    save(cm.forecast(model, table, ahead=6).plot(), "outbreak_forecast")


PURPOSES = {
    "cli": "commands",
    "workbench": "the page in the browser",
    "render": "text, plots, diagrams, the report",
    "audit": "a paper's claims, judged",
    "inference": "identifiability, fits, posteriors, forecasts",
    "control": "optimal control",
    "dynamics": "cycles, and curves in two parameters",
    "studies": "quantities, ensembles, sensitivity, chance",
    "proofs": "theorems for all values, and their checker",
    "theory": "R0, equilibria, stability, bifurcation, series",
    "exchange": "papers, SBML, PEtab and scripts",
    "solve": "SciPy functions and compiled kernels",
    "model": "the Model, and what is inferred about it",
    "spec": "text to a checked Spec",
    "tables": "CSV and Excel: layouts, dates and weeks",
    "expression": "one tree, and its algebra",
    "problems": "errors and warnings as data",
}
PAGES = {"problems.md": problems_page, "findings.md": findings_page, "gallery.md": gallery_page}

if __name__ == "__main__":
    for name, page in PAGES.items():
        (DOCS / name).write_text(page(), encoding="utf-8")
    cm.diagram(example_of(DOCS.parent / "README.md")).save(DOCS / "outbreak.svg")
    save(cm.posterior(cm.load("boarding_school")).plot(), "priors")
    save(cm.bifurcation(example_of(DOCS / "delays.md"), "tau", (0, 150)).plot(), "delays")
    orders = {f"order {alpha}": {"alpha": alpha} for alpha in (0.7, 0.8, 0.9, 1)}
    save(cm.compare(example_of(DOCS / "fractional.md"), orders).plot(), "fractional")
    for page in sorted(DOCS.glob("*.md")):
        example_pictures(page)
    dynamics_pictures()
    for table in sys.argv[1:]:
        outbreak_pictures(table)
    cm.diagram(cm.load("agusto2017")).save(DOCS / "agusto2017.svg")
    for name in classics():
        cm.diagram(cm.load(name)).save(DOCS / "gallery" / f"{name}.svg")
    packages_picture().draw(DOCS / "packages.svg", prog="dot")
