"""How soon the workbench draws a move and an edit, in plain runs, and whether its memory stays flat. Linux only.

A time runs from the browser's input event to the frame after the drawing. Each is the median of its turns.
"""

import re
import statistics
import sys
import tempfile
from pathlib import Path

from timing import PAPERS, command

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from browsing import Visitor, chromium, serving

MOVES = int(sys.argv[1]) if len(sys.argv) > 1 else 5000
DRAWN = "new Promise(done => document.addEventListener('compart-drawn', done, {once: true}))"
PAINTED = "await new Promise(done => requestAnimationFrame(() => setTimeout(done)))"
MOVE = f"""async step => {{
    const slider = document.querySelector('.slider > input'), drawn = {DRAWN}, begin = performance.now();
    slider.value = step;
    slider.dispatchEvent(new Event('input', {{bubbles: true}}));
    await drawn;
    {PAINTED};
    return (performance.now() - begin) / 1000;
}}"""
EDIT = f"""async ([at, text]) => {{
    const diagram = () => document.querySelector('.diagram img').src, before = diagram();
    const drawn = {DRAWN}, begin = performance.now();
    getElement(document.querySelector('.editor')).editor.dispatch({{changes: {{from: at, insert: text}}}});
    await drawn;
    while (diagram() === before) await new Promise(done => setTimeout(done, 2));
    {PAINTED};
    return (performance.now() - begin) / 1000;
}}"""


def edit(visitor, turn):
    """A new flow, so that the diagram, the equations, R0 and the curves all change."""
    text = visitor.text
    flows = re.search(r"^flows:.*\n", text, re.MULTILINE)
    sources = list(dict.fromkeys(re.findall(r"^  - (\w+) +-> *\w", text[flows.end() :], re.MULTILINE)))
    flow = f"  - {sources[turn % len(sources)]} ->: {turn + 1}e-7\n"
    # A person reads the last result first.
    visitor.page.wait_for_timeout(1000)
    return visitor.page.evaluate(EDIT, [flows.end(), flow])


def megabytes(pid):
    """Of a process and those that it has started."""
    tasks = Path(f"/proc/{pid}/task")
    children = [child for task in tasks.iterdir() for child in (task / "children").read_text().split()]
    own = int(re.search(r"VmRSS:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1024
    return own + sum(map(megabytes, children))


def page_megabytes(visitor):
    tools = visitor.page.context.new_cdp_session(visitor.page)
    tools.send("HeapProfiler.collectGarbage")
    return tools.send("Runtime.getHeapUsage")["usedSize"] / 2**20


def playing(visitor):
    visitor.tab("Play")
    visitor.sees("compart equilibria")


if __name__ == "__main__":
    plain, _ = command("run", "enagi2019")
    print(f"a plain run: {plain:.2f} s")
    with chromium() as browser:
        for paper in PAPERS:
            with tempfile.TemporaryDirectory() as folder, serving(paper, folder=folder) as server:
                visitor = Visitor(browser, server.address)
                visitor.sees("Curves")
                visitor.page.locator(".diagram img").wait_for()
                edits = statistics.median(edit(visitor, turn) for turn in range(5))
                playing(visitor)
                moves = statistics.median(visitor.page.evaluate(MOVE, 60 + 2 * turn) for turn in range(40))
                print(f"{paper}: a move 1/{plain / moves:.0f} ({1e3 * moves:.0f} ms), an edit {edits / plain:.2f}")
                visitor.page.close()
        with tempfile.TemporaryDirectory() as folder, serving("enagi2019", folder=folder) as server:
            visitor = Visitor(browser, server.address)
            playing(visitor)
            for move in range(1, MOVES + 1):
                # A second value changes on each round, so that no set of values repeats.
                visitor.page.evaluate(MOVE, 1 + move % 199)
                if move % 199 == 0:
                    visitor.page.locator(".slider > [type=text]").nth(1).fill(f"1/{1000 + move}")
                    visitor.page.keyboard.press("Enter")
                if move % (MOVES // 5) == 0:
                    sizes = megabytes(server.process.pid), page_megabytes(visitor)
                    print("after {} moves: server and workers {:.0f} MB, page {:.1f} MB".format(move, *sizes))
