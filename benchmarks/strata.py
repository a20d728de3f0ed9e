"""An SEIR of 16 ages in linked patches, against a plain run of a small model.

Its argument is a labelled contact matrix for the ages 0-4, 5-9, ..., 75+, such as one of Prem et al. (2021).
"""

import shutil
import sys
import tempfile
from pathlib import Path

from timing import command

AGES = [f"{n}-{n + 4}" for n in range(0, 75, 5)] + ["75+"]


def spec(count):
    """People travel round a ring of patches."""
    patches = [f"p{n}" for n in range(count)]
    ring = zip(patches, [*patches[1:], patches[0]], strict=True)
    return "\n".join(
        [
            f"strata: {{age: [{', '.join(AGES)}], patch: [{', '.join(patches)}]}}",
            "compartments:",
            *(f"  {name}[age, patch]: {value}" for name, value in zip("SEIR", (1000, 0, 1, 0), strict=True)),
            "populations:\n  N[age, patch]: [S, E, I, R]",
            "parameters:\n  q: 0.03\n  sigma: 0.25\n  gamma: 0.2\n  m: 0.01\n  C[age, age]: {file: contacts.csv}",
            "forces:\n  lambda[age, patch]: q * sum(C[age, j] * I[j, patch] / N[j, patch] for j in age)",
            "flows:",
            "  - S[age, patch] -> E[age, patch]: lambda[age, patch]",
            "  - E[age, patch] -> I[age, patch]: sigma",
            "  - I[age, patch] -> R[age, patch]: gamma",
            *(f"  - {name}[age, {a}] -> {name}[age, {b}]: m" for a, b in ring for name in "SEIR"),
            "time: {end: 200}",
        ]
    )


if __name__ == "__main__":
    run = command("run", "enagi2019")[0]
    with tempfile.TemporaryDirectory() as folder:
        shutil.copy(sys.argv[1], Path(folder, "contacts.csv"))
        path = Path(folder, "patches.yaml")
        for patches in (10, 100):
            path.write_text(spec(patches))
            seconds, megabytes = command("run", str(path))
            print(f"{patches} patches: {seconds:.1f} s, {seconds / run:.1f} x a run of enagi2019, {megabytes:.0f} MB")
