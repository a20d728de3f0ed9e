"""Sampling studies: against a plain run, against SALib with solve_ivp, and as the samples grow."""

import time

import numpy as np
import sympy
from SALib.analyze import sobol as analyse
from SALib.sample import sobol as sample
from scipy.integrate import solve_ivp
from timing import call, command

import compartment as cm

SAMPLES, TIMED = 8192, 100


def salib(model):
    """Seconds for the whole study. Only the first runs are solved, and their time is scaled up."""
    ranges = {name: entry.range for name, entry in model.spec.parameters.items() if entry.range}
    fixed = {sympy.Symbol(name): value for name, value in model.parameters.items() if name not in ranges}
    symbols = [sympy.symbols(model.compartments), sympy.symbols(list(ranges))]
    f = sympy.lambdify(symbols, [side.xreplace(fixed) for side in model.equations.values()], "math", cse=True)
    problem = {"num_vars": len(ranges), "names": list(ranges), "bounds": list(ranges.values())}
    begin = time.perf_counter()
    points = sample.sample(problem, SAMPLES, calc_second_order=False, seed=0)
    analyse.analyze(problem, points[:, 0], calc_second_order=False, seed=0)
    overhead = time.perf_counter() - begin

    def solve():
        for p in points[:: len(points) // TIMED][:TIMED].tolist():
            span, start = (0, model.time.end), model.initial_state
            solve_ivp(lambda t, x, p=p: f(x.tolist(), p), span, start, "LSODA", rtol=1e-8, atol=1e-8)

    return overhead + call(solve) * len(points) / TIMED


if __name__ == "__main__":
    run = command("run", "agusto2017")[0]
    study = ["sensitivity", "agusto2017", "--method", "prcc", "--of", "adults_infected", "--samples"]
    print(f"PRCC on 10,000 samples, as a command: {command(*study, '10000')[0] / run:.2f} of a run")
    model = cm.load("agusto2017")
    own = call(lambda: cm.sensitivity(model, "final(R_W)", "sobol", samples=SAMPLES, threads=1))
    peer = salib(model)
    print(f"Sobol, one thread: {own:.2f} s against {peer:.0f} s = {peer / own:.0f} x faster")
    times = [call(lambda n=n: cm.sensitivity(model, "adults_infected", "prcc", samples=n)) for n in (10**4, 10**5)]
    print(f"ten times the samples: {np.divide(*times[::-1]):.1f} x the time")
    print("bands for 100,000 samples: {:.1f} s, {:.0f} MB".format(*command("run", "agusto2017", "--samples", "100000")))
