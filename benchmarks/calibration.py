"""Whether posteriors and forecasts are as sure as they should be, on outbreaks drawn from the priors.

Simulation-based calibration (Talts et al. 2018): the rank of the true value among the draws must be uniform. The data
come from SciPy and NumPy, so they share no code with the likelihood. Usage: calibration.py [SETS]
"""

import sys

import numpy as np
import pandas as pd
from scipy import stats
from scipy.integrate import solve_ivp

import compartment as cm

SPEC = """\
compartments: {S: 100000 - seed, E: seed, I: 0}
parameters:
  beta: {value: 0.5, distribution: "lognormal(-0.7, 0.25)"}
  gamma: {value: 0.2, distribution: "gamma(16, 0.0125)"}
  rho: {value: 0.3, distribution: "beta(4, 8)"}
  seed: {value: 10, range: [1, 100], distribution: loguniform}
forces: {lambda: beta*I/100000}
flows:
  - S -> E: lambda
  - E -> I: {rate: 0.25, name: onset}
  - I ->: gamma
fit:
  estimate: [beta, gamma, rho, seed]
  observe: {cases: {model: rho*new(onset), noise: negative_binomial}}
"""
SEEN, AHEAD, BINS = 14, 6, 10
TIMES = 3.0 * np.arange(1 + SEEN + AHEAD)


def outbreak(random):
    beta, gamma, rho = random.lognormal(-0.7, 0.25), random.gamma(16, 0.0125), random.beta(4, 8)
    seed, dispersion = 100 ** random.random(), abs(random.normal())

    def slopes(t, x):
        S, E, I, _ = x
        return [-beta * S * I / 1e5, beta * S * I / 1e5 - E / 4, E / 4 - gamma * I, E / 4]

    totals = solve_ivp(slopes, (0, TIMES[-1]), [1e5 - seed, seed, 0, 0], t_eval=TIMES, rtol=1e-10, atol=1e-10).y[3]
    size = dispersion**-2
    cases = random.poisson(random.gamma(size, rho * np.diff(totals) / size))
    truth = {"beta": beta, "gamma": gamma, "rho": rho, "seed": seed, "dispersion of cases": dispersion}
    return truth | {"R0": beta / gamma}, cases


if __name__ == "__main__":
    sets, model = int(sys.argv[1]) if sys.argv[1:] else 200, cm.loads(SPEC)
    ranks, inside, withheld = [], [], 0
    for number in range(sets):
        truth, cases = outbreak(np.random.default_rng(number))
        try:
            found = cm.forecast(
                model, pd.DataFrame({"time": TIMES[1:], "cases": cases})[:SEEN], ahead=AHEAD, seed=number
            )
        except cm.NoAnswerError:
            withheld += 1
            continue
        ranks.append([(found.posterior.draws[key] < value).mean() for key, value in truth.items()])
        levels, future = found["cases"].quantiles, cases[SEEN:]
        inside.append([(levels[x] <= future) & (future <= levels[y]) for x, y in ((0.025, 0.975), (0.25, 0.75))])
    print(f"{len(ranks)} sets, and {withheld} withheld")
    for key, own in zip(truth, np.transpose(ranks), strict=True):
        counts = np.histogram(own, BINS, (0, 1))[0]
        print(f"{key}: ranks {counts.tolist()}, p = {stats.chisquare(counts).pvalue:.2f}")
    print("Futures within the 95 % and 50 % bands: {:.1%} and {:.1%}".format(*np.mean(inside, axis=(0, 2))))
