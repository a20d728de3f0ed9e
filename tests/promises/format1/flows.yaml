format: 1
name: Every form of a flow
description: An SEIR with births, whose R0 has a closed form.
source: Made for this test.
compartments:
  S: {initial: N0 - 10, description: Susceptible, unit: people, assumed: An example., latex: S_h}
  E: {initial: 0, range: [0, 50]}
  I: 10
  R: 0
populations:
  N: [S, E, I, R]
parameters:
  N0: 1e3
  β: {value: 0.6, range: [0.1, 1], distribution: "normal(0.6, 0.1)", unit: 1/day, source: None., latex: \beta_0}
  sigma: 1/4
  gamma: 0.2
  mu: 0.05
  u: 0
definitions:
  prevalence: I / N
forces:
  lambda: β * (1 - u) * prevalence
flows:
  - S -> E: {flux: lambda * S, infection: true}
  - E -> I: {rate: sigma, name: onset}
  - I -> R: gamma
  - -> S: mu * N
  - S, E ->: mu
  - I, R ->: mu
infected: [E, I]
time: {start: 0, end: 2000, step: 10, unit: day}
scenarios:
  half: {β: β/2}
outputs:
  settled: final(S)
claims:
  - that: R0 == β*(1 - u)*sigma/((sigma + mu)*(gamma + mu))
    everywhere: true
    where: The closed form
  - {that: settled == 500, tolerance: 0.001%}
  - {that: endemic(S) == dfe(S)/R0, given: R0 > 1}
  - {that: R0 == 2, scenario: half, expect: fails, note: It is 1.}
  - {that: total(onset) == 7, lacks: [N], expect: undecided}
fit:
  data: counts.csv
  start: 2020-01-01
  estimate: [β, E]
  observe:
    cases: {model: new(onset), noise: negative_binomial, interval: 7}
control:
  vary: {u: [0, 0.5]}
  minimize: I + 100*u^2
  at_end: I
  subject_to: [I <= 300]
  cost: 100*u^2
  infections: onset
