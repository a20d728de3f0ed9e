"""The seasonal R0 of many runs at once, against each run's own analysis, which uses other methods."""

import numpy as np
import pytest
from helpers import build

import compartment as cm
from compartment.studies.batches import measures

SEIR = ("-> S: mu*N", "N ->: mu", "E -> I: 0.125", "I -> R: 0.1")
HOSTS = ("S -> I: p*Y/10000", "I -> R: 0.14", "R -> S: 0.01", "X -> Y: p*I/10000", "X, Y ->: 0.1")


def people(infection, parameters="", **sections):
    values = f"p: 0.3, a: 0.2, mu: 0.0005{parameters}"
    flows = (*SEIR, f"S -> E: {infection}*I/N")
    return build("S: 6e4, E: 9, I: 9, R: 4e4", values, *flows, populations="{N: [S, E, I, R]}", **sections)


def vectors(births):
    return build("S: 9995, I: 5, R: 0, X: 3e4, Y: 0", "p: 0.25, a: 0.5", *HOSTS, f"-> X: {births}")


MODELS = {
    "cosine": lambda: people("p*(1 + a*cos(2*pi*(t - 99*a)/365))"),
    "terms": lambda: people("p*(1 + a*(mod(t, 100) < 99*a))"),
    "campaigns": lambda: people("p", events="[{every: 100, set: {S: (1 - a)*S, R: R + a*S, E: E*(1 - a/2)}}]"),
    "holidays": lambda: people("p*(1 + a*u)", ", u: 0", events="[{every: 50, set: {u: 1 - u}}]"),
    "rains": lambda: vectors("3000*(1 + a*sin(2*pi*t/365))"),
    "crowding": lambda: vectors("0.3*(X + Y)*(1 - (X + Y)/(4e4*(2 + a*sin(2*pi*t/365))))"),
}
QUANTITIES = ["R0", "growth_rate()", "dfe(S)"]


def compared(model, values, monkeypatch):
    """How many runs had to be analysed alone."""
    alone, one_by_one = [], measures.Measures._one_by_one
    monkeypatch.setattr(measures.Measures, "_one_by_one", lambda *args: (alone.append(args[1]), one_by_one(*args)))
    runs = cm.ensemble(model, values, QUANTITIES)
    for run in range(len(runs.failed)):
        single = model.with_values({key: column[run] for key, column in values.items()})
        assert [runs[x][run] for x in QUANTITIES] == pytest.approx(
            [cm.measure(single, x) for x in QUANTITIES], 1e-7, 1e-9
        )
    return np.any(alone, axis=0).sum()


@pytest.mark.parametrize("kind", MODELS)
def test_all_runs_are_solved_together(kind, monkeypatch):
    values = {"p": [0.05, 0.2, 0.6, 0.3], "a": [0.9, 0.1, 0.5, 0.3], "S": [1e3, 1e4, 1e5, 1e4]}
    assert compared(MODELS[kind](), values, monkeypatch) == 0


def test_runs_with_their_own_periods_or_no_infection_go_alone(monkeypatch):
    assert compared(people("p*(1 + cos(a*t)/2)"), {"a": [0.02, 0.05]}, monkeypatch) == 2
    assert compared(MODELS["cosine"](), {"p": [0, 0.2, 0.3]}, monkeypatch) == 1


def test_r0_is_zero_where_the_vectors_cannot_persist():
    model = vectors("0.3*a*(X + Y)*(1 - (X + Y)/(4e4*(2 + sin(2*pi*t/365))))")
    found = cm.ensemble(model, {"a": [0.2, 0.9, 1]}, "R0")["R0"]
    assert found[0] == 0 and (found[1:] > 1).all()
