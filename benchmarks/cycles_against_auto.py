"""Cycles and curves against AUTO, which follows them by collocation. It fails if they differ by more than TOLERANCE.

pip install xpplab
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
import sympy
import xpplab

import compartment as cm

TOLERANCE = 1e-4
NUMERICS = {
    "ntst": 120,
    "ncol": 4,
    "epsl": 1e-9,
    "epsu": 1e-9,
    "epss": 1e-8,
    "dsmin": 1e-9,
    "normmax": 1e12,
    "npr": 9999,
}
# The spec and its changes, a value at which AUTO starts from a stable endemic equilibrium, and the two ranges.
CASES = [
    ("waning_stages", {"epsilon": 0.07}, 1.1, ("beta", 1.05, 2), ("epsilon", 0.04, 0.2)),
    ("saturating_contact", {}, 0.95, ("k", 0.03, 1), ("gamma", 0.1, 1.5)),
    ("anderson1981", {"gamma": 0.1}, 100, ("beta", 60, 220), ("gamma", 0.06, 0.2)),
    ("feng2000", {"sigma": 0.14}, 11, ("beta", 10, 18), ("sigma", 0.1, 0.3)),
    ("feng_thieme1995", {}, 1.2, ("sigma", 1.1, 4), ("gamma", 0.6, 1.2)),
]


def in_xpp(model, names, start):
    """In logarithms, and without the last compartment of a closed population, since AUTO needs isolated solutions."""
    sides = {sympy.Symbol(key): sympy.S(side) for key, side in model.equations.items()}
    if sympy.expand(sum(sides.values())) == 0:
        last, _ = sides.popitem()
        sides = {x: side.subs(last, model.initial_state.sum() - sum(sides)) for x, side in sides.items()}
    sides = {x: side for x, side in sides.items() if np.isfinite(start[x.name])}
    # Parameters of size 1, so that one length of step suits every model.
    known = {sympy.Symbol(key): value for key, value in model.parameters.items()}
    known |= {
        sympy.Symbol(key): model.parameters[key] * sympy.Symbol(free) for key, free in zip(names, "pq", strict=True)
    }
    known |= {x: sympy.exp(sympy.Symbol(f"x{place}")) for place, x in enumerate(sides)}
    lines = ["par p=1, q=1"]
    for place, (x, side) in enumerate(sides.items()):
        lines += [
            f"x{place}'={(side / x).xreplace(known)}".replace("**", "^"),
            f"init x{place}={np.log(start[x.name])}",
        ]
    path = Path(tempfile.mkdtemp()) / "model.ode"
    path.write_text("\n".join([*lines, "done", ""]))
    return xpplab.load(str(path))


def gap(ours, theirs):
    """The largest relative distance from one of ours to the nearest of theirs, or the other way."""
    if not len(ours) or not len(theirs):
        return np.inf if len(ours) + len(theirs) else 0.0
    distances = np.abs(np.divide.outer(ours, theirs) - 1)
    return max(distances.min(axis=0).max(), distances.min(axis=1).max())


def cycle_gap(model, parameter, unit, orbits):
    """At a few of AUTO's stable cycles, the period and the largest multiplier but the trivial one."""
    stable, gaps = [orbit for orbit in orbits if orbit.stable and not orbit.type], []
    for orbit in stable[len(stable) // 4 :: len(stable) // 3][:2]:
        cycle = cm.cycles(model.with_values({parameter: orbit.value * unit}))[0]
        theirs = np.delete(orbit.multipliers, np.argmin(np.abs(orbit.multipliers - 1)))
        gaps.append([abs(cycle.period / orbit.period - 1), abs(abs(cycle.multipliers[0]) - np.abs(theirs).max())])
    return np.max(gaps, axis=0)


def curve_gap(curves, units, points):
    """How far AUTO's points lie from the lines between ours, as a share of the parameters."""
    distances = []
    for point in np.array([[x.value, x.value2] for x in points]):
        nearest = np.inf
        for corners in (np.column_stack([curve.parameter, curve.second]) / units / point for curve in curves):
            starts, chords = corners[:-1], np.diff(corners, axis=0)
            shares = (((1 - starts) * chords).sum(axis=1) / ((chords**2).sum(axis=1) + 1e-300)).clip(0, 1)
            nearest = min(nearest, np.linalg.norm(starts + shares[:, None] * chords - 1, axis=1).min())
        distances.append(nearest)
    return max(distances)


def compare(name, changes, start, first, second):
    model, (parameter, *span) = cm.load(name).with_values(changes | {first[0]: start}), first
    units = np.array([start, model.parameters[second[0]]])
    (resting,) = (x for x in cm.equilibria(model) if x.kind == "endemic" and x.stability == "stable")
    auto = in_xpp(model, (parameter, second[0]), resting.state).auto
    auto.set(parmin=span[0] / start, parmax=span[1] / start, **NUMERICS)
    step = 0.005 if start < np.mean(span) else -0.005
    steady = auto.equilibria("p", ds=step, dsmax=0.02, nmax=2000)
    orbits = auto.continue_from(steady.first("HB"), "periodic", ds=0.02, dsmax=0.1, nmax=400)
    # AUTO goes on through the last Hopf point and back, and up to a homoclinic orbit, where its folds are rounding.
    orbits = [orbit for orbit in orbits if orbit.period < 3 * orbits[0].period]
    diagram = cm.bifurcation(model, parameter, tuple(span), cycles=True)
    hopfs, folds = ([x.parameter / start for x in diagram.points if x.kind == kind] for kind in ("hopf", "cycle-fold"))
    turns = [x.value for x in orbits if x.type == "LP" and np.abs(x.value / np.array(hopfs) - 1).min() > TOLERANCE]
    gaps = [gap(hopfs, [x.value for x in steady.special("HB")]), gap(folds, turns)]
    gaps += list(cycle_gap(model, parameter, start, orbits))

    plane, curve_gaps = cm.bifurcation(model, parameter, tuple(span), second=second), []
    for label, kind in (("HB", "hopf"), ("LP", "fold")):
        for point in steady.special(label)[:1]:
            ways = [auto.continue_from(point, "two-parameter", second="q", ds=ds, dsmax=0.05) for ds in (0.01, -0.01)]
            # Past a Bogdanov-Takens point, AUTO's curve has neutral saddles.
            least = max([second[1], *(x.second for x in plane.points if x.kind == "bogdanov-takens")])
            inside = [
                x
                for way in ways
                for x in way
                if span[0] < x.value * start < span[1] and least < x.value2 * units[1] < second[2]
            ]
            curve_gaps.append(curve_gap([x for x in plane.curves if x.kind == kind], units, inside))
    cells = [
        f"{len(hopfs)}, {gaps[0]:.0e}",
        f"{len(folds)}, {gaps[1]:.0e}",
        *(f"{x:.0e}" for x in (*gaps[2:], max(curve_gaps))),
    ]
    print(f"| `{name}` | {' | '.join(cells)} |", flush=True)
    # A curve is compared between its points too, where it is a chord.
    return max(gaps) < TOLERANCE and max(curve_gaps) < 50 * TOLERANCE


if __name__ == "__main__":
    print("| Model | Hopf points | Folds of cycles | Period | Multiplier | Curves |\n|---|---|---|---|---|---|")
    verdicts = [compare(*case) for case in CASES if case[0] in sys.argv or len(sys.argv) == 1]
    sys.exit(not all(verdicts))
