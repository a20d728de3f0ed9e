"""Ensembles of models with kinks, events, long spans and stiffness, against libRoadRunner, on one thread each.

There are 400 runs for final(I), with p from 0.9 to 1.1 times its value. libRoadRunner has the exported SBML, a relative
tolerance of 1e-8 and an absolute one of 1e-12. compart's tolerance is 1e-8, or less if that is needed for an error no
greater than libRoadRunner's. The error is the largest relative one over eight of the runs, and under 1e-8 counts as
1e-8. ``python benchmarks/hard.py memory`` gives the memory of a million runs of the first model of each kind.
"""

import sys
import tempfile

import numpy as np
from hard_models import KINDS
from timing import call, process

import compartment as cm
from compartment.solve.trajectory import Trajectory

RUNS, CHECKED = 400, slice(None, None, 57)


def ours(model, values, rtol=1e-8):
    return cm.ensemble(model, {"p": values}, "final(I)", rtol=rtol, threads=1)["final(I)"]


def roadrunner(model):
    import roadrunner as rr

    with tempfile.TemporaryDirectory() as folder:
        cm.export(model, f"{folder}/model.xml")
        solver = rr.RoadRunner(f"{folder}/model.xml")
    solver.integrator.relative_tolerance, solver.integrator.absolute_tolerance = 1e-8, 1e-12
    solver.integrator.maximum_num_steps, solver.timeCourseSelections = 10**6, ["I"]

    def final(value):
        solver.resetAll()
        solver["p"] = value
        return solver.simulate(0, model.time.end, 2)[-1, 0]

    return lambda values: np.array([final(value) for value in values.tolist()])


def exact(model, values):
    place = model.compartments.index("I")
    return np.array([Trajectory(model.with_values({"p": x}), 1e-13).final_state[place] for x in values])


def race(model):
    values, peer = model.parameters["p"] * np.linspace(0.9, 1.1, RUNS), roadrunner(model)
    reference = exact(model, values[CHECKED])

    def error(found):
        return np.abs(found / reference - 1).max()

    theirs = error(peer(values[CHECKED]))
    for rtol in 10 ** -np.arange(8, 13, 0.5):
        if (own := error(ours(model, values[CHECKED], rtol))) <= max(theirs, 1e-8):
            break
    seconds = call(lambda: ours(model, values, rtol), turns=20)
    return f"{1e6 * seconds / RUNS:.1f} ({own:.0e}) | {call(lambda: peer(values)) / seconds:.0f}× ({theirs:.0e})"


if __name__ == "__main__":
    if sys.argv[1:] == ["memory"]:
        for kind, models in KINDS.items():
            name, model = next(iter(models.items()))
            values = f"{model.parameters['p']} * np.linspace(0.9, 1.1, 10**6)"
            work = f"cm.ensemble(cm.loads({model.spec.text!r}), {{'p': {values}}}, 'final(I)')"
            code = f"import compartment as cm, numpy as np; {work}"
            print("{}, {}: {:.1f} s, {:.0f} MB".format(kind, name, *process("-c", code)), flush=True)
    else:
        print("| Kind | Model | compart, µs a run (error) | libRoadRunner (error) |")
        for kind, models in KINDS.items():
            for name, model in models.items():
                print(f"| {kind} | {name} | {race(model)} |", flush=True)
