"""The search for the best fit, against as many starts with solve_ivp and least_squares; and the control command.

The peer has the same right-hand side, the same scale of logarithms and random starts. Our time holds the
compiling and the screening. Neither holds intervals.
"""

import time

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares
from timing import command

import compartment as cm
from compartment.inference.observations import Reading, read_data
from compartment.inference.prediction import Predictor
from compartment.inference.search import Likelihood
from compartment.inference.search_box import Space
from compartment.problems import Problems
from compartment.solve.kernels import driver


def school(values):
    beta, gamma = values

    def rhs(_, x):
        return [-beta * x[0] * x[1] / 763, beta * x[0] * x[1] / 763 - gamma * x[1]]

    return solve_ivp(rhs, (0, 14), [762, 1], t_eval=np.arange(1, 15), method="LSODA", rtol=1e-8, atol=1e-8).y[1]


def vectors(values, size=100_000):
    beta_H, beta_M, rho, seed = values

    def rhs(_, x):
        S, E, I, X, Y, Z, _ = x
        people, bites = beta_H * Z * S / size, beta_M * I * X / size
        return [
            -people,
            people - E / 6,
            E / 6 - I / 5,
            (size - X) / 8 - bites,
            bites - 0.225 * Y,
            Y / 10 - Z / 8,
            E / 6,
        ]

    start = [size - seed, seed / 2, seed / 2, size, 0, 0, 0]
    return rho * np.diff(
        solve_ivp(rhs, (0, 120), start, t_eval=np.arange(121), method="LSODA", rtol=1e-8, atol=1e-10).y[-1]
    )


def search(model, data, starts):
    """Seconds, with compiling and screening, and the best fit."""
    driver.cached.cache_clear()
    begin = time.perf_counter()
    space = Space(model, model.spec.fit.estimates, Problems())
    series, *_ = read_data(model, model.spec.fit, data, Reading(), Problems())
    with np.errstate(all="ignore"):
        best = Likelihood(Predictor(model, space, series)).search(starts, 0, 1)[0]
    return time.perf_counter() - begin, best


def race(name, peer, column, values, count):
    model = cm.loads(cm.load(name).spec.text.replace("negative_binomial", "normal"))
    data = pd.DataFrame({"day": 1 + np.arange(len(values)), column: values})
    ours, best = search(model, data, count)
    space, begin = Space(model, model.spec.fit.estimates, Problems()), time.perf_counter()
    bounds = np.log([space.low, space.high])
    starts = np.random.default_rng(0).uniform(*bounds, (count, len(space.names)))
    least = min(2 * least_squares(lambda x: peer(np.exp(x)) - values, x, bounds=bounds).cost for x in starts)
    theirs, squares = time.perf_counter() - begin, ((best.means - values) ** 2).sum()
    print(f"{name}, {count} starts: {ours:.2f} s against {theirs:.1f} s, {theirs / ours:.1f} x")
    print(f"  sums of squares: {squares:.3f} against {least:.3f}")


if __name__ == "__main__":
    run = command("run", "enagi2019")[0]
    for arguments in (("control", "enagi2019"), ("fit", "boarding_school")):
        seconds, megabytes = command(*arguments)
        print(f"{' '.join(arguments)}: {seconds / run:.1f} x a run of enagi2019, {megabytes:.0f} MB")
    cm.ensemble(cm.load("sir"), {}, "final(I)")  # imports are no part of the race
    in_bed = np.array([3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4])
    for count in (24, 100):
        race("boarding_school", school, "in_bed", in_bed, count)
        race(
            "vector_outbreak", vectors, "cases", np.random.default_rng(0).poisson(vectors([0.6, 1.2, 0.03, 40])), count
        )
