"""Take the manual's screenshots by following its own examples: ``python docs/screens.py``. It needs chromium."""

import re
import runpy
import sys
import tempfile
from pathlib import Path

import compartment as cm

DOCS = Path(__file__).parent
sys.path.insert(0, str(DOCS.parent / "tests"))
from browsing import Visitor, chromium, serving  # noqa: E402

shrunk = runpy.run_path(str(DOCS / "make.py"))["shrunk"]


def take(page, name, **part):
    # Long enough for a button's ripple to fade.
    page.wait_for_timeout(1200)
    target = DOCS / "pictures" / f"{name}.png"
    page.screenshot(path=target, **part)
    shrunk(target, target, 1)


def example_in(page, folder):
    code, name = re.search(r"```yaml\n(# (\S+).*?)```", (DOCS / page).read_text(encoding="utf-8"), re.DOTALL).groups()
    (folder / name).write_text(code, encoding="utf-8")
    return name


def the_worked_example(browser, folder):
    with serving(example_in("workbench.md", folder), folder=folder) as server:
        visitor = Visitor(browser, server.address)
        visitor.page.locator(".diagram img").wait_for()
        take(visitor.page, "workbench_edit")
        visitor.tab("Play")
        visitor.fill("Value of beta", "0.8").press("Enter")
        visitor.sees("--set beta=0.8", ".equilibria")
        take(visitor.page, "workbench_play")
        visitor.press("Reset")
        visitor.pick("How much is enough")
        visitor.choose("Parameter", "p")
        visitor.press("Ask")
        visitor.sees("R0 = 1 at")
        take(visitor.page, "workbench_ask")
        visitor.press("Start")
        visitor.page.locator(".gallery img").nth(10).wait_for()
        # The bar names this machine's folder.
        take(visitor.page, "workbench_start", clip={"x": 0, "y": 46, "width": 1366, "height": 560})


def an_answer(browser, folder, spec, question, name, height):
    with serving(spec, folder=folder) as server:
        visitor = Visitor(browser, server.address, {"width": 1200, "height": height})
        visitor.pick(question)
        visitor.press("Ask")
        visitor.page.locator(".answer .rendered").wait_for()
        take(visitor.page, name, clip=visitor.page.get_by_role("region", name="Answer").bounding_box())


def the_equilibria(browser, folder):
    with serving("leaky_vaccine", folder=folder) as server:
        visitor = Visitor(browser, server.address, {"width": 1200, "height": 900})
        visitor.tab("Play")
        visitor.sees("3 feasible equilibria")
        take(visitor.page, "equilibria", clip=visitor.page.locator(".live").bounding_box())


def the_report(browser, folder):
    (path,) = cm.report(cm.load("leaky_vaccine"), folder / "report.html")
    page = browser.new_page(viewport={"width": 940, "height": 760})
    page.goto(path.as_uri())
    take(page, "report")


if __name__ == "__main__":
    with chromium() as browser, tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        the_worked_example(browser, folder)
        an_answer(browser, folder, "seir", "R0", "r0", 900)
        an_answer(browser, folder, example_in("proofs.md", folder), "Theorems", "proofs", 760)
        an_answer(browser, folder, example_in("audit.md", folder), "Audit", "audit", 640)
        the_equilibria(browser, folder)
        the_report(browser, folder)
