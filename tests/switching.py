"""Random models with kinks, conditions and events. ``python tests/switching.py 500`` checks that many."""

import sys

import numpy as np
import pytest
from helpers import build

import compartment as cm

# {a} is a level of I, {d} and {e} are days, and {f} is a share.
FLOWS = [
    "I -> R: {{flux: '0.2*min(I, {a})'}}",
    "I -> H: {{flux: '0.05*max(0, I - {a})'}}",
    "H -> R: '0.1*min(1, {a}/10/H)'",
    "S -> R: {{flux: '0.01*abs(I - {a})*S/N'}}",
    "S -> R: {{flux: 'where(S > 0, {a}/3, 0)'}}",
    "I -> R: 'where(I > {a}, {f}, 0)'",
    "I -> H: 'where(I/N >= {a}/1000 and t > {d}, {f}, 0)'",
    "S -> R: 'where(I + H > {a}, {f}/10, 0.001)'",
    "S -> I: 'where(R*I < {a}*100, {f}, 0)*I/N'",
    "H -> S: {{flux: 'where(H <= 0, 0, {f})'}}",
    "R -> S: '0.02*(mod(t, 7) < 2)'",
    "R -> S: '0.03*(1 + sin(t/5))'",
    "S -> R: '0.02*(t > begun + {d})'",
    "S -> R: '0.02/(1 + exp(begun + {d} - t))'",
    "I -> R: {{flux: 'min(I/10, max(H/5, {f}))'}}",
    "I -> R: '{f}/(1 + exp(10*({a} - I)))'",
    "I -> V: 1\n  - V -> I: fast",
]
EVENTS = [
    "{{when: I > {a}, set: {{u: {f}}}}}, {{when: I < {a}/3, at_start: false, set: {{u: 1}}}}",
    "{{when: I > {a}, once: true, set: {{begun: t}}}}",
    "{{every: {d}, set: {{S: S*(1 - {f}/3), R: R + S*{f}/3}}}}",
    "{{at: {d}, set: {{I: I + 20}}}}",
    "{{at: {d}, every: 9, until: 60, set: {{H: H/2}}}}",
    "{{when: t > {e}, set: {{gamma: gamma*1.2}}}}",
    "{{when: R/N > {f}/2 and t >= {d}, once: true, set: {{R: R/2}}}}",
    "{{when: u < 1, set: {{H: H + 1}}}}",
    "{{when: 'I > {a}*(1 + (t > {e}))', once: true, set: {{S: S*0.9}}}}",
]
QUANTITIES = ["final(S)", "final(I)", "final(H)", "final(u)", "at(R, 30)", "peak(I)", "peak(I*S)", "total(infection)"]


def switching_model(seed):
    rng = np.random.default_rng(seed)

    def some(templates, most):
        chosen = rng.choice(templates, rng.integers(1, most + 1), replace=False)
        numbers = ((rng.uniform(20, 150), *rng.choice([10, 15, 30, 41.5], 2), rng.uniform(0.1, 0.6)) for _ in chosen)
        return [x.format(a=f"{a:.1f}", d=d, e=e, f=f"{f:.2f}") for x, (a, d, e, f) in zip(chosen, numbers, strict=True)]

    flows = ("S -> I: {rate: u*beta*I/N, name: infection}", "I -> R: gamma", "I -> H: 0.01", "R -> S: 0.01")
    return build(
        "S: 990, I: 10, R: 0, H: 0, V: 0",
        "beta: 0.5, gamma: 0.12, u: 1, begun: 1000, fast: 3000",
        *flows,
        *some(FLOWS, 3),
        populations="{N: [S, I, R, H, V]}",
        events=f"[{', '.join(some(EVENTS, 3))}]",
        time="{end: 90}",
    )


def check(seed):
    """Asserts that an ensemble equals single runs, and gives it."""
    model, betas = switching_model(seed), [0.31, 0.52, 0.83]
    runs = cm.ensemble(model, {"beta": betas}, QUANTITIES, rtol=1e-10)
    for run, beta in enumerate(betas):
        single = model.with_values({"beta": beta})
        expected = {quantity: cm.measure(single, quantity) for quantity in QUANTITIES}
        found = {x: float(runs[x][run]) for x in QUANTITIES}
        assert found == pytest.approx(expected, rel=1e-6, abs=1e-7), (beta, found, expected)
    return runs


if __name__ == "__main__":
    for seed in range(*map(int, sys.argv[1:])):
        try:
            if (runs := check(seed)).implicit.any():
                print(seed, runs.problems[0].message, flush=True)
        except (AssertionError, cm.CompartError) as error:
            print(seed, "differs:", repr(error)[:900], flush=True)
