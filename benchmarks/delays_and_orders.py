"""Delayed ensembles against jitcdde, and fractional runs against pycaputo, on one thread and without compiling.

pip install jitcdde pycaputo setuptools
"""

import sys
import warnings

import numpy as np
from timing import call, process

import compartment as cm
from compartment.solve.kernels.hybrid import Request
from compartment.solve.memory.driver import memory_integrator
from compartment.solve.memory.pieces import HEAD, TERMS

LATE_SIR = """
compartments: {S: 990, I: 10, R: 0}
parameters: {beta: 0.0003, gamma: 0.1}
flows: [{S -> I: beta*I(t - 5)}, {I -> R: gamma}]
time: {end: 60}
"""
MACKEY_GLASS = """
compartments: {I: 0.5}
parameters: {beta: 0.2, gamma: 0.1}
equations: {I: beta*I(t - 10)/(1 + I(t - 10)^10) - gamma*I}
time: {end: 500}
"""
FRACTIONAL_SIR = cm.loads("""
compartments: {S: 990, I: 10, R: 0}
parameters: {beta: 0.0005, gamma: 0.1}
flows: [{S -> I: beta*I}, {I -> R: gamma}]
order: 0.8
time: {end: 100}
""")
CHECKED, TARGET = 8, 1e-6


def by_jitcdde(text, model):
    from jitcdde import jitcdde, t, y
    from symengine import Symbol

    beta = Symbol("beta")
    if text == LATE_SIR:
        infection = beta * y(0) * y(1, t - 5)
        sides, delay = [-infection, infection - 0.1 * y(1), 0.1 * y(1)], 5
    else:
        sides, delay = [beta * y(0, t - 10) / (1 + y(0, t - 10) ** 10) - 0.1 * y(0)], 10
    solver = jitcdde(sides, control_pars=[beta], delays=[delay], verbose=False)
    solver.compile_C()

    def run(betas, tolerance):
        finals = []
        for value in betas:
            solver.purge_past()
            solver.constant_past(model.initial_state)
            solver.set_integration_parameters(rtol=tolerance, atol=tolerance * 1e-3, first_step=1e-3, min_step=1e-14)
            solver.set_parameters(value)
            solver.adjust_diff(shift_ratio=1e-9)
            finals.append(solver.integrate(model.time.end)[model.compartments.index("I")])
        return np.array(finals)

    return run


def at_the_target(run, betas, reference):
    """Microseconds a run, and the error, at the loosest tolerance that meets the target."""
    for tolerance in 10.0 ** -np.arange(4, 12, 0.5):
        if (error := np.abs(run(betas[:CHECKED], tolerance) / reference - 1).max()) <= TARGET:
            break
    return 1e6 * call(lambda: run(betas, tolerance)) / len(betas), error


def delays(label, text):
    model = cm.loads(text)
    betas = model.parameters["beta"] * np.random.default_rng(0).uniform(0.8, 1.2, 2000)

    def ours(values, tolerance):
        return cm.ensemble(model, {"beta": values}, "final(I)", rtol=tolerance, threads=1)["final(I)"]

    peer = by_jitcdde(text, model)
    # The reference is the peer's, so that compart's error is not its own word.
    reference = peer(betas[:CHECKED], 1e-11)
    (own, error), (other, its) = at_the_target(ours, betas, reference), at_the_target(peer, betas[:40], reference)
    print(f"| {label} | {own:.1f} ({error:.0e}) | {other / own:.0f}× ({its:.0e}) |", flush=True)


def on_a_mesh(steps):
    """The steps and the last state of one fractional run, on a mesh of about so many steps. Users never choose it."""
    model = FRACTIONAL_SIR
    integrator, values = memory_integrator(model.system, (), Request()), model.values()
    arguments = integrator.inputs(values, 1, model.time), integrator.stops(values, model.time), np.array([100.0])
    in_the_coarsest = integrator.run(*arguments, 1, 1000).results[0, 1]
    solved = integrator.run(*arguments, np.ceil(steps / in_the_coarsest), 2 * steps)
    taken = int(solved.results[0, 1])
    return taken, solved.pieces[taken, HEAD::TERMS]


def by_pycaputo(steps):
    from pycaputo.controller import make_fixed_controller
    from pycaputo.derivatives import CaputoDerivative
    from pycaputo.events import StepCompleted
    from pycaputo.fode import caputo
    from pycaputo.stepping import evolve

    def source(_, x):
        return np.array([-0.0005 * x[0] * x[1], 0.0005 * x[0] * x[1] - 0.1 * x[1], 0.1 * x[1]])

    method = caputo.PECE(
        ds=(CaputoDerivative(0.8),) * 3,
        control=make_fixed_controller(100 / steps, tstart=0.0, tfinal=100.0, nsteps=steps),
        source=source,
        y0=(np.array([990.0, 10.0, 0.0]),),
        corrector_iterations=1,
    )
    return [event.y for event in evolve(method, dtinit=100 / steps) if isinstance(event, StepCompleted)][-1]


def fractional():
    (steps, last), (more, finest) = on_a_mesh(10_000), on_a_mesh(100_000)
    own, longer = call(lambda: on_a_mesh(10_000)), call(lambda: on_a_mesh(100_000))
    other, theirs = call(lambda: by_pycaputo(10_000), turns=1), by_pycaputo(10_000)
    errors = [np.abs(state / finest - 1).max() for state in (last, theirs)]
    print(f"{steps:,} steps: {1000 * own:.1f} ms ({errors[0]:.0e}); pycaputo {other / own:.0f}× ({errors[1]:.0e})")
    _, megabytes = process(__file__, "alone")
    print(f"{more:,} steps take {longer / own:.1f} times as long, and {megabytes:.0f} MB")
    whole = call(lambda: cm.simulate(FRACTIONAL_SIR.with_values(beta=0.0005)))
    print(f"A whole simulate, which chooses its mesh, takes {1000 * whole:.0f} ms: pycaputo {other / whole:.0f}×")


def longer_with_delays():
    model, values = cm.load("delayed_immunity"), {"tau": np.linspace(90, 110, 50)}
    short, long = (
        call(lambda end=end: cm.ensemble(model.until(end), values, "final(I)", threads=1)) for end in (10_000, 100_000)
    )
    print(f"A delayed run ten times as long takes {long / short:.1f} times as long")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1:]:
        on_a_mesh(100_000)
        cm.simulate(cm.load("delayed_immunity").until(100_000))
    else:
        print("| Model | compart, µs a run (error) | jitcdde (error) |")
        delays("SIR with a delayed force", LATE_SIR)
        delays("Mackey and Glass's equation", MACKEY_GLASS)
        longer_with_delays()
        fractional()
