"""What the fuzzers feed. Each target may refuse its text with an InputError that has a position, and nothing else.

For a long run guided by coverage: pip install atheris, then python tests/fuzz/targets.py spec -max_total_time=600
"""

import contextlib
import io
import json
import sys
from functools import cache
from itertools import product
from pathlib import Path

ROOT = Path(__file__).parents[2]
HEAD = """strata: {age: [a, b]}
compartments: {S: 990, I: 10, R: 0, "X[age]": 1}
populations: {N: [S, I, R]}
parameters: {beta: 0.3, gamma: 1/7, n: 2}
forces: {lambda: beta*I/N}
flows:
"""
MORE = """  - X[age] ->: {rate: "sum(1 for j in age)", name: out}
events:
  - {at: [3, 9], every: 7, until: 40, set: {beta: beta/2, "X[age]": 0}}
  - {when: I > 100, once: true, at_start: false, set: {S: 0}, name: stop}
definitions: {rain: {table: {0: 1, 5: 2}, period: 9, interpolation: step}}
fit: {estimate: {beta: [0, 1]},
  observe: {y: {model: new(inf), noise: lognormal, interval: 7, spread: n, where: {a: [b]}}}}
control: {vary: {n: [0, 1]}, minimize: I + n^2, at_end: I, subject_to: [I <= 5], infections: inf}
claims: [{that: R0 == 2.1, tolerance: 5%}]
scenarios: {low: {beta: 0.1}}
outputs: {top: "under(low, peak(I)) + at(S, 3)"}
"""
SEEDS = {
    "expression": ["beta*I/N", "where(0 <= t < 5 and not I > 1e-3, -2^-n, min(1, 2, 3))", "sum(X[j]² for j in age)"],
    "flow": [
        "S -> I: lambda",
        "S + 2 I -> n*R: {flux: S*I, name: x}",
        "X[age] -> X[age+1]: 1",
        "S, N ->: 1",
        "-> S: 1",
    ],
    "spec": [
        HEAD + "  - S -> I: {rate: lambda, name: inf}\n" + MORE,
        *((ROOT / "specs" / f"{name}.yaml").read_text("utf-8") for name in ("sir", "two_ages", "boarding_school")),
        *((ROOT / "specs" / f"{name}.yaml").read_text("utf-8") for name in ("delayed_immunity", "fractional_sir")),
        "compartments: &a {S: 9, I: 1}\nparameters: {<<: {b: 1}}\nequations:\n  dS/dt: -b*S*I\n  I': b*S*I - I\n",
        "compartments: {S: 9, E: 0, I: 1}\nparameters: {b: 1, u: 0.5, k: b + u}\nequations:\n"
        "  S: (b - u)*S*(1 - S/9) - (1 - u)*b*S*I\n  E: (1 - u)*b*S*I - k*E\n  I: b*E - (1 - u*I/(1 + I))*I\n",
    ],
    "paper": [
        r"""\newcommand{\D}[2][t]{\frac{d#2}{d#1}}\def\b{\beta}\begin{equation}\left\{\begin{array}{ll}
\D{S} &= \Lambda - \lambda(t) S^h - \mu S, \\[1ex] \dot I_1 &= \lambda S - k I_1^2
- T(I_1) e^{-\tau} exp(a) I_1(t - \tau) \quad (2)
\end{array}\right.\end{equation} where $\lambda = \b I_1/N$, $T(x) = {x \over 1 + \sqrt{x}}$ and $S + I_1 = N$.
\begin{tabular}{ll} Symbol & Value \\ $\b$ & $2 \times 10^{-1}$ (0.1--0.5) \\ $1/k$, $\mu$ & 7 days\end{tabular}
$(S(0), I_1(0)) = (\num{1e3}, 1)$, $\mu$ = 5\%, and \[R_0 = \frac{\beta S^0}{k \hat N} = 2.\]""",
        "dSh/dt = -foi*Sh**2\nI' = β₀ Sh I − min(I, 1e-3)\nwhere foi = k_1*exp(-t), k_1 = 1,000",
    ],
    "cases": [
        "place,Lat,1/30/20,1/31/20,2/1/20,2/3/20\na,1.5,1,4,3,9\nb,2,0,,2,5\n",
        "what,place,week,value\ny,a,2020-W52,1\ny,b,2020-W52,2\nz,a,2020-W53,4\ny,a,2021-W01,7\n",
        ",y,,z\nday,new,all,new\n1,2,2,0\n2,3,5,1\n4,1,6,1\n",
        'place,onset\na,13-May-14\n"b",30-May-14\na,\na,1-Jul-14\n',
    ],
    "draws": ["chain,draw,beta,gamma\n0,0,0.3,0.1\n0,1,0.31,1e-1\n1,0,0.2,0.12\n", "beta;I\n0,3;1\n0,2;2\n"],
    "sentence": [
        "the DFE is locally asymptotically stable if R0 < 1, and unstable if R0 > 1",
        "a unique endemic equilibrium exists if and only if R0 > 1 and beta > gamma",
        "the bifurcation in beta is backward",
        "solutions stay positive provided that n <= 2",
    ],
    "scenario": [
        HEAD + "  - S -> I: lambda\n" + ending
        for ending in ("scenarios: {a: {n: 1}}\n", "scenarios:  # all\n  a:\n    n: 1\n\ntime: {end: 9}", "# end")
    ],
    "table": ["Title\ndate;cases\n1.3.2020;1,5\n13 Mar 2020;\n", 'day,"a b"\n1,"1,200"\n2,NA\n', "w\tx\n2020-W14\t3\n"],
}


def expression(text):
    """What parses must print as text that has the same value."""
    import numpy as np

    from compartment.expression.calculus import derivative
    from compartment.expression.numeric import value_of
    from compartment.expression.parser import ParseError, Vocabulary, parse
    from compartment.expression.printing import LatexPrinter, as_text
    from compartment.expression.tree import TIME, name, names_in

    try:
        expr = parse(text, Vocabulary(axes={"age": ("a", "b")})).expr
    except ParseError:
        return
    LatexPrinter()(derivative(expr, TIME))
    values = dict.fromkeys([TIME, *map(name, names_in(expr))], 0.7)
    with contextlib.suppress(ParseError):
        # Brackets that printing adds may pass the limit of nesting.
        first, second = value_of(expr, values), value_of(parse(as_text(expr)).expr, values)
        rough = any(word in text for word in ("floor", "mod", "sin", "cos", *"<>=≤≥≠"))
        assert rough or not np.isfinite([first, second]).all() or np.isclose(first, second, 1e-6, 1e-6), text


def spec(text):
    import compartment as cm

    try:
        model = cm.loads(text)
        assert model.problems is not None and model.triggers is not None
    except cm.InputError as error:
        assert all(problem.line for problem in error.problems), str(error)
        assert str(error)


def flow(text):
    spec(f"{HEAD}  - {text}\n")


def table(text):
    import compartment as cm
    from compartment.problems.source import Source
    from compartment.tables.delimited import delimiter_of, rows_of
    from compartment.tables.time_series import TimeSeries, number_in

    with contextlib.suppress(cm.InputError):
        series = TimeSeries.of(rows_of(Source("data", text), delimiter_of(text)), "data")
        series.moments(series.time_place(), None, "--dates")
        list(map(number_in, series.cells(len(series.header) - 1)))


def cases(text):
    """Under each way of reading, and through the first pass for large files too."""
    import compartment as cm
    from compartment.inference.observations import Reading, read_data
    from compartment.problems import Problems
    from compartment.tables.selection import Condition
    from compartment.tables.sieve import sifted

    Path("cases.csv").write_text(text, encoding="utf-8", errors="ignore")
    with contextlib.suppress(cm.InputError):
        sifted(Path("cases.csv"), [Condition("place", ("a",))])
    for model, how in product(_observing(), ({}, {"sum": True}, {"where": {"place": "a"}})):
        with contextlib.suppress(cm.InputError):
            assert read_data(model, model.spec.fit, "cases.csv", Reading(**how), Problems()).series


@cache
def _observing():
    import compartment as cm

    fit = "  - S -> I: {rate: lambda, name: inf}\nfit: {estimate: [beta], observe: {y: {model: new(inf), %s}}}"
    ways = ("absent: zero", "cumulative: true", "count: week", "column: y new", "cumulative: true, absent: zero")
    return [cm.loads(HEAD + fit % way) for way in ways]


def paper(text):
    import compartment as cm

    try:
        assert cm.import_paper(io.StringIO(text)).model.compartments
    except cm.InputError as error:
        assert str(error)


def draws(text):
    import compartment as cm

    Path("draws.csv").write_text(text, encoding="utf-8", errors="ignore")
    with contextlib.suppress(cm.InputError):
        assert len(_observing()[0].with_draws("draws.csv").draws) > 1


def sentence(text):
    import compartment as cm

    with contextlib.suppress(cm.InputError):
        model = cm.loads(f"{HEAD}  - S -> I: lambda\n  - I -> S: gamma\nclaims: [{{that: {json.dumps(text)}}}]")
        assert cm.audit(model).claims[0].reason


def scenario(text):
    """Adding one changes no other."""
    import compartment as cm
    from compartment.model.rewriting import with_scenario

    with contextlib.suppress(cm.InputError):
        model = cm.loads(text)
        after = cm.loads(with_scenario(model, "kept", {model.compartments[0]: 7}))
        assert after.scenario("kept").initial_state[0] == 7
        for other in ("baseline", *model.scenarios):
            assert after.scenario(other).resolved() == model.scenario(other).resolved()


TARGETS = {own.__name__: own for own in (paper, expression, flow, spec, table, cases, draws, sentence, scenario)}

if __name__ == "__main__":
    import tempfile

    import atheris

    with atheris.instrument_imports(include=["compartment"]):
        TARGETS[sys.argv[1]](SEEDS[sys.argv[1]][0])
    corpus = tempfile.mkdtemp()
    for place, seed in enumerate(SEEDS[sys.argv[1]]):
        Path(corpus, str(place)).write_text(seed, "utf-8")
    atheris.Setup([sys.argv[0], corpus, *sys.argv[2:]], lambda data: TARGETS[sys.argv[1]](data.decode(errors="ignore")))
    atheris.Fuzz()
