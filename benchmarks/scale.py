"""What ten times the usual size costs, within one process."""

import numpy as np
import pandas as pd
from timing import call

import compartment as cm

SIR = "compartments: {S: 990, I: 10}\nflows: [S -> I: k*I/1000, I -> S: 0.2]\nparameters:\n  k: "


def events(count):
    return cm.simulate(cm.loads(SIR + f"0.3\nevents: [{{every: {100 / count}, set: {{I: I + 0.01}}}}]"))


def table(count):
    rows = ", ".join(f"{100 * n / count:.6f}: {0.3 + n % 2 / 100}" for n in range(count + 1))
    return cm.simulate(cm.loads(SIR + f"{{table: {{{rows}}}}}"))


def rows(count):
    model, times = cm.load("boarding_school"), np.linspace(1, 14, count)
    values = cm.ensemble(model, {"beta": 1.7}, "I", times=times)["I"][0] + np.random.default_rng(0).uniform(0, 9, count)
    return cm.fit(model, pd.DataFrame({"t": times, "in_bed": values}), threads=1)


def runs(count):
    return cm.stochastic(cm.load("sir"), count, threads=1)


def output(count):
    return cm.simulate(cm.loads(SIR + f"0.3\ntime: {{step: {100 / count}}}"))


for job, usual in [(events, 300), (table, 365), (rows, 365), (runs, 5000), (output, 100_000)]:
    small, large = (call(lambda job=job, count=count: job(count)) for count in (usual, 10 * usual))
    print(f"{job.__name__}: {usual:,} in {small:.2f} s; ten times as many take {large / small:.1f} times as long")
