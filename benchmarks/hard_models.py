"""Three models of each kind that is hard for a solver. Each has a parameter p and a compartment I."""

import compartment as cm


def model(compartments, parameters, flows, end, events="", **more):
    lines = [f"compartments: {{{compartments}}}", f"parameters: {{{parameters}}}", f"time: {{end: {end}}}", "flows:"]
    lines += [f"  - {flow.strip()}" for flow in flows.split(";")] + [f"events: [{events}]"] * bool(events)
    return cm.loads("\n".join([*lines, *(f"{key}: {value}" for key, value in more.items())]))


KINKS = {
    "capacity": model(
        "S: 9990, I: 10, R: 0",
        "p: 0.5, gamma: 0.1, r: 0.2, cap: 300",
        "S -> I: p*I/10000; I -> R: gamma; I -> R: {flux: 'r*min(I, cap)'}",
        200,
    ),
    "overflowing beds": model(
        "S: 1e6, E: 50, I: 20, H: 0, R: 0, D: 0",
        "p: 0.45, beds: 2000",
        "S -> E: p*I/N; E -> I: 0.25; I -> R: 0.18; I -> H: 0.01; H -> R: 0.1;"
        "H -> D: {flux: '0.01*H + 0.05*max(0, H - beds)'}",
        300,
        populations="{N: [S, E, I, H, R]}",
    ),
    "limited tracing": model(
        "S: 5e4, I: 5, Q: 0, R: 0",
        "p: 0.6, staff: 40",
        "S -> I: p*I/N; I -> R: 0.2; I -> Q: '0.25*min(1, staff/I)'; Q -> R: 0.1; R -> S: 0.01",
        365,
        populations="{N: [S, I, Q, R]}",
    ),
}
EVENTS = {
    "lockdown": model(
        "S: 9990, I: 10, R: 0",
        "p: 0.5, gamma: 0.2, u: 1",
        "S -> I: u*p*I/10000; I -> R: gamma",
        200,
        "{when: I > 300, set: {u: 0.3}}, {when: I < 50, at_start: false, set: {u: 1}}",
    ),
    "yearly campaigns": model(
        "S: 6e4, E: 100, I: 100, R: 94e4",
        "p: 1.5, mu: 0.00005",
        "-> S: mu*N; N ->: mu; S -> E: p*I/N; E -> I: 0.125; I -> R: 0.1",
        3650,
        "{every: 365, set: {S: 0.9*S, R: R + 0.1*S}}",
        populations="{N: [S, E, I, R]}",
    ),
    "spraying": model(
        "S: 9995, I: 5, R: 0, X: 3e4, Y: 0",
        "p: 0.25, d: 0.1",
        "S -> I: p*Y/10000; I -> R: 0.14; -> X: 3000; X -> Y: p*I/10000; X, Y ->: d",
        365,
        "{when: I > 100, set: {d: 0.3, X: X/2, Y: Y/2}}, {when: I < 20, at_start: false, set: {d: 0.1}}",
    ),
}
LONG = {
    "century": model(
        "S: 9990, E: 0, I: 10, R: 0, X: 50000, Y: 0",
        "p: 0.15, b: 0.15, mu: 0.00004, d: 0.1",
        "-> S: mu*N; N ->: mu; S -> E: p*Y/N; E -> I: 0.1; I -> R: 0.02; R -> S: 0.003;"
        "-> X: 5000; X -> Y: b*I/N; X, Y ->: d",
        36500,
        populations="{N: [S, E, I, R]}",
    ),
    "waning for 80 years": model(
        "S: 99900, E: 0, I: 100, R: 0",
        "p: 0.5, mu: 0.00004",
        "-> S: mu*N; N ->: mu; S -> E: p*I/N; E -> I: 0.33; I -> R: 0.2; R -> S: 0.004",
        29200,
        populations="{N: [S, E, I, R]}",
    ),
    "tuberculosis": model(
        "S: 1e6, F: 0, L: 0, I: 100, T: 0",
        "p: 12, mu: 0.015",
        "-> S: 15000; N ->: mu; S -> F: p*I/N; F -> I: 0.4; F -> L: 3.6; L -> I: 0.002; L -> F: 0.3*p*I/N;"
        "I -> T: 0.7; I ->: 0.2; T -> L: 2",
        500,
        populations="{N: [S, F, L, I, T]}",
    ),
}
STIFF = {
    "within a host": model(
        "T: 1e6, L: 0, I: 0, V: 1e-3",
        "k: 2.4e-8, f: 0.001, p: 3000",
        "-> T: 1e4; T ->: 0.01; T -> I: (1 - f)*k*V; T -> L: f*k*V; L -> I: 0.01; L ->: 0.004; I ->: 1;"
        "-> V: p*I; V ->: 23",
        3650,
    ),
    "short-lived bacteria": model(
        "S: 1e5, I: 10, R: 0, W: 0",
        "p: 0.6",
        "S -> I: p*W/(1e4 + W); I -> R: 0.2; R -> S: 0.01; -> W: 10*I; W ->: 100",
        730,
    ),
    "daily commuters": model(
        "S: 7e4, I: 10, R: 0, U: 3e4, J: 0, Q: 0",
        "p: 0.3, out: 24, back: 50",
        "S -> I: p*I/7e4; U -> J: 2*p*J/3e4; I -> R: 0.2; J -> Q: 0.2; R -> S: 0.01; Q -> U: 0.01;"
        "S -> U: out; I -> J: out; R -> Q: out; U -> S: back; J -> I: back; Q -> R: back",
        730,
    ),
}
KINDS = {"Kinks": KINKS, "Events": EVENTS, "Long": LONG, "Stiff": STIFF}
