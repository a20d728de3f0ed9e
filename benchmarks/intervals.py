"""How often the 95 % intervals hold the truth, on data simulated from the boarding-school model."""

import sys
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd

import compartment as cm

TRUTH = {"beta": 1.7, "gamma": 0.45, "R0": 1.7 / 0.45}
SETS = int(sys.argv[1]) if len(sys.argv) > 1 else 500
# Each law's observed quantity, and a draw about its means. The floor keeps normal draws above zero.
NOISES = {
    "normal": ("I + 100", lambda rng, mean: rng.normal(mean + 100, 15)),
    "poisson": ("I", lambda rng, mean: rng.poisson(mean)),
    "negative_binomial": ("I", lambda rng, mean: rng.negative_binomial(10, 10 / (10 + mean))),
}


def coverage(noise):
    observed, draw = NOISES[noise]
    text = cm.load("boarding_school").spec.text.replace("model: I, noise: normal", f"model: {observed}, noise: {noise}")
    model, days, rng = cm.loads(text), np.arange(1, 15), np.random.default_rng(0)
    means = cm.ensemble(model, {"beta": TRUTH["beta"], "gamma": TRUTH["gamma"]}, "I", times=days)["I"][0]
    covered = []
    for _ in range(SETS):
        found = cm.fit(model, pd.DataFrame({"day": days, "in_bed": draw(rng, means)}), starts=2, threads=1)
        covered.append([low <= TRUTH[key] <= high for key, (low, high) in found.intervals.items()])
    return f"{noise}: " + ", ".join(f"{k} {x:.1%}" for k, x in zip(TRUTH, np.mean(covered, axis=0), strict=True))


if __name__ == "__main__":
    with ProcessPoolExecutor() as pool:
        print(*pool.map(coverage, NOISES), sep="\n")
