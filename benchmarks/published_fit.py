"""A published fit of nine values: the whole command, and the search against AMICI with pyPESTO.

The argument is the folder Rahman_MBS2016 of the PEtab benchmark collection (Benchmarking-Initiative, BSD-3), after
Rahman, Vaidya and Zou (2016), Mathematical Biosciences 280, 87-97. The peer needs a C++ compiler and
``pip install amici pypesto petab fides``. It has as many starts, and its time leaves out its compiling.
"""

import logging
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
from fit import search
from timing import command

import compartment as cm

STARTS = 44
SPEC = """
compartments: {S: 17940000, I1: 16300, I2: 9000, I3: 11000, T1: 0, T2: 0, T3: 0}
populations: {N: [S, I1, I2, I3, T1, T2, T3], A: [I1, I2, I3, T1, T2, T3]}
parameters: {m1: 12.57, beta: 0.082, m3: 4.54, tau: 0.11, d1: 0.33, d2: 0.34, r2: 0.57, r3: 0.82, a: 2.4744e-7}
flows:
  - -> S: 1032672
  - S -> I1: beta*(m1*I1 + I2 + m3*I3 + 0.04*(T1 + T2 + T3))/N*exp(-a*A)
  - I1 -> I2: d1
  - I2 -> I3: d2
  - I3 -> T3: tau
  - T3 -> T2: r3
  - T2 -> T1: r2
  - S ->: 0.0288
  - I1 ->: 0.0888
  - I2 ->: 0.1368
  - I3 ->: 0.3108
  - T1 ->: 0.0408
  - T2 ->: 0.0528
  - T3 ->: 0.1752
time: {end: 22, unit: year}
fit:
  estimate:
    m1: [0.1, 1000]
    beta: [1e-4, 1]
    m3: [0.1, 1000]
    tau: [1e-4, 1]
    d1: [1e-4, 1]
    d2: [1e-4, 1]
    r2: [1e-4, 1]
    r3: [1e-4, 1]
    a: [1e-9, 1e-5]
  observe:
    prevalence: {model: 100*(1 - S/N), noise: normal}
"""


def pypesto_search(folder, work):
    """For each optimiser, its seconds and the least sum of squares."""
    import numpy as np
    import pypesto.optimize
    import pypesto.petab

    importer = pypesto.petab.PetabImporter.from_yaml(str(folder / "Rahman_MBS2016.yaml"), output_folder=str(work))
    problem = importer.create_problem()
    for optimiser in (pypesto.optimize.FidesOptimizer(verbose=logging.ERROR), pypesto.optimize.ScipyOptimizer()):
        np.random.seed(0)
        begin = time.perf_counter()
        found = pypesto.optimize.minimize(problem, optimiser, n_starts=STARTS, progress_bar=False)
        seconds, best = time.perf_counter() - begin, problem.get_reduced_vector(found.optimize_result.x[0])
        residuals = (
            problem.objective(best, mode="mode_res")
            * problem.objective(best, return_dict=True)["rdatas"][0].sigmay.ravel()
        )
        yield type(optimiser).__name__, seconds, residuals @ residuals


if __name__ == "__main__":
    folder = Path(sys.argv[1]).resolve()
    table = pd.read_csv(next(folder.glob("measurementData*")), sep="\t")
    data = pd.DataFrame({"time": table["time"], "prevalence": table["measurement"]})
    with tempfile.TemporaryDirectory() as work:
        spec, observed = Path(work, "hiv.yaml"), Path(work, "hiv.csv")
        spec.write_text(SPEC), data.to_csv(observed, index=False)
        run = command("run", "enagi2019")[0]
        print(f"fit, with intervals: {command('fit', str(spec), str(observed))[0] / run:.1f} runs")
        cm.ensemble(cm.load("sir"), {}, "final(I)")  # imports are no part of the race
        ours, best = search(cm.loads(SPEC), data, STARTS)
        print(f"the search: {ours:.2f} s, sum of squares {((best.means - data.prevalence) ** 2).sum():.6f}", flush=True)
        for name, seconds, squares in pypesto_search(folder, Path(work, "compiled")):
            print(f"{name}: {seconds:.1f} s, {seconds / ours:.1f} x, sum of squares {squares:.6f}", flush=True)
