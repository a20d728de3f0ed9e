"""Structural identifiability, against published answers and the numerical rank."""

import random

import numpy as np
import pandas as pd
import pytest
import sympy
from helpers import build, compart_json, from_dict, random_spec

import compartment as cm
from compartment.inference.structure.exact import RankTest
from compartment.inference.structure.field import PRIME, fraction_of, residue

REPORTED = "S -> I: {rate: beta*I/N, name: infection}", "I -> R: gamma"


def fit_of(estimate, *observed):
    return f"{{estimate: [{estimate}], observe: {{{', '.join(f'y{n}: {x!r}' for n, x in enumerate(observed))}}}}}"


def reported(estimate="beta, gamma, rho, N, seed", flows=REPORTED, more="", **sections):
    parameters = f"beta: 0.4, gamma: 0.2, rho: 0.3, N: 1000, seed: 3{more}"
    return build(
        "S: N - seed, I: seed, R: 0", parameters, *flows, fit=fit_of(estimate, "rho*new(infection)"), **sections
    )


def lacking(result):
    assert None not in list(result.identifiable.values())[: None if result.model.infected else -1]
    return {key for key, verdict in result.identifiable.items() if not verdict} - {"R0"}


def test_a_share_reported_hides_the_population():
    found = cm.identify(reported())
    assert lacking(found) == {"rho", "N", "seed"} and found.identifiable["R0"] is True
    assert found.combinations == ["rho*N", "rho*seed"] and ("I",) in found.to_observe
    assert found.to_fix[0]["count"] == 1 and not lacking(cm.identify(reported("beta, gamma, rho, seed")))


def sir(estimate, *observed):
    flows = "S -> I: {rate: b*I/N, name: onset}", "I -> R: g"
    return build(
        "S: 990, I: 10, R: 0",
        "b: 0.5, g: 0.2",
        *flows,
        populations="{N: [S, I, R]}",
        fit=fit_of(f"S, I, R, {estimate}", *observed),
    )


def slir(estimate, *observed):
    flows = "S -> L: b*I/N", "L -> I: {rate: a, name: onset}", "I -> R: g"
    sections = {"populations": "{N: [S, L, I, R]}", "fit": fit_of(f"S, L, I, R, {estimate}", *observed)}
    return build("S: 990, L: 5, I: 5, R: 0", "b: 0.6, a: 0.3, g: 0.2", *flows, **sections)


def host_vector(estimate, *observed):
    return build(
        "S: 990, L: 5, I: 5, R: 0, Sv: 2000, Lv: 5, Iv: 5",
        "bh: 0.5, bv: 0.4, mh: 0.01, mv: 0.1, ah: 0.3, av: 0.15, gh: 0.2, lv: 0.1",
        "-> S: mh*N", "N ->: mh", "S -> L: bv*Iv/N", "L -> I: {rate: ah, name: onset}", "I -> R: gh",
        "-> Sv: mv*M", "M ->: mv", "Sv -> Lv: bh*I/N", "Lv -> Iv: {rate: av, name: vectors}",
        populations="{N: [S, L, I, R], M: [Sv, Lv, Iv]}",
        fit=fit_of(f"S, L, I, R, Sv, Lv, Iv, bh, bv, mh, mv{estimate}", *observed),
    )  # fmt: skip


INCIDENCE, PREVALENCE, VECTORS = ["new(onset)"], ["I/N"], ["lv*M", "new(vectors)"]


# Dankwa, Brouwer and Donnelly (2022), Epidemics 41, 100643: the outputs of SIAN that accompany the paper.
@pytest.mark.parametrize(
    ("model", "estimate", "observed", "expected"),
    [
        (sir, "b, g", INCIDENCE, "b R"),
        (sir, "b, g", PREVALENCE, "S I R"),
        (sir, "b", INCIDENCE, "b R"),
        (sir, "b", PREVALENCE, "S I R"),
        (sir, "b, g", INCIDENCE + PREVALENCE, ""),
        (sir, "b", INCIDENCE + PREVALENCE, ""),
        (slir, "b, a, g", INCIDENCE, "b R"),
        (slir, "b, a, g", PREVALENCE, "S L I R"),
        (slir, "b", INCIDENCE, "b R"),
        (slir, "b", PREVALENCE, "S L I R"),
        (slir, "b, a, g", INCIDENCE + PREVALENCE, ""),
        (slir, "b", INCIDENCE + PREVALENCE, ""),
        (host_vector, "", INCIDENCE + PREVALENCE, "bv Sv Lv Iv"),
        (host_vector, ", ah, av, gh", INCIDENCE + PREVALENCE, "bv Sv Lv Iv"),
        (host_vector, ", ah, av, gh, lv", INCIDENCE + PREVALENCE + VECTORS, ""),
        (host_vector, ", lv", INCIDENCE + PREVALENCE + VECTORS, ""),
    ],
)
def test_the_published_answers(model, estimate, observed, expected):
    found = cm.identify(model(estimate, *observed))
    assert lacking(found) == set(expected.split())
    # Theirs are all global, but for a and g from prevalence alone.
    is_local_only = (model, estimate, observed) == (slir, "b, a, g", PREVALENCE)
    assert [exchange.values for exchange in found.exchanges] == [("a", "g")] * is_local_only


def test_r0_is_lost_with_the_population():
    found = cm.identify(sir("b, g", *INCIDENCE))
    assert found.combinations == ["b/(S + I + R)"] and found.identifiable["R0"] is False


@pytest.mark.parametrize(
    ("rate", "combination"),
    [("a*b^2", "a*b^2"), ("a + 2*b", "a + 2*b"), ("a*(1 - b)", "a*(1 - b)"), ("a^2 + b^2", "a^2 + b^2"),
     ("sqrt(a)*exp(-t)/b", "a/b^2"), ("(a*b*X)^0.3*(2 + cos(t))", "a*b"), ("exp(a)*exp(b)", "a + b")],
)  # fmt: skip
def test_combinations(rate, combination):
    found = cm.identify(build("X: 5", "a: 0.3, b: 0.4", f"X ->: {rate}", fit=fit_of("a, b", "X")))
    (formula,) = found.combinations
    assert sympy.expand(sympy.sympify(formula) - sympy.sympify(combination)) == 0


@pytest.mark.parametrize(
    ("rate", "expected"), [("k", {"a", "t0"}), ("k*(2 + sin(t))", {"a", "t0"}), ("k*(t - t0)", set())]
)
def test_a_start_trades_with_the_seed_unless_the_clock_starts_with_it(rate, expected):
    model = build("X: a", "a: 2, k: 0.3, t0: 1", f"X ->: {rate}", time="{start: t0}", fit=fit_of("a, k, t0", "X"))
    assert lacking(cm.identify(model)) == expected


def test_zeros_at_the_start_delay_the_answer_and_can_take_it_away():
    chain = [f"X{n} -> X{n + 1}: 1" for n in range(9)]
    states = ", ".join(f"X{n}: 0" for n in range(1, 10))
    for first, expected in ((1, set()), (0, {"k"})):
        model = build(f"X0: {first}, {states}", "k: 0.5", *chain, "X9 ->: k*X9^2", fit=fit_of("k", "X9"))
        assert lacking(cm.identify(model)) == expected


def test_values_may_be_left_out_and_a_named_spread_is_seen():
    fit = "{estimate: [b, g, s], observe: {y: {model: I, spread: s}}}"
    model = cm.loads(f"compartments: [S, I]\nparameters: [b, g, s]\nflows: ['S -> I': b*I, 'I ->': g]\nfit: {fit}")
    assert cm.identify(model).identifiable == dict.fromkeys(["b", "g", "s", "R0"], True)


@pytest.mark.parametrize(
    "model",
    [
        reported(
            "beta, gamma, rho, N, seed, late",
            [REPORTED[0].replace("beta*I/N", '"where(t < 30, beta, late)*I/N"'), REPORTED[1]],
            ", late: 0.2",
        ),
        reported("beta, gamma, rho, N, seed, late", more=", late: 0.2", events="[{at: 30, set: {beta: late}}]"),
    ],
)
def test_after_a_switch_nothing_is_called_unidentifiable(model):
    found = cm.identify(model)
    assert found.identifiable == {
        "beta": True,
        "gamma": True,
        "rho": None,
        "N": None,
        "seed": None,
        "late": True,
        "R0": True,
    }
    assert "For late the answer is numerical" in " ".join(found.assumptions) and not found.combinations


@pytest.mark.parametrize("seed", range(12))
def test_the_rank_is_the_numerical_one_on_random_models(seed):
    import mpmath

    spec, rng = random_spec(seed, closed=seed % 2), random.Random(seed)
    names = rng.sample(list(spec["parameters"]), min(4, len(spec["parameters"]))) + rng.sample(
        list(spec["compartments"]), 3
    )
    seen = rng.choice(list(spec["compartments"]))
    spec["parameters"] |= {"c": 0.5, "d": 0.7}
    spec["fit"] = {"estimate": [*names, "c", "d"], "observe": {"y": rng.choice([f"c*{seen}", f"c*d*{seen}/Na"])}}
    model = from_dict(spec)
    test, states = RankTest(model, model.spec.fit, seed), sympy.symbols(model.compartments)
    symbols = [*states, *sympy.symbols(list(model.parameters))]
    slopes = sympy.lambdify(symbols, list(model.equations.values()), "mpmath")
    total = sum(x for x in states if x.name in spec["populations"]["Na"])
    output = sympy.lambdify(symbols, sympy.sympify(spec["fit"]["observe"]["y"]).subs("Na", total), "mpmath")

    def curve(values):
        """By small steps of Runge and Kutta, with so many digits that what they leave out is all the error."""
        x, p, h, found = mpmath.matrix(values[: len(states)]), values[len(states) :], mpmath.mpf(10) ** -6, []
        for _ in range(14):
            found.append(output(*x, *p))
            x = x + h * mpmath.matrix(slopes(*(x + h / 2 * mpmath.matrix(slopes(*x, *p))), *p))
        return mpmath.matrix(found)

    with mpmath.workdps(400):
        base = [
            mpmath.mpf(x) * (1 + rng.random() * (key in test.names)) + rng.random() * (key in test.names)
            for key, x in [*zip(model.compartments, model.initial_state, strict=True), *model.parameters.items()]
        ]
        step, unmoved = mpmath.mpf(10) ** -180, curve(base)
        moved = [[x + step * (s.name == key) for x, s in zip(base, symbols, strict=True)] for key in test.names]
        singular = mpmath.svd_r(mpmath.matrix([list((curve(x) - unmoved) / step) for x in moved]), compute_uv=False)
    assert sum(x > 1e-150 for x in singular) == len(test.names) - len(test.null_space)


def test_small_fractions_come_back_from_their_residues():
    values = [sympy.Rational(-3, 7), sympy.Rational(25550, 3)]
    assert [fraction_of(residue(x)) for x in values] == values and sympy.isprime(PRIME)


def test_the_command():
    found = compart_json("identify vector_outbreak")
    assert set(found["identifiable"].values()) == {True} and found["combinations"] == []
    assert "local" in found["assumptions"][0]


def test_a_fit_says_what_even_perfect_data_could_tell():
    model = reported("beta, rho, N, seed")
    cases = 0.3 * np.diff(cm.ensemble(model, {}, "total(infection)", times=range(0, 61, 4))["total(infection)"][0])
    found = cm.fit(model, pd.DataFrame({"t": range(4, 61, 4), "y0": cases.round()}), starts=4)
    hints = " ".join(problem.hint for problem in found.problems)
    assert "Even perfect data would tell only rho*N and rho*seed. Fix rho, N or seed" in hints
