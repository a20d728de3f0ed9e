"""``compart run`` against merely importing its libraries, and its growth with the model."""

import tempfile
from itertools import count
from pathlib import Path

from timing import PAPERS, call, command, process

import compartment as cm

LIBRARIES = (
    "numpy, scipy.integrate, scipy.optimize, networkx, yaml, pydantic.main, typer, rich.console, rich.table, "
    "graphviz, pygraphviz, matplotlib.figure, matplotlib.backends.backend_agg, matplotlib.backends.backend_svg"
)


def chain(size, tag=0):
    """An SIR whose infection passes through many stages. The tag keeps caches from helping."""
    stages = [f"I{tag}_{n}" for n in range(size - 2)]
    flows = [f"  - {a} -> {b}: k" for a, b in zip(stages, [*stages[1:], "R"], strict=True)]
    return "\n".join(
        [
            f"compartments: {{S: 990, {stages[0]}: 10, {', '.join(f'{c}: 0' for c in stages[1:])}, R: 0}}",
            f"populations: {{N: [S, I, R], I: [{', '.join(stages)}]}}",
            f"parameters: {{beta: 0.3, k: {len(stages)}/7}}",
            "forces: {lambda: beta*I/N}",
            f"flows:\n  - S -> {stages[0]}: lambda",
            *flows,
        ]
    )


if __name__ == "__main__":
    imports, _ = process("-c", f"import {LIBRARIES}")
    print(f"importing the libraries: {imports:.2f} s")
    for paper in PAPERS:
        seconds, megabytes = command("run", paper)
        print(f"run {paper}: {seconds:.2f} s, {seconds / imports:.2f} x the imports, {megabytes:.0f} MB")
    tags = count()
    small, large = (call(lambda n=n: cm.run(cm.loads(chain(n, next(tags))))) for n in (30, 300))
    print(f"chain of 300 against 30, load and run in Python: {large:.2f} s / {small:.2f} s = {large / small:.1f} x")
    with tempfile.TemporaryDirectory() as folder:
        paths = [Path(folder, f"chain{n}.yaml") for n in (30, 300)]
        for path, n in zip(paths, (30, 300), strict=True):
            path.write_text(chain(n))
        small, large = (command("run", str(path))[0] for path in paths)
    print(f"the same as whole commands, with pictures: {large:.2f} s / {small:.2f} s = {large / small:.1f} x")
