"""The lockdown of ``hard_models`` against heyoka's own detection of events, on one thread each, at equal error.

heyoka sets the lockdown through a callback in Python, as its users do.
"""

import heyoka as hy
import numpy as np
from hard import CHECKED, exact, ours
from hard_models import EVENTS
from timing import call

RUNS, TARGET = 4000, 1e-7


def heyoka(model, tolerance, size):
    S, I = hy.make_vars("S", "I")
    infections = hy.par[1] * hy.par[0] * S * I / 10_000
    system = [(S, -infections), (I, infections - model.parameters["gamma"] * I)]

    def setting(level):
        def fire(solver, _, lane):
            solver.pars[1, lane] = level
            return True

        return fire

    events = [
        hy.t_event_batch(I - 300, callback=setting(0.3), direction=hy.event_direction.positive),
        hy.t_event_batch(I - 50, callback=setting(1.0), direction=hy.event_direction.negative),
    ]
    start = np.repeat(model.initial_state[:2, None], size, axis=1)
    solver = hy.taylor_adaptive_batch(system, start, tol=tolerance, t_events=events, fast_math=True)

    def run(values):
        finals = np.empty(len(values))
        for first in range(0, len(values), size):
            solver.set_time(0.0), solver.reset_cooldowns()
            solver.state[:], solver.pars[0], solver.pars[1] = start, values[first : first + size], 1.0
            solver.propagate_until(model.time.end)
            finals[first : first + size] = solver.state[1]
        return finals

    return run


def fastest(solver, values, reference):
    """Microseconds a run at the loosest tolerance that meets the target."""
    for tolerance in 10 ** -np.arange(5, 14, 0.5):
        run = solver(tolerance)
        if np.abs(run(values)[CHECKED] / reference - 1).max() <= TARGET:
            return 1e6 * call(lambda run=run: run(values), 7) / RUNS
    return np.inf


if __name__ == "__main__":
    model = EVENTS["lockdown"]
    values = model.parameters["p"] * np.linspace(0.9, 1.1, RUNS)
    reference = exact(model, values[CHECKED])
    own = fastest(lambda rtol: lambda x: ours(model, x, rtol), values, reference)
    sizes = hy.recommended_simd_size() * np.array([1, 2, 4])
    theirs = min(fastest(lambda tol, size=size: heyoka(model, tol, size), values, reference) for size in sizes)
    print(f"compart {own:.1f} µs a run, heyoka {theirs:.1f} µs: {theirs / own:.1f} x")
