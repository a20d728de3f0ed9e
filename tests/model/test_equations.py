import random
from pathlib import Path

import pytest
import sympy
import yaml
from helpers import SHIPPED, codes, compart, errors, from_dict, random_model, random_spec, random_state, seeds
from hypothesis import given
from textbook import CASES

import compartment as cm
from compartment.expression.printing import as_text
from compartment.model.rewriting import as_flows


def as_equations(model, style="named"):
    spec = yaml.safe_load(model.spec.text)
    for key in ("flows", "outputs", "claims", "fit"):
        spec.pop(key, None)
    if style == "named":
        spec["equations"] = {c: as_text(side) for c, side in cm.equations(model).compartments.items()}
    else:
        spec.pop("forces", None), spec.pop("definitions", None)
        sides = {
            c: sympy.expand_mul(side, deep=False) if style == "expanded" else side
            for c, side in model.equations.items()
        }
        spec["equations"] = {c: str(side) for c, side in sides.items()}
    return from_dict(spec)


def typed(parameters="", **equations):
    compartments = ", ".join(f"{c}: {90 if c == 'S' else 5}" for c in equations)
    lines = "".join(f"  {c}: {side}\n" for c, side in equations.items())
    return cm.loads(f"compartments: {{{compartments}}}\nparameters: {{{parameters}}}\nequations:\n{lines}")


def assert_same_dynamics(first, second):
    if first.remembers:
        runs = [cm.simulate(model).to_pandas()[list(first.compartments)].to_numpy() for model in (first, second)]
        assert runs[1] == pytest.approx(runs[0], rel=1e-6, abs=1e-6)
        return
    state = random_state(first, 0)
    assert cm.rhs(second)(0, state) == pytest.approx(cm.rhs(first)(0, state), rel=1e-10, abs=1e-9)


@pytest.mark.parametrize("style", ["named", "written out", "expanded"])
@pytest.mark.parametrize("name", [name for name in SHIPPED if "printed" not in name])
def test_shipped_models_as_equations_raise_no_false_alarm(name, style):
    model = cm.load(name)
    other = as_equations(model, style)
    assert_same_dynamics(model, other)
    # A parameter that only the fit used is unused once that section is gone.
    expected = codes(model.problems) + ["W305"] * (name == "vector_outbreak")
    assert (codes(other.problems), other.infected) == (expected, model.infected)
    if name != "anyanwu_mbah" and (name != "agusto2017" or style == "named"):
        # Without its force, a spec cannot say that shedding is a transfer. That is then one of the conventions.
        found = [convention.value for convention in cm.reproduction_number(other).conventions.values()]
        is_open = style != "named" and any(
            not flow.sources and flow.infection is None for flow in other.infection.flows
        )
        assert pytest.approx(cm.measure(model, "R0")) in (found if is_open else [cm.measure(other, "R0")])


@pytest.mark.parametrize("case", CASES)
def test_textbook_models_keep_their_threshold(case):
    model, infected, R0 = CASES[case]
    other = as_equations(model)
    assert other.infected == tuple(infected.split())
    assert cm.measure(other, "growth_rate()") == pytest.approx(cm.measure(model, "growth_rate()"))
    if case in ("within-host, as separate terms", "scaled reservoir"):
        # Equations cannot say that shedding is a transfer, so the convention differs, with a warning.
        assert "counts as new infection" in cm.reproduction_number(other).problems[0].message
    else:
        assert cm.measure(other, "R0") == pytest.approx(R0)


@pytest.mark.slow
@given(seeds)
def test_flows_to_equations_and_back(seed):
    model = random_model(seed, closed=seed % 2)
    other = as_equations(model, ["named", "written out", "expanded"][seed % 3])
    back = cm.loads(as_flows(other))
    assert_same_dynamics(model, back)
    assert not back.problems and not other.problems
    assert cm.measure(back, "R0") == pytest.approx(cm.measure(model, "R0")) == cm.measure(other, "R0")


def test_both_of_barves_misprints_are_found_on_their_lines():
    factor, loss = cm.validate("barve2022_as_printed")
    assert factor.position.text.startswith("  S_V:") and "differ by the factor b" in factor.message
    assert loss.position.text.startswith("  E_V:") and "mu_V*S_V" in loss.message


def test_split_fractions_become_two_flows():
    model = typed("b: 1, s: 1, p: 0.3, g: 1", S="-b*S*I", E="b*S*I - s*E", A="(1 - p)*s*E - g*A", I="p*s*E - g*I")
    assert [str(flow) for flow in model.system.flows] == ["S -> E", "E -> A", "E -> I", "A ->", "I ->"]
    assert "New infections: S -> E" in repr(model)


@pytest.mark.parametrize(
    ("gain", "factor"), [("b*S*I/N", "N"), ("2*b*S*I", "2"), ("b*I", "S"), ("S*I", "b"), ("b*g*S*I", "g")]
)
def test_near_matches_are_warned_of_and_not_repaired(gain, factor):
    model = typed("b: 0.01, g: 0.5, N: 100", S="-b*S*I", I=f"{gain} - g*I + 0*N")
    assert any(f"differ by the factor {factor}." in problem.message for problem in model.problems)
    assert sympy.expand(model.equations["I"] - sympy.sympify(f"{gain} - g*I", {c: sympy.Symbol(c) for c in "SIN"})) == 0


def test_spellings_and_mistakes():
    head = "compartments: {S: 1, I: 1}\nequations:\n"
    assert cm.rhs(cm.loads(head + "  dS/dt = -S\n  I': S"))(0, [2, 0]).tolist() == [-2, 2]
    assert "no equation for I" in errors(head + "  S: -S")[0].message
    assert "not both" in errors(head + "  S: 0\n  I: 0\nflows: [S -> I: 1]")[0].message


def test_the_flows_command_keeps_comments_and_never_overwrites():
    assert compart("flows barve2022_as_printed -o new.yaml").exit_code == 0
    assert "# Table 1" in Path("new.yaml").read_text()
    assert_same_dynamics(cm.load("barve2022_as_printed"), cm.load("new.yaml"))
    assert compart("flows barve2022_as_printed -o new.yaml").exit_code == compart("flows sir").exit_code == 2


RATES = "b: 0.01, c: 0.004, g: 0.25, k: 0.5, e: 0.3, p: 0.2, u: 0.6"


@pytest.mark.parametrize(
    ("factor", "value"),
    [
        ("(1 - u)*b", 0.004),
        ("(1 - u)*(1 - e)*b", 0.0028),
        ("(1 - u)^2*b", 0.0016),
        ("(u - 1)*(-b)", 0.004),
        ("(b - c)", 0.006),
        ("(b - c*I/(k + I))", 0.01),
        ("(1 - u*exp(-t))*b", 0.004),
    ],
)
def test_a_bracket_in_the_incidence_is_one_factor(factor, value):
    model = typed(RATES, S=f"-{factor}*S*I", I=f"{factor}*S*I - g*I", R="g*I")
    assert [str(flow) for flow in model.system.flows] == ["S -> I", "I -> R"]
    assert cm.measure(model, "R0") == pytest.approx(100 * value / 0.25)


@pytest.mark.parametrize("multiplied_out", [False, True])
@pytest.mark.parametrize("shares", [("1 - p", "p*e", "p*(1 - e)"), ("(1 - p)*(1 - e)", "p", "(1 - p)*e")])
def test_shares_of_an_infection_under_a_control(shares, multiplied_out):
    infection, exits = "(1 - u)*b*S*(A + B + C)", dict(zip("ABC", "gke", strict=True))
    sides = {"S": f"-{infection}"}
    sides |= {c: f"({share})*{infection} - {exits[c]}*{c}" for c, share in zip(exits, shares, strict=True)}
    symbols = {c: sympy.Symbol(c) for c in "SABC"}
    model = typed(
        RATES, **{c: sympy.expand(sympy.sympify(x, symbols)) if multiplied_out else x for c, x in sides.items()}
    )
    expected = " + ".join(f"({share})/{rate}" for share, rate in zip(shares, exits.values(), strict=True))
    assert cm.measure(model, "R0") == pytest.approx(cm.measure(model, f"105*(1 - u)*b*({expected})"))
    assert set(codes(model.problems)) <= {"W305"}


def test_crowding_is_no_part_of_new_infection():
    """The rabies model of Anderson, Jackson, May and Smith (1981)."""
    crowding = "(a - b)/K*(S + H + Y)"
    sides = {"S": f"(a - b)*S - {crowding}*S - c*S*Y", "H": f"c*S*Y - (s + b + {crowding})*H"}
    model = typed("a: 1, b: 0.5, K: 4, c: 80, s: 13, d: 73", **sides, Y=f"s*H - (d + b + {crowding})*Y")
    assert cm.measure(model, "R0") == pytest.approx(80 * 4 * 13 / (14 * 74))


def test_a_model_in_which_every_compartment_is_infected():
    model = typed("b: 0.3, g: 0.1", I="b*I*(1 - I/100) - g*I")
    assert cm.sensitivity(model).indices == pytest.approx({"b": 1, "g": -1})
    found = cm.bifurcation(model, "b")
    assert (found.critical, found.direction) == (pytest.approx(0.1), "forward")


def test_a_predator_is_no_strain_and_the_other_readings_are_shown():
    model = typed(
        "b: 0.001, p: 0.01, e: 0.5, d: 0.25", S="1 - 0.01*S - b*S*I - p*S*P", I="b*S*I - d*I", P="e*p*S*P - d*P"
    )
    found = cm.reproduction_number(model)
    assert (found.infected, found.value) == (("I",), pytest.approx(0.001 * 50 / 0.25))
    assert "With I and P as the infected, R0 is 2. With P absent from the disease-free state, R0 is 0.4." in str(
        found.problems[0]
    )


def with_shares(seed):
    """A random model in which rates are scaled by controls, and flows split into shares."""
    spec, rng = random_spec(seed, closed=seed % 2), random.Random(seed)

    def fraction():
        spec["parameters"][key := f"p{len(spec['parameters'])}"] = round(rng.uniform(0.1, 0.45), 2)
        return key

    for flow in list(spec["flows"]):
        ((arrow, rate),) = flow.items()
        source, _, target = (part.strip() for part in arrow.partition("->"))
        if not source or not target:
            continue
        if rng.random() < 0.5:
            rate = (
                rng.choice(["(1 - {0})", "(1 - {0}*{1})", "(1 - {0})*(1 - {1})"]).format(fraction(), fraction())
                + f"*{rate}"
            )
        others = [c for c in spec["populations"][f"N{source[1]}"][1:] if c not in (source, target)]
        if source[0] != "I":
            others = [c for c in others if c[0] == target[0] == "I"]
        p, q = fraction(), fraction()
        splits = [["1"], [p, f"1 - {p}"], [f"1 - {p} - {q}", p, q], [f"1 - {p}", f"{p}*{q}", f"{p}*(1 - {q})"]]
        shares = rng.choice([split for split in splits if len(split) <= 1 + len(others)])
        spec["flows"].remove(flow)
        spec["flows"] += [
            {f"{source} -> {c}": f"({x})*{rate}"} for c, x in zip([target, *others], shares, strict=False)
        ]
    return from_dict(spec)


@pytest.mark.slow
@given(seeds)
def test_shares_and_controls_survive_as_equations(seed):
    model = with_shares(seed)
    other = as_equations(model, ["named", "written out", "expanded"][seed % 3])
    assert_same_dynamics(model, other)
    assert (codes(other.problems), other.infected) == (codes(model.problems), model.infected)
    assert cm.measure(other, "R0") == pytest.approx(cm.measure(model, "R0"))


PREY = "r: 1, K: 100, a: 0.02, e: 0.5, d: 0.3, b: 0.01, q: 0.05"


def test_a_host_that_multiplies_by_contact_is_not_infected():
    sides = {"X": "r*X*(1 - X/K) - a*X*(S + I)", "S": "e*a*X*(S + I) - d*S - b*S*I", "I": "b*S*I - (d + q)*I"}
    found = cm.reproduction_number(typed(PREY, **sides))
    assert (found.infected, found.value) == (("I",), pytest.approx(0.01 * 35 / 0.35))
    assert not found.problems


def test_a_predator_that_eats_the_infected_is_there_without_them():
    sides = {"S": "r*S*(1 - (S + I)/K) - b*S*I - a*S*P", "I": "b*S*I - q*I*P - d*I", "P": "e*a*S*P + e*q*I*P - d*P"}
    model = cm.loads(typed(PREY, **sides).spec.text + "infected: [I]")
    assert cm.disease_free_equilibrium(model) == pytest.approx({"S": 30, "I": 0, "P": 35})


@pytest.mark.parametrize(
    ("parameters", "sides", "infected", "R0"),
    [
        ("k: m + s, j: m + g", {"S": "m - b*S*I - m*S", "E": "b*S*I - k*E", "I": "s*E - j*I"}, "EI", 0.6 * 0.2 / 0.12),
        ("N: 100", {"I": "b*(N - I - R)*I/N - (g + m)*I", "R": "s*m*N + g*I - m*R"}, "I", 0.6 * 0.8 / 0.4),
        ("c: 0.05", {"S": "m - m*S - (b - c)*S*I", "I": "b*S*I - (m + g + c)*I + c*I^2"}, "I", 0.6 / 0.45),
        (
            "K: 50",
            {"X": "b*Z*(1 - X) - g*X", "Z": "s*X*(M - Z) - m*Z", "M": "g*M*(1 - M/K)"},
            "XZ",
            (0.6 * 0.2 * 50 / 0.03) ** 0.5,
        ),
    ],
    ids=["named exit rates", "susceptible eliminated", "proportions", "logistic total"],
)
def test_forms_in_which_papers_print_models(parameters, sides, infected, R0):
    found = cm.reproduction_number(typed(f"b: 0.6, g: 0.3, m: 0.1, s: 0.2, {parameters}", **sides))
    assert (found.infected, found.value) == (tuple(infected), pytest.approx(R0))


def test_a_counter_of_cases_takes_no_share_of_a_split():
    equations = {"S": "-b*S*(I + A)", "E": "b*S*(I + A) - k*E", "I": "p*k*E - g*I", "A": "(1 - p)*k*E - g*A"}
    model = from_dict(
        {
            "compartments": {"S": 99, "E": 1, "I": 0, "A": 0, "C": 0},
            "parameters": {"b": 0.01, "k": 0.2, "p": 0.3, "g": 0.5},
            "equations": equations | {"C": "p*k*E"},
        }
    )
    assert not model.problems and cm.reproduction_number(model).value == pytest.approx(0.01 * 100 / 0.5)
