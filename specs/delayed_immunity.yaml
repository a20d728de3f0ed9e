name: Immunity that lasts a fixed time
description: >
  Those who recover are immune for exactly tau days, if they live so long. A long immunity makes the endemic
  equilibrium give way to waves.
source: >
  After Kyrychko and Blyuss (2005), Nonlinear Analysis: Real World Applications 6, 495-507, with mass action. The values
  are for teaching.

compartments:
  S: {initial: 990, description: Susceptible}
  I: {initial: 10, description: Infectious}
  R: {initial: 0, description: Immune}
populations:
  N: [S, I, R]

parameters:
  beta: {value: 0.0003, range: [0.0002, 0.0005], description: Transmission}
  gamma: {value: 0.1, range: [0.05, 0.15], description: Recovery}
  mu: {value: 0.005, description: Births and deaths}
  tau: {value: 100, range: [20, 140], description: How long immunity lasts}

flows:
  - -> S: 1000*mu
  - S -> I: {rate: beta*I, name: infection}
  - I -> R: gamma
  - R -> S: {flux: gamma*I(t - tau)*exp(-mu*tau)}
  - N ->: mu

# Nobody was infectious before the start, so nobody loses immunity in the first tau days.
history: {I: 0}
time: {end: 800, unit: day}

scenarios:
  short: {tau: 20}
outputs:
  peak: peak(I)
