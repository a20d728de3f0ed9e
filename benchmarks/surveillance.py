"""A fit to one country of a table of 1,000,000 rows, and ``identify`` on 15 compartments, as whole commands."""

import tempfile
from datetime import date, timedelta
from pathlib import Path

import numpy as np
from timing import command

SPEC = """\
compartments: {S: 1e6, I: 10}
parameters: {beta: {value: 0.3, range: [0.1, 1]}}
flows: ["S -> I": {rate: beta*I/1e6, name: infection}, "I ->": 0.2]
fit: {estimate: [beta], observe: {new_cases: {model: new(infection), noise: negative_binomial}}}
"""
PLACES, DAYS, MEASURES = 625, 1600, 62


def write_long_table(path):
    """With the 67 columns of Our World in Data's table on COVID-19, half of them empty as there."""
    random = np.random.default_rng(0)
    days = [(date(2020, 1, 5) + timedelta(day)).isoformat() for day in range(DAYS)]
    rests = [",".join(f"{x:.3f}" if x > 500 else "" for x in random.uniform(0, 1000, MEASURES)) for _ in days]
    counts = random.poisson(5000 * np.exp(-(((np.arange(DAYS) - 90) / 30) ** 2)) + 0.1)
    with path.open("w", encoding="utf-8") as file:
        file.write(f"iso_code,continent,location,date,new_cases,{','.join(f'measure_{x}' for x in range(MEASURES))}\n")
        for place in range(PLACES):
            name = "Italy" if place == PLACES // 2 else f"Côte {place}"
            file.writelines(
                f"C{place},Europe,{name},{d},{x}.0,{r}\n" for d, x, r in zip(days, counts, rests, strict=True)
            )


def chain_of_stages(stages=13):
    names = [f"X{stage}" for stage in range(stages)]
    rates = {f"k{stage}": 0.5 + stage / 10 for stage in range(stages)} | {"b": 0.4, "c": 0.3, "w": 0.01, "rho": 0.3}
    steps = zip(names, [*names[1:], "R"], rates, strict=False)
    return f"""\
compartments: {{S: N, X0: seed, {", ".join(f"{name}: 0" for name in names[1:])}, R: 0}}
parameters: {{N: 10000, seed: 1, {", ".join(f"{key}: {value}" for key, value in rates.items())}}}
forces: {{lambda: (b*X3 + c*X8)/N}}
flows: ["S -> X0": lambda, "R -> S": w, {", ".join(f'"{a} -> {b}": {k}' for a, b, k in steps)}]
time: {{end: 300}}
fit: {{estimate: [N, seed, {", ".join(rates)}], observe: {{cases: rho*new(k5*X5)}}}}
"""


if __name__ == "__main__":
    plain, _ = command("run", "enagi2019")
    with tempfile.TemporaryDirectory() as folder:
        spec, table, stages = (Path(folder, name) for name in ("sir.yaml", "long.csv", "stages.yaml"))
        spec.write_text(SPEC)
        stages.write_text(chain_of_stages())
        write_long_table(table)
        for title, arguments in {
            f"{table.stat().st_size // 10**6} MB, by name": ("fit", spec, table, "--where", "location=Italy"),
            "by a code that every row resembles": ("fit", spec, table, "--where", "iso_code=C312"),
            "identify, 15 compartments and 19 values": ("identify", stages),
        }.items():
            seconds, megabytes = command(*arguments)
            print(f"{title}: {seconds / plain:.1f} plain runs, {megabytes:.0f} MB")
