"""Ensembles against heyoka, libRoadRunner and solve_ivp, one thread each, at equal measured error.

The error is the largest, over 32 runs and all compartments, of |x - reference| / (|reference| + 1) at
the end time. Each solver gets its fastest settings that keep it under 1e-7.
"""

import sys

import numpy as np
import sympy
from scipy.integrate import solve_ivp
from timing import PAPERS, call

import compartment as cm

TARGET, CHECKED = 1e-7, 32
TOLERANCES = 10.0 ** -np.arange(4, 15, 0.5)


def samples(model, count):
    """Every transmission and recovery parameter, within 20 % of its value."""
    generator = np.random.default_rng(0)
    names = [name for name in model.parameters if name.startswith(("b", "gamma", "alpha_"))]
    return {name: model.parameters[name] * generator.uniform(0.8, 1.2, 200_000)[:count] for name in names}


def equations(model, varied):
    """Peers get the parameters that do not vary as numbers, which they can fold."""
    fixed = {sympy.Symbol(name): value for name, value in model.parameters.items() if name not in varied}
    return [side.xreplace(fixed) for side in model.equations.values()]


def ours(model, varied, tolerance):
    finals = [f"final({name})" for name in model.compartments]
    yield lambda values: list(cm.ensemble(model, values, finals, rtol=tolerance, threads=1).results.values())


def heyoka(model, varied, tolerance):
    import heyoka as hy

    parameters = {sympy.Symbol(name): hy.par[place] for place, name in enumerate(varied)}
    sides = [hy.from_sympy(side, s_dict=parameters) for side in equations(model, varied)]
    system = list(zip(map(hy.expression, model.compartments), sides, strict=True))
    for size in hy.recommended_simd_size() * np.array([1, 2, 4]):
        start = np.repeat(model.initial_state[:, None], size, axis=1)
        solver = hy.taylor_adaptive_batch(
            system, start, pars=np.ones((len(varied), size)), tol=tolerance, fast_math=True
        )

        def run(values, solver=solver, size=size, start=start):
            columns = np.array(list(values.values()))
            finals, state, pars = np.empty((len(start), columns.shape[1])), solver.state, solver.pars
            for first in range(0, columns.shape[1], size):
                solver.set_time(0.0)
                state[:], pars[:] = start, columns[:, first : first + size]
                solver.propagate_until(model.time.end)
                finals[:, first : first + size] = state
            return finals

        yield run


def roadrunner(model, varied, tolerance):
    import libsbml
    import roadrunner as rr

    document = libsbml.SBMLDocument(3, 2)
    sbml = document.createModel()
    for name, value in [*zip(model.compartments, model.initial_state, strict=True), *((p, 1.0) for p in varied)]:
        parameter = sbml.createParameter()
        parameter.setId(name), parameter.setValue(float(value)), parameter.setConstant(name in varied)
    for name, side in zip(model.compartments, equations(model, varied), strict=True):
        rule = sbml.createRateRule()
        rule.setVariable(name), rule.setMath(libsbml.parseL3Formula(str(side).replace("**", "^")))
    solver = rr.RoadRunner(libsbml.writeSBMLToString(document))
    solver.integrator.relative_tolerance = solver.integrator.absolute_tolerance = tolerance
    solver.timeCourseSelections = list(model.compartments)
    places = np.array([solver.model.getGlobalParameterIds().index(name) for name in varied], dtype=np.int32)
    for stiff in (False, True):

        def run(values, stiff=stiff):
            solver.integrator.stiff, finals = stiff, []
            for row in np.transpose(list(values.values())):
                solver.reset()
                solver.model.setGlobalParameterValues(places, np.ascontiguousarray(row))
                finals.append(np.array(solver.simulate(0, model.time.end, 2))[-1])
            return np.transpose(finals)

        yield run


def scipy_loop(model, varied, tolerance, methods=("LSODA", "DOP853")):
    symbols = [sympy.symbols(model.compartments), sympy.symbols(list(varied))]
    f = sympy.lambdify(symbols, equations(model, varied), "math", cse=True)
    for method in methods:

        def run(values, method=method):
            options = {"method": method, "rtol": tolerance, "atol": tolerance}
            span, rows = (0, model.time.end), np.transpose(list(values.values())).tolist()
            return np.transpose(
                [
                    solve_ivp(lambda t, x, p=p: f(x.tolist(), p), span, model.initial_state, **options).y[:, -1]
                    for p in rows
                ]
            )

        yield run


def fastest(solver, model, reference, count):
    """Microseconds a run, and the error, of the best variant at the loosest tolerance that meets the target."""
    checked, timed, best = samples(model, CHECKED), samples(model, count), {}
    for tolerance in TOLERANCES:
        runs = list(solver(model, list(checked), tolerance))
        for variant, run in enumerate(runs):
            if (
                variant not in best
                and (error := np.max(np.abs(run(checked) - reference) / (np.abs(reference) + 1))) <= TARGET
            ):
                best[variant] = 1e6 * call(lambda run=run: run(timed), turns=7) / count, error
        if len(best) == len(runs):
            break
    return min(best.values())


if __name__ == "__main__":
    peers = {heyoka: 32_000, roadrunner: 128, scipy_loop: 32}
    print("| Model | compart, µs a run (error) | " + " | ".join(f"{peer.__name__} (error)" for peer in peers) + " |")
    for name in sys.argv[1:] or ["seir", *PAPERS]:
        model = cm.load(name)
        checked = samples(model, CHECKED)
        reference = next(scipy_loop(model, list(checked), 1e-13, ["DOP853"]))(checked)
        own, error = fastest(ours, model, reference, 200_000)
        results = [fastest(peer, model, reference, count) for peer, count in peers.items()]
        cells = [f"{time / own:,.1f}× ({other:.0e})" for time, other in results]
        print(f"| `{name}` | {own:.2f} ({error:.0e}) | {' | '.join(cells)} |", flush=True)
