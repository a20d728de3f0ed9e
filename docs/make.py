"""Write the pages and pictures that are made from the code: ``python docs/make.py``."""

import re
from pathlib import Path

import compartment as cm
from compartment.problems.catalogue import STAGES, Code

DOCS = Path(__file__).parent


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


PAGES = {"problems.md": problems_page}

if __name__ == "__main__":
    for name, page in PAGES.items():
        (DOCS / name).write_text(page(), encoding="utf-8")
    readme = (DOCS.parent / "README.md").read_text(encoding="utf-8")
    cm.diagram(cm.loads(re.search(r"```yaml\n(.*?)```", readme, re.DOTALL)[1])).save(DOCS / "outbreak.svg")
    cm.diagram(cm.load("agusto2017")).save(DOCS / "agusto2017.svg")
