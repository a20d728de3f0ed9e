"""Exact stochastic runs against libRoadRunner's Gillespie solver, one thread each.

Our time includes compiling, and the mean and spread. The peer's includes neither.
"""

import tempfile
from pathlib import Path

import roadrunner
from timing import call

import compartment as cm

MODELS = {"sir": 10_000, "seir": 50, "two_ages": 10_000}


def peer_runs(peer, end, rows, runs):
    for _ in range(runs):
        peer.reset()
        peer.simulate(0, end, rows)


for name, runs in MODELS.items():
    model = cm.load(name)
    with tempfile.TemporaryDirectory() as folder:
        cm.export(model, Path(folder, "model.xml"))
        peer = roadrunner.RoadRunner(str(Path(folder, "model.xml")))
    peer.setIntegrator("gillespie")
    peer.integrator.variable_step_size = False
    rows = len(cm.simulate(model).time)
    ours = call(lambda model=model, runs=runs: cm.stochastic(model, runs, threads=1))
    theirs = call(lambda p=peer, m=model, rows=rows, runs=runs: peer_runs(p, m.time.end, rows, runs))
    print(f"{name}: {runs:,} runs in {ours:.2f} s, against {theirs:.2f} s: {theirs / ours:.1f} times as fast")
