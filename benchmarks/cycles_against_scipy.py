"""What AUTO does not give, against long runs of SciPy: a very slow stiff cycle, and a Lyapunov exponent in chaos."""

import numpy as np
from scipy.integrate import solve_ivp

import compartment as cm


def slow_cycle():
    model = cm.load("agusto2017").with_values(b_V=0.0043)
    (cycle,), place = cm.cycles(model), model.compartments.index("I_W")
    (start,) = (np.array(list(x.state.values())) for x in cm.equilibria(model) if x.kind == "endemic")
    level, start[model.compartments.index("S_W")] = start[place], 1.02 * start[model.compartments.index("S_W")]
    options = {"jac": cm.jacobian(model), "rtol": 1e-10, "atol": 1e-30, "events": lambda t, x: x[place] - level}
    crossings = solve_ivp(cm.rhs(model), (0, 100 * cycle.period), start, "LSODA", [], **options).t_events[0]
    print(f"agusto2017: a period of {cycle.period:.2f}, and by SciPy {crossings[-1] - crossings[-3]:.2f}")


def chaos(years=2000):
    model = cm.load("seasonal_measles").with_values(beta=1800, e=0.28)
    sampled = cm.bifurcation(model, "e", (0.279, 0.281), cycles=True).attractors
    rhs, growths = cm.rhs(model), []
    pair = np.log(model.initial_state) + np.outer([0, 1e-6], [0, 1, 0, 0])

    def both(t, logs):
        return np.concatenate([rhs(t, x) / x for x in np.exp(logs.reshape(2, -1))])

    for _ in range(100 + years):
        first, second = solve_ivp(both, (0, 1), pair.ravel(), "LSODA", rtol=1e-10, atol=1e-10).y[:, -1].reshape(2, -1)
        growths.append(np.linalg.norm(second - first) / 1e-6)
        pair = np.array([first, first + (second - first) / growths[-1]])
    ours, theirs = np.median(sampled.lyapunov), np.log(growths[100:]).mean()
    print(f"seasonal_measles: an exponent of {ours:.3f} ± {sampled.lyapunov.std():.3f}, and by SciPy {theirs:.3f}")


if __name__ == "__main__":
    slow_cycle()
    chaos()
