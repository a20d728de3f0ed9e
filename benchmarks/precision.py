"""Work against precision for compart and heyoka, on one thread each: ``python benchmarks/precision.py PICTURE``.

Each solver runs at tolerances from 1e-3 to 1e-14, heyoka with each of three batch sizes. The error is that of
``race.py``, against heyoka in extended precision. The lead at an error is the ratio of the least times in which each
solver reaches it, interpolated between tolerances.
"""

import sys

import heyoka as hy
import matplotlib.pyplot as plt
import numpy as np
import sympy
from race import CHECKED, equations, heyoka, ours, samples
from timing import PAPERS, call

import compartment as cm

TOLERANCES, ERRORS = 10.0 ** -np.arange(3, 15), 10.0 ** -np.arange(4, 13, 2)
TICKS = [0.2, 0.5, 1, 2, 5]


def reference(model, values):
    parameters = {sympy.Symbol(name): hy.par[place] for place, name in enumerate(values)}
    sides = [hy.from_sympy(side, s_dict=parameters) for side in equations(model, values)]
    start, finals = model.initial_state.astype(np.longdouble), []
    system = list(zip(map(hy.expression, model.compartments), sides, strict=True))
    solver = hy.taylor_adaptive(system, start, fp_type=np.longdouble, compact_mode=True)
    for row in np.transpose(list(values.values())):
        solver.time, solver.state[:], solver.pars[:] = np.longdouble(0), start, row
        solver.propagate_until(np.longdouble(model.time.end))
        finals.append(solver.state.astype(float))
    return np.transpose(finals)


def frontiers(model):
    """For each solver, the errors and microseconds of the settings that no other beats in both."""
    checked, points = samples(model, CHECKED), {ours: [], heyoka: []}
    exact = reference(model, checked)
    for tolerance in TOLERANCES:
        for solver, count in ((ours, 65_536), (heyoka, 16_384)):
            timed = samples(model, count)
            for run in solver(model, list(checked), tolerance):
                error = np.max(np.abs(run(checked) - exact) / (np.abs(exact) + 1))
                points[solver].append((error, 1e6 * call(lambda run=run, timed=timed: run(timed), 5) / count))
    for found in points.values():
        errors, times = np.array(sorted(point for point in found if np.isfinite(point[0]))).T
        best = times <= np.minimum.accumulate(times)
        yield errors[best], times[best]


if __name__ == "__main__":
    figure, panels = plt.subplots(2, 3, figsize=(9, 5.2), sharex=True, layout="constrained")
    print("| Model | " + " | ".join(f"{error:.0e}" for error in ERRORS) + " |")
    leads = []
    for name, panel in zip(["seir", *PAPERS], panels.ravel(), strict=True):
        times = []
        for label, marker, (errors, work) in zip(("compart", "heyoka"), "os", frontiers(cm.load(name)), strict=True):
            panel.loglog(errors, work, marker=marker, markersize=4, label=label)
            times.append(np.exp(np.interp(np.log(ERRORS), np.log(errors), np.log(work), left=np.nan)))
        panel.set(title=name, xlim=(1e-3, 1e-13), ylim=(0.2, 5))
        panel.set_yticks(TICKS, labels=map(str, TICKS)), panel.minorticks_off()
        leads.append(times[1] / times[0])
        print(f"| `{name}` | " + " | ".join(f"{lead:.1f}" for lead in leads[-1]) + " |", flush=True)
    print("| Geometric mean | " + " | ".join(f"{x:.1f}" for x in np.exp(np.nanmean(np.log(leads), axis=0))) + " |")
    panels[0, 0].legend(), figure.supxlabel("Error at the end"), figure.supylabel("Microseconds a run")
    figure.savefig(sys.argv[1], dpi=100)
