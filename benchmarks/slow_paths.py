"""A seasonal R0 in a sweep, stability on six groups, a fit over wide ranges, and compiling a stratified model."""

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
import strata
from hard_models import EVENTS, model
from timing import call, command

import compartment as cm

SEASONAL = {
    "a seasonal contact rate": model(
        "S: 6e4, E: 100, I: 100, R: 94e4",
        "p: 1.5, mu: 0.00005",
        "-> S: mu*N; N ->: mu; S -> E: p*(1 + 0.2*cos(2*pi*t/365))*I/N; E -> I: 0.125; I -> R: 0.1",
        3650,
        populations="{N: [S, E, I, R]}",
    ),
    "seasonal mosquitoes": model(
        "S: 9995, I: 5, R: 0, X: 3e4, Y: 0",
        "p: 0.25",
        "S -> I: p*Y/10000; I -> R: 0.14; R -> S: 0.01; -> X: 3000 + 1500*sin(2*pi*t/365); X -> Y: p*I/10000;"
        "X, Y ->: 0.1",
        3650,
    ),
    "yearly campaigns": EVENTS["yearly campaigns"],
}
WIDE = model(
    "S: 1.3e9, I: 30, R: 0",
    "beta: 0.001, gamma: 0.4",
    "S -> I: beta*I; I -> R: gamma",
    13,
    fit="{estimate: {beta: [0, 0.1], gamma: [0, 0.5]}, observe: {infected: {model: I}}}",
)


def six_groups():
    rng, groups = np.random.default_rng(0), range(6)
    rates = {f"b{i}{j}": rng.integers(10, 40) / 1e5 for i in groups for j in groups}
    flows = [
        f"-> S{i}: {8 + 2 * i}; S{i} -> E{i}: {' + '.join(f'b{i}{j}*I{j}' for j in groups)}; E{i} -> I{i}: 0.2;"
        f"I{i} ->: 0.1{i}; S{i}, E{i} ->: 0.02"
        for i in groups
    ]
    sizes = ", ".join(f"S{i}: 500, E{i}: 0, I{i}: 1" for i in groups)
    return model(sizes, ", ".join(f"{key}: {value}" for key, value in rates.items()), ";".join(flows), 100)


if __name__ == "__main__":
    for name, seasonal in SEASONAL.items():
        values = seasonal.parameters["p"] * np.linspace(0.5, 1.5, 1600)
        together = call(lambda m=seasonal, p=values: cm.ensemble(m, {"p": p}, "R0", threads=1)) / len(values)
        alone = call(lambda m=seasonal, p=values: [cm.measure(m.with_values({"p": x}), "R0") for x in p[::160]]) / 10
        print(f"R0 with {name}: {1e3 * together:.2f} ms a run, {alone / together:.0f} x as fast as one by one")
    run = command("run", "enagi2019")[0]
    with tempfile.TemporaryDirectory() as folder:
        groups, wide, cases = (str(Path(folder, name)) for name in ("groups.yaml", "wide.yaml", "cases.csv"))
        Path(groups).write_text(six_groups().spec.text), Path(wide).write_text(WIDE.spec.text)
        counts = np.random.default_rng(0).poisson(30 * np.exp(0.4 * np.arange(13)))
        pd.DataFrame({"day": range(13), "infected": counts}).to_csv(cases, index=False)
        print(f"stability on six groups: {command('stability', groups)[0] / run:.1f} runs")
        print(f"a fit over wide ranges: {command('fit', wide, cases)[0] / run:.1f} runs")
        contacts = np.random.default_rng(0).uniform(0.1, 2, (16, 16))
        pd.DataFrame(contacts, strata.AGES, strata.AGES).to_csv(Path(folder, "contacts.csv"))
        Path(folder, "patches.yaml").write_text(strata.spec(10))
        patches, begin = cm.load(Path(folder, "patches.yaml")), time.perf_counter()
        cm.ensemble(patches, {"q": [0.03]}, "final(I)")
        print(f"compiling 640 compartments: {(time.perf_counter() - begin) / run:.1f} runs")
